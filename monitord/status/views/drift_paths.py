"""What a chart of one lane's drift shows: its path, its limit and the fan of its forecast."""

from dataclasses import dataclass

import numpy as np

from monitord.base.units import MS_PER_HOUR
from monitord.life.drift.estimate import Trend
from monitord.life.drift.forecast import ChannelForecast, forecast_fan
from monitord.readings.samples import Array
from monitord.status.assessment import Assessment
from monitord.status.evidence import transmitters
from monitord.status.following.drifting import channel_values
from monitord.store.records import Record
from monitord.stress import hourly
from monitord.verdict.evidence import LimitSource

MOST_POINTS, FAN_POINTS = 400, 60
FARTHEST_SPANS = 4  # a longer fan would squeeze the history out of sight


@dataclass(frozen=True)
class DriftPath:
    """Levels are in the quantity's stored unit, at the forecast's mean temperature."""

    lane: int
    quantity: str
    forecast: ChannelForecast
    time_ms: Array
    levels: Array
    limit: float | None
    limit_source: LimitSource | None
    fan_time_ms: Array  # empty unless it has a trend that is believed to be ageing
    fan: Array  # rows p05, p50 and p95


def drift_paths(assessment: Assessment, lane: int) -> list[DriftPath]:
    """The lane's bias and transmit power, so far as each has a day of readings."""
    paths, history = assessment.watch.paths, assessment.history
    if paths.state is None or history is None:
        return []
    series, duty = paths.state.series(), history.recent.duty
    signals = {each.quantity: each for each in transmitters(assessment) if each.lane == lane}
    channels, found = [each for each in paths.channels() if each.lane == lane], []
    time_ms, temperature_c, *values = _hours(assessment.record, [each.index for each in channels])
    for channel, measured in zip(channels, values, strict=True):
        forecast, own, signal = (
            channel.forecast,
            series[channel.index],
            signals.get(channel.quantity),
        )
        if not own or not signal:
            continue
        cooler_c = forecast.mean_temperature_c - temperature_c
        levels = measured * np.exp(signal.response[0] * cooler_c)
        if np.isnan(levels).all():
            continue
        limit = (
            forecast.limit
            if forecast.belief()
            else signal.limits.side(signal.worse > 0, signal.baseline)
        )
        ahead, fan = np.empty(0), np.empty((3, 0))
        if (
            forecast.verdict is Trend.TREND
            and forecast.belief()
            and duty
            and not assessment.failure
        ):
            left, span = forecast.remaining_hours, forecast.watched_hours
            wanted = max(1.15 * (left.p95 or 1.5 * (left.p50 or 0)), span / 4)
            ahead = np.linspace(0, min(wanted, FARTHEST_SPANS * span), FAN_POINTS)
            fan = forecast_fan(own, ahead)
        from_ms = paths.through_ms - (paths.state.hours - forecast.hours) * MS_PER_HOUR
        found.append(
            DriftPath(
                lane,
                channel.quantity,
                forecast,
                *_medians(time_ms, levels),
                limit=limit,
                limit_source=None if limit is None else signal.limit_source(limit),
                fan_time_ms=from_ms + ahead / (duty or 1) * MS_PER_HOUR,
                fan=fan,
            )
        )
    return found


def _hours(record: Record, channels: list[int]) -> Array:
    """Rows of each hour's start, its temperature, and then the values of these channels."""
    pages, pieces = record.pages(), [np.empty((2 + len(channels), 0))]
    span_ms = min(each.first_ms for each in pages), max(each.last_ms for each in pages)
    for block in record.hour_blocks(*span_ms):
        hours = block.core()
        values, unknown = channel_values(hours).T, np.full(len(hours), np.nan)
        wanted = (values[each] if each < len(values) else unknown for each in channels)
        pieces.append(np.vstack([*hours.T[[hourly.START_MS, hourly.ON_TEMPERATURE_C]], *wanted]))
    return np.hstack(pieces)


def _medians(time_ms: Array, levels: Array) -> tuple[Array, Array]:
    """Medians, since one odd reading would stretch the chart's axis."""
    known = np.array([time_ms, levels])[:, ~np.isnan(levels)]
    runs = min(known.shape[1], MOST_POINTS)
    size, longer = divmod(known.shape[1], runs)  # the first runs take one more each
    first, rest = np.split(known, [longer * (size + 1)], axis=1)
    blocks = first.reshape(2, longer, size + 1), rest.reshape(2, runs - longer, size)
    times, medians = np.hstack([np.median(block, axis=2) for block in blocks if block.size])
    return times, medians
