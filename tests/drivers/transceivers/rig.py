"""What the transceiver tests share."""

from monitord.base.clock import ManualClock
from monitord.drivers.ports import PortSettings, open_ports
from monitord.drivers.transceivers.cage import read_once
from monitord.drivers.transceivers.standards import identify
from monitord.drivers.transport.memory import read_image
from monitord.simulators.transceivers.i2c import SimulatedI2C
from monitord.simulators.transceivers.module import SimulatedModule
from tests.drivers.transceivers.images import patched

STANDARDS = ["SFF-8472", "SFF-8636", "CMIS", "INF-8077i"]
BUS = 901


def module(standard, clock=None, **options):
    """A module at 37 °C, without noise."""
    return SimulatedModule(standard, clock=clock or ManualClock(), **{"noise": 0, **options})


def decode(image, changes=None, read_flags=False):
    read = read_image(patched(image, changes or {}))
    decoder = identify(read, read_flags)
    return decoder.identity, read_once(decoder, read)


class Rig(SimulatedI2C):
    """One simulated cage, and the real driver's port for it."""

    def __init__(self, **settings):
        super().__init__()
        self.clock = ManualClock()
        self.bus = self.adapter(BUS)
        entry = PortSettings(name="cage", driver="i2c", bus=BUS, **settings)
        (self.port,) = open_ports([entry], self.clock)

    def insert(self, standard, **options):
        self.bus.module = module(standard, self.clock, **options)
        return self.bus.module

    def poll(self):
        self.clock.advance(10)
        return self.port.poll()
