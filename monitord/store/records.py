"""Reads a subject's history whole: what is archived, and what is still in the journal.

Use a record within one `Database.reading()`, or a compaction could show its samples twice.
A method that gives plain arrays gives the core layout; a `Block` holds all that was measured.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain, groupby

import numpy as np

from monitord.readings import samples
from monitord.readings.layout import Block, Layout, core_layout, join_blocks, union
from monitord.readings.samples import TIME_MS, Array
from monitord.store import journal
from monitord.store.database import Database
from monitord.store.layouts import read_block, stored_layout
from monitord.store.pages import Entry, fold, read_entries
from monitord.store.subjects import Subject
from monitord.stress import hourly
from monitord.stress.ledger import Page

EVER = 2**62


class Record:
    def __init__(self, database: Database, subject: Subject, journalled: Block | None) -> None:
        self.database = database
        self.subject = subject
        self._journalled = journalled or join_blocks([], samples.HEAD)

    @cached_property
    def entries(self) -> list[Entry]:
        """The ledger's pages, in the order in which they were begun."""
        entries = read_entries(self.database, self.subject.id)
        fold(entries, self._journalled)
        return entries

    @cached_property
    def recent(self) -> Block:
        """The samples that are not yet archived."""
        return journal.without_endings(self._journalled)

    def layout(self) -> Layout:
        """The core columns, and every other that the subject has samples or hours of."""
        query = "SELECT layout FROM {} WHERE subject = ?1"
        numbers = self.database.rows(
            " UNION ".join(map(query.format, ("chunks", "hours"))), self.subject.id
        )
        lanes = max((page.lanes for page in self.pages()), default=0)
        core = core_layout(lanes)
        stored = (stored_layout(self.database, n, self.subject.id, len(core)) for (n,) in numbers)
        return union([core, self._journalled.layout, *stored])

    def sample_blocks(self, start_ms: float = -EVER, end_ms: float = EVER) -> Iterator[Block]:
        """The raw samples still kept, from `start_ms` to `end_ms` inclusive."""
        chunks = (self._decoded("chunks", row) for row in self._blocks("chunks", start_ms, end_ms))
        for block in chain(chunks, [self.recent]):
            if inside := _between(block, start_ms, end_ms):
                yield inside

    def samples(self, start_ms: float = -EVER, end_ms: float = EVER) -> Iterator[Array]:
        return map(Block.core, self.sample_blocks(start_ms, end_ms))

    def chunks_after(self, chunk_id: int) -> Iterator[tuple[int, Array]]:
        """The chunks that were stored since one, in time order, with their ids."""
        query = "SELECT id FROM chunks WHERE subject = ? AND id > ? ORDER BY last_ms"
        for (row_id,) in self.database.rows(query, self.subject.id, chunk_id):
            yield row_id, self._decoded("chunks", row_id).core()

    def latest_sample(self) -> Block | None:
        if self.recent:
            return self.recent[-1:]
        query = "SELECT id FROM chunks WHERE subject = ? ORDER BY last_ms DESC LIMIT 1"
        row_id = self.database.value(query, self.subject.id)
        return None if row_id is None else self._decoded("chunks", row_id)[-1:]

    def hour_block(
        self, start_ms: float = -EVER, end_ms: float = EVER, *, archived_only: bool = False
    ) -> Block:
        """The hourly summaries that begin from `start_ms` to `end_ms` inclusive."""
        blocks = [self._decoded("hours", row) for row in self._blocks("hours", start_ms, end_ms)]
        hours = join_blocks(blocks, hourly.HEAD)
        if self.recent and not archived_only:
            hours = hourly.merge(hours, hourly.summarise(self.recent))
        return _between(hours, start_ms, end_ms)

    def hours(
        self, start_ms: float = -EVER, end_ms: float = EVER, *, archived_only: bool = False
    ) -> Array:
        return self.hour_block(start_ms, end_ms, archived_only=archived_only).core()

    def entries_before(self, time_ms: int) -> list[Entry]:
        """The ledger as it stood at a moment."""
        before = []
        for entry in self.entries:
            page = entry.page
            if page.first_ms <= time_ms < page.last_ms:
                page = hourly.page_before(page, self.hours(page.first_ms, page.last_ms), time_ms)
            elif page.first_ms > time_ms:
                continue
            before.append(Entry(page, entry.id, entry.origin, entry.sealed))
        if before and len(before) < len(self.entries):
            last = max(before, key=lambda entry: entry.page.last_ms)
            last.page = last.page.paused_at(time_ms)
        return before

    def pages(self) -> list[Page]:
        return [entry.page for entry in self.entries]

    def _blocks(self, table: str, start_ms: float, end_ms: float) -> list[int]:
        rows = self.database.rows(
            f"SELECT id FROM {table} WHERE subject = ? AND last_ms >= ? AND first_ms <= ?"
            " ORDER BY last_ms",
            self.subject.id,
            start_ms,
            end_ms,
        )
        return [row_id for (row_id,) in rows]

    def _decoded(self, table: str, row_id: int) -> Block:
        (stored,) = self.database.rows(f"SELECT layout, data FROM {table} WHERE id = ?", row_id)
        head = hourly.HEAD if table == "hours" else samples.HEAD
        return read_block(self.database, self.subject.id, stored[0], stored[1], head)


def read_record(database: Database, subject: Subject) -> Record:
    shard = journal.read_shard(database, journal.shard_of(subject.id))
    return Record(database, subject, shard.get(subject.id))


def read_records(database: Database, subjects: Iterable[Subject]) -> Iterator[Record]:
    """The records of many subjects, by id, reading each shard's journal once."""
    by_id = sorted(subjects, key=lambda subject: subject.id)
    for shard, members in groupby(by_id, lambda subject: journal.shard_of(subject.id)):
        journalled = journal.read_shard(database, shard)
        for subject in members:
            yield Record(database, subject, journalled.get(subject.id))


def _between(block: Block, start_ms: float, end_ms: float) -> Block:
    time_ms = block.rows[:, TIME_MS]
    inside = np.logical_and(start_ms <= time_ms, time_ms <= end_ms)
    return block if inside.all() else block[inside]
