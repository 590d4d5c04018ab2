"""Which units have failed, and when: by the criteria, by their silence, and by what people said."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from monitord.base.units import MS_PER_HOUR
from monitord.life.criteria import Episode
from monitord.life.mttf import inspection_times
from monitord.lifetest.evaluation import spans
from monitord.lifetest.evaluation.chamber import ChamberLog
from monitord.lifetest.evaluation.following import Following
from monitord.lifetest.evaluation.spans import Span, Spans
from monitord.lifetest.evaluation.traces import Trace
from monitord.lifetest.evaluation.vanishing import TOGETHER_MS, LastSeen, went_together
from monitord.readings.samples import LONGEST_HOLD_INTERVALS
from monitord.status.failure import (
    EXCLUDE,
    NOTHING_RECORDED,
    FailureState,
    as_verdict,
    decide,
    standing,
)
from monitord.store.events import Event, events_of
from monitord.store.records import EVER
from monitord.store.subjects import Subject

SILENT = "fell silent"


@dataclass
class UnitOutcome:
    subject: Subject
    trace: Trace
    events: list[Event]
    seen: Spans  # the time that it can be credited with, but for a failure
    found: list[FailureState]
    verdict: FailureState | None = None
    missing_ms: int | None = None  # since when it has been gone, with all the others
    went_unseen: bool = False  # and they went while nothing was being read
    excused: str | None = None  # the cause of an exclusion that found no failure to excuse

    @property
    def until_ms(self) -> int | None:
        """When its hours stopped."""
        stopped = self.verdict and self.verdict.stops_hours
        return self.verdict.time_ms if self.verdict and stopped else self.missing_ms

    def finding(self) -> FailureState | None:
        """The one that decides, or that would if nobody had stated a failure."""
        exclusions = [event for event in standing(self.events) if event.kind == EXCLUDE]
        verdict = decide(self.found, exclusions)
        same = [each for each in self.found if verdict and each.time_ms == verdict.time_ms]
        same.sort(key=lambda each: verdict is None or each.cause != verdict.cause)
        return replace(same[0], stops_hours=verdict.stops_hours) if verdict and same else None


class Outcomes:
    def __init__(self, following: Following, at_bench: Mapping[str, FailureState]) -> None:
        """`at_bench` has the failures that read-points show, by serial."""
        self._following, self._test = following, following.test
        logs: list[ChamberLog | Trace] = [following.chamber, *following.traces.values()]
        self.interval_ms = max(logs, key=lambda log: log.last_ms).interval_ms
        self.hold_ms = LONGEST_HOLD_INTERVALS * self.interval_ms
        self.units = [self._by_criteria(unit) for unit in self._test.units]
        self.observed = spans.union(unit.seen for unit in self.units)
        self._witnessed = spans.union([self.observed, following.chamber.seen])
        for unit in self.units:
            self._decide(unit)
        if self._test.plan.powered:
            self._find_vanished()
            for unit in self.units if self._test.stopped_ms else ():
                self._suspect_unconfirmed(unit)
        for unit in (unit for unit in self.units if unit.subject.key.label in at_bench):
            found = [*unit.found, at_bench[unit.subject.key.label]]
            unit.found = sorted(found, key=lambda each: each.time_ms)
        self._interpolate()
        for unit in self.units:
            self._decide(unit)

    def removed_within(self, span: Span, units: Sequence[UnitOutcome]) -> bool:
        """Whether the daemon saw a cage go empty as this span began."""
        start_ms, end_ms = span[0], min(span[1], span[0] + self.hold_ms)
        removals = (each for unit in units for each in unit.events if each.kind == "removed")
        return any(start_ms <= each.time_ms <= end_ms for each in removals)

    def _by_criteria(self, unit: int) -> UnitOutcome:
        record, trace = self._following.records[unit], self._following.traces[unit]
        seen = trace.seen if self._test.plan.powered else self._following.chamber.seen
        found = [self._timed(each, trace, unit) for each in trace.episodes(self._test.criteria)]
        return UnitOutcome(record.subject, trace, events_of(record.database, unit), seen, found)

    def _timed(self, episode: Episode, trace: Trace, unit: int) -> FailureState:
        """One that is there when the unit is read again arose some time since it was last read."""
        verdict = replace(as_verdict(episode, self._test.criteria), shown_ms=episode.start_ms)
        earlier = [(0, self._test.started_ms), *spans.clip(trace.seen, 0, episode.start_ms)]
        (_, last_read_ms), (read_again_ms, _) = earlier[-2:]
        at_once = episode.start_ms - read_again_ms <= self.interval_ms
        unread = read_again_ms - last_read_ms > self.hold_ms
        if unread and (at_once or not self._test.plan.powered):
            return replace(verdict, between_ms=(last_read_ms, episode.start_ms))
        # A restart may be too short to be a gap. It must not put the failure off.
        previous_ms = self._following.previous_sample_ms(unit, episode.start_ms, self.hold_ms)
        if previous_ms and episode.start_ms - previous_ms > 1.5 * trace.interval_ms:
            return replace(verdict, time_ms=previous_ms + trace.interval_ms)
        return verdict

    def _decide(self, unit: UnitOutcome) -> None:
        said: list[Event] = []
        for event in standing(unit.events):
            if event.kind == EXCLUDE:
                said.append(event)
                continue
            if said and said[-1].kind != EXCLUDE:
                said.pop()  # it is corrected, perhaps to a time outside the test
            if self._test.started_ms <= event.time_ms <= (self._test.stopped_ms or EVER):
                said.append(event)
        verdict = decide(unit.found, said)
        idle = verdict is not None and verdict.cause == NOTHING_RECORDED
        unit.verdict = None if idle else verdict
        during = idle and verdict and verdict.time_ms >= self._test.started_ms
        unit.excused = verdict.excluded_because if verdict and during else None

    def _find_vanished(self) -> None:
        active = [unit for unit in self.units if not unit.subject.passive]
        presences = {unit.subject.id: self._presence(unit) for unit in active}
        never_read = not self.observed and len(self.units) > 1
        for unit in active:
            if unit.until_ms and unit.verdict and unit.verdict.status == "excluded":
                continue  # it is out of the test, and may be taken out of its cage
            dark = next((each for each in unit.found if each.status == "suspected"), None)
            own = presences[unit.subject.id]
            since_ms = dark.time_ms if dark else self._last_seen_ms(unit)
            if not dark and not self._is_silent(unit, own):
                continue
            others = [each for key, each in presences.items() if key != unit.subject.id]
            if never_read or went_together(own, others, max(TOGETHER_MS, self.hold_ms)):
                unit.found = [each for each in unit.found if each is not dark]
                unit.missing_ms = since_ms
                unit.went_unseen = (own.missed_ms or 0) - own.worked_ms > TOGETHER_MS + self.hold_ms
            elif not dark:
                resumed_ms = self._resumed_ms(since_ms)
                between = (since_ms, resumed_ms) if resumed_ms else None
                silent = FailureState(
                    "suspected", since_ms, SILENT, between_ms=between, shown_ms=since_ms
                )
                unit.found = sorted([*unit.found, silent], key=lambda each: each.time_ms)

    def _last_seen_ms(self, unit: UnitOutcome) -> int:
        return unit.seen[-1][1] if unit.seen else self._test.started_ms

    def _presence(self, unit: UnitOutcome) -> LastSeen:
        stopped = unit.until_ms if unit.verdict and unit.verdict.status != "suspected" else None
        if dark := unit.trace.limits.runs.get("dark"):  # even if it has not yet lasted
            lit = [end for _, end in spans.clip(unit.seen, 0, dark.start_ms - 1)]
            return LastSeen(lit[-1] if lit else dark.start_ms, dark.start_ms, stopped)
        last_ms = self._last_seen_ms(unit)
        # The units of one round are stored a poll or so apart, so that much is no absence.
        later = spans.clip(self._witnessed, last_ms, self._following.end_ms)
        absent_ms = spans.time_after(later, 2 * self._interval_ms(unit) + 1)
        noticed = [ms for ms in (absent_ms, self._removed_ms(unit, last_ms)) if ms is not None]
        return LastSeen(last_ms, min(noticed, default=None), stopped)

    def _removed_ms(self, unit: UnitOutcome, since_ms: int) -> int | None:
        removals = (each.time_ms for each in unit.events if each.kind == "removed")
        return next((ms for ms in removals if since_ms <= ms <= self._following.end_ms), None)

    def _is_silent(self, unit: UnitOutcome, presence: LastSeen) -> bool:
        """The daemon must have seen it absent, or its own downtime would look like silence."""
        absent_ms = self._following.end_ms - presence.worked_ms
        return presence.missed_ms is not None and absent_ms > self._lasting_ms(unit)

    def _lasting_ms(self, unit: UnitOutcome) -> float:
        criteria = self._test.criteria
        polls = max(LONGEST_HOLD_INTERVALS, criteria.persist_polls)
        return max(polls * self._interval_ms(unit), criteria.persist_s * 1000)

    def _interval_ms(self, unit: UnitOutcome) -> int:
        """A unit in a switch is polled less often than the chamber."""
        return max(self.interval_ms, unit.trace.interval_ms)

    def _suspect_unconfirmed(self, unit: UnitOutcome) -> None:
        """A unit that was failing when last read is not cleared by a gap that lasts to the stop."""
        last_ms, scans = self._last_seen_ms(unit), (unit.trace.limits, *unit.trace.changes.values())
        runs = [run for scan in scans for run in scan.runs.values() if run.last_ms == last_ms]
        unread = self._following.end_ms - last_ms > self._lasting_ms(unit)
        if runs and unread and not unit.found and not unit.missing_ms:
            first = self._timed(
                min(runs, key=lambda run: run.start_ms), unit.trace, unit.subject.id
            )
            cause = f"{first.cause} when it was last read"
            unit.found = [replace(first, status="suspected", cause=cause)]

    def _resumed_ms(self, since_ms: int) -> int | None:
        """When the units were read again, if a gap began as this one was last read."""
        for start_ms, end_ms in spans.holes(self.observed, since_ms, self._following.end_ms)[:1]:
            closed = end_ms < self._following.end_ms
            if (
                closed
                and start_ms - since_ms <= self.interval_ms
                and end_ms - start_ms > self.hold_ms
            ):
                return end_ms
        return None

    def _interpolate(self) -> None:
        """Failures that one gap hid are spread over it, like those of an inspection."""
        hidden: dict[tuple[int, ...], list[UnitOutcome]] = defaultdict(list)
        for unit in self.units:
            if (finding := unit.finding()) and finding.between_ms:
                hidden[tuple(ms // MS_PER_HOUR for ms in finding.between_ms)].append(unit)
        for units in hidden.values():
            for index, unit in enumerate(units):
                unit.found = [_placed(each, index, len(units)) for each in unit.found]


def _placed(verdict: FailureState, index: int, failures: int) -> FailureState:
    if verdict.between_ms is None:
        return verdict
    return replace(verdict, time_ms=int(inspection_times(*verdict.between_ms, failures)[index]))
