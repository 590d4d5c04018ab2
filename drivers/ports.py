"""The `[[port]]` tables of a configuration, and the ports that they stand for."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from monitord.base.clock import Clock
from monitord.base.errors import InputError, suggestion
from monitord.drivers.transceivers.cage import Cage
from monitord.drivers.transport.eeprom_file import EepromFile
from monitord.drivers.transport.ethtool import EthtoolCage
from monitord.drivers.transport.i2c import MUX_CHANNELS, I2cCage, MuxChannel
from monitord.drivers.transport.memory import Transport
from monitord.drivers.transport.sysfs import (
    SYSFS,
    adapter_above,
    natural_order,
    network_card,
    root_adapter,
)
from monitord.readings.sighting import Identity, Port, Sighting

# Each driver's own keys. The first is required.
_KEYS = {
    "i2c": ("bus", "mux", "mux_chip", "channel", "read_flags"),
    "file": ("path", "read_flags"),
    "ethtool": ("interface", "read_flags"),
    "passive": ("serial", "part_number", "vendor"),
}
_DRIVER_KEYS = list(dict.fromkeys(key for keys in _KEYS.values() for key in keys))
DEFAULT_MUX_CHIP = "pca9548"
_LARGEST_NUMBER = 9999
_WILDCARD = re.compile(r"[*?\[]")


class PortSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One table. Until `expand_ports`, it may stand for many ports, and lack a name."""

    name: str = ""
    driver: str
    bus: int | str | None = None  # a number, or ranges such as "2-9,12"
    mux: int | None = None  # the address of a mux that no kernel driver owns
    mux_chip: str | None = None
    channel: int | str | None = None  # as `bus`
    path: str | None = None  # may be a glob
    interface: str | None = None  # may be a glob
    serial: str | None = None
    part_number: str | None = None
    vendor: str | None = None
    sensor: str | None = None
    silence: Literal["removed", "off"] = "removed"
    read_flags: bool = False

    def __post_init__(self) -> None:
        if self.driver not in _KEYS:
            raise ValueError(f"unknown driver {self.driver!r}; {suggestion(self.driver, _KEYS)}")
        keys = _KEYS[self.driver]
        for key in _DRIVER_KEYS:
            value = getattr(self, key)
            if key not in keys and value is not None and value is not False:
                raise ValueError(
                    f"{key!r} does not belong to driver {self.driver!r}, "
                    f"which takes {', '.join(keys)}"
                )
        required = getattr(self, keys[0])
        if required is None or not str(required).strip():
            raise ValueError(f"driver {self.driver!r} needs {keys[0]!r}")
        if "\0" in str(required):
            raise ValueError(f"{keys[0]!r} holds a NUL character")
        if len(self.interface or "") > 15 and not _WILDCARD.search(str(required)):
            raise ValueError(f"{self.interface!r} is longer than an interface name's 15 characters")
        if self.driver == "i2c":
            _numbers("bus", required)
            self._check_mux()

    def _check_mux(self) -> None:
        if self.mux is None and self.channel is None and self.mux_chip is None:
            return
        if self.mux is None or self.channel is None:
            raise ValueError("a mux needs both 'mux' (its address, such as 0x70) and 'channel'")
        # A wrong address would send the channel byte to some other chip.
        if not 0x70 <= self.mux <= 0x77:
            raise ValueError(f"mux {self.mux:#x} is no PCA954x address; write 0x70 to 0x77")
        chip = self.mux_chip or DEFAULT_MUX_CHIP
        if chip not in MUX_CHANNELS:
            raise ValueError(f"unknown mux_chip {chip!r}; {suggestion(chip, MUX_CHANNELS)}")
        if max(_numbers("channel", self.channel)) >= len(MUX_CHANNELS[chip]):
            raise ValueError(f"a {chip} has channels 0 to {len(MUX_CHANNELS[chip]) - 1}")


def _numbers(key: str, value: int | str | None) -> list[int]:
    """The numbers in `3` or `2-9,12`. Raises ValueError."""
    numbers: list[int] = []
    for part in str(value).split(","):
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:-\s*([0-9]{1,9})\s*)?", part)
        if not match or not int(match[1]) <= int(match[2] or match[1]) <= _LARGEST_NUMBER:
            raise ValueError(
                f'{key} {value!r} is not a number up to {_LARGEST_NUMBER}, or a range like "2-9,12"'
            )
        numbers += range(int(match[1]), int(match[2] or match[1]) + 1)
    return list(dict.fromkeys(numbers))


