import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("error")
NO_DATE = {"p05": None, "p50": None, "p95": None}
HOURS = np.arange(0, 2001, 100)


@pytest.fixture
def trend(cli, tmp_path):
    def run(limit, *options, **units):
        header = ["unit", "hours", "value", "temperature_c"][: 1 + len(next(iter(units.values())))]
        rows = [(name, *row) for name, data in units.items() for row in zip(*data, strict=True)]
        path = tmp_path / "drift.csv"
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in [header, *rows]))
        if options:
            return cli("trend", path, "--limit", limit, *filter(None, options))
        return {u["unit"]: u for u in cli("trend", path, "--limit", limit, "--json").json["units"]}

    return run


def noise(sd, size=None, seed=0):
    return np.random.default_rng(seed).normal(0, sd, size or len(HOURS))


@pytest.mark.parametrize("sign", [1, -1])
def test_an_exact_line_reaches_a_limit_above_or_below(trend, sign):
    unit = trend(10 + sign * 3, a=(HOURS[::-1] + 500, 10 + sign * HOURS[::-1] / 1000))["a"]
    left = unit["remaining_hours"]
    assert left["p50"] == pytest.approx(1000, rel=0.02)
    assert 400 < left["p05"] < 1000 < left["p95"] < 1150  # it may yet bend
    assert (unit["hours"], unit["coefficient_per_c"]) == (2500, None)


@pytest.mark.parametrize(
    ("limit", "start", "per_hour", "level"),
    [
        ("+20%", 30, 0.001, 36),
        ("20 %", 30, -0.001, 24),
        ("-3dB", 1, -1e-4, 0.5012),
        ("2dB", -1, -4e-4, -3),
    ],
)
def test_a_limit_may_be_a_change_from_the_start(trend, limit, start, per_hour, level):
    unit = trend(limit, a=(HOURS, start + per_hour * HOURS))["a"]
    assert unit["limit"] == pytest.approx(level, rel=1e-4)
    hours = (level - start) / per_hour - 2000
    assert unit["remaining_hours"]["p50"] == pytest.approx(hours, rel=0.03)


@pytest.mark.parametrize("start", [-1, 0, 2])
def test_a_percentage_of_values_in_dbm_is_one_of_the_power(trend, start):
    outcome = trend("-50%", "--json", "--values-in-db", a=(HOURS, start - HOURS / 4000))
    assert outcome.json["units"][0]["limit"] == pytest.approx(start - 3.0103, abs=1e-3)


def test_a_percentage_of_values_that_may_be_in_dbm_is_refused(trend):
    outcome = trend("-20%", "", a=(HOURS, -1 - HOURS / 4000))
    assert outcome.code == 2 and "--values-in-db" in outcome.err


def test_positive_values_are_in_db_only_when_that_is_said(trend):
    outcome = trend("-2dB", "--json", "--values-in-db", a=(HOURS, 3 - HOURS / 4000))
    assert (outcome.json["change"], outcome.json["units"][0]["limit"]) == ("-2 dB", 1)


@pytest.mark.parametrize(
    ("limit", "words"), [("10%", "starts at 0"), ("0%", "no usable change"), ("%", "not a number")]
)
def test_a_change_with_no_meaning_is_refused(trend, limit, words):
    outcome = trend(limit, "", a=(HOURS, HOURS / 1000))
    assert outcome.code == 2
    assert words in outcome.err


def test_units_with_no_date_and_one_past_the_limit(trend):
    units = {
        "flat": (HOURS, 1 + noise(0.01)),
        "stuck": (HOURS, np.ones(21)),
        "away": (HOURS, 1 - HOURS / 1000 + noise(0.01, seed=1)),
        "once": ([0], [1]),
        "past": (HOURS, HOURS / 300 + noise(0.01, seed=2)),
    }
    found = trend(5, **units)
    verdicts = [unit["verdict"] for unit in found.values()]
    assert verdicts == ["no trend", "never moves", "trend", "too early", "trend"]
    assert found["flat"]["remaining_hours"]["p50"] is None
    assert all(found[name]["remaining_hours"] == NO_DATE for name in ("stuck", "away", "once"))
    assert found["past"]["remaining_hours"] == {"p05": 0, "p50": 0, "p95": 0}
    text = trend(5, "", **units).out
    assert "past the limit" in text.splitlines()[3]
    assert "moving away" in text


