"""What all parts of the store ask of the database: checked rows, documents and upkeep."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import msgspec

from monitord.store import checksums
from monitord.store.sqlite.database_file import DatabaseFile
from monitord.store.sqlite.errors import (
    UNDECODABLE,
    DamagedError,
    StoreError,
    damaged,
    named_errors,
)
from monitord.store.sqlite.folder import FILE_NAME

__all__ = ["FILE_NAME", "DamagedError", "Database", "StoreError"]

Document = TypeVar("Document")
Decoded = TypeVar("Decoded")


class Database(DatabaseFile):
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
