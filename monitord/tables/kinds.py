"""The kinds of table that users bring: history, life and drift."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from monitord.base.units import ZERO_CELSIUS_K
from monitord.readings.quantities import MAX_LANES, in_scope
from monitord.readings.sighting import State
from monitord.tables.censoring import (
    END_WORDS,
    FLAGS,
    START_WORDS,
    outcomes,
    with_counts,
    with_flags_as_status,
)
from monitord.tables.options import TableOptions
from monitord.tables.reader import iter_blocks, read_table
from monitord.tables.shape.layout import is_serial
from monitord.tables.table import Column, Table, keywords, quote, quote_all

MAX_HOURS = 1e12
MAX_COUNT = 1e9

LABEL_COLUMNS = ("site", "row", "rack", "role")
_LANE_WORDS = [
    f"{n}_{end}" for n in ("lane", "channel") for end in ("", "id", "no", "number", "index")
]
HISTORY = (
    Column("time", "time", required=True),
    Column("serial", "text", names_unit=True),
    Column("part_number", "text"),
    Column("vendor", "text"),
    Column("port", "text", aliases=("port_name", "interface", "if_name"), names_unit=True),
    Column("switch", "text", aliases=("switch_name", "hostname")),
    *(Column(name, "text") for name in LABEL_COLUMNS),
    Column("state", "text"),
    Column("lane", "text", aliases=tuple(_LANE_WORDS)),
    Column("tx_fault", low=0, high=1),
    *(
        Column(
            each.name,
            required=each.name == "temperature_c",
            low=each.low,
            high=each.high,
            lanes=MAX_LANES if each.scope == "lane" else 1,
            logged=True,
        )
        for each in in_scope("module", "air", "lane")
    ),
)
_TEST_TEMPERATURE = Column("temperature_c", low=-ZERO_CELSIUS_K, high=999)
# The name of a column that gives the temperature of the stress, and not that of the bench.
KEPT_AT = re.compile(r"(oven|chamber|stress|age?ing|soak|burn_in)_(temp|t_|c$)")
_LIFETIME_WORDS = (
    "hours_to",
    "duration",
    "life",
    "time_to_failure",
    "ttf",
    "failure_time",
    "state_end_time",
    "time_to_f_or_s",
    "time_failed",
)
_STATUS_WORDS = (
    "state",
    "outcome",
    "result",
    "event",
    "pass_fail",
    "state_f_or_s",
    "f_or_s",
    "cens",
    "censor",
    "censoring",
    "censoring_indicator",
)
_OPEN = ("*", ".", "inf", "+inf", "-inf", "infinity", "∞")  # an interval's missing end
_INSPECTED = ("last_inspected", "last_inspection", "last_inspected_time")
LIFE = (
    Column("hours", required=True, aliases=_LIFETIME_WORDS, low=0, high=MAX_HOURS, blanks=_OPEN),
    Column("status", "text", required=True, aliases=_STATUS_WORDS),
    Column("count", low=0, high=MAX_COUNT),
    Column("hours_from", aliases=_INSPECTED, low=0, high=MAX_HOURS, blanks=_OPEN),
)
_LIFE_BY_BOUNDS = (
    replace(LIFE[0], aliases=(*_LIFETIME_WORDS, *END_WORDS)),
    replace(LIFE[1], required=False),
    LIFE[2],
    replace(LIFE[3], required=True, aliases=(*_INSPECTED, *START_WORDS)),
)
LIFE_STRESSES = (
    _TEST_TEMPERATURE,
    Column("humidity_pct", low=0, high=100),
    Column("ambient_c", low=-ZERO_CELSIUS_K, high=999),
)
DRIFT = (
    Column("unit", "text", required=True, aliases=("unit_id", "serial", "serial_number", "sn")),
    Column("hours", required=True, aliases=("read_point",), low=0, high=MAX_HOURS),
    Column("value", required=True, aliases=("reading", "measurement"), logged=True),
    _TEST_TEMPERATURE,
)

_STATES = {"on": State.ON, "idle": State.IDLE, "off": State.OFF}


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
    """Blocks of history. `state` and `state_given` are always there; the rest if the file's are."""
    logger: str | None = None
    for block in iter_blocks(path, HISTORY, options):
        if "serial" in block:
            if logger is None:
                logger = _logger_serial(block)
                if logger:
                    note = f"only a first row has the serial {quote(logger)}, so it is taken "
                    block = replace(block, notes=(*block.notes, f"{path}: {note}for the logger's"))
            if logger:
                cause = "give the serial in every row, or remove the column"
                block.refuse_any(
                    (block["serial"] != logger) & (block["serial"] != ""), "serial", cause
                )
                block["serial"][:] = ""
        if "state" in block:
            block.columns["state_given"] = block["state"] != ""
            block.columns["state"] = keywords(block, "state", _STATES, {"": State.ON}, np.uint8)
        else:
            block.columns["state_given"] = np.zeros(len(block), np.bool_)
            block.columns["state"] = np.full(len(block), State.ON, np.uint8)
        if "tx_fault" in block:
            block.refuse_any(block["tx_fault"] % 1 > 0, "tx_fault", "it must be 0 or 1")
        if "humidity_pct" in block:
            np.minimum(block["humidity_pct"], 100, out=block["humidity_pct"])
        yield block


