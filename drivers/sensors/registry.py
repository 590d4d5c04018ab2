"""Turns `[[sensor]]` settings into sensors. Nothing is opened before the first read."""

import os
import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol

from monitord.base.clock import Clock
from monitord.base.errors import BusError, DeviceError, InputError
from monitord.drivers.sensors.catalog import DRIVERS
from monitord.drivers.sensors.settings import MODBUS_TCP, SensorSettings
from monitord.drivers.sensors.values import checked
from monitord.drivers.transport.sysfs import root_adapter
from monitord.readings.sighting import SensorReading
from monitord.readings.source import Sensor


class SensorLine(Protocol):
    """What the sensors on one bus share."""

    @property
    def lock(self) -> AbstractContextManager[Any]: ...

    def close(self) -> None: ...


class _LocalBus:
    """An I²C bus or a sysfs folder, which each read opens for itself."""

    def __init__(self) -> None:
        self.lock = threading.Lock()

    def close(self) -> None: ...


@dataclass
class _Sensor:
    name: str
    bus: str
    place: str  # how messages name the device
    settings: SensorSettings
    line: SensorLine
    link: Any
    reader: Callable[[Any, SensorSettings], SensorReading]

    def read(self) -> SensorReading:
        try:
            with self.line.lock:
                return checked(self.reader(self.link, self.settings), self.settings)
        except DeviceError as error:
            kind = BusError if isinstance(error, BusError) else DeviceError
            raise kind(f"{self.place}: {error}") from error

    def close(self) -> None:
        self.line.close()


def open_sensors(settings: Sequence[SensorSettings], folder: Path, clock: Clock) -> list[Sensor]:
    """One sensor for each of `settings`, in order. Relative paths start at `folder`."""
    buses = [_bus(each, folder) for each in settings]
    for index, each in enumerate(settings):
        for earlier, bus in zip(settings[:index], buses, strict=False):
            if earlier.name == each.name:
                raise InputError(f"two sensors are named {each.name!r}; rename one")
            if bus == buses[index]:
                _check_sharing(earlier, each, bus)
    lines: dict[str, SensorLine] = {}
    sensors: list[Sensor] = []
    for each, bus in zip(settings, buses, strict=True):
        if bus not in lines:
            lines[bus] = _make_line(each, folder, clock)
        module, function = DRIVERS[each.driver].reader.split(".")
        reader = getattr(import_module(f"monitord.drivers.sensors.{module}"), function)
        link = _make_link(each, lines[bus], folder)
        sensors.append(_Sensor(each.name, bus, _place(each), each, lines[bus], link, reader))
    return sensors


def _setting(settings: SensorSettings, key: str) -> Any:
    """The configured value, or else the device's factory setting."""
    value = getattr(settings, key)
    return getattr(DRIVERS[settings.driver], key) if value is None else value


def _device(settings: SensorSettings, folder: Path) -> str:
    """Links stay unresolved, since a replugged adapter may get another number behind them."""
    device = settings.device or f"/dev/i2c-{settings.bus}"
    chip_name = DRIVERS[settings.driver].link == "sysfs" and "/" not in device
    return device if "://" in device or chip_name else str(folder.absolute() / device)


def _bus(settings: SensorSettings, folder: Path) -> str:
    if settings.bus is not None:
        return root_adapter(settings.bus)  # as the cages on it name it
    device = _device(settings, folder)
    return os.path.realpath(device) if device.startswith("/") else device


def _place(settings: SensorSettings) -> str:
    address = _setting(settings, "address")
    if settings.device is None:
        return f"/dev/i2c-{settings.bus} address {address:#04x}"
    return settings.device if address is None else f"{settings.device} address {address}"


def _check_sharing(first: SensorSettings, second: SensorSettings, bus: str) -> None:
    both = f"sensors {first.name!r} and {second.name!r} share {bus}"
    link = DRIVERS[first.driver].link
    if link != DRIVERS[second.driver].link or link == "stream":
        raise InputError(f"{both}, which {first.driver} and {second.driver} cannot do")
    if link == "sysfs" or first.bus != second.bus:  # channels of a kernel mux are apart
        return
    if not bus.startswith((MODBUS_TCP, "socket://")):
        for key in ("baud", "framing"):
            one, other = _setting(first, key), _setting(second, key)
            if one != other:
                raise InputError(f"{both} but differ in {key} ({one}, {other}); give both the same")
    addresses = {_setting(first, "address"), _setting(second, "address")}
    # One controller may be read twice with different maps: its air and its part, say.
    if None in addresses or (len(addresses) == 1 and first.registers == second.registers):
        raise InputError(f"{both}; give each an address of its own")


def _make_line(settings: SensorSettings, folder: Path, clock: Clock) -> SensorLine:
    link, device = DRIVERS[settings.driver].link, _device(settings, folder)
    if link in ("i2c", "sysfs"):
        return _LocalBus()
    if device.startswith(MODBUS_TCP):
        from monitord.drivers.transport.modbus_tcp import TcpLine

        return TcpLine(device)
    port = (device, _setting(settings, "baud"), _setting(settings, "framing"))
    if link == "stream":
        from monitord.drivers.sensors.listener import Listener

        return Listener(
            *port, clock, _setting(settings, "timeout_s"), _setting(settings, "max_age_s")
        )
    from monitord.drivers.transport.serial_line import SerialLine

    return SerialLine(*port)


def _make_link(settings: SensorSettings, line: Any, folder: Path) -> object:
    """One device's view of its line: what the driver's reader is given."""
    link, address = DRIVERS[settings.driver].link, _setting(settings, "address")
    if link == "sysfs":
        return _device(settings, folder)
    if link == "i2c":
        return address
    if link == "stream":
        return line
    from monitord.drivers.transport.serial_line import Timing

    timing = Timing(_setting(settings, "timeout_s"), _setting(settings, "pause_s"))
    if link == "text":
        from monitord.drivers.sensors.dialogue import Dialogue

        return Dialogue(line, address, timing)
    if (settings.device or "").startswith(MODBUS_TCP):
        from monitord.drivers.transport.modbus_tcp import ModbusTcp

        return ModbusTcp(line, address, timing)
    from monitord.drivers.transport.modbus_rtu import ModbusRtu

    return ModbusRtu(line, address, timing)
