"""Serves a simulated chamber as any of the devices that there is a driver for."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

from monitord.drivers.sensors.settings import Register, RegisterMap, SensorSettings
from monitord.simulators.sensors import register_tables, text_devices
from monitord.simulators.sensors.chamber import SimulatedChamber
from monitord.simulators.sensors.chips import KernelFolder, Sht
from monitord.simulators.sensors.device import Cable, FaultSwitches, Panel, Responder
from monitord.simulators.sensors.modbus import ModbusDevice
from monitord.simulators.sensors.wire import Wire
from monitord.simulators.transceivers.i2c import SimulatedI2C

Over = Literal["pty", "socket", "modbus-tcp"]

MODBUS_DEVICES = {
    "watlow-f4": register_tables.watlow_f4,
    "watlow-f4t": register_tables.watlow_f4t,
    "binder-mb1": register_tables.binder_mb1,
    "binder-mb2": register_tables.binder_mb2,
    "vaisala": register_tables.vaisala,
    "xy-md02": register_tables.xy_md02,
    "modbus": register_tables.generic,
}
TEXT_DEVICES = {
    "espec": text_devices.espec,
    "weiss-ascii": text_devices.weiss_ascii,
    "weiss-simserv": text_devices.weiss_simserv,
    "thermotron": text_devices.thermotron,
    "vaisala-ascii": text_devices.vaisala_polled,
}
PRINTERS = {"vaisala-run": text_devices.vaisala_line, "lines": text_devices.microcontroller_line}
I2C_CHIPS = ("sht3x", "sht4x")
KERNEL_CHIPS = ("hwmon", "iio")

_I2C_BUS = 99
_FACTORY_ADDRESSES = dict.fromkeys([*MODBUS_DEVICES, "weiss-ascii"], 1) | {"vaisala": 240}
_USUALLY_OVER: dict[str, Over] = {
    "watlow-f4t": "modbus-tcp",
    "binder-mb2": "socket",
    "weiss-simserv": "socket",
    "thermotron": "socket",
}
_GENERIC_MAP = RegisterMap(
    temperature=Register(register=1, scale=0.01), humidity=Register(register=0, scale=0.1)
)
_NEEDED_SETTINGS: dict[str, dict[str, Any]] = {
    "modbus": {"registers": _GENERIC_MAP},
    "thermotron": {"unit": "C"},
    "vaisala-ascii": {"framing": "8N1"},  # a pty has no parity
    "vaisala-run": {"framing": "8N1"},
}


@dataclass(frozen=True)
class Served:
    settings: SensorSettings
    panel: Panel
    wire: Cable

    @property
    def faults(self) -> FaultSwitches:
        return self.panel.faults


@contextmanager
def serve(
    driver: str,
    chamber: SimulatedChamber,
    *,
    name: str = "chamber",
    over: Over | None = None,
    quick: bool = True,
    i2c: SimulatedI2C | None = None,
) -> Iterator[Served]:
    """`over` defaults to the device's usual link. `quick` drops the pauses that real ones need.

    An SHT is reached only from this process. It joins `i2c`, or else a bus of its own.
    """
    panel = Panel(chamber, _FACTORY_ADDRESSES.get(driver))
    interval_s = 0.02 if quick else 1.0
    keys: dict[str, Any]
    with ExitStack() as stack:
        path = Path(stack.enter_context(TemporaryDirectory(prefix="monitord-")), driver)
        cable: Cable
        if driver in I2C_CHIPS:
            cable = Sht(driver, panel)
            (i2c or stack.enter_context(SimulatedI2C())).attach(_I2C_BUS, 0x44, cable)
            keys = {"bus": _I2C_BUS}
        elif driver in KERNEL_CHIPS:
            cable = KernelFolder(driver, path, panel, interval_s)
            keys = {"device": str(path)}
        else:
            over = over or _USUALLY_OVER.get(driver, "pty")
            cable = _wire(driver, panel, over, path, interval_s)
            cable.plug()  # a socket has no port until then
            keys = _wire_settings(driver, cable, over, quick)
        stack.callback(cable.unplug)
        cable.plug()
        yield Served(SensorSettings(name=name, driver=driver, **keys), panel, cable)


def responder(driver: str, panel: Panel, *, tcp: bool = False) -> Responder:
    """A device to add to a wire's `devices`."""
    if driver in MODBUS_DEVICES:
        return ModbusDevice(panel, MODBUS_DEVICES[driver], 4 if driver == "xy-md02" else 3, tcp)
    reply_to = text_devices.deaf if driver in PRINTERS else TEXT_DEVICES[driver]
    return text_devices.TextDevice(panel, reply_to)


def _wire(driver: str, panel: Panel, over: Over, link: Path, interval_s: float) -> Wire:
    wire = Wire(link if over == "pty" else None)
    wire.devices.append(responder(driver, panel, tcp=over == "modbus-tcp"))
    if driver in PRINTERS:
        wire.unasked = lambda: PRINTERS[driver](panel).encode()
        wire.interval_s = interval_s
    return wire


def _wire_settings(driver: str, wire: Wire, over: Over, quick: bool) -> dict[str, Any]:
    keys: dict[str, Any] = {"device": str(wire.link or f"{over}://127.0.0.1:{wire.port}")}
    if quick or (driver, over) == ("thermotron", "pty"):
        keys["baud"] = 921_600
    if quick and driver not in PRINTERS:
        keys["pause_s"] = 0
    return keys | _NEEDED_SETTINGS.get(driver, {})
