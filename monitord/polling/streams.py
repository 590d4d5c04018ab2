"""Readings as rows, on their way from a device to the journal."""

from array import array
from functools import lru_cache
from math import nan
from typing import Any, NamedTuple

from monitord.polling.spikes import Sample, SpikeFilter
from monitord.polling.timeline import Moment
from monitord.readings import samples
from monitord.readings.layout import Layout, layout_of, measured
from monitord.readings.quantities import COUNTERS
from monitord.readings.sighting import Reading, SensorReading, State
from monitord.store.subjects import Key

_CHAMBER_STATES = {True: State.ON, False: State.IDLE, None: State.OFF}


def as_air(state: State, air: SensorReading) -> Reading:
    """A passive part, or a module that is off, is as warm as the air."""
    return Reading(values={"temperature_c": air.temperature_c}, state=state)


def of_sensor(air: SensorReading) -> Reading:
    names = "temperature_c", "humidity_pct", "setpoint_c", "setpoint_pct"
    values = {name: getattr(air, name) for name in names}
    return Reading(values=values, state=_CHAMBER_STATES[air.running])


class Run(NamedTuple):
    key: Key
    layout: Layout
    rows: bytes
    dropped: int


class Stream:
    """One subject's rows since the last commit. Until `key` is known, they stay here."""

    def __init__(self, key: Key | None, interval_ms: int) -> None:
        self.key, self.interval_ms = key, interval_ms
        self.last: Moment | None = None
        self._runs: list[tuple[Layout, array[float]]] = []
        self._layout = _layout(("temperature_c",))
        self._spikes = SpikeFilter()
        self._totals: dict[str, Any] = {}

    def add(self, now: Moment, reading: Reading, air: SensorReading | None = None) -> None:
        if self.last is not None:
            if now.offset_ms != self.last.offset_ms:
                self.end(now, samples.CLOCK_STEPPED)
            elif now.time_ms <= self.last.time_ms:
                return
        self.last = now
        values = {"temperature_c": nan, **reading.values}  # the temperature comes first
        if air:
            values["humidity_pct"], values["ambient_c"] = air.humidity_pct, air.temperature_c
        if not COUNTERS.isdisjoint(values):
            self._take_increases(values)
        flags = reading.state | samples.TX_FAULT if reading.tx_fault else reading.state
        row: list[float] = [now.time_ms, self.interval_ms, flags, reading.enabled_lanes]
        shape: list[str | tuple[str, int]] = []
        for name, value in values.items():
            if type(value) is tuple:
                row += value
                shape.append((name, len(value)))
            elif value == value or not shape:  # a module stores only what it measures
                row.append(value)
                shape.append(name)
        bias_ma, power_mw = values.get("bias_ma", ()), values.get("tx_power_mw", ())
        levels = values["temperature_c"], sum(bias_ma), sum(power_mw)
        for sample in self._spikes.push(Sample(_layout(tuple(shape)), row, levels)):
            self._keep(sample)

    def drop(self) -> None:
        """Count a reading that could not be trusted."""
        self._spikes.dropped += 1

    def end(self, now: Moment, ending: int) -> None:
        """Mark the end of this run of samples, by the clock as it read during the run."""
        self.finish()
        time_ms = now.time_ms - now.offset_ms + (self.last or now).offset_ms
        row = [time_ms, self.interval_ms, ending, 0, *[nan] * len(self._layout)]
        self._keep(Sample(self._layout, row, (nan, nan, nan)))
        self.last = None

    def finish(self) -> None:
        for sample in self._spikes.finish():
            self._keep(sample)

    def take(self) -> list[Run]:
        if self.key is None or not (self._runs or self._spikes.dropped):
            return []
        runs = [Run(self.key, layout, rows.tobytes(), 0) for layout, rows in self._runs]
        if self._spikes.dropped:
            runs.append(Run(self.key, self._layout, b"", self._spikes.dropped))
        self._runs, self._spikes.dropped = [], 0
        return runs

    def _keep(self, sample: Sample) -> None:
        if not self._runs or sample.layout is not self._layout:
            self._layout = sample.layout
            self._runs.append((sample.layout, array("d")))
        self._runs[-1][1].extend(sample.row)

    def _take_increases(self, values: dict[str, Any]) -> None:
        """A counter that has gone back was reset, and what it counted meanwhile is unknown."""
        for name in COUNTERS.intersection(values):
            total, earlier = values[name], self._totals.get(name, nan)
            values[name] = total - earlier if total >= earlier else nan
            self._totals[name] = total if total == total else earlier


@lru_cache(maxsize=256)
def _layout(shape: tuple[str | tuple[str, int], ...]) -> Layout:
    """From each quantity's name, with how many lanes it has if it has any."""
    columns = []
    for each in shape:
        if isinstance(each, str):
            columns.append(measured(each))
        else:
            columns += [measured(each[0], lane + 1) for lane in range(each[1])]
    return layout_of(tuple(columns))
