"""A whole simulated set-up for another process to reach: a chamber, its sensors, some modules."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import msgspec
import tomli_w

from monitord.base.clock import SystemClock
from monitord.drivers.sensors.settings import SensorSettings
from monitord.simulators.sensors.chamber import SimulatedChamber, cycle, ramp, soak
from monitord.simulators.sensors.chips import replace_file
from monitord.simulators.sensors.serve import serve
from monitord.simulators.transceivers.module import SimulatedModule

PROFILES = {
    "soak": soak(55, humidity_pct=60),
    "ramp": ramp(25, 70, duration_s=3600),
    "cycle": cycle(-10, 60, ramp_s=900, dwell_s=600),
}
_MODULES = (("SFF-8472", "SIM-SFP", 8), ("SFF-8636", "SIM-QSFP", 12), ("CMIS", "SIM-QSFP-DD", 15))


@dataclass(frozen=True)
class Bench:
    sensors: list[SensorSettings]
    modules: dict[Path, SimulatedModule]

    def refresh(self) -> None:
        """Write each module's memory to its file."""
        for path, module in self.modules.items():
            replace_file(path, module.image())

    def configuration(self, switches: Sequence[dict[str, Any]] = ()) -> str:
        air = self.sensors[0].name if self.sensors else None
        tables = [("sensor", msgspec.to_builtins(sensor)) for sensor in self.sensors] + [
            ("port", {"name": path.stem, "driver": "file", "path": str(path), "sensor": air})
            for path in self.modules
        ]
        tables += [("switch", switch) for switch in switches]
        # A state folder of its own keeps these readings out of any real history.
        top = tomli_w.dumps({"simulated": True, "state": "simulated-state", "interval_s": 2})
        return top + "".join(
            f"\n[[{kind}]]\n" + tomli_w.dumps(table).replace("\n[", f"\n[{kind}.")
            for kind, table in tables
        )


@contextmanager
def open_bench(drivers: Sequence[str], profile: str) -> Iterator[Bench]:
    clock = SystemClock()
    chamber = SimulatedChamber(clock, PROFILES[profile])
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="monitord-")))
        sensors = [
            stack.enter_context(serve(driver, chamber, name=driver, quick=False)).settings
            for driver in drivers
        ]
        modules = {
            folder / f"cage{number}.bin": SimulatedModule(
                standard,
                clock=clock,
                part_number=part_number,
                serial=f"SIM{number:04}",
                air_c=chamber.temperature_c,
                rise_c=rise_c,
                seed=number,
            )
            for number, (standard, part_number, rise_c) in enumerate(_MODULES if sensors else (), 1)
        }
        bench = Bench(sensors, modules)
        bench.refresh()
        yield bench