def _logger_serial(first: Table) -> str:
    """Some loggers write their own serial beside their first reading."""
    serials = first["serial"]
    named = [serial for serial in serials if serial]
    is_rare = len(named) == 1 or 2 * len(named) < len(serials)  # several logs may share a file
    is_once = len(serials) > 1 and not serials[1] and len(set(named)) == 1 and is_rare
    return str(serials[0]) if is_once else ""


def read_life(path: Path, options: TableOptions) -> LifeData:
    by_bounds = (*_LIFE_BY_BOUNDS, *LIFE_STRESSES)
    one_means = next((name for name, _ in options.columns if name in FLAGS), None)
    named = tuple(("status" if name in FLAGS else name, header) for name, header in options.columns)
    options = replace(options, columns=named)
    table = read_table(path, (*LIFE, *LIFE_STRESSES), options, others=True, otherwise=by_bounds)
    if one_means:
        table = with_flags_as_status(table, one_means)
    notes: list[str] = []
    table = with_counts(table, notes)
    hours, status, starts = outcomes(table, notes)
    count = table.columns.get("count", np.ones(len(table)))
    table.refuse_any(np.isnan(count), "count", "the count is missing; write 1 for a single unit")
    table.refuse_any(count % 1 > 0, "count", "it must be a whole number of units")
    own = {column.name for column in LIFE}
    stresses = {
        name: values
        for name, values in table.columns.items()
        if name not in own and values.dtype == np.float64 and not np.isnan(values).all()
    }
    table = replace(
        table,
        notes=(*table.notes, *(f"{path}: {note}" for note in notes), *_repeated_serials(table)),
    )
    return LifeData(hours, status, count.astype(np.int64), starts, stresses, table)


def _repeated_serials(table: Table) -> list[str]:
    """A log with a row for each readout would count a unit's hours again at every one."""
    column = next(filter(is_serial, table.columns), None)
    if column is None or "entry_hours" in table:
        return []
    rows = Counter(str(serial) for serial in table[column] if serial)
    if not (repeated := [serial for serial, times in rows.items() if times > 1]):
        return []
    return [
        f"{table.path}: more than one row has the serial {quote_all(repeated, 3)}, and each row "
        "counts as another unit; keep one row for a unit, with its failure or its last readout"
    ]


def read_drift(path: Path, options: TableOptions, *, stresses: bool = False) -> Table:
    """`unit`, `hours` and `value`, none of them blank, and `temperature_c` if the file has it.

    With `stresses`, also every other column.
    """
    table = read_table(path, (*DRIFT, *LIFE_STRESSES[1:] * stresses), options, others=stresses)
    table.refuse_any(table["unit"] == "", "unit", "the unit is missing; name it in every row")
    table.refuse_any(np.isnan(table["hours"]), "hours", "the hours are missing")
    if all(re.fullmatch(r"\d+(\.0)?", unit) for unit in set(table["unit"])):  # saved as floats
        table["unit"][:] = [unit.removesuffix(".0") for unit in table["unit"]]
    measured = ~np.isnan(table["value"])
    if measured.all():
        return table
    if not measured.any():
        raise table.refuse(0, "value", "no row has a value")
    first = table.rows[measured.argmin()]
    note = f"{path}: skipped {(~measured).sum():,} without a value, from row {first}"
    columns = {name: values[measured] for name, values in table.columns.items()}
    return Table(path, columns, table.rows[measured], (*table.notes, note), headers=table.headers)
