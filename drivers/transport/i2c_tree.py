"""The muxes and chips that the kernel lists on its I²C buses. Nothing here touches a device."""

import os
import re
from collections.abc import Container, Iterator
from pathlib import Path

from monitord.drivers.transport.sysfs import SYSFS, attribute, natural_order

_ADAPTER = re.compile(r"i2c-(\d+)")
_CLIENT = re.compile(r"(\d+)-[0-9a-f]{4}")
_MODULE_ADDRESSES = ("-0050", "-0051")
_DISCONNECT = "-2"  # of a pca954x's idle_state. Its default, -1, leaves the last channel open


def client_of(file: Path, sysfs: Path = SYSFS) -> str | None:
    """The chip, such as `10-0050`, that a driver's file belongs to. It need not exist yet."""
    real = Path(os.path.realpath(file))
    if not real.is_relative_to(os.path.realpath(sysfs)):
        return None
    return next(filter(_CLIENT.fullmatch, reversed(real.parts)), None)


def bus_of(client: str) -> int:
    return int(client.partition("-")[0])


class I2cTree:
    """The kernel's view from one bus. It is read anew each time, since drivers come and go."""

    def __init__(self, bus: int, sysfs: Path = SYSFS) -> None:
        self.bus = bus
        self._devices = sysfs / "bus/i2c/devices"
        self._link = str(self._devices / f"i2c-{bus}")

    def adapter_name(self) -> str:
        """That of the physical adapter."""
        return attribute(route[0] / "name") if (route := self._route()) else ""

    def chip_name(self, client: str) -> str:
        return attribute(self._devices / client / "name")

    def mux_address(self) -> int | None:
        """That of the pca954x whose channel this bus is."""
        mux = Path(self._link, "mux_device")
        return int(mux.resolve().name[-4:], 16) if os.path.exists(mux / "idle_state") else None

    def rival_muxes(self, cages: Container[int], *, even_closed: bool = False) -> list[str]:
        """The muxes beside the way to this bus that may hold another module on the same wires.

        `cages` are the buses that are known to have one.
        """
        route = self._route()
        own = {os.path.realpath(adapter / "mux_device") for adapter in route[1:]}
        return [
            mux.name
            for adapter in route
            for mux in _children(adapter, _CLIENT)
            if str(mux) not in own and _leads_to_module(mux, cages, even_closed)
        ]

    def own_open_muxes(self) -> list[str]:
        """Those on the way to this bus that stay open, and so do the same to their neighbours."""
        muxes = ((adapter / "mux_device").resolve() for adapter in self._route()[1:])
        return [mux.name for mux in muxes if attribute(mux / "idle_state") not in ("", _DISCONNECT)]

    def mux_remedy(self, muxes: list[str]) -> str:
        files = " ".join(str(self._devices / mux / "idle_state") for mux in muxes)
        return (
            f"run 'echo {_DISCONNECT} | sudo tee {files}', "
            "and install the rules from 'monitord systemd --udev' to keep that after a reboot"
        )

    def held_remedy(self, address: int) -> str:
        """i2c-dev refuses an address that a driver holds on this bus, above it or below it."""
        route, name = self._route(), f"-{address:04x}"
        for client in _bound(route[:-1], name):
            return (
                f"{client} ({self.chip_name(client)}) is on the bus above the mux, where it "
                "answers together with the module of every channel; move it to another address"
            )
        for client in _bound(route[-1:], name):
            return self._file_remedy(client)
        for client in _bound([each for own in route[-1:] for each in _below(own)], name):
            remedy = self._file_remedy(client)
            return f"it is behind a mux, so give a port to each channel; for {client}, {remedy}"
        return f'use driver = "file" with path {self._devices}/{self.bus}-0050/eeprom'

    def size_remedy(self, client: str) -> str | None:
        """at24's 24c02 ends before an SFP's second address. Its 24c04 takes in both."""
        if self.chip_name(client) not in ("24c02", "spd"):
            return None
        adapter = self._devices / f"i2c-{bus_of(client)}"
        return (
            "an SFP's diagnostics need a 24c04 in place of this chip: run "
            f"'echo 0x50 | sudo tee {adapter}/delete_device', likewise for any chip at 0x51, "
            f"then 'echo 24c04 0x50 | sudo tee {adapter}/new_device'"
        )

    def _file_remedy(self, client: str) -> str:
        folder = self._devices / client
        files = [*folder.glob("eeprom"), *folder.glob("*/nvmem")]
        if not files or not client.endswith("-0050"):
            return f"free it with 'echo {client} | sudo tee {folder}/driver/unbind'"
        remedies = (f'use driver = "file" with path {files[0]}', self.size_remedy(client))
        return "; ".join(filter(None, remedies))

    def _route(self) -> list[Path]:
        """The adapters from the physical one down to this bus."""
        if not os.path.exists(self._link):
            return []
        own = Path(os.path.realpath(self._link))
        return [each for each in (*reversed(own.parents), own) if _ADAPTER.fullmatch(each.name)]


def _children(folder: Path, pattern: re.Pattern[str]) -> list[Path]:
    try:
        names = os.listdir(folder)
    except OSError:
        return []
    return [folder / name for name in sorted(filter(pattern.fullmatch, names), key=natural_order)]


def _below(adapter: Path) -> Iterator[Path]:
    for channel in _children(adapter, _ADAPTER):
        yield channel
        yield from _below(channel)


def _bound(adapters: list[Path], suffix: str) -> Iterator[str]:
    for adapter in adapters:
        for client in _children(adapter, _CLIENT):
            if client.name.endswith(suffix) and os.path.exists(client / "driver"):
                yield client.name


def _leads_to_module(mux: Path, cages: Container[int], even_closed: bool) -> bool:
    state = attribute(mux / "idle_state")
    if not state or (state == _DISCONNECT and not even_closed):
        return False
    channels = {link.name: _children(link.resolve(), _CLIENT) for link in mux.glob("channel-*")}
    if not any(channels.values()):
        return True  # the kernel knows of nothing behind it, which is how cages on i2c-dev look
    parked = state.isdecimal() and not even_closed
    return any(
        int((mux / name).resolve().name.removeprefix("i2c-")) in cages
        or any(client.name.endswith(_MODULE_ADDRESSES) for client in clients)
        or any(_leads_to_module(client, cages, even_closed) for client in clients)
        for name, clients in channels.items()
        if not parked or name == f"channel-{state}"
    )
