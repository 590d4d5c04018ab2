"""This host's own cages, each a source of one port, and the routes to them."""

from pathlib import Path

from monitord.base.errors import BusError, DeviceError
from monitord.drivers.catalog import DEFAULT_MUX_CHIP, PortSettings, Wiring
from monitord.drivers.transceivers.cage import Cage
from monitord.drivers.transport.eeprom_file import EepromFile
from monitord.drivers.transport.ethtool import EthtoolCage
from monitord.drivers.transport.i2c import I2cCage, MuxChannel
from monitord.drivers.transport.memory import Transport
from monitord.drivers.transport.sysfs import adapter_above, network_card, root_adapter
from monitord.readings.source import Found


class CageSource:
    def __init__(self, entry: PortSettings, wiring: Wiring) -> None:
        self._name = entry.name
        self.bus, transport = _route(entry, wiring)
        self._cage = Cage(transport, wiring.clock, entry.read_flags)

    def poll(self) -> list[tuple[str, Found]]:
        try:
            return [(self._name, self._cage.poll())]
        except BusError:
            raise
        except DeviceError as error:
            return [(self._name, error)]

    def close(self) -> None:
        """Nothing stays open between polls."""


def _route(entry: PortSettings, wiring: Wiring) -> tuple[str, Transport]:
    """The physical bus of a port, and the way to its module."""
    sysfs = wiring.sysfs
    if entry.path is not None:
        path = Path(entry.path)
        return adapter_above(path) or f"files in {path.parent}", EepromFile(path)
    if entry.interface is not None:
        return network_card(entry.interface, sysfs), EthtoolCage(entry.interface, sysfs)
    bus, mux = int(entry.bus or 0), None
    if entry.mux is not None:
        mux = MuxChannel(entry.mux, entry.mux_chip or DEFAULT_MUX_CHIP, int(entry.channel or 0))
    return root_adapter(bus, sysfs), I2cCage(bus, mux, wiring.open_muxes[entry.bus])
