"""Finds a database's format, and brings it to the present one. Each needs a transaction."""

import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import msgspec

from monitord.base.faults import log
from monitord.store import checksums
from monitord.store.schema import APPLICATION_ID, MIGRATIONS
from monitord.store.sqlite.errors import StoreError
from monitord.store.sqlite.opening import connect

ROOM_BYTES = 20_000_000  # what a copy must leave free


def present_format() -> int:
    return len(MIGRATIONS)


def checked_format(connection: sqlite3.Connection, path: Path) -> int:
    """0 for an empty file. One that this release must not touch is refused."""
    [(version,)] = connection.execute("PRAGMA user_version")
    [(application,)] = connection.execute("PRAGMA application_id")
    [(tables,)] = connection.execute("SELECT count(*) FROM sqlite_master")
    if application == APPLICATION_ID and version > present_format():
        raise StoreError(
            f"{path} was written by a newer monitord (format {version}; this release "
            f"reads up to {present_format()}). Upgrade monitord. The file is unchanged."
        )
    if application != APPLICATION_ID and (version or tables):
        raise StoreError(f"{path} is another program's database. Use another folder.")
    return int(version)


def take_steps(connection: sqlite3.Connection, path: Path, new_origin: str | None) -> None:
    """A new database takes `new_origin`, if there is one."""
    version = checked_format(connection, path)
    for step in MIGRATIONS[version:]:
        step(connection)
    if not version and new_origin:
        connection.execute("UPDATE host SET origin = ?", [new_origin])
    [(origin,)] = connection.execute("SELECT origin FROM host")
    connection.execute(  # a spare, for a repair
        "INSERT OR IGNORE INTO documents VALUES ('host', 'origin', ?)",
        [msgspec.json.encode(origin).decode()],
    )
    checksums.add_missing(connection)
    checksums.keep_current(connection)
    connection.execute(f"PRAGMA user_version = {present_format()}")


def keep_copy(path: Path, version: int) -> None:
    """For going back. A migration is all or nothing, so it need not wait for room for this."""
    copy = path.with_suffix(f".v{version}.sqlite")
    if not os.access(copy.parent, os.W_OK):
        return
    partial = copy.with_suffix(".partial")
    try:
        if shutil.disk_usage(copy.parent).free < path.stat().st_size + ROOM_BYTES:
            raise OSError("there is too little room")
        partial.unlink(missing_ok=True)
        with closing(connect(path)) as source, closing(sqlite3.connect(partial)) as target:
            source.backup(target)
        os.replace(partial, copy)
    except (OSError, sqlite3.OperationalError) as error:
        log.warning("no copy of %s in its earlier format is kept: %s", path, error)
    finally:
        for leftover in copy.parent.glob(f"{partial.name}*"):
            leftover.unlink()
