"""A damp-heat test of 24 modules in which things go wrong, and which knows when they did."""

import math
import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from monitord.base.clock import Clock
from monitord.simulators.rack import FIRST_BUS, HOUR_S
from monitord.simulators.sensors.chamber import Air, Programme, SimulatedChamber
from monitord.simulators.sensors.serve import serve
from monitord.simulators.transceivers.i2c import SimulatedI2C
from monitord.simulators.transceivers.module import Failure, SimulatedModule

UNITS = 24
TEST_AIR = Air(85, 85)
WARM_UP_HOURS = 2
REFERENCE_C = 93  # about the modules' own temperature in the test
# Those that die: how, and after how many hours at REFERENCE_C. A silent one also leaves its bus.
DEATHS: dict[str, tuple[Failure, float]] = {
    "LT0005": ("tx_fault", 410),
    "LT0018": ("dark", 1050),
    "LT0009": ("dark", 1700),
}
SILENT = "LT0009"
FIXTURE_FAULT, FIXTURE_FAULT_HOURS = "LT0013", 702.4
EXCURSION_C, EXCURSION_AT_HOURS, EXCURSION_HOURS = 71, 880, 10


class SimulatedLifeTest:
    """`devices` holds the `sensor` and `port` tables of the configuration that reaches it."""

    def __init__(self, clock: Clock, i2c: SimulatedI2C, chamber: SimulatedChamber) -> None:
        self.devices: dict[str, Any] = {}
        self.modules: dict[str, SimulatedModule] = {}
        self.buses: dict[str, int] = {}
        self._clock, self._i2c, self._chamber = clock, i2c, chamber
        self._started_s = clock.time()
        self._happened: set[str] = set()
        spread = random.Random(1)
        for index in range(UNITS):
            serial = f"LT{index + 1:04}"
            failure, life_hours = DEATHS.get(serial, ("tx_fault", math.inf))
            drift_per_hour = spread.lognormvariate(math.log(2e-5), 0.6)
            self.modules[serial] = SimulatedModule(
                "SFF-8472",
                clock=clock,
                part_number="SIM-SR10",
                serial=serial,
                air_c=chamber.temperature_c,
                rise_c=spread.uniform(6, 10),
                lag_s=0,
                life_hours=life_hours,
                reference_c=REFERENCE_C,
                drift=drift_per_hour * min(life_hours, 1e5),
                failure=failure,
                seed=index,
            )
            self.buses[serial] = FIRST_BUS + index
            i2c.plug(FIRST_BUS + index, self.modules[serial])

    @property
    def hours(self) -> float:
        return (self._clock.time() - self._started_s) / HOUR_S

    def true_failures(self) -> dict[str, float]:
        """The wall time at which each module died."""
        return {serial: at for serial, each in self.modules.items() if (at := each.failed_at)}

    def advance(self) -> list[tuple[float, str]]:
        """Call after the clock has moved. Returns what has happened since, with its hours."""
        news = []
        for serial in DEATHS:
            if (failed_at := self.modules[serial].failed_at) and self._once(serial):
                how = "raises its fault line" if DEATHS[serial][0] == "tx_fault" else "goes dark"
                if serial == SILENT:
                    self._i2c.unplug(self.buses[serial])
                    how = "falls silent"
                news.append(((failed_at - self._started_s) / HOUR_S, f"{serial} dies, and {how}"))
        if self.hours >= FIXTURE_FAULT_HOURS and self._once("fixture"):
            self._i2c.unplug(self.buses[FIXTURE_FAULT])
            news.append((FIXTURE_FAULT_HOURS, f"the cage of {FIXTURE_FAULT} loses power"))
        if self.hours >= EXCURSION_AT_HOURS and self._once("excursion"):
            self._chamber.force(EXCURSION_C, duration_s=EXCURSION_HOURS * HOUR_S)
            news.append(
                (self.hours, f"the chamber sags to {EXCURSION_C} °C for {EXCURSION_HOURS} h")
            )
        return news

    def _once(self, name: str) -> bool:
        first = name not in self._happened
        self._happened.add(name)
        return first


@contextmanager
def simulated_life_test(clock: Clock) -> Iterator[SimulatedLifeTest]:
    """Modules on simulated I²C buses, in a chamber whose Watlow F4 answers on a pty."""
    profile = Programme((0, WARM_UP_HOURS * HOUR_S), (Air(25, 45), TEST_AIR))
    chamber = SimulatedChamber(clock, profile, noise_c=0.15)
    with SimulatedI2C() as i2c, serve("watlow-f4", chamber) as controller:
        rig, settings = SimulatedLifeTest(clock, i2c, chamber), controller.settings
        keys = ("name", "driver", "device", "baud", "pause_s")
        rig.devices["sensor"] = [{key: getattr(settings, key) for key in keys}]
        rig.devices["port"] = [
            {"name": f"cage{number}", "driver": "i2c", "bus": bus, "sensor": settings.name}
            for number, bus in enumerate(rig.buses.values(), 1)
        ]
        yield rig
