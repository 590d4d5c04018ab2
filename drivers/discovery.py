"""Finds modules and sensors from the kernel's listings. Reads an I²C bus only when told which."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, count
from pathlib import Path

from msgspec import structs

from monitord.base.clock import SystemClock
from monitord.base.errors import DeviceError, UntrustedReadError
from monitord.drivers.ports import PortSettings, expand_ports, open_ports
from monitord.drivers.transport.ethtool import NoCageError
from monitord.drivers.transport.sysfs import attribute, natural_order
from monitord.readings.sighting import Sighting

# A plain at24 or ee1004 at 0x50 is memory or a display, so only these drivers' files count.
_CAGE_DRIVERS = ("optoe1", "optoe2", "optoe3", "sff8436", "sff8472")
_ETHERNET, _INFINIBAND = "1", "32"
# Chips that measure air. Other hwmon chips measure the host's own parts.
_AIR_PROBES = ("lm73", "lm75", "lm92", "adt74", "tmp1", "tmp275", "tmp75", "w1_slave_temp", "ds16")


@dataclass(frozen=True)
class FoundDevice:
    """A table for the configuration. One that is not `ready` is printed as a comment."""

    table: str
    keys: dict[str, str | int]
    remark: str
    ready: bool = False


@dataclass
class Discovery:
    candidates: list[FoundDevice] = field(default_factory=list)
    unread_buses: dict[int, str] = field(default_factory=dict)  # each adapter's own name


def discover(root: Path, buses: Sequence[PortSettings] = ()) -> Discovery:
    """`root` holds sys and dev. `buses` are the i2c entries that the user allows to be read."""
    sysfs = root / "sys"
    files = dict(_driver_files(sysfs))
    asked = [port for port in expand_ports(buses, root, sysfs) if port.bus not in files]
    settings = _named_apart([*files.values(), *_interfaces(sysfs), *asked])
    taken = {*files, *(port.bus for port in asked)}
    return Discovery(
        [*_read_ports(settings, sysfs), *_serial_ports(root), *_hwmon_probes(sysfs)],
        {bus: name for bus, name in _buses(sysfs) if bus not in taken},
    )


def _named_apart(ports: Iterable[PortSettings]) -> list[PortSettings]:
    named: dict[str, PortSettings] = {}
    for port in ports:
        names = chain([port.name], (f"{port.name}-{number}" for number in count(2)))
        name = next(name for name in names if name not in named)
        named[name] = structs.replace(port, name=name)
    return list(named.values())


def _listed(folder: Path, pattern: str) -> list[Path]:
    return sorted(folder.glob(pattern), key=natural_order)


def _buses(sysfs: Path) -> Iterator[tuple[int, str]]:
    for adapter in _listed(sysfs, "bus/i2c/devices/i2c-*"):
        if (number := adapter.name.removeprefix("i2c-")).isdecimal():
            yield int(number), attribute(adapter / "name")


def _driver_files(sysfs: Path) -> Iterator[tuple[int, PortSettings]]:
    for device in _listed(sysfs, "bus/i2c/devices/[0-9]*-0050"):
        files = [*device.glob("eeprom"), *device.glob("*/nvmem")]
        if files and attribute(device / "name") in _CAGE_DRIVERS:
            bus = int(device.name.partition("-")[0])
            label = attribute(device / "port_name")
            name = f"i2c-{bus}" if label in ("", "unitialized") else label  # optoe's spelling
            yield bus, PortSettings(name=name, driver="file", path=str(files[0]))


def _interfaces(sysfs: Path) -> Iterator[PortSettings]:
    for interface in _listed(sysfs, "class/net/*"):
        wired = attribute(interface / "type") in (_ETHERNET, _INFINIBAND)
        if wired and os.path.exists(interface / "device") and not (interface / "wireless").exists():
            yield PortSettings(name=interface.name, driver="ethtool", interface=interface.name)


def _read_ports(settings: Sequence[PortSettings], sysfs: Path) -> Iterator[FoundDevice]:
    first_sightings: dict[object, str] = {}
    for entry, port in zip(settings, open_ports(settings, SystemClock(), sysfs), strict=True):
        keys = ("name", "driver", "bus", "mux", "mux_chip", "channel", "path", "interface")
        given = {key: getattr(entry, key) for key in keys if getattr(entry, key) is not None}
        candidate = FoundDevice("port", given, "empty cage", ready=True)
        try:
            sighting = port.poll()
        except NoCageError:
            continue
        except DeviceError as error:
            # A module that is starting up, or misread once, still sits in a cage.
            cage = isinstance(error, UntrustedReadError) and entry.driver != "i2c"
            yield replace(candidate, remark=str(error), ready=cage)
            continue
        if sighting is None:
            yield candidate
            continue
        # The interfaces of a split port share one module.
        identity = sighting.identity
        module = (port.bus, identity.vendor, identity.part_number, identity.serial)
        shareable = entry.driver == "ethtool" and identity.serial
        first = first_sightings.setdefault(module, entry.name) if shareable else entry.name
        if first == entry.name:
            yield replace(candidate, remark=_describe(sighting))
        else:
            yield replace(candidate, remark=f"the same module as in {first}", ready=False)


def _describe(sighting: Sighting) -> str:
    identity, reading = sighting.identity, sighting.reading
    parts = [f"{identity.form_factor} {identity.vendor} {identity.part_number}".strip()]
    parts.append(f"serial {identity.serial}" if identity.serial else "no serial")
    if identity.copper:
        parts.append("copper")
    if reading is None:
        parts.append("no diagnostics")
    elif "temperature_c" in identity.monitors:
        parts.append(f"{reading.temperature_c:.1f} °C")
    return ", ".join(parts)


def _serial_ports(root: Path) -> Iterable[FoundDevice]:
    """They are never opened: an unknown device may take any byte for a command."""
    stable = {link.resolve().name: link for link in _listed(root, "dev/serial/by-id/*")}
    for tty in _listed(root, "sys/class/tty/*"):
        # The kernel lists legacy ports whether or not they exist, the absent ones as type 0.
        if os.path.exists(tty / "device") and attribute(tty / "type") != "0":
            device = stable.get(tty.name, root / "dev" / tty.name)
            yield FoundDevice(
                "sensor",
                {"name": tty.name, "driver": "watlow-f4", "device": str(device)},
                "a serial port; if a chamber or probe is on it, set its driver",
            )


def _hwmon_probes(sysfs: Path) -> Iterable[FoundDevice]:
    for chip in _listed(sysfs, "class/hwmon/hwmon*"):
        name, humidity = attribute(chip / "name"), (chip / "humidity1_input").exists()
        if (chip / "temp1_input").exists() and (humidity or name.startswith(_AIR_PROBES)):
            measures = "temperature and humidity" if humidity else "temperature"
            # Chips are numbered anew at each boot; the device above a chip keeps its path.
            above = chip.resolve().parents[1]
            device = chip if above.name in ("class", "virtual") else above
            yield FoundDevice(
                "sensor",
                {"name": f"{name}-{device.name}", "driver": "hwmon", "device": str(device)},
                f"a {measures} probe; name it as the sensor of the ports in its air",
            )
