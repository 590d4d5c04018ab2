"""Writes stored readings as a CSV table, which `import` reads back."""

import csv
from collections.abc import Iterable
from typing import TextIO

import numpy as np

from monitord.base.text import to_cell
from monitord.readings import samples
from monitord.readings.layout import (
    SENSOR_LAYOUT,
    Block,
    Layout,
)
from monitord.readings.samples import Array
from monitord.readings.sighting import State
from monitord.store.records import Record

_STATES = np.array([state.name.lower() for state in State])
_RUNNING = np.array(["", "0", "1"])


def write_modules(
    out: TextIO, records: Iterable[Record], layout: Layout, start_ms: int, end_ms: int
) -> None:
    writer = csv.writer(out, lineterminator="\n")
    names = layout.names
    writer.writerow(["time", "serial", "part_number", "vendor", "state", "tx_fault", *names])
    for record in records:
        key = record.subject.key
        identity = [to_cell(text) for text in (key.label, key.part_number, key.vendor)]
        for block in record.sample_blocks(start_ms, end_ms):
            rows = block.rows
            faults = (samples.flags(rows) & samples.TX_FAULT != 0).astype(int).tolist()
            columns = _times(rows), _STATES[samples.states(rows)].tolist(), faults
            writer.writerows(
                [time, *identity, state, fault, *cells]
                for time, state, fault, cells in zip(*columns, _cells(block, layout), strict=True)
            )


def write_sensor(out: TextIO, record: Record, start_ms: int, end_ms: int) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["time", *SENSOR_LAYOUT.names, "running"])
    for block in record.sample_blocks(start_ms, end_ms):
        rows = block.rows
        cells, running = _cells(block, SENSOR_LAYOUT), samples.states(rows)
        writer.writerows(
            [time, *values, state]
            for time, values, state in zip(_times(rows), cells, _RUNNING[running], strict=True)
        )


def _times(rows: Array) -> list[str]:
    times = rows[:, samples.TIME_MS].astype(np.int64).astype("datetime64[ms]")
    written = np.datetime_as_string(times, timezone="UTC").tolist()
    return [time.replace(".000Z", "Z") for time in written]


def _cells(block: Block, layout: Layout) -> list[list[float | None]]:
    """The csv module writes None as an empty cell."""
    values = block.arranged(layout).rounded()
    cells = values.astype(object)
    cells[np.isnan(values)] = None
    return list(cells.tolist())
