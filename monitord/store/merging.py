"""Merges imported samples into the record, so that nothing counts twice in any order.

A time that is already stored keeps its first values, unless the import is to replace them. A
ledger page that gains samples is rebuilt from all of them. What the daemon observed itself, and
pages whose samples are gone, stay as they are.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest

import numpy as np
from msgspec import structs

from monitord.readings import samples
from monitord.readings.layout import (
    Block,
    join_blocks,
)
from monitord.readings.samples import INTERVAL_MS, TEMPERATURE_C, TIME_MS, Array
from monitord.store import archive, journal
from monitord.store.corrections.erasing import names_edition
from monitord.store.corrections.imports import ImportTrace, imported_subject, in_turns, leave_trace
from monitord.store.corrections.pages import PackedSamples
from monitord.store.database import Database
from monitord.store.pages import Addition, Entry, delete_entry, read_entries, save_entry
from monitord.store.records import Record
from monitord.store.staging import Month, Staging
from monitord.store.subjects import Key, mark_revised, subject_by_id
from monitord.stress import ledger

WINDOW_ROWS = 50_000
SPACING_DIGITS = 4


@dataclass
class Merged:
    added: int = 0
    known: int = 0  # the same time was already there
    conflicting: int = 0  # of those, the ones with another temperature
    covered: int = 0  # in time that the daemon observed, or that a closed page accounts for
    replaced: int = 0  # of those added, the ones that took the place of other values
    modules: set[int] = field(default_factory=set)
    earlier: list[Block] = field(default_factory=list)  # those values, until they are in a trace


@dataclass(frozen=True)
class ImportTerms:
    number: int
    now_ms: int
    simulated: bool = False
    replace: bool = False


@dataclass
class _Slot:
    """A stretch of a month that becomes one page."""

    start_ms: float
    end_ms: float
    entries: list[Entry] = field(default_factory=list)


def merge(
    database: Database, staging: Staging, terms: ImportTerms, progress: Callable[[float], None]
) -> Merged:
    """Each month is stored whole or not at all, so an import that was cut short can be repeated."""
    merged = Merged()
    steps = (
        rows
        for key in staging.modules()
        for rows in _Module(database, staging, key, terms, merged).merge()
    )
    for done in in_turns(database, steps):
        progress(done / (staging.rows or 1))
    return merged


class _Module:
    def __init__(
        self, database: Database, staging: Staging, key: Key, terms: ImportTerms, merged: Merged
    ) -> None:
        self._database, self._staging, self._key = database, staging, key
        self._terms, self._now_ms, self._merged = terms, terms.now_ms, merged
        self._version = None
        self._entries: list[Entry] = []
        self._find_subject()

    def _find_subject(self) -> None:
        database, terms = self._database, self._terms
        self._edition = names_edition(database)
        self._id = imported_subject(database, terms.number, self._key, terms.simulated)
        subject = subject_by_id(database, self._id)
        assert subject is not None
        self._record = Record(database, subject, None, as_stamped=True)

    def merge(self) -> Iterator[int]:
        """Yields how many staged rows are dealt with, wherever the transaction may end."""
        self._merged.modules.add(self._id)
        months = self._staging.months(self._key)
        spacings: Counter[float] = Counter()
        latest_ms = np.empty(0)
        for month in months:
            for slot in self._slots(month):
                for block, _ in self._windows(month, slot, Merged()):
                    rows = block.rows
                    imported = rows[samples.flags(rows) & samples.IMPORTED != 0, TIME_MS]
                    latest_ms = np.concatenate([latest_ms[-1:], imported])
                    spacings.update(_rounded_counts(np.diff(latest_ms)))
            yield 0
        interval_ms = _median(spacings) or self._earlier_interval_ms()
        for month in months:
            before = self._merged.added + self._merged.known
            for slot in self._slots(month):
                self._fill(month, slot, interval_ms)
            self._merged.covered += month.rows - (self._merged.added + self._merged.known - before)
            yield month.rows

    def _slots(self, month: Month) -> list[_Slot]:
        """The stretches of a month that may take samples."""
        self._catch_up()
        start_ms, end_ms = map(samples.month_start_ms, (month.month, month.month + 1))
        entries = [each for each in self._entries if start_ms <= each.page.first_ms < end_ms]
        entries.sort(key=lambda entry: entry.page.first_ms)
        slots = [_Slot(start_ms, end_ms)]
        for entry, following in zip_longest(entries, entries[1:]):
            page, slot = entry.page, slots[-1]
            after_ms = max(page.last_ms, page.ended_ms) + 1
            overlaps = page.first_ms < slot.start_ms or (
                following is not None and following.page.first_ms <= page.last_ms
            )
            if entry.sealed or page.ending == "clock" or overlaps:
                slot.end_ms = page.first_ms
                slots.append(_Slot(max(after_ms, slot.start_ms), end_ms))
                continue
            slot.entries.append(entry)
            if page.ending:  # another module may have come at the very time that this one went
                slot.end_ms = min(after_ms, following.page.first_ms if following else end_ms)
                slots.append(_Slot(slot.end_ms, end_ms))
        return [s for s in slots if s.start_ms <= month.last_ms and month.first_ms < s.end_ms]

    def _catch_up(self) -> None:
        """Another program may have written between two of our transactions."""
        version = self._database.value("PRAGMA data_version")
        if version != self._version:
            self._version = version
            if names_edition(self._database) != self._edition:
                self._find_subject()
            archive.compact(self._database, journal.shard_of(self._id), self._now_ms)
            self._entries = read_entries(self._database, self._id)

    def _windows(self, month: Month, slot: _Slot, tally: Merged) -> Iterator[tuple[Block, Array]]:
        """The slot's samples, old and new, in bounded runs. Each comes with its new rows' times."""
        pages = [entry.page for entry in slot.entries]
        start_ms = max(min([month.first_ms, *(page.first_ms for page in pages)]), slot.start_ms)
        end_ms = min(max([month.last_ms, *(page.last_ms for page in pages)]) + 1, slot.end_ms)
        windows = math.ceil((month.rows + sum(page.samples for page in pages)) / WINDOW_ROWS)
        edges = [round(start_ms + (end_ms - start_ms) * n / windows) for n in range(windows + 1)]
        old = _joined([])
        for low_ms, high_ms in pairwise(edges if start_ms < end_ms else []):
            previous = old[-1:]
            old = _joined(self._record.sample_blocks(low_ms, high_ms - 1) if pages else [])
            new = _joined(self._staging.blocks(self._key, month.month, low_ms, high_ms))
            samples.set_import_number(new.rows, self._terms.number)
            if self._terms.replace:
                old = _without_corrected(old, new, tally)
            new = new[_unknown_rows(_joined([previous, old]).rows, new.rows, tally)]
            both = _joined([old, new])
            if old:
                both = both[np.argsort(both.rows[:, TIME_MS], kind="stable")]
            if both:
                yield both, new.rows[:, TIME_MS]

    def _fill(self, month: Month, slot: _Slot, interval_ms: float) -> None:
        entry, kept_ms = None, -math.inf
        if slot.entries:
            windows = self._windows(month, slot, self._merged)
            new_ms = min((times[0] for _, times in windows if len(times)), default=None)
            if new_ms is None:
                return
            last = slot.entries[-1]
            same_pace = last.page.last.interval_ms == interval_ms
            if new_ms > last.page.last_ms and same_pace:  # a log that has simply gone on
                entry, kept_ms = last, last.page.last_ms
        replaced = [] if entry else slot.entries
        paces: dict[int, float] = {}
        new_times_ms = []
        for block, times_ms in self._windows(
            month, slot, Merged() if slot.entries else self._merged
        ):
            if not (block := block[block.rows[:, TIME_MS] > kept_ms]):
                continue
            new_times_ms.append(times_ms)
            paces |= _set_pace(block.rows, interval_ms)
            if entry:
                entry.page = ledger.extend(entry.page, block.core())
            else:
                entry = Entry(ledger.extend(None, block.core()))
            archive.store(self._database, self._id, Addition(entry, block), self._now_ms)
        if entry is None:
            return
        if replaced and (old := replaced[-1].page).ending:
            entry.page = structs.replace(entry.page, ending=old.ending, ended_ms=old.ended_ms)
            save_entry(self._database, self._id, entry)
        for each in replaced:
            delete_entry(self._database, self._id, each)
        mark_revised(self._database, self._id)
        added_ms = np.concatenate(new_times_ms)
        trace = ImportTrace(
            first_ms=int(added_ms[0]),
            last_ms=int(added_ms[-1]),
            samples=len(added_ms),
            page=None if slot.entries else entry.id,
            paces={number: pace for number, pace in paces.items() if number != self._terms.number},
            replaced=list(map(PackedSamples.of, self._merged.earlier)),
        )
        self._merged.earlier.clear()
        leave_trace(self._database, self._terms.number, self._id, trace)

    def _earlier_interval_ms(self) -> float:
        """For a single row, which has no spacing of its own."""
        logged = [each.page for each in self._entries if not each.page.polled]
        return logged[-1].last.interval_ms if logged else 0.0


def _joined(blocks: Iterable[Block]) -> Block:
    return join_blocks(list(blocks), samples.HEAD)


def _set_pace(rows: Array, interval_ms: float) -> dict[int, float]:
    """Give the imported rows one interval. Returns the others that they had, by import."""
    changing = (samples.flags(rows) & samples.IMPORTED != 0) & (rows[:, INTERVAL_MS] != interval_ms)
    numbers, first = np.unique(samples.import_numbers(rows)[changing], return_index=True)
    earlier = dict(zip(numbers.tolist(), rows[changing, INTERVAL_MS][first].tolist(), strict=True))
    rows[changing, INTERVAL_MS] = interval_ms
    return earlier


def _without_corrected(old: Block, new: Block, tally: Merged) -> Block:
    """The old rows, less the imported ones for whose time the new rows have other values."""
    _, ours, theirs = np.intersect1d(
        old.rows[:, TIME_MS], new.rows[:, TIME_MS], return_indices=True
    )
    both = _joined([old[ours], new[theirs]])
    before, after = np.split(both.rounded(), 2)
    differs = ~np.isclose(before, after, rtol=1e-9, atol=0, equal_nan=True).all(axis=1)
    flags = samples.flags(old.rows[ours])
    differs |= (flags ^ samples.flags(new.rows[theirs])) & (
        samples.STATE_BITS | samples.TX_FAULT
    ) != 0
    going = ours[differs & (flags & samples.IMPORTED != 0)]
    if len(going):
        tally.replaced += len(going)
        tally.earlier.append(old[going])
    return old[np.delete(np.arange(len(old)), going)]


def _unknown_rows(old: Array, new: Array, tally: Merged) -> np.typing.NDArray[np.intp]:
    """Which of the new rows add something, in time order."""
    order = np.argsort(new[:, TIME_MS], kind="stable")
    if not len(new):
        return order
    new = new.take(order, axis=0)
    first = samples.run_starts(new[:, TIME_MS])
    if len(first) < len(new):
        kept = np.repeat(new[first, TEMPERATURE_C], np.diff(first, append=len(new)))
        tally.known += len(new) - len(first)
        tally.conflicting += int((kept != new[:, TEMPERATURE_C]).sum())
        new, order = new[first], order[first]
    if len(old):
        index = np.searchsorted(old[:, TIME_MS], new[:, TIME_MS], side="right") - 1
        before = old[np.maximum(index, 0)]
        since_ms = new[:, TIME_MS] - before[:, TIME_MS]
        known = since_ms == 0
        polled = (index >= 0) & (samples.flags(before) & samples.IMPORTED == 0)
        held = polled & (since_ms <= samples.LONGEST_HOLD_INTERVALS * before[:, INTERVAL_MS])
        differs = np.abs(new[:, TEMPERATURE_C] - before[:, TEMPERATURE_C]) > 1e-6
        tally.known += int(known.sum())
        tally.conflicting += int((known & differs).sum())
        order = order[~(known | held)]
    tally.added += len(order)
    return order


def _rounded_counts(spacings_ms: Array) -> dict[float, int]:
    """Jitter would make every spacing different, and the tally grow with the file."""
    scale = 10.0 ** np.maximum(np.floor(np.log10(spacings_ms)) + 1 - SPACING_DIGITS, 0)
    values, counts = np.unique(np.round(spacings_ms / scale) * scale, return_counts=True)
    return dict(zip(values.tolist(), counts.tolist(), strict=True))


def _median(counts: Counter[float]) -> float | None:
    left = counts.total() / 2
    for value in sorted(counts):
        left -= counts[value]
        if left <= 0:
            return value
    return None
