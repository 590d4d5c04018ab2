"""Holds an import in a temporary file until all of it is known to be good."""

import sqlite3
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from monitord.base.errors import MonitordError
from monitord.readings import samples
from monitord.readings.layout import Block, Layout
from monitord.readings.samples import TIME_MS, Array
from monitord.store.subjects import Key


class Month(NamedTuple):
    month: int
    rows: int
    first_ms: int
    last_ms: int


class Placing(NamedTuple):
    """Where some rows say that their module was."""

    port: str = ""
    labels: tuple[tuple[str, str], ...] = ()


NOWHERE = Placing()


class Staging:
    def __init__(self) -> None:
        self.rows = 0
        self._numbers: dict[Key, int] = {}
        self._placings: dict[Key, dict[Placing, int]] = {}
        self._layouts: list[Layout] = []
        self._file = sqlite3.connect("")  # SQLite deletes it, even after a crash
        self._file.executescript(
            """
            PRAGMA page_size = 32768;
            PRAGMA journal_mode = OFF;
            PRAGMA secure_delete = OFF;
            CREATE TABLE blocks (module, month, first_ms, last_ms, rows, layout, data, placing);
            CREATE INDEX blocks_by_time ON blocks (module, month, first_ms, last_ms, rows);
            """
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    def add(self, key: Key, block: Block, placing: Placing = NOWHERE) -> None:
        """Take sample rows, in any order. Each has a time, a temperature and the IMPORTED flag."""
        if not block:
            return
        if block.layout not in self._layouts:
            self._layouts.append(block.layout)
        rows, layout = block.rows, self._layouts.index(block.layout)
        number = self._numbers.setdefault(key, len(self._numbers))
        placings = self._placings.setdefault(key, {})
        place = placings.setdefault(placing, len(placings))
        rows = rows.take(np.argsort(rows[:, TIME_MS], kind="stable"), axis=0)
        month = samples.months(rows[:, TIME_MS])
        starts = samples.run_starts(month)
        by_month = zip(month[starts].tolist(), np.split(rows, starts[1:]), strict=True)
        blocks = [
            (number, month, run[0, TIME_MS], run[-1, TIME_MS], len(run), layout, run.tobytes())
            for month, run in by_month
        ]
        try:
            self._file.executemany(
                f"INSERT INTO blocks VALUES (?, ?, ?, ?, ?, ?, ?, {place})", blocks
            )
        except sqlite3.OperationalError as error:
            raise MonitordError(
                f"the import's temporary file: {error}. Set TMPDIR to a folder with more room."
            ) from None
        self.rows += len(rows)

    def modules(self) -> list[Key]:
        return list(self._numbers)

    def placings(self, key: Key) -> list[Placing]:
        return list(self._placings[key])

    def readings_at(self, key: Key, placing: Placing) -> Array:
        """The times and temperatures of the rows with one placing, as two columns."""
        query = "SELECT rows, data FROM blocks WHERE module = ? AND placing = ?"
        found = self._file.execute(query, [self._numbers[key], self._placings[key][placing]])
        wanted = [TIME_MS, samples.TEMPERATURE_C]
        return np.concatenate([np.frombuffer(data).reshape(n, -1)[:, wanted] for n, data in found])

    def reassign(self, key: Key, placing: Placing, other: Key) -> None:
        """Give the rows with one placing to another module."""
        place = self._placings[key].pop(placing)
        self._placings.setdefault(other, {})[placing] = place
        self._file.execute(
            "UPDATE blocks SET module = ? WHERE module = ? AND placing = ?",
            [self._numbers.setdefault(other, len(self._numbers)), self._numbers[key], place],
        )

    def months(self, key: Key) -> list[Month]:
        query = (
            "SELECT month, sum(rows), min(first_ms), max(last_ms) FROM blocks WHERE module = ?"
            " GROUP BY month ORDER BY month"
        )
        return [Month(*row) for row in self._file.execute(query, [self._numbers[key]])]

    def blocks(self, key: Key, month: int, start_ms: float, end_ms: float) -> Iterator[Block]:
        """The rows from `start_ms` to before `end_ms`, in the order in which they were added."""
        query = (
            "SELECT rowid FROM blocks WHERE module = ? AND month = ? AND last_ms >= ?"
            " AND first_ms < ?"
        )
        found = self._file.execute(query, [self._numbers[key], month, start_ms, end_ms])
        for row_id in sorted(found):
            query = "SELECT rows, layout, data FROM blocks WHERE rowid = ?"
            count, layout, data = self._file.execute(query, row_id).fetchone()
            block = np.frombuffer(data).reshape(count, -1)
            start, end = np.searchsorted(block[:, TIME_MS], [start_ms, end_ms])
            yield Block(self._layouts[layout], block[start:end].copy())
