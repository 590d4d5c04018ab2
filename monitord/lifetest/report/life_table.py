"""A test's results as the tables that `monitord fit` and `monitord mttf` read."""

import math
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import numpy as np

from monitord.base.units import MS_PER_HOUR
from monitord.lifetest.bench.progress import COUNTED
from monitord.lifetest.evaluation import spans
from monitord.lifetest.evaluation.evaluate import Evaluation
from monitord.lifetest.planning.plan import Step
from monitord.readings.humidity import humidity_at
from monitord.reports.csv_file import Cell, write_csv
from monitord.status.life_tests import UnitProgress

Rows = list[dict[str, Cell]]


def write_table(path: Path, rows: Rows) -> None:
    """Without the columns that are blank throughout."""
    headers = [key for key in rows[0] if any(row[key] is not None for row in rows)]
    write_csv(path, headers, ([row[key] for key in headers] for row in rows))


def life_rows(evaluation: Evaluation) -> Rows:
    profile, rows = evaluation.plan.profile, []
    range_c = (profile.high_c or 0) - (profile.low_c or 0) if profile.kind == "cycling" else None
    first_hours = min(evaluation.progress.read_points[1:], default=1.0)
    for unit in evaluation.progress.units:
        status, hours_from, hours = _life(
            unit, evaluation.outcomes.interval_ms / MS_PER_HOUR or first_hours
        )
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
    steps, begun = evaluation.plan.profile.steps, {}
    for index, dwell in enumerate(evaluation.chamber.dwells):
        hours = spans.hours(spans.clip(evaluation.outcomes.observed, 0, dwell.start_ms))
        begun[round(hours, 6) if index else 0] = steps[dwell.step]
    if not evaluation.plan.polled:
        begun = _planned_steps(evaluation)
    humid = all(step.humidity_pct is not None for step in steps)
    rises_c = list(_rises_c(evaluation, begun))
    rows: Rows = []
    for hours, step in begun.items():
        own_c = step.temperature_c + float(np.mean(rises_c or [0]))
        own_pct = float(humidity_at(own_c, step.temperature_c, step.humidity_pct or 0))
        pct = round(own_pct, 2) if humid else None
        rows.append({"hours": hours, "temperature_c": round(own_c, 2), "humidity_pct": pct})
    return rows


def _planned_steps(evaluation: Evaluation) -> dict[float, Step]:
    profile, hours, begun = evaluation.plan.profile, 0.0, {}
    for step in cycle(profile.steps) if profile.repeats else profile.steps:
        begun[round(hours, 6)] = step
        if (hours := hours + step.hours) >= evaluation.progress.hours_on_test:
            break
    return begun


def _rises_c(evaluation: Evaluation, begun: dict[float, Step]) -> Iterator[float]:
    """Each unit's rise over the air: measured, or else over the steps that it lived through."""
    for unit in evaluation.progress.units:
        spent = np.diff(np.minimum([*begun, math.inf], unit.hours))
        if not evaluation.plan.polled:
            yield evaluation.plan.rise_c
        elif not math.isnan(rise_c := evaluation.conditions[unit.id].rise_c):
            yield rise_c
        elif unit.temperature_c is not None and spent.any():
            air_c = np.average([step.temperature_c for step in begun.values()], weights=spent)
            yield unit.temperature_c - float(air_c)


def drift_rows(evaluation: Evaluation) -> Rows:
    """Readings for `fit --method iec`: `value` is the change of transmit power, in dB."""
    units = evaluation.progress.units if evaluation.plan.polled else ()
    return [row for unit in units for row in _readings(evaluation, unit)]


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


def read_point_rows(evaluation: Evaluation) -> Rows:
    """Every reading that stands, with the limit that it breaks."""
    rows: Rows = []
    for unit in evaluation.bench.units.values():
        for parameter in evaluation.plan.parameter:
            series = unit.series.get(parameter.key, {})
            for hours, change in unit.changes(parameter).items():
                row: dict[str, Cell] = {
                    "serial": unit.serial,
                    "hours": hours,
                    "parameter": parameter.key,
                    "value": series[hours],
                    "change": round(change, 6),
                    "change_in": parameter.change_unit,
                    "out_of_limits": parameter.breach(series[min(series)], series[hours]),
                }
                rows.append(row)
    return rows


def _rounded(value: float | None, places: int) -> float | None:
    return None if value is None else round(value, places)
