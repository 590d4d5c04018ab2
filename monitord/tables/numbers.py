"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitord.tables.cells import CellBlock, Cells, Lines, as_text
from monitord.tables.fields import Field
from monitord.tables.gaps import MARKER_WORD, Gaps, impossible, marked, why_impossible
from monitord.tables.measures import DARKEST_DBM, find_unit
from monitord.tables.shape.stated_units import unit_in_cell
from monitord.tables.table import CellError, quote

_BLANK_WORDS = ("", "-", "--", "---", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "<na>")
_BLANKS = {form: "nan" for word in _BLANK_WORDS for form in (word, word.upper(), " " + word)}
_FLAGS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_DASHES = str.maketrans("−–—’", "---'")
_PARTS = re.compile(r"([+-]?) ?([\d.,](?:[\d.,' ]*[\d.,])?)(e[+-]?\d+)?(-?) ?([^\d.,]*\.?)")
_DURATION = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?")
_FORMS = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{group}' ])\d{{3}}(\2\d{{3}})*)([{mark}]\d*)?")
    for mark, group in (".,", ",.")
}
_NO_LIGHT = re.compile(r"- ?(inf|infinity|∞) ?(dbm)?|< ?-[34]\d([.,]\d*)? ?(dbm)?")
_MARKER = 9.91e37  # stands for a word that means no reading, as it does in SCPI
_JSON_NUMBERS = msgspec.json.Decoder(list[float])
_MARK_NAMES = {".": "point", ",": "comma"}


