"""Which ports face each other, by the configuration and by LLDP."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Literal, NamedTuple, TypeVar

from monitord.readings.links import Neighbour, PortLink, SwitchLinks
from monitord.settings.links import LinkSettings

Named = TypeVar("Named")


class Pair(NamedTuple):
    ports: tuple[str, str]
    first_lanes: tuple[int, int]
    source: Literal["configuration", "lldp"]
    since_ms: int = 0  # when a port was first heard to have this neighbour instead of another


def port_states(switches: Mapping[str, SwitchLinks]) -> dict[str, PortLink]:
    return {f"{name}:{port}": s for name, its in switches.items() for port, s in its.ports.items()}


def find_pairs(
    configured: Iterable[LinkSettings], switches: Mapping[str, SwitchLinks]
) -> list[Pair]:
    """The configuration overrules LLDP, and LLDP's present word overrules what it said before."""
    pairs = [Pair(each.ends, each.first_lanes, "configuration") for each in configured]
    taken = {
        port
        for pair in pairs
        for port, lane in zip(pair.ports, pair.first_lanes, strict=True)
        if lane == 1
    }
    states, heard = port_states(switches), dict(_heard(switches))
    for near in sorted(heard, key=lambda port: states[port].remembered):
        far = heard[near]
        if far is None or far == near or near in taken or far in taken:
            continue
        # A name that only one end gives counts, unless the other now hears someone else.
        if heard.get(far, near) == near or states[far].remembered:
            since_ms = max(states[near].since_ms, states[far].since_ms)
            pairs.append(Pair((near, far), (1, 1), "lldp", since_ms))
            taken |= {near, far}
    return pairs


def _heard(switches: Mapping[str, SwitchLinks]) -> Iterator[tuple[str, str | None]]:
    """Each port that has a neighbour, with that neighbour's port if we watch it."""
    by_chassis = _unique((its.chassis_id, name) for name, its in switches.items())
    by_name = _unique((_host(its.system_name), name) for name, its in switches.items())
    ports = {
        name: _unique((alias, port) for port, its in each.ports.items() for alias in its.aliases)
        | {port.lower(): port for port in each.ports}
        for name, each in switches.items()
    }

    def port_of(far: Neighbour) -> str | None:
        switch = by_chassis.get(far.chassis_id.lower())
        if switch is None and (switch := by_name.get(_host(far.system_name))):
            names = (each.lower() for each in (far.system_name, switches[switch].system_name))
            short, long = sorted(names, key=len)
            switch = switch if f"{long}.".startswith(f"{short}.") else None
        known = ports.get(switch or "", {})
        port = known.get(far.port_id.lower()) or known.get(far.port_description.lower())
        return f"{switch}:{port}" if port else None

    for name, each in switches.items():
        for port, state in each.ports.items():
            # A link that is up and names no neighbour may have been moved to a silent device.
            if state.neighbour and not (state.remembered and state.oper_up):
                yield f"{name}:{port}", port_of(state.neighbour)


def _host(system_name: str) -> str:
    return system_name.lower().partition(".")[0]


def _unique(named: Iterable[tuple[str, Named]]) -> dict[str, Named | None]:
    """By name in lower case. A name that several have stands for none."""
    found: dict[str, Named | None] = {}
    for name, each in named:
        if key := name.lower():
            found[key] = each if found.get(key, each) == each else None
    return found
