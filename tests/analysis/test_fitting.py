import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from benchmarks.fit import simulate
from monitord.analysis import (
    InputError,
    MonitordError,
    compare_distributions,
    eliminate_terms,
    equal_sigma_test,
    fit_life,
    make_lives,
    read_lives,
)
from monitord.analysis.fitting import newton
from monitord.analysis.fitting.checks import better_limited_failure, lack_of_fit_test
from monitord.analysis.fitting.distributions import STANDARDS
from monitord.analysis.fitting.likelihood import Likelihood
from monitord.analysis.lives.lives import Steps, under_profile
from monitord.analysis.lives.turnbull import plottable

HEAT = "temperature_c:arrhenius"
NAN = math.nan


def per_kt(celsius):
    return 11604.518 / (np.asarray(celsius) + 273.15)


def scipy_law(distribution, scale, sigma):
    if distribution == "lognormal":
        return stats.lognorm(sigma, scale=scale)
    return stats.weibull_min(1 / sigma, scale=scale)


@pytest.fixture
def life(shared):
    return shared / "data" / "life"


@pytest.mark.slow
def test_every_reference_fit_is_matched(life, cli):
    reference = json.loads((life / "expected.json").read_text())
    cases = [(name, each) for name, fits in reference.items() for each in fits]
    assert len(cases) == 51
    for name, expected in cases:
        options = [f"--stress={t['column']}:{t['transform']}" for t in expected["terms"]]
        options += ["--profile", life / expected["profile"]] if "profile" in expected else []
        got = cli(
            "fit", life / name, "--distribution", expected["distribution"], *options, "--json"
        )
        got = got.json
        assert got["terms"] == expected["terms"]
        assert got["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=1e-5), name
        for key in ("intercept", "coefficients", "sigma"):
            assert got[key] == pytest.approx(expected[key], rel=1e-5), name
        assert got["standard_errors"] == pytest.approx(expected["standard_errors"], rel=1e-3), name


@pytest.mark.parametrize(
    ("distribution", "log_likelihood"), [("weibull", -508615.90837), ("lognormal", -514924.36185)]
)
def test_the_benchmark_set_reaches_survregs_maximum(distribution, log_likelihood):
    hours, failed, celsius = simulate()
    fit = fit_life(make_lives(hours, failed, {"temperature_c": celsius}), distribution, [HEAT])
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-4)


@pytest.mark.parametrize("distribution", ["weibull", "lognormal"])
@pytest.mark.parametrize("stress", ["steady", "stepped", "mixed"])
@pytest.mark.parametrize("limited", [[], [0.4]])
def test_derivatives_agree_with_differences(distribution, stress, limited):
    lives = make_lives(
        [0.5, 2, 3, 1.5, 2.5, 4, 9],
        [1, 1, 0, 1, 1, 0, 1],
        {"x": np.linspace(-1, 1, 7)},
        count=[1, 2, 3, 1, 2, 1, 1],
        hours_from=[NAN, NAN, NAN, 0, 0.7, NAN, 6],
        entry_hours=[0, 1.2, 0, 0, 0.2, 2, 0],
    )
    if stress == "stepped":
        lives = under_profile(lives, np.array([0, 1, 2.2]), {"x": np.array([0.3, -1, 1])})
    elif stress == "mixed":
        shares, x = np.tile([0.3, 0.7], 7), np.sin(np.arange(14))
        lives = replace(lives, steps=Steps(np.repeat(np.arange(7), 2), shares, {"x": x}))
    function = Likelihood(
        lives, STANDARDS[distribution], lambda s, n: (np.array([np.ones(n), s["x"]]), s["x"] ** 2)
    )
    at = np.array([0.6, -0.4, -0.2, *limited])
    point = function(at)
    for index, step in enumerate(np.eye(len(at)) * 1e-5):
        up, down = function(at + step), function(at - step)
        assert (up.value - down.value) / 2e-5 == pytest.approx(point.gradient[index], abs=1e-6)
        assert (up.gradient - down.gradient) / 2e-5 == pytest.approx(point.hessian[index], abs=1e-6)


