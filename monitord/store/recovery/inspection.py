"""Reads every stored row, to find those that are damaged."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import msgspec

from monitord.store import checksums, journal
from monitord.store.database import Database
from monitord.store.derived import whole_watch
from monitord.store.events import events_between
from monitord.store.layouts import read_blocks
from monitord.store.outbox import read_queued
from monitord.store.pages import select_entries
from monitord.store.schema import MIGRATIONS
from monitord.store.sqlite.errors import damaged
from monitord.store.sqlite.folder import rows_in_words
from monitord.store.subjects import all_subjects

BATCH_ROWS = 64


def require_sound(database: Database) -> None:
    """Raises DamagedError for any fault in the file's structure or in a row."""
    database.verify(indexes=True)
    if found := damaged_rows(database):
        rows = ", ".join(rows_in_words(table, len(keys)) for table, keys in found.items())
        raise damaged(database.path, f"{rows} cannot be read")


def damaged_rows(database: Database) -> dict[str, set[Any]]:
    """Their keys, by table. Rows are also decoded, for those from before there were checksums."""
    folder = database.folder
    folder.quiet = True
    readers: dict[str, Callable[..., Iterable[object]]] = {
        "journal": lambda *where: journal.read(database, *where),
        "chunks": lambda *where: read_blocks(database, "chunks", *where),
        "hours": lambda *where: read_blocks(database, "hours", *where),
        "outbox": lambda *where: read_queued(database, *where),
        "pages": lambda *where: select_entries(database, *where),
        "watches": lambda *where: database.sound_rows("watches", "data", whole_watch, *where),
        "events": lambda *where: events_between(database, where[1] - 1, where[2]),
        "documents": lambda *where: database.sound_rows("documents", "body", _json, *where),
    }
    all_subjects(database)
    has_checksums = database.value("PRAGMA user_version") >= len(MIGRATIONS)
    for name, table in checksums.tables().items():
        key, low = table.handle, -(2**63)
        batch = f"SELECT {key} FROM {name} WHERE {key} > ? ORDER BY 1 LIMIT {BATCH_ROWS}"
        while name in readers and (keys := database.rows(batch, low)):
            deque(readers[name](f"{key} BETWEEN ? AND ?", keys[0][0], low := keys[-1][0]), maxlen=0)
        if has_checksums and table.checked:
            unsound = f"{table.covered(name)} AND ({table.sound(name)}) IS NOT 1"
            for (each,) in database.rows(f"SELECT {key} FROM {name} WHERE {unsound}"):
                folder.note_damage(name, each)
    return {table: set(keys) for table, keys in folder.damaged.items()}


def _json(body: str) -> object:
    return msgspec.json.decode(body)
