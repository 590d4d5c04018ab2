"""The one reader of users' tables: CSV, TSV and workbooks, however they were saved."""

import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitord.base.decoding import find_encoding
from monitord.base.errors import InputError
from monitord.tables.cells import CellBlock, Cells, as_lines, as_text, parse_text
from monitord.tables.delimited import DELIMITERS, Delimited
from monitord.tables.layout import Field, Layout, LayoutFinder
from monitord.tables.measures import split_name
from monitord.tables.numbers import NumberParser
from monitord.tables.options import TableOptions
from monitord.tables.rows import data_blocks
from monitord.tables.table import NO_TIME, CellError, Column, Notes, Table, quote
from monitord.tables.times import TimeParser

__all__ = ["Column", "Table", "iter_blocks", "read_table", "rereadable"]

# Of a table that is read whole. One that is read in blocks has no such limits.
MAX_TABLE_BYTES = 64 << 20
MAX_TABLE_CELLS = 5_000_000
_KELVIN_LIKE = 250  # few tests are this hot in °C, and few this cold in K
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NO_TIME_WORDS = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n"}
_CLOCK_ALONE = re.compile(r"\s*\d\d?(:\d\d|\.\d\d(\.\d\d)?\s*$)")


def read_table(
    path: Path, columns: Sequence[Column], options: TableOptions, *, others: bool = False
) -> Table:
    """A whole table. `others` keeps the other columns too: as numbers if they are, else as text."""
    with _open(path, columns, options, others, MAX_TABLE_BYTES) as reader:
        blocks, cells = [], 0
        for block in reader.blocks():
            blocks.append(block)
            cells += len(block.rows) * len(block.columns)
            if cells > MAX_TABLE_CELLS:
                raise InputError(f"{path}: more cells than the limit of {MAX_TABLE_CELLS:,}")
        pieces = zip(*(block.columns for block in blocks), strict=True)
        whole = [list(chain.from_iterable(column)) for column in pieces]
        return reader.convert(CellBlock(whole, np.concatenate([b.rows for b in blocks]), 1.0))


def iter_blocks(path: Path, columns: Sequence[Column], options: TableOptions) -> Iterator[Table]:
    """A table of any length, in bounded memory. A late row can still raise InputError."""
    with _open(path, columns, options, False, None) as reader:
        yield from map(reader.convert, reader.blocks())


@contextmanager
def _open(
    path: Path,
    columns: Sequence[Column],
    options: TableOptions,
    others: bool,
    max_bytes: int | None,
) -> Iterator["_Reader"]:
    notes = Notes(path)
    finder = LayoutFinder(path, columns, options, others)
    with rereadable(Path(path)) as source:
        if max_bytes and source.stat().st_size > max_bytes:
            raise InputError(f"{path}: larger than the limit of {max_bytes >> 20} MiB")
        with open(source, "rb") as file:
            is_workbook = file.read(4) in _WORKBOOK_STARTS
            file.seek(0)
            encoding = None if is_workbook else find_encoding(file, path, options.encoding)
        if encoding:
            grids = [Delimited(path, source, encoding, mark, notes) for mark in DELIMITERS]
            layout = finder.find(grids, notes, are_sheets=False)
        else:
            from monitord.tables.workbook import open_sheets

            layout = finder.find(open_sheets(path, source, options.sheet), notes, are_sheets=True)
        yield _Reader(path, layout, options, notes)


@contextmanager
def rereadable(path: Path) -> Iterator[Path]:
    """Settling what is ambiguous takes a look ahead, so a pipe is copied first."""
    try:
        file = open(path, "rb")  # noqa: SIM115 - only a failure to open is the input's fault
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    with file:
        if file.seekable():
            yield path
            return
        with NamedTemporaryFile() as copy:
            shutil.copyfileobj(file, copy)
            copy.flush()
            yield Path(copy.name)