@pytest.mark.slow
@settings(max_examples=12)
@given(
    st.sampled_from(["weibull", "lognormal"]),
    st.floats(0.03, 6),
    st.floats(0.3, 1),
    st.floats(-5, 20),
    st.integers(0, 999),
)
def test_scipy_finds_no_better_point(distribution, sigma, share, log_scale, seed):
    x = np.tile([-1.0, 1.0], 40)
    lives = scipy_law(distribution, np.exp(log_scale + sigma * x / 3), sigma).rvs(random_state=seed)
    stop = np.quantile(lives, share)
    hours, failed = np.minimum(lives, stop), lives < stop

    def minus_log_likelihood(p):
        scale, spread = np.exp(p[0] + p[1] * x), math.exp(p[2])
        law, shape = (
            (stats.lognorm, spread)
            if distribution == "lognormal"
            else (stats.weibull_min, 1 / spread)
        )
        return -np.where(
            failed, law.logpdf(hours, shape, 0, scale), law.logsf(hours, shape, 0, scale)
        ).sum()

    fit = fit_life(make_lives(hours, failed, {"x": x}), distribution, ["x:linear"])
    assert fit.log_likelihood == pytest.approx(-minus_log_likelihood(fit.parameters))
    other = optimize.minimize(minus_log_likelihood, [log_scale, sigma / 3, math.log(sigma)])
    assert fit.log_likelihood >= -other.fun - 1e-7


# Faults that other libraries have had.


def test_a_covariate_far_from_zero_with_a_small_spread():
    random = np.random.default_rng(3)
    x = random.normal(0, 10, 200)
    hours = np.exp(5 + 0.05 * x) * random.weibull(2, 200)
    near, far = (
        fit_life(make_lives(hours, 1, {"x": x + shift}), "weibull", ["x:linear"])
        for shift in (0, 2e4)
    )
    assert near.coefficients["x"] == pytest.approx(0.05, rel=0.2)
    assert far.coefficients == pytest.approx(near.coefficients)
    assert far.standard_errors["x"] == pytest.approx(near.standard_errors["x"])


def test_intervals_that_span_decades_fit_and_predict():
    fit = fit_life(make_lives([10, 100, 1000], 1, hours_from=[1, 10, 100]), "weibull")
    assert (math.exp(fit.intercept), 1 / fit.sigma) == pytest.approx((73.393, 0.65306), rel=1e-4)
    assert fit.log_likelihood == pytest.approx(-3.71522, abs=1e-5)
    assert fit.failed_fraction(73.393, {}).estimate == pytest.approx(1 - 1 / math.e, rel=1e-4)


@pytest.mark.parametrize("distribution", ["weibull", "lognormal"])
def test_one_failure_after_all_censoring_is_refused(distribution):
    lives = make_lives([13467, 13760, 12011, 7798, 7928], [0, 1, 0, 0, 0])
    with pytest.raises(InputError, match=r"no maximum.*shape to infinity"):
        fit_life(lives, distribution)


def test_heavy_censoring_converges():
    fit = fit_life(make_lives(range(1, 7), [1] * 5 + [0], count=[1] * 5 + [100]), "weibull")
    assert (math.exp(fit.intercept), 1 / fit.sigma) == pytest.approx((71.832, 1.21555), rel=1e-4)
    assert fit.log_likelihood == pytest.approx(-28.97034, abs=1e-5)


def test_ties_that_defeat_two_distributions_leave_the_third():
    best, *others = compare_distributions(make_lives([50, 50, 50], 1))
    assert best.distribution == "exponential"
    assert best.log_likelihood == pytest.approx(-3 * math.log(50) - 3)
    assert ["no maximum" in each.error for each in others] == [True, True]


def test_a_small_defective_share_is_found(life):
    limited = better_limited_failure(
        fit_life(read_lives(life / "ic_infant_mortality.csv"), "weibull")
    )
    found = limited.share, math.exp(limited.intercept), 1 / limited.sigma
    assert found == pytest.approx((0.006744, 28.367, 0.4960), rel=2e-4)
    assert not better_limited_failure(fit_life(read_lives(life / "generator_fan.csv"), "weibull"))


