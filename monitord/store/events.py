"""What happened to modules, and what people said of them. No statement erases another."""

import math
from typing import Any

import msgspec

from monitord.store.database import Database

_COLUMNS = "sequence", "subject", "kind", "time_ms", "recorded_ms", "text", "detail", "origin"


class Event(msgspec.Struct, frozen=True, kw_only=True):
    kind: str
    time_ms: int
    recorded_ms: int
    text: str = ""
    detail: dict[str, Any] = {}
    subject: int | None = None
    origin: str | None = None  # None if it was recorded here
    sequence: int = 0


def add_event(database: Database, event: Event, *, once: bool = False) -> int:
    """Returns its number. With `once`, not if its subject has one of that kind, time and text."""
    with database.writing():
        same = "subject IS ? AND kind = ? AND time_ms = ? AND text = ?"
        said = event.subject, event.kind, event.time_ms, event.text
        if once and (known := _select(database, same, *said)):
            return known[0].sequence
        return database.execute(
            "INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            database.next_sequence(),
            event.subject,
            event.kind,
            event.time_ms,
            event.recorded_ms,
            event.text,
            msgspec.json.encode(event.detail).decode(),
            event.origin,
        )


def events_of(database: Database, subject_id: int | None) -> list[Event]:
    """A subject's events, or those of no subject, in the order in which they were stored."""
    return _select(database, "subject IS ?", subject_id)


def events_between(database: Database, after: int, through: int) -> list[Event]:
    """By their sequence numbers."""
    return _select(database, "sequence > ? AND sequence <= ?", after, through)


def events_during(
    database: Database, start_ms: int, end_ms: int, subject_id: int | None = None
) -> list[Event]:
    condition = "time_ms BETWEEN ?1 AND ?2 AND (?3 IS NULL OR subject = ?3)"
    return _select(database, condition, start_ms, end_ms, subject_id)


def own_events(database: Database, kind: str, after_ms: float = -math.inf) -> list[Event]:
    """Those of one kind that were recorded here."""
    return _select(database, "kind = ? AND origin IS NULL AND time_ms > ?", kind, after_ms)


def newest_event(database: Database, *kinds: str) -> int:
    """The sequence number of the latest of these kinds, or of any. It is 0 if there is none."""
    condition = f"WHERE kind IN ({', '.join('?' * len(kinds))})" if kinds else ""
    return int(database.value(f"SELECT max(sequence) FROM events {condition}", *kinds) or 0)


def _select(database: Database, condition: str, *values: object) -> list[Event]:
    where = f"{condition} ORDER BY sequence"
    return list(database.sound_rows("events", ", ".join(_COLUMNS), _event, where, *values))


def _event(*row: Any) -> Event:
    named = dict(zip(_COLUMNS, row, strict=True))
    named["detail"] = msgspec.json.decode(named["detail"], type=dict[str, Any])
    return Event(**named)
