"""A connection that stays usable: it migrates its file, and follows it through a disk's faults."""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from monitord.base.faults import log
from monitord.store import checksums
from monitord.store.schema import FILE_SETTINGS, disguise, undisguise
from monitord.store.sqlite import migration, opening
from monitord.store.sqlite.errors import (
    DamagedError,
    DiskError,
    NoHistoryError,
    StoreError,
    named_errors,
)
from monitord.store.sqlite.folder import FILE_NAME, StateFolder, state_folder
from monitord.store.sqlite.lock import daemon_is_running

SHORT_WAIT_S = 1.5  # for another writer


class DatabaseFile:
    """One connection. Any thread may use it, one at a time.

    An older database that cannot be migrated now is read as it is, and each write tries again.
    So is one on a disk that cannot be written to, and the daemon's connections keep trying.
    """

    def __init__(
        self, state: Path, *, create: bool = False, daemon: bool = False, read_only: bool = False
    ) -> None:
        """`daemon`: any lock on the state is this process's own."""
        self.path, self.folder = state / FILE_NAME, state_folder(state)
        self.folder.daemon |= daemon
        self._create, self._disguised = create, False
        self._lock = threading.RLock()
        self._following = False  # the daemon's file; not while it is being opened, or once closed
        self.unwritable: StoreError | None = None
        if not (create or self.folder.daemon or self.path.exists()):
            raise NoHistoryError(
                f"{state} holds no history. Give the right -c or --state, "
                "or start one with 'monitord run' or 'monitord import'."
            )
        if self.folder.file_id and not (create or daemon or self.folder.present_file_id()):
            raise NoHistoryError(
                f"{state} holds no history now: it was deleted or moved while the daemon ran. "
                "The daemon writes it there again as soon as it can."
            )
        if create and os.path.isfile(self.path) and not self.path.stat().st_size:
            log.warning(
                "%s is empty, so a new history begins. If it once held one, restore a backup.",
                self.path,
            )
        try:
            if read_only:
                raise DiskError(f"{self.path} is open for reading only.")
            self._open_to_write()
        except DiskError as error:
            self._open_to_read(error)
        self._following = self.folder.daemon

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._following = False
            self._connection.close()
            if self._create and self.folder.written_again:  # a stop may come before the fault shows
                log.warning("%s was deleted during this run, and was written again.", self.path)
            self.folder = StateFolder(self.path.parent)  # what is shared ends with its last user

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Everything read within sees the database at one moment."""
        with self._transaction("BEGIN"):
            yield

    @contextmanager
    def writing(self, *, patient: bool = True) -> Iterator[None]:
        """Everything written within is stored together or not at all."""
        with self._lock:
            self._follow_file()
            if self.unwritable:
                raise type(self.unwritable)(str(self.unwritable))
            if not patient:
                self.execute(f"PRAGMA busy_timeout = {SHORT_WAIT_S * 1000:.0f}")
            try:
                if self._disguised and not self._connection.in_transaction:
                    self._migrate()
                with self._transaction("BEGIN IMMEDIATE"):
                    yield
            finally:
                if not patient:
                    self.execute(f"PRAGMA busy_timeout = {opening.LONGEST_WAIT_S * 1000:.0f}")

    def rows(self, sql: str, *values: object) -> list[Any]:
        with self._lock, named_errors(self.path):
            self._follow_file()
            return self._connection.execute(sql, values).fetchall()

    def value(self, sql: str, *values: object) -> Any:
        """The first column of the first row, or None."""
        rows = self.rows(sql, *values)
        return rows[0][0] if rows else None

    def execute(self, sql: str, *values: object) -> int:
        """Run a statement. After an INSERT, the result is the new row's id."""
        with self._lock, named_errors(self.path):
            self._follow_file()
            return self._connection.execute(sql, values).lastrowid or 0

    def copy_to(self, path: Path) -> None:
        """Write a consistent copy, whoever else is writing."""
        with self._lock, named_errors(self.path), closing(sqlite3.connect(path)) as copy:
            self._connection.backup(copy)

    def _open_to_write(self) -> None:
        opening.require_writable(self.path, create=self._create)
        self._open("")
        self._file_id = self.folder.present_file_id()
        self.folder.file_id = self.folder.file_id or self._file_id

    def _open_to_read(self, cause: DiskError) -> None:
        self._file_id = None
        for way in opening.ways_to_read(self.path, daemon=self.folder.daemon):
            with suppress(DiskError):
                self._open(way)
                self.execute("PRAGMA query_only = ON")
                self.unwritable = cause
                return
        raise cause

    def _open(self, way: str) -> None:
        with named_errors(self.path):
            self._connection, self._disguised = opening.connect(self.path, way), False
            try:
                self._prepare(may_migrate=not way)
                # Commands that create store in bulk. The rest can leave caching to the kernel.
                in_bulk = self._create and not self.folder.daemon
                self.execute(f"PRAGMA cache_size = -{2000 if in_bulk else 128}")
                self.origin: str = self.value("SELECT origin FROM host")
            except BaseException:
                self._connection.close()
                raise

    def _follow_file(self) -> None:
        """Between the daemon's transactions: take up a disk that has recovered, or a lost file."""
        if not self._following or self._connection.in_transaction:
            return
        folder, present = self.folder, self.folder.present_file_id()
        if present and present == self._file_id:
            self.unwritable = None
            return
        earlier = self._connection, self._disguised
        self._following, self.unwritable = False, None
        try:
            if self._file_id and present is None and self._create:
                opening.write_again(self.path, self.copy_to)
                folder.file_id, folder.written_again = folder.present_file_id(), True
            elif self._file_id and present != folder.file_id:
                raise StoreError(
                    f"{self.path} was {'replaced' if present else 'deleted'} while the daemon ran. "
                    "Restart the daemon."
                )
            self._open_to_write()
            earlier[0].close()
        except (StoreError, OSError) as error:
            self._connection, self._disguised = earlier
            self.unwritable = error if isinstance(error, StoreError) else DiskError(str(error))
        finally:
            self._following = True

    def _prepare(self, *, may_migrate: bool) -> None:
        version = self._checked_version()
        self.execute("PRAGMA synchronous = FULL")
        self.execute("PRAGMA secure_delete = OFF")  # zeroing freed pages would only wear flash
        self.execute("PRAGMA journal_size_limit = 8000000")
        if not version:
            if not (self._create or self.folder.daemon):
                raise NoHistoryError(
                    f"{self.path} is empty. If it once held a history, restore a backup."
                )
            for setting in FILE_SETTINGS:
                self.execute(setting)
            self._take_steps()
        elif version == migration.present_format():
            checksums.keep_current(self._connection)
        elif not may_migrate:
            disguise(self._connection)
            self._disguised = True
        else:
            try:
                self._migrate()
            except StoreError as error:
                if isinstance(error, DamagedError) or not self._disguised:
                    raise

    def _migrate(self) -> None:
        self._show_as_it_is()
        try:
            if (version := self._checked_version()) == migration.present_format():
                checksums.keep_current(self._connection)
                return
            if not self.folder.daemon and daemon_is_running(self.path.parent):
                raise StoreError(
                    f"{self.path} is in use by an earlier release of monitord. "
                    "Restart the daemon, which upgrades it."
                )
            with self.writing():  # the lock keeps another program from migrating or copying now
                if self._checked_version() == version:
                    migration.keep_copy(self.path, version)
            self._take_steps()
        except StoreError:
            with named_errors(self.path):
                disguise(self._connection)
            self._disguised = True
            raise

    def _take_steps(self) -> None:
        origin = self.folder.new_origin if self.folder.daemon else None  # its parts were told so
        with self.writing():
            migration.take_steps(self._connection, self.path, origin)

    def _checked_version(self) -> int:
        with self.reading():
            return migration.checked_format(self._connection, self.path)

    def _show_as_it_is(self) -> None:
        if self._disguised:
            self._disguised = False
            with named_errors(self.path):
                undisguise(self._connection)

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[None]:
        with self._lock, named_errors(self.path):
            if self._connection.in_transaction:
                yield
                return
            self._follow_file()
            self._connection.execute(begin)
            try:
                if (
                    self._disguised
                    and self.value("PRAGMA user_version") >= migration.present_format()
                ):
                    self._connection.rollback()  # another program has migrated it
                    self._show_as_it_is()
                    checksums.keep_current(self._connection)
                    self._connection.execute(begin)
                changes = self._connection.total_changes
                yield
                # Once it has met damage, SQLite refuses to commit even a reading.
                if begin != "BEGIN" or self._connection.total_changes != changes:
                    self._connection.execute("COMMIT")
            finally:
                self._connection.rollback()
