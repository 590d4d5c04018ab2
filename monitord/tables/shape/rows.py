"""Rows among the data that are not data: empty ones, comments, totals, notes, the header again."""

import re
from collections.abc import Iterator
from itertools import compress

import numpy as np

from monitord.tables.cells import TOTAL, CellBlock, as_lines, as_text
from monitord.tables.fields import FieldMap
from monitord.tables.shape.long_form import widened
from monitord.tables.shape.stated_units import unit_in_legend
from monitord.tables.table import Notes, quote

_STATISTIC = re.compile(
    r"\W*(totals?|sums?|averages?|avg|mean|median|min|minimum|max|maximum|std|stdev|stddev|standard"
    r"|count|number|samples|percentile|summary|statistics|mittelwert|mkt)\b|.*:$"
)
_CALENDAR = "mon|tue|wed|thu|fri|sat|sun|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_COUNTED = r"\d+ (?:rows?|records?|samples|readings|values|lines)\b"
# How a figure or a time begins.
_DATA = rf"[^\w\n]*(?:(?!{_COUNTED})\d|(?:{_CALENDAR})[a-z]*[-/., ]+(?:[a-z]+\.? +)?\d)"
_NOTE = re.compile(r"\W*(notes?|source|legend|comments?|remarks?)\b|[^:]+: |\*+ ?\w")


def data_blocks(layout: FieldMap, notes: Notes) -> Iterator[CellBlock]:
    rows = _Rows(layout, notes)
    for block in layout.grid.blocks(layout.skip, len(layout.header)):
        keep = np.ones(len(block.rows), np.bool_)
        for index in rows.suspects(block):
            cells = [as_text(cells[index]).strip().strip("\ufeff\0\x1a") for cells in block.columns]
            keep[index] = rows.is_data(cells, int(block.rows[index]))
        if keep.all():
            yield widened(block, layout)
        elif keep.any():
            columns = [list(compress(cells, keep.tolist())) for cells in block.columns]
            yield widened(CellBlock(columns, block.rows[keep], block.progress), layout)


class _Rows:
    def __init__(self, layout: FieldMap, notes: Notes) -> None:
        self._layout, self._notes = layout, notes
        self._header = [cell.strip() for cell in layout.header]
        own = [field for field in layout.fields if field.index < len(layout.header)]
        self._labels = [f.index for f in own if f.column.kind == "text" and f.column.required]
        self._measured = [f.index for f in own if f.column.kind != "text" and f.wanted]
        keys = [f for f in own if f.column.kind != "text" and f.column.required]
        self._time = next((field.index for field in keys if field.name == "time"), None)
        self._key = keys[0].index if keys and self._time is None else self._time
        self._last_gap = -1  # the latest row that was no data

    def suspects(self, block: CellBlock) -> list[int]:
        """The rows worth a closer look, found without a Python step for each row."""
        found: set[int] = set()
        for column in {0, *self._labels}:
            words = f"{TOTAL}|{re.escape(self._header[column].lower())}"
            blank = "?" if column == 0 and self._key is None else ""
            pattern = rf"\n(?!\d)[^\w\n]*(?:(?<=[#`]).*|(?:{words}) *){blank}(?=\n)"
            found.update(_lines_like(pattern, block, column))
        if self._key is not None:
            found.update(_lines_like(rf"\n(?!\d[\d.,:/\n-]|{_DATA})(?=.*\n)", block, self._key))
        return sorted(found | set(_lines_like(rf"\n{_COUNTED}", block, 0)))

    def is_data(self, cells: list[str], number: int) -> bool:
        if self._is_total(cells):
            self._notes.add(f"skipped row {number}, a total", "totals")
        elif _is_filler(cells, self._header):
            pass
        elif self._is_note(cells, after_gap=self._last_gap == number - 1):
            text = " ".join(cells).strip()
            self._notes.add(f"skipped notes, from row {number}: {quote(text)}", "notes")
            self._check_legend(text, number)
        else:
            return True
        self._last_gap = number
        return False

    def _is_total(self, cells: list[str]) -> bool:
        if any(re.fullmatch(TOTAL, cells[column].lower()) for column in (0, *self._labels)):
            return True
        if self._time is not None and not cells[self._time]:
            return any(_STATISTIC.match(cell.lower()) for cell in cells)
        label = next(filter(None, cells), "").lower()
        no_key = self._key is not None and not re.match(_DATA, cells[self._key].lower())
        is_figures = self._time is not None or self._key == 0
        return no_key and is_figures and bool(_STATISTIC.match(label))

    def _is_note(self, cells: list[str], after_gap: bool) -> bool:
        """A row whose time or age is merely wrong is no note, and is refused."""
        if self._key is None or re.match(_DATA, cells[self._key].lower()):
            return False
        if any(re.match(_DATA, cells[index].lower()) for index in self._measured):
            has_words = any(re.search(r"[^\W\d]{3}", cell) for cell in cells)
            return self._time is not None and after_gap and has_words
        first = next(filter(None, cells))
        if sum(map(bool, cells)) == 1:
            return after_gap or self._time is not None or " " in first
        return self._time is not None or bool(_NOTE.match(first.lower()))

    def _check_legend(self, text: str, number: int) -> None:
        for field in self._layout.fields:
            unit = unit_in_legend(text, field) if field.unit is None else None
            if unit and unit.spellings and unit != field.units[0] and field.unit_index is None:
                cause = f"a note gives {quote(field.header)} in {unit.symbol}"
                raise self._notes.refuse(number, f"{cause}; if so, say {field.option_for(unit)}")


def _lines_like(pattern: str, block: CellBlock, column: int) -> Iterator[int]:
    lines = f"\n{as_lines(block.columns[column]).lower()}\n"
    index = position = 0
    for found in re.finditer(pattern, lines):
        index += lines.count("\n", position, found.start())
        position = found.start()
        yield index


def _is_filler(cells: list[str], header: list[str]) -> bool:
    if not "".join(cells).strip("-=:") or cells == header:
        return True
    alone = not any(cells[1:])
    is_comment = re.match(r"#\s+\D|```|#(group|datatype|default)$", cells[0])
    return bool(is_comment) or (alone and cells[0].startswith("#"))