def test_each_row_is_conditioned_on_its_own_entry():
    entry, hours, failed = np.array([[0, 40, 90, 10, 70], [30, 95, 200, 150, 120], [1, 1, 0, 0, 1]])
    lives = make_lives(hours, failed, entry_hours=entry)
    assert math.exp(fit_life(lives, "exponential").intercept) == pytest.approx(385 / 3)
    fit = fit_life(lives, "lognormal")
    law = scipy_law("lognormal", math.exp(fit.intercept), fit.sigma)
    each = np.where(failed, law.logpdf(hours), law.logsf(hours)) - law.logsf(entry)
    assert fit.log_likelihood == pytest.approx(each.sum())


def test_a_likelihood_that_is_not_finite_is_no_maximum():
    def endless(_):
        return newton.Point(math.inf, np.zeros(1), -np.eye(1))

    assert newton.maximise(endless, np.zeros(1), np.ones(1, bool), np.ones_like).outcome == "lost"


def test_a_fit_that_did_not_converge_is_not_printed(life, cli, monkeypatch):
    monkeypatch.setattr(newton, "MOST_ITERATIONS", 2)
    outcome = cli("fit", life / "bearing_cage.csv", "--json")
    assert (outcome.code, outcome.out) == (1, "")
    assert "did not converge" in outcome.err


TWO = {"temperature_c": [60, 60, 90, 90]}


@pytest.mark.parametrize(
    ("lives", "terms", "reason"),
    [
        (make_lives([5, 6], 0), [], "no failures"),
        (make_lives([5, 6, 9], 1, {"temperature_c": 85}), [HEAT], "all units ran at one level"),
        (make_lives([5, 6, 9], 1, {"temperature_c": [84.6, 85, 85.9]}), [HEAT], "one level"),
        (make_lives([9, 9, 5, 6], [0, 0, 1, 1], TWO), [HEAT], "all failures are at one level"),
        (make_lives([9, 8, 5, 6], 1, TWO | {"v": [1, 1, 2, 2]}), [HEAT, "v:log"], "told apart"),
        (make_lives([9, 9, 5, 5], 1, TWO), [HEAT], "no scatter"),
        (make_lives([9, 9], [1, 0], hours_from=[0, NAN]), [], "no maximum"),
        (make_lives([3, 6, 9], 1, hours_from=0), [], "no maximum"),
        (make_lives([3, 4, 5], 1, hours_from=[1, 2, 1]), [], "no maximum"),
        (
            make_lives([1, 1, 9, 9], [1, 0, 1, 0], count=[5, 1, 1, 5], hours_from=0),
            [],
            "no maximum",
        ),
        (make_lives([0, 4, 5], 1), [], "row 1.*failures at 0"),
        (make_lives([3, 4, 5], 1, {"v": [1, 0, 2]}), ["v:log"], "row 2.*cannot take 0"),
        (make_lives([3, 4, 5], 1, {"v": [1, 2, NAN]}), ["v:log"], "row 3.*blank"),
        (make_lives([9, 8, 5, 6], 1, TWO), ["temperature:log"], "did you mean 'temperature_c'"),
    ],
)
@pytest.mark.parametrize("distribution", ["weibull", "lognormal"])
def test_data_that_identify_no_model_are_refused(lives, terms, reason, distribution):
    with pytest.raises(MonitordError, match=reason):
        fit_life(lives, distribution, terms)


def test_a_known_coefficient_lets_one_condition_be_carried():
    lives = make_lives([100, 300, 800], [1, 1, 0], {"temperature_c": 85})
    fit = fit_life(lives, "exponential", [f"{HEAT}=0.7"])
    mean = 1200 / 2 * math.exp(0.7 * (per_kt(40) - per_kt(85)))
    assert fit.life(0.5, {"temperature_c": 40}).estimate == pytest.approx(mean * math.log(2))
    assert fit.standard_errors == pytest.approx({"intercept": 2**-0.5})


