"""The kinds of table that users bring: history, life and drift."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitord.base.errors import suggestion
from monitord.base.units import ZERO_CELSIUS_K
from monitord.readings.quantities import MAX_LANES, in_scope
from monitord.readings.sighting import State
from monitord.tables.layout import is_serial
from monitord.tables.measures import squeeze
from monitord.tables.options import TableOptions
from monitord.tables.reader import iter_blocks, read_table
from monitord.tables.table import Column, Table, quote, quote_all

MAX_HOURS = 1e12
MAX_COUNT = 1e9

LABEL_COLUMNS = ("site", "row", "rack", "role")
HISTORY = (
    Column("time", "time", required=True),
    Column("serial", "text", names_unit=True),
    Column("part_number", "text"),
    Column("vendor", "text"),
    Column("port", "text", aliases=("port_name", "interface", "if_name"), names_unit=True),
    Column("switch", "text", aliases=("switch_name", "hostname")),
    *(Column(name, "text") for name in LABEL_COLUMNS),
    Column("state", "text"),
    Column("tx_fault", low=0, high=1),
    *(
        Column(
            each.name,
            required=each.name == "temperature_c",
            low=each.low,
            high=each.high,
            lanes=MAX_LANES if each.scope == "lane" else 1,
        )
        for each in in_scope("module", "air", "lane")
    ),
)
_TEST_TEMPERATURE = Column("temperature_c", low=-ZERO_CELSIUS_K, high=999)
_LIFETIME_WORDS = ("hours_to", "duration", "life", "time_to_failure", "ttf", "failure_time")
_STATUS_WORDS = ("state", "outcome", "result", "event", "pass_fail")
LIFE = (
    Column("hours", required=True, aliases=_LIFETIME_WORDS, low=0, high=MAX_HOURS),
    Column("status", "text", required=True, aliases=_STATUS_WORDS),
    Column("count", low=0, high=MAX_COUNT),
    Column("hours_from", low=0, high=MAX_HOURS),
)
LIFE_STRESSES = (
    _TEST_TEMPERATURE,
    Column("humidity_pct", low=0, high=100),
    Column("ambient_c", low=-ZERO_CELSIUS_K, high=999),
)
DRIFT = (
    Column("unit", "text", required=True, aliases=("unit_id", "serial", "serial_number", "sn")),
    Column("hours", required=True, low=0, high=MAX_HOURS),
    Column("value", required=True, aliases=("reading", "measurement")),
    _TEST_TEMPERATURE,
)

_STATES = {"on": State.ON, "idle": State.IDLE, "off": State.OFF}
_STATUSES = {word: word for word in ("failed", "censored", "interval", "excluded")}
# No 0 and 1: some programs mark a failure with 1, and others a survivor.
_STATUS_SYNONYMS = {
    **dict.fromkeys(("f", "fail", "failure"), "failed"),
    **dict.fromkeys(("s", "c", "suspended", "suspension", "rightcensored"), "censored"),
    **dict.fromkeys(("survived", "running", "working", "pass", "passed", "ok"), "censored"),
    "intervalcensored": "interval",
}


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
        if "state" in block:
            block.columns["state"] = _keywords(block, "state", _STATES, {"": State.ON}, np.uint8)
        else:
            block.columns["state"] = np.full(len(block), State.ON, np.uint8)
        if "tx_fault" in block:
            block.refuse_any(block["tx_fault"] % 1 > 0, "tx_fault", "it must be 0 or 1")
        if "humidity_pct" in block:
            np.minimum(block["humidity_pct"], 100, out=block["humidity_pct"])
        yield block


def read_life(path: Path, options: TableOptions) -> LifeData:
    table = read_table(path, (*LIFE, *LIFE_STRESSES), options, others=True)
    hours = table["hours"]
    table.refuse_any(np.isnan(hours), "hours", "the hours are missing")
    status = _keywords(table, "status", _STATUSES, _STATUS_SYNONYMS, "U8")
    count = table.columns.get("count", np.ones(len(table)))
    table.refuse_any(np.isnan(count), "count", "the count is missing; write 1 for a single unit")
    table.refuse_any(count % 1 > 0, "count", "it must be a whole number of units")
    own = {column.name for column in LIFE}
    stresses = {
        name: values
        for name, values in table.columns.items()
        if name not in own and values.dtype == np.float64 and not np.isnan(values).all()
    }
    table = replace(table, notes=(*table.notes, *_repeated_serials(table)))
    return LifeData(hours, status, count.astype(np.int64), _starts(table, status), stresses, table)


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


def _starts(table: Table, status: NDArray[np.str_]) -> NDArray[np.float64]:
    hours, is_interval = table["hours"], status == "interval"
    starts = table.columns.get("hours_from", np.full(len(table), np.nan))
    cause = "an interval needs hours_from, when the unit last worked (0 if it was never seen to)"
    table.refuse_any(is_interval & np.isnan(starts), "hours_from", cause)
    table.refuse_any(is_interval & (starts >= hours), "hours_from", "it must be less than hours")
    cause = "a failure between two times has the status 'interval'; change that, or clear this cell"
    table.refuse_any((status == "failed") & (starts > 0) & (starts != hours), "hours_from", cause)
    return np.where(is_interval, starts, np.nan)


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


def _keywords(
    table: Table, column: str, known: Mapping[str, Any], synonyms: Mapping[str, Any], dtype: Any
) -> NDArray[Any]:
    cells = table[column].tolist()
    meanings = {}
    for cell in dict.fromkeys(cells):
        word = squeeze(cell)
        if word not in known and word not in synonyms:
            cause = f"{quote(cell)} is not a {column}" if cell else f"the {column} is missing"
            raise table.refuse(cells.index(cell), column, f"{cause}; {suggestion(word, known)}")
        meanings[cell] = np.dtype(dtype).type(known.get(word, synonyms.get(word))).item()
    return np.fromiter(map(meanings.__getitem__, cells), dtype, len(cells))