@pytest.mark.parametrize("spacing", [0.1, 1, 7, 50])
def test_the_limit_holds_at_the_mean_temperature(trend, spacing):
    hours = np.arange(0, 2000.01, spacing)
    temperature_c = 40 + 8 * np.sin(hours / 24 * 2 * np.pi) - hours / 200
    values = 30 + hours / 1000 + 0.3 * (temperature_c - temperature_c.mean())
    unit = trend(36, a=(hours, values + noise(0.02, len(hours)), temperature_c))["a"]
    left, truth = unit["remaining_hours"], 6000 - hours[-1]
    assert left["p05"] < truth < left["p95"]
    assert left["p50"] == pytest.approx(truth, rel=0.05)  # the chance of a knee brings it forward
    assert unit["coefficient_per_c"] == pytest.approx(0.3, rel=0.01)
    assert unit["steps"] == []


def test_a_step_is_reported_and_not_extrapolated(trend):
    data = (HOURS, 10 + 2 * (HOURS >= 1200) + noise(0.01))
    unit = trend(15, a=data)["a"]
    assert unit["steps"] == [{"hours": 1200, "size": pytest.approx(2, abs=0.05)}]
    assert unit["remaining_hours"]["p50"] is None
    assert "at 1,200 h" in trend(15, "", a=data).out


def test_rounded_readings_are_not_steps(trend):
    hours = np.arange(200) * 10
    unit = trend(2, a=(hours, np.round(hours / 2000, 1)))["a"]
    assert unit["steps"] == []
    assert unit["remaining_hours"]["p50"] == pytest.approx(2000, rel=0.1)


def test_a_short_record_borrows_the_noise_of_like_units(trend):
    short = ([0, 1000], [0, 1])
    assert trend(5, short=short)["short"]["verdict"] == "too early"
    others = {f"u{n}": (HOURS, HOURS / 900 + noise(0.02, seed=n)) for n in range(4)}
    left = trend(5, short=short, **others)["short"]["remaining_hours"]
    assert 500 < left["p05"] < 4000 < left["p95"]
    assert left["p50"] == pytest.approx(4000, rel=0.1)


def test_a_noisy_unit_does_not_drown_a_quiet_one(trend):
    quiet = (HOURS, HOURS / 1000 + noise(0.01))
    alone = trend(500, quiet=quiet)["quiet"]
    beside = trend(500, quiet=quiet, loud=(HOURS, noise(5, seed=1)))["quiet"]
    assert beside["drift_sd_per_hour"] < 1.5 * alone["drift_sd_per_hour"]


def test_repeated_hours_are_averaged_and_said_to_be(trend):
    outcome = trend(5, "--json", a=([0, 1, 1, 2, 3], [0, 0.5, 1.5, 2, 3]))
    assert outcome.json["units"][0]["remaining_hours"]["p50"] == pytest.approx(2, rel=0.02)
    assert "Unit a: 1 row averaged" in outcome.err


def test_an_absurd_value_is_refused_with_its_row(trend):
    outcome = trend(5, "--json", a=([0, 1, 2], [0, 9.9e20, 2]))
    assert (outcome.code, outcome.out) == (2, "")
    assert "row 3" in outcome.err


def test_the_real_lasers_that_crossed_ten_percent(cli, shared):
    units = cli("trend", shared / "data/degradation/gaas_laser.csv", "--limit", 10, "--json").json
    done = [unit["unit"] for unit in units["units"] if unit["remaining_hours"]["p50"] == 0]
    assert done == ["101", "106", "110"]
