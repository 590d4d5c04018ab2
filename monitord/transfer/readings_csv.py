"""Writes stored readings as a CSV table, which `import` reads back."""

import csv
from collections.abc import Iterable
from typing import TextIO

import numpy as np

from monitord.base.text import to_cell
from monitord.readings import samples
from monitord.readings.samples import Array
from monitord.readings.sighting import State
from monitord.store.records import Record

_STATES = np.array([state.name.lower() for state in State])
_RUNNING = np.array(["", "0", "1"])
_SENSOR_COLUMNS = {
    "temperature_c": samples.TEMPERATURE_C,
    "humidity_pct": samples.HUMIDITY_PCT,
    "setpoint_c": samples.SETPOINT_C,
    "setpoint_pct": samples.SETPOINT_PCT,
}


def write_modules(
    out: TextIO, records: Iterable[Record], lanes: int, start_ms: int, end_ms: int
) -> None:
    writer = csv.writer(out, lineterminator="\n")
    names = samples.value_names(lanes)
    writer.writerow(["time", "serial", "part_number", "vendor", "state", "tx_fault", *names])
    for record in records:
        key = record.subject.key
        identity = [to_cell(text) for text in (key.label, key.part_number, key.vendor)]
        for rows in record.samples(start_ms, end_ms):
            faults = (samples.flags(rows) & samples.TX_FAULT != 0).astype(int).tolist()
            values = samples.widen(rows, samples.TEMPERATURE_C + len(names))
            columns = _times(rows), _STATES[samples.states(rows)].tolist(), faults
            writer.writerows(
                [time, *identity, state, fault, *cells]
                for time, state, fault, cells in zip(
                    *columns, _cells(values[:, samples.TEMPERATURE_C :]), strict=True
                )
            )


def write_sensor(out: TextIO, record: Record, start_ms: int, end_ms: int) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["time", *_SENSOR_COLUMNS, "running"])
    for rows in record.samples(start_ms, end_ms):
        cells, running = _cells(rows[:, list(_SENSOR_COLUMNS.values())]), samples.states(rows)
        writer.writerows(
            [time, *values, state]
            for time, values, state in zip(_times(rows), cells, _RUNNING[running], strict=True)
        )


def _times(rows: Array) -> list[str]:
    times = rows[:, samples.TIME_MS].astype(np.int64).astype("datetime64[ms]")
    written = np.datetime_as_string(times, timezone="UTC").tolist()
    return [time.replace(".000Z", "Z") for time in written]


def _cells(values: Array) -> list[list[float | None]]:
    """The csv module writes None as an empty cell."""
    cells = values.round(8).astype(object)
    cells[np.isnan(values)] = None
    return list(cells.tolist())
