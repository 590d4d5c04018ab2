"""What a command asks of a table, and what it gets."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from monitord.base.errors import InputError, suggestion
from monitord.tables.measures import squeeze

Kind = Literal["number", "text", "time"]
NO_TIME = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Column:
    """A wanted column. The end of its name (`_c`, `_mw`, `hours`…) is the unit it comes in."""

    name: str
    kind: Kind = "number"
    required: bool = False  # the header must be there; cells may still be blank
    aliases: tuple[str, ...] = ()  # other headers, without a unit
    low: float = -math.inf
    high: float = math.inf
    lanes: int = 1  # also `name_2`, `name_3`… up to this many
    names_unit: bool = False  # it tells apart the units whose rows share one file
    logged: bool = False  # a cell that is no reading is skipped and counted, and not refused
    blanks: tuple[str, ...] = ()  # further spellings of an empty cell, in lower case
    may_be_blank: bool = False  # a time; a blank cell gives NO_TIME


@dataclass(frozen=True)
class Table:
    """Numbers are float64 (NaN for blank), times int64 milliseconds UTC, and text is str."""

    path: Path
    columns: dict[str, NDArray[Any]]
    rows: NDArray[np.int64]  # as a spreadsheet numbers them
    notes: tuple[str, ...] = ()  # for the user; each comes in one block only
    progress: float = 1.0
    headers: dict[str, str] = field(default_factory=dict)  # as the file spells them
    units: dict[str, str] = field(default_factory=dict)  # that each column of numbers was read in
    mapped: frozenset[str] = frozenset()  # the columns that the user named

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.rows)

    def refuse(self, index: int, column: str, cause: str) -> InputError:
        header = self.headers.get(column, column)
        return InputError(f"{self.path}, row {self.rows[index]}, column {quote(header)}: {cause}")

    def refuse_any(self, wrong: NDArray[np.bool_], column: str, cause: str) -> None:
        """Raise for the first row that is `wrong`, if there is one."""
        if wrong.any():
            raise self.refuse(int(wrong.argmax()), column, cause)


class MissingColumnError(InputError):
    """The table may still be of another form."""


class CellError(Exception):
    """A cell cannot be read. The reader adds the file, row and column."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = int(index)


class Notes:
    """What the user should be told about one file: each topic once."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._topics: set[str] = set()
        self._untold: list[str] = []

    def add(self, message: str, topic: str = "") -> None:
        if (topic or message) not in self._topics:
            self._topics.add(topic or message)
            self._untold.append(f"{self._path}: {message}")

    def refuse(self, row: int, cause: str) -> InputError:
        return InputError(f"{self._path}, row {row}: {cause}")

    def take(self) -> tuple[str, ...]:
        untold, self._untold = self._untold, []
        return tuple(untold)


def keywords(
    table: Table, column: str, known: Mapping[str, Any], synonyms: Mapping[str, Any], dtype: Any
) -> NDArray[Any]:
    """What each word of a column means. A refusal suggests only the `known` words."""
    cells = table[column].tolist()
    meanings = {}
    for cell in dict.fromkeys(cells):
        word = squeeze(cell)
        if word not in known and word not in synonyms:
            cause = f"{quote(cell)} is not a {column}" if cell else f"the {column} is missing"
            raise table.refuse(cells.index(cell), column, f"{cause}; {suggestion(word, known)}")
        meanings[cell] = np.dtype(dtype).type(known.get(word, synonyms.get(word))).item()
    return np.fromiter(map(meanings.__getitem__, cells), dtype, len(cells))


def quote(text: str) -> str:
    """A cell, short enough for a message."""
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:39] + "…")


def quote_all(texts: list[str], most: int = 12) -> str:
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(map(quote, texts[:most])) + rest
