"""The one reader of users' tables: CSV, TSV and workbooks, however they were saved."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitord.base.decoding import find_encoding
from monitord.base.errors import InputError
from monitord.tables.cells import CellBlock, Cells, Grid, as_lines, as_text, parse_text
from monitord.tables.delimited import DELIMITERS, Delimited
from monitord.tables.fields import Field, FieldMap
from monitord.tables.files.dialects import as_table
from monitord.tables.files.sources import MAX_TABLE_BYTES, rereadable, too_large, unpacked
from monitord.tables.measures import find_unit, words
from monitord.tables.numbers import NumberParser
from monitord.tables.options import TableOptions
from monitord.tables.shape.layout import LayoutFinder
from monitord.tables.shape.long_form import LaneRows
from monitord.tables.shape.rows import data_blocks
from monitord.tables.shape.split_times import time_cells
from monitord.tables.shape.stated_units import unit_in_cell
from monitord.tables.table import (
    NO_TIME,
    CellError,
    Column,
    MissingColumnError,
    Notes,
    Table,
    quote,
)
from monitord.tables.times import TimeParser

__all__ = ["Column", "Table", "iter_blocks", "read_table", "rereadable"]

MAX_TABLE_CELLS = 5_000_000  # of a table that is read whole
_KELVIN_LIKE = 250  # few tests are this hot in °C, and few this cold in K
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NO_TIME_WORDS = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n"}


def read_table(
    path: Path,
    columns: Sequence[Column],
    options: TableOptions,
    *,
    others: bool = False,
    otherwise: Sequence[Column] = (),
) -> Table:
    """A whole table. `others` keeps the other columns too: as numbers if they are, else as text.

    `otherwise` is another form of the table, which is tried if a required column is missing.
    """
    forms = [columns, otherwise] if otherwise else [columns]
    with _open(path, forms, options, others, MAX_TABLE_BYTES) as reader:
        blocks, cells = [], 0
        for block in reader.blocks():
            blocks.append(block)
            cells += len(block.rows) * len(block.columns)
            if cells > MAX_TABLE_CELLS:
                raise InputError(f"{path}: more cells than the limit of {MAX_TABLE_CELLS:,}")
        pieces = zip(*(block.columns for block in blocks), strict=True)
        whole = [list(chain.from_iterable(column)) for column in pieces]
        rows = np.concatenate([block.rows for block in blocks])
        return reader.finish(reader.convert(CellBlock(whole, rows, 1.0)))


def iter_blocks(path: Path, columns: Sequence[Column], options: TableOptions) -> Iterator[Table]:
    """A table of any length, in bounded memory. A late row can still raise InputError."""
    with _open(path, [columns], options, False, None) as reader:
        tables = map(reader.convert, reader.blocks())
        last = next(tables)
        for table in tables:
            yield last
            last = table
        yield reader.finish(last)


@contextmanager
def _open(
    path: Path,
    forms: Sequence[Sequence[Column]],
    options: TableOptions,
    others: bool,
    max_bytes: int | None,
) -> Iterator["_Reader"]:
    notes = Notes(path)
    finders = [LayoutFinder(path, columns, options, others) for columns in forms]
    with ExitStack() as stack:
        source = stack.enter_context(rereadable(Path(path), max_bytes))
        source = stack.enter_context(unpacked(path, source, max_bytes))
        if max_bytes and source.stat().st_size > max_bytes:
            raise too_large(path, max_bytes)
        with open(source, "rb") as file:
            is_workbook = file.read(4) in _WORKBOOK_STARTS
            file.seek(0)
            encoding = None if is_workbook else find_encoding(file, path, options.encoding)
        grids: list[Grid]
        if encoding:
            if max_bytes and source.read_bytes().count(b"\n") > MAX_TABLE_CELLS // 2:
                raise InputError(f"{path}: more cells than the limit of {MAX_TABLE_CELLS:,}")
            source, encoding = stack.enter_context(as_table(path, source, encoding))
            grids = [Delimited(path, source, encoding, mark, notes) for mark in DELIMITERS]
        else:
            from monitord.tables.files.workbook import open_sheets

            grids = list(open_sheets(path, source, options.sheet))
        refusals = []
        for finder in finders:
            try:
                layout = finder.find(grids, notes, are_sheets=is_workbook)
                break
            except MissingColumnError as error:
                refusals.append(error)
        else:
            raise refusals[0]
        yield _Reader(path, layout, options, notes)


class _Reader:
    """Converts one file's cells, and keeps what has been settled about them."""

    def __init__(self, path: Path, layout: FieldMap, options: TableOptions, notes: Notes) -> None:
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
        self._lanes = {
            field.name: LaneRows(field, layout.fields, self._survey_cells(field))
            for field in layout.fields
            if field.name == "lane" and field.wanted
        }
        self._units: dict[str, str] = {}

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
        for field in self._layout.fields:
            if lanes := self._lanes.get(field.name):
                try:
                    lanes.spread(columns, block.columns[field.index])
                except CellError as error:
                    raise place.refuse(error.index, field.name, str(error)) from None
        notes = self._notes.take()
        mapped = frozenset(field.name for field in self._layout.fields if field.mapped)
        return Table(
            self._path, columns, block.rows, notes, block.progress, headers, self._units, mapped
        )

    def finish(self, last: Table) -> Table:
        """Whether a column is mostly impossible is known only at the end."""
        for name, gaps in self._numbers.gaps.items():
            if gaps.refusal and gaps.spoil_the_column:
                row, cause = gaps.refusal
                tally = f" ({gaps.wrong:,} of {gaps.wrong + gaps.readings:,} values are impossible)"
                first, end, advice = cause.partition("\n")
                raise replace(last, rows=np.array([row])).refuse(
                    0, name, first + tally + end + advice
                )
            if note := gaps.note(last.headers[name]):
                self._notes.add(note)
        return replace(last, notes=last.notes + self._notes.take())

    def _convert_column(self, block: CellBlock, field: Field) -> NDArray[Any]:
        cells = block.columns[field.index]
        if field.column.may_be_blank:
            return self._optional_times(time_cells(block, field), field)
        if field.column.kind == "time":
            units = [block.columns[f.index] for f in self._layout.fields if f.column.names_unit]
            return self._times[field.name].parse(time_cells(block, field), *units[:1])
        if field.column.kind == "text":
            self._check_encoding(cells, field)
            return parse_text(cells)
        try:
            values = self._numbers.parse(block, field)
        except CellError as error:
            if field.wanted:
                raise
            if len(re.findall(r"(?m)^[\s+-]*[\d.,]+\s*$", as_lines(cells))) * 2 >= len(cells):
                place = f"{quote(field.header)} is read as text: in row {block.rows[error.index]}"
                self._notes.add(f"{place}, {error}")
            return parse_text(cells)
        if field.wanted and field.name not in self._units and not np.isnan(values).all():
            self._units[field.name] = _unit_read(block, field, values)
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
        units = field.units
        if not units:
            return
        header, own = quote(field.header), units[0].symbol
        other = field.option_for(units[1])
        read_in = self._units[field.name]
        if read_in not in ("", own):
            if field.unit or field.unit_index is not None:
                self._notes.add(f"converted {header} from {read_in} to {own}")
        elif field.forced or (read_in and field.unit is None):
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
            letter = find_unit("".join(words(field.header)[-1:]), units[1:])  # `Probe F`
            remedy = f"if not, name the unit, as in {field.option_for(letter) if letter else other}"
            self._notes.add(f"{header} names no unit and is read as {own}; {remedy}")

    def _survey_cells(self, field: Field) -> Iterator[Cells]:
        return (block.columns[field.index] for block in data_blocks(self._layout, self._notes))

    def _survey_numbers(self) -> Iterator[tuple[Field, Cells]]:
        fields = [field for field in self._layout.fields if field.column.kind == "number"]
        for block in data_blocks(self._layout, self._notes):
            yield from ((field, block.columns[field.index]) for field in fields)

    def _survey_times(self, field: Field) -> Iterator[Cells]:
        return (time_cells(block, field) for block in data_blocks(self._layout, self._notes))


def _given(cells: Cells) -> list[int]:
    """The places of those that are not blank, nor an export's word for that."""
    return [
        n for n, cell in enumerate(cells) if as_text(cell).strip().lower() not in _NO_TIME_WORDS
    ]


def _unit_read(block: CellBlock, field: Field, values: NDArray[np.float64]) -> str:
    """The units of a column's first values, wherever the file states them. Empty if it does not."""
    indices = np.flatnonzero(~np.isnan(values))[:100].tolist()
    if field.unit_index is None:
        cells = (as_text(block.columns[field.index][index]) for index in indices)
        texts = {re.sub(r"^.*\d", "", cell) for cell in cells}
    else:
        texts = {as_text(block.columns[field.unit_index][index]) for index in indices}
    units = {unit_in_cell(text, field) or field.unit for text in texts}
    return " and ".join(sorted(unit.symbol for unit in units if unit))
