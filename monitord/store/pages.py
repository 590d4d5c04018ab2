"""Ledger pages as they are stored, and the rule for which page a new sample belongs to."""

from collections.abc import Iterator
from dataclasses import dataclass

import msgspec
import numpy as np

from monitord.readings import samples
from monitord.readings.layout import Block
from monitord.readings.samples import FLAGS, INTERVAL_MS, TIME_MS, Array
from monitord.store.database import Database
from monitord.stress import ledger
from monitord.stress.ledger import Page

_decoder = msgspec.msgpack.Decoder(Page)


@dataclass
class Entry:
    page: Page
    id: int | None = None  # None until it is saved
    origin: str | None = None  # None if it was observed here
    sealed: bool = False  # its raw samples are not all here, so it cannot be rebuilt


@dataclass(frozen=True)
class Addition:
    entry: Entry
    block: Block  # empty if only the page's ending is new
    next_ms: float | None = None


def read_entries(database: Database, subject_id: int) -> list[Entry]:
    """A subject's pages, in the order in which they were begun."""
    return list(select_entries(database, "subject = ? ORDER BY id", subject_id))


def select_entries(database: Database, where: str, *values: object) -> Iterator[Entry]:
    def decode(data: bytes, page_id: int, origin: str | None, sealed: bool) -> Entry:
        return Entry(_decoder.decode(data), page_id, origin, sealed)

    return database.sound_rows("pages", "data, id, origin, sealed", decode, where, *values)


def save_entry(database: Database, subject_id: int, entry: Entry) -> int:
    entry.id = database.execute(
        "INSERT OR REPLACE INTO pages VALUES (?, ?, ?, ?, ?)",
        entry.id,
        subject_id,
        entry.origin,
        entry.sealed,
        msgspec.msgpack.encode(entry.page),
    )
    return entry.id


def delete_entry(database: Database, subject_id: int, entry: Entry) -> None:
    """Delete a page with its samples and hours, to replace them."""
    for table in ("chunks", "hours"):
        database.execute(
            f"DELETE FROM {table} WHERE subject = ? AND last_ms BETWEEN ? AND ? AND page = ?",
            subject_id,
            entry.page.first_ms,
            entry.page.last_ms,
            entry.id,
        )
    database.execute("DELETE FROM pages WHERE id = ?", entry.id)


def fold(entries: list[Entry], block: Block) -> list[Addition]:
    """Add journal rows to a subject's pages, in memory. Says what went where."""
    if not len(block):
        return []
    rows = block.core()
    time_ms, month = rows[:, TIME_MS], samples.months(rows[:, TIME_MS])
    ending = samples.flags(rows) & samples.ENDINGS != 0
    breaks = ending[1:] | ending[:-1] | (month[1:] != month[:-1]) | (time_ms[1:] <= time_ms[:-1])
    breaks |= ledger.leaps(np.diff(time_ms), rows[:-1, INTERVAL_MS])
    starts = [0, *(np.flatnonzero(breaks) + 1).tolist()]
    additions = []
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=True):
        entry = _open_entry(entries, time_ms[start])
        if ending[start]:
            if entry:
                entry.page = _ended(entry.page, rows[start])
                additions.append(Addition(entry, block[:0]))
            continue
        month_ms = samples.month_start_ms(month[start])
        if entry and _goes_on(entry.page, month_ms, time_ms[start]):
            entry.page = ledger.extend(entry.page, rows[start:end])
        else:
            page = msgspec.structs.replace(ledger.extend(None, rows[start:end]), in_turn=True)
            entries.append(entry := Entry(page))
        later = end < len(rows) and time_ms[end] >= time_ms[end - 1]
        additions.append(Addition(entry, block[start:end], time_ms[end] if later else None))
    return additions


def _goes_on(page: Page, month_ms: int, time_ms: float) -> bool:
    """What follows a leap has a page of its own, which can be moved if the clock was wrong."""
    leapt = ledger.leaps(time_ms - page.last_ms, page.last.interval_ms)
    return month_ms <= page.last_ms < time_ms and not leapt


def _open_entry(entries: list[Entry], time_ms: float) -> Entry | None:
    """The page that comes just before this time, if it is ours and has not ended."""
    if entries and entries[-1].page.ending == "clock":
        return None  # or that page's time would also count as a gap within an earlier one
    turns = [at for at, each in enumerate(entries) if each.page.in_turn and not each.origin]
    before = [
        entry
        for entry in reversed(entries[max(turns, default=0) :])
        if entry.page.first_ms <= time_ms
        # A page from before the clock was set back only seems to cover this time.
        and not (entry.page.ending == "clock" and entry.page.ended_ms > time_ms)
    ]
    entry = max(before, key=lambda each: each.page.first_ms, default=None)
    if entry is None or entry.origin or entry.page.ending or entry.page.last_ms > time_ms:
        return None
    return entry


def _ended(page: Page, row: Array) -> Page:
    ending = "removed" if int(row[FLAGS]) & samples.REMOVED else "clock"
    return msgspec.structs.replace(page, ending=ending, ended_ms=int(row[TIME_MS]))
