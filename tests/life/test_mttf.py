import math

import numpy as np
import pytest

from monitord.life.mttf import (
    MttfBounds,
    constant_rate_test,
    inspection_times,
    mttf_bounds,
    place_intervals,
)


def test_without_a_failure_only_the_lower_bound_exists():
    bounds = mttf_bounds(40_000, 0, 0.9)
    assert bounds.mttf_lower_hours == pytest.approx(40_000 / math.log(10))
    assert bounds.mttf_hours is None and bounds.mttf_upper_hours is None


def test_without_hours_nothing_is_known():
    assert mttf_bounds(0, 1, 0.9) == MttfBounds(0.9, None, None, None, None)


def test_the_tabulated_quantile():
    assert 2 / mttf_bounds(1, 2, 0.8).mttf_lower_hours == pytest.approx(8.55806, abs=5e-6)


@pytest.mark.parametrize(
    ("failures", "hours", "low", "high"),
    [  # RADC-TR-80-322, Table 4.1, entries 6, 9, 11, 15 and 22; per million hours
        (12, 203_104_200, 0.0445, 0.0783),
        (18, 301_330_900, 0.048, 0.075),
        (9, 3_689_400, 1.74, 3.4),
        (3, 3_328_000, 0.46, 1.67),
        (24, 262_678_000, 0.076, 0.111),
    ],
)
def test_the_published_60_percent_intervals(failures, hours, low, high):
    bounds = mttf_bounds(hours, failures, 0.8)
    assert 1e6 / bounds.mttf_upper_hours == pytest.approx(low, rel=0.01)
    assert bounds.failure_rate_upper_fit / 1000 == pytest.approx(high, rel=0.01)


def test_failures_are_spread_over_their_interval():
    assert inspection_times(500, 1100, 2).tolist() == [700, 900]
    assert place_intervals([500, 0, 500], [1100, 10, 1100], [1, 1, 1]).tolist() == [5, 700, 900]


def test_constant_rate_by_hand():
    # T = 100 + 9 · 1100 and T_1 = 10 · 100. With two degrees of freedom the tail is T_1 / T.
    test = constant_rate_test([1100, 100], [False, True], [9, 1])
    assert (test.p_value, test.rejected) == (pytest.approx(0.2), False)
    assert constant_rate_test([0, 100], [True, False]).p_value is None


@pytest.mark.parametrize(("shape", "low", "high"), [(1, 0.07, 0.13), (0.4, 0.9, 1), (3, 0.9, 1)])
def test_how_often_a_constant_rate_is_rejected(shape, low, high):
    lives = np.random.default_rng(1).weibull(shape, (1000, 60))
    tests = [constant_rate_test(np.minimum(life, 0.8), life < 0.8) for life in lives]
    assert low <= np.mean([test.rejected for test in tests]) <= high
