"""Opens the database, migrates it, and wraps its transactions."""

import os
import shutil
import sqlite3
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import msgspec

from monitord.base.faults import log
from monitord.store import checksums
from monitord.store.errors import (
    NOT_WRITABLE,
    UNDECODABLE,
    DamagedError,
    DiskError,
    NoHistoryError,
    StoreError,
    damaged,
    named_errors,
)
from monitord.store.folder import FILE_NAME, StateFolder, state_folder
from monitord.store.lock import daemon_is_running
from monitord.store.schema import APPLICATION_ID, FILE_SETTINGS, MIGRATIONS, disguise, undisguise

__all__ = ["FILE_NAME", "DamagedError", "Database", "StoreError"]

# How long to wait for another writer.
LONGEST_WAIT_S = 60.0
SHORT_WAIT_S = 1.5
ROOM_BYTES = 20_000_000  # what a copy must leave free

Document = TypeVar("Document")
Decoded = TypeVar("Decoded")


class Database:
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
                    self.execute(f"PRAGMA busy_timeout = {LONGEST_WAIT_S * 1000:.0f}")

    def rows(self, sql: str, *values: object) -> list[Any]:
        with self._lock, named_errors(self.path):
            self._follow_file()
            return self._connection.execute(sql, values).fetchall()

    def sound_rows(
        self, table: str, columns: str, decode: Callable[..., Decoded], where: str, *values: object
    ) -> Iterator[Decoded]:
        """Rows that are read now, and decoded as they are taken. A damaged one is left out."""
        about = checksums.tables()[table]
        key = about.handle
        query = f"SELECT {key}, {about.sound(table)}, {columns} FROM {table} WHERE"
        try:
            rows = self.rows(f"{query} {where}", *values)
        except DamagedError:  # an index may still say which rows there are
            rows = []
            listing = f"SELECT {key} FROM {table} WHERE {where}"
            for (each,) in [values] if where == f"{key} = ?" else self.rows(listing, *values):
                try:
                    rows += self.rows(f"{query} {key} = ?", each)
                except DamagedError:
                    rows.append((each, False))
        return self._decoded(table, rows, decode)

    def _decoded(
        self, table: str, rows: list[Any], decode: Callable[..., Decoded]
    ) -> Iterator[Decoded]:
        for key, sound, *values in rows:
            try:
                if sound == 0:
                    raise ValueError("its checksum is wrong")
                decoded = decode(*values)
            except UNDECODABLE:
                self.folder.note_damage(table, key)
            else:
                yield decoded

    def value(self, sql: str, *values: object) -> Any:
        """The first column of the first row, or None."""
        rows = self.rows(sql, *values)
        return rows[0][0] if rows else None

    def execute(self, sql: str, *values: object) -> int:
        """Run a statement. After an INSERT, the result is the new row's id."""
        with self._lock, named_errors(self.path):
            self._follow_file()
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
        return self._documents(form, "kind = ? AND name = ?", kind, name).get(name)

    def documents(self, kind: str, form: type[Document]) -> dict[str, Document]:
        return self._documents(form, "kind = ? ORDER BY name", kind)

    def _documents(self, form: type[Document], where: str, *values: object) -> dict[str, Document]:
        def decode(name: str, body: str) -> tuple[str, Document]:
            return name, msgspec.json.decode(body, type=form)

        return dict(self.sound_rows("documents", "name, body", decode, where, *values))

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
        with self._lock, named_errors(self.path):
            self._connection.executescript("PRAGMA incremental_vacuum")  # execute() frees just one

    def verify(self, *, indexes: bool = False) -> None:
        """Raise DamagedError if the file's structure is not sound. This reads no stored block."""
        verdict = self.value(f"PRAGMA {'integrity' if indexes else 'quick'}_check(1)")
        if verdict != "ok":
            raise damaged(self.path, verdict.splitlines()[-1])

    def copy_to(self, path: Path) -> None:
        """Write a consistent copy, whoever else is writing."""
        with self._lock, named_errors(self.path), closing(sqlite3.connect(path)) as copy:
            self._connection.backup(copy)

    def _open_to_write(self) -> None:
        state = self.path.parent
        if not self.path.exists():
            if not self._create:
                raise DiskError(f"{self.path} could not be made. {NOT_WRITABLE}")
            try:
                state.mkdir(parents=True, exist_ok=True)
            except (FileExistsError, NotADirectoryError):
                raise
            except OSError as error:
                raise DiskError(f"{state}: {error.strerror}. {NOT_WRITABLE}") from None
        if not all(os.access(each, os.W_OK) for each in (state, self.path) if each.exists()):
            raise DiskError(f"{self.path} cannot be written to. {NOT_WRITABLE}")
        self._open("")
        self._file_id = self.folder.present_file_id()
        self.folder.file_id = self.folder.file_id or self._file_id

    def _open_to_read(self, cause: DiskError) -> None:
        """A reader may be unable to make the log's files. With no log, no writer is at work."""
        wal, ways = Path(f"{self.path}-wal"), ["immutable=1"]
        if self.folder.daemon:
            # A read-only index of the log would stay so for all of the process's connections.
            ways.append("mode=memory")
        elif os.path.exists(wal):
            ways = ["mode=ro", "mode=ro&readonly_shm=1", *([] if wal.stat().st_size else ways)]
        self._file_id = None
        for way in ways:
            if way == "mode=memory" or os.path.exists(self.path):
                with suppress(DiskError):
                    self._open(way)
                    self.execute("PRAGMA query_only = ON")
                    self.unwritable = cause
                    return
        raise cause

    def _open(self, way: str) -> None:
        with named_errors(self.path):
            self._connection, self._disguised = self._connect(way), False
            try:
                self._prepare(may_migrate=not way)
                # Those that create store in bulk. The rest can leave caching to the kernel.
                self.execute(f"PRAGMA cache_size = -{2000 if self._create else 128}")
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
                self._write_again()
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

    def _write_again(self) -> None:
        """A deleted file lives on while it is open, so the whole history can be put back."""
        partial = self.path.with_suffix(".partial")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            for leftover in (partial, Path(f"{self.path}-wal"), Path(f"{self.path}-shm")):
                leftover.unlink(missing_ok=True)
            self.copy_to(partial)
            os.replace(partial, self.path)
        except (OSError, DiskError) as error:
            raise DiskError(
                f"{self.path} was deleted while the daemon ran. Its history is written again as "
                f"soon as that is possible, so do not stop the daemon: {error}"
            ) from None
        self.folder.file_id, self.folder.written_again = self.folder.present_file_id(), True

    def _connect(self, way: str = "") -> sqlite3.Connection:
        connection = sqlite3.connect(
            f"{self.path.absolute().as_uri()}?{way}",
            timeout=LONGEST_WAIT_S,
            uri=True,
            isolation_level=None,
            check_same_thread=False,
        )
        checksums.teach(connection)
        return connection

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
        elif version == len(MIGRATIONS):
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
            if (version := self._checked_version()) == len(MIGRATIONS):
                checksums.keep_current(self._connection)
                return
            if not self.folder.daemon and daemon_is_running(self.path.parent):
                raise StoreError(
                    f"{self.path} is in use by an earlier release of monitord. "
                    "Restart the daemon, which upgrades it."
                )
            self._keep_copy(version)
            self._take_steps()
        except StoreError:
            with named_errors(self.path):
                disguise(self._connection)
            self._disguised = True
            raise

    def _take_steps(self) -> None:
        with self.writing():
            version = self._checked_version()
            for step in MIGRATIONS[version:]:
                step(self._connection)
            if not version and self.folder.daemon:  # the daemon's parts have been told this one
                self.execute("UPDATE host SET origin = ?", self.folder.new_origin)
            if not self.document("host", "origin", str):  # a spare, for a repair
                self.put_document("host", "origin", self.value("SELECT origin FROM host"))
            checksums.add_missing(self._connection)
            checksums.keep_current(self._connection)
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
            with named_errors(self.path):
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
        with self._lock, named_errors(self.path):
            if self._connection.in_transaction:
                yield
                return
            self._follow_file()
            self._connection.execute(begin)
            try:
                if self._disguised and self.value("PRAGMA user_version") >= len(MIGRATIONS):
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
