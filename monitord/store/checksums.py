"""A checksum of each stored row, in a table of its own. This is a stored format.

Triggers keep them, so a new table is covered as soon as it is in the schema. A later format that
adds a column to a table must delete that table's checksums in its step, to have them made anew.
"""

import sqlite3
import zlib
from contextlib import closing
from functools import cache
from typing import NamedTuple

import msgspec

from monitord.store.schema import MIGRATIONS

# Each row of these holds a zlib stream, which ends in a checksum of its own in every format.
SELF_CHECKED = ("journal", "chunks", "hours", "outbox")
_UNCHECKED = (*SELF_CHECKED, "checksums", "estimates", "host")
# These are written anew at each commit, where a checksum would cost one more page of flash.
_LASTING = {"documents": "{row}.kind NOT IN ('health', 'forwarding')"}


class SummedTable(NamedTuple):
    """Its methods give SQL, about the row of the given name."""

    name: str
    columns: tuple[str, ...]
    primary: tuple[str, ...]

    @property
    def checked(self) -> bool:
        return self.name not in _UNCHECKED

    @property
    def handle(self) -> str:
        """The one column that picks a row."""
        return self.primary[0] if len(self.primary) == 1 else "rowid"

    def covered(self, row: str) -> str:
        return _LASTING.get(self.name, "1").format(row=row) if self.checked else "0"

    def key(self, row: str) -> str:
        joined = " || '/' || ".join(f'{row}."{name}"' for name in self.primary)
        return f"coalesce({joined}, '')"

    def checksum(self, row: str) -> str:
        # Damaged text may be no UTF-8, so it is passed as bytes.
        value = "CASE typeof({0}) WHEN 'text' THEN CAST({0} AS BLOB) ELSE {0} END"
        values = (value.format(f'{row}."{name}"') for name in self.columns)
        return f"row_checksum({', '.join(values)})"

    def sound(self, row: str) -> str:
        """NULL where the row has no checksum."""
        if not self.checked:
            return "NULL"
        return f"(SELECT checksum FROM checksums WHERE {self.entry(row)}) = {self.checksum(row)}"

    def entry(self, row: str) -> str:
        return f"checksums.source = '{self.name}' AND checksums.key = {self.key(row)}"


@cache
def tables() -> dict[str, SummedTable]:
    """Those of the current format."""
    with closing(sqlite3.connect(":memory:")) as current:
        for step in MIGRATIONS:
            step(current)
        query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
        found = {}
        for (name,) in current.execute(query).fetchall():
            rows = current.execute(f"PRAGMA table_info({name})").fetchall()
            primary = tuple(row[1] for row in rows if row[5]) or ("rowid",)
            found[name] = SummedTable(name, tuple(row[1] for row in rows), primary)
    return found


def teach(connection: sqlite3.Connection) -> None:
    connection.create_function("row_checksum", -1, _checksum, deterministic=True)
    connection.text_factory = lambda text: text.decode(errors="replace")


def _checksum(*values: object) -> int:
    return zlib.crc32(msgspec.msgpack.encode(values)) - 2**31  # signed, it takes four bytes


def add_missing(connection: sqlite3.Connection) -> None:
    for name, table in tables().items():
        if table.checked:
            connection.execute(
                f"INSERT OR IGNORE INTO checksums SELECT '{name}', {table.key(name)},"
                f" {table.checksum(name)} FROM {name} WHERE {table.covered(name)}"
            )


def keep_current(connection: sqlite3.Connection) -> None:
    """For all that this connection writes."""
    for name, table in tables().items():
        if not table.checked:
            continue
        forget, make_room = (
            f"DELETE FROM checksums WHERE {table.entry(row)};" for row in ("old", "new")
        )
        add = (
            f"{make_room} INSERT INTO checksums SELECT '{name}', {table.key('new')},"
            f" {table.checksum('new')} WHERE {table.covered('new')};"
        )
        # Changing one column of a damaged row must not make it pass. A document is written whole.
        was_sound = "1" if name == "documents" else f"{table.sound('old')} IS NOT 0"
        for change, condition, work in (
            ("INSERT", "1", add),
            ("UPDATE", was_sound, forget + add),
            ("DELETE", "1", forget),
        ):
            connection.execute(
                f"CREATE TEMP TRIGGER IF NOT EXISTS {name}_{change} AFTER {change} ON main.{name}"
                f" WHEN {condition} BEGIN {work} END"
            )
