"""Expected values: an independent implementation's, a published fit, and a simulation's truth."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from benchmarks.degradation import USE, qualification, true_median
from monitord import analysis
from monitord.analysis.degradation.likelihood import LevellingPath, PowerPath


def fit(cli, file, limit, use_c, *more):
    use = f"temperature_c={use_c}"
    return cli("fit", file, "--method=degradation", "--limit", limit, "--use", use, *more)


def ends(result, name):
    return result[name], result[f"{name}_interval"]["lower"], result[f"{name}_interval"]["upper"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "median", "activation", "sigma", "exponent"),
    [
        (
            "carbon_film_resistor",
            ["+5", 50, "--start=0"],
            (9.07e6, 3.48e6, 2.80e7),
            (0.715, 0.602, 0.844),
            0.573,
            0.534,
        ),
        (
            "luminosity",
            ["-0.3", 25, "--start=1"],
            (14_415, 11_773, 17_711),
            (0.278, 0.241, 0.315),
            0.633,
            0.395,
        ),
        (
            "device_b_simulated",
            ["-0.5", 80],
            (137_000, 91_000, 208_000),
            (0.641, 0.594, 0.690),
            0.280,
            0.616,
        ),
    ],
)
def test_the_reference_fits(cli, shared, name, options, median, activation, sigma, exponent):
    result = fit(cli, shared / f"data/degradation/{name}.csv", *options, "--json").json
    assert ends(result, "median_hours") == approx(median, rel=0.006)
    assert ends(result, "activation_ev") == approx(activation, abs=0.001)
    assert (result["sigma"], result["exponent"]) == approx((sigma, exponent), abs=0.001)


@pytest.mark.slow
def test_a_path_that_levels_off_is_offered_and_gives_the_published_fit(cli, shared):
    file = shared / "data/degradation/device_b_simulated.csv"
    assert "--path levelling" in " ".join(fit(cli, file, -0.5, 80, "--json").json["warnings"])
    result = fit(cli, file, -0.5, 80, "--path=levelling", "--json").json
    assert result["activation_ev"] == approx(0.667, abs=0.01)
    assert math.log(0.5 * result["final_change"]) == approx(0.351, abs=0.03)
    assert result["median_hours"] == approx(184_000, rel=0.1)
    assert not any("do not follow" in warning for warning in result["warnings"])


@pytest.mark.slow
def test_curved_paths_mislead_the_iec_method_but_not_this_one(cli, shared):
    file = shared / "data/degradation/squared_drift_simulated.csv"
    result = fit(cli, file, 1, 40, "--json").json
    _, lower, upper = ends(result, "median_hours")
    assert (lower < 29.7 * 8766 < upper, result["failures"]) == (True, 2)
    by_iec = cli("fit", file, "--method=iec", "--use=temperature_c=40", "--json").json
    assert (by_iec["failures"], by_iec["extrapolated"]) == (2, 22)
    assert "they speed up" in by_iec["warnings"][0]


def table(folder, paths, values=None, header="unit,hours,value,temperature_c"):
    values = paths.values if values is None else values
    rows = zip(
        paths.unit, paths.hours, values, paths.stresses["temperature_c"][paths.unit], strict=True
    )
    lines = (f"u{unit},{hours:g},{value:.6f},{at:g}" for unit, hours, value, at in rows)
    (folder / "readings.csv").write_text("\n".join([header, *lines]))
    return folder / "readings.csv"


@pytest.mark.parametrize(("exponent", "words"), [(0.5, "slow down"), (1, None), (2, "speed up")])
def test_the_iec_method_warns_only_of_curved_paths(cli, tmp_path, exponent, words):
    file = table(tmp_path, qualification(3, exponent, readings=21))
    warnings = cli("fit", file, "--method=iec", "--json").json["warnings"]
    assert [words in each for each in warnings if "curved" in each] == [True] * bool(words)


@pytest.mark.parametrize("model", [PowerPath, LevellingPath])
def test_the_likelihood_is_the_integral_that_it_stands_for(model):
    hours, values = np.array([0, 500, 1000, 2000.0]), np.array([3, 3.12, 3.15, 3.31])
    ours = model(analysis.make_paths("aaaa", hours, values), values)
    shape, noise, contrasts = np.log([0.7, 0.2]), 0.03, np.diff(np.eye(4), axis=0)

    def density(log_life):
        ages = hours / math.exp(log_life)
        mean = ages**0.7 if model is PowerPath else 1.7 * (1 - (1 - 1 / 1.7) ** ages)
        spread = noise**2 * np.eye(4) + (model is LevellingPath) * 0.04 * np.outer(mean, mean)
        changes = stats.multivariate_normal(contrasts @ mean, contrasts @ spread @ contrasts.T)
        return changes.pdf(contrasts @ values) * stats.norm.pdf(log_life, 9, 0.5)

    # Successive differences are twice as wide in volume as orthonormal contrasts.
    exact = math.log(2 * integrate.quad(density, 6, 13, points=[9, 9.5])[0])
    assert ours.log_likelihood(np.array([9.0]), 0.5, shape, noise) == approx(exact, abs=1e-5)


@pytest.mark.slow
def test_a_fit_becomes_a_part_and_a_report_though_no_unit_failed(tmp_path):
    result = analysis.fit_degradation(qualification(1, 1.5, hours=1000), "+1")
    median = result.life(0.5, USE)
    assert result.lives.failures == 0
    assert median.lower < true_median() < median.upper
    part = analysis.to_part(result.fit, "lr", USE)
    (wearout,) = part.wearout
    colder = (1 / 313.15 - 1 / (wearout.temperature_c + 273.15)) / 8.617333262e-5
    in_use = wearout.median_hours * math.exp(wearout.activation_ev * colder)
    assert (in_use, wearout.sigma) == approx((median.estimate, result.fit.sigma))
    assert "0 failures among 66 units, fitted by a power path" in part.source
    analysis.write_report(result, tmp_path / "r.html", USE)
    assert (tmp_path / "r.html").read_text().count("<svg") == 5


@pytest.mark.parametrize(
    ("limit", "scale"),
    [
        ("-1dB", lambda v: 2 * 10 ** (-v / 10)),
        ("20%", lambda v: 8 * 1.2**v),
        ("0.5", lambda v: -v / 2),
    ],
)
def test_a_limit_in_any_form_gives_the_same_life(limit, scale):
    paths = qualification(2, 0.7)
    paths = replace(paths, values=paths.values - 3)
    plain = analysis.fit_degradation(paths, 1).fit.life(0.5, USE).estimate
    at_c = {"temperature_c": paths.stresses["temperature_c"][paths.unit]}
    scaled = analysis.make_paths(paths.unit, paths.hours, scale(paths.values), at_c)
    assert analysis.fit_degradation(scaled, limit).fit.life(0.5, USE).estimate == approx(
        plain, rel=1e-2
    )


@pytest.mark.slow
def test_values_whose_header_says_decibels_are_not_logged_again(cli, tmp_path):
    paths = qualification(2, 1)
    plain = fit(cli, table(tmp_path, paths), "+1", 40, "--json").json
    file = table(tmp_path, paths, header="unit,hours,Value (dB),temperature_c")
    assert fit(cli, file, "1dB", 40, "--json").json["median_hours"] == plain["median_hours"]
    assert "give the limit in that too" in fit(cli, file, "20%", 40).err


def test_one_temperature_takes_a_stated_activation_energy():
    paths = qualification(4, 1)
    paths = paths.select(paths.stresses["temperature_c"] == 100)
    result = analysis.fit_degradation(paths, 1, ["temperature_c:arrhenius=0.7"])
    median = result.life(0.5, USE)
    assert median.lower < true_median() < median.upper < 2 * median.lower


@pytest.mark.parametrize(
    ("limit", "change", "words"),
    [
        ("-1", lambda v, noise: v, "check its sign"),
        ("1", lambda v, noise: noise, "no drift toward"),
        ("0.7", lambda v, noise: 1 - (v - 3) / 9, "a change or a level"),
        ("-1dB", lambda v, noise: -v, "already in dB"),
        ("soon", lambda v, noise: v, "no change"),
    ],
)
def test_what_gives_no_life_is_refused_with_the_cause(cli, tmp_path, limit, change, words):
    paths = qualification(5, 1)
    noise = np.random.default_rng(5).normal(0, 0.02, len(paths.values))
    result = fit(cli, table(tmp_path, paths, change(paths.values, noise)), limit, 40)
    assert (result.code, words in result.err) == (2, True), result.err


@pytest.mark.slow
def test_a_slip_that_hides_the_drift_is_named(cli, tmp_path):
    paths = qualification(5, 1)
    values = paths.values.copy()
    values[7] -= 30
    result = fit(cli, table(tmp_path, paths, values), "+1", 40)
    assert (result.code, f"to {values[7]:g} at" in " ".join(result.err.split())) == (2, True)


def test_the_temperature_of_the_oven_is_never_dropped_in_silence(cli, tmp_path):
    paths = qualification(2, 1)
    oven = analysis.read_paths(table(tmp_path, paths, header="SN,Read point (h),value,Oven T (°C)"))
    assert set(oven.stresses["temperature_c"]) == {70, 85, 100}
    other = analysis.read_paths(table(tmp_path, paths, header="unit,hours,value,Tj (°C)"))
    assert "--column temperature_c='Tj (°C)'" in other.notes[-1]
