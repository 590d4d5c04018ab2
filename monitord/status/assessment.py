"""Everything that one module's record says, under its part model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import msgspec
import numpy as np

from monitord.base.units import MS_PER_HOUR
from monitord.life.damage import acceleration_from_use
from monitord.life.estimate import Circumstances, Life, PriorLife, estimate
from monitord.life.part import Part, first_match
from monitord.readings.samples import Array
from monitord.readings.sighting import State
from monitord.settings.configuration import Settings
from monitord.status.failure import PRIOR, FailureState, failure_state
from monitord.status.following import drifting
from monitord.status.following.watch import follow, moved_ms
from monitord.status.model import Totals
from monitord.status.whereabouts import Whereabouts, absences, whereabouts
from monitord.store.enrolments import Enrolment
from monitord.store.events import Event, events_of
from monitord.store.pages import Entry
from monitord.store.records import EVER, Record
from monitord.store.stays import stays_of
from monitord.stress.history import History, join


@dataclass
class Share:
    """What a module adds to one population."""

    device_hours: float = 0.0
    equivalent_hours: float = 0.0
    expected_failures: Array = field(default_factory=lambda: np.zeros(1))
    failures: int = 0
    suspected: int = 0
    removals: int = 0
    doubtful_hours: float = 0.0  # the equivalent hours since a suspected failure

    def __sub__(self, other: "Share") -> "Share":
        return Share(
            max(round(self.device_hours - other.device_hours, 9), 0.0),
            max(round(self.equivalent_hours - other.equivalent_hours, 9), 0.0),
            np.maximum(self.expected_failures - other.expected_failures, 0),
        )


class Assessment:
    """Works things out as they are asked for, so use it within the record's `reading()`."""

    def __init__(
        self,
        record: Record,
        parts: Sequence[Part],
        settings: Settings,
        enrolments: Sequence[Enrolment] = (),
    ) -> None:
        self.record, self.subject = record, record.subject
        self.part = first_match(parts, self.subject.key.part_number) or parts[-1]
        self.enrolments = [each for each in enrolments if each.subject == self.subject.id]
        self.events = events_of(record.database, self.subject.id)
        limits = drifting.limits_of(self.part.failure, self.subject.identity, settings.verdict)
        moved = moved_ms(self.events, stays_of(record.database, self.subject.id))
        self.watch, self.watch_to_store = follow(record, self.part.failure, limits, moved)
        episodes = self.watch.scan.found(self.part.failure)
        self.failure: FailureState | None = failure_state(episodes, self.part.failure, self.events)
        self._prior = next((each for each in reversed(self.events) if each.kind == PRIOR), None)
        self.settings = settings

    @cached_property
    def history(self) -> History | None:
        """All of it. None for a module with no sample."""
        return self._joined(self.record.entries)

    @cached_property
    def service(self) -> History | None:
        """The history up to its failure."""
        return self.history_before(self.end_ms) or self.history

    @cached_property
    def life(self) -> Life | None:
        return estimate(self.part, self.service, self.circumstances) if self.service else None

    @cached_property
    def circumstances(self) -> Circumstances:
        return self._circumstances(self._prior)

    @cached_property
    def channels(self) -> list[drifting.Channel]:
        return self.watch.paths.channels()

    @property
    def end_ms(self) -> int:
        return self.failure.time_ms if self.failure and self.failure.stops_hours else EVER

    @cached_property
    def whereabouts(self) -> Whereabouts:
        return whereabouts(self.record, self.events)

    @property
    def removed(self) -> bool:
        return self.whereabouts.removed

    def history_before(self, time_ms: int, *, own: bool = False) -> History | None:
        if not own and self.history and time_ms == EVER:
            return self.history
        entries = self.record.entries_before(time_ms)
        return self._joined([entry for entry in entries if not (own and entry.origin)])

    @cached_property
    def shares(self) -> dict[str | None, Share]:
        """By life test, and None for the field."""
        return self._shares(own=False)

    @cached_property
    def totals(self) -> Totals:
        carried = any(entry.origin for entry in self.record.entries)
        history = self.history_before(self.end_ms, own=True) if carried else self.service
        life, share = self.life, self.shares.get(None, Share())
        if carried:
            stated_here = self._prior if self._prior and not self._prior.origin else None
            given = self._circumstances(stated_here)
            life = estimate(self.part, history, given) if history else None
            share = self._shares(own=True).get(None, Share())
        return Totals(
            observed_hours=history.whole.observed_hours if history else 0.0,
            device_hours=share.device_hours,
            equivalent_hours=share.equivalent_hours,
            failures=share.failures,
            suspected_failures=share.suspected,
            doubtful_hours=share.doubtful_hours,
            unexplained_removals=share.removals,
            expected_failures=float(share.expected_failures[0]),
            damage={a.mechanism.name: float(a.damage[0]) for a in life.ageing} if life else {},
        )

    def _joined(self, entries: Sequence[Entry]) -> History | None:
        """Time out of every port is not unobserved time in service."""
        history = join([entry.page for entry in entries]) if entries else None
        if history is None or not history.unobserved_hours or not self._absences:
            return history
        span = history.first_ms, history.latest.last_ms
        away_ms = sum(
            max(min(end, span[1]) - max(start, span[0]), 0) for start, end in self._absences
        )
        unobserved_hours = max(history.unobserved_hours - away_ms / MS_PER_HOUR, 0.0)
        return replace(history, unobserved_hours=unobserved_hours)

    @cached_property
    def _absences(self) -> list[tuple[int, int]]:
        return absences(self.record)

    def _circumstances(self, prior: Event | None) -> Circumstances:
        return Circumstances(
            air_c=self.settings.assumed_air_c,
            air_humidity_pct=self.settings.assumed_humidity_pct,
            lanes=max(self.subject.identity.lanes, self.history.lanes if self.history else 0, 1),
            passive=self.subject.passive,
            prior=msgspec.convert(prior.detail, PriorLife) if prior else None,
        )

    def _shares(self, *, own: bool) -> dict[str | None, Share]:
        if self.history is None:
            return {}
        shares: dict[str | None, Share] = {None: self._before(EVER, own)}
        for each in self.enrolments:
            if each.start_ms > self.end_ms:
                continue
            end_ms = EVER if each.end_ms is None else each.end_ms
            shares[None] -= self._before(end_ms, own) - self._before(each.start_ms, own)
            stored = each.silence_is_off  # in a storage test, unpowered hours count too
            later, earlier = (self._before(at, own, stored) for at in (end_ms, each.start_ms))
            shares[each.test] = later - earlier
        self._count_outcome(shares, self.history, own)
        return shares

    def _before(self, time_ms: int, own: bool, unpowered_too: bool = False) -> Share:
        """Hours and expected failures from the first sighting up to a moment."""
        whole = time_ms >= self.end_ms and not own
        history = self.service if whole else self.history_before(min(time_ms, self.end_ms), own=own)
        if history is None or self.end_ms < history.first_ms:
            return Share()
        life = self.life if whole else None
        life = life or estimate(self.part, history, self.circumstances)
        cells = history.whole.cells
        hours = cells.hours if unpowered_too else cells.hours * (cells.state != int(State.OFF))
        equivalent_hours = float(hours @ acceleration_from_use(self.part.use, cells.temperature_c))
        return Share(float(hours.sum()), equivalent_hours, life.expected_failures())

    def _count_outcome(self, shares: dict[str | None, Share], history: History, own: bool) -> None:
        failure = self.failure
        time_ms = failure.time_ms if failure else history.latest.last_ms
        if own and self._seen_elsewhere(time_ms):
            return
        test = next((each.test for each in self.enrolments if each.covers(time_ms)), None)
        share = shares.get(test, shares[None])
        if failure is None:
            share.removals = int(self.removed and not self.whereabouts.retirement)
        elif failure.status == "failed":
            share.failures = 1
        elif failure.status == "suspected":
            share.suspected = 1
            since = self._before(EVER, own) - self._before(failure.time_ms, own)
            share.doubtful_hours = min(since.equivalent_hours, share.equivalent_hours)

    def _seen_elsewhere(self, time_ms: int) -> bool:
        if self.failure and self.failure.statement:
            return self.failure.statement.origin is not None
        before = [entry for entry in self.record.entries if entry.page.first_ms <= time_ms]
        return not before or max(before, key=lambda entry: entry.page.first_ms).origin is not None
