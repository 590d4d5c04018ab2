"""Every kind of source, with its settings and the permissions that it needs."""

import re
from collections import defaultdict
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

from msgspec import Struct

from monitord.base.clock import Clock
from monitord.base.errors import suggestion
from monitord.base.labels import check_labels
from monitord.drivers.transport.eeprom_file import AdapterRecord
from monitord.drivers.transport.i2c import MUX_CHANNELS
from monitord.drivers.transport.sysfs import SYSFS
from monitord.readings.source import Source

if TYPE_CHECKING:
    from monitord.drivers.switch_settings import SwitchSettings


class SourceKind(NamedTuple):
    opener: str  # "module:name" in `drivers`, loaded on use. It takes the settings and the `Wiring`
    keys: tuple[str, ...]  # its own settings; the first is required
    capabilities: tuple[str, ...] = ()  # that the systemd unit must grant
    many_ports: bool = False  # a [[switch]], whose polls name its ports; else it is one [[port]]
    renewal_s: float = 0  # how often the device itself renews its readings


SOURCES = {
    "i2c": SourceKind("cages:CageSource", ("bus", "mux", "mux_chip", "channel", "read_flags")),
    "file": SourceKind("cages:CageSource", ("path", "read_flags")),
    "ethtool": SourceKind("cages:CageSource", ("interface", "read_flags"), ("CAP_NET_ADMIN",)),
    "passive": SourceKind("passive:PassiveSource", ("serial", "part_number", "vendor")),
    "snmp": SourceKind(
        "switches.snmp:SnmpSwitch",
        (
            *("address", "community", "user", "auth", "auth_password"),
            *("privacy", "privacy_password", "requests_per_s"),
        ),
        many_ports=True,
    ),
    "sonic": SourceKind(
        "switches.sonic:SonicSwitch",
        ("address", "redis_user", "password"),
        many_ports=True,
        renewal_s=60,
    ),
}
_PORT_KINDS = {name: kind for name, kind in SOURCES.items() if not kind.many_ports}
_OWN_KEYS = list(dict.fromkeys(key for kind in _PORT_KINDS.values() for key in kind.keys))
DEFAULT_MUX_CHIP = "pca9548"
WILDCARD = re.compile(r"[*?\[]")
_LARGEST_NUMBER = 9999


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
    labels: dict[str, str] = {}

    def __post_init__(self) -> None:
        check_labels(self.labels)
        if self.driver not in SOURCES:
            remedy = suggestion(self.driver, _PORT_KINDS)
            raise ValueError(f"unknown driver {self.driver!r}; {remedy}")
        keys = SOURCES[self.driver].keys
        if SOURCES[self.driver].many_ports:
            raise ValueError(f"driver {self.driver!r} reads a switch, so its heading is [[switch]]")
        for key in _OWN_KEYS:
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
        if len(self.interface or "") > 15 and not WILDCARD.search(str(required)):
            raise ValueError(f"{self.interface!r} is longer than an interface name's 15 characters")
        if self.driver == "i2c":
            numbers_in("bus", required)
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
        if max(numbers_in("channel", self.channel)) >= len(MUX_CHANNELS[chip]):
            raise ValueError(f"a {chip} has channels 0 to {len(MUX_CHANNELS[chip]) - 1}")


def numbers_in(key: str, value: int | str | None) -> list[int]:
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


class Wiring:
    """What the sources of one host share."""

    def __init__(
        self,
        entries: Iterable[PortSettings],
        clock: Clock,
        sysfs: Path = SYSFS,
        folder: Path = Path(),  # where relative paths start
    ) -> None:
        self.clock, self.sysfs, self.folder = clock, sysfs, folder
        # By bus. At first any of them may be open, as a run that crashed may have left it so.
        self.open_muxes: dict[object, set[int]] = defaultdict(set)
        self.cage_buses: set[int] = set()  # as their sources are opened
        self.adapters: dict[str, AdapterRecord] = defaultdict(AdapterRecord)
        for entry in entries:
            if entry.mux is not None:
                self.open_muxes[entry.bus].add(entry.mux)


def open_source(entry: "PortSettings | SwitchSettings", wiring: Wiring) -> Source:
    """No device is touched before the first poll."""
    module, _, name = SOURCES[entry.driver or ""].opener.partition(":")
    source: Source = getattr(import_module(f"monitord.drivers.{module}"), name)(entry, wiring)
    return source
