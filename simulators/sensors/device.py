"""What every simulated chamber controller and probe has: a front panel, and ways to go wrong."""

from dataclasses import dataclass, field
from typing import Protocol

from monitord.simulators.sensors.chamber import SimulatedChamber


@dataclass
class FaultSwitches:
    """Switches that may be thrown at any time."""

    silent: bool = False
    open_sensor: bool = False
    corrupt: bool = False  # one byte of each reply is damaged
    truncate: bool = False  # each reply stops half way
    noise: bool = False  # stray bytes come before each reply
    echo: bool = False  # the adapter hears its own requests
    delay_s: float = 0.0

    def spoil(self, reply: bytes) -> bytes:
        if self.silent or not reply:
            return b""
        middle = len(reply) // 2
        if self.corrupt:
            reply = reply[:middle] + bytes([reply[middle] ^ 0x80]) + reply[middle + 1 :]
        if self.truncate:
            reply = reply[:middle]
        return b"\x00\xfe\x7f" + reply if self.noise else reply


@dataclass
class Panel:
    """A device's state, and what it would show."""

    chamber: SimulatedChamber
    address: int | None = None
    fahrenheit: bool = False
    has_humidity: bool = True
    running: bool = True
    faults: FaultSwitches = field(default_factory=FaultSwitches)
    commands: list[bytes] = field(default_factory=list)  # all that it was sent, other than reads

    def shown(self, temperature_c: float) -> float:
        return temperature_c * 9 / 5 + 32 if self.fahrenheit else temperature_c

    def values(self, open_code: float, no_humidity: float = 0.0) -> tuple[float, ...]:
        """Temperature, humidity, and their two setpoints."""
        setpoint_c, setpoint_pct = self.chamber.setpoint()
        return (
            open_code if self.faults.open_sensor else self.shown(self.chamber.temperature_c()),
            self.chamber.humidity_pct() if self.has_humidity else no_humidity,
            self.shown(setpoint_c),
            setpoint_pct if self.has_humidity else no_humidity,
        )

    @property
    def in_program(self) -> bool:
        return self.running and len(self.chamber.profile.setpoints) > 1


class Responder(Protocol):
    """A device on a serial line or a socket."""

    @property
    def panel(self) -> Panel: ...

    def request_length(self, received: bytes) -> int:
        """The length of the first request, or 0 while it is incomplete."""

    def answer(self, request: bytes) -> bytes:
        """The reply; empty for a request that is meant for another device."""


class Cable(Protocol):
    """Whatever joins a simulated device to the host."""

    def plug(self) -> None: ...

    def unplug(self) -> None: ...
