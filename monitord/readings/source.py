"""What a driver must do to be polled."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from monitord.base.errors import DeviceError
from monitord.readings.links import SwitchLinks
from monitord.readings.sighting import Identity, SensorReading, Sighting

Found = Sighting | DeviceError | None  # None is an empty cage


class Source(Protocol):
    """A cage or a switch. Sources with the same `bus` are polled in turn, by one thread."""

    bus: str

    def poll(self) -> Iterable[tuple[str, Found]]:
        """What is in each port, by the port's name. It may bring new ports, named "SOURCE:PORT".

        A port that it leaves out is unobserved. So are all of them if it raises DeviceError, and
        those of the whole bus if it raises BusError. Only None means that a module was removed.
        """

    def close(self) -> None: ...


@dataclass
class SwitchReport:
    """What a switch's latest poll showed, besides its modules."""

    platform: str = ""
    warnings: tuple[str, ...] = ()
    requests: int = 0
    links: SwitchLinks | None = None


class Switch(Source, Protocol):
    report: SwitchReport

    def expect(self, port: str, identity: Identity) -> None:
        """Hear which module a port held when the daemon last ran, so as to say if it has gone."""


class Sensor(Protocol):
    """One chamber or probe. Sensors with the same `bus` are read in turn, by one thread."""

    name: str
    bus: str

    def read(self) -> SensorReading:
        """A fresh reading, in °C and with any offset applied. Raises DeviceError."""

    def close(self) -> None: ...
