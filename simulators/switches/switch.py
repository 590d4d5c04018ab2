"""A switch with simulated modules in its ports."""

from dataclasses import dataclass, field, replace
from zlib import crc32

from monitord.base.clock import Clock
from monitord.simulators.transceivers.maps import Monitors
from monitord.simulators.transceivers.module import SimulatedModule

_LONG_UP_S = 90 * 86_400.0


@dataclass(eq=False)
class SwitchPort:
    switch: "SimulatedSwitch" = field(repr=False)
    name: str
    module: SimulatedModule | None = None
    admin_up: bool = True
    errors: int = 0  # frames received with errors, as a running total
    far: "SwitchPort | None" = field(default=None, repr=False)
    loss_db: float = 1.5  # of the fibre that brings the far end's light here

    def connect(self, far: "SwitchPort") -> None:
        """Each end then receives the other's light, and sees the other over LLDP."""
        self.far, far.far = far, self

    def measure(self) -> Monitors | None:
        if self.module is None:
            return None
        self.module.refresh()
        monitors = self.module.monitors
        if self.far is None:
            return monitors
        sent_mw = self.far.module.monitors.tx_power_mw if self.far.module else []
        sent_mw = [*sent_mw, *[0.0] * len(monitors.rx_power_mw)][: len(monitors.rx_power_mw)]
        return replace(monitors, rx_power_mw=[mw * 10 ** (-self.loss_db / 10) for mw in sent_mw])

    def shut(self, down: bool = True) -> None:
        self.admin_up = not down
        if self.module:
            self.module.advance()
            self.module.tx_disabled = down


class SimulatedSwitch:
    """`platform` is arista, cisco, juniper or sonic. Ports count from 1, and are named as there.

    Like a real one, it keeps its modules' readings, and renews them every `renewal_s`.
    Its faults: `silent`, and `reboot()`. `SnmpAgent` has those of the protocol.
    """

    def __init__(
        self, name: str, platform: str = "arista", *, clock: Clock, renewal_s: float = 1.0
    ) -> None:
        self.name, self.platform, self.clock = name, platform, clock
        self.chassis_id = b"\x02\x00" + crc32(name.encode()).to_bytes(4)
        self.ports: dict[int, SwitchPort] = {}
        self.silent = False
        self.index_shift = 0  # added to each of its SNMP indexes
        self.renewed_at = 0.0  # by the wall clock
        self._renewal_s, self._renewed_s = renewal_s, -float("inf")
        self._booted_s = self._ready_s = clock.monotonic() - _LONG_UP_S
        self._measured: dict[int, tuple[SimulatedModule | None, Monitors | None]] = {}

    def plug(self, number: int, module: SimulatedModule | None) -> SwitchPort:
        """Put a module into a port, or with None, empty it."""
        name = {
            "arista": f"Ethernet{number}",
            "cisco": f"Ethernet1/{number}",
            "juniper": f"et-0/0/{number - 1}",
            "sonic": f"Ethernet{4 * (number - 1)}",
        }[self.platform]
        port = self.ports.get(number) or SwitchPort(self, name)
        port.module, self._renewed_s = module, -float("inf")
        self.ports = {**self.ports, number: port}  # the server's thread may be reading the old one
        return port

    def reboot(self, *, starting_s: float = 0, renumber: bool = False) -> None:
        """For `starting_s` it answers, but knows of no module yet."""
        self._booted_s = self.clock.monotonic()
        self._ready_s = self._booted_s + starting_s
        self.index_shift += renumber
        for port in self.ports.values():
            port.errors = 0

    @property
    def uptime_s(self) -> float:
        return self.clock.monotonic() - self._booted_s

    def fitted(self) -> dict[int, SimulatedModule]:
        """The modules that it knows of, by port, after renewing their readings if that is due."""
        now_s = self.clock.monotonic()
        if now_s - self._renewed_s >= self._renewal_s:
            self._renewed_s, self.renewed_at = now_s, self.clock.time()
            self._measured = {n: (port.module, port.measure()) for n, port in self.ports.items()}
        if now_s < self._ready_s:
            return {}
        return {number: module for number, (module, _) in self._measured.items() if module}

    def monitors(self, number: int) -> Monitors:
        monitors = self._measured[number][1]
        assert monitors is not None
        return monitors

    def is_up(self, number: int) -> bool:
        monitors = self._measured.get(number, (None, None))[1]
        if monitors is None or not self.ports[number].admin_up:
            return False
        return min(*monitors.tx_power_mw, *monitors.rx_power_mw) > 0.01
