"""Readings as rows, on their way from a device to the journal."""

from array import array
from itertools import chain
from math import nan
from typing import NamedTuple

from monitord.polling.spikes import Row, SpikeFilter
from monitord.polling.timeline import Moment
from monitord.readings import samples
from monitord.readings.sighting import Reading, SensorReading, State
from monitord.store.subjects import Key

_CHAMBER_STATES = {True: State.ON, False: State.IDLE, None: State.OFF}


def module_values(reading: Reading, air: SensorReading | None) -> Row:
    """A row from its FLAGS on."""
    return (
        reading.state | samples.TX_FAULT if reading.tx_fault else reading.state,
        reading.enabled_lanes,
        reading.temperature_c,
        air.humidity_pct if air else nan,
        air.temperature_c if air else nan,
        reading.vcc_v,
        reading.laser_temperature_c,
        *chain(*zip(reading.bias_ma, reading.tx_power_mw, reading.rx_power_mw, strict=True)),
    )


def unpowered_values(state: State, air: SensorReading, lanes: int) -> Row:
    """The same for a passive part, or a module that is off: it is as warm as the air."""
    unknown = [nan] * (2 + lanes * len(samples.LANE_NAMES))
    return (state, 0, air.temperature_c, air.humidity_pct, air.temperature_c, *unknown)


def sensor_values(air: SensorReading) -> Row:
    state = _CHAMBER_STATES[air.running]
    return (state, 0, air.temperature_c, air.humidity_pct, nan, air.setpoint_c, air.setpoint_pct)


class Run(NamedTuple):
    key: Key
    width: int
    rows: bytes
    dropped: int


class Stream:
    """One subject's rows since the last commit. Until `key` is known, they stay here."""

    def __init__(self, key: Key | None, lanes: int, interval_ms: int) -> None:
        self.key = key
        self.width = samples.FIRST_LANE + lanes * len(samples.LANE_NAMES)
        self._interval_ms = interval_ms
        self._rows = array("d")
        self._spikes = SpikeFilter()
        self._last: Moment | None = None

    def add(self, now: Moment, values: Row) -> None:
        if self._last is not None:
            if now.offset_ms != self._last.offset_ms:
                self.end(now, samples.CLOCK_STEPPED)
            elif now.time_ms <= self._last.time_ms:
                return
        self._last = now
        for row in self._spikes.push((now.time_ms, self._interval_ms, *values)):
            self._rows.extend(row)

    def drop(self) -> None:
        """Count a reading that could not be trusted."""
        self._spikes.dropped += 1

    def end(self, now: Moment, ending: int) -> None:
        """Mark the end of this run of samples, by the clock as it read during the run."""
        self.finish()
        time_ms = now.time_ms - now.offset_ms + (self._last or now).offset_ms
        unknown = [nan] * (self.width - samples.TEMPERATURE_C)
        self._rows.extend((time_ms, self._interval_ms, ending, 0, *unknown))
        self._last = None

    def finish(self) -> None:
        for row in self._spikes.finish():
            self._rows.extend(row)

    def take(self) -> Run | None:
        if self.key is None or not (self._rows or self._spikes.dropped):
            return None
        run = Run(self.key, self.width, self._rows.tobytes(), self._spikes.dropped)
        self._rows, self._spikes.dropped = array("d"), 0
        return run
