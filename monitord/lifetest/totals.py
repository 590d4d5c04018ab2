"""A life table's hours and failures for the χ² bounds, and what speaks against adding them up."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitord.analysis.vendor_report import HoursAt, has_totals, read_totals
from monitord.base.errors import InputError
from monitord.base.text import count
from monitord.life.mttf import ConstantRateTest, constant_rate_test, place_intervals
from monitord.life.part import Use
from monitord.lifetest.planning.plan import ADVISED_UNITS
from monitord.readings.samples import Array, run_starts
from monitord.tables.kinds import LifeData, read_life
from monitord.tables.options import TableOptions
from monitord.tables.reader import rereadable

MAX_INTERVAL_FAILURES = 1_000_000
_AS_THEY_ARE = "Rows differ in {}, but their hours are added as they are."
_CARRY = "--use-c and --activation-ev carry them to one temperature."
# A stress is known by its unit: a column of numbers may be an ID.
_STRESS = re.compile("_(c|pct|v|kv|ma|mw|grms)(_|$)")


@dataclass(frozen=True)
class RunHours:
    """What was run, by temperature where that counts."""

    totals: Sequence[HoursAt]
    test: ConstantRateTest = ConstantRateTest()  # noqa: RUF009 - it is frozen
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()


def read_run_hours(
    path: Path, options: TableOptions, use: Use | None, temperature_c: float | None
) -> RunHours:
    """From a life table, or from a table with a row of totals for each test."""
    with rereadable(path) as source:
        try:
            life = read_life(source, options)
        except InputError:
            if not has_totals(source, options):
                raise
            totals, notes = read_totals(source, options)
            return RunHours(
                _at_stated(totals, temperature_c), notes=notes, warnings=_mixed(totals, use)
            )
    totals, test = _life_totals(life, use, temperature_c)
    warnings = _warnings(life, test, accelerated=use is not None)
    unused = _unused_numbers(life)
    notes = tuple(note for note in life.notes if not (unused and "each row is one unit" in note))
    return RunHours(totals, test, [*notes, *unused], warnings)


def _at_stated(totals: list[HoursAt], temperature_c: float | None) -> list[HoursAt]:
    if temperature_c is None:
        return totals
    if totals[0].temperature_c is not None:
        raise InputError("the table has its own temperatures, so it takes no --temperature-c")
    return [HoursAt(temperature_c, each.device_hours, each.failures) for each in totals]


def _mixed(totals: Sequence[HoursAt], use: Use | None) -> list[str]:
    mixed = use is None and len({each.temperature_c for each in totals}) > 1
    return [_AS_THEY_ARE.format("temperature_c") + " " + _CARRY] if mixed else []


def _unused_numbers(life: LifeData) -> list[str]:
    """A count under an odd header would change the result, so it must not go unnoticed."""
    unused = [life.table.headers[name] for name in life.stresses if not _STRESS.search(name)]
    if "count" in life.table or not unused:
        return []
    remedy = f"if {' or '.join(map(repr, unused[:5]))} counts units, say --column count=HEADER"
    return [f"{life.table.path}: each row is taken as one unit; {remedy}"]


def _life_totals(
    life: LifeData, use: Use | None, temperature_c: float | None
) -> tuple[list[HoursAt], ConstantRateTest]:
    if life.count[life.status == "interval"].sum() > MAX_INTERVAL_FAILURES:
        cause = f"more interval failures than the limit of {MAX_INTERVAL_FAILURES:,}"
        raise InputError(f"{life.table.path}: {cause}; give --hours and --failures instead")
    at_c = life.stresses.get("temperature_c") if use else None
    groups: dict[float | None, Any] = {None: slice(None)}
    if at_c is not None:
        life.table.refuse_any(np.isnan(at_c), "temperature_c", "it is blank; give it in every row")
        order = np.argsort(at_c, kind="stable")
        groups = {
            float(at_c[rows[0]]): rows for rows in np.split(order, run_starts(at_c[order])[1:])
        }
    runs = [_placed(life, rows) for rows in groups.values()]
    totals = [  # without the rounding error of the sum
        HoursAt(at, float(f"{hours @ counts:.14g}"), int(counts @ failed))
        for at, (hours, failed, counts) in zip(groups, runs, strict=True)
    ]
    totals = _at_stated(totals, temperature_c)
    if not any(each.device_hours for each in totals):
        raise InputError(f"{life.table.path}: no unit ran for any time; check hours and count")
    in_use = [
        (h * each.acceleration(use), f, n) for each, (h, f, n) in zip(totals, runs, strict=True)
    ]
    return totals, constant_rate_test(*map(np.concatenate, zip(*in_use, strict=True)))


def _placed(life: LifeData, rows: Any) -> tuple[Array, NDArray[np.bool_], Array]:
    """Hours, whether they ended in a failure, and counts, with each interval's failures placed."""
    status, hours, counts = life.status[rows], life.hours[rows], life.count[rows]
    inspected = status == "interval"
    placed = place_intervals(life.hours_from[rows][inspected], hours[inspected], counts[inspected])
    return (
        np.concatenate([hours[~inspected], placed]),
        np.concatenate([status[~inspected] == "failed", np.ones(len(placed), bool)]),
        np.concatenate([counts[~inspected], np.ones(len(placed))]),
    )


def _warnings(life: LifeData, test: ConstantRateTest, *, accelerated: bool) -> list[str]:
    warnings = []
    if test.rejected:
        warnings.append(
            "The failures do not fit a constant rate, so these bounds can mislead. "
            "`monitord fit` allows for early failures and wear-out."
        )
    last = life.hours == life.hours.max()
    if test.rejected and (last & (life.status == "failed")).any() and life.count[last].sum() > 1:
        warnings.append(
            "A failure is timed at the very end. If it was only found then, give it the status "
            "'interval', with hours_from: as it is, it earns hours that it may not have run."
        )
    stresses = {name: values for name, values in life.stresses.items() if _STRESS.search(name)}
    if accelerated:
        stresses.pop("temperature_c", None)
    if varying := [
        name for name, values in stresses.items() if (abs(values - values[0]) > 0).any()
    ]:
        remedy = (
            _CARRY if varying == ["temperature_c"] else "`monitord fit --stress` allows for stress."
        )
        warnings.append(f"{_AS_THEY_ARE.format(', '.join(varying))} {remedy}")
    if (units := int(life.count.sum())) < ADVISED_UNITS:
        warnings.append(f"Only {count(units, 'unit')} ran; at least {ADVISED_UNITS} are advised.")
    if excluded := int(life.count[life.status == "excluded"].sum()):
        warnings.append(f"{count(excluded, 'excluded failure')} counted for hours only.")
    return warnings
