"""What is waiting for the time-series store, in the order of its sequence numbers."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

from monitord.readings import samples
from monitord.readings.layout import (
    Block,
)
from monitord.store import journal
from monitord.store.archive import forwarded_through
from monitord.store.database import Database
from monitord.store.layouts import read_blocks

TABLES = ("journal", "chunks", "events", "outbox")


@dataclass(frozen=True)
class Backlog:
    entries: int  # commits, archived blocks of samples, events and snapshots
    oldest_ms: int | None  # since when the oldest has waited


def backlog(database: Database) -> Backlog:
    with database.reading():
        cursor = forwarded_through(database)
        entries = sum(
            database.value(f"SELECT count(*) FROM {table} WHERE sequence > ?", cursor)
            for table in TABLES
        )
        first = "WHERE sequence > ? ORDER BY sequence LIMIT 1"
        times_ms = [
            *database.rows(f"SELECT recorded_ms FROM events {first}", cursor),
            *database.rows(f"SELECT time_ms FROM outbox {first}", cursor),
        ]
        runs = journal.read(database, first.removeprefix("WHERE "), cursor).values()
        times_ms += [(block.rows[0, samples.TIME_MS],) for block in runs]
        for _, block in read_blocks(database, "chunks", first.removeprefix("WHERE "), cursor):
            rows, stored_ms = (
                block.rows,
                database.value(f"SELECT stored_ms FROM chunks {first}", cursor),
            )
            imported = samples.flags(rows)[0] & samples.IMPORTED  # old, but it only just arrived
            times_ms.append((stored_ms if imported else rows[0, samples.TIME_MS],))
    return Backlog(entries, int(min(times_ms)[0]) if times_ms else None)


def newest_sequence(database: Database) -> int:
    return int(database.value("SELECT sequence FROM host"))


def nth_after(database: Database, after: int, entries: int, *, readings: bool) -> int | None:
    """The number of so many entries on, or None if fewer are waiting."""
    tables = ("events", "journal", "chunks") if readings else ("events",)
    query = " UNION ".join(f"SELECT sequence FROM {t} WHERE sequence > ?1" for t in tables)
    end = database.value(f"{query} ORDER BY sequence LIMIT 1 OFFSET ?2", after, entries - 1)
    return None if end is None else int(end)


def samples_between(database: Database, after: int, through: int) -> Iterator[tuple[int, Block]]:
    """By subject. They are read now, within the transaction, and decoded as they are taken."""
    within = "sequence > ? AND sequence <= ? ORDER BY sequence"
    chunks = read_blocks(database, "chunks", within, after, through)
    return chain(chunks, journal.read(database, within, after, through).items())