def test_predictions_follow_survregs_fit_of_device_a(life):
    fit = fit_life(read_lives(life / "device_a.csv"), "lognormal", [HEAT])
    use = {"temperature_c": 10}
    law = scipy_law("lognormal", math.exp(-13.46864943 + 0.6278790358 * per_kt(10)), 0.9778233079)
    assert fit.failed_fraction(30_000, use).estimate == pytest.approx(law.cdf(30_000), rel=1e-5)
    hazard = law.pdf(30_000) / law.sf(30_000) * 1e9
    assert fit.failure_rate_fit(30_000, use).estimate == pytest.approx(hazard, rel=1e-5)


@pytest.mark.slow
def test_bounds_cover_the_truth_nine_times_in_ten():
    celsius, use = np.repeat([70.0, 90, 110], 60), {"temperature_c": 50}
    truth = scipy_law("weibull", math.exp(-14 + 0.7 * per_kt(50)), 0.5)
    age, random, held = truth.ppf(0.1), np.random.default_rng(5), []
    rate = truth.pdf(age) / 0.9 * 1e9
    for _ in range(200):
        hours = np.exp(-14 + 0.7 * per_kt(celsius)) * random.weibull(2, len(celsius))
        lives = make_lives(np.minimum(hours, 9000), hours < 9000, {"temperature_c": celsius})
        fit = fit_life(lives, "weibull", [HEAT])
        bounds = fit.life(0.1, use), fit.failed_fraction(age, use), fit.failure_rate_fit(age, use)
        held.append([each.holds(true) for each, true in zip(bounds, (age, 0.1, rate), strict=True)])
    assert np.mean(held, axis=0) == pytest.approx([0.9] * 3, abs=0.05)


def test_stepwise_drops_idle_terms_and_keeps_those_under_a_product():
    a, b, c = np.tile(np.array(np.meshgrid(*[[-1.0, 1]] * 3)).reshape(3, 8), 2)
    hours = np.exp(5 + a + 0.8 * a * b + np.repeat([-0.2, 0.2], 8))
    terms = ["a:linear", "b:linear", "c:linear", "a:linear*b:linear", "a:linear*c:linear"]
    full = fit_life(make_lives(hours, 1, {"a": a, "b": b, "c": c}), "lognormal", terms)
    fit, dropped = eliminate_terms(full)
    assert dropped == ["a:linear*c:linear", "c:linear"]
    assert fit.coefficients == pytest.approx({"a": 1, "b": 0, "a*b": 0.8}, abs=1e-6)


def test_equal_sigma_statistic_is_the_normal_theory_one():
    logs = np.random.default_rng(2).normal([[8], [7], [5]], [[0.3], [0.3], [1.2]], (3, 20))
    # Each unit has its own temperature, near its chamber's.
    celsius = np.repeat([60, 80, 100], 20) + np.tile([0, 1e-6], 30)
    lives = make_lives(np.exp(logs.ravel()), 1, {"temperature_c": celsius})
    test = equal_sigma_test(fit_life(lives, "lognormal", [HEAT]))
    variances = logs.var(axis=1)
    assert test.statistic == pytest.approx(20 * np.log(variances.mean() / variances).sum())
    assert (test.degrees_of_freedom, test.rejected) == (2, True)


def test_mylars_highest_field_is_off_the_line(life):
    whole, low = (
        lack_of_fit_test(fit_life(read_lives(life / name), "lognormal", ["field_kv_mm:log"]))
        for name in ("mylar_polyurethane.csv", "mylar_polyurethane_low_field.csv")
    )
    assert whole.p_value < 0.01
    assert not low.rejected


def test_turnbull_gives_the_isotonic_estimate_for_single_inspections():
    # 1 of 10 found failed at 10 h, 5 of 10 at 20 h, 3 of 10 at 30 h: the last two pool to 0.4.
    lives = make_lives([10, 10, 20, 20, 30, 30], [1, 0] * 3, count=[1, 9, 5, 5, 3, 7], hours_from=0)
    hours, failed, units = plottable(lives)
    assert hours[failed > 0].tolist() == [5, 15]
    assert units / 30 == pytest.approx([0.1, 0.3, 0.6], abs=1e-3)
