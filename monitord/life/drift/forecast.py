"""From a drift state to each channel's forecast, a chart's fan, and an alarm."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple, replace

from monitord.base.units import HOURS_PER_YEAR
from monitord.life.drift.bins import HOURS
from monitord.life.drift.channel import DriftState, Jump
from monitord.life.drift.estimate import Estimate, Series, Trend, fit_shapes
from monitord.life.drift.passage import Remaining, chance_within, passage, quantiles
from monitord.life.drift.steps import Array

FEWEST_HOURS, FEWEST_BINS = 166.5, 7  # a week of hourly means
SIGNIFICANCE = 0.1  # loose, since a trend raises no alarm until it is also large
LEVEL_SIGNIFICANCE = 1e-4  # strict for a slight one, since every lane is tested again and again
ALARM_HORIZON_HOURS = HOURS_PER_YEAR
ALARM_REACH = 3  # times the hours watched

# These are shares of the margin, which is the way from the baseline to the limit.
LEVEL_SHARE = 0.05  # a path that stays within this is fitted only if it has a steady slope
DOUBTED_SHARE, BELIEVED_SHARE = 0.15, 0.3  # an unseen season can look like this much ageing
SETTLING_SHARES = 0.15, 0.5  # and settling, or a sudden shift, like so much more,
SETTLING_HOURS = 1000  # for about this long
REFIT_GROWTH = 0.1  # a doubted trend is fitted again when its record has grown by this share
USUAL_MARGIN = 0.2  # of the baseline, where there is no limit


class Limits(NamedTuple):
    """A channel fails below `low` or above `high`, or at these multiples of its baseline."""

    low: float | None = None
    high: float | None = None
    low_ratio: float | None = None
    high_ratio: float | None = None

    def side(self, rising: bool, baseline: float) -> float | None:
        """The nearest limit above or below."""
        fixed, ratio = (self.high, self.high_ratio) if rising else (self.low, self.low_ratio)
        if fixed is not None and not math.isfinite(fixed):
            fixed = None
        if ratio is None or not baseline > 0:
            return fixed
        if fixed is None:
            return ratio * baseline
        return min(fixed, ratio * baseline) if rising else max(fixed, ratio * baseline)


class ChannelForecast(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Levels are at the mean temperature. Hours are transmitting hours. This is a stored format."""

    verdict: Trend
    hours: float = 0.0  # of its latest reading, from which the hours left count
    watched_hours: float = 0.0
    mean_temperature_c: float = 0.0
    start_level: float | None = None
    level: float | None = None
    stepped: float = 0.0  # how much of the change between the two came in steps
    drift_per_hour: float | None = None  # its pace now
    drift_sd_per_hour: float | None = None
    coefficient_per_c: float | None = None
    coefficient_sd_per_c: float = 0.0
    baseline_temperature_c: float = 0.0
    steps: tuple[Jump, ...] = ()
    limit: float | None = None  # the one that a trend is heading for
    remaining_hours: Remaining = Remaining()
    passage: bytes = b""

    def chance_within(self, hours: Array) -> Array:
        scores = np.frombuffer(self.passage, "<f4").reshape(2, -1)
        return chance_within(scores, hours / self.watched_hours)

    def hours_since(self, now_hours: float) -> float:
        """A lane that has gone dark ages no further, so this is no more than a refit can lag."""
        return min(max(now_hours - self.hours, 0.0), REFIT_GROWTH * self.watched_hours + 48)

    @property
    def margin_used(self) -> float:
        """The share of the way to its limit that it has drifted, steps aside."""
        if self.limit is None or self.level is None or self.start_level is None:
            return 0.0
        margin = self.limit - self.start_level
        if margin * (self.drift_per_hour or 0) <= 0:  # it began beyond its limit
            return 0.0
        left = max(1 - self.stepped / margin, 0.5)
        return (self.level - self.stepped - self.start_level) / margin / left

    def belief(self, margin_used: float | None = None, *, wary: bool = True) -> float:
        """How far to trust that its trend is ageing, from 0 to 1. `wary` doubts a sudden rise."""
        used = self.margin_used if margin_used is None else margin_used
        change = abs((self.level or 0) - self.stepped - (self.start_level or 0))
        building_hours = change / abs(self.drift_per_hour) if self.drift_per_hour else math.inf
        new, sudden = (math.exp(-h / SETTLING_HOURS) for h in (self.watched_hours, building_hours))
        doubted = DOUBTED_SHARE + new * SETTLING_SHARES[0]
        believed = BELIEVED_SHARE + max(new, sudden * wary) * SETTLING_SHARES[1]
        return min(max((used - doubted) / (believed - doubted), 0.0), 1.0)


