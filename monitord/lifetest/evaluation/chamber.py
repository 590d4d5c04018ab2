"""Follows a chamber's air through the planned profile. No I/O.

The chamber runs its own program on its own clock. So this does not ask where the air should be
at a given time, but whether it dwells at each step in turn, and gets to the next in good time.
"""

import math
from collections import defaultdict

from msgspec import Struct

from monitord.base.units import MS_PER_HOUR
from monitord.lifetest.evaluation import spans
from monitord.lifetest.evaluation.spans import Spans
from monitord.lifetest.planning.plan import Profile, Step
from monitord.readings import samples
from monitord.readings.samples import Array

MS_PER_MINUTE = 60_000
WARM_UP_MS = 6 * MS_PER_HOUR  # to reach the first step
UNRATED_RAMP_MS = 2 * MS_PER_HOUR  # to reach the next, where the plan sets no rate
CHATTER_MS = 2 * MS_PER_MINUTE  # noise takes the air in and out as a ramp crosses the tolerance
SAME_EXCURSION_MS = 10 * MS_PER_MINUTE
DWELL_SLACK = 0.1
RAMP_EDGE = 0.1  # rates are measured from 10 % to 90 % of the way


class Dwell(Struct, array_like=True):
    step: int
    start_ms: int
    end_ms: int  # its last sample in tolerance
    followed: bool  # it was seen to come from the step before
    ramp_c_per_min: float | None = None  # on the way here


class Departure(Struct):
    """Samples in a row that were not at a step."""

    start_ms: int
    end_ms: int  # the first sample that was back, or else the latest
    cause: str = ""
    min_c: float = math.inf
    max_c: float = -math.inf
    min_pct: float = math.inf
    max_pct: float = -math.inf

    def include(self, time_ms: int, temperature_c: float, humidity_pct: float) -> None:
        self.end_ms = time_ms
        self.min_c, self.max_c = min(self.min_c, temperature_c), max(self.max_c, temperature_c)
        # With NaN second, these keep the first.
        self.min_pct, self.max_pct = (
            min(self.min_pct, humidity_pct),
            max(self.max_pct, humidity_pct),
        )


class ChamberLog(Struct):
    last_ms: int
    interval_ms: int = 0
    seen: Spans = []
    humid: bool = False  # the sensor gives humidity
    settled_ms: int | None = None
    dwells: list[Dwell] = []
    excursions: list[Departure] = []
    out: bool = False  # the last of them is not over
    ramp: Departure | None = None  # one that is in order so far
    ramp_points: list[tuple[int, float]] = []  # its first and last sample in the measured part
    lost: bool = False  # it went unread, and may since be anywhere in the profile
    warming: Departure | None = None  # its samples until it had settled

    def in_tolerance(self) -> Spans:
        if self.settled_ms is None:
            return []
        since_arrival = spans.clip(self.seen, self.dwells[0].start_ms, self.last_ms)
        return spans.without(since_arrival, self.excursion_spans())

    def excursion_spans(self) -> Spans:
        return [(each.start_ms, each.end_ms) for each in self.excursions]

    def settled_spans(self, profile: Profile) -> dict[float, Spans]:
        """For each of the profile's temperatures, when the air stood settled at it."""
        by_level: dict[float, Spans] = defaultdict(list)
        steps = profile.steps
        for dwell in self.dwells:
            step = steps[dwell.step]
            if (start_ms := dwell.start_ms + _settle_ms(profile, step)) <= dwell.end_ms:
                by_level[step.temperature_c].append((start_ms, dwell.end_ms))
        return {c: spans.without(each, self.excursion_spans()) for c, each in by_level.items()}

    def cycles(self, profile: Profile, until_ms: int) -> int | None:
        """Whole rounds that were seen."""
        moves = sum(dwell.followed and dwell.start_ms <= until_ms for dwell in self.dwells)
        return moves // len(profile.steps) if profile.repeats else None

    def short_dwells(self, profile: Profile) -> list[Dwell]:
        """Those seen from end to end that were shorter than planned."""
        planned_ms = [step.hours * MS_PER_HOUR * (1 - DWELL_SLACK) for step in profile.steps]
        return [
            dwell
            for index, dwell in enumerate(self.dwells[:-1])
            if (dwell.followed or (not index and not profile.repeats))
            and self.dwells[index + 1].followed
            and dwell.end_ms - dwell.start_ms + 2 * self.interval_ms < planned_ms[dwell.step]
        ]


