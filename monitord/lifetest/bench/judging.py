"""Holds each unit's read-points against the plan. No I/O.

A unit earns hours only as far as every parameter shows it to be good, so that a reading which is
missing never counts as one that passed.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from monitord.life.mttf import inspection_times
from monitord.lifetest.bench.record import STATUS, BenchReading
from monitord.lifetest.planning.parameters import Parameter
from monitord.lifetest.planning.plan import Plan

SAME_READ_POINT = 0.05  # units are seldom all read at the very hour that was planned


class Breach(NamedTuple):
    hours: float
    parameter: str  # its key, or STATUS where a person stated the failure
    cause: str


@dataclass
class BenchUnit:
    serial: str
    series: dict[str, dict[float, float]] = field(default_factory=dict)  # by parameter and hours
    said: list[BenchReading] = field(default_factory=list)
    breaches: list[Breach] = field(default_factory=list)  # the first of each parameter, in order
    missing: list[tuple[float, str]] = field(default_factory=list)  # read-points and parameters
    status: Literal["good", "failed", "suspected", "excluded"] = "good"
    hours: float = 0.0  # that it is credited with
    between: tuple[float, float] | None = None  # its last good read-point, and the one that failed
    cause: str | None = None

    def stated(self, status: str) -> list[BenchReading]:
        return [each for each in self.said if each.value == status]

    @property
    def end_hours(self) -> float:
        """When it was found failed or was excluded. Nothing more is asked of it after that."""
        ends = [each.hours for each in self.breaches[:1]]
        return min(ends + [each.hours for each in self.stated("excluded")], default=math.inf)

    @property
    def read_hours(self) -> list[float]:
        end_hours = self.end_hours
        read = {hours for series in self.series.values() for hours in series if hours <= end_hours}
        return sorted(read | {end_hours} - {math.inf})

    def has(self, parameter: str, point: float) -> bool:
        return _covers(self.series.get(parameter, ()), point)

    def changes(self, parameter: Parameter) -> dict[float, float]:
        """From its first reading, which is the one at 0 h unless that is missing."""
        series = self.series.get(parameter.key, {})
        start = next(iter(series.values()), math.nan)
        return {hours: parameter.change_between(start, value) for hours, value in series.items()}


class BenchResults:
    """`serials` are units that must be there, whether or not they have a reading."""

    def __init__(
        self, plan: Plan, readings: Iterable[BenchReading], serials: Sequence[str]
    ) -> None:
        self.plan = plan
        self.units = {serial: BenchUnit(serial) for serial in serials}
        keys = {parameter.key for parameter in plan.parameter}
        for each in sorted(readings, key=lambda each: each.hours):
            unit = self.units.setdefault(each.serial, BenchUnit(each.serial))
            if each.parameter == STATUS:
                unit.said.append(each)
            elif each.parameter in keys:
                unit.series.setdefault(each.parameter, {})[each.hours] = float(each.value)
        for unit in self.units.values():
            unit.breaches = sorted(self._breaches(unit), key=lambda each: each.hours)
        read = [hours for unit in self.units.values() for hours in unit.read_hours]
        self.latest_hours = max(read, default=0.0)
        self.read_points = self._read_points(read) if read else []
        due = [
            (p, each.key) for p in self.read_points for each in plan.parameter if self._due(each, p)
        ]
        for unit in self.units.values():
            self._judge(unit, due)
        self._place_failures()

    def _breaches(self, unit: BenchUnit) -> Iterable[Breach]:
        for parameter in self.plan.parameter:
            series = unit.series.get(parameter.key, {})
            start = next(iter(series.values()), math.nan)
            for hours, value in series.items():
                if cause := parameter.breach(start, value):
                    yield Breach(hours, parameter.key, cause)
                    break
        for each in unit.stated("failed")[:1]:
            yield Breach(each.hours, STATUS, each.cause or "marked as failed at the bench")

    def _read_points(self, read: Sequence[float]) -> list[float]:
        """Those that are planned and reached, those at which most units were read, and the last."""
        plan = self.plan
        planned = set(plan.read_points).union(*(each.read_points for each in plan.parameter))
        points = [0.0, *(p for p in planned if p and _at_least(self.latest_hours, p))]
        spans = [(unit.end_hours, unit.read_hours) for unit in self.units.values()]
        for hours in sorted(set(read)):
            if not any(_covers([hours], point) for point in points):
                present = [_covers(each, hours) for end, each in spans if _at_least(end, hours)]
                if 2 * sum(present) >= len(present) or hours == self.latest_hours:
                    points.append(hours)
        return sorted(points)

    def _due(self, parameter: Parameter, point: float) -> bool:
        planned = parameter.read_points or self.plan.read_points
        if not point or point in planned:
            return True
        if not planned and _at_least(point, self.plan.duration_hours):
            return True
        return any(unit.has(parameter.key, point) for unit in self.units.values())

    def _judge(self, unit: BenchUnit, due: Sequence[tuple[float, str]]) -> None:
        read, end_hours = unit.read_hours, unit.end_hours
        last_hours = max(read, default=0.0)
        done = last_hours >= self.plan.duration_hours  # others may have been kept on for longer
        waived = [each.hours for each in unit.stated("waived") if each.hours]
        unit.missing = [
            (point, key)
            for point, key in due
            if not _at_least(point, end_hours)
            and not (done and point > self.plan.duration_hours and point > last_hours)
            and not unit.has(key, point)
            and not (_covers(waived, point) and point < max(unit.series.get(key, [0])))
        ]
        first_missing = unit.missing[0][0] if unit.missing else math.inf
        sound = [hours for hours in read if not _at_least(hours, first_missing)]

        def good_until(keys: Iterable[str], before: float) -> float:
            return min(
                max((h for h in sound if h < before and h in unit.series.get(key, ())), default=0.0)
                for key in keys
            )

        every = [each.key for each in self.plan.parameter]
        if found := [each for each in unit.breaches if each.hours == end_hours]:
            keys = {each.parameter for each in found} - {STATUS}
            unit.hours = good_until(keys or every, end_hours)
            unit.status, unit.between = "failed", (unit.hours, end_hours)
            unit.cause = "; ".join(each.cause for each in found)
        else:
            unit.hours = good_until(every, math.inf)
        later = [
            p for p in self.read_points if not _at_least(last_hours, p) and not _covers(waived, p)
        ]
        if any(each.hours == end_hours for each in unit.stated("excluded")):
            unit.status = "excluded"
        elif later and read and not (found or done or self.plan.polled):  # polls show if it lives
            unit.status, unit.between = "suspected", (unit.hours, later[0])
            unit.cause = f"it has no reading at {later[0]:,g} h or later"

    def _place_failures(self) -> None:
        """The r failures of an interval divide it into r + 1 parts.

        Where a unit's read-points are missing, it is taken to have failed by the first of them.
        """
        intervals: dict[tuple[float, float], list[BenchUnit]] = defaultdict(list)
        for unit in self.units.values():
            if unit.between and unit.status != "excluded":
                low, high = unit.between
                intervals[low, min([high, *(p for p, _ in unit.missing if p >= low)])].append(unit)
        for (low, high), units in intervals.items():
            for unit, hours in zip(units, inspection_times(low, high, len(units)), strict=True):
                unit.hours = float(hours)


def _covers(hours: Iterable[float], point: float) -> bool:
    return any(abs(each - point) <= SAME_READ_POINT * point for each in hours)


def _at_least(hours: float, point: float) -> bool:
    return hours >= (1 - SAME_READ_POINT) * point
