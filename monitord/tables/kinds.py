"""The kinds of table that users bring: history, life and drift."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from monitord.drivers.readings import State
from monitord.tables.options import TableOptions
from monitord.tables.reader import Column, Table, iter_blocks, read_table

MAX_LANES = 32
LANE_QUANTITIES = ("bias_ma", "tx_power_mw", "rx_power_mw")


def lane_column(quantity: str, lane: int) -> str:
    """The history column of a lane, counted from 1."""
    return quantity if lane == 1 else f"{quantity}_{lane}"


HISTORY = (
    Column("time", "time", required=True),
    Column("temperature_c", required=True),
    *(Column(name, "text") for name in ("serial", "part_number", "vendor", "state")),
    *map(Column, ("humidity_pct", "ambient_c", "vcc_v", "laser_temperature_c", "tx_fault")),
    *(Column(lane_column(q, n)) for q in LANE_QUANTITIES for n in range(1, MAX_LANES + 1)),
)
LIFE = (
    Column("hours", required=True),
    Column("status", "text", required=True),
    Column("count"),
    Column("hours_from"),
)
DRIFT = (
    Column("unit", "text", required=True),
    Column("hours", required=True),
    Column("value", required=True),
    Column("temperature_c"),
)


@dataclass(frozen=True)
class LifeData:
    """One entry per row. `hours_from` is NaN except where the status is `interval`."""

    hours: NDArray[np.float64]
    status: NDArray[np.str_]  # failed, censored, interval or excluded
    count: NDArray[np.int64]
    hours_from: NDArray[np.float64]
    stresses: dict[str, NDArray[np.float64]]  # every other numeric column; NaN where blank
    table: Table  # for `refuse`, and the text columns

    @property
    def notes(self) -> tuple[str, ...]:
        return self.table.notes


def iter_history(path: Path, options: TableOptions) -> Iterator[Table]:
    """Blocks of history. `state` is always there; other optional columns only if the file's are."""
    for block in iter_blocks(path, HISTORY, options):
        words = block["state"] if "state" in block else [""] * len(block)
        block.columns["state"] = np.array([State[w.upper() or "ON"] for w in words], np.uint8)
        yield block


def read_life(path: Path, options: TableOptions) -> LifeData:
    table = read_table(path, LIFE, options, others=True)
    own = {column.name for column in LIFE}
    return LifeData(
        table["hours"],
        table["status"].astype(str),
        table.columns.get("count", np.ones(len(table))).astype(np.int64),
        table.columns.get("hours_from", np.full(len(table), np.nan)),
        {n: v for n, v in table.columns.items() if n not in own and v.dtype == np.float64},
        table,
    )


def read_drift(path: Path, options: TableOptions) -> Table:
    """`unit`, `hours` and `value`, none of them blank, and `temperature_c` if the file has it."""
    return read_table(path, DRIFT, options)
