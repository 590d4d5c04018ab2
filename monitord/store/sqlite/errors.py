"""SQLite's errors in a user's words."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from monitord.base.errors import InputError, MonitordError

NO_ROOM = "Check that its disk has room and is sound."
NOT_WRITABLE = "Check that this user may write to its folder, and that the disk is writable."
# What decoding raises for bytes, or a type, other than those that were stored.
UNDECODABLE = (zlib.error, msgspec.DecodeError, ValueError, TypeError, IndexError)


class StoreError(MonitordError):
    """The database could not be read or written."""


class DamagedError(StoreError):
    """The database's structure is damaged, so nothing more may be written to it."""


class DiskError(StoreError):
    """The disk is full, read-only or failing, which may pass."""


class NoHistoryError(InputError):
    """There is no database, or an empty file in its place."""


def damaged(path: Path, cause: str) -> DamagedError:
    return DamagedError(
        f"{path} is damaged ({cause}), and is left as it is. "
        "Run 'monitord repair' to save what can be read, or restore a backup."
    )


@contextmanager
def named_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.DatabaseError as error:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_TOOBIG")):
            raise damaged(path, str(error)) from error
        if name.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            raise DiskError(f"{path}: {error}. {NO_ROOM}") from error
        if name.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN")):
            raise DiskError(f"{path}: {error}. {NOT_WRITABLE}") from error
        if name.startswith("SQLITE_BUSY"):
            cause = "Another program has been writing to it for too long."
            raise StoreError(f"{path}: {error}. {cause}") from error
        if isinstance(error, sqlite3.OperationalError):
            raise StoreError(f"{path}: {error}") from error
        raise
