import math

import numpy as np
import pytest

from monitord.analysis import fit_life, load_part, make_lives, read_lives, save_part, to_part
from monitord.life.damage import damages, sensitivities
from monitord.life.estimate import NO_CYCLES
from monitord.stress.ledger import Cells

HEAT = "temperature_c:arrhenius"


def write(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return path


@pytest.fixture
def three_stresses():
    grid = np.array(np.meshgrid([60.0, 85, 110], [40.0, 85], [3.0, 4])).reshape(3, -1)
    celsius, humidity, volts = np.tile(grid, 12)
    scale = np.exp(-6 + 6000 / (celsius + 273.15) - 3e-4 * humidity**2 - np.log(volts))
    hours = scale * np.random.default_rng(4).weibull(2.5, len(scale))
    stresses = {"temperature_c": celsius, "humidity_pct": humidity, "vcc_v": volts}
    return make_lives(np.minimum(hours, 9000), hours < 9000, stresses)


@pytest.mark.parametrize("distribution", ["weibull", "lognormal", "exponential"])
@pytest.mark.parametrize(
    "terms",
    [
        [],
        ["humidity_pct:log"],
        [f"{HEAT}=0.5", "humidity_pct:square=1e-4"],
        [HEAT, "humidity_pct:square", "vcc_v:log"],
        ["temperature_c:linear", "humidity_pct:reciprocal"],
        [HEAT, "humidity_pct:log", "vcc_v:log", f"{HEAT}*humidity_pct:log", f"vcc_v:log*{HEAT}"],
    ],
)
def test_a_saved_part_gives_the_fits_life_and_error(three_stresses, distribution, terms, tmp_path):
    fit = fit_life(three_stresses, distribution, terms)
    save_part(to_part(fit, "p", {"vcc_v": 3.3, "temperature_c": 40}), tmp_path / "p.toml")
    part = load_part(tmp_path / "p.toml")
    (mechanism,) = part.wearout
    assert (part.basis, mechanism.tested_temperature_c) == ("fitted", (60, 110))
    assert mechanism.scale == pytest.approx(fit.sigma)
    for celsius, humidity in ((25, 30), (70, 95), (120, 10)):
        median = fit.life(0.5, {"temperature_c": celsius, "humidity_pct": humidity, "vcc_v": 3.3})
        hour = Cells(*np.array([[2.0], [1], [celsius], [humidity]]))
        assert 1 / damages(mechanism, hour, NO_CYCLES)[0] == pytest.approx(median.estimate)
        by_name = {"log_median": [1], "log_sigma": [0], **sensitivities(mechanism, hour, NO_CYCLES)}
        slopes = np.array([by_name[name][0] for name in mechanism.covariance.parameters])
        error = math.sqrt(slopes @ mechanism.covariance.matrix @ slopes)
        assert error * 1.644854 == pytest.approx(math.log(median.upper / median.estimate), rel=1e-5)


@pytest.mark.slow
def test_a_stress_that_nothing_measures_must_be_fixed(shared, cli, tmp_path):
    table, part = shared / "data/life/tantalum_capacitor.csv", tmp_path / "cap.toml"
    fit = "fit", table, "--stress", HEAT, "--stress", "voltage_v:log", "--save-part", part
    refused = cli(*fit)
    assert (refused.code, refused.out, part.exists()) == (2, "", False)
    assert "--use voltage_v=VALUE" in refused.err
    assert cli(*fit, "--use", "voltage_v=35", "--match", "TA-*").code == 0
    saved = load_part(part)
    assert "tantalum_capacitor.csv" in saved.source
    assert "voltage_v fixed at 35" in saved.source
    assert saved.match == ("TA-*",)


def test_a_fit_against_cycles_is_saved_as_fatigue(cli, tmp_path):
    rows = [(3000 * (100 / r) ** 2 * k, "failed", r) for r in (100, 150) for k in (0.5, 1, 2)]
    table = write(tmp_path / "t.csv", "cycles,status,range_c", rows)
    options = "--cycles --column hours=cycles --distribution lognormal --stress range_c:log"
    got = cli(
        "fit",
        table,
        *options.split(),
        "--use=range_c=50",
        "--save-part",
        tmp_path / "p.toml",
        "--json",
    )
    assert got.json["use"]["quantiles"][3]["cycles"]["estimate"] == pytest.approx(12_000)
    (fatigue,) = load_part(tmp_path / "p.toml").cycling
    assert fatigue.exponent == pytest.approx(2)
    assert fatigue.median_cycles * (fatigue.range_c / 100) ** 2 == pytest.approx(3000)
    assert fatigue.tested_range_c == (100, 150)


def test_text_columns_and_excluded_rows_fit_unchanged(cli, tmp_path):
    rows = [
        ("a", 100, "failed", "X[1]"),
        ("b", 50, "excluded", "X[1]"),
        ("c", 250, "censored", "X[1]"),
    ]
    table = write(tmp_path / "t.csv", "serial,hours,status,part_number", rows)
    got = cli(
        "fit", table, "--distribution=exponential", "--save-part", tmp_path / "p.toml", "--json"
    )
    assert math.exp(got.json["intercept"]) == pytest.approx(400)
    assert "1 excluded unit" in got.err
    part = load_part(tmp_path / "p.toml")
    assert (part.matches("X[1]"), part.matches("X1")) == (True, False)


def test_humidity_is_carried_to_the_units_own_temperature(tmp_path):
    header = "hours,status,temperature_c,ambient_c,humidity_pct"
    lives = read_lives(write(tmp_path / "t.csv", header, [(9, "failed", 95, 85, 85)]))
    assert lives.stresses["humidity_pct"] == pytest.approx([58], abs=0.3)


def test_a_profile_is_checked(cli, tmp_path):
    table = write(tmp_path / "t.csv", "hours,status", [(9, "failed")])
    for steps, cause in (([(5, 20)], "first is at 0"), ([(0, 20), (0, 50)], "row 3")):
        profile = write(tmp_path / "p.csv", "hours,temperature_c", steps)
        outcome = cli("fit", table, "--profile", profile, "--stress", HEAT)
        assert outcome.code == 2
        assert cause in outcome.err


def test_an_input_is_never_overwritten(cli, tmp_path):
    table = write(tmp_path / "t.csv", "hours,status", [(9, "failed"), (5, "failed")])
    assert cli("fit", table, "--report", table).code == 2
    assert table.read_text().startswith("hours")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "plots"),
    [
        ("ic_new_technology", f"--stress {HEAT} --use temperature_c=100 --at 10y", 4),
        ("turbine_wheel", "", 3),
    ],
)
def test_the_report_has_its_plots(shared, cli, tmp_path, name, options, plots):
    page = tmp_path / "fit.html"
    outcome = cli("fit", shared / f"data/life/{name}.csv", *options.split(), "--report", page)
    assert "median life is" in outcome.out
    assert ("outside the tested range of 150 °C to 300 °C" in outcome.out) == bool(options)
    assert page.read_text().count("<svg") == plots


