"""A list of returns: the modules that have failed, and what became of each row."""

from collections import defaultdict
from pathlib import Path
from typing import Literal, NamedTuple

from msgspec import Struct

from monitord.readings.names import tidy_names
from monitord.tables.options import TableOptions
from monitord.tables.reader import read_table
from monitord.tables.table import NO_TIME, Column

_TIME_WORDS = ("failed", "failed_at", "failed_on", "failure_date", "failure_time", "date_failed")
RETURNS = (
    Column("serial", "text", required=True),
    Column("time", "time", aliases=_TIME_WORDS, may_be_blank=True),
    Column("cause", "text", aliases=("reason", "fault", "symptom", "failure_mode")),
    Column("part_number", "text"),
    Column("vendor", "text"),
)


class Return(NamedTuple):
    row: int  # as a spreadsheet numbers it
    serial: str
    part_number: str  # this, the vendor and the cause may be blank
    vendor: str
    time_ms: int | None
    cause: str


def read_returns(path: Path, options: TableOptions) -> tuple[list[Return], tuple[str, ...]]:
    """Its rows, and what the user should be told about the file. Raises InputError."""
    table = read_table(path, RETURNS, options)
    blank = [""] * len(table)
    vendors, parts, serials, causes = (
        table[name].tolist() if name in table else blank
        for name in ("vendor", "part_number", "serial", "cause")
    )
    times = table["time"].tolist() if "time" in table else [NO_TIME] * len(table)
    returns = []
    for index, row in enumerate(table.rows.tolist()):
        vendor, part_number, serial = tidy_names(vendors[index], parts[index], serials[index])
        if not serial:
            raise table.refuse(index, "serial", "the serial is missing")
        time_ms = None if times[index] == NO_TIME else times[index]
        returns.append(Return(row, serial, part_number, vendor, time_ms, causes[index]))
    return returns, table.notes


ReturnResult = Literal["recorded", "already_recorded", "unknown", "refused", "taken_back"]


class ReturnRow(Struct, kw_only=True):
    row: int
    serial: str
    result: ReturnResult
    time: str | None = None  # of the failure that stands
    reason: str | None = None


class ReturnsOutcome(Struct, kw_only=True):
    recorded: int
    already_recorded: int
    unknown: list[str]  # serials
    refused: list[str]
    rows: list[ReturnRow]


def outcome_of(rows: list[ReturnRow]) -> ReturnsOutcome:
    rows.sort(key=lambda each: each.row)
    serials = defaultdict(list)
    for each in rows:
        serials[each.result].append(each.serial)
    return ReturnsOutcome(
        recorded=len(serials["recorded"]),
        already_recorded=len(serials["already_recorded"]),
        unknown=list(dict.fromkeys(serials["unknown"])),
        refused=list(dict.fromkeys(serials["refused"])),
        rows=rows,
    )
