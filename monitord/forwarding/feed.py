"""Reads what is to be forwarded from the database, a bounded page at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from monitord.forwarding.outbox import lines_of
from monitord.readings.layout import (
    Block,
)
from monitord.settings.configuration import Settings
from monitord.store import backlog
from monitord.store.database import Database
from monitord.store.events import Event, events_between
from monitord.store.outbox import first_after
from monitord.store.subjects import Subject, subject_by_id
from monitord.timeseries.lines import Speaker, event_line, sample_lines

PAGE_ENTRIES = 8


@dataclass(frozen=True, order=True)
class Position:
    """How far the store has been fed. Snapshots go ahead, so that no backlog hides a host."""

    through: int
    snapshots_through: int


@dataclass(frozen=True)
class FeedPage:
    lines: Iterable[str]  # formatted as they are asked for
    end: Position


class Feed:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._simulated = database, settings.simulated
        self._source = Speaker(settings.host, database.origin)
        self._readings = settings.influxdb is None or settings.influxdb.readings

    def page_after(self, start: Position, entries: int = PAGE_ENTRIES) -> FeedPage | None:
        database = self._database
        with database.reading():
            newest = backlog.newest_sequence(database)
            if newest <= start.through:
                return None
            if queued := first_after(database, start.snapshots_through):
                return FeedPage(lines_of(queued), Position(start.through, queued.sequence))
            end = backlog.nth_after(database, start.through, entries, readings=self._readings)
            end = end or newest
            events = self.event_lines(events_between(database, start.through, end))
            blocks = backlog.samples_between(database, start.through, end) if self._readings else []
        readings = self._reading_lines(blocks)
        return FeedPage(chain(events, readings), Position(end, max(end, start.snapshots_through)))

    def event_lines(self, events: Iterable[Event]) -> list[str]:
        """Events that came with a module's record are the other host's to send."""
        return [
            event_line(self._source, event, self._subject(event.subject), self._simulated)
            for event in events
            if event.origin is None
        ]

    def _subject(self, subject_id: int | None) -> Subject | None:
        return None if subject_id is None else subject_by_id(self._database, subject_id)

    def _reading_lines(self, blocks: Iterable[tuple[int, Block]]) -> Iterator[str]:
        return chain.from_iterable(
            sample_lines(self._source, subject, block)
            for subject_id, block in blocks
            if (subject := self._subject(subject_id))
        )
