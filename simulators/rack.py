"""The demo's rack: eight modules on simulated I²C buses, in a chamber with a Watlow F4."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from monitord.clock import Clock
from monitord.simulators.sensors.chamber import SimulatedChamber, cycle
from monitord.simulators.sensors.serve import serve
from monitord.simulators.transceivers.i2c import SimulatedI2C
from monitord.simulators.transceivers.module import SimulatedModule

HOUR_S = 3600
REFERENCE_C = 70
# Far above any real adapter's number, so that the saved configuration can reach no hardware.
FIRST_BUS = 9001


class _Unit(NamedTuple):
    standard: str
    part_number: str
    rise_c: float  # over the air
    life_hours: float  # at REFERENCE_C
    drift: float = 0.3  # of its bias, over that life


_UNITS = (
    _Unit("SFF-8472", "SIM-SR10", 6, 2600),
    _Unit("SFF-8472", "SIM-SR10", 10, 3400),
    _Unit("SFF-8472", "SIM-SR10", 14, 2300),
    _Unit("SFF-8472", "SIM-SR10", 18, 4100),
    _Unit("SFF-8472", "SIM-SR10", 26, 2900),
    _Unit("SFF-8472", "SIM-SR10", 30, 430, drift=0.01),  # dies young, and without warning
    _Unit("SFF-8636", "SIM-LR4", 12, 3100),
    _Unit("SFF-8636", "SIM-LR4", 22, 1100),
)


@contextmanager
def simulated_rack(clock: Clock) -> Iterator[dict[str, Any]]:
    """Gives the `sensor` and `port` tables of the configuration that reaches it."""
    day = cycle(32, 40, ramp_s=8 * HOUR_S, dwell_s=4 * HOUR_S)
    chamber = SimulatedChamber(clock, day)
    with SimulatedI2C() as i2c, serve("watlow-f4", chamber) as controller:
        ports = []
        for index, unit in enumerate(_UNITS):
            module = SimulatedModule(
                unit.standard,
                clock=clock,
                part_number=unit.part_number,
                serial=f"SIM{index + 1:04}",
                air_c=chamber.temperature_c,
                rise_c=unit.rise_c,
                life_hours=unit.life_hours,
                reference_c=REFERENCE_C,
                drift=unit.drift,
                seed=index,
            )
            i2c.plug(FIRST_BUS + index, module)
            port = {"name": f"cage{index + 1}", "driver": "i2c", "bus": FIRST_BUS + index}
            ports.append({**port, "sensor": controller.settings.name, "read_flags": True})
        settings = controller.settings
        sensor = {key: getattr(settings, key) for key in ("name", "driver", "device", "baud")}
        yield {"sensor": [{**sensor, "pause_s": settings.pause_s}], "port": ports}
