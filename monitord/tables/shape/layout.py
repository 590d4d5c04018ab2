"""Where the table lies in a file: its sheet or delimiter, header row and columns."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from monitord.base.errors import InputError, suggestion
from monitord.readings.quantities import lane_column
from monitord.tables.cells import HEAD_ROWS, MAX_COLUMNS, Grid
from monitord.tables.fields import Field, FieldMap, LongForm
from monitord.tables.headers import Match, Vocabulary
from monitord.tables.measures import split_name, squeeze, stated_unit, words
from monitord.tables.options import TableOptions
from monitord.tables.shape.long_form import find_series, value_column
from monitord.tables.shape.split_times import time_parts, with_parts
from monitord.tables.shape.stated_units import UnitFinder
from monitord.tables.table import Column, MissingColumnError, Notes, quote, quote_all

Matches = list[tuple[int, Match]]

_DATED = re.compile(r"\s*(\d{1,4}[-/.]\d\d?[-/.]\d|\d{10})")


@dataclass(frozen=True)
class _Candidate:
    grid: Grid
    head: list[list[str]]
    row: int
    score: tuple[int, int, int]  # required columns, wanted columns, cells that are words

    @property
    def rank(self) -> tuple[int, ...]:
        """The right delimiter gives the rows below as many cells as the header."""
        width = len(self.head[self.row])
        below = [len(cells) for cells in self.head[self.row + 1 :] if len(cells) > 1][:9]
        fits = width > 1 and 2 * below.count(width) > len(below)
        return self.score[0], bool(below) + fits, *self.score[1:]


class LayoutFinder:
    def __init__(
        self, path: Path, columns: Sequence[Column], options: TableOptions, others: bool
    ) -> None:
        self._path = path
        self._columns = columns
        self._others = others
        self._vocabulary = Vocabulary(columns)
        self._mapping = [(self._target(name), header) for name, header in options.columns]
        self._clock = next((column for column in columns if column.name == "time"), None)
        self._is_log = self._clock is not None and any(column.logged for column in columns)

    def find(self, grids: Iterable[Grid], notes: Notes, *, are_sheets: bool) -> FieldMap:
        candidates = [best for grid in grids if (best := self._best_row(grid))]
        if not candidates:
            raise InputError(f"{self._path}: the file is empty")
        best = max(candidates, key=lambda candidate: candidate.rank)
        header = best.head[best.row]
        header = header[: max(i for i, cell in enumerate(header) if cell.strip()) + 1]
        if len(header) > MAX_COLUMNS:
            raise InputError(f"{self._path}: more columns than the limit of {MAX_COLUMNS:,}")
        below = [
            [*cells, *[""] * len(header)][: len(header)] for cells in best.head[best.row + 1 :]
        ]
        layout = FieldMap(best.grid, header, best.row + 1, [])
        matches = self._matches(header)
        if self._is_log:
            layout, matches = self._as_long_table(layout, below, matches)
        names = [*header, *(layout.series.names if layout.series else ())]
        fields = [with_parts(each, header, below) for each in self._fields(names, matches, layout)]
        if are_sheets and len(candidates) > 1:
            rivals = [item.grid.name for item in candidates if item.score[0] == best.score[0]]
            if len(rivals) > 1:
                cause = f"the sheets {quote_all(rivals)} each hold a table"
                raise InputError(f"{self._path}: {cause}; choose one with --sheet")
            notes.add(f"read the sheet {quote(best.grid.name)}")
        finder = UnitFinder(self._path, replace(layout, fields=fields), notes)
        layout = finder.find(best.head[: best.row], below)
        return replace(layout, fields=layout.fields + self._the_rest(names, layout, notes))

    def _target(self, name: str) -> Match:
        """What the NAME of a --column means. It may carry a unit, as a header does."""
        if match := self._vocabulary.match(name):
            # Our own name for a column says which it is, and leaves its unit to the file.
            return replace(match, rank=-1 if _is_own_name(name, match) or not match.unit else -2)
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
            if best and self._is_log and any(map(_DATED.match, cells)):
                continue  # a long table's rows name quantities too
            found = {match.name: match for _, match in self._matches(cells)}.values()
            wordy = sum(bool(re.match(r"\W*[^\W\d]", cell)) for cell in cells)
            score = (sum(match.column.required for match in found), len(found), wordy)
            if best is None or score > best.score:
                best = _Candidate(grid, head, row, score)
            elif required and best.score[0] == required and not found:
                break  # the data has begun
        return best

    def _matches(self, header: list[str], own: int | None = None) -> Matches:
        """The headers from `own` on are the series of a long table."""
        mapped = [(i, match) for match, text in self._mapping for i in _positions(header, text)]
        taken = {index for index, _ in mapped}
        guessed = []
        for index, cell in enumerate(header):
            is_series = own is not None and index >= own
            find = self._vocabulary.match_series if is_series else self._vocabulary.match
            if index not in taken and (match := find(cell)):
                guessed.append((index, match))
        if any(match.lane == 0 for _, match in guessed):
            guessed = [(index, _counted_from_one(match)) for index, match in guessed]
        matches = mapped + guessed
        if self._clock and not any(match.name == "time" for _, match in matches):
            parts = time_parts(header)
            if "year" in parts:
                matches.append((parts["year"], Match(self._clock, "time", None, 0)))
        return matches

    def _as_long_table(
        self, layout: FieldMap, below: list[list[str]], matches: Matches
    ) -> tuple[FieldMap, Matches]:
        header = layout.header
        value = value_column(header, below, matches)
        if value is None:
            return layout, matches
        found = find_series(self._path, layout, below, matches, value, self._vocabulary)
        if found is None:
            return layout, matches
        series, is_mixed = found
        asked = next((match for i, match in matches if i == value and match.rank < 0), None)
        named = [self._vocabulary.match_series(name) for name in series.names]
        if asked and not is_mixed and all(m is None or m.column == asked.column for m in named):
            units = {stated_unit(name, split_name(asked.column.name)[1]) for name in series.names}
            if len(units) == 1:
                if asked.rank == -1 and (unit := units.pop()):
                    matches = [(i, replace(m, unit=unit) if m is asked else m) for i, m in matches]
                return layout, matches
        widened = self._matches([*header, *series.names], len(header))
        own = (series.name_index, series.value_index)
        return replace(layout, series=series), [(i, m) for i, m in widened if i not in own]

    def _fields(self, names: list[str], matches: Matches, layout: FieldMap) -> list[Field]:
        seen = _what_there_is(layout.header, layout.series)
        for _, text in self._mapping:
            if not _positions(names, text):
                raise InputError(f"{self._path}: no column {quote(text)} for --column; {seen}")
        by_name: dict[str, Matches] = {}
        for index, match in matches:
            by_name.setdefault(match.name, []).append((index, match))
        needed = [column.name for column in self._columns if column.required]
        for name in (*needed, *(match.name for match, _ in self._mapping if layout.series)):
            if name not in by_name:
                remedy = f"Name it with --column {name}=HEADER. "
                remedy += f"The header must be within the first {HEAD_ROWS} rows."
                if layout.series and name != "time":
                    naming = quote(layout.header[layout.series.name_index])
                    remedy = f"Name its series with --column {name}=SERIES. If those are modules, "
                    remedy += f"say --column serial={naming}."
                elif len(names) == 1 and len(names[0].split()) > 1:
                    remedy = "Columns must be set apart by commas, semicolons, tabs or bars."
                raise MissingColumnError(f"{self._path}: no column {name!r}; {seen}\n{remedy}")
        return [self._choose(names, rivals) for rivals in by_name.values()]

    def _choose(self, header: list[str], rivals: Matches) -> Field:
        parts = {}
        if rivals[0][1].column.kind == "time" and len(rivals) > 1:
            dates = [index for index, match in rivals if match.is_date]
            if len(dates) == 1:
                parts["date"] = dates[0]
                rivals = [rival for rival in rivals if rival[0] != dates[0]]
        index, match = min(rivals, key=lambda rival: rival[1].rank)
        tied = [header[i] for i, other in rivals if max(other.rank, -1) == max(match.rank, -1)]
        if len(tied) > 1:
            raise InputError(
                f"{self._path}: {match.name} could be any of the columns {quote_all(tied)}\n"
                f"Choose with --column {match.name}=HEADER, or by place: {match.name}=#{index + 1}."
            )
        mapped, forced, unit = match.rank < 0, match.rank == -2, match.unit
        units = split_name(match.column.name)[1]
        if mapped and units and not forced:  # temperature_c='Probe (°F)'
            known = self._vocabulary.match(header[index])
            if (
                known
                and known.unit
                and split_name(known.column.name)[1][:1] != units[:1]
                and known.column.logged
            ):
                cause = f"{quote(header[index])} holds {known.name}, and cannot be {match.name}"
                raise InputError(f"{self._path}: {cause}")
            named = known.unit if known and split_name(known.column.name)[1] == units else None
            unit = (
                named or stated_unit(header[index], units) or (unit if unit != units[0] else None)
            )
        wanted = match.column in self._columns
        return Field(
            match.name,
            match.column,
            index,
            header[index],
            unit,
            wanted,
            mapped,
            forced,
            parts=parts,
        )

    def _the_rest(self, header: list[str], layout: FieldMap, notes: Notes) -> list[Field]:
        fields = layout.fields
        used = {index for field in fields for index in field.indices}
        if layout.series:
            used |= {layout.series.name_index, layout.series.value_index}
            read = [
                f"{quote(f.header)} as {f.name}" for f in fields if f.index >= len(layout.header)
            ]
            notes.add(f"each row holds one quantity; read {', '.join(read)}")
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


def _is_own_name(name: str, match: Match) -> bool:
    return re.sub(r"\d", "", squeeze(name)) == squeeze(match.column.name)


def _counted_from_one(match: Match) -> Match:
    if match.lane is None:
        return match
    return replace(match, name=lane_column(match.column.name, match.lane + 1))


def _what_there_is(header: list[str], series: LongForm | None) -> str:
    if series:
        return f"{quote(header[series.name_index])} names the series {quote_all(series.names)}"
    return f"the columns are {quote_all([cell for cell in header if cell.strip()])}"


def _positions(header: list[str], text: str) -> list[int]:
    """Where the HEADER of a --column is: spelt exactly, or as `#3`, or spelt nearly."""
    if exact := [index for index, cell in enumerate(header) if cell.strip() == text]:
        return exact
    if re.fullmatch(r"#[0-9]{1,4}", text):
        return [int(text[1:]) - 1] if 1 <= int(text[1:]) <= len(header) else []
    if text.endswith("…"):  # as our own messages shorten it
        return [index for index, cell in enumerate(header) if cell.strip().startswith(text[:-1])]
    key = squeeze(text)
    return [index for index, cell in enumerate(header) if key and squeeze(cell) == key]
