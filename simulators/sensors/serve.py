"""Serves a simulated chamber as any of the devices that there is a driver for."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from monitord.drivers.sensors.settings import SensorSettings
from monitord.simulators.sensors import register_tables
from monitord.simulators.sensors.chamber import SimulatedChamber
from monitord.simulators.sensors.device import Faults, Panel
from monitord.simulators.sensors.modbus import ModbusDevice
from monitord.simulators.sensors.wire import Wire


@dataclass(frozen=True)
class Served:
    settings: SensorSettings
    panel: Panel
    wire: Wire

    @property
    def faults(self) -> Faults:
        return self.panel.faults


@contextmanager
def serve(driver: str, chamber: SimulatedChamber, *, name: str = "chamber") -> Iterator[Served]:
    panel = Panel(chamber, address=1)
    with TemporaryDirectory(prefix="monitord-") as folder:
        wire = Wire(Path(folder, driver))
        wire.devices.append(ModbusDevice(panel, register_tables.watlow_f4))
        settings = SensorSettings(
            name=name, driver=driver, device=str(wire.link), baud=921_600, pause_s=0
        )
        wire.plug()
        try:
            yield Served(settings, panel, wire)
        finally:
            wire.unplug()
