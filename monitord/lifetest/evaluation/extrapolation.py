"""Each unit's drift from its baseline, and when its trend will reach a limit of the plan.

As in IEC 62005-2, the trend is linear, through the latter half of the record, from at least six
points, and the worst path decides. The drift model adds the interval.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitord.life.criteria import Criteria
from monitord.life.drift.table import UnitReadings, make_record, table_forecast
from monitord.lifetest.evaluation.traces import Trace
from monitord.readings.samples import Array

LEAST_POINTS = 6
TREND_SDS = 4  # strict, because every lane is tested at every look


@dataclass(frozen=True)
class UnitDrift:
    """One row for each time, and one column for each lane."""

    hours: Array
    bias_change_pct: Array
    tx_power_change_db: Array

    def worst(self, quantity: str) -> Array:
        """The lane that has moved most by its latest reading."""
        lanes: Array = getattr(self, quantity)
        latest = [abs(_latest(lane) or 0) for lane in lanes.T]
        return lanes[:, np.argmax(latest)] if latest else np.full(len(lanes), np.nan)

    def latest(self, quantity: str) -> float | None:
        return _latest(self.worst(quantity))


class Extrapolation(NamedTuple):
    """Hours from the start of the test."""

    hours: float
    lower_hours: float | None
    upper_hours: float | None


class _Path(NamedTuple):
    unit: int
    record: UnitReadings  # its values are the share of the way to its limit


def drift_of(trace: Trace, until_hours: float) -> UnitDrift:
    hours, ratios = trace.series.means(until_hours)
    bias, power = np.hsplit(ratios, 2)
    return UnitDrift(hours, (bias - 1) * 100, 10 * np.log10(power))


def extrapolate(
    units: Mapping[int, tuple[Trace, UnitDrift]], criteria: Criteria
) -> dict[int, Extrapolation]:
    """Only units with a trend toward a limit have an entry."""
    found: dict[int, Extrapolation] = {}
    for quantity in ("bias_change_pct", "tx_power_change_db"):
        paths = [
            _Path(unit, record)
            for unit, (trace, drift) in units.items()
            for record in _paths(trace, drift, quantity, criteria)
        ]
        forecasts = table_forecast([path.record for path in paths], 1.0, straight=True)
        for (unit, record), forecast in zip(paths, forecasts, strict=True):
            left, last_hours = forecast.remaining_hours, float(record.hours[-1])
            clear = (forecast.drift_per_hour or 0) > TREND_SDS * (forecast.drift_sd_per_hour or 0)
            if left.p50 is None or not clear:
                continue
            lower, upper = (None if h is None else last_hours + h for h in (left.p05, left.p95))
            if unit not in found or last_hours + left.p50 < found[unit].hours:
                found[unit] = Extrapolation(last_hours + left.p50, lower, upper)
    return found


def _paths(
    trace: Trace, drift: UnitDrift, quantity: str, criteria: Criteria
) -> Iterator[UnitReadings]:
    for lane, changes in enumerate(getattr(drift, quantity).T):
        known = ~np.isnan(changes)
        hours, changes = drift.hours[known], changes[known]
        if len(hours) < LEAST_POINTS:
            continue
        first = min(
            int(np.searchsorted(hours, (hours[0] + hours[-1]) / 2)), len(hours) - LEAST_POINTS
        )
        hours, changes = hours[first:], changes[first:]
        low, high = _limits(trace, quantity, lane, criteria)
        rising = (hours - hours.mean()) @ changes > 0
        limit = high if rising else low
        if np.isfinite(limit) and (changes[0] < limit if rising else changes[0] > limit):
            yield make_record(
                hours, 1 + (changes - limit) * (1 if rising else -1) / max(abs(limit), 1e-3)
            )


def _limits(trace: Trace, quantity: str, lane: int, criteria: Criteria) -> tuple[float, float]:
    """The nearest limit on each side, as a change. A fixed one may be met at any temperature."""
    change = getattr(criteria, quantity) or np.inf
    middles = [(each, np.array([(each.min_c + each.max_c) / 2])) for each in trace.baselines]
    bias_ma, power_mw = np.hsplit(np.vstack([each.at(middle) for each, middle in middles]), 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        if quantity == "bias_change_pct":
            ends = [[criteria.bias_min_ma or -np.inf], [criteria.bias_max_ma or np.inf]]
            lows, highs = (np.array(ends) / bias_ma[:, lane] - 1) * 100
        else:
            ends = [[criteria.tx_power_min_mw or 0], [criteria.tx_power_max_mw or np.inf]]
            lows, highs = 10 * np.log10(np.array(ends) / power_mw[:, lane])
    return float(np.nanmax([-change, *lows])), float(np.nanmin([change, *highs]))


def _latest(values: Array) -> float | None:
    known = values[~np.isnan(values)]
    return float(known[-1]) if len(known) else None
