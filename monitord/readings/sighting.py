"""What drivers hand over. A measured value that a device does not give is NaN, never 0."""

from enum import IntEnum
from math import nan
from typing import Protocol

from msgspec import Struct


class State(IntEnum):
    OFF = 0
    IDLE = 1  # powered, with the laser off or in low power
    ON = 2  # at least one lane is transmitting


class Thresholds(Struct, frozen=True):
    high_alarm: float
    low_alarm: float
    high_warning: float
    low_warning: float


class Identity(Struct, frozen=True, kw_only=True):
    """What is read once per insertion."""

    standard: str = ""
    vendor: str = ""
    part_number: str = ""
    serial: str = ""
    revision: str = ""
    date_code: str | None = None  # YYYY-MM-DD
    form_factor: str = ""
    wavelength_nm: float | None = None
    max_temperature_c: float | None = None
    copper: bool = False
    ddm: bool = False
    calibration: str | None = None
    lanes: int = 0
    monitors: tuple[str, ...] = ()  # the fields of Reading that this module really measures
    thresholds: dict[str, Thresholds] = {}  # by field of Reading; only sets that make sense
    warnings: tuple[str, ...] = ()


class Reading(Struct, frozen=True, kw_only=True, gc=False):
    """One poll of a module. Each lane tuple has `Identity.lanes` values."""

    temperature_c: float = nan
    vcc_v: float = nan
    laser_temperature_c: float = nan
    bias_ma: tuple[float, ...] = ()
    tx_power_mw: tuple[float, ...] = ()
    rx_power_mw: tuple[float, ...] = ()
    state: State = State.ON
    enabled_lanes: int = 0  # bit n: nothing that we can see tells lane n + 1 to be dark
    tx_fault: bool = False


class Sighting(Struct, frozen=True, gc=False):
    identity: Identity  # the same object for as long as the same module stays in the port
    reading: Reading | None  # None: it has no diagnostics


class Port(Protocol):
    """One cage. Ports with the same `bus` are polled in turn, by one thread."""

    name: str
    bus: str

    def poll(self) -> Sighting | None:
        """None means an empty cage. Raises DeviceError when there is no reading to trust."""

    def close(self) -> None: ...


class SensorReading(Struct, frozen=True, kw_only=True):
    temperature_c: float
    humidity_pct: float = nan
    setpoint_c: float = nan
    setpoint_pct: float = nan
    running: bool | None = None


class Sensor(Protocol):
    """One chamber or probe. Sensors with the same `bus` are read in turn, by one thread."""

    name: str
    bus: str

    def read(self) -> SensorReading:
        """A fresh reading, in °C and with any offset applied. Raises DeviceError."""

    def close(self) -> None: ...
