"""Copies the rows that can be read of a damaged file into new tables of the same format."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from monitord.store import checksums
from monitord.store.recovery.raw_file import RawFile, Row, Walk
from monitord.store.schema import APPLICATION_ID, FILE_SETTINGS, MIGRATIONS
from monitord.store.sqlite.errors import StoreError

_TYPES = {"INTEGER": int, "TEXT": str, "BLOB": bytes, "REAL": float | int}
_MOST_SHARDS = 1_000_000


@dataclass
class Salvage:
    known_rows: dict[str, int] = field(default_factory=dict)  # how many each table had, at least
    uncounted: set[str] = field(default_factory=set)  # tables that may have had more
    subject_keys: dict[int, list[Any]] = field(default_factory=dict)  # as their index has them


class _Table:
    def __init__(self, connection: sqlite3.Connection, name: str, statement: str) -> None:
        self.name, self.walk, self._connection = name, Walk(), connection
        self.has_rowid = "WITHOUT ROWID" not in statement.upper()
        columns = connection.execute(f"PRAGMA table_info({name})").fetchall()
        if not self.has_rowid:  # its key is stored first
            columns.sort(key=lambda column: (not column[5], column[5]))
        keys = [column for column in columns if column[5]]
        numbered = self.has_rowid and len(keys) == 1 and keys[0][2] == "INTEGER"
        self._number_at = keys[0][0] if numbered else None
        self._columns = columns

    def fits(self, values: list[Any]) -> bool:
        """A row from before columns were added is shorter."""
        if self.name == "journal" and any(type(n) is int and n > _MOST_SHARDS for n in values):
            return False  # it is the time of a row of the outbox, which looks the same
        for at, _, kind, required, default, _ in self._columns[len(values) :]:
            if at == self._number_at or (required and default is None) or not kind:
                return False
        return len(values) <= len(self._columns) and all(
            value is None
            if at == self._number_at
            else (isinstance(value, _TYPES.get(kind, object)) or (value is None and not required))
            for value, (at, _, kind, required, *_) in zip(values, self._columns, strict=False)
        )

    def add(self, rows: Iterable[Row]) -> None:
        for rowid, values in rows:
            if not self.fits(values):
                self.walk.lost_rows.add(rowid or 0)
                continue
            names = [f'"{column[1]}"' for column in self._columns[: len(values)]]
            if self._number_at is not None:
                values[self._number_at] = rowid
            elif self.has_rowid:
                names, values = [*names, "rowid"], [*values, rowid]
            marks = ", ".join("?" * len(values))
            self._connection.execute(
                f"INSERT OR IGNORE INTO {self.name} ({', '.join(names)}) VALUES ({marks})", values
            )


def salvage(source: RawFile, target: sqlite3.Connection) -> Salvage:
    """The target is empty, and is given whatever tables the source's format has."""
    schema_walk = Walk()
    described = [values for _, values in source.rows(1, schema_walk)]
    if schema_walk.broken:
        described += (values for rows in source.loose_leaves() for _, values in rows)
    trees = [
        each
        for each in described
        if len(each) == 5 and each[0] in ("table", "index") and isinstance(each[3], int)
    ]
    roots = {name: root for _, name, _, root, _ in trees}
    tables = _create(target, _version(source, roots))
    for table in tables.values():
        table.add(source.rows(roots.get(table.name, 0), table.walk))
    counters = [values for _, values in source.rows(roots.get("sqlite_sequence", 0), Walk())]
    result, indexed = Salvage(), defaultdict(set)
    for kind, name, table_name, root, _ in trees:
        for _, values in source.rows(root, Walk()) if kind == "index" else ():
            indexed[table_name].update(values[-1:])
            if name == "sqlite_autoindex_subjects_1" and len(values) == 6:
                result.subject_keys[values[5]] = values[:5]
    if broken := [each for each in tables.values() if each.walk.broken and each.has_rowid]:
        for rows in source.loose_leaves():
            fitting = (each for each in broken if all(each.fits(values) for _, values in rows))
            if owner := next(fitting, None):
                owner.add(rows)
    # No id may be given out again.
    raising = "UPDATE sqlite_sequence SET seq = max(seq, ?2) WHERE name = ?1"
    target.executemany(raising, [each for each in counters if len(each) == 2])
    for name, table in tables.items():
        (kept,) = target.execute(f"SELECT count(*) FROM {name}").fetchone()
        listed = len(indexed[name])
        if "checksums" in tables:
            query = "SELECT count(*) FROM checksums WHERE source = ?"
            listed = max(listed, target.execute(query, [name]).fetchone()[0])
        result.known_rows[name] = max(kept + len(table.walk.lost_rows), listed)
        if table.walk.broken and not listed:
            result.uncounted.add(name)
    # A migration reads these.
    target.execute("DELETE FROM events WHERE NOT json_valid(detail)")
    if "checksums" in tables:
        checksums.teach(target)
        checksums.add_missing(target)
    return result


def _version(source: RawFile, roots: dict[str, int]) -> int:
    if source.has_header and source.application == APPLICATION_ID and source.version > 0:
        if source.version > len(MIGRATIONS):
            raise StoreError("it was written by a newer monitord. Upgrade monitord.")
        return int(source.version)
    if not {"pages", "chunks", "subjects"} & set(roots):
        raise StoreError("it holds nothing that can be read as monitord's. Restore a backup.")
    return len(MIGRATIONS) if {"layouts", "checksums"} & set(roots) else 1


def _create(target: sqlite3.Connection, version: int) -> dict[str, _Table]:
    for setting in FILE_SETTINGS:
        target.execute(setting)
    target.execute("BEGIN")
    for step in MIGRATIONS[:version]:
        step(target)
    target.execute(f"PRAGMA user_version = {version}")
    query = "SELECT name, sql FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
    tables = {name: _Table(target, name, sql) for name, sql in target.execute(query).fetchall()}
    for name in tables:
        target.execute(f"DELETE FROM {name}")
    return tables
