"""Raw cells, as a text file or a sheet hands them over."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from monitord.base.text import from_cell

MAX_COLUMNS = 1024
HEAD_ROWS = 200  # the header lies within these
TOTAL = r"(?:(?:grand |sub)?totals?|sums?|summe|gesamt|averages?|mean)(?: ?\([^\n]*\))?:?"

Cells = Sequence[Any]  # each a str, or the float of a workbook's numeric cell


class Lines(Sequence[Any]):
    """A column held as one text. Most are converted whole, with no object for each cell."""

    def __init__(self, text: str, count: int) -> None:
        self.text, self._count = text, count

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        return self._cells[index]

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells)

    @cached_property
    def _cells(self) -> list[str]:
        return self.text.split("\n")


@dataclass(frozen=True)
class CellBlock:
    columns: Sequence[Cells]
    rows: NDArray[np.int64]
    progress: float


class Grid(Protocol):
    """One way to see a file as rows of cells: a sheet, or text split at one delimiter."""

    @property
    def name(self) -> str:
        """The sheet's name, or the delimiter."""

    def head(self) -> list[list[str]]:
        """The first HEAD_ROWS rows."""

    def blocks(self, skip: int, width: int) -> Iterator[CellBlock]:
        """The rows after the first `skip`, `width` cells each. Every call starts afresh."""


def as_text(cell: str | float) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def as_lines(cells: Cells) -> str:
    """One line per cell, so that a whole column can be searched or rewritten at once."""
    if isinstance(cells, Lines):
        return cells.text
    try:
        lines = "\n".join(cells)
        if lines.count("\n") == len(cells) - 1:
            return lines
    except TypeError:
        pass
    return "\n".join(as_text(cell).replace("\n", " ") for cell in cells)


def repeated_line(lines: str, count: int) -> str | None:
    """The one line that all `count` of them are, if so. Each has its line end."""
    first = lines[: lines.index("\n") + 1]
    return first[:-1] if len(lines) == len(first) * count and lines == first * count else None


def parse_text(cells: Cells) -> NDArray[np.object_]:
    only = repeated_line(cells.text + "\n", len(cells)) if isinstance(cells, Lines) else None
    if only is not None:
        return np.full(len(cells), _clean(only), object)
    cleaned = {cell: _clean(as_text(cell)) for cell in set(cells)}
    return np.fromiter(map(cleaned.__getitem__, cells), object, len(cells))


def _clean(cell: str) -> str:
    text = unicodedata.normalize("NFC", cell).strip().strip("\0\ufeff\u200b").strip()
    kept_as_text = re.fullmatch(r'="([^"]*)"', text)  # how exporters protect leading zeros
    return kept_as_text[1] if kept_as_text else from_cell(text)
