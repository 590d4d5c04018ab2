import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from monitord.base.units import DAY_S
from monitord.life.service import ServiceChange, ServiceRecord, service_record
from monitord.life.spares import PredictedRate, constant_rate_spares, forecast_spares

QUARTER_HOURS = 2160


def record(failures, modules=10_000):
    return ServiceRecord(
        np.full(len(failures), 720.0 * modules), np.array(failures, float), modules
    )


def fit(so_far, ahead=None):
    return PredictedRate(so_far / 1e9, (ahead or so_far) / 1e9)


@given(st.floats(1e-3, 100), st.integers(1, 10_000), st.floats(0.5, 0.9999))
def test_a_constant_rate_s_spares_are_scipy_s_quantile(share, shape, confidence):
    quantile = stats.nbinom.ppf(confidence, shape, 1 / (1 + share))
    assert constant_rate_spares(shape, share, confidence) == quantile


def test_periods_hold_the_hours_and_failures_worked_by_hand():
    days = [(0, 10, 0), (40, -1, 1), (60, 5, 0), (70, -2, 0)]
    found = service_record([ServiceChange(d * DAY_S, *rest) for d, *rest in days], 75 * DAY_S, 12)
    assert found.hours / 24 == pytest.approx([150, 250 + 45, 135 + 140 + 60])
    assert found.failures.tolist() == [0, 1, 0]


def test_nothing_in_service_needs_no_spares():
    assert forecast_spares(ServiceRecord(np.array([9.0]), np.array([5.0]), 0), 8760).spares == 0


def test_a_failure_in_the_first_minute_does_not_ask_for_thousands_of_spares():
    assert forecast_spares(ServiceRecord(np.array([0.1]), np.array([1.0]), 8), 8760).spares == 8


@pytest.mark.parametrize("predicted", [None, fit(1), fit(50), fit(1e5)])
@pytest.mark.parametrize("failures", [[0], [0] * 6, [0] * 36, [1, 0, 0], [0, 2, 0, 1] * 3, [5] * 9])
def test_the_spares_cover_what_the_chi_squared_bound_allows(failures, predicted):
    allowed = stats.chi2.ppf(0.9, 2 * sum(failures) + 2) / 2 * 3 / len(failures)
    forecast = forecast_spares(record(failures), QUARTER_HOURS, predicted=predicted)
    assert forecast.failures_at_upper_bound == pytest.approx(allowed)
    assert forecast.spares >= allowed > 0


def test_a_short_record_follows_the_prediction_until_failures_contradict_it():
    quiet = forecast_spares(record([0]), QUARTER_HOURS, predicted=fit(50))
    assert quiet.failures_ahead.p50 <= 1 and quiet.spares_by_forecast < quiet.spares == 7
    contradicted = forecast_spares(record([40, 40]), QUARTER_HOURS, predicted=fit(50))
    assert contradicted.failures_ahead.p50 == pytest.approx(120, rel=0.15)


def test_wear_out_that_the_part_file_foresees_raises_the_spares():
    steady, ageing = (
        forecast_spares(record([1] * 12), QUARTER_HOURS, predicted=fit(140, ahead)).spares
        for ahead in (140, 1400)
    )
    assert steady < 10 and ageing > 30


@pytest.mark.slow
@pytest.mark.parametrize("expected", [0.5, 20, 200])
def test_on_a_steady_fleet_the_spares_last_and_are_not_many_more(expected):
    random = np.random.default_rng(1)
    records = [record(random.poisson(expected / 3, 36)) for _ in range(30)]
    forecasts = [forecast_spares(each, QUARTER_HOURS) for each in records]
    spares = np.array([each.spares for each in forecasts])
    assert stats.poisson.cdf(spares, expected).mean() >= 0.95
    assert expected < 20 or spares.mean() <= 1.25 * stats.poisson.ppf(0.95, expected)
    assert sum(each.trend != "steady" for each in forecasts) <= 1


def test_a_rate_that_doubles_every_quarter_is_named_and_followed():
    failures = 2 ** (np.maximum(np.arange(39) - 20, 0) / 3)
    forecast = forecast_spares(record(failures[:36].round()), QUARTER_HOURS)
    assert forecast.trend == "rising"
    assert forecast.failures_ahead.p05 < failures[36:].sum() <= forecast.spares


def test_a_bad_batch_of_long_ago_does_not_set_the_spares():
    forecast = forecast_spares(record([200, 300] + [1] * 24), QUARTER_HOURS)
    assert not forecast.bound_applies and forecast.spares < forecast.failures_at_upper_bound / 2
