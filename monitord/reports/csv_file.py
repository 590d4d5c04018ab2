"""CSV in which text stays text when a spreadsheet opens it."""

import csv
import math
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import TextIO

from monitord.base.text import to_cell

Cell = str | float | None


def write_csv(path: Path, headers: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        write_rows(file, headers, rows)


def write_rows(file: TextIO, headers: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """Pass numbers as numbers: text that starts with a minus sign is guarded like a formula."""
    csv.writer(file).writerows(map(_cell, row) for row in chain([headers], rows))


def _cell(value: Cell) -> str:
    if isinstance(value, str):
        return to_cell(value)
    return f"{value:.15g}" if value is not None and math.isfinite(value) else ""
