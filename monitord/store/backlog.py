"""How much is waiting for the time-series store."""

from dataclasses import dataclass

from monitord.readings import samples
from monitord.store import codec, journal
from monitord.store.archive import forwarded_through
from monitord.store.database import Database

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
        for (data,) in database.rows(f"SELECT data FROM journal {first}", cursor):
            times_ms += [(rows[0, samples.TIME_MS],) for rows in journal.unpack([data]).values()]
        for data, stored_ms in database.rows(f"SELECT data, stored_ms FROM chunks {first}", cursor):
            rows = codec.decode(data)
            imported = samples.flags(rows)[0] & samples.IMPORTED  # old, but it only just arrived
            times_ms.append((stored_ms if imported else rows[0, samples.TIME_MS],))
    return Backlog(entries, int(min(times_ms)[0]) if times_ms else None)
