"""From insertion-loss readings to failure times (IEC 62005-2, 5.2)."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.special import stdtrit

from monitord.analysis.lives.files import AGE, join_lives, own_stresses, part_numbers, read_lives
from monitord.analysis.lives.lives import Lives, make_lives
from monitord.base.errors import InputError
from monitord.readings.samples import Array
from monitord.tables.kinds import LIFE_STRESSES
from monitord.tables.options import TableOptions
from monitord.tables.reader import Column, Table, read_table, rereadable

LIMIT_DB = 1.0
LEAST_POINTS = 6
FALSE_TREND_CHANCE = 0.01  # for a unit, over all its paths

_LOSS_WORDS = ("loss", "loss_db", "insertion_loss", "insertion_loss_db", "il", "il_db", "reading")
_COLUMNS = (
    AGE,
    Column("unit", "text", aliases=("unit_id", "serial", "serial_number", "sn")),
    Column("value", aliases=_LOSS_WORDS, low=-999, high=999),  # so 2.992 is not 2,992 dB
    Column("path", "text", aliases=("port", "channel")),
    *LIFE_STRESSES,
)


@dataclass(frozen=True)
class LossPath:
    """One unit's worst path."""

    unit: str
    path: str
    hours: Array
    change_db: Array
    failure_hours: float | None  # None where no trend shows
    past_the_limit: bool

    @property
    def extrapolated(self) -> bool:
        return self.failure_hours is not None and not self.past_the_limit


@dataclass(frozen=True)
class SteadyTest:
    """The lives in a test, with one trace for each where they came from readings."""

    lives: Lives
    traces: tuple[LossPath, ...] = ()
    limit_db: float = LIMIT_DB


def read_steady_test(
    path: str | Path,
    limit_db: float = LIMIT_DB,
    *,
    options: TableOptions = TableOptions(),  # noqa: B008 - it is frozen
) -> SteadyTest:
    """Readings (unit, hours, value in dB, perhaps path), or else a life table."""
    with rereadable(Path(path)) as source:
        table = read_table(source, _COLUMNS, options, others=True)
        if "value" not in table:
            return SteadyTest(replace(read_lives(source, options=options), source=Path(path).name))
    if "unit" not in table:
        raise InputError(f"{path}: readings need a column 'unit' that names each device")
    table.refuse_any(table["unit"] == "", "unit", "the unit is missing; name it in every row")
    table.refuse_any(np.isnan(table["hours"]), "hours", "the hours are missing")
    units = _rows_by_unit(table)
    traces = [_worst_path(table, rows, limit_db) for rows in units]
    notes = list(table.notes)
    if (blank := np.isnan(table["value"])).any():
        notes.append(
            f"{path}: skipped {blank.sum():,} without a value, from row "
            f"{table.rows[blank.argmax()]}; each change counts from the first value given"
        )
    numeric = {name: values for name, values in table.columns.items() if values.dtype == np.float64}
    stresses = {
        name: [_mean(values[rows]) for rows in units]
        for name, values in own_stresses(numeric, notes).items()
        if name in ("temperature_c", "humidity_pct")
    }
    lives = make_lives(
        [trace.failure_hours or trace.hours[-1] for trace in traces],
        [trace.failure_hours is not None for trace in traces],
        stresses,
    )
    lives = replace(
        lives,
        extrapolated=sum(trace.extrapolated for trace in traces),
        source=Path(path).name,
        part_numbers=part_numbers(table),
        notes=tuple(notes),
        refuse=lambda index, column, cause: table.refuse(units[index][0], column, cause),
    )
    return SteadyTest(lives, tuple(traces), limit_db)


def join_tests(tests: Sequence[SteadyTest]) -> SteadyTest:
    """One file for each condition, as one test."""
    if len({bool(test.traces) for test in tests}) > 1:
        raise InputError("some files hold readings and some hold lives; give one kind")
    traces = tuple(trace for test in tests for trace in test.traces)
    return SteadyTest(join_lives([test.lives for test in tests]), traces, tests[0].limit_db)


def failure_hours(hours: Array, change_db: Array, limit_db: float, paths: int = 1) -> float | None:
    """When the change reached the limit, or when a line through the latter half says it will."""
    size = np.abs(change_db)
    if size[-1] >= limit_db:  # a reading that came back within the limit was no failure
        last = int(np.flatnonzero(size < limit_db)[-1])
        return float(np.interp(limit_db, size[last : last + 2], hours[last : last + 2]))
    first = min(int(np.searchsorted(hours, (hours[0] + hours[-1]) / 2)), len(hours) - LEAST_POINTS)
    x, y = hours[first:] - hours[first:].mean(), change_db[first:]
    slope = float(x @ (y - y[0]) / (x @ x))
    scatter = y - y.mean() - slope * x
    error = math.sqrt(scatter @ scatter / (len(x) - 2) / (x @ x))
    if abs(slope) <= error * stdtrit(len(x) - 2, 1 - FALSE_TREND_CHANCE / 2 / paths):
        return None
    reached = hours[first:].mean() + (math.copysign(limit_db, slope) - y.mean()) / slope
    return float(max(reached, hours[-1]))


def bend(traces: Sequence[LossPath]) -> float:
    """How much of the change is owed to curvature: above 0 if paths speed up. It is 0 if unsure."""
    parabolas = [
        np.polyfit((t.hours - t.hours[0]) / np.ptp(t.hours), t.change_db, 2)[:2]
        * np.sign(t.change_db[-1])
        for t in traces
        if t.failure_hours and len(t.hours) >= LEAST_POINTS
    ]
    if len(parabolas) < 3:
        return 0.0
    curved, changes = np.array(parabolas)[:, 0], np.sum(parabolas, axis=1)
    share = float(curved @ changes / (changes @ changes))
    error = math.sqrt(
        ((curved - share * changes) ** 2).sum() / (len(curved) - 1) / (changes @ changes)
    )
    return (
        share if abs(share) > error * stdtrit(len(curved) - 1, 1 - FALSE_TREND_CHANCE / 2) else 0.0
    )


def _rows_by_unit(table: Table) -> list[list[int]]:
    rows = defaultdict(list)
    for index in np.flatnonzero(~np.isnan(table["value"])).tolist():
        rows[table["unit"][index]].append(index)
    if not rows:
        raise table.refuse(0, "value", "no row has a value")
    return list(rows.values())


def _worst_path(table: Table, rows: list[int], limit_db: float) -> LossPath:
    by_path = defaultdict(list)
    for row in sorted(rows, key=table["hours"].__getitem__):
        by_path[str(table["path"][row]) if "path" in table else ""].append(row)
    traces = []
    for path, own in by_path.items():
        unit, hours = str(table["unit"][own[0]]), table["hours"][own]
        change_db = table["value"][own] - table["value"][own[0]]
        if len(repeats := np.flatnonzero(np.diff(hours) == 0)):
            cause = f"{unit} is read twice then; name each unit once, and its paths in 'path'"
            raise table.refuse(own[repeats[0] + 1], "hours", cause)
        if len(own) < LEAST_POINTS and abs(change_db[-1]) < limit_db:
            cause = f"{unit} has {len(own)} readings, and a trend takes {LEAST_POINTS}"
            raise table.refuse(own[0], "unit", f"{cause}; test for longer, or leave it out")
        failure = failure_hours(hours, change_db, limit_db, len(by_path))
        traces.append(
            LossPath(unit, path, hours, change_db, failure, abs(change_db[-1]) >= limit_db)
        )
    return min(traces, key=lambda trace: trace.failure_hours or math.inf)


def _mean(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else math.nan
