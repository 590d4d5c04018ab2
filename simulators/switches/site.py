"""A few simulated switches, cabled in a ring, for another process to reach."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from monitord.base.clock import Clock
from monitord.simulators.switches.serve import SwitchServer
from monitord.simulators.switches.switch import SimulatedSwitch
from monitord.simulators.transceivers.module import SimulatedModule

PLATFORMS = {"snmp": "arista", **{name: name for name in ("arista", "cisco", "juniper", "sonic")}}
MODULES_PER_SWITCH = 4


@contextmanager
def open_site(kinds: Sequence[str], clock: Clock) -> Iterator[list[dict[str, Any]]]:
    """Serves a switch of each kind in `PLATFORMS`, and gives their `[[switch]]` tables."""
    switches = [SimulatedSwitch(kind, PLATFORMS[kind], clock=clock) for kind in kinds]
    for count, switch in enumerate(switches, 1):
        for number in range(1, MODULES_PER_SWITCH + 1):
            standard, part = ("SFF-8636", "SIM-QSFP") if number <= 2 else ("SFF-8472", "SIM-SFP")
            seed = 100 * count + number
            module = SimulatedModule(
                standard, clock=clock, part_number=part, serial=f"SIM{seed:04}", seed=seed
            )
            switch.plug(number, module)
    for switch, following in zip(switches, [*switches[1:], *switches[:1]], strict=True):
        switch.ports[1].connect(following.ports[2])
    with SwitchServer() as server:
        yield [{**server.add(switch), "interval_s": 5} for switch in switches]
