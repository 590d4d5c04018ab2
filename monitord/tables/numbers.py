"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitord.tables.cells import Cells, as_text
from monitord.tables.layout import Field
from monitord.tables.measures import find_unit, split_name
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

    def parse(self, cells: Cells, field: Field) -> NDArray[np.float64]:
        """In the field's own unit, with NaN for blanks. Raises CellError."""
        with np.errstate(over="ignore"):
            values = self._parse_plain(cells)
            if values is None:
                values = self._parse_each(cells, field)
            elif field.unit:
                values = field.unit.convert(values)
        _check_range(values, cells, field)
        return values

    def _parse_plain(self, cells: Cells) -> NDArray[np.float64] | None:
        """The quick way, for columns of bare numbers and blanks."""
        texts = cells
        try:
            lines = "\n".join(cells)
        except TypeError:
            texts = [cell for cell in cells if isinstance(cell, str)]
            lines = "\n".join(texts)
        if "_" in lines:
            return None
        if "," in lines:
            if self._mark != "," or "." in lines or texts is not cells:
                return None
            cells = lines.replace(",", ".").split("\n")
            if len(cells) != len(texts):
                return None
        elif "." in lines and self._mark_for(lines) != ".":
            return None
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
        unit, units = field.unit, split_name(field.column.name)[1]
        if not isinstance(cell, str):
            return float(unit.convert(cell)) if unit else cell
        text = _tidy(cell)
        if text in _BLANK_WORDS:
            return math.nan
        if text in _FLAGS and (field.column.low, field.column.high) == (0, 1):
            return _FLAGS[text]
        in_hours = units and (unit or units[0]).symbol == "hours"
        if in_hours and (duration := _DURATION.fullmatch(text)):
            return int(duration[1]) + int(duration[2]) / 60 + int(duration[3] or 0) / 3600
        if text in ("-inf", "-infinity"):  # no light, in dBm
            return float(unit.convert(-math.inf)) if unit else -math.inf
        parts = _PARTS.fullmatch(text)
        if not parts or (parts[1] and parts[4]) or not re.search(r"\d", parts[2]):
            raise ValueError("is not a number")
        if parts[5] and (units or parts[5] != "%"):
            unit = find_unit(parts[5], units)
            if unit is None:
                raise ValueError("is not a number" + (" in a known unit" if units else ""))
        value = float((parts[1] or parts[4]) + self._digits(parts[2]) + (parts[3] or ""))
        return float(unit.convert(value)) if unit else value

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
        return "?"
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


def _check_range(values: NDArray[np.float64], cells: Cells, field: Field) -> None:
    low, high = field.column.low, field.column.high
    wrong = np.isinf(values) | (values < low) | (values > high)
    if not wrong.any():
        return
    index = int(wrong.argmax())
    cell = quote(as_text(cells[index]))
    if np.isinf(values[index]):
        raise CellError(index, f"{cell} is not a finite number")
    stem, units = split_name(field.column.name)
    limit = f"at least {low:g}" if values[index] < low else f"at most {high:g}"
    cause = f"{cell} is out of range: it must be {limit} {units[0].symbol if units else ''}".strip()
    if units and field.unit in (None, units[0]) and "hours" not in stem:
        cause += f"\nCorrect or clear it. If the column is in {units[1].symbol}, "
        cause += f"say {field.option_for(units[1])}."
    raise CellError(index, cause)
