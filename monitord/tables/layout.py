"""Where the table lies in a file: its sheet or delimiter, header row, units and columns."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from monitord.base.errors import InputError, suggestion
from monitord.tables.cells import HEAD_ROWS, MAX_COLUMNS, Grid
from monitord.tables.headers import Match, Vocabulary
from monitord.tables.measures import Unit, find_unit, split_name, squeeze, words
from monitord.tables.options import TableOptions
from monitord.tables.table import Column, Notes, quote, quote_all


@dataclass(frozen=True)
class Field:
    """A column as it lies in the file."""

    name: str
    column: Column
    index: int
    header: str
    unit: Unit | None = None  # None: the file names none
    wanted: bool = True  # False: kept only because all other columns are
    mapped: bool = False  # the user named it
    remark: str = ""  # its cell in a row of units
    date_index: int | None = None  # of a time whose date has a column of its own

    def option_for(self, unit: Unit) -> str:
        """The option that would read this column in another unit."""
        stem = self.name.replace(self.column.name, split_name(self.column.name)[0])
        return f"--column {stem}_{unit.spellings.split()[0]}={quote(self.header)}"


@dataclass(frozen=True)
class Layout:
    grid: Grid
    header: list[str]
    skip: int  # rows above the data
    fields: list[Field]


@dataclass(frozen=True)
class _Candidate:
    grid: Grid
    head: list[list[str]]
    row: int
    score: tuple[int, int, int]  # required columns, wanted columns, cells that are words


class LayoutFinder:
    def __init__(
        self, path: Path, columns: Sequence[Column], options: TableOptions, others: bool
    ) -> None:
        self._path = path
        self._columns = columns
        self._others = others
        self._vocabulary = Vocabulary(columns)
        self._mapping = [(self._target(name), header) for name, header in options.columns]

    def find(self, grids: Iterable[Grid], notes: Notes, *, are_sheets: bool) -> Layout:
        candidates = [best for grid in grids if (best := self._best_row(grid))]
        if not candidates:
            raise InputError(f"{self._path}: the file is empty")
        best = max(candidates, key=lambda candidate: candidate.score)
        header = best.head[best.row]
        header = header[: max(i for i, cell in enumerate(header) if cell.strip()) + 1]
        if len(header) > MAX_COLUMNS:
            raise InputError(f"{self._path}: more columns than the limit of {MAX_COLUMNS:,}")
        fields = self._fields(header)
        if are_sheets and len(candidates) > 1:
            rivals = [item.grid.name for item in candidates if item.score[0] == best.score[0]]
            if len(rivals) > 1:
                cause = f"the sheets {quote_all(rivals)} each hold a table"
                raise InputError(f"{self._path}: {cause}; choose one with --sheet")
            notes.add(f"read the sheet {quote(best.grid.name)}")
        below = [*(best.head[best.row + 1 :] or [[]])[0], *[""] * len(header)]
        has_units = _is_units_row(below, fields)
        if has_units:
            fields = [self._with_unit(field, below[field.index]) for field in fields]
        fields += self._the_rest(header, fields, notes)
        return Layout(best.grid, header, best.row + 1 + has_units, fields)

    def _target(self, name: str) -> Match:
        """What the NAME of a --column means. It may carry a unit, as a header does."""
        if match := self._vocabulary.match(name):
            return replace(match, rank=-1)
        if self._others:
            return Match(Column(_plain_name(name)), _plain_name(name), None, -1)
        known = [column.name for column in self._columns]
        raise InputError(f"--column: no column is called {name!r}; {suggestion(name, known)}")

    def _best_row(self, grid: Grid) -> _Candidate | None:
        head = grid.head()
        required = sum(column.required for column in self._columns)
        best = None
        for row, cells in enumerate(head):
            cells = cells[:MAX_COLUMNS]
            if not "".join(cells).strip():
                continue
            found = {match.name: match for _, match in self._matches(cells)}.values()
            wordy = sum(bool(re.match(r"\W*[^\W\d]", cell)) for cell in cells)
            score = (sum(match.column.required for match in found), len(found), wordy)
            if best is None or score > best.score:
                best = _Candidate(grid, head, row, score)
            elif required and best.score[0] == required and not found:
                break  # the data has begun
        return best

    def _matches(self, header: list[str]) -> list[tuple[int, Match]]:
        mapped = [(i, match) for match, text in self._mapping for i in _positions(header, text)]
        taken = {index for index, _ in mapped}
        guessed = [(i, self._vocabulary.match(c)) for i, c in enumerate(header) if i not in taken]
        return mapped + [(index, match) for index, match in guessed if match]

    def _fields(self, header: list[str]) -> list[Field]:
        seen = f"the columns are {quote_all([cell for cell in header if cell.strip()])}"
        for _, text in self._mapping:
            if not _positions(header, text):
                raise InputError(f"{self._path}: no column {quote(text)} for --column; {seen}")
        by_name: dict[str, list[tuple[int, Match]]] = {}
        for index, match in self._matches(header):
            by_name.setdefault(match.name, []).append((index, match))
        for column in self._columns:
            if column.required and column.name not in by_name:
                raise InputError(
                    f"{self._path}: no column {column.name!r}; {seen}\nName it with --column "
                    f"{column.name}=HEADER. The header must be within the first {HEAD_ROWS} rows."
                )
        return [self._choose(header, rivals) for rivals in by_name.values()]

    def _choose(self, header: list[str], rivals: list[tuple[int, Match]]) -> Field:
        date_index = None
        if rivals[0][1].column.kind == "time" and len(rivals) > 1:
            dates = [index for index, match in rivals if match.is_date]
            if len(dates) == 1:
                date_index = dates[0]
                rivals = [rival for rival in rivals if rival[0] != date_index]
        index, match = min(rivals, key=lambda rival: rival[1].rank)
        tied = [header[i] for i, other in rivals if other.rank == match.rank]
        if len(tied) > 1:
            raise InputError(
                f"{self._path}: {match.name} could be any of the columns {quote_all(tied)}\n"
                f"Choose with --column {match.name}=HEADER, or by place: {match.name}=#{index + 1}."
            )
        mapped, unit = match.rank < 0, match.unit
        units = split_name(match.column.name)[1]
        if mapped and units and unit in (None, units[0]):  # temperature_c='Probe (°F)'
            known = self._vocabulary.match(header[index])
            named = known.unit if known and known.unit in units else None
            unit = named or _trailing_unit(header[index], units) or unit
        wanted = match.column in self._columns
        return Field(
            match.name, match.column, index, header[index], unit, wanted, mapped, "", date_index
        )

    def _with_unit(self, field: Field, cell: str) -> Field:
        units = split_name(field.column.name)[1]
        if not units or not squeeze(cell):
            return replace(field, remark=cell)
        unit = find_unit(cell, units)
        if unit is None or (field.unit not in (None, unit) and not field.mapped):
            cause = f"the unit {quote(cell)} below {quote(field.header)} does not fit that column"
            raise InputError(f"{self._path}: {cause}; correct or remove it")
        return replace(field, unit=unit)

    def _the_rest(self, header: list[str], fields: list[Field], notes: Notes) -> list[Field]:
        used = {index for field in fields for index in (field.index, field.date_index)}
        names = {field.name for field in fields}
        kept, ignored = [], []
        for index, cell in enumerate(header):
            name = _plain_name(cell)
            if index in used or not name:
                continue
            if not self._others or name in {field.name for field in fields}:
                ignored.append(cell)
            elif name in names:
                raise InputError(f"{self._path}: two columns are called {quote(cell)}; rename one")
            else:
                names.add(name)
                column = Column(name, "text" if is_serial(name) else "number")
                kept.append(Field(name, column, index, cell, wanted=False))
        if ignored:
            notes.add(f"ignored {quote_all(ignored)}; to use a column, name it with --column")
        return kept


def is_serial(name: str) -> bool:
    return name.startswith("serial") or name in ("sn", "s_n")


def _plain_name(header: str) -> str:
    return "_".join(words(header))


def _positions(header: list[str], text: str) -> list[int]:
    """Where the HEADER of a --column is: spelt exactly, or as `#3`, or spelt nearly."""
    if exact := [index for index, cell in enumerate(header) if cell.strip() == text]:
        return exact
    if re.fullmatch(r"#[0-9]{1,4}", text):
        return [int(text[1:]) - 1] if 1 <= int(text[1:]) <= len(header) else []
    key = squeeze(text)
    return [index for index, cell in enumerate(header) if key and squeeze(cell) == key]


def _trailing_unit(header: str, units: tuple[Unit, ...]) -> Unit | None:
    """A unit at the end of an odd header. A bare last letter (`Probe F`) may be only a label."""
    ending = re.search(r"[(\[]([^(\[]*)[)\]]\s*$|([°º]\s*\w|[℃℉])\s*$|[\W_](\w{2,})\s*$", header)
    return find_unit(ending[ending.lastindex or 0], units) if ending else None


def _is_units_row(cells: list[str], fields: list[Field]) -> bool:
    """It has no figure, and either names a unit or says nothing of the wanted columns."""
    measured = [field for field in fields if field.column.kind != "text"]
    if any(re.match(r"[\s(\[+\-−.,]*\d(?!/[a-z])", cell) for cell in cells):  # but 1/s
        return False
    if any(find_unit(cells[f.index], split_name(f.column.name)[1]) for f in measured):
        return True
    return bool(fields) and not any(squeeze(cells[field.index]) for field in fields)
