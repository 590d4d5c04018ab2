"""What people state about a module. Each statement is an event, so none erases another."""

from typing import Any

import msgspec

from monitord.errors import InputError
from monitord.life.estimate import PriorLife
from monitord.settings import Setup
from monitord.status.survey import assessing
from monitord.status.verdict import EXCLUDE, FAIL, NOTHING_RECORDED, PRIOR, UNDO, standing
from monitord.store.database import Database
from monitord.store.events import Event, add_event
from monitord.store.subjects import find_module
from monitord.units import iso_time

CLOCK_SLACK_MS = 60_000


class Statements:
    def __init__(self, database: Database, setup: Setup, name: str, now_ms: int) -> None:
        self.subject = find_module(database, name)
        self._database, self._now_ms = database, now_ms
        with assessing(database, setup, self.subject) as assessment:
            history = assessment.history
            self.verdict = assessment.verdict
            self._standing = standing(assessment.events)
        self._first_ms = history.first_ms if history else None
        self._last_ms = history.latest.last_ms if history else now_ms

    def fail(self, time_ms: int | None, cause: str, **detail: Any) -> Event:
        """With no time, it failed when it was found or suspected to have; else when last seen."""
        if time_ms is None:
            found = self.verdict and self.verdict.cause != NOTHING_RECORDED
            time_ms = self.verdict.time_ms if self.verdict and found else self._last_ms
        if self._first_ms is not None and time_ms < self._first_ms:
            raise InputError(
                f"{iso_time(time_ms)} is before the module was first seen, at "
                f"{iso_time(self._first_ms)}. Times are UTC unless they carry an offset."
            )
        if time_ms > max(self._now_ms, self._last_ms) + CLOCK_SLACK_MS:
            raise InputError(
                f"{iso_time(time_ms)} is in the future. Times are UTC unless they carry an offset."
            )
        return self._record(FAIL, time_ms, cause, detail)

    def exclude(self, cause: str) -> Event:
        if not cause.strip():
            raise InputError("--cause is empty; say why the failure is not the module's own")
        return self._record(EXCLUDE, self._now_ms, cause, {"through_ms": self._last_ms})

    def undo(self, kind: str, cause: str) -> Event:
        """Take back the latest statement, which must be of this kind."""
        if not self._standing or self._standing[-1].kind != kind:
            raise InputError(f"the latest statement about this module is no '{kind}'")
        return self._record(UNDO, self._now_ms, cause or f"took back the latest '{kind}'", {})

    def prior(self, life: PriorLife, text: str) -> Event:
        return self._record(PRIOR, self._now_ms, text, msgspec.to_builtins(life))

    def _record(self, kind: str, time_ms: int, text: str, detail: dict[str, Any]) -> Event:
        event = Event(
            kind=kind,
            time_ms=time_ms,
            recorded_ms=self._now_ms,
            text=text,
            detail=detail,
            subject=self.subject.id,
        )
        add_event(self._database, event)
        return event
