"""What happened to modules, and what people said of them. Events are never changed or erased."""

from typing import Any

import msgspec

from monitord.store.database import Database


class Event(msgspec.Struct, frozen=True, kw_only=True):
    kind: str
    time_ms: int
    recorded_ms: int
    text: str = ""
    detail: dict[str, Any] = {}
    subject: int | None = None
    origin: str | None = None  # None if it was recorded here
    sequence: int = 0


def add_event(database: Database, event: Event, *, once: bool = False) -> None:
    """With `once`, not if its subject has one of the same kind, time and text."""
    with database.writing():
        same = "subject IS ? AND kind = ? AND time_ms = ? AND text = ?"
        said = event.subject, event.kind, event.time_ms, event.text
        if once and select_events(database, same, *said):
            return
        database.execute(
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
    return select_events(database, "subject IS ?", subject_id)


def select_events(database: Database, condition: str, *values: object) -> list[Event]:
    rows = database.rows(f"SELECT * FROM events WHERE {condition} ORDER BY sequence", *values)
    return [
        Event(
            sequence=sequence,
            subject=subject,
            kind=kind,
            time_ms=time_ms,
            recorded_ms=recorded_ms,
            text=text,
            detail=msgspec.json.decode(detail),
            origin=origin,
        )
        for sequence, subject, kind, time_ms, recorded_ms, text, detail, origin in rows
    ]
