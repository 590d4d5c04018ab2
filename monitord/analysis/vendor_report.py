"""Device hours at several temperatures, as vendors report them, carried to use and made a part."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitord.base.errors import InputError
from monitord.base.text import count, figure, printable
from monitord.life.damage import acceleration_from_use
from monitord.life.mttf import MttfBounds
from monitord.life.part import Part, Use
from monitord.readings.samples import Array
from monitord.tables.kinds import LIFE, LIFE_STRESSES
from monitord.tables.options import TableOptions
from monitord.tables.reader import Column, iter_blocks, read_table
from monitord.tables.table import Table, quote, quote_all

ASSUMED_SIGMA = 0.86  # as in the generic part; reports seldom state one

_TOTALS = ("total_hours", "total_device_hours", "unit_hours", "component_hours", "dev_hours")
_FAILURES = ("fails", "failed", "number_of_failures", "no_of_failures", "rejects", "failure_count")
_KEPT_AT = [
    f"{where}_{word}"
    for where in ("test", "stress", "oven", "chamber")
    for word in ("temp", "temperature")
]
_SUM_WORDS = re.compile(r"(?i)total|\b(sum|cumulative|overall|combined|all|pooled)\b")
_LONG_TEST_HOURS, _LONGEST_TEST_HOURS = 20_000, 20 * 8760
_ROUNDING = 0.05  # reports round their device hours
_COLUMNS = (
    Column("failures", required=True, aliases=_FAILURES, low=0, high=1e9),
    Column("device_hours", aliases=_TOTALS, low=0, high=1e15),
    Column("count", aliases=("sample_size", "samples", "devices"), low=0, high=1e9),
    Column("hours", aliases=("duration", "test_duration"), low=0, high=1e12),
    replace(LIFE_STRESSES[0], aliases=("ta", "tc", "tcase", *_KEPT_AT)),
)
_KIND = (
    Column("failures", "text", required=True, aliases=(*_FAILURES, "device_hours")),
    replace(LIFE[1], required=False),
)
_KIND_NAMES = ("failures", "status")


@dataclass(frozen=True)
class HoursAt:
    """All units' hours at one temperature, and their failures."""

    temperature_c: float | None
    device_hours: float
    failures: int

    def acceleration(self, use: Use | None) -> float:
        if use and self.temperature_c is None:
            raise InputError(
                "the hours have no temperature to carry them from; name a table's column with "
                "--column temperature_c=HEADER, or give --temperature-c if all ran at one"
            )
        return float(acceleration_from_use(use, np.array(self.temperature_c or 0.0)))


@dataclass(frozen=True)
class StatedWearout:
    median_hours: float
    temperature_c: float
    activation_ev: float
    sigma: float | None = None


def has_totals(path: Path, options: TableOptions) -> bool:
    """Whether its header has failures or device hours, and no status of each unit."""
    options = replace(options, columns=tuple(c for c in options.columns if c[0] in _KIND_NAMES))
    with suppress(InputError):
        return "status" not in next(iter_blocks(path, _KIND, options))
    return False


def read_totals(path: Path, options: TableOptions) -> tuple[list[HoursAt], tuple[str, ...]]:
    """A row for each test: failures, and device_hours or else count and hours. Also its notes."""
    table = read_table(path, _COLUMNS, options, others=True)
    unknown = np.full(len(table), np.nan)
    stated, units, each = (table.columns.get(c.name, unknown) for c in _COLUMNS[1:4])
    hours, failures = np.where(np.isnan(stated), units * each, stated), table["failures"]
    table.refuse_any(
        ~(hours > 0), "device_hours", "give device hours, or the units and their hours"
    )
    table.refuse_any(~(failures % 1 == 0), "failures", "give a whole number, and 0 for none")
    table.refuse_any(failures > units, "failures", "there are more failures than units")
    others = [name for name in table.columns if name not in {c.name for c in _COLUMNS}]
    texts = [table[name] for name in others if table[name].dtype != np.float64]
    labels = [" ".join(cells[row] for cells in texts).strip() for row in range(len(table))]
    kept = ~_sums(labels, np.column_stack([hours, failures]))
    at_c = table.columns.get("temperature_c", unknown)
    if "temperature_c" in table:
        blank = np.isnan(at_c) & kept
        table.refuse_any(blank, "temperature_c", "it is blank; give it in every row")
    notes = [f"skipped row {row}, the sum of rows above it" for row in table.rows[~kept]]
    if others:
        ignored = quote_all([table.headers[name] for name in others])
        notes.append(f"ignored {ignored}; to use a column, name it with --column")
    notes += _check_hours(table, np.where(kept, stated, np.nan), units, np.where(kept, each, 0))
    notes += _repeated_lots(table, labels, at_c, units, each)
    rows = zip(at_c[kept].tolist(), hours[kept].tolist(), failures[kept].tolist(), strict=True)
    totals = [HoursAt(c if c == c else None, h, int(r)) for c, h, r in rows]
    return totals, (*table.notes, *(f"{table.path}: {note}" for note in notes))


