"""From a user's table of measurements to each unit's drift and remaining life."""

from collections import defaultdict
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from monitord.base.errors import InputError
from monitord.base.text import count
from monitord.life.drift.bins import LARGEST
from monitord.life.drift.forecast import ChannelForecast
from monitord.life.drift.table import Change, UnitReadings, make_record, table_forecast

if TYPE_CHECKING:
    from monitord.tables.reader import Table


def unit_trends(
    readings: "Table", limit: float | Change, note: Callable[[str], None]
) -> list[dict[str, Any]]:
    records = _by_unit(readings, note)
    if isinstance(limit, Change):
        limit = _fitted_to(limit, readings, records, note)
    forecasts = table_forecast(list(records.values()), limit)
    return [
        _report(name, record, forecast)
        for (name, record), forecast in zip(records.items(), forecasts, strict=True)
    ]


def _fitted_to(
    change: Change, readings: "Table", records: dict[str, UnitReadings], note: Callable[[str], None]
) -> Change:
    """A power in mW is always positive, so any other values must be in dB or dBm already."""
    if change.values_in_db:
        return change
    if change.unit == "%":
        if at_zero := [unit for unit, record in records.items() if not record.values[0]]:
            raise InputError(
                f"{readings.path}: unit {at_zero[0]} starts at 0, so a change in % has no meaning. "
                "If the values are changes already, give the limit as a plain number."
            )
        if below := [unit for unit, record in records.items() if record.values[0] < 0]:
            raise InputError(
                f"{readings.path}: unit {below[0]} starts below 0, so a change in % is unclear. "
                "If the values are in dBm, give --values-in-db; else give the limit as a plain "
                "number."
            )
        return change
    in_db = any(record.values[0] <= 0 for record in records.values())
    note(
        "Some units start at or below 0, so the values are taken to be in dB or dBm."
        if in_db
        else "The values are taken to be powers, as in mW. If they are in dBm, give --values-in-db."
    )
    return change._replace(values_in_db=in_db)


def _by_unit(readings: "Table", note: Callable[[str], None]) -> dict[str, UnitReadings]:
    columns = [name for name in ("hours", "value", "temperature_c") if name in readings]
    for name in columns:
        if (too_large := np.abs(readings[name]) > LARGEST).any():
            raise readings.refuse(int(too_large.argmax()), name, "too large to be a measurement")
    rows = defaultdict(list)
    for index, unit in enumerate(readings["unit"]):
        rows[str(unit)].append(index)
    records = {}
    for unit, own in rows.items():
        records[unit] = make_record(*(readings[name][own] for name in columns))
        if merged := len(own) - len(records[unit].hours):
            note(
                f"Unit {unit}: {count(merged, 'row')} averaged with another at the same hours, "
                "or left out for lack of a temperature."
            )
    return records


def _report(name: str, record: UnitReadings, forecast: ChannelForecast) -> dict[str, Any]:
    measured = record.temperature_c.any() and forecast.drift_per_hour is not None
    return {
        "unit": name,
        "verdict": forecast.verdict,
        "hours": float(record.hours[-1]),
        "level": forecast.level,
        "limit": forecast.limit,
        "drift_per_hour": forecast.drift_per_hour,
        "drift_sd_per_hour": forecast.drift_sd_per_hour,
        "coefficient_per_c": forecast.coefficient_per_c if measured else None,
        "steps": [{"hours": step.hours, "size": step.size} for step in forecast.steps],
        "remaining_hours": forecast.remaining_hours,
    }
