"""The demo's hardware: eight modules in a rack, and four in an oven, on simulated I²C buses."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from monitord.base.clock import Clock
from monitord.simulators.sensors.chamber import Air, Programme, SimulatedChamber, soak
from monitord.simulators.sensors.serve import serve
from monitord.simulators.transceivers.i2c import SimulatedI2C
from monitord.simulators.transceivers.module import SimulatedModule

HOUR_S = 3600
REFERENCE_C = 70
OVEN, OVEN_AIR = "oven", Air(50, 60)
# Far above any real adapter's number, so that the saved configuration can reach no hardware.
FIRST_BUS = 9001

_NIGHT_AIR = Air(32, 50)
_DAY_AIRS = (Air(40, 36), Air(41, 35), Air(39, 38), Air(43, 32), Air(41, 35), Air(36, 43))


class _Unit(NamedTuple):
    standard: str
    part_number: str
    rise_c: float  # over the air
    life_hours: float  # at REFERENCE_C
    drift: float = 0.3  # of its bias, over that life
    chamber: str = "rack"


_UNITS = (
    _Unit("SFF-8472", "SIM-SR10", 6, 2600),
    _Unit("SFF-8472", "SIM-SR10", 10, 3400),
    _Unit("SFF-8472", "SIM-SR10", 14, 2300),
    _Unit("SFF-8472", "SIM-SR10", 18, 4100),
    _Unit("SFF-8472", "SIM-SR10", 26, 2900),
    _Unit("SFF-8472", "SIM-SR10", 30, 430, drift=0.01),  # dies young, and without warning
    _Unit("SFF-8636", "SIM-LR4", 12, 3100),
    _Unit("SFF-8636", "SIM-LR4", 22, 850),  # its bias gives it away
    _Unit("SFF-8472", "SIM-ER10", 6, 2400, chamber=OVEN),
    _Unit("SFF-8472", "SIM-ER10", 7, 1700, chamber=OVEN),
    _Unit("SFF-8472", "SIM-ER10", 8, 3900, chamber=OVEN),
    _Unit("SFF-8472", "SIM-ER10", 9, 2800, chamber=OVEN),
)


class Rack(NamedTuple):
    devices: dict[str, Any]  # the `sensor` and `port` tables of the configuration that reaches it
    oven: SimulatedChamber


@contextmanager
def simulated_rack(clock: Clock) -> Iterator[Rack]:
    chambers = {
        "rack": SimulatedChamber(clock, _days()),
        OVEN: SimulatedChamber(clock, soak(*OVEN_AIR), seed=1),
    }
    with ExitStack() as stack:
        i2c, sensors, ports = stack.enter_context(SimulatedI2C()), [], []
        for name, driver in (("rack", "xy-md02"), (OVEN, "watlow-f4")):
            settings = stack.enter_context(serve(driver, chambers[name], name=name)).settings
            keys = "name", "driver", "device", "baud", "pause_s"
            sensors.append({key: getattr(settings, key) for key in keys})
        for index, unit in enumerate(_UNITS):
            module = SimulatedModule(
                unit.standard,
                clock=clock,
                part_number=unit.part_number,
                serial=f"SIM{index + 1:04}",
                air_c=chambers[unit.chamber].temperature_c,
                rise_c=unit.rise_c,
                life_hours=unit.life_hours,
                reference_c=REFERENCE_C,
                drift=unit.drift,
                seed=index,
            )
            i2c.plug(FIRST_BUS + index, module)
            port = {"name": f"cage{index + 1}", "driver": "i2c", "bus": FIRST_BUS + index}
            ports.append({**port, "sensor": unit.chamber, "read_flags": True})
        yield Rack({"sensor": sensors, "port": ports}, chambers[OVEN])


def _days() -> Programme:
    """Each day warms for eight hours, stays for four, and cools for eight."""
    turns = [
        ((24 * day + hour) * HOUR_S, air)
        for day, warm in enumerate(_DAY_AIRS)
        for hour, air in ((8, warm), (12, warm), (20, _NIGHT_AIR), (24, _NIGHT_AIR))
    ]
    times_s, airs = zip((0, _NIGHT_AIR), *turns, strict=True)
    return Programme(times_s, airs, repeats=True)