def _sums(labels: Sequence[str], figures: Array) -> NDArray[np.bool_]:
    """Rows that add up the rows just above them, and are called a sum or lack the others' name."""
    found = np.zeros(len(labels), np.bool_)
    for row, label in enumerate(labels):
        is_named = bool(_SUM_WORDS.search(label)) and not _SUM_WORDS.search(labels[0])
        if is_named or (not label and row > 1 and row == len(labels) - 1 and all(labels[:row])):
            above = figures[:row][~found[:row]][::-1].cumsum(0)[0 if is_named else -1 :]
            found[row] = np.isclose(above, figures[row], rtol=0.005).all(1).any()
    return found


def _check_hours(table: Table, stated: Array, units: Array, each: Array) -> Iterator[str]:
    """Hours that are taken for each unit's, but are all units', flatter by the number of units."""
    cause = "it is more than the units times their hours; correct one of the three"
    table.refuse_any(stated > units * each * (1 + _ROUNDING), "device_hours", cause)
    if "hours" in table and "hours" not in table.mapped:
        header, multiplied = quote(table.headers["hours"]), np.isnan(stated) & (units > 1)
        remedy = f"if these are all units' hours together, say --column device_hours={header}"
        cause = f"each unit would have run for over 20 years; {remedy}"
        table.refuse_any(multiplied & (each > _LONGEST_TEST_HOURS), "hours", cause)
        if (multiplied & (each > _LONG_TEST_HOURS)).any():
            yield f"{header} is read as each unit's hours, which makes a very long test; {remedy}"


def _repeated_lots(
    table: Table, labels: Sequence[str], at_c: Array, units: Array, each: Array
) -> Iterator[str]:
    """A row for each read-point of one lot would count its early hours again and again."""
    for row in range(1, len(table)):
        same = labels[row] == labels[row - 1] and not abs(at_c[row] - at_c[row - 1]) > 0
        left = units[row - 1] - table["failures"][row - 1]
        if same and left <= units[row] <= units[row - 1] and each[row] > each[row - 1]:
            yield (
                f"rows {table.rows[row - 1]} and {table.rows[row]} count as different units; if "
                "they are read-points of one lot, keep only its last, with all of its failures"
            )
            return


def vendor_part(
    name: str,
    match: Sequence[str],
    source: str,
    totals: Sequence[HoursAt],
    use: Use,
    bounds: MttfBounds,
    wearout: StatedWearout | None,
) -> Part:
    """Its random rate is the upper bound, as vendors quote it."""
    hours, failures = sum(t.device_hours for t in totals), sum(t.failures for t in totals)
    clauses = [
        f"{source}: {count(failures, 'failure')} in {figure(hours, 4)} device hours",
        f"the rate is the upper bound at {bounds.confidence * 100:g} % confidence",
    ]
    document: dict[str, Any] = {"name": name, "basis": "datasheet", "match": match or ["*"]}
    document["use"] = at_use = msgspec.to_builtins(use)
    document["random"] = {
        "model": "constant",
        "fit": float(f"{bounds.failure_rate_upper_fit:.6g}"),
        **at_use,
    }
    if wearout:
        stated = vars(wearout) | {"sigma": wearout.sigma or ASSUMED_SIGMA}
        document["wearout"] = [
            {"name": "wear-out", "distribution": "lognormal", "ages": "transmitting", **stated}
        ]
        clauses += [f"the wear-out's sigma of {ASSUMED_SIGMA} is assumed"] * (not wearout.sigma)
    try:
        return msgspec.convert(document | {"source": printable("; ".join(clauses))}, Part)
    except msgspec.ValidationError as error:
        raise InputError(
            f"no part is saved: the result is beyond a part's limits: {error}"
        ) from None