def drift_forecast(
    state: DriftState, limits: Sequence[Limits], earlier: Sequence[ChannelForecast] = ()
) -> list[ChannelForecast]:
    """Each channel's forecast. `earlier` ones, to the same limits, may spare a fit."""
    before = earlier if len(earlier) == len(limits) else [None] * len(limits)
    return [
        replace(_forecast(series, own, then), steps=steps)
        for series, own, then, steps in zip(
            state.series(), limits, before, state.steps, strict=True
        )
    ]


def _forecast(
    series: Series | None, limits: Limits, then: ChannelForecast | None
) -> ChannelForecast:
    if series is None:
        return ChannelForecast(verdict=Trend.TOO_EARLY)
    if series.span_hours < FEWEST_HOURS or series.bins.shape[1] < FEWEST_BINS:
        return unfitted(series, Trend.TOO_EARLY)
    if not series.moves:
        return unfitted(series, Trend.NO_TREND if series.stepped else Trend.NEVER_MOVES)
    start = series.start_level(series.response.per_c)
    ends = (limits.side(rising, start) for rising in (False, True))
    margin = min(
        (abs(end - start) for end in ends if end is not None), default=USUAL_MARGIN * abs(start)
    )
    moved = np.ptp(series.corrected)
    level = moved < LEVEL_SHARE * margin
    if level and not _is_steady_slope(series):
        return unfitted(series, Trend.NO_TREND)
    if (
        then
        and then.drift_per_hour is not None
        and moved < DOUBTED_SHARE * margin
        and then.stepped == series.stepped
        and series.span_hours < (1 + REFIT_GROWTH) * then.watched_hours
    ):
        return then
    found = Estimate(fit_shapes(series))
    forecast, rising = (
        fitted(found, found.trend(LEVEL_SIGNIFICANCE if level else SIGNIFICANCE)),
        found.chance_rising > 0.5,
    )
    limit = limits.side(rising, found.start_level)
    if forecast.verdict is not Trend.TREND or limit is None:
        return forecast
    reached = passage(found, limit, rising)
    return replace(
        forecast,
        limit=limit,
        remaining_hours=quantiles(reached, series.span_hours),
        passage=reached.astype("<f4").tobytes(),
    )


def _is_steady_slope(series: Series) -> bool:
    hours, values = (each - each.mean() for each in (series.bins[HOURS], series.corrected))
    return bool((hours @ values) ** 2 > 0.8 * (hours @ hours) * (values @ values))


def unfitted(series: Series, verdict: Trend) -> ChannelForecast:
    return ChannelForecast(
        verdict=verdict,
        hours=series.last_hours,
        watched_hours=series.span_hours,
        mean_temperature_c=series.mean_temperature_c,
        start_level=series.start_level(series.response.per_c),
        level=float(series.corrected[-1]) + series.stepped,
        stepped=series.stepped,
        coefficient_per_c=series.response.per_c,
        coefficient_sd_per_c=series.response.sd_per_c,
        baseline_temperature_c=series.first[0],
    )


def fitted(found: Estimate, verdict: Trend) -> ChannelForecast:
    return replace(
        unfitted(found.series, verdict),
        start_level=found.start_level,
        level=found.level,
        drift_per_hour=found.drift_per_hour,
        drift_sd_per_hour=found.drift_sd_per_hour,
        coefficient_per_c=found.response.per_c,
        coefficient_sd_per_c=found.response.sd_per_c,
    )


def drift_alarm(forecast: ChannelForecast, horizon_hours: float = ALARM_HORIZON_HOURS) -> bool:
    """Whether a believable trend will more likely than not reach its limit within the horizon."""
    p50 = forecast.remaining_hours.p50
    soon = p50 is not None and p50 <= min(horizon_hours, ALARM_REACH * forecast.watched_hours)
    return soon and forecast.belief(wary=False) >= 0.5  # it must not lapse as a decline speeds up


def forecast_fan(series: Series, ahead_hours: Array) -> Array:
    """Rows p05, p50 and p95 of a trend's level. They meet a limit at its hours left."""
    found = Estimate(fit_shapes(series))
    rising = found.chance_rising > 0.5
    reach = max(abs(found.level), abs(found.level - found.start_level))
    levels = found.level + (1 if rising else -1) * reach * np.geomspace(1e-3, 1, 40)
    times = [
        astuple(quantiles(passage(found, level, rising), series.span_hours)) for level in levels
    ]
    hours = np.maximum.accumulate(np.nan_to_num(np.array(times, float), nan=1e12))
    fan = [np.interp(ahead_hours, [0, *column], [found.level, *levels]) for column in hours.T]
    return np.sort(fan, axis=0)