class NumberParser:
    """Reads the numbers of one file, all with one decimal mark.

    Unless it is stated, the first number anywhere in the file that can be read only one way
    settles the mark. `survey` gives every numeric column's cells, from the top.
    """

    def __init__(
        self,
        stated: str | None,
        survey: Callable[[], Iterable[tuple[Field, Cells]]],
        comma_separated: bool,
    ) -> None:
        self.gaps: dict[str, Gaps] = {}  # by the name of a logged column
        self._stated = stated
        self._survey = survey
        self._comma_separated = comma_separated

    @cached_property
    def _mark(self) -> str | None:
        if self._stated:
            return self._stated
        for field, cells in self._survey():
            for cell in dict.fromkeys(cells):
                if isinstance(cell, str) and (mark := _evident_mark(cell, field)):
                    return mark
        return None

    def _mark_for(self, text: str) -> str | None:
        """Between commas, 1.234 is taken at face value unless other numbers speak against it."""
        return self._mark or ("." if self._comma_separated and "," not in text else None)

    def parse(self, block: CellBlock, field: Field) -> NDArray[np.float64]:
        """In the field's own unit, with NaN for blanks. Raises CellError."""
        cells = block.columns[field.index]
        with np.errstate(over="ignore"):
            if field.unit_index is None:
                values = self._parse_all(cells, field)
            else:
                values = self._parse_by_unit(cells, block.columns[field.unit_index], field)
        wrong = impossible(values, field.column)
        if field.column.logged:
            self._skip_gaps(values, wrong, block, field)
        elif wrong.any():
            raise self._out_of_range(int(wrong.argmax()), values, cells, field)
        return values

    def _skip_gaps(
        self, values: NDArray[np.float64], wrong: NDArray[np.bool_], block: CellBlock, field: Field
    ) -> None:
        cells, gaps = block.columns[field.index], self.gaps.setdefault(field.name, Gaps())
        markers = marked(values, field.column)
        wrong = wrong & ~markers
        # A power just below zero is in dBm, and then so are those above zero.
        if field.name.startswith(("tx_p", "rx_p")) and field.unit is None:
            in_dbm = wrong & (values < 0) & (values >= DARKEST_DBM)
            if in_dbm.any() and not re.search("[a-zA-Z]", as_text(cells[int(in_dbm.argmax())])):
                raise self._out_of_range(int(in_dbm.argmax()), values, cells, field)
        if wrong.any() and gaps.refusal is None:
            error = self._out_of_range(int(wrong.argmax()), values, cells, field)
            gaps.refusal = int(block.rows[error.index]), str(error)
        if (skipped := wrong | markers).any():
            gaps.add(cells, block.rows, skipped, wrong)
            values[skipped] = np.nan
        gaps.readings += int((~np.isnan(values)).sum())

    def _out_of_range(
        self, index: int, values: NDArray[np.float64], cells: Cells, field: Field
    ) -> CellError:
        raw = self._parse_plain(cells) if field.unit_index is None else None
        cause = why_impossible(values[index], np.empty(0) if raw is None else raw, field)
        return CellError(index, f"{quote(as_text(cells[index]))} {cause}")

    def _parse_by_unit(self, cells: Cells, units: Cells, field: Field) -> NDArray[np.float64]:
        values, labels = np.empty(len(cells)), np.array(units, object)
        for label in dict.fromkeys(units):
            indices = np.flatnonzero(labels == label).tolist()
            text, own = as_text(label), [cells[index] for index in indices]
            unit = unit_in_cell(text, field) if text.strip() else field.unit
            try:
                found = self._parse_all(own, replace(field, unit=unit))
            except CellError as error:
                raise CellError(indices[error.index], str(error)) from None
            measured = np.abs(found) < _MARKER
            if unit is None and measured.any():
                cause = f"its unit, {quote(text)}, is not one of {field.name}"
                if not text.strip():
                    if not any(unit_in_cell(as_text(each), field) for each in set(units)):
                        values[indices] = found
                        continue
                    cause = "its unit is missing; give it in every row"
                raise CellError(indices[measured.argmax()], cause)
            values[indices] = found
        return values

    def _parse_all(self, cells: Cells, field: Field) -> NDArray[np.float64]:
        values = None if field.column.blanks else self._parse_plain(cells)
        if values is None or np.isinf(values).any():
            return self._parse_each(cells, field)
        if field.unit is None:
            return values
        return np.where(np.abs(values) >= 9e37, values, field.unit.convert(values))

    def _parse_plain(self, cells: Cells) -> NDArray[np.float64] | None:
        """The quick way, for columns of bare numbers and blanks."""
        texts = cells
        try:
            lines = cells.text if isinstance(cells, Lines) else "\n".join(cells)
        except TypeError:
            texts = [cell for cell in cells if isinstance(cell, str)]
            lines = "\n".join(texts)
        if "_" in lines:
            return None
        if "," in lines:
            if self._mark != "," or "." in lines or texts is not cells:
                return None
            lines = lines.replace(",", ".")
            if lines.count("\n") != len(cells) - 1:
                return None
            cells = Lines(lines, len(cells))
        elif "." in lines and self._mark_for(lines) != ".":
            return None
        if isinstance(cells, Lines):
            # JSON's numbers are among Python's, and are read several times as fast.
            with suppress(msgspec.MsgspecError, UnicodeError):
                numbers = _JSON_NUMBERS.decode("[" + lines.replace("\n", ",") + "]")
                if len(numbers) == len(cells):
                    return np.fromiter(numbers, np.float64, len(cells))
        blanks_as_nan: Iterable[Any] = map(_BLANKS.get, cells, cells)
        for attempt in (cells, blanks_as_nan):
            try:
                return np.fromiter(map(float, attempt), np.float64, len(cells))
            except ValueError:
                continue
        return None

    def _parse_each(self, cells: Cells, field: Field) -> NDArray[np.float64]:
        values = {}
        for cell in dict.fromkeys(cells):
            try:
                values[cell] = self._parse_cell(cell, field)
            except ValueError as error:
                raise CellError(cells.index(cell), f"{quote(as_text(cell))} {error}") from None
        return np.fromiter(map(values.__getitem__, cells), np.float64, len(cells))

    def _parse_cell(self, cell: str | float, field: Field) -> float:
        unit, units = field.unit, field.units
        if not isinstance(cell, str):
            return float(unit.convert(cell)) if unit else cell
        text = _tidy(cell)
        if text in _BLANK_WORDS or text in field.column.blanks:
            return math.nan
        if text in _FLAGS and (field.column.low, field.column.high) == (0, 1):
            return _FLAGS[text]
        in_hours = units and (unit or units[0]).symbol == "hours"
        if in_hours and (duration := _DURATION.fullmatch(text)):
            return int(duration[1]) + int(duration[2]) / 60 + int(duration[3] or 0) / 3600
        if _NO_LIGHT.fullmatch(text) and field.column.name.endswith("_mw"):
            return 0.0
        if field.column.logged and MARKER_WORD.fullmatch(text):
            return _MARKER
        if field.column.logged and field.column.high < math.inf and not re.search(r"\d", text):
            return math.inf  # a word that we do not know counts as an impossible value
        parts = _PARTS.fullmatch(text)
        if not parts or (parts[1] and parts[4]) or not re.search(r"\d", parts[2]):
            raise ValueError("is not a number")
        if parts[5] and (units or parts[5] != "%"):
            unit = find_unit(parts[5], units)
            if unit is None:
                raise ValueError("is not a number" + (" in a known unit" if units else ""))
        value = float((parts[1] or parts[4]) + self._digits(parts[2]) + (parts[3] or ""))
        return float(unit.convert(value)) if unit and abs(value) < 9e37 else value

    def _digits(self, figure: str) -> str:
        """The figure without its thousands separators, and with a decimal point."""
        readings = {mark: _read_with(figure, mark) for mark in _possible_marks(figure)}
        if not readings:
            raise ValueError("is not a number")
        if "." not in figure and "," not in figure:
            return readings["."]
        mark = self._mark_for(figure)
        if mark is None:
            either = " or ".join(readings.values())
            raise ValueError(f"could be {either}; name the decimal mark with --decimal")
        if mark not in readings:
            reason = "--decimal says" if self._stated else "other numbers in the file have"
            raise ValueError(f"is not written with the decimal {_MARK_NAMES[mark]} that {reason}")
        return readings[mark]


def _tidy(cell: str) -> str:
    # NFKC alone would turn 10³ into 103.
    text = cell if re.search("[²³¹⁰-⁹]", cell) else unicodedata.normalize("NFKC", cell)
    text = text.translate(_DASHES).strip().strip("\0").removeprefix("'").lower()
    if len(text) > 100:
        return "too long: 0"
    return f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text


def _possible_marks(figure: str) -> list[str]:
    return [mark for mark, form in _FORMS.items() if form.fullmatch(figure)]


def _read_with(figure: str, mark: str) -> str:
    return re.sub(rf"[^\d{mark}]", "", figure).replace(mark, ".")


def _evident_mark(cell: str, field: Field) -> str | None:
    parts = _PARTS.fullmatch(_tidy(cell)) if re.search("[.,．，]", cell) else None
    if not parts or (parts[5] and not field.wanted):
        return None
    marks = _possible_marks(parts[2])
    if len(marks) == 2 and (own := re.search("[.,]", parts[2])):
        # 23.456 °C cannot be twenty-three thousand, nor has 1.234e5 a thousands separator.
        thousands = float(parts[1] + parts[2].replace(own[0], ""))
        value = field.unit.convert(thousands) if field.unit else thousands
        return own[0] if parts[3] or not field.column.low <= value <= field.column.high else None
    return marks[0] if len(marks) == 1 else None
