"""Settles the time that two sets of one module's pages both account for, so that it counts once.

A polled sample is preferred to a logged one, and an earlier import's to a later one's. A page
whose samples are gone cannot be taken apart, so others give way to it.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from msgspec import structs
from numpy.typing import NDArray

from monitord.base.units import MS_PER_HOUR
from monitord.readings import samples
from monitord.readings.layout import Block, join_blocks
from monitord.readings.samples import INTERVAL_MS, TIME_MS, Array
from monitord.store.corrections.pages import all_samples, save_rebuilt, save_sealed
from monitord.store.pages import Entry, delete_entry
from monitord.store.records import Record
from monitord.stress import hourly
from monitord.stress.ledger import Page


def overlap_ms(one: Page, other: Page) -> int:
    """Of their spans. It is 0 where they touch, and negative where time lies between them."""
    return min(_end_ms(one), _end_ms(other)) - max(one.first_ms, other.first_ms)


def settle(record: Record, ours: Sequence[Entry], theirs: Sequence[Entry], now_ms: int) -> None:
    """Both sets are stored under the record's subject, and have left the journal."""
    pairs = [(a, b) for a in ours for b in theirs if overlap_ms(a.page, b.page) >= 0]
    involved = list({entry.id: entry for pair in pairs for entry in pair}.values())
    involved.sort(key=lambda each: (each.page.first_ms, -each.page.last_ms, each.id))
    our_ids = {entry.id for entry in ours}
    loose = [e for e in involved if e.page.ending != "clock" and all_samples(record, e)]
    fixed: list[_Fixed] = []
    for entry in [each for each in involved if each not in loose]:
        new = _Fixed(record, entry)
        across = (each for each in fixed if (each.entry.id in our_ids) != (entry.id in our_ids))
        rivals = [each for each in across if each.clashes(new)]
        if any(each.entry.page.last_ms >= entry.page.last_ms for each in rivals):
            delete_entry(record.database, record.subject.id, entry)
            continue
        for each in rivals:
            each.cut_at(entry.page.first_ms)
        fixed.append(new)
    for cluster in _clusters(loose):
        _rebuild(record, cluster, fixed, now_ms)


class _Fixed:
    """A page that cannot be made again from its samples."""

    def __init__(self, record: Record, entry: Entry) -> None:
        self._record, self.entry = record, entry
        self._hours = record.of_page("hours", entry)
        hours = self._hours.rows
        self.starts_ms = hours[:, hourly.START_MS]
        held_ms = hours[:, hourly.OFF_MS : hourly.ON_MS + 1].sum(axis=1)
        hour_ends_ms = (self.starts_ms // MS_PER_HOUR + 1) * MS_PER_HOUR
        self._ends_ms = np.maximum(self.starts_ms + held_ms, hour_ends_ms)
        if hours[:, hourly.SAMPLES].sum() < entry.page.samples:  # where its gaps lie is unknown
            self.starts_ms = np.array([entry.page.first_ms], float)
            self._ends_ms = np.array([np.inf])

    def covers(self, time_ms: Array) -> NDArray[np.bool_]:
        hour = np.searchsorted(self.starts_ms, time_ms, side="right") - 1
        within = (hour >= 0) & (time_ms <= self.entry.page.last_ms)
        return np.asarray(within & (time_ms < self._ends_ms[hour]))

    def clashes(self, later: "_Fixed") -> bool:
        ours, theirs = self.entry.page, later.entry.page
        if theirs.first_ms >= ours.last_ms > ours.first_ms:
            return False
        return bool(self.covers(later.starts_ms).any() or later.covers(self.starts_ms).any())

    def cut_at(self, time_ms: int) -> None:
        entry, record = self.entry, self._record
        hours = self._hours[self._hours.rows[:, hourly.START_MS] < time_ms]
        page = hourly.page_before(entry.page, self._hours.core(), time_ms)
        kept = int(hours.rows[:, hourly.SAMPLES].sum()) or page.samples
        delete_entry(record.database, record.subject.id, entry)
        entry.page = structs.replace(page, samples=kept, ended_ms=0)
        save_sealed(record.database, record.subject.id, entry, hours)


def _end_ms(page: Page) -> int:
    return max(page.last_ms, page.ended_ms) if page.ending else page.last_ms


def _clusters(entries: Sequence[Entry]) -> Iterator[list[Entry]]:
    """Runs of pages that overlap. They come in the order in which they begin."""
    cluster: list[Entry] = []
    for entry in entries:
        if cluster and entry.page.first_ms > max(_end_ms(each.page) for each in cluster):
            yield cluster
            cluster = []
        cluster.append(entry)
    if cluster:
        yield cluster


def _rebuild(record: Record, cluster: list[Entry], fixed: list[_Fixed], now_ms: int) -> None:
    blocks = [record.of_page("chunks", each) for each in cluster]
    block = _preferred(join_blocks(blocks, samples.HEAD))
    time_ms = block.rows[:, TIME_MS]
    covered = np.zeros(len(block), bool)
    for each in fixed:
        covered |= each.covers(time_ms)
    ended = sorted((e.page for e in cluster if e.page.ending), key=lambda page: page.ended_ms)
    stay = np.searchsorted([page.ended_ms for page in ended], time_ms)
    for entry in cluster:
        delete_entry(record.database, record.subject.id, entry)
    starts = samples.run_starts((samples.months(time_ms) * (len(ended) + 1) + stay) * 2 + covered)
    for start, end in zip(starts, [*starts[1:], len(block)], strict=True):
        ends_stay = stay[start] < len(ended) and (end == len(block) or stay[end] > stay[start])
        if not covered[start]:
            ending = ended[stay[start]] if ends_stay else None
            save_rebuilt(record.database, record.subject.id, block[start:end], ending, now_ms)


def _preferred(block: Block) -> Block:
    """In time order, with one sample for each time, and no logged one where a polled one holds."""
    rows = block.rows
    logged = samples.flags(rows) & samples.IMPORTED != 0
    order = np.lexsort((samples.import_numbers(rows), logged, rows[:, TIME_MS]))
    first = samples.run_starts(rows[order, TIME_MS])
    block, logged = block[order[first]], logged[order[first]]
    time_ms, interval_ms = block.rows[:, TIME_MS], block.rows[:, INTERVAL_MS]
    interval_ms[interval_ms == 0] = interval_ms.max()  # a log of one row had no pace of its own
    polled_until_ms = np.where(
        logged, -np.inf, time_ms + samples.LONGEST_HOLD_INTERVALS * interval_ms
    )
    return block[~logged | (time_ms > np.maximum.accumulate(polled_until_ms))]
