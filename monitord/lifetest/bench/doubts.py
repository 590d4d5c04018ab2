"""What a table of read-points says beside its readings, and that a pass must not overlook."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from monitord.lifetest.bench.record import STATUS
from monitord.lifetest.bench.table import BenchRow, BenchTable
from monitord.lifetest.planning.plan import Plan
from monitord.tables.gaps import marked
from monitord.tables.kinds import KEPT_AT
from monitord.tables.table import Column, quote

_FAILED = r"fail(?:s|ed|ure)?|dead|died|ng|nok|reject(?:ed)?|broken|cracked|no (?:light|output)"
_VERDICT = re.compile(rf"(?i)\W*(?:{_FAILED})\W*")
_REMARK = re.compile(rf"(?i)(?<!no )(?<!not )(?<![\w/-])(?:{_FAILED})(?![\w/])")
_TICKS = ("1", "1.0", "x", "y", "yes", "true")


def check_rows(source: BenchTable, rows: Sequence[BenchRow], plan: Plan) -> list[str]:
    """Refuses what contradicts the pass of one test's rows, and returns notes on lesser doubts."""
    _check_oven(source, rows, plan)
    out = _out_of_test(rows, plan)
    passing = [row for row in rows if row.reading.serial.casefold() not in out]
    _check_words(source, passing)
    return list(_check_values(source, passing, plan))


def _out_of_test(rows: Sequence[BenchRow], plan: Plan) -> set[str]:
    """The units that these rows alone show to be failed or excluded."""
    parameters, out = {each.key: each for each in plan.parameter}, set()
    starts: dict[tuple[str, str], float] = {}
    for each in sorted((row.reading for row in rows), key=lambda each: each.hours):
        serial = each.serial.casefold()
        if each.value in ("failed", "excluded"):
            out.add(serial)
        elif parameter := parameters.get(each.parameter):
            start = starts.setdefault((serial, each.parameter), float(each.value))
            if parameter.breach(start, float(each.value)):
                out.add(serial)
    return out


def _check_words(source: BenchTable, rows: Sequence[BenchRow]) -> None:
    """A stated status overrules a remark, but not another column's own verdict."""
    table = source.table
    stated = {row.row for row in rows if row.reading.parameter == STATUS}
    serials = {row.row: row.reading.serial for row in rows}
    for name in [*source.unused, *["cause"] * ("cause" in table)]:
        is_tick_box = _VERDICT.fullmatch(table.headers[name])
        for index, serial in serials.items():
            cell = str(table[name][index])
            is_verdict = _VERDICT.fullmatch(cell) or (is_tick_box and cell.lower() in _TICKS)
            if is_verdict or (index not in stated and _REMARK.search(cell)):
                otherwise = "clear this cell" if is_verdict else "give it the status 'ok'"
                cause = (
                    f"{quote(cell)} suggests that {quote(serial)} failed, but its readings pass\n"
                    "Write 'failed' or 'excluded' in this row of a column 'status'. If the unit "
                    f"is good, {otherwise}."
                )
                raise table.refuse(index, name, cause)


def _check_values(source: BenchTable, rows: Sequence[BenchRow], plan: Plan) -> Iterator[str]:
    """A limit on one side lets an instrument's mark for no reading pass on the other."""
    table = source.table
    for parameter in plan.parameter:
        own = [row for row in rows if row.reading.parameter == parameter.key]
        values = np.array([row.reading.value for row in own], np.float64)
        for index in np.flatnonzero(marked(values, Column("value")))[:1]:
            cause = (
                f"{parameter.title} is {values[index]:g}, which stands for no reading; clear it, "
                "and give the status 'failed' if the unit does not work"
            )
            raise table.refuse(own[index].row, source.serial_column, cause)
        others = np.abs(values[values != 0])
        if parameter.change_pct and len(others) and 2 * others.min() > np.median(others):
            for index in np.flatnonzero(values == 0)[:1]:
                each = own[index].reading
                yield (
                    f"{table.path}: {parameter.title} of {quote(each.serial)} is 0 at "
                    f"{each.hours:,g} h; if the unit does not work, give it the status 'failed'"
                )


def _check_oven(source: BenchTable, rows: Sequence[BenchRow], plan: Plan) -> None:
    """Unpolled hours earn the plan's acceleration, so the table must not say that it was cooler."""
    table, profile = source.table, plan.profile
    indices = [row.row for row in rows if row.reading.hours]
    if plan.polled or profile.kind != "steady" or profile.temperature_c is None:
        return
    for name in filter(KEPT_AT.match, source.unused):
        if table[name].dtype == np.float64:
            cool = table[name][indices] < profile.temperature_c - profile.tolerance_c
            if 2 * cool.sum() > len(indices):
                index = indices[int(cool.argmax())]
                cause = (
                    f"it says {table[name][index]:g}, but {plan.name} is planned at "
                    f"{profile.temperature_c:g} °C; amend the plan, or correct the column"
                )
                raise table.refuse(index, name, cause)
