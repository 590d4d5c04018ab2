import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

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
