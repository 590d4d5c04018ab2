"""A service table: when each unit was installed, and when and why it was removed."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from monitord.tables.kinds import MAX_COUNT
from monitord.tables.measures import squeeze
from monitord.tables.options import TableOptions
from monitord.tables.reader import read_table
from monitord.tables.table import NO_TIME, Column, Table, quote, quote_all


def _with_date(*words: str) -> tuple[str, ...]:
    forms = ("{}", "{}_on", "{}_at", "{}_date", "date_{}", "{}_time")
    return tuple(form.format(word) for word in words for form in forms)


SERVICE = (
    Column("part_number", "text", required=True, aliases=("model", "sku")),
    Column(
        "installed",
        "time",
        required=True,
        aliases=_with_date("installed", "install", "installation", "deployed", "start"),
    ),
    Column(
        "removed",
        "time",
        required=True,
        aliases=_with_date("removed", "removal", "end"),
        may_be_blank=True,
    ),
    Column("status", "text", required=True, aliases=("state", "outcome", "result")),
    Column("serial", "text"),
    Column("count", low=0, high=MAX_COUNT),
)
# No 0 and 1: some programs mark a failure with 1, and others a survivor.
_FAILED = {"failed", "f", "fail", "failure", "dead", "defective", "faulty"}
_SOUND = {
    *("censored", "c", "s", "suspended", "suspension", "rightcensored", "survived", "running"),
    *("working", "ok", "inservice", "active", "retired", "decommissioned", "excluded"),
}


@dataclass(frozen=True)
class ServiceTable:
    """One entry per row."""

    part_number: NDArray[np.str_]
    installed_ms: NDArray[np.int64]
    removed_ms: NDArray[np.int64]  # NO_TIME while it is in service
    failed: NDArray[np.bool_]
    count: NDArray[np.float64]
    notes: tuple[str, ...]


def read_service(path: Path, options: TableOptions) -> ServiceTable:
    table = read_table(path, SERVICE, options)
    installed, removed, failed = table["installed"], table["removed"], _failed(table)
    table.refuse_any(table["part_number"] == "", "part_number", "the part number is missing")
    table.refuse_any(removed < installed, "removed", "it is before the unit was installed")
    table.refuse_any(failed & (removed == NO_TIME), "removed", "a failure needs its date")
    count = table.columns.get("count", np.ones(len(table)))
    table.refuse_any(np.isnan(count), "count", "the count is missing; write 1 for a single unit")
    table.refuse_any(count % 1 > 0, "count", "it must be a whole number of units")
    notes = (*table.notes, *_overlapping_serials(table))
    return ServiceTable(table["part_number"], installed, removed, failed, count, notes)


def _failed(table: Table) -> NDArray[np.bool_]:
    cells = table["status"].tolist()
    for cell in dict.fromkeys(cells):
        if cell and squeeze(cell) not in _FAILED | _SOUND:
            cause = f"{quote(cell)} is not a status; write failed, or censored if it did not fail"
            raise table.refuse(cells.index(cell), "status", cause)
    cause = "a removed unit needs a status; write failed, or censored if it did not fail"
    table.refuse_any((table["status"] == "") & (table["removed"] != NO_TIME), "status", cause)
    words = {cell for cell in set(cells) if squeeze(cell) in _FAILED}
    return np.array([cell in words for cell in cells])


def _overlapping_serials(table: Table) -> list[str]:
    """A unit that moved has a row for each stay, but it is never in two places at once."""
    if "serial" not in table:
        return []
    free_from_ms: dict[tuple[str, str], int] = defaultdict(lambda: -NO_TIME)
    twice = []
    columns = (table[name].tolist() for name in ("installed", "removed", "part_number", "serial"))
    for installed_ms, removed_ms, part, serial in sorted(zip(*columns, strict=True)):
        if serial and installed_ms < free_from_ms[part, serial]:
            twice.append(serial)
        free_from_ms[part, serial] = max(removed_ms, free_from_ms[part, serial])
    if not twice:
        return []
    return [
        f"{table.path}: rows with the serial {quote_all(sorted(set(twice)), 3)} overlap in time, "
        "and each row counts as another unit; keep one row for each stay"
    ]
