"""Spreadsheets: xlsx, xls and ods."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from monitord.base.errors import InputError, suggestion
from monitord.tables.cells import HEAD_ROWS, CellBlock, Cells, as_text
from monitord.tables.files.extents import check_extent

_BLOCK_CELLS = 1 << 17
_DAMAGE = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
)


@dataclass(frozen=True)
class Sheet:
    name: str
    sheet: CalamineSheet

    def head(self) -> list[list[str]]:
        return [list(map(as_text, _plain(row))) for row in islice(self._rows(), HEAD_ROWS)]

    def blocks(self, skip: int, width: int) -> Iterator[CellBlock]:
        rows = islice(self._rows(), skip, None)
        last_row = (self.sheet.end or (0, 0))[0] + 1
        while batch := list(islice(rows, _BLOCK_CELLS // width)):
            columns = [_plain(cells) for cells in islice(zip(*batch, strict=True), width)]
            numbers = np.arange(1, len(batch) + 1) + skip
            skip += len(batch)
            yield CellBlock(columns, numbers, skip / last_row)

    def _rows(self) -> Iterator[list[Any]]:
        return iter(self.sheet.iter_rows() if self.sheet.height else ())


def open_sheets(path: Path, source: Path, wanted: str | None) -> Iterator[Sheet]:
    """The sheet that is wanted, or else each visible one."""
    with _refusing_damage(path), open(source, "rb") as file:
        check_extent(path, source)
        book = CalamineWorkbook.from_filelike(file)
    sheets = [item for item in book.sheets_metadata if item.typ == SheetTypeEnum.WorkSheet]
    names = [item.name for item in sheets if item.visible == SheetVisibleEnum.Visible]
    if wanted is not None:
        names = [item.name for item in sheets if item.name.casefold() == wanted.casefold()]
        if not names:
            raise InputError(f"{path}: no sheet {wanted!r}; {suggestion(wanted, book.sheet_names)}")
    for name in names:
        with _refusing_damage(path):
            sheet = book.get_sheet_by_name(name)
        yield Sheet(name, sheet)


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        cause = f"not a workbook that can be read ({error}); save it again as xlsx or CSV"
        raise InputError(f"{path}: {cause}") from None


def _plain(cells: Cells) -> Cells:
    if set(map(type, cells)) <= {str, float}:
        return cells
    return [cell if type(cell) in (str, float) else _spell(cell) for cell in cells]


def _spell(cell: Any) -> str | float:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return float(cell) if type(cell) is int else str(cell)
