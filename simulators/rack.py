"""The demo's hardware: eight cages and two switches in a rack, and four cages in an oven."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, NamedTuple

from monitord.base.clock import Clock
from monitord.simulators.sensors.chamber import Air, Programme, SimulatedChamber, soak
from monitord.simulators.sensors.serve import serve
from monitord.simulators.switches.serve import SwitchServer
from monitord.simulators.switches.switch import SimulatedSwitch, SwitchPort
from monitord.simulators.transceivers.i2c import SimulatedI2C
from monitord.simulators.transceivers.module import SimulatedModule

HOUR_S = 3600
RACK, OVEN, OVEN_AIR = "rack", "oven", Air(50, 60)
# Far above any real adapter's number, so that the saved configuration can reach no hardware.
FIRST_BUS = 9001
AGEING, HOT, SUDDEN, WORN, DIRTY = "SIM0003", "SIM0005", "SIM0006", "SIM0008", "SIM0014"

_NIGHT_AIR = Air(24, 50)
_DAY_AIRS = (Air(29, 40), Air(30, 38), Air(28, 42), Air(31, 36), Air(30, 38), Air(27, 44))
_SOUND: dict[str, Any] = {"life_hours": 300_000, "reference_c": 70, "drift": 0.3, "noise": 2}
# Two lasers are far worse than their part. Each would reach the part's limit at `life_hours`.
_FLAWS: dict[str, dict[str, Any]] = {
    AGEING: {"life_hours": 6700, "reference_c": 45, "drift_exponent": 1.2, "noise": 3},
    WORN: {"life_hours": 4700, "reference_c": 49, "drift_exponent": 1.5, "worn_lane": 3},
}


class _Unit(NamedTuple):
    part_number: str
    rise_c: float  # over the air
    place: str = RACK  # a cage in that chamber, or the next port of that switch


_UNITS = (
    *(_Unit("SIM-SR10", rise_c) for rise_c in (10, 14, 18, 21, 41, 16)),
    *(_Unit("SIM-LR4", rise_c) for rise_c in (17, 22)),
    *(_Unit("SIM-ER10", rise_c, OVEN) for rise_c in (6, 7, 8, 9)),
    *(_Unit("SIM-SR10", rise_c, "leaf1") for rise_c in (12, 15, 13)),
    *(_Unit("SIM-SR10", rise_c, "spine1") for rise_c in (19, 17, 20)),
)


@dataclass(frozen=True)
class Rack:
    devices: dict[str, list[dict[str, Any]]]  # the `sensor`, `port` and `switch` tables
    oven: SimulatedChamber
    modules: dict[str, SimulatedModule]  # by serial
    dirty_port: SwitchPort  # where the fibre ends that gathers dirt


@contextmanager
def simulated_rack(clock: Clock) -> Iterator[Rack]:
    chambers = {
        RACK: SimulatedChamber(clock, _days()),
        OVEN: SimulatedChamber(clock, soak(*OVEN_AIR), seed=1),
    }
    spine_platform = "arista" if find_spec("gufo") and find_spec("gufo.snmp") else "sonic"
    leaf = SimulatedSwitch("leaf1", "sonic", clock=clock)
    spine = SimulatedSwitch("spine1", spine_platform, clock=clock)
    switches = {each.name: each for each in (leaf, spine)}
    devices: dict[str, list[dict[str, Any]]] = {"sensor": [], "port": [], "switch": []}
    modules = {}
    with ExitStack() as stack:
        i2c, server = stack.enter_context(SimulatedI2C()), stack.enter_context(SwitchServer())
        for name, driver in ((RACK, "xy-md02"), (OVEN, "watlow-f4")):
            settings = stack.enter_context(serve(driver, chambers[name], name=name)).settings
            keys = "name", "driver", "device", "baud", "pause_s"
            devices["sensor"].append({key: getattr(settings, key) for key in keys})
        for index, unit in enumerate(_UNITS):
            serial = f"SIM{index + 1:04}"
            module = modules[serial] = SimulatedModule(
                "SFF-8636" if unit.part_number == "SIM-LR4" else "SFF-8472",
                clock=clock,
                part_number=unit.part_number,
                serial=serial,
                air_c=chambers[OVEN if unit.place == OVEN else RACK].temperature_c,
                rise_c=unit.rise_c,
                lag_s=0,  # polls are hours apart
                seed=index,
                **_SOUND | _FLAWS.get(serial, {}),
            )
            if switch := switches.get(unit.place):
                switch.plug(len(switch.ports) + 1, module)
                continue
            i2c.plug(FIRST_BUS + index, module)
            port = {"name": f"cage{index + 1}", "driver": "i2c", "bus": FIRST_BUS + index}
            labels = {"role": "lab" if unit.place == OVEN else "server"}
            devices["port"].append(
                port | {"sensor": unit.place, "read_flags": True, "labels": labels}
            )
        for number, near in leaf.ports.items():
            near.connect(spine.ports[number])
        for switch in switches.values():
            table = server.add(switch) | {"sensor": RACK, "labels": {"role": switch.name[:-1]}}
            unpaced = {"requests_per_s": 1e6} if table["driver"] == "snmp" else {}
            devices["switch"].append(table | unpaced)
        dirty = next(each for each in leaf.ports.values() if each.module is modules[DIRTY])
        yield Rack(devices, chambers[OVEN], modules, dirty)


def _days() -> Programme:
    """Each day warms for eight hours, stays for four, and cools for eight."""
    turns = [
        ((24 * day + hour) * HOUR_S, air)
        for day, warm in enumerate(_DAY_AIRS)
        for hour, air in ((8, warm), (12, warm), (20, _NIGHT_AIR), (24, _NIGHT_AIR))
    ]
    times_s, airs = zip((0, _NIGHT_AIR), *turns, strict=True)
    return Programme(times_s, airs, repeats=True)
