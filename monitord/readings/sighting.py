"""What drivers hand over. A measured value that a device does not give is NaN, never 0."""

from collections.abc import Iterator
from enum import IntEnum
from functools import lru_cache
from math import nan
from sys import intern
from typing import Any

from msgspec import Struct, structs

from monitord.readings.quantities import QUANTITIES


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
    monitors: tuple[str, ...] = ()  # the quantities that this module really measures
    thresholds: dict[str, Thresholds] = {}  # by quantity; only sets that make sense
    warnings: tuple[str, ...] = ()


def compact(identity: Identity) -> Identity:
    """An equal one that shares with others what thousands of modules have in common."""
    common = _common(identity.monitors, tuple(identity.thresholds.items()), identity.warnings)
    return structs.replace(
        identity,
        standard=intern(identity.standard),
        vendor=intern(identity.vendor),
        part_number=intern(identity.part_number),
        **common,
    )


@lru_cache(maxsize=1024)
def _common(
    monitors: tuple[str, ...], limits: tuple[tuple[str, Thresholds], ...], warnings: tuple[str, ...]
) -> dict[str, Any]:
    return {"monitors": monitors, "thresholds": dict(limits), "warnings": warnings}


class Reading(Struct, frozen=True, kw_only=True, gc=False):
    """One poll of a module. Each value is also an attribute: `reading.bias_ma[0]`."""

    # By the names of `QUANTITIES`. A lane's quantity has a tuple, and a `count` its running total.
    values: dict[str, Any]
    state: State = State.ON
    enabled_lanes: int = 0  # bit n: nothing that we can see tells lane n + 1 to be dark
    tx_fault: bool = False

    def __getattr__(self, name: str) -> Any:
        if name not in QUANTITIES:
            raise AttributeError(name)
        return self.values.get(name, () if QUANTITIES[name].scope == "lane" else nan)

    @property
    def lanes(self) -> int:
        return max((len(v) for v in self.values.values() if isinstance(v, tuple)), default=0)

    def by_lane(self) -> Iterator[tuple[str, int, float]]:
        """Each value with its quantity and lane, which is 0 for the whole module's."""
        for name, value in self.values.items():
            if isinstance(value, tuple):
                yield from ((name, lane, each) for lane, each in enumerate(value, 1))
            else:
                yield name, 0, value


class Sighting(Struct, frozen=True, gc=False):
    identity: Identity  # the same object for as long as the same module stays in the port
    reading: Reading | None  # None: it has no diagnostics
    age_s: float = 0.0  # how long ago it was measured, where a switch keeps it for us


class SensorReading(Struct, frozen=True, kw_only=True):
    temperature_c: float
    humidity_pct: float = nan
    setpoint_c: float = nan
    setpoint_pct: float = nan
    running: bool | None = None
