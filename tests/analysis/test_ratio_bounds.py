"""Each bound is checked on a likelihood that scipy.stats gives and scipy.optimize maximises."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from monitord import analysis
from monitord.analysis.fitting.ratio_bounds import ratio_interval

HOURS = np.array([1900, 2000, 1100, 1700, 2000, 500, 1300, 2000.0])
FAILED = np.array([1, 0, 1, 1, 0, 1, 1, 0])
COUNT = np.array([1, 21, 1, 1, 20, 1, 1, 20])
CELSIUS = np.array([70, 70, 85, 85, 85, 100, 100, 100.0])
USE = {"temperature_c": 40}
STANDARD = {"lognormal": stats.norm, "weibull": stats.gumbel_l}


def colder(temperature_c):
    return (1 / (temperature_c + 273.15) - 1 / 313.15) / 8.617333262e-5


def log_likelihood(law, log_life_in_use, z, activation_ev, log_sigma):
    """With the life in use given at the quantile z."""
    sigma = math.exp(log_sigma)
    at = z + (np.log(HOURS) - log_life_in_use - activation_ev * colder(CELSIUS)) / sigma
    return COUNT @ np.where(FAILED, law.logpdf(at) - np.log(sigma * HOURS), law.logsf(at))


@pytest.mark.slow
@pytest.mark.parametrize("distribution", STANDARD)
def test_each_bound_lies_where_the_profile_has_dropped_by_half_of_chi_square(distribution):
    lives = analysis.make_lives(HOURS, FAILED, {"temperature_c": CELSIUS}, count=COUNT)
    fit = analysis.fit_life(lives, distribution, ["temperature_c:arrhenius"])
    ratio, law = analysis.likelihood_ratio_bounds(fit), STANDARD[distribution]

    def deviance(held, start):
        found = optimize.minimize(lambda p: -held(*p), start, method="Nelder-Mead", tol=1e-7)
        return 2 * (fit.log_likelihood + found.fun)

    life, failed = ratio.life(0.1, USE), ratio.failed_fraction(5000, USE)
    bounds, z = ratio.parameter_bounds(), law.ppf(0.1)
    for side in ("lower", "upper"):
        age, share = math.log(getattr(life, side)), law.ppf(getattr(failed, side))
        ev, sigma = (getattr(bounds[name], side) for name in ("temperature_c", "sigma"))
        assert [
            deviance(lambda e, s, age=age: log_likelihood(law, age, z, e, s), [0.2, 0]),
            deviance(
                lambda e, s, at=share: log_likelihood(law, math.log(5000), at, e, s), [0.2, 0]
            ),
            deviance(lambda a, s, ev=ev: log_likelihood(law, a, z, ev, s), [9, 0]),
            deviance(lambda a, e, s=sigma: log_likelihood(law, a, z, e, math.log(s)), [9, 0.2]),
        ] == approx([2.7055] * 4, abs=0.002)


def test_one_exponential_failure_gives_the_bounds_of_a_hand_calculation():
    """The deviance is 2·(x − 1 − ln x) for x = T/θ, which is 2.7055 at 0.1057 and 3.6466."""
    fit = analysis.fit_life(analysis.make_lives([400, 600], [1, 0]), "exponential")
    mean = analysis.likelihood_ratio_bounds(fit).life(1 - math.exp(-1), {})
    assert (mean.lower, mean.upper) == approx((1000 / 3.6466, 1000 / 0.1057), rel=2e-3)


def test_a_side_that_never_closes_has_no_bound():
    bounds = ratio_interval(lambda v: v**2 if v < 0 else 2 * math.tanh(v), 0, 1, 0.95)
    assert (bounds.lower, bounds.upper) == (approx(-1.6449, abs=1e-3), math.inf)


@pytest.mark.slow
def test_they_come_first_where_failures_are_few(cli, tmp_path):
    rows = zip(HOURS, np.where(FAILED, "failed", "censored"), COUNT, CELSIUS, strict=True)
    lines = ["hours,status,count,temperature_c", *(",".join(map(str, row)) for row in rows)]
    (file := tmp_path / "lives.csv").write_text("\n".join(lines))
    command = "fit", file, "--stress=temperature_c:arrhenius", "--use=temperature_c=40", "--at=1000"
    result, out = cli(*command, "--json").json, cli(*command).out
    assert [each["hours"] for each in result["use"]["ages"]] == [1000]
    by_ratio = result["likelihood_ratio"]["bounds"]["temperature_c"]
    assert f"({by_ratio['lower']:.3g} to {by_ratio['upper']:.3g})" in out
    assert by_ratio["upper"] > 1.1 * result["bounds"]["temperature_c"]["upper"]
    assert out.index("likelihood ratio") < out.index("Wald")
