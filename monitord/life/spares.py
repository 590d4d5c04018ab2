"""Failures ahead, and the spares that cover them."""

import math
from bisect import bisect_left
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct
from scipy.special import betainc, gammaincinv

from monitord.base.units import HOURS_PER_YEAR
from monitord.life.estimate import Life, Quantiles
from monitord.life.moving_rate import follow_rate
from monitord.life.service import ServiceRecord

SEED = 1
RECENT_PERIODS, YEAR_PERIODS = (3, 6), 12
LEAST_CHANGE, CHANGE_P_VALUE = 1.3, 0.005


class PredictedRate(NamedTuple):
    """By the part's model, in failures for each device hour."""

    so_far: float
    ahead: float


class RateChange(Struct, frozen=True, kw_only=True):
    """The latest days against the time before them."""

    days: int
    failures: int
    failures_at_earlier_rate: float


class SparesForecast(Struct, frozen=True, kw_only=True):
    failures_ahead: Quantiles
    spares: int
    spares_by_forecast: int
    failures_at_upper_bound: float | None  # at the χ² bound on a constant rate
    bound_applies: bool = True  # not once the rate has fallen below the record's own
    trend: Literal["rising", "falling", "steady"] = "steady"
    rate_change: RateChange | None = None


def forecast_spares(
    record: ServiceRecord,
    horizon_hours: float,
    spares_confidence: float = 0.95,
    bound_confidence: float = 0.9,
    predicted: PredictedRate | None = None,
) -> SparesForecast:
    """The spares cover both the moving rate and what the χ² bound on a constant rate allows."""
    hours, failures = float(record.hours.sum()), round(record.failures.sum())
    if not record.in_service or not hours:
        nothing = Quantiles() if record.in_service else Quantiles(0, 0, 0)
        return SparesForecast(
            failures_ahead=nothing, spares=0, spares_by_forecast=0, failures_at_upper_bound=None
        )
    most = math.inf
    if not failures or len(record.hours) == 1:  # so little cannot ask for more than one a year each
        most = math.ceil(record.in_service * max(horizon_hours / HOURS_PER_YEAR, 1))
    counts = np.minimum(_draw_failures(record, horizon_hours, predicted), most).astype(np.int64)
    levels = [0.05, 0.5, 0.95, spares_confidence]
    *ahead, by_forecast = np.quantile(counts, levels, method="inverted_cdf").tolist()
    share = record.in_service * horizon_hours / hours
    at_bound = float(gammaincinv(failures + 1, bound_confidence)) * share
    by_bound = math.ceil(at_bound) if at_bound > 1 - spares_confidence else 0
    if predicted is None:  # then nothing but the record says that the rate is any lower
        by_bound = max(by_bound, constant_rate_spares(failures + 1, share, spares_confidence))
    applies = _change(record, len(record.hours))[0] != "falling"
    trend, change = _change(record, YEAR_PERIODS)
    return SparesForecast(
        failures_ahead=Quantiles(*ahead),
        spares=max(by_forecast, round(min(by_bound, most)) * applies),
        spares_by_forecast=by_forecast,
        failures_at_upper_bound=at_bound,
        bound_applies=applies,
        trend=trend,
        rate_change=change,
    )


def constant_rate_spares(shape: float, share: float, confidence: float) -> int:
    """A quantile of the failures in `share` times the hours so far, which are negative binomial.

    `shape` is that of the rate's Gamma. The failures so far plus one give the χ² bound's.
    """
    most, success = 1, 1 / (1 + share)
    while betainc(shape, most + 1, success) < confidence:
        most *= 2
    return bisect_left(range(most), confidence, key=lambda n: betainc(shape, n + 1, success))


def _draw_failures(
    record: ServiceRecord, horizon_hours: float, predicted: PredictedRate | None
) -> np.ndarray:
    """Each module in service fails once at most. Its successors fail too, but are not worn."""
    random = np.random.default_rng(SEED)
    hours = np.maximum(record.hours, record.failures)  # one that is dead on arrival has no hours
    rate = follow_rate(hours, record.failures, predicted.so_far if predicted else None)
    ageing = predicted.ahead / predicted.so_far if predicted else 1.0
    hazard = rate.hazards(horizon_hours, ageing, random)
    unworn = np.minimum(
        hazard, gammaincinv(record.failures.sum() + 1, 0.999) * horizon_hours / hours.sum()
    )
    successors = random.poisson(record.in_service * np.maximum(unworn + np.expm1(-unworn), 0))
    return np.asarray(random.binomial(record.in_service, -np.expm1(-hazard)) + successors)


def _change(
    record: ServiceRecord, earlier_periods: int
) -> tuple[Literal["rising", "falling", "steady"], RateChange | None]:
    """At equal rates, the latest share of the failures is binomial in its share of the hours."""
    for periods in RECENT_PERIODS:
        latest, before = slice(-periods, None), slice(-periods - earlier_periods, -periods)
        hours, earlier_hours = (float(record.hours[each].sum()) for each in (latest, before))
        failures, earlier = (round(record.failures[each].sum()) for each in (latest, before))
        if not hours or not earlier_hours:
            continue
        expected, share = earlier * hours / earlier_hours, hours / (hours + earlier_hours)
        change = RateChange(days=30 * periods, failures=failures, failures_at_earlier_rate=expected)
        if failures > LEAST_CHANGE * expected:
            if betainc(failures, earlier + 1, share) < CHANGE_P_VALUE:
                return "rising", change
        elif failures * LEAST_CHANGE < expected:  # noqa: SIM102 - the two sides read alike
            if betainc(earlier, failures + 1, 1 - share) < CHANGE_P_VALUE:
                return "falling", change
    return "steady", None


def predicted_rate(
    expected: float, device_hours: float, next_year: float, in_service: int, assumed: bool
) -> PredictedRate | None:
    """From the failures that a model expected so far, and next year. A placeholder has no age."""
    if expected <= 0 or device_hours <= 0 or not in_service:
        return None
    so_far = expected / device_hours
    return PredictedRate(so_far, so_far if assumed else next_year / in_service / HOURS_PER_YEAR)


def next_year_failures(life: Life) -> float:
    """In this module's place: it wears out once at most, but its successor can fail at random."""
    at_random = life.random_per_hour * HOURS_PER_YEAR
    wear_hazard = float(life.hazard_ahead(np.array([HOURS_PER_YEAR]))[0]) - at_random
    return at_random + (-math.expm1(-max(wear_hazard, 0)) if math.isfinite(wear_hazard) else 1)
