"""The one reader of users' tables."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from monitord.errors import InputError
from monitord.tables.options import TableOptions
from monitord.text import from_cell
from monitord.units import parse_time_ms

__all__ = ["Column", "Table", "iter_blocks", "read_table"]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["number", "text", "time"] = "number"
    required: bool = False
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    path: Path
    columns: dict[str, NDArray[Any]]
    rows: NDArray[np.int64]
    notes: tuple[str, ...] = ()
    progress: float = 1.0

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.rows)

    def refuse(self, index: int, column: str, cause: str) -> InputError:
        return InputError(f"{self.path}, row {self.rows[index]}, column {column!r}: {cause}")


def read_table(
    path: Path, columns: Sequence[Column], options: TableOptions, *, others: bool = False
) -> Table:
    with open(path, newline="") as file:
        header, *rows = filter(None, csv.reader(file))
    table = Table(path, {}, np.arange(len(rows)) + 2)
    kinds = {column.name: column.kind for column in columns}
    for title, cells in zip(header, zip(*rows, strict=True), strict=True):
        name = re.sub(r"\W+", "_", title.lower()).strip("_")
        if kinds.get(name) == "time":
            table.columns[name] = np.array([parse_time_ms(cell) for cell in cells])
        elif name in kinds or others:
            table.columns[name] = np.array([from_cell(cell) for cell in cells], dtype=object)
            try:
                if kinds.get(name) != "text":
                    table.columns[name] = np.array([float(cell or "nan") for cell in cells])
            except ValueError as error:
                if name in kinds:
                    raise InputError(f"{path}, column {title!r}: {error}") from None
    for column in columns:
        if column.required and column.name not in table:
            raise InputError(f"{path}: no column {column.name!r}")
    return table


def iter_blocks(path: Path, columns: Sequence[Column], options: TableOptions) -> Iterator[Table]:
    yield read_table(path, columns, options)
