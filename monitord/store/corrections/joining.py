"""Makes one record of two that are the same module's."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from monitord.base.errors import InputError
from monitord.readings.names import folded
from monitord.readings.sighting import Identity
from monitord.store import archive, journal
from monitord.store.corrections.erasing import HISTORY_TABLES, set_alias
from monitord.store.corrections.overlaps import overlap_ms, settle
from monitord.store.corrections.pages import stored_record
from monitord.store.database import Database, StoreError
from monitord.store.derived import read_watch, save_watch
from monitord.store.enrolments import all_enrolments
from monitord.store.events import Event, add_event
from monitord.store.pages import Entry, read_entries
from monitord.store.records import EVER, read_record
from monitord.store.subjects import (
    Key,
    Subject,
    completed,
    fitting,
    keys_sharing_a_serial,
    rename,
    set_identity,
    subject_by_id,
)
from monitord.stress.history import join

MERGE = "merge"  # its detail has the `name` that gave way, and the `hours` that both records had
MOVING_MS = 600_000  # a switch may go on showing a module for this long after it has moved


class Merger(NamedTuple):
    subject: Subject
    former: Key
    observed_hours: float
    shared_hours: float  # both records had them, and they now count once


def join_records(database: Database, one: Subject, other: Subject, now_ms: int) -> Merger:
    """It takes the name that a device has given, else the other's. Raises InputError."""
    if obstacle := _obstacle(database, one, other):
        raise InputError(f"{one.key.label!r} and {other.key.label!r} cannot be merged: {obstacle}")
    named, former = sorted((other, one), key=_standing, reverse=True)
    key = completed(named.key, former.key)
    # A life test knows its units by their ids.
    kept, dropped = (former, named) if _tests(database, former) else (named, former)
    with database.writing():
        for subject in (kept, dropped):
            archive.compact(database, journal.shard_of(subject.id), now_ms)
        ours, theirs = read_entries(database, kept.id), read_entries(database, dropped.id)
        apart_hours = _hours(ours) + _hours(theirs)
        if _first_ms(theirs) < _first_ms(ours):
            _swap_watches(database, kept.id, dropped.id)
        _hand_over(database, kept, dropped)
        set_alias(database, dropped.id, former.key, kept.id)
        rename(database, kept.id, key)
        set_identity(database, kept.id, named.identity if _polled(named) else former.identity)
        settle(stored_record(database, kept), ours, theirs, now_ms)
        hours = _hours(read_entries(database, kept.id))
        shared_hours = round(max(apart_hours - hours, 0.0), 9)
        event = Event(
            kind=MERGE,
            time_ms=now_ms,
            recorded_ms=now_ms,
            text=f"joined with the record of {former.key.in_full}",
            detail={"name": former.key[:4], "hours": shared_hours},
            subject=kept.id,
        )
        add_event(database, event)
    return Merger(
        subject_by_id(database, kept.id) or kept, former.key, round(hours, 9), shared_hours
    )


def join_twins(database: Database, now_ms: int) -> None:
    """Join the records that differ only in their spelling, or in a name that one leaves out.

    Where the database cannot be written to, they stay apart for now.
    """
    for ids in _alike(database):
        with suppress(StoreError), database.writing(patient=False):
            subjects = filter(None, (subject_by_id(database, each) for each in ids))
            modules = [each for each in subjects if each.key.kind == "module"]
            modules.sort(key=lambda each: -sum(map(bool, each.key[:2])))
            heads: dict[Key, Subject] = {}
            for module in modules:
                found = fitting(module.key, heads)
                if len(found) == 1 and _may_be_one(database, module, heads[found[0]]):
                    module = join_records(database, module, heads.pop(found[0]), now_ms).subject
                heads[module.key] = module


def _alike(database: Database) -> list[list[int]]:
    """The ids of modules that share a serial, of which some fit each other."""
    groups: dict[tuple[str, str], dict[Key, int]] = defaultdict(dict)
    for key, subject_id in keys_sharing_a_serial(database).items():
        groups[folded(key.serial), key.apart][key] = subject_id
    return [
        sorted(set(group.values()))
        for group in groups.values()
        if len(set(group.values())) > 1 and any(fitting(key, group.keys() - {key}) for key in group)
    ]


def _may_be_one(database: Database, one: Subject, other: Subject) -> bool:
    """Two that were polled at the same time are two modules."""
    if _obstacle(database, one, other):
        return False
    ours, theirs = (
        [page for page in read_record(database, each).pages() if page.polled]
        for each in (one, other)
    )
    return all(overlap_ms(a, b) <= MOVING_MS for a in ours for b in theirs)


def _obstacle(database: Database, one: Subject, other: Subject) -> str | None:
    if one.port and other.port and one.port != other.port:
        return f"both are being polled, in ports {one.port} and {other.port}, so they are two"
    if one.simulated != other.simulated:
        return "one is simulated, and the other is real"
    if _tests(database, one) and _tests(database, other):
        return "each is a unit of a life test, whose results would change"
    return None


def _tests(database: Database, subject: Subject) -> list[str]:
    return [each.test for each in all_enrolments(database) if each.subject == subject.id]


def _polled(subject: Subject) -> bool:
    return subject.identity != Identity()


def _standing(subject: Subject) -> tuple[bool, ...]:
    return bool(subject.key.serial), bool(subject.port), _polled(subject), not subject.key.apart


def _hand_over(database: Database, kept: Subject, dropped: Subject) -> None:
    for table in HISTORY_TABLES:
        database.execute(f"UPDATE {table} SET subject = ? WHERE subject = ?", kept.id, dropped.id)
    database.execute("DELETE FROM estimates WHERE subject = ?", dropped.id)
    statement = "UPDATE subjects SET merged_into = ? WHERE merged_into = ?"
    database.execute(statement, kept.id, dropped.id)
    database.execute(
        "UPDATE subjects SET port = ?, dropped = ?, revision = ? WHERE id = ?",
        kept.port or dropped.port,
        kept.dropped + dropped.dropped,
        max(kept.revision, dropped.revision) + 1,
        kept.id,
    )


def _swap_watches(database: Database, kept_id: int, dropped_id: int) -> None:
    """The baseline from when the module was newer is the one to keep."""
    ours, theirs = read_watch(database, kept_id), read_watch(database, dropped_id)
    if theirs:
        save_watch(database, kept_id, theirs)
        save_watch(database, dropped_id, ours or theirs)


def _hours(entries: Sequence[Entry]) -> float:
    return join([entry.page for entry in entries]).whole.observed_hours if entries else 0.0


def _first_ms(entries: Sequence[Entry]) -> int:
    return min((entry.page.first_ms for entry in entries), default=EVER)
