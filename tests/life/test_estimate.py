import math

import numpy as np
import pytest
from msgspec import structs
from pytest import approx
from scipy import stats

from monitord.base.toml_files import load_toml
from monitord.life.estimate import Circumstances, PriorLife, estimate
from monitord.life.part import Covariance, Part
from monitord.stress import ledger
from monitord.stress.history import join
from tests.rack import EXAMPLE_PART, sample_rows

PART = load_toml(EXAMPLE_PART, Part)
WEAR_ONLY = structs.replace(PART, random=None, cycling=())
MEDIAN_HOURS = 1_474_116  # at 25 °C and 85 %


def life(part, hours, temperature_c=25, humidity_pct=85, prior=None, cooler_c=0, **more):
    time_ms = 1_704_067_200_000 + np.array(hours, float) * 3_600_000
    rows = sample_rows(time_ms, temperature_c, humidity_pct, **more)
    pages = [ledger.extend(None, block) for block in np.array_split(rows, len(rows) // 700 + 1)]
    return estimate(part, join(pages), Circumstances(25, 50, prior=prior), cooler_c)


def with_wearout(**changes):
    return structs.replace(WEAR_ONLY, wearout=(structs.replace(PART.wearout[0], **changes),))


def test_the_median_life_at_a_steady_stress():
    assert 1000 / life(PART, [0, 1000]).limiting.damage[0] == approx(MEDIAN_HOURS, rel=1e-6)


@pytest.mark.parametrize(("years", "fit"), [(5, 2.48), (10, 24.2), (25, 183.8)])
def test_the_hazard_at_a_steady_stress(years, fit):
    assert life(WEAR_ONLY, [0, years * 8760]).failure_rate_fit() == approx(fit, rel=0.003)


@pytest.mark.parametrize("age_hours", [1, 2e5, 3e6])
@pytest.mark.parametrize(
    ("changes", "law"),
    [
        ({}, stats.lognorm(0.86, scale=MEDIAN_HOURS)),
        (
            {"distribution": "weibull", "sigma": None, "shape": 2.5},
            stats.weibull_min(2.5, scale=MEDIAN_HOURS / math.log(2) ** 0.4),
        ),
        (
            {"distribution": "exponential", "sigma": None},
            stats.expon(scale=MEDIAN_HOURS / math.log(2)),
        ),
    ],
)
def test_each_distribution_agrees_with_scipy_given_survival(changes, law, age_hours):
    found = life(with_wearout(**changes), [0, age_hours])
    left = law.isf(law.sf(age_hours) * np.array([0.95, 0.5, 0.05])) - age_hours
    assert structs.astuple(found.remaining_hours()) == approx(left, rel=1e-3)
    assert found.expected_failures()[0] == approx(-law.logsf(age_hours), rel=1e-3)
    assert found.failure_rate_fit() == approx(law.pdf(age_hours) / law.sf(age_hours) * 1e9, 1e-3)


def test_a_random_rate_alone_gives_an_exponential_life():
    found = life(structs.replace(PART, wearout=(), cycling=()), [0, 5000])
    assert found.limiting is None
    assert found.failure_rate_fit() == approx(100)
    assert found.expected_failures()[0] == approx(5000 * 100e-9)
    assert found.remaining_hours().p50 == approx(math.log(2) / 100e-9, rel=1e-6)


def test_one_sample_gives_an_estimate_from_its_stress():
    found = life(WEAR_ONLY, [0], interval_ms=10_000)
    assert found.provisional
    assert found.limiting.damage[0] == 0
    assert found.remaining_hours().p50 == approx(MEDIAN_HOURS, rel=1e-3)


def test_a_warm_up_in_the_first_week_counts_but_is_not_projected():
    _, fatigue = life(PART, [0, 1, 2], [20, 70, 70]).ageing
    assert fatigue.damage[0] == approx(0.5 * 0.5**2 / 3000)
    assert fatigue.damage_per_hour[0] == 0


def test_unobserved_time_ages_at_the_mean_rate():
    found = life(WEAR_ONLY, [*range(200), 999, 1000])
    assert found.limiting.damage[0] == approx(1000 / MEDIAN_HOURS)


@pytest.mark.parametrize(("ages", "hours"), [("always", 7), ("powered", 3), ("transmitting", 1)])
def test_a_mechanism_ages_only_in_its_states(ages, hours):
    found = life(with_wearout(ages=ages), [0, 1, 3, 7], state=[2, 1, 0, 0])
    assert found.limiting.damage[0] == approx(hours / MEDIAN_HOURS)


def test_the_future_repeats_the_last_year_not_the_whole_past():
    hours = np.arange(0, 3 * 8760, 2)
    found = life(WEAR_ONLY, hours, np.where(hours < 8760, 60, 25))
    assert found.limiting.damage_per_hour[0] == approx(1 / MEDIAN_HOURS)


def test_stated_earlier_life_adds_damage_and_no_expected_failures_of_its_own():
    found = life(WEAR_ONLY, [0, 1000], prior=PriorLife(consumed_life=0.5))
    law, half = stats.lognorm(0.86, scale=MEDIAN_HOURS), MEDIAN_HOURS / 2
    assert found.limiting.damage[0] == approx(0.5 + 1000 / MEDIAN_HOURS)
    assert found.expected_failures()[0] == approx(law.logsf(half) - law.logsf(half + 1000))


def test_cooling_slows_wear_by_arrhenius():
    dry = with_wearout(humidity_pct=None, humidity_coefficient=None)
    warm, cool = (life(dry, [0, 1000], 60, cooler_c=c).limiting.damage_per_hour[0] for c in (0, 10))
    assert warm / cool == approx(math.exp(0.8 / 8.617333262e-5 * (1 / 323.15 - 1 / 333.15)))


def test_a_fit_s_uncertainty_widens_the_interval():
    unsure = with_wearout(covariance=Covariance(parameters=("log_median",), matrix=((0.25,),)))
    wider = stats.lognorm(math.hypot(0.86, 0.5), scale=MEDIAN_HOURS)
    left = structs.astuple(life(unsure, [0, 200]).remaining_hours())
    assert left == approx(wider.ppf([0.05, 0.5, 0.95]), rel=0.03)


@pytest.mark.parametrize("temperature_c", [-80, 127])
@pytest.mark.parametrize("hours", [1e-3, 1e6])
def test_extreme_damage_stays_finite(temperature_c, hours):
    found = life(PART, [0, hours], temperature_c)
    left = found.remaining_hours()
    assert math.isfinite(found.failure_rate_fit())
    assert 0 < left.p05 < left.p50 < left.p95 < math.inf
