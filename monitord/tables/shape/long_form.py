"""Tables with a row for each quantity, or for each lane.

They are read as wide tables that are mostly blank. Their rows may lie far apart, so whoever
gathers a module's rows joins them.
"""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitord.base.errors import InputError
from monitord.readings.quantities import lane_column
from monitord.tables.cells import MAX_COLUMNS, CellBlock, Cells, as_text
from monitord.tables.fields import Field, FieldMap, LongForm
from monitord.tables.headers import Match, Vocabulary
from monitord.tables.measures import squeeze, words
from monitord.tables.shape.split_times import time_parts
from monitord.tables.table import CellError, quote

VALUE_HEADER = re.compile(
    r"(?:sensor|metric|item|last|raw)?(?:value|val|reading|measurement|state)"
)
_NAME_HEADER = re.compile(
    r"(?:field|series|metric|variable|quantity|measurement|measure|parameter|item|sensor|entity|key"
    r"|tag|channel|signal|name|probe|point|oid|kind)(?:name|id|type|class|descr|key)?"
)
_FIGURE = re.compile(r"(?i)[\s(<'+−–-]*(?:[.,]?\d|inf|∞)")


def value_column(
    header: list[str], below: list[list[str]], matches: Sequence[tuple[int, Match]]
) -> int | None:
    """The column that may hold the values of several quantities."""
    numbers = {index: match for index, match in matches if match.column.kind == "number"}
    vague = [
        index
        for index, cell in enumerate(header)
        if VALUE_HEADER.fullmatch(squeeze(cell)) and any(_FIGURE.match(row[index]) for row in below)
    ]
    if any(match.rank >= 0 and match.name == "temperature_c" for match in numbers.values()):
        return None
    mapped = [index for index, match in numbers.items() if match.rank < 0]
    if mapped:
        return mapped[0] if len(mapped) == 1 else None
    return vague[0] if len(vague) == 1 else None


def find_series(
    path: Path,
    layout: FieldMap,
    below: list[list[str]],
    matches: Sequence[tuple[int, Match]],
    value: int,
    vocabulary: Vocabulary,
) -> tuple[LongForm, bool] | None:
    """The column that names the series, if there is one, and whether a module has several."""
    header = layout.header
    used = {value, *(i for i, match in matches if match.name != "lane" or match.rank < 0)}
    is_vague = bool(VALUE_HEADER.fullmatch(squeeze(header[value])))
    clocks = [index for index, match in matches if match.name == "time"]
    clocks += time_parts(header).values()
    serial = next((index for index, match in matches if match.column.names_unit), None)
    pairs: dict[int, set[tuple[Any, Any]]] = {
        index: set()
        for index, cell in enumerate(header)
        if index not in used
        and not re.search("unit|uom", cell.lower())
        and (
            _NAME_HEADER.fullmatch(squeeze(cell))
            or any(map(vocabulary.match_series, {row[index] for row in below}))
            or (is_vague and _tells_repeats_apart(below, index, (*clocks, serial)))
        )
    }
    if not pairs:
        return None
    spellings: dict[tuple[str, ...], str] = {(): ""}

    @cache
    def spelt(cell: str | float) -> str:
        """As it is first spelt in the file."""
        return spellings.setdefault(tuple(words(as_text(cell))), as_text(cell).strip())

    for block in layout.grid.blocks(layout.skip, len(header)):
        owners = block.columns[serial] if serial is not None else [""] * len(block.rows)
        # Repeated headers, annotations and notes have no figure for a value.
        cells = block.columns[value]
        figures = {cell: bool(_FIGURE.match(as_text(cell))) for cell in set(cells)}
        for index, seen in pairs.items():
            rows = zip(owners, block.columns[index], map(figures.get, cells), strict=True)
            if len(seen) < 100 * MAX_COLUMNS:
                seen.update((owner, spelt(n)) for owner, n, valued in dict.fromkeys(rows) if valued)
    names = {index: sorted({name for _, name in seen} - {""}) for index, seen in pairs.items()}
    known = {
        index: len({m.name for m in map(vocabulary.match_series, each[:MAX_COLUMNS]) if m})
        for index, each in names.items()
    }
    best = max(names, key=lambda index: (known[index], len(names[index])))
    # Beside an ordinary header, a column that only now and then names a quantity holds alarms.
    names_all = known[best] >= 2 and all(name for _, name in pairs[best])
    if not names[best] or not (is_vague or names_all):
        return None
    if len(names[best]) > MAX_COLUMNS:
        cause = f"{quote(header[best])} names more series than the limit of {MAX_COLUMNS:,}"
        raise InputError(f"{path}: {cause}")
    is_mixed = len(pairs[best]) > len({owner for owner, _ in pairs[best]})
    return LongForm(best, value, names[best]), is_mixed


