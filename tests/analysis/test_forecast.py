import math
from importlib.resources import files

import numpy as np
import pytest
from msgspec import structs
from scipy import stats

from monitord.analysis import Cause, fit_life, forecast, read_lives, read_phases, to_part

SPLITTER = files("monitord.config") / "examples" / "splitter.toml"
HEAD = 'name = "p"\nbasis = "datasheet"\nmatch = ["*"]\n'
CONSTANT = HEAD + '[random]\nmodel = "constant"\nfit = 20000\n'
WEAR = HEAD + (
    '[[wearout]]\nname = "w"\ndistribution = "weibull"\nshape = 3\nmedian_hours = 30000\n'
    'temperature_c = 40\nactivation_ev = 0.7\nages = "powered"\n'
)


@pytest.fixture
def file(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def estimates(result, key):
    return [year[key]["estimate"] for year in result["years"]]


def pace(celsius):
    return math.exp(0.7 * 11604.518 * (1 / 313.15 - 1 / (celsius + 273.15)))


def wear_failed(hours_at_40_c):
    return 1 - 2 ** -((hours_at_40_c / 30000) ** 3)


def test_steady_service_gives_the_worked_examples_hazard(cli, file):
    steady = file("s.csv", "temperature_c,humidity_pct\n25,85\n")
    got = cli("forecast", SPLITTER, "--seasons", steady, "--years=25", "--json").json
    wear_out = np.array(estimates(got, "failure_rate_fit"))[[4, 9, 24]] - 100
    assert wear_out == pytest.approx([2.48, 24.2, 183.8], rel=3e-3)
    assert got["years"][0]["failed_fraction"]["upper"] is None


@pytest.mark.parametrize(
    ("site", "damp", "fatigue"),
    [("miami", 3.3635e-3, 6.506e-4), ("albuquerque", 2.7235e-4, 2.578e-3)],
)
def test_real_weather(shared, cli, tmp_path, site, damp, fatigue):
    weather, page = shared / f"data/weather/{site}.csv", tmp_path / "r.html"
    got = cli(
        "forecast", SPLITTER, "--weather", weather, "--years=100", "--json", "--report", page
    ).json
    years = 100 * 8760 / 8759
    surviving = stats.norm.sf(math.log(damp * years) / 0.86) * 2 ** -((fatigue * years) ** 3)
    failed = 1 - surviving * math.exp(-100e-9 * 876_000)
    assert estimates(got, "failed_fraction")[-1] == pytest.approx(failed, rel=3e-3)
    assert len(got["seasons"]) == 4
    assert got["years"][-1]["seasonal_failed_fraction"] == pytest.approx(
        np.mean([*got["seasons"].values()])
    )
    assert page.read_text().count("<svg") == 2


def test_seasons_give_both_the_mean_and_cumulative_exposure(cli, file):
    seasons = file("s.csv", "season,temperature_c\nwinter,0\nspring,20\nsummer,40\nautumn,20\n")
    got = cli("forecast", file("p.toml", WEAR), "--seasons", seasons, "--rise-c=5", "--json").json
    hours, last = 20 * 8760 * np.array([pace(c) for c in (5, 25, 45, 25)]), got["years"][-1]
    assert last["seasonal_failed_fraction"] == pytest.approx(wear_failed(hours).mean())
    assert last["failed_fraction"]["estimate"] == pytest.approx(wear_failed(hours.mean()))
    assert "no cycling model" in got["warnings"][0]


def test_missions_are_weighted_by_frequency(cli, file):
    missions = file("m.csv", "hours,frequency,temperature_c,state\n2,300,60,on\n100,14,30,off\n")
    got = cli("forecast", file("p.toml", WEAR), "--missions", missions, "--years=2", "--json").json
    failed = wear_failed(2 * 8760 * 0.3 * pace(60))
    assert estimates(got, "failed_fraction")[-1] == pytest.approx(failed)


def test_series_parts_and_independent_causes_multiply(cli, file):
    parts = file("a.toml", WEAR), file("a.toml", WEAR), file("b.toml", CONSTANT)
    options = "--years=2", "--mating", 12, 100, 2, "--vibration", 50, 400, 1, "--json"
    got = cli("forecast", *parts, "--seasons", file("s.csv", "temperature_c\n40\n"), *options).json
    surviving = (1 - wear_failed(17520)) ** 2 * math.exp(-2e-5 * 17520) * 2 ** -(0.24**2 + 0.25)
    assert estimates(got, "failed_fraction")[-1] == pytest.approx(1 - surviving)


def test_a_constant_rate_needs_poisson_spares(cli, file):
    options = "--seasons", file("s.csv", "temperature_c\n40\n"), "--units=30", "--cost=50", "--json"
    last = cli("forecast", file("p.toml", CONSTANT), *options).json["years"][-1]
    mean = 30 * 2e-5 * 20 * 8760
    assert last["warranty_cost"]["estimate"] == pytest.approx(50 * mean, rel=1e-4)
    assert last["spares"] == stats.poisson.ppf(0.95, mean)


def test_replacements_wear_out_too(cli, file):
    steady = file("s.csv", "temperature_c\n40\n")
    got = cli("forecast", file("p.toml", WEAR), "--seasons", steady, "--units=1", "--json").json
    lives = np.random.default_rng(0).weibull(3, (40_000, 14)) * 30000 / math.log(2) ** (1 / 3)
    simulated = [(lives.cumsum(axis=1) < year * 8760).sum(axis=1).mean() for year in (3, 8, 20)]
    assert np.array(estimates(got, "replacements"))[[2, 7, 19]] == pytest.approx(
        simulated, rel=0.015
    )


@pytest.mark.slow
def test_a_fitted_parts_bounds_are_the_fits(shared, file):
    fit = fit_life(
        read_lives(shared / "data/life/device_a.csv"), "lognormal", ["temperature_c:arrhenius"]
    )
    part, service = (
        to_part(fit, "a", {}),
        read_phases(file("s.csv", "temperature_c\n5\n"), seasons=True),
    )
    result = forecast([part], service)
    got, age = result.years[-1].failed_fraction, 20 * 8760
    assert got.estimate == pytest.approx(fit.failed_fraction(age, {"temperature_c": 5}).estimate)
    a, b, log_sigma = (
        np.random.default_rng(0).multivariate_normal(fit.parameters, fit.covariance, 100_000).T
    )
    failed = stats.norm.cdf((math.log(age) - a - b * 11604.518 / 278.15) / np.exp(log_sigma))
    assert [np.mean(failed < got.lower), np.mean(failed > got.upper)] == pytest.approx(
        [0.05] * 2, abs=0.02
    )
    assert "outside" in result.warnings[0]
    # Two copies err together, and two different parts do not.
    copies, others = (
        forecast([part, second], service).years[-1].failed_fraction
        for second in (part, structs.replace(part, name="b"))
    )
    assert copies.lower < others.lower < others.upper < copies.upper
    mixed = forecast([part], service, causes=[Cause("mating", 12, 500, 2)])
    assert "take as exact what states no uncertainty: mating" in mixed.warnings[-1]


def test_humidity_is_never_made_up(cli, file):
    outcome = cli("forecast", SPLITTER, "--seasons", file("s.csv", "temperature_c\n40\n"))
    assert outcome.code == 2
    assert "humidity_pct" in outcome.err


def test_a_vanishing_count_has_no_digits(cli, file):
    part = file("p.toml", WEAR.replace("30000", "3e9"))
    out = cli("forecast", part, "--seasons", file("s.csv", "temperature_c\n40"), "--years=2").out
    assert "Replacements   <0.001" in out and "e-" not in out


def test_the_report_states_its_inputs_and_the_weathers_own_swing(cli, shared, tmp_path):
    """Miami's file runs from 3.3 to 33.9 °C, with a mean of 24.3."""
    (part := tmp_path / "p.toml").write_text(SPLITTER.read_text().partition("[[cycling]]")[0])
    weather = "--weather", shared / "data/weather/miami.csv"
    out = " ".join(
        cli(
            "forecast", part, *weather, "--rise-c=10", "--cost=180", "--mating", 12, 500, 2
        ).out.split()
    )
    for words in (
        "swings by ±15.3 °C, from 13.3 to 43.9 °C",
        "34.3 °C on average",
        "10 °C while powered",
        "180 for each replacement",
        "miami.csv",
        "12 a year, with a median life of 500",
    ):
        assert words in out