@pytest.mark.slow
def test_saving_replaces_an_earlier_fit_and_nothing_else(cli, tmp_path):
    table = write(tmp_path / "t.csv", "hours,status", [(9, "failed"), (5, "failed")])
    part = tmp_path / "p.toml"
    assert [cli("fit", table, "--save-part", part).code for _ in range(2)] == [0, 0]
    fitted = part.read_text()
    for text, reason in (
        (fitted + '[random]\nmodel = "constant"\nfit = 100\n', "also holds [random]"),
        (fitted.replace('"wear-out"', '"corrosion"'), "also holds [[wearout]] corrosion"),
        (fitted.replace('"fitted"', '"datasheet"'), "basis is datasheet"),
        ('state = "state"\n', "no part file"),
    ):
        part.write_text(text)
        assert reason in cli("fit", table, "--save-part", part).err
        assert part.read_text() == text


@pytest.mark.slow
def test_a_median_far_beyond_the_data_is_warned_of(cli, tmp_path):
    def warnings(survivors):
        rows = [(1000, "failed", 10), (1000, "censored", survivors)]
        table = write(tmp_path / "t.csv", "hours,status,count", rows)
        return " ".join(cli("fit", table, "--distribution=exponential", "--json").json["warnings"])

    assert "by which 9.52 % fail" in warnings(90)  # 1 − exp(−0.1)
    assert not warnings(10)
