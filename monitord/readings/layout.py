"""Samples and hourly summaries name their columns, so a new reading is no new stored format."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct

from monitord.readings import encodings
from monitord.readings.encodings import Array
from monitord.readings.quantities import QUANTITIES, Encoding, Quantity, lane_column

# What the estimators read. Format 1 stored exactly these, in this order.
_CORE = ("temperature_c", "humidity_pct", "ambient_c", "vcc_v", "laser_temperature_c")
_CORE_OF_LANES = ("bias_ma", "tx_power_mw", "rx_power_mw")
_FORMAT_1_SENSOR = (*_CORE[:3], "setpoint_c", "setpoint_pct")
CORE_NAMES = _CORE + _CORE_OF_LANES


class Measured(NamedTuple):
    """One column. This is a stored format."""

    quantity: str
    lane: int  # from 1; 0 if the quantity has no lanes
    encoding: Encoding


def measured(quantity: str, lane: int = 0) -> Measured:
    return Measured(quantity, lane, QUANTITIES[quantity].encoding)


@dataclass(frozen=True, eq=False)
class Layout:
    """The measured columns, which end each row. The first is always the temperature.

    Get one from `layout_of`, so that equal layouts are one object.
    """

    columns: tuple[Measured, ...]

    def __len__(self) -> int:
        return len(self.columns)

    @cached_property
    def lanes(self) -> int:
        return max(column.lane for column in self.columns)

    @cached_property
    def names(self) -> list[str]:
        return [lane_column(column.quantity, column.lane) for column in self.columns]

    @cached_property
    def quantities(self) -> list[Quantity]:
        """In the table's order. Those that only a later release knows are kept, but not shown."""
        held = {column.quantity for column in self.columns}
        return [quantity for name, quantity in QUANTITIES.items() if name in held]

    @cached_property
    def logarithmic(self) -> list[int]:
        return self.positions(column for column in self.columns if column.encoding == "log")

    def of(self, quantity: str) -> list[Measured]:
        return [column for column in self.columns if column.quantity == quantity]

    def positions(self, columns: Iterable[Measured]) -> list[int]:
        """Counted from a row's end, so that they hold for samples and for hours."""
        return [self.columns.index(column) - len(self) for column in columns]


layout_of = lru_cache(maxsize=None)(Layout)
SENSOR_LAYOUT = layout_of(tuple(map(measured, (*_CORE[:2], "setpoint_c", "setpoint_pct"))))


@lru_cache
def core_layout(lanes: int) -> Layout:
    by_lane = (measured(name, lane + 1) for lane in range(lanes) for name in _CORE_OF_LANES)
    return layout_of((*map(measured, _CORE), *by_lane))


def format_1_layout(values: int, *, sensor: bool = False) -> Layout:
    """The layout of a stored block that names none, from how many measured columns it has."""
    if sensor:
        return layout_of(tuple(map(measured, _FORMAT_1_SENSOR)))
    return core_layout((values - len(_CORE)) // len(_CORE_OF_LANES))


def union(layouts: Iterable[Layout]) -> Layout:
    """Every column of these, lane by lane and in the table's order."""
    distinct = set(layouts)
    if len(distinct) == 1:
        return distinct.pop()
    rank = {name: index for index, name in enumerate(QUANTITIES)}
    columns = {column for layout in distinct for column in layout.columns}
    return layout_of(tuple(sorted(columns, key=lambda c: (c.lane, rank.get(c[0], len(rank)), c))))


class Block(Struct, frozen=True, eq=False):
    """Rows of samples or of hours, in time order, with the layout of their last columns."""

    layout: Layout
    rows: Array

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: Any) -> "Block":
        if not isinstance(rows, np.ndarray):
            return Block(self.layout, self.rows[rows])
        # Taking whole rows is several times as fast as indexing.
        places = rows.nonzero()[0] if rows.dtype == bool else rows
        return Block(self.layout, self.rows.take(places, axis=0))

    @property
    def values(self) -> Array:
        return self.rows[:, -len(self.layout) :]

    def column(self, quantity: str, lane: int = 0) -> Array:
        """NaN if it was not measured."""
        wanted = [column for column in self.layout.of(quantity) if column.lane == lane]
        if not wanted:
            return np.full(len(self), np.nan)
        return self.rows[:, self.layout.positions(wanted)[0]]

    def arranged(self, layout: Layout) -> "Block":
        """The same rows with the columns that a reader asks for."""
        if layout is self.layout:
            return self
        head = self.rows.shape[1] - len(self.layout)
        rows = np.full((len(self), head + len(layout)), np.nan)
        there, here = _correspondence(self.layout, layout, head)
        rows[:, there] = self.rows[:, here]
        return Block(layout, rows)

    def core(self) -> Array:
        """The rows as the estimators read them, by the positions in `samples` and `hourly`."""
        return self.arranged(core_layout(self.layout.lanes)).rows

    def trimmed(self) -> "Block":
        """Without the columns that hold nothing."""
        known = [True, *np.any(~np.isnan(self.values[:, 1:]), axis=0).tolist()]
        kept = (column for column, keep in zip(self.layout.columns, known, strict=True) if keep)
        return self.arranged(layout_of(tuple(kept)))

    def rounded(self) -> Array:
        """Its values as the archive will give them back."""
        values = encodings.rounded(self.values, "decimal")
        if at := self.layout.logarithmic:
            values[:, at] = encodings.rounded(self.rows[:, at], "log")
        return values


@lru_cache(maxsize=1024)
def _correspondence(old: Layout, new: Layout, head: int) -> tuple[Any, Any]:
    shared = [column for column in new.columns if column in old.columns]
    there, here = (np.array([*range(head), *each.positions(shared)]) for each in (new, old))
    return there, here


def join_blocks(blocks: Sequence[Block], head: int) -> Block:
    """Blocks as one, with every column of any of them. `head` columns come before the values."""
    filled = [block for block in blocks if len(block)]
    if not filled:
        return Block(core_layout(0), np.empty((0, head + len(_CORE))))
    if len(filled) == 1:
        return filled[0]
    layout = union(block.layout for block in filled)
    return Block(layout, np.concatenate([block.arranged(layout).rows for block in filled]))
