"""What people state about a module. Each statement is an event, so none erases another."""

from collections import defaultdict
from typing import Any

import msgspec

from monitord.base.errors import InputError
from monitord.base.units import MS_PER_DAY, iso_time
from monitord.life.estimate import PriorLife
from monitord.life.mttf import inspection_times
from monitord.lifetest.logbook import inspection_interval
from monitord.settings.configuration import Setup
from monitord.status.failure import (
    CLOCK_SLACK_MS,
    EXCLUDE,
    FAIL,
    NOTHING_RECORDED,
    PLACED,
    PRIOR,
    UNDO,
    inspected_failures,
    standing,
)
from monitord.status.survey import assessing
from monitord.store.database import Database
from monitord.store.events import Event, add_event, events_of
from monitord.store.subjects import Subject, find_module

UNSTORED_MS = 120_000  # the daemon may have polled this much later than it has stored


class Statements:
    def __init__(
        self, database: Database, setup: Setup, module: str | Subject, now_ms: int
    ) -> None:
        self.subject = find_module(database, module) if isinstance(module, str) else module
        self.name = module if isinstance(module, str) else module.key.label
        self.database, self.now_ms = database, now_ms
        with assessing(database, setup, self.subject) as assessment:
            history = assessment.history
            self.failure, self.enrolments = assessment.failure, assessment.enrolments
            self._standing = standing(assessment.events)
        self._first_ms = history.first_ms if history else None
        self._last_ms = history.latest.last_ms if history else now_ms

    def fail(self, time_ms: int | None, cause: str) -> Event:
        """With no time, it failed when it was found or suspected to have; else when last seen."""
        if time_ms is None:
            found = self.failure and self.failure.cause != NOTHING_RECORDED
            time_ms = self.failure.time_ms if self.failure and found else self._last_ms
            if self.failure and self.failure.between_ms:
                return self._record_failure(time_ms, cause, {"between_ms": self.failure.between_ms})
        self._check_time(time_ms)
        return self._record_failure(time_ms, cause, {})

    def fail_by_return(self, time_ms: int | None, cause: str) -> Event:
        """A list often has only the day, which may be the day that the module was first seen."""
        if time_ms is not None and 0 < (self._first_ms or 0) - time_ms < MS_PER_DAY:
            time_ms = self._first_ms
        return self.fail(time_ms, cause)

    def inspection_span(self, since_ms: int | None, at_ms: int | None) -> tuple[int, int]:
        """When it was last sound and when found failed, by its life test's log if not given."""
        found_ms = self.now_ms if at_ms is None else at_ms
        tests = [each for each in self.enrolments if each.start_ms < found_ms]
        if tests and (since_ms is None or since_ms < (tests[-1].end_ms or found_ms)):
            last_ms, found_ms = inspection_interval(self.database, tests[-1], self.now_ms, at_ms)
            return last_ms if since_ms is None else since_ms, found_ms
        if since_ms is None:
            raise InputError(
                f"{self.name} was in no life test then; say with --since when it was last sound"
            )
        return since_ms, found_ms

    def fail_at_inspection(self, since_ms: int, found_ms: int, cause: str) -> Event:
        """It was sound at one time, and found failed at another.

        A failure that is found after a life test, in a unit last known sound in it, is the test's.
        """
        self._check_time(found_ms)
        if since_ms >= found_ms:
            raise InputError(
                f"it was found failed at {iso_time(found_ms)}, so it cannot have been sound at "
                f"{iso_time(since_ms)}. Times are UTC unless they carry an offset."
            )
        since_ms = max(since_ms, min(self._first_ms or since_ms, found_ms - 1))
        group = f"{self.subject.key.vendor}/{self.subject.key.part_number}"
        for each in self.enrolments:
            if each.start_ms < found_ms and (each.end_ms is None or since_ms < each.end_ms):
                group, since_ms = each.test, max(since_ms, each.start_ms)
                found_ms = min(found_ms, each.end_ms or found_ms)
                break
        detail = {"between_ms": [since_ms, found_ms], "inspection": group}
        return self._record_failure((since_ms + found_ms) // 2, cause, detail)

    def exclude(self, cause: str) -> Event:
        if not cause.strip():
            raise InputError("--cause is empty; say why the failure is not the module's own")
        just_seen = 0 < self.now_ms - self._last_ms < UNSTORED_MS
        through_ms = self.now_ms if just_seen else self._last_ms
        through_ms = max(through_ms, (self.failure and self.failure.shown_ms) or through_ms)
        return self._record(EXCLUDE, self.now_ms, cause, {"through_ms": through_ms})

    def undo(self, kind: str, cause: str) -> Event:
        """Take back the latest statement, which must be of this kind."""
        if not self._standing or self._standing[-1].kind != kind:
            raise InputError(f"the latest statement about this module is no '{kind}'")
        return self._record(UNDO, self.now_ms, cause or f"took back the latest '{kind}'", {})

    def latest(self) -> Event:
        """The statement that stands, with any interpolation since."""
        return standing(events_of(self.database, self.subject.id))[-1]

    def standing_failure(self) -> Event | None:
        """The statement that stands, if it is a failure."""
        said = standing(events_of(self.database, self.subject.id))
        return said[-1] if said and said[-1].kind == FAIL else None

    def prior(self, life: PriorLife, text: str) -> Event:
        return self._record(PRIOR, self.now_ms, text, msgspec.to_builtins(life))

    def _check_time(self, time_ms: int) -> None:
        if self._first_ms is not None and time_ms < self._first_ms:
            raise InputError(
                f"{iso_time(time_ms)} is before the module was first seen, at "
                f"{iso_time(self._first_ms)}. Times are UTC unless they carry an offset."
            )
        if time_ms > max(self.now_ms, self._last_ms) + CLOCK_SLACK_MS:
            raise InputError(
                f"{iso_time(time_ms)} is in the future. Times are UTC unless they carry an offset."
            )

    def _record_failure(self, time_ms: int, cause: str, detail: dict[str, Any]) -> Event:
        """With no cause, it keeps the one that was stated before."""
        earlier = self.failure.statement if self.failure else None
        return self._record(FAIL, time_ms, cause or (earlier.text if earlier else ""), detail)

    def _record(self, kind: str, time_ms: int, text: str, detail: dict[str, Any]) -> Event:
        event = Event(
            kind=kind,
            time_ms=time_ms,
            recorded_ms=self.now_ms,
            text=text,
            detail=detail,
            subject=self.subject.id,
        )
        with self.database.writing():
            add_event(self.database, event)
            if any("inspection" in each.detail for each in (event, *self._standing)):
                _spread_inspected(self.database, self.now_ms)
        return event


def _spread_inspected(database: Database, now_ms: int) -> None:
    """The r failures of one inspection divide its interval into r + 1 equal parts."""
    groups: dict[tuple[str, int, int], list[Event]] = defaultdict(list)
    for event in inspected_failures(database):
        groups[event.detail["inspection"], *event.detail["between_ms"]].append(event)
    for (_, since_ms, found_ms), failures in groups.items():
        times = inspection_times(since_ms, found_ms, len(failures)).astype(int).tolist()
        for number, (failure, time_ms) in enumerate(zip(failures, times, strict=True), 1):
            if time_ms != failure.time_ms:
                placed = Event(
                    kind=PLACED,
                    time_ms=time_ms,
                    recorded_ms=now_ms,
                    text=f"interpolated as failure {number} of {len(failures)} at its inspection",
                    subject=failure.subject,
                )
                add_event(database, placed)
