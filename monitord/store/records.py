"""Reads a subject's history whole: what is archived, and what is still in the journal.

Use a record within one `Database.reading()`, or a compaction could show its samples twice.
A method that gives plain arrays gives the core layout; a `Block` holds all that was measured.
What a wrong clock stamped is given with its times put right, and damaged blocks are left out.
"""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, cached_property
from itertools import chain, groupby

import numpy as np

from monitord.base.units import MS_PER_HOUR
from monitord.readings import samples
from monitord.readings.layout import Block, Layout, core_layout, join_blocks, union
from monitord.readings.samples import TIME_MS, Array
from monitord.store import journal
from monitord.store.database import DamagedError, Database
from monitord.store.layouts import read_blocks, stored_layout
from monitord.store.pages import Addition, Entry, fold, read_entries
from monitord.store.subjects import Subject
from monitord.stress import hourly, restamping
from monitord.stress.ledger import Page

EVER = 2**62
HOURS_AT_ONCE = 1000


class Record:
    def __init__(
        self,
        database: Database,
        subject: Subject,
        journalled: Block | None,
        *,
        as_stamped: bool = False,
    ) -> None:
        self.database = database
        self._subject, self._as_stamped = subject, as_stamped
        self._journalled = journalled or join_blocks([], samples.HEAD)

    @cached_property
    def subject(self) -> Subject:
        """Its revision also changes when other pages are found to have wrong times."""
        if not self._moved:
            return self._subject
        mark = zlib.crc32(repr(list(self._moved)).encode()) | 1
        return replace(self._subject, revision=self._subject.revision + (mark << 24))

    @cached_property
    def entries(self) -> list[Entry]:
        """The ledger's pages, in the order in which they were begun."""
        return [
            replace(each, page=each.page.moved(by_ms)) if (by_ms := self._shift(each)) else each
            for each in self._folded[0]
        ]

    @cached_property
    def recent(self) -> Block:
        """The samples that are not yet archived."""
        if not self._moved:
            return journal.without_endings(self._journalled)
        blocks = [_later(each.block, self._shift(each.entry)) for each in self._folded[1]]
        return join_blocks(blocks, samples.HEAD)

    @cached_property
    def _folded(self) -> tuple[list[Entry], list[Addition]]:
        entries = read_entries(self.database, self._subject.id)
        return entries, fold(entries, self._journalled)

    @cached_property
    def _moved(self) -> dict[int, list[Entry]]:
        """The pages with wrong times, by what must be added to those."""
        own = [] if self._as_stamped else [each for each in self._folded[0] if not each.origin]
        now_ms, moved = self.database.folder.now_ms(), defaultdict(list)
        for index, by_ms in restamping.shifts([each.page for each in own], now_ms).items():
            moved[by_ms].append(own[index])
        return dict(moved)

    def _shift(self, entry: Entry) -> int:
        return next((by for by, its in self._moved.items() if any(entry is e for e in its)), 0)

    def layout(self) -> Layout:
        """The core columns, and every other that the subject has samples or hours of."""
        core = core_layout(max((page.lanes for page in self.pages()), default=0))

        def named(number: int | None) -> Layout:
            return stored_layout(self.database, number, self._subject.id, len(core))

        stored = (
            layout
            for table in ("chunks", "hours")
            for layout in self.database.sound_rows(
                table, "layout", cache(named), "subject = ?", self._subject.id
            )
        )
        return union([core, self._journalled.layout, *dict.fromkeys(stored)])

    def sample_blocks(self, start_ms: float = -EVER, end_ms: float = EVER) -> Iterator[Block]:
        """The raw samples still kept, from `start_ms` to `end_ms` inclusive."""
        for block in chain(self._blocks("chunks", start_ms, end_ms), [self.recent]):
            if inside := _between(block, start_ms, end_ms):
                yield inside

    def samples(self, start_ms: float = -EVER, end_ms: float = EVER) -> Iterator[Array]:
        return map(Block.core, self.sample_blocks(start_ms, end_ms))

    def chunks_after(self, chunk_id: int) -> Iterator[tuple[int, Block]]:
        """The chunks that were stored since one, in time order, with their ids."""
        try:
            found = self._find("chunks", f"id > {chunk_id}", "ORDER BY id")
        except DamagedError:  # in this order, the index alone is read
            found = self._find("chunks", f"+id > {chunk_id}", "ORDER BY last_ms")
        for _, row_id, by_ms in found:
            for block in self._read("chunks", row_id, by_ms):
                yield row_id, block

    def latest_sample(self) -> Block | None:
        if self.recent:
            return self.recent[-1:]
        for _, row_id, by_ms in self._find("chunks", "1", "ORDER BY last_ms DESC LIMIT 1")[-1:]:
            for block in self._read("chunks", row_id, by_ms):
                return block[-1:]
        return None

    def hour_block(
        self, start_ms: float = -EVER, end_ms: float = EVER, *, archived_only: bool = False
    ) -> Block:
        """The hourly summaries that begin from `start_ms` to `end_ms` inclusive."""
        hours = join_blocks(list(self._blocks("hours", start_ms, end_ms)), hourly.HEAD)
        if self.recent and not archived_only:
            hours = hourly.merge(hours, hourly.summarise(self.recent))
        return _between(hours, start_ms, end_ms)

    def hour_blocks(self, start_ms: float, end_ms: float) -> Iterator[Block]:
        """The hours that reach into a stretch of any length, in bounded memory."""
        stride_ms = HOURS_AT_ONCE * MS_PER_HOUR
        for from_ms in range(
            int(start_ms // MS_PER_HOUR * MS_PER_HOUR), int(end_ms) + 1, stride_ms
        ):
            if hours := self.hour_block(from_ms, min(from_ms + stride_ms - 1, end_ms)):
                yield hours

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

    def of_page(self, table: str, entry: Entry) -> Block:
        """One page's archived `chunks` or `hours`."""
        span = f"{entry.page.first_ms} - {{by_ms}} AND {entry.page.last_ms} - {{by_ms}}"
        found = self._find(table, f"page = {entry.id or 0} AND last_ms BETWEEN {span}")
        blocks = [block for _, row, by_ms in found for block in self._read(table, row, by_ms)]
        return join_blocks(blocks, hourly.HEAD if table == "hours" else samples.HEAD)

    def _blocks(self, table: str, start_ms: float, end_ms: float) -> Iterator[Block]:
        start_ms, end_ms = max(start_ms, -EVER), min(end_ms, EVER)
        reaching = f"last_ms >= {start_ms} - {{by_ms}}"
        try:
            found = self._find(table, f"{reaching} AND first_ms <= {end_ms} - {{by_ms}}")
        except DamagedError:  # this much can be told from the index
            found = self._find(table, reaching)
        return chain.from_iterable(self._read(table, row_id, by_ms) for _, row_id, by_ms in found)

    def _find(self, table: str, condition: str, rest: str = "") -> list[tuple[int, int, int]]:
        """Blocks in time order: the end of each, its id, and what its times must be moved by."""

        def ids(entries: Iterable[Entry]) -> str:
            return ", ".join(str(each.id) for each in entries if each.id)

        groups = {0: f"page NOT IN ({ids(chain(*self._moved.values()))})" if self._moved else "1"}
        for by_ms, its in self._moved.items():
            low_ms, high_ms = min(e.page.first_ms for e in its), max(e.page.last_ms for e in its)
            groups[by_ms] = f"page IN ({ids(its)}) AND last_ms BETWEEN {low_ms} AND {high_ms}"
        return sorted(
            (last_ms + by_ms, row_id, by_ms)
            for by_ms, pages in groups.items()
            for last_ms, row_id in self.database.rows(
                f"SELECT last_ms, id FROM {table} WHERE subject = ? AND {pages}"
                f" AND {condition.format(by_ms=by_ms)} {rest}",
                self._subject.id,
            )
        )

    def _read(self, table: str, row_id: int, by_ms: int) -> list[Block]:
        """Empty if it is damaged."""
        found = read_blocks(self.database, table, "id = ?", row_id)
        return [_later(block, by_ms) for _, block in found]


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


def _later(block: Block, by_ms: int) -> Block:
    if not by_ms:
        return block
    rows = block.rows.copy()
    rows[:, TIME_MS] += by_ms
    return Block(block.layout, rows)


def _between(block: Block, start_ms: float, end_ms: float) -> Block:
    time_ms = block.rows[:, TIME_MS]
    inside = np.logical_and(start_ms <= time_ms, time_ms <= end_ms)
    return block if inside.all() else block[inside]