class _Reader:
    """Converts one file's cells, and keeps what has been settled about them."""

    def __init__(self, path: Path, layout: Layout, options: TableOptions, notes: Notes) -> None:
        self._path = path
        self._layout = layout
        self._notes = notes
        self._text_file = layout.grid if isinstance(layout.grid, Delimited) else None
        comma_separated = self._text_file is not None and self._text_file.name == ","
        self._numbers = NumberParser(options.decimal, self._survey_numbers, comma_separated)
        self._times = {
            field.name: TimeParser(
                f"{field.header} {field.remark}", options, partial(self._survey_times, field), notes
            )
            for field in layout.fields
            if field.column.kind == "time"
        }
        self._is_first_block = True

    def blocks(self) -> Iterator[CellBlock]:
        empty = True
        for block in data_blocks(self._layout, self._notes):
            empty = False
            yield block
        if empty:
            raise InputError(f"{self._path}: no rows below the header")

    def convert(self, block: CellBlock) -> Table:
        headers = {field.name: field.header for field in self._layout.fields}
        place = Table(self._path, {}, block.rows, headers=headers)
        columns = {}
        for field in self._layout.fields:
            try:
                columns[field.name] = self._convert_column(block, field)
            except CellError as error:
                raise place.refuse(error.index, field.name, str(error)) from None
        self._is_first_block = False
        return Table(self._path, columns, block.rows, self._notes.take(), block.progress, headers)

    def _convert_column(self, block: CellBlock, field: Field) -> NDArray[Any]:
        cells = block.columns[field.index]
        if field.column.may_be_blank:
            return self._optional_times(_time_cells(block, field), field)
        if field.column.kind == "time":
            units = [block.columns[f.index] for f in self._layout.fields if f.column.names_unit]
            return self._times[field.name].parse(_time_cells(block, field), *units[:1])
        if field.column.kind == "text":
            self._check_encoding(cells, field)
            return parse_text(cells)
        try:
            values = self._numbers.parse(cells, field)
        except CellError as error:
            if field.wanted:
                raise
            if len(re.findall(r"(?m)^[\s+-]*[\d.,]+\s*$", as_lines(cells))) * 2 >= len(cells):
                place = f"{quote(field.header)} is read as text: in row {block.rows[error.index]}"
                self._notes.add(f"{place}, {error}")
            return parse_text(cells)
        if field.wanted and self._is_first_block:
            self._check_unit(values, cells, field)
        return values

    def _optional_times(self, cells: Cells, field: Field) -> NDArray[np.int64]:
        times_ms, given = np.full(len(cells), NO_TIME), _given(cells)
        try:
            if given:
                times_ms[given] = self._times[field.name].parse([cells[n] for n in given])
        except CellError as error:
            raise CellError(given[error.index], str(error)) from None
        return times_ms

    def _check_encoding(self, cells: Cells, field: Field) -> None:
        encoding = self._text_file.encoding if self._text_file else None
        if not encoding or not encoding.guess or as_lines(cells).isascii():
            return
        index = next(index for index, cell in enumerate(cells) if not cell.isascii())
        guess = f"as {encoding.guess}, {quote(cells[index])}"
        if encoding.doubtful:
            raise CellError(index, f"the file is not UTF-8 ({guess}); name its --encoding")
        self._notes.add(f"not UTF-8, so read {guess}; if that is wrong, say --encoding", "encoding")

    def _check_unit(self, values: NDArray[np.float64], cells: Cells, field: Field) -> None:
        """Say what was converted, and what was assumed."""
        units = split_name(field.column.name)[1]
        if not units:
            return
        header, own = quote(field.header), units[0].symbol
        other = field.option_for(units[1])
        unit_in_cells = re.search(r"\d ?[^\s\d.,e]", as_lines(cells[:100]))
        if field.unit and field.unit != units[0]:
            self._notes.add(f"converted {header} from {field.unit.symbol} to {own}")
        elif (field.mapped and field.unit) or unit_in_cells:
            return
        elif own == "%" and 0 < np.nan_to_num(values).max() <= 1:
            doubt = f"no value is above 1; if 0.45 means 45 %, say {other}"
            if not self._text_file:  # a cell that shows 45 % holds 0.45
                raise CellError(0, f"{doubt}, else --column {field.name}={header}")
            self._notes.add(f"{header} is read as %, but {doubt}")
        elif own == "°C" and (values > _KELVIN_LIKE).any() and not (values <= _KELVIN_LIKE).any():
            kelvin = field.option_for(next(unit for unit in units if unit.symbol == "K"))
            doubt = f"every value is above {_KELVIN_LIKE}; if they are in K, say {kelvin}"
            self._notes.add(f"{header} is read as °C, but {doubt}")
        elif field.unit is None and own != "%":
            remedy = f"if not, name the unit, as in {other}"
            self._notes.add(f"{header} names no unit and is read as {own}; {remedy}")

    def _survey_numbers(self) -> Iterator[tuple[Field, Cells]]:
        fields = [field for field in self._layout.fields if field.column.kind == "number"]
        for block in data_blocks(self._layout, self._notes):
            yield from ((field, block.columns[field.index]) for field in fields)

    def _survey_times(self, field: Field) -> Iterator[Cells]:
        return (_time_cells(block, field) for block in data_blocks(self._layout, self._notes))


def _given(cells: Cells) -> list[int]:
    """The places of those that are not blank, nor an export's word for that."""
    return [
        n for n, cell in enumerate(cells) if as_text(cell).strip().lower() not in _NO_TIME_WORDS
    ]


def _time_cells(block: CellBlock, field: Field) -> Cells:
    """The times, joined with their dates where those have a column of their own."""
    times = block.columns[field.index]
    if field.date_index is None or not _CLOCK_ALONE.match(as_text(times[0])):
        return times
    pairs = zip(block.columns[field.date_index], times, strict=True)
    return [
        f"{as_text(date).strip()} {as_text(time).strip()}" if time else "" for date, time in pairs
    ]