def _tells_repeats_apart(rows: list[list[str]], index: int, key: Sequence[int | None]) -> bool:
    """Rows share their module and their time, and a few words in this column set them apart."""
    polls = [tuple(row[n] for n in key if n is not None) for row in rows]
    names = [row[index] for row in rows]
    is_named = 2 * len(set(names)) <= len(rows) and all(names)
    return is_named and len(set(zip(polls, names, strict=True))) >= 1.5 * len(set(polls))


def widened(block: CellBlock, layout: FieldMap) -> CellBlock:
    """With a column for each series."""
    if (series := layout.series) is None:
        return block
    cells = block.columns[series.name_index]
    places = {
        tuple(words(name)): index for index, name in enumerate(series.names, len(layout.header))
    }
    place_of = {cell: places.get(tuple(words(as_text(cell))), -1) for cell in set(cells)}
    place = np.fromiter(map(place_of.__getitem__, cells), np.intp, len(cells))
    values = np.array(block.columns[series.value_index], object)
    columns = [*block.columns, *[[""] * len(cells)] * len(series.names)]
    for index in {field.index for field in layout.fields}.intersection(place_of.values()):
        columns[index] = np.where(place == index, values, "").tolist()
    return CellBlock(columns, block.rows, block.progress)


class LaneRows:
    """Spreads the lanes' quantities over columns, by a column that numbers each row's lane."""

    def __init__(self, field: Field, fields: Sequence[Field], survey: Iterable[Cells]) -> None:
        self._field = field
        self._fields = [f for f in fields if f.column.lanes > 1 and f.name == f.column.name]
        labels = {cell for cells in survey for cell in cells} if self._fields else set()
        numbers = {label: _lane_number(label) for label in labels}
        known = {number for number in numbers.values() if number is not None and number >= 0}
        # A `channel` that does not start at 0 or 1 is a wavelength's.
        if min(known, default=0) > 1 and "lane" not in squeeze(field.header) and not field.mapped:
            self._fields = []
        shift = 0 in known
        self._lanes = {
            label: n if n is None or n < 0 else n + shift for label, n in numbers.items()
        }
        self._all = sorted({number + shift for number in known} | {1})

    def spread(self, columns: dict[str, NDArray[Any]], cells: Cells) -> None:
        """`lane` becomes each row's lane from 1, or 0 in a row of the whole module."""
        del columns[self._field.name]
        if not self._fields:
            return
        most = self._fields[0].column.lanes
        for label in dict.fromkeys(cells):
            if (lane := self._lanes[label]) is None or lane > most:
                cause = f"{quote(as_text(label))} is not one of {most} lanes, numbered from 0 or 1"
                raise CellError(cells.index(label), cause)
        lanes = np.fromiter(map(self._lanes.__getitem__, cells), np.int64, len(cells))
        columns[self._field.name] = np.maximum(lanes, 0)
        for field in self._fields:
            values = columns[field.name]
            for lane in self._all:
                own = np.maximum(lanes, 1) == lane
                columns[lane_column(field.name, lane)] = np.where(own, values, np.nan)


def _lane_number(cell: str | float) -> int | None:
    """-1 for a row of no one lane, and None for what names no lane."""
    text = as_text(cell).strip().lower()
    if squeeze(text) in ("", "na", "nan", "null", "none", "all", "module"):
        return -1
    number = re.fullmatch(r"[^\W\d]*[\s_#-]*([0-9]{1,3})(?:[.,]0+)?", text)
    return int(number[1]) if number else None
