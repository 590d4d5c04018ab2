"""A test's results as the tables that `monitord fit` and `monitord mttf` read."""

import math
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from monitord.lifetest import spans
from monitord.lifetest.evaluation import COUNTED, Evaluation
from monitord.lifetest.keeping import evaluating
from monitord.lifetest.progress import UnitProgress
from monitord.reports.csv_file import Cell, write_csv
from monitord.store.database import Database
from monitord.stress.humidity import humidity_at
from monitord.units import MS_PER_HOUR

Rows = list[dict[str, Cell]]


def write_life_table(database: Database, name: str, path: Path) -> None:
    """One row for each unit of a running or finished test. Raises InputError for a wrong name."""
    with evaluating(database, name, round(time.time() * 1000)) as evaluation:
        write_table(path, life_rows(evaluation))


def write_table(path: Path, rows: Rows) -> None:
    """Without the columns that are blank throughout."""
    headers = [key for key in rows[0] if any(row[key] is not None for row in rows)]
    write_csv(path, headers, ([row[key] for key in headers] for row in rows))


def life_rows(evaluation: Evaluation) -> Rows:
    profile, rows = evaluation.plan.profile, []
    range_c = (profile.high_c or 0) - (profile.low_c or 0) if profile.kind == "cycling" else None
    for unit in evaluation.progress.units:
        status, hours_from, hours = _life(unit, evaluation.outcomes.interval_ms / MS_PER_HOUR)
        row: dict[str, Cell] = {
            "serial": unit.name,
            "vendor": unit.vendor,
            "part_number": unit.part_number,
            "status": status,
            "count": 1,
            "hours_from": _rounded(hours_from, 6),
            "hours": _rounded(hours, 6),
            "temperature_c": _rounded(unit.temperature_c, 2),
            "humidity_pct": _rounded(unit.humidity_pct, 2),
            "cycles": unit.cycles,
            "range_c": range_c,
            "mating_cycles": unit.logged.get("mating"),
            "cause": unit.excluded_because or unit.cause,
        }
        rows.append(row)
    return rows


def _life(unit: UnitProgress, poll_hours: float) -> tuple[str, float | None, float]:
    if unit.status not in COUNTED:
        return "excluded" if unit.status == "excluded" else "censored", None, unit.hours
    if unit.hours_between and unit.hours_between[0] < unit.hours_between[1]:
        return "interval", *unit.hours_between
    # No life distribution allows a failure at hour zero.
    return ("failed", None, unit.hours) if unit.hours else ("interval", 0.0, poll_hours)


def step_rows(evaluation: Evaluation) -> Rows:
    """For `fit --profile`: when each step began, and the units' own mean condition in it."""
    if evaluation.plan.profile.kind != "stepped":
        return []
    rises = [each.rise_c for each in evaluation.conditions.values() if not math.isnan(each.rise_c)]
    rise_c, rows = float(np.mean(rises or [0])), {}
    steps = evaluation.plan.profile.steps
    humid = all(step.humidity_pct is not None for step in steps)
    for index, dwell in enumerate(evaluation.chamber.dwells):
        air_c, air_pct = steps[dwell.step].temperature_c, steps[dwell.step].humidity_pct
        hours = spans.hours(spans.clip(evaluation.outcomes.observed, 0, dwell.start_ms))
        own_pct = float(humidity_at(air_c + rise_c, air_c, air_pct or 0)) if humid else None
        rows[round(hours, 6) if index else 0] = round(air_c + rise_c, 2), _rounded(own_pct, 2)
    return [{"hours": h, "temperature_c": c, "humidity_pct": pct} for h, (c, pct) in rows.items()]


def drift_rows(evaluation: Evaluation) -> Rows:
    """Readings for `fit --method iec`: `value` is the change of transmit power, in dB."""
    return [row for unit in evaluation.progress.units for row in _readings(evaluation, unit)]


def _readings(evaluation: Evaluation, unit: UnitProgress) -> Iterator[dict[str, Cell]]:
    drift = evaluation.drifts[unit.id]
    for (index, lane), change_db in np.ndenumerate(drift.tx_power_change_db):
        yield {
            "unit": unit.name,
            "part_number": unit.part_number,
            "path": f"lane {lane + 1}",
            "hours": round(float(drift.hours[index]), 4),
            "value": round(float(change_db), 5),
            "bias_change_pct": round(float(drift.bias_change_pct[index, lane]), 4),
            "temperature_c": _rounded(unit.temperature_c, 2),
            "humidity_pct": _rounded(unit.humidity_pct, 2),
        }


def _rounded(value: float | None, places: int) -> float | None:
    return None if value is None else round(value, places)