def _settle_ms(profile: Profile, step: Step) -> int:
    return round(min(profile.settle_minutes * MS_PER_MINUTE, step.hours * MS_PER_HOUR / 2))


class Follower:
    def __init__(self, log: ChamberLog, profile: Profile, started_ms: int) -> None:
        self._log, self._profile, self._started_ms = log, profile, started_ms
        self._steps = profile.steps
        self._first = self._steps[0].condition
        self._after = [profile.after(index) for index in range(len(self._steps))]

    def take(self, rows: Array) -> None:
        log = self._log
        log.interval_ms = int(rows[-1, samples.INTERVAL_MS])
        spans.extend(log.seen, rows)
        columns = [
            samples.TIME_MS,
            samples.INTERVAL_MS,
            samples.TEMPERATURE_C,
            samples.HUMIDITY_PCT,
        ]
        for time_ms, interval_ms, temperature_c, humidity_pct in rows[:, columns].tolist():
            if time_ms - log.last_ms > samples.LONGEST_HOLD_INTERVALS * interval_ms:
                self._lose(int(time_ms))
            log.last_ms = int(time_ms)
            log.humid = log.humid or not math.isnan(humidity_pct)
            if log.settled_ms is None:
                self._warm_up(temperature_c, humidity_pct)
            else:
                self._follow(temperature_c, humidity_pct)

    def _lose(self, time_ms: int) -> None:
        log = self._log
        log.out, log.ramp, log.ramp_points = False, None, []
        if log.settled_ms is None:
            log.dwells.clear()
        elif self._after[(dwell := log.dwells[-1]).step] is not None:
            log.lost = time_ms - dwell.start_ms > self._steps[dwell.step].hours * MS_PER_HOUR

    def _warm_up(self, *air: float) -> None:
        """An overshoot starts the wait again."""
        log, now_ms = self._log, self._log.last_ms
        log.warming = log.warming or Departure(now_ms, now_ms, f"has not reached {self._first}")
        log.warming.include(now_ms, *air)
        firsts = range(len(self._profile.first_steps))
        index = next((index for index in firsts if self._at(index, *air)), None)
        if index is None or not log.dwells or log.dwells[0].step != index:
            log.dwells = [] if index is None else [Dwell(index, now_ms, now_ms, followed=False)]
        for dwell in log.dwells:
            dwell.end_ms = now_ms
            if now_ms - dwell.start_ms >= _settle_ms(self._profile, self._steps[dwell.step]):
                log.settled_ms = now_ms
        if index is None and now_ms - self._started_ms > WARM_UP_MS:
            self._stray(f"has not settled at {self._first}", *air)
        else:
            self._return()

    def _follow(self, *air: float) -> None:
        log, now_ms = self._log, self._log.last_ms
        dwell = log.dwells[-1]
        step, following = self._steps[dwell.step], self._after[dwell.step]
        here = self._at(dwell.step, *air)
        over_ms = now_ms - dwell.start_ms - step.hours * MS_PER_HOUR
        if log.lost:
            self._search(dwell.step, *air)
        elif following is not None and (over_ms >= 0 or not here) and self._at(following, *air):
            self._arrive(following, followed=True)
        elif not here:
            ends = [step] if following is None else [step, self._steps[following]]
            self._travel(ends, *air)
        elif following is not None and over_ms > self._overstay_ms(step, self._steps[following]):
            self._stray(f"stayed too long at {step.condition}", *air)
        else:
            if log.ramp and now_ms - log.ramp.start_ms > CHATTER_MS:
                self._begin(log.ramp, f"left {step.condition}, and came back")
            dwell.end_ms = now_ms
            self._return()

    def _search(self, last: int, *air: float) -> None:
        order = [*range(last, len(self._steps)), *range(last if self._profile.repeats else 0)]
        index = next((index for index in order if self._at(index, *air)), None)
        if index is None:
            self._travel([self._steps[index] for index in order], *air)
        else:
            self._arrive(index, followed=False)

    def _travel(self, ends: list[Step], temperature_c: float, humidity_pct: float) -> None:
        """The air is at no step. That is in order on the way between two, for a while."""
        log, now_ms, air = self._log, self._log.last_ms, (temperature_c, humidity_pct)
        coldest, *_, hottest = sorted(ends * 2, key=lambda step: step.temperature_c)
        low_c, high_c = coldest.temperature_c, hottest.temperature_c
        if temperature_c > high_c + self._profile.tolerance_c:
            self._stray("too hot", *air)
        elif temperature_c < low_c - self._profile.tolerance_c:
            self._stray("too cold", *air)
        elif len(ends) == 1:
            self._stray(
                "too damp" if humidity_pct > (ends[0].humidity_pct or 0) else "too dry", *air
            )
        elif log.out or (log.ramp and now_ms - log.ramp.start_ms > self._ramp_ms(coldest, hottest)):
            self._stray("too long between steps", *air)
        else:
            log.ramp = log.ramp or Departure(now_ms, now_ms)
            log.ramp.include(now_ms, *air)
        edge_c = RAMP_EDGE * (high_c - low_c)
        if low_c + edge_c < temperature_c < high_c - edge_c:
            log.ramp_points[1:] = [(now_ms, temperature_c)]

    def _arrive(self, index: int, *, followed: bool) -> None:
        log, rate = self._log, None
        if followed and len(log.ramp_points) == 2:
            (first_ms, first_c), (last_ms, last_c) = log.ramp_points
            rate = (last_c - first_c) / (last_ms - first_ms) * MS_PER_MINUTE
        log.dwells.append(Dwell(index, log.last_ms, log.last_ms, followed, rate))
        log.lost = False
        self._return()

    def _stray(self, cause: str, *air: float) -> None:
        log = self._log
        if not log.out:
            self._begin(log.ramp or Departure(log.last_ms, log.last_ms), cause)
        log.excursions[-1].include(log.last_ms, *air)

    def _begin(self, departure: Departure, cause: str) -> None:
        log = self._log
        log.out, log.ramp, departure.cause = True, None, cause
        earlier = log.excursions[-1] if log.excursions else None
        if earlier is None or departure.start_ms - earlier.end_ms > SAME_EXCURSION_MS:
            log.excursions.append(departure)
            return
        earlier.min_c, earlier.max_c = (
            min(earlier.min_c, departure.min_c),
            max(earlier.max_c, departure.max_c),
        )

    def _return(self) -> None:
        log = self._log
        if log.out:
            log.excursions[-1].end_ms = log.last_ms
        log.out, log.ramp, log.ramp_points = False, None, []

    def _at(self, index: int, temperature_c: float, humidity_pct: float) -> bool:
        return self._profile.is_at(self._steps[index], temperature_c, humidity_pct)

    def _ramp_ms(self, start: Step, end: Step) -> float:
        planned_ms = self._profile.ramp_hours(start, end) * MS_PER_HOUR
        settle_ms = self._profile.settle_minutes * MS_PER_MINUTE
        return (2 * planned_ms or UNRATED_RAMP_MS) + settle_ms

    def _overstay_ms(self, step: Step, following: Step) -> float:
        return max(DWELL_SLACK * step.hours * MS_PER_HOUR, self._ramp_ms(step, following))
