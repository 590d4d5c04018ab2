"""The `[[port]]` tables of a configuration, and the ports that they stand for."""

import glob
import os
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from msgspec.structs import replace

from monitord.base.clock import Clock
from monitord.base.errors import DeviceError, InputError
from monitord.drivers.catalog import WILDCARD, PortSettings, Wiring, numbers_in, open_source
from monitord.drivers.transport.sysfs import (
    SYSFS,
    natural_order,
)
from monitord.readings.sighting import Sighting

__all__ = ["PortSettings", "expand_ports", "open_ports"]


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
    if entry.interface is not None and WILDCARD.search(entry.interface):
        listed = sorted((path.name for path in sysfs.glob("class/net/*")), key=natural_order)
        if names := [name for name in listed if fnmatchcase(name, entry.interface)]:
            return [replace(entry, name=_join(entry.name, name), interface=name) for name in names]
    return [replace(entry, name=entry.name or entry.interface or entry.serial)]


def _expand_buses(entry: PortSettings) -> Iterator[PortSettings]:
    """A range adds its number to the name, even when it holds just one."""
    channels = [None] if entry.channel is None else numbers_in("channel", entry.channel)
    for bus in numbers_in("bus", entry.bus):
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
    wild = [index for index, part in enumerate(Path(pattern).parts) if WILDCARD.search(part)]
    suffix = "" if WILDCARD.search(path.suffix) else path.suffix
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


class Port:
    """A source of one port, to be polled by itself."""

    def __init__(self, entry: PortSettings, wiring: Wiring) -> None:
        self._source = open_source(entry, wiring)
        self.name, self.bus, self.close = entry.name, self._source.bus, self._source.close

    def poll(self) -> Sighting | None:
        """None means an empty cage. Raises DeviceError when there is no reading to trust."""
        ((_, found),) = self._source.poll()
        if isinstance(found, DeviceError):
            raise found
        return found


def open_ports(settings: Sequence[PortSettings], clock: Clock, sysfs: Path = SYSFS) -> list[Port]:
    """The ports of expanded entries. No device is touched before the first poll."""
    wiring = Wiring(settings, clock, sysfs)
    return [Port(entry, wiring) for entry in settings]
