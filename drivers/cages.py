"""This host's own cages, each a source of one port, and the routes to them."""

from collections.abc import Iterable
from pathlib import Path

from monitord.base.errors import BusError, DeviceError
from monitord.drivers.catalog import DEFAULT_MUX_CHIP, PortSettings, Wiring
from monitord.drivers.transceivers.cage import Cage
from monitord.drivers.transport.eeprom_file import EepromFile, KernelChip
from monitord.drivers.transport.ethtool import EthtoolCage
from monitord.drivers.transport.i2c import I2cCage, MuxChannel
from monitord.drivers.transport.i2c_tree import I2cTree, bus_of, client_of
from monitord.drivers.transport.memory import Transport
from monitord.drivers.transport.sysfs import SYSFS, adapter_above, network_card, root_adapter
from monitord.readings.source import Found


class CageSource:
    def __init__(self, entry: PortSettings, wiring: Wiring) -> None:
        self._name = entry.name
        self._tree = _tree(entry, wiring.sysfs)
        self._cage_buses = wiring.cage_buses
        if self._tree:
            self._cage_buses.add(self._tree.bus)
        self.bus, transport = _route(entry, wiring, self._tree)
        self._cage = Cage(transport, wiring.clock, entry.read_flags)

    def poll(self) -> list[tuple[str, Found]]:
        try:
            self._refuse_shared_wires()
            return [(self._name, self._cage.poll())]
        except BusError:
            raise
        except DeviceError as error:
            return [(self._name, error)]

    def close(self) -> None:
        """Nothing stays open between polls."""

    def _refuse_shared_wires(self) -> None:
        """Two modules that answer at once give the AND of their bytes, and no error."""
        if self._tree and (rivals := self._tree.rival_muxes(self._cage_buses)):
            remedy = self._tree.mux_remedy(sorted({*rivals, *self._tree.own_open_muxes()}))
            raise DeviceError(
                f"not read, because the kernel leaves a channel of mux {rivals[0]} open, which "
                f"mixes the bytes of two modules; {remedy}"
            )


def muxes_to_close(ports: Iterable[PortSettings], sysfs: Path = SYSFS) -> list[str]:
    """The kernel's muxes that must disconnect when idle, whether or not they do so now."""
    trees = {tree.bus: tree for port in ports if (tree := _tree(port, sysfs))}
    rivals = (tree.rival_muxes(trees, even_closed=True) for tree in trees.values())
    return sorted({mux for muxes in rivals for mux in muxes})


def short_file_remedy(path: Path, sysfs: Path = SYSFS) -> str | None:
    """What to do if a driver's file cannot reach an SFP's diagnostics."""
    client = client_of(path, sysfs)
    return I2cTree(bus_of(client), sysfs).size_remedy(client) if client else None


def _tree(entry: PortSettings, sysfs: Path) -> I2cTree | None:
    if entry.bus is not None:
        return I2cTree(int(entry.bus), sysfs)
    client = client_of(Path(entry.path), sysfs) if entry.path else None
    return I2cTree(bus_of(client), sysfs) if client else None


def _route(entry: PortSettings, wiring: Wiring, tree: I2cTree | None) -> tuple[str, Transport]:
    """The physical bus of a port, and the way to its module."""
    sysfs = wiring.sysfs
    if entry.interface is not None:
        return network_card(entry.interface, sysfs), EthtoolCage(entry.interface, sysfs)
    path = Path(entry.path or "")
    if tree is None:
        return adapter_above(path) or f"files in {path.parent}", EepromFile(path)
    adapter = (entry.path and adapter_above(path)) or root_adapter(tree.bus, sysfs)
    if entry.path and (client := client_of(path, sysfs)):
        return adapter, EepromFile(path, KernelChip(client, tree, wiring.adapters[adapter]))
    mux = None
    if entry.mux is not None:
        mux = MuxChannel(entry.mux, entry.mux_chip or DEFAULT_MUX_CHIP, int(entry.channel or 0))
    return adapter, I2cCage(tree, mux, wiring.open_muxes[entry.bus])
