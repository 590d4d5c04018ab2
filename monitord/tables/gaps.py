"""What loggers write where they have no reading. One such cell must not stop a whole file."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from monitord.base.text import count
from monitord.tables.cells import Cells, as_text
from monitord.tables.fields import Field
from monitord.tables.measures import DARKEST_DBM, Unit
from monitord.tables.table import Column, quote, quote_all

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]

WRONG_SHARE = 0.1  # of values that differ among themselves; more is no marker, but a wrong unit
_MOST_MARKERS = 3
MARKER_WORD = re.compile(
    r"\W*|m|mm|x|u|unavailable|unknown|undefined|missing|invalid|nil|nat|n/?c|n/?d|nv|open|offline"
    r"|no ?(data|value|reading)|not ?(available|present|supported|applicable)|unsupported|timeout"
    r"|[+-]?(ol|over|under|ovr|ovld|over ?(load|range|flow)|under ?(range|flow)|burn ?out|nan)"
    r"|[+-]?(inf|infinity|∞)"
    r"|e(rr(or)?)?[ .:_-]*\d*|#[a-z/0]+[!?]?|-?1\.#(ind|qnan)0*|\\n"
)
_ANYWHERE = (-999, -999.9, -9999, -9999.9, -99999)
# In range, but no reading: a register at its end or all ones, or a probe that is not there.
_MARKS = {
    "c": ((-128, -127), (-99.99, -99), (127.99, 127.999)),
    "v": ((6.553, 6.554),),
    "ma": ((131.07, 131.07),),
    "mw": ((6.5535, 6.5535),),
}
# The least, the typical and the greatest of what is usual.
_USUAL = {"c": (-40, 40, 95), "v": (1, 3.3, 6), "ma": (0.5, 20, 500), "mw": (1e-4, 0.6, 10)}


def marked(values: Array, column: Column) -> Flags:
    """The values, in our own unit, that stand for no reading."""
    found: Flags = np.isin(values, _ANYWHERE) & (column.low == -np.inf)
    found |= np.isfinite(values) & (np.abs(values) >= 9e37)  # SCPI's overload
    for low, high in _MARKS.get(column.name.rpartition("_")[2], ()):
        found |= (values >= low) & (values <= high)
    return found


def impossible(values: Array, column: Column) -> Flags:
    return np.isinf(values) | (values < column.low) | (values > column.high)


def why_impossible(value: float, raw: Array, field: Field) -> str:
    """The cause, with those units in which the column's numbers, `raw`, would be possible."""
    if np.isinf(value):
        return "is not a finite number"
    column, units = field.column, field.units
    limit = f"at least {column.low:g}" if value < column.low else f"at most {column.high:g}"
    limit += f" {units[0].symbol}" if units else ""
    if field.unit and "dBm" in field.unit.symbol:
        limit = f"from {DARKEST_DBM} to {10 * np.log10(column.high):g} dBm"
    cause = f"is out of range: it must be {limit}"
    if not units or "hours" in column.name or not len(raw := raw[np.isfinite(raw)]):
        return cause
    fitting = _likely_units(raw, field)
    choices = "; ".join(f"in {unit.symbol}, say {field.option_for(unit)}" for unit in fitting)
    return cause + "\nCorrect or clear it." + (f" If the column is {choices}." if choices else "")


def _likely_units(raw: Array, field: Field) -> list[Unit]:
    """The likeliest first. Only whole numbers are offered as tenths and the like."""
    column = field.column
    low, typical, high = _USUAL.get(column.name.rpartition("_")[2], (column.low, 0, column.high))
    stated = field.unit.symbol if field.unit and field.header != field.name else ""
    distances = {}
    for unit in field.units[1:]:
        if unit == field.unit or not unit.symbol.endswith(stated):
            continue
        if " of a " in unit.symbol and (raw % 1).any():
            continue
        with np.errstate(over="ignore"):
            values = unit.convert(raw)
        if not impossible(values, column).any() and low <= (middle := np.median(values)) <= high:
            distances[unit] = abs(middle - typical)
    return sorted(distances, key=distances.__getitem__)


@dataclass
class Gaps:
    """What one column held in place of readings."""

    readings: int = 0
    wrong: int = 0  # impossible values and unknown words, as against known markers
    refusal: tuple[int, str] | None = None  # the first of those: its row, and the cause
    first_row: int = 0
    _cells: Counter[str] = field(default_factory=Counter)
    _wrong_cells: set[str | float] = field(default_factory=set)

    def add(self, cells: Cells, rows: NDArray[np.int64], skipped: Flags, wrong: Flags) -> None:
        self.first_row = self.first_row or int(rows[skipped.argmax()])
        self.wrong += int(wrong.sum())
        for cell, times in Counter(cells[i] for i in np.flatnonzero(skipped).tolist()).items():
            text = as_text(cell).strip()
            self._cells[text if text in self._cells or len(self._cells) < 100 else "…"] += times
        if len(self._wrong_cells) <= _MOST_MARKERS:
            self._wrong_cells.update(cells[index] for index in np.flatnonzero(wrong).tolist())

    @property
    def spoil_the_column(self) -> bool:
        share = self.wrong / max(self.wrong + self.readings, 1)
        return share >= 0.5 or (share > WRONG_SHARE and len(self._wrong_cells) > _MOST_MARKERS)

    def note(self, header: str) -> str | None:
        if not self._cells:
            return None
        commonest = quote_all([cell for cell, _ in self._cells.most_common()], 3)
        skipped = f"skipped {count(self._cells.total(), 'cell')} of {quote(header)}"
        return f"{skipped} with no possible reading, from row {self.first_row}: {commonest}"
