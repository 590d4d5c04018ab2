"""Saves all that can be read of a damaged database into a new one. The old file is only read."""

import sqlite3
import uuid
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from monitord.base.errors import InputError, MonitordError
from monitord.store import checksums
from monitord.store.database import FILE_NAME, Database, StoreError
from monitord.store.layouts import restore_layouts
from monitord.store.recovery import rebuilding
from monitord.store.recovery.backup import checked_target, staged
from monitord.store.recovery.inspection import damaged_rows, require_sound
from monitord.store.recovery.raw_file import RawFile
from monitord.store.recovery.salvage import Salvage, salvage
from monitord.store.sqlite.errors import named_errors
from monitord.store.sqlite.folder import rows_in_words
from monitord.store.sqlite.lock import daemon_is_running
from monitord.store.subjects import all_subjects, set_identity, subject_by_id

REPAIRED_NAME = "monitord.repaired.sqlite"
_UNMISSED = ("checksums", "estimates", "host", "subjects")  # made anew, or told of by name
_CONSEQUENCES = {
    "journal": "That time counts as unobserved.",
    "watches": "Those are worked out again from the samples that are still kept.",
    "outbox": "The next report makes up for it.",
    "events": "Check that each failure and exclusion that people recorded is still shown.",
    "documents": "Check that each life test is still shown.",
}


@dataclass(frozen=True)
class Repaired:
    path: Path
    modules: int
    lost: list[str]  # sentences
    notes: list[str]


def repair(state: Path, target: Path | None, *, replace: bool) -> Repaired:
    source = state / FILE_NAME
    if not source.is_file():
        raise InputError(f"{state} holds no history. Give the right -c or --state.")
    if daemon_is_running(state):
        raise MonitordError(f"the daemon is running on {state}. Stop it first.")
    target = checked_target(source, target or state / REPAIRED_NAME, replace=replace)
    with staged(target) as folder:
        found, origin_lost = _salvaged(source, folder / FILE_NAME)
        with Database(folder) as database:
            with database.writing():
                notes = _drop_damaged(database)
                restore_layouts(database)
                lost = _losses(database, found)
                notes += rebuilding.rebuild_host(database, origin_lost=origin_lost)
                notes += rebuilding.rebuild_subjects(database, found.subject_keys)
                notes += rebuilding.rebuild_histories(database)
            database.folder.damaged.clear()
            require_sound(database)
            modules = len(all_subjects(database, "module"))
    return Repaired(target, modules, lost, notes)


def _salvaged(source: Path, path: Path) -> tuple[Salvage, bool]:
    with (
        source.open("rb", buffering=0) as file,
        named_errors(path),
        closing(sqlite3.connect(path, isolation_level=None)) as target,
    ):
        try:
            found = salvage(RawFile(file, Path(f"{source}-wal")), target)
        except StoreError as error:
            raise StoreError(f"{source} cannot be repaired: {error}") from None
        origin_lost = not target.execute("SELECT * FROM host").fetchall()
        if origin_lost:
            target.execute("INSERT INTO host (origin, sequence) VALUES (?, 0)", [uuid.uuid4().hex])
        target.execute("COMMIT")
    return found, origin_lost


def _drop_damaged(database: Database) -> list[str]:
    notes = []
    for name, keys in damaged_rows(database).items():
        for key in keys:
            if name == "subjects" and (subject := subject_by_id(database, key)):
                database.execute("DELETE FROM checksums WHERE source = ? AND key = ?", name, key)
                set_identity(database, subject.id, subject.identity)
                notes.append(f"{subject.key.label}: its name or its details may be garbled.")
            else:
                handle = checksums.tables()[name].handle
                database.execute(f"DELETE FROM {name} WHERE {handle} = ?", key)
    return notes


def _losses(database: Database, found: Salvage) -> list[str]:
    losses = []
    for name, known in found.known_rows.items():
        missing = max(known - database.value(f"SELECT count(*) FROM {name}"), 0)
        if name not in _UNMISSED and (missing or name in found.uncounted):
            rows = rows_in_words(name, missing)
            sentence = f"Lost {rows}." if name not in found.uncounted else f"Lost at least {rows}."
            if not missing:
                sentence = f"May have lost some {rows.removeprefix('0 ')}."
            losses.append(f"{sentence} {_CONSEQUENCES.get(name, '')}".strip())
    return losses
