"""Opens the database, migrates it, and wraps its transactions."""

import os
import shutil
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Self, TypeVar

import msgspec

from monitord.base.errors import InputError, MonitordError
from monitord.base.faults import log
from monitord.store.lock import daemon_is_running
from monitord.store.schema import APPLICATION_ID, MIGRATIONS, disguise, undisguise

FILE_NAME = "monitord.sqlite"
# How long to wait for another writer.
LONGEST_WAIT_S = 60.0
SHORT_WAIT_S = 1.5
ROOM_BYTES = 20_000_000  # what a copy must leave free

Document = TypeVar("Document")


class StoreError(MonitordError):
    """The database could not be read or written."""


class DamagedError(StoreError):
    """The database is damaged, so nothing more may be written to it."""


class Database:
    """One connection. Any thread may use it, one at a time.

    An older database that cannot be migrated now is read as it is, and each write tries again.
    """

    def __init__(self, state: Path, *, create: bool = False, daemon: bool = False) -> None:
        """`daemon`: any lock on the state is this process's own."""
        self.path = state / FILE_NAME
        self._daemon, self._disguised = daemon, False
        self._lock = threading.RLock()
        if create:
            state.mkdir(parents=True, exist_ok=True)
        elif not self.path.exists():
            raise InputError(
                f"{state} holds no history. Give the right -c or --state, "
                "or start one with 'monitord run' or 'monitord import'."
            )
        with self._named_errors():
            self._connection = self._connect()
            try:
                self._prepare()
                # Those that create store in bulk. The rest can leave caching to the kernel.
                self.execute(f"PRAGMA cache_size = -{2000 if create else 128}")
            except BaseException:
                self._connection.close()
                raise
        self.origin: str = self.value("SELECT origin FROM host")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Everything read within sees the database at one moment."""
        with self._transaction("BEGIN"):
            yield

    @contextmanager
    def writing(self, *, patient: bool = True) -> Iterator[None]:
        """Everything written within is stored together or not at all."""
        with self._lock:
            if not patient:
                self.execute(f"PRAGMA busy_timeout = {SHORT_WAIT_S * 1000:.0f}")
            try:
                if self._disguised and not self._connection.in_transaction:
                    self._migrate()
                with self._transaction("BEGIN IMMEDIATE"):
                    yield
            finally:
                if not patient:
                    self.execute(f"PRAGMA busy_timeout = {LONGEST_WAIT_S * 1000:.0f}")

    def rows(self, sql: str, *values: object) -> list[Any]:
        with self._lock, self._named_errors():
            return self._connection.execute(sql, values).fetchall()

    def value(self, sql: str, *values: object) -> Any:
        """The first column of the first row, or None."""
        rows = self.rows(sql, *values)
        return rows[0][0] if rows else None

    def execute(self, sql: str, *values: object) -> int:
        """Run a statement. After an INSERT, the result is the new row's id."""
        with self._lock, self._named_errors():
            return self._connection.execute(sql, values).lastrowid or 0

    def execute_many(self, sql: str, rows: Sequence[Sequence[object]]) -> None:
        with self.writing():
            self._connection.executemany(sql, rows)

    def next_sequence(self) -> int:
        """A number that puts what is being written in the order that it is forwarded in."""
        with self.writing():
            self.execute("UPDATE host SET sequence = sequence + 1")
            return int(self.value("SELECT sequence FROM host"))

    def document(self, kind: str, name: str, form: type[Document]) -> Document | None:
        body = self.value("SELECT body FROM documents WHERE kind = ? AND name = ?", kind, name)
        return None if body is None else msgspec.json.decode(body, type=form)

    def documents(self, kind: str, form: type[Document]) -> dict[str, Document]:
        rows = self.rows("SELECT name, body FROM documents WHERE kind = ? ORDER BY name", kind)
        return {name: msgspec.json.decode(body, type=form) for name, body in rows}

    def put_document(self, kind: str, name: str, document: object) -> None:
        self.execute(
            "INSERT INTO documents VALUES (?, ?, ?) ON CONFLICT (kind, name)"
            " DO UPDATE SET body = excluded.body WHERE body != excluded.body",
            kind,
            name,
            msgspec.json.encode(document).decode(),
        )

    def delete_document(self, kind: str, name: str) -> None:
        self.execute("DELETE FROM documents WHERE kind = ? AND name = ?", kind, name)

    def used_bytes(self) -> int:
        pages = self.value("PRAGMA page_count") - self.value("PRAGMA freelist_count")
        return int(pages * self.value("PRAGMA page_size"))

    def shrink(self) -> None:
        """Give the free pages back to the file system. Not within a transaction."""
        with self._lock, self._named_errors():
            self._connection.executescript("PRAGMA incremental_vacuum")  # execute() frees just one

    def verify(self) -> None:
        """Read every page, and raise DamagedError if one is not sound."""
        verdict = self.value("PRAGMA quick_check(1)")
        if verdict != "ok":
            raise self._damaged(verdict.splitlines()[-1])

    def copy_to(self, path: Path) -> None:
        """Write a consistent copy, whoever else is writing."""
        with self._lock, self._named_errors(), closing(sqlite3.connect(path)) as copy:
            self._connection.backup(copy)

    def _connect(self) -> sqlite3.Connection:
        address = self.path.absolute().as_uri()
        if self.path.exists() and not os.access(self.path.parent, os.W_OK):
            # A reader cannot make the log's files here. With no log, no writer is at work.
            has_log = Path(f"{self.path}-wal").exists()
            address += "?mode=ro" if has_log else "?immutable=1"
        return sqlite3.connect(
            address, timeout=LONGEST_WAIT_S, uri=True, isolation_level=None, check_same_thread=False
        )

    def _prepare(self) -> None:
        version = self._checked_version()
        self.execute("PRAGMA synchronous = FULL")
        self.execute("PRAGMA secure_delete = OFF")  # zeroing freed pages would only wear flash
        self.execute("PRAGMA journal_size_limit = 8000000")
        if not version:
            self.execute("PRAGMA page_size = 1024")  # each commit writes several pages whole
            self.execute("PRAGMA auto_vacuum = INCREMENTAL")
            self.execute("PRAGMA journal_mode = WAL")
            self._take_steps()
        elif version < len(MIGRATIONS):
            try:
                self._migrate()
            except StoreError as error:
                if isinstance(error, DamagedError) or not self._disguised:
                    raise

    def _migrate(self) -> None:
        self._show_as_it_is()
        try:
            if (version := self._checked_version()) == len(MIGRATIONS):
                return
            if not self._daemon and daemon_is_running(self.path.parent):
                raise StoreError(
                    f"{self.path} is in use by an earlier release of monitord. "
                    "Restart the daemon, which upgrades it."
                )
            self._keep_copy(version)
            self._take_steps()
        except StoreError:
            with self._named_errors():
                disguise(self._connection)
            self._disguised = True
            raise

    def _take_steps(self) -> None:
        with self.writing():
            for step in MIGRATIONS[self._checked_version() :]:
                step(self._connection)
            self.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")

    def _keep_copy(self, version: int) -> None:
        """For going back. A migration is all or nothing, so it need not wait for room for this."""
        copy = self.path.with_suffix(f".v{version}.sqlite")
        if not os.access(copy.parent, os.W_OK):
            return
        partial = copy.with_suffix(".partial")
        # The write lock keeps another program from migrating, or copying, at the same time.
        with self.writing(), closing(self._connect()) as source:
            if self._checked_version() != version:
                return
            try:
                if shutil.disk_usage(copy.parent).free < self.path.stat().st_size + ROOM_BYTES:
                    raise OSError("there is too little room")
                partial.unlink(missing_ok=True)
                with closing(sqlite3.connect(partial)) as target:
                    source.backup(target)
                os.replace(partial, copy)
            except (OSError, sqlite3.OperationalError) as error:
                log.warning("no copy of %s in its earlier format is kept: %s", self.path, error)
            finally:
                for leftover in copy.parent.glob(f"{partial.name}*"):
                    leftover.unlink()

    def _show_as_it_is(self) -> None:
        if self._disguised:
            self._disguised = False
            with self._named_errors():
                undisguise(self._connection)

    def _checked_version(self) -> int:
        with self.reading():
            version = int(self.value("PRAGMA user_version"))
            ours = self.value("PRAGMA application_id") == APPLICATION_ID
            empty = not self.value("SELECT count(*) FROM sqlite_master")
        if ours and version > len(MIGRATIONS):
            raise StoreError(
                f"{self.path} was written by a newer monitord (format {version}; this release "
                f"reads up to {len(MIGRATIONS)}). Upgrade monitord. The file is unchanged."
            )
        if not ours and (version or not empty):
            raise StoreError(f"{self.path} is another program's database. Use another folder.")
        return version

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[None]:
        with self._lock, self._named_errors():
            if self._connection.in_transaction:
                yield
                return
            self._connection.execute(begin)
            try:
                if self._disguised and self.value("PRAGMA user_version") >= len(MIGRATIONS):
                    self._connection.rollback()  # another program has migrated it
                    self._show_as_it_is()
                    self._connection.execute(begin)
                yield
                self._connection.execute("COMMIT")
            finally:
                self._connection.rollback()

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            name = getattr(error, "sqlite_errorname", "")
            if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
                raise self._damaged(str(error)) from error
            if isinstance(error, sqlite3.OperationalError):
                raise StoreError(f"{self.path}: {error}{_remedy(name)}") from error
            raise

    def _damaged(self, cause: str) -> DamagedError:
        return DamagedError(
            f"{self.path} is damaged ({cause}), and is left as it is. "
            "Move it aside, then restore a backup or start anew."
        )


def _remedy(error_name: str) -> str:
    if error_name.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
        return ". Check that its disk has room and is sound."
    if error_name.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN")):
        return ". Check that this user may write to its folder, and that the disk is writable."
    if error_name.startswith("SQLITE_BUSY"):
        return ". Another program has been writing to it for too long."
    return ""
