import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from monitord.fleet.statistics import FailureCount, outliers
from monitord.life.spares import calibrated_forecast, observed_forecast, spares


@given(st.floats(1e-3, 1e5), st.floats(0, 1e4), st.integers(0, 10_000), st.floats(0.5, 0.9999))
def test_spares_are_scipy_s_negative_binomial_quantile(ahead, expected, failures, confidence):
    shape, rate = 1.4 + failures, 1.4 + expected
    quantile = stats.nbinom.ppf(confidence, shape, rate / (rate + ahead))
    assert spares(calibrated_forecast(ahead, expected, failures), confidence) == quantile


def test_nothing_in_service_needs_no_spares():
    assert (
        spares(calibrated_forecast(0, 3, 5), 0.99) == spares(observed_forecast(0, 9, 5), 0.99) == 0
    )


def test_a_failure_in_the_first_minute_does_not_ask_for_thousands_of_spares():
    assert observed_forecast(8, 0.1, 1).mean == 8


def test_spares_last_as_often_as_they_promise():
    random, lasted = np.random.default_rng(1), []
    for factor in random.gamma(1.4, 1 / 1.4, 2000):
        seen, coming = random.poisson([5 * factor, 100 * factor])
        lasted.append(coming <= spares(calibrated_forecast(100, 5, seen), 0.9))
    assert np.mean(lasted) == pytest.approx(0.9, abs=0.02)


def test_the_p_value_is_the_exact_binomial_one_times_the_comparisons():
    records = {("V", "A", None): (1e6, 14), ("V", "B", None): (2e6, 5), ("V", "C", None): (3e6, 7)}
    (found,) = outliers({group: FailureCount(*each) for group, each in records.items()})
    assert (found.part_number, found.failures_at_peer_rate) == ("A", pytest.approx(2.4))
    assert found.p_value == pytest.approx(3 * stats.binomtest(14, 26, 1 / 6, "greater").pvalue)


def test_a_date_code_is_compared_only_within_its_part():
    records = {("V", "BAD", lot): FailureCount(1e6, 50) for lot in ("2024-01", "2024-02")}
    records |= {("V", "GOOD", lot): FailureCount(1e6, 1) for lot in ("2024-01", "2024-02")}
    assert outliers(records) == []


def test_equal_rates_seldom_raise_an_alarm():
    random = np.random.default_rng(2)
    hours = random.uniform(1e5, 1e7, 40)
    alarms = sum(
        bool(
            outliers(
                {
                    ("V", "P", str(n)): FailureCount(h, random.poisson(h * 2e-6))
                    for n, h in enumerate(hours)
                }
            )
        )
        for _ in range(1000)
    )
    assert 5 <= alarms <= 50
