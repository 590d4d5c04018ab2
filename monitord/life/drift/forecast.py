"""From a drift estimate to remaining life, a chart's band, and an alarm."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike
from scipy.special import erfcx, ndtr, ndtri

from monitord.base.units import HOURS_PER_YEAR
from monitord.life.drift.channel import DriftState, Jump
from monitord.life.drift.estimate import Estimate, Trend
from monitord.life.drift.steps import Array

QUANTILES = np.array([0.05, 0.5, 0.95])
SHORTEST_HOURS, NEVER_HOURS = 1e-6, 1e9
ALARM_HORIZON_HOURS = HOURS_PER_YEAR
ALARM_REACH = 3  # times the hours watched; a new laser's settling must not be carried further


class Limits(NamedTuple):
    """A channel fails below `low` or above `high`. None or NaN is no limit."""

    low: float | None = None
    high: float | None = None


class Remaining(Struct, frozen=True):
    """Quantiles of the hours left. None is never."""

    p05: float | None = None
    p50: float | None = None
    p95: float | None = None


class ChannelForecast(Struct, frozen=True, kw_only=True):
    """Levels are at the mean temperature. Hours are transmitting hours."""

    verdict: Trend
    watched_hours: float = 0.0  # at the present pace: a change of pace starts this again
    start_level: float | None = None
    level: float | None = None
    drift_per_hour: float | None = None
    drift_sd_per_hour: float | None = None
    coefficient_per_c: float | None = None
    steps: tuple[Jump, ...] = ()
    limit: float | None = None  # the one that a trend is heading for
    remaining_hours: Remaining = Remaining()


def drift_forecast(
    state: DriftState, limits: Sequence[tuple[float | None, float | None]]
) -> list[ChannelForecast]:
    """Each channel's forecast from its latest mean on. `limits` holds (low, high) for each."""
    forecasts = []
    for found, steps, (low, high) in zip(state.estimates, state.steps, limits, strict=True):
        limit, remaining = None, Remaining()
        if found and found.verdict is Trend.TREND:
            rising = found.drift_per_hour > 0
            ahead = high if rising else low
            if ahead is not None and math.isfinite(ahead):
                limit = ahead
                # A lane that has gone dark ages no further, so only the unfinished day counts.
                waited_hours = min(state.hours - found.hours, 24.0)
                remaining = _less(remaining_hours(found, limit, rising), waited_hours)
        forecasts.append(describe(found, steps, limit, remaining))
    return forecasts


def describe(
    found: Estimate | None, steps: tuple[Jump, ...], limit: float | None, remaining: Remaining
) -> ChannelForecast:
    if found is None:
        return ChannelForecast(verdict=Trend.TOO_EARLY)
    known = found.verdict is not Trend.TOO_EARLY
    return ChannelForecast(
        verdict=found.verdict,
        watched_hours=found.span_hours,
        start_level=found.start_level,
        level=found.level,
        drift_per_hour=found.drift_per_hour if known else None,
        drift_sd_per_hour=math.sqrt(found.drift_variance) if known else None,
        coefficient_per_c=found.coefficient_per_c if known else None,
        steps=steps,
        limit=limit,
        remaining_hours=remaining,
    )


def worst_channel(forecasts: Sequence[ChannelForecast]) -> int | None:
    """The index of the channel that reaches its limit first, if any does."""
    medians = [(f.remaining_hours.p50, index) for index, f in enumerate(forecasts)]
    return min(((p50, i) for p50, i in medians if p50 is not None), default=(0, None))[1]


def drift_alarm(forecast: ChannelForecast, horizon_hours: float = ALARM_HORIZON_HOURS) -> bool:
    """Whether a trend will more likely than not reach its limit within the horizon."""
    p50 = forecast.remaining_hours.p50
    return p50 is not None and p50 <= min(horizon_hours, ALARM_REACH * forecast.watched_hours)


def forecast_band(state: DriftState, channel: int, ahead_hours: ArrayLike) -> Array | None:
    """Rows p05, p50 and p95 of the level at the mean temperature, from the latest mean on."""
    found = state.estimates[channel]
    if found is None or found.verdict in (Trend.TOO_EARLY, Trend.NEVER_MOVES):
        return None
    level, variance = found.level_after(np.asarray(ahead_hours, float) + state.hours - found.hours)
    band: Array = level + np.multiply.outer(ndtri(QUANTILES), np.sqrt(variance))
    return band


def failure_probability(t: Array, d: float, m: float, v: float, s2: float) -> Array:
    """P(a Wiener process with drift N(m, v) and diffusion s² covers the distance d within t).

    Φ((mt − d)/w) + exp(2md/s² + 2vd²/s⁴)·Φ(−u), w = √(vt² + s²t), u = (2vdt + s²(mt + d))/(s²w)
    """
    w = np.sqrt(v * t**2 + s2 * t)
    z = (m * t - d) / w
    u = (2 * v * d * t / s2 + m * t + d) / w
    # The exponent equals (u² − z²)/2. It overflows for u > 0, where the tail is taken scaled.
    tail = np.exp(-(z**2) / 2) * erfcx(np.abs(u) / math.sqrt(2)) / 2
    whole = math.exp(min(2 * d * (m + v * d / s2) / s2, 0))
    probability: Array = ndtr(z) + np.where(u >= 0, tail, whole - tail)
    return probability


@lru_cache(maxsize=4096)  # an estimate changes once a day, but is asked about at every refresh
def remaining_hours(found: Estimate, limit: float, rising: bool) -> Remaining:
    """Quantiles of the time until the level first rises, or falls, to `limit`."""
    sign = 1 if rising else -1
    distance, drift = sign * (limit - found.level), sign * found.drift_per_hour
    if distance <= 0:
        return Remaining(0.0, 0.0, 0.0)
    # The formula takes the level as known. Its error enters as the diffusion that would add as
    # much variance by the time that the drift has covered the distance.
    level_error = 2 * found.covariance + found.level_variance * abs(drift) / distance
    diffusion = found.diffusion + max(level_error, 0)

    fractions = np.linspace(0, 1, 33)
    low = np.full(len(QUANTILES), math.log(SHORTEST_HOURS))
    width = math.log(NEVER_HOURS / SHORTEST_HOURS)
    for _ in range(5):  # each round narrows every bracket 32-fold
        t = np.exp(low[:, None] + width * fractions[1:])
        failed = failure_probability(t, distance, drift, found.drift_variance, diffusion)
        width *= fractions[1]
        low += width * (failed < QUANTILES[:, None]).sum(axis=1)
    hours = np.exp(low + width / 2).tolist()
    return Remaining(*(value if value < NEVER_HOURS else None for value in hours))


def _less(remaining: Remaining, hours: float) -> Remaining:
    quantiles = (remaining.p05, remaining.p50, remaining.p95)
    return Remaining(*(None if left is None else max(left - hours, 0.0) for left in quantiles))
