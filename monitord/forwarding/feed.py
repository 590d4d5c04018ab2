"""Reads what is to be forwarded from the database, a bounded page at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from monitord.forwarding import outbox
from monitord.settings.configuration import Settings
from monitord.store import codec, journal
from monitord.store.database import Database
from monitord.store.events import Event, select_events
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
            newest = database.value("SELECT sequence FROM host")
            if newest <= start.through:
                return None
            if queued := outbox.first_after(database, start.snapshots_through):
                return FeedPage(queued.lines(), Position(start.through, queued.sequence))
            end = self._end_of_page(start.through, entries) or newest
            within = "sequence > ? AND sequence <= ?", start.through, end
            events = self.event_lines(select_events(database, *within))
            readings = self._reading_lines(*within) if self._readings else []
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

    def _end_of_page(self, after: int, entries: int) -> int | None:
        """The last number of a full page, or None if less than that is waiting."""
        tables = ("events", "journal", "chunks") if self._readings else ("events",)
        query = " UNION ".join(f"SELECT sequence FROM {t} WHERE sequence > ?" for t in tables)
        end: int | None = self._database.value(
            f"{query} ORDER BY sequence LIMIT 1 OFFSET ?", *[after] * len(tables), entries - 1
        )
        return end

    def _reading_lines(self, condition: str, *values: object) -> Iterator[str]:
        """The rows are read now, within the transaction; they are decoded as they are sent."""
        rows = self._database.rows
        chunks = rows(f"SELECT subject, data FROM chunks WHERE {condition}", *values)
        commits = rows(f"SELECT data FROM journal WHERE {condition} ORDER BY sequence", *values)
        blocks = chain(
            ((subject_id, codec.decode(data)) for subject_id, data in chunks),
            journal.unpack(data for (data,) in commits).items(),
        )
        return chain.from_iterable(
            sample_lines(self._source, subject, block)
            for subject_id, block in blocks
            if (subject := self._subject(subject_id))
        )