def expand_ports(
    entries: Iterable[PortSettings], folder: Path, sysfs: Path = SYSFS
) -> list[PortSettings]:
    """One named entry for each port, with absolute paths. Raises InputError."""
    ports: dict[str, PortSettings] = {}
    cages: dict[object, str] = {}
    for entry in entries:
        for port in _expand(entry, folder, sysfs):
            if port.name in ports:
                raise InputError(f"two ports are named {port.name!r}; give each its own name")
            ports[port.name] = port
            cage = (port.bus, port.mux, port.channel, port.interface)
            if port.driver in ("i2c", "ethtool") and cages.setdefault(cage, port.name) != port.name:
                raise InputError(
                    f"ports {cages[cage]!r} and {port.name!r} are the same cage; remove one"
                )
    return list(ports.values())


def _expand(entry: PortSettings, folder: Path, sysfs: Path) -> Iterable[PortSettings]:
    if entry.driver == "i2c":
        return _expand_buses(entry)
    if entry.path is not None:
        return _expand_files(entry, os.path.expanduser(entry.path), folder)
    if entry.interface is not None and _WILDCARD.search(entry.interface):
        listed = sorted((path.name for path in sysfs.glob("class/net/*")), key=natural_order)
        if names := [name for name in listed if fnmatchcase(name, entry.interface)]:
            return [replace(entry, name=_join(entry.name, name), interface=name) for name in names]
    return [replace(entry, name=entry.name or entry.interface or entry.serial)]


def _expand_buses(entry: PortSettings) -> Iterator[PortSettings]:
    """A range adds its number to the name, even when it holds just one."""
    channels = [None] if entry.channel is None else _numbers("channel", entry.channel)
    for bus in _numbers("bus", entry.bus):
        for channel in channels:
            if entry.name:
                pairs = ((bus, entry.bus), (channel, entry.channel))
                parts = [entry.name, *(str(one) for one, given in pairs if isinstance(given, str))]
            else:
                parts = [f"i2c-{bus}", f"{entry.mux:x}-{channel}" if entry.mux else ""]
            yield replace(entry, name=_join(*parts), bus=bus, channel=channel)


def _expand_files(entry: PortSettings, pattern: str, folder: Path) -> list[PortSettings]:
    """Each match is named by the parts of its path that wildcards stand for."""
    path = (folder / pattern).absolute()
    matches = glob.glob(pattern, root_dir=folder) if not os.path.lexists(path) else []
    if not matches:
        name = path.parent.name if path.name == "eeprom" else path.stem
        return [replace(entry, name=entry.name or name, path=str(path))]
    wild = [index for index, part in enumerate(Path(pattern).parts) if _WILDCARD.search(part)]
    suffix = "" if _WILDCARD.search(path.suffix) else path.suffix
    return [
        replace(
            entry,
            name=_join(entry.name, *(Path(match).parts[at].removesuffix(suffix) for at in wild)),
            path=str((folder / match).absolute()),
        )
        for match in sorted(matches, key=natural_order)
    ]


def _join(*parts: str) -> str:
    return "-".join(filter(None, parts))


class PassivePort:
    """A component with no EEPROM, known only through its sensor."""

    bus = "passive"

    def __init__(self, settings: PortSettings) -> None:
        self.name = settings.name
        identity = Identity(
            standard="passive",
            vendor=settings.vendor or "",
            part_number=settings.part_number or "",
            serial=settings.serial or "",
        )
        self._sighting = Sighting(identity, None)

    def poll(self) -> Sighting:
        return self._sighting

    def close(self) -> None:
        """There is nothing to close."""


def open_ports(settings: Sequence[PortSettings], clock: Clock, sysfs: Path = SYSFS) -> list[Port]:
    """The ports of expanded entries. No device is touched before the first poll."""
    muxes: dict[object, set[int]] = defaultdict(set)
    for entry in settings:
        if entry.mux is not None:
            muxes[entry.bus].add(entry.mux)  # a run that crashed may have left a channel open
    return [
        PassivePort(entry)
        if entry.driver == "passive"
        else Cage(entry.name, *_route(entry, muxes[entry.bus], sysfs), clock, entry.read_flags)
        for entry in settings
    ]


def _route(entry: PortSettings, open_muxes: set[int], sysfs: Path) -> tuple[str, Transport]:
    """The physical bus of a port, and the way to its module."""
    if entry.path is not None:
        path = Path(entry.path)
        return adapter_above(path) or f"files in {path.parent}", EepromFile(path)
    if entry.interface is not None:
        return network_card(entry.interface, sysfs), EthtoolCage(entry.interface, sysfs)
    bus, mux = int(entry.bus or 0), None
    if entry.mux is not None:
        mux = MuxChannel(entry.mux, entry.mux_chip or DEFAULT_MUX_CHIP, int(entry.channel or 0))
    return root_adapter(bus, sysfs), I2cCage(bus, mux, open_muxes)
