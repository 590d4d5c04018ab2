"""The ways to reach the database's file, on a disk that may not take writes."""

import os
import sqlite3
from collections.abc import Callable
from pathlib import Path

from monitord.store import checksums
from monitord.store.sqlite.errors import NOT_WRITABLE, DiskError

LONGEST_WAIT_S = 60.0  # for another writer
IN_MEMORY = "mode=memory"


def connect(path: Path, way: str = "") -> sqlite3.Connection:
    connection = sqlite3.connect(
        f"{path.absolute().as_uri()}?{way}",
        timeout=LONGEST_WAIT_S,
        uri=True,
        isolation_level=None,
        check_same_thread=False,
    )
    checksums.teach(connection)
    return connection


def require_writable(path: Path, *, create: bool) -> None:
    """With `create`, this makes the state folder."""
    state = path.parent
    if not path.exists():
        if not create:
            raise DiskError(f"{path} could not be made. {NOT_WRITABLE}")
        try:
            state.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError):
            raise
        except OSError as error:
            raise DiskError(f"{state}: {error.strerror}. {NOT_WRITABLE}") from None
    if not all(os.access(each, os.W_OK) for each in (state, path) if each.exists()):
        raise DiskError(f"{path} cannot be written to. {NOT_WRITABLE}")


def ways_to_read(path: Path, *, daemon: bool) -> list[str]:
    """A reader may be unable to make the log's files. With no log, no writer is at work."""
    wal, ways = Path(f"{path}-wal"), ["immutable=1"]
    if daemon:
        # A read-only index of the log would stay so for all of the process's connections.
        ways.append(IN_MEMORY)
    elif os.path.exists(wal):
        ways = ["mode=ro", "mode=ro&readonly_shm=1", *([] if wal.stat().st_size else ways)]
    return [way for way in ways if way == IN_MEMORY or os.path.exists(path)]


def write_again(path: Path, copy_to: Callable[[Path], None]) -> None:
    """A deleted file lives on while it is open, so the whole history can be put back."""
    partial = path.with_suffix(".partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        for leftover in (partial, Path(f"{path}-wal"), Path(f"{path}-shm")):
            leftover.unlink(missing_ok=True)
        copy_to(partial)
        os.replace(partial, path)
    except (OSError, DiskError) as error:
        raise DiskError(
            f"{path} was deleted while the daemon ran. Its history is written again as "
            f"soon as that is possible, so do not stop the daemon: {error}"
        ) from None
