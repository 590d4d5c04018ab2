"""Each port's neighbour, from LLDP-MIB (IEEE 802.1AB)."""

from collections.abc import Sequence
from typing import NamedTuple

from monitord.drivers.switches.optics import text
from monitord.drivers.switches.plans import ModulePlan
from monitord.drivers.switches.replies import Parser, Replies
from monitord.readings.links import Neighbour

_LOCAL, _REMOTE = "1.0.8802.1.1.2.1.3", "1.0.8802.1.1.2.1.4.1.1"
_CHASSIS_ID = f"{_LOCAL}.2"
_PORT_ID, _PORT_DESCRIPTION = f"{_LOCAL}.7.1.3", f"{_LOCAL}.7.1.4"
_FAR_CHASSIS, _FAR_PORT, _FAR_DESCRIPTION, _FAR_NAME = (f"{_REMOTE}.{n}" for n in (5, 7, 8, 9))


class Lldp(NamedTuple):
    chassis_id: str = ""
    # Each by the port's name.
    port_ids: dict[str, str] = {}  # noqa: RUF012
    neighbours: dict[str, Neighbour] = {}  # noqa: RUF012


def parse_lldp(replies: Replies, plans: Sequence[ModulePlan]) -> Parser[Lldp]:
    yield from replies.fetch([_CHASSIS_ID], ["0"])
    own = {number: _id(value) for number, value in (yield from replies.walk(_PORT_ID)).items()}
    # A row's index is a time, the local port's number, and a count.
    rows = [row for row in (yield from replies.walk(_FAR_PORT)) if row.count(".") == 2]
    yield from replies.fetch([_PORT_DESCRIPTION], own)
    names = {name: plan.port for plan in plans for name in (plan.description, plan.port) if name}
    indexes = {plan.if_index: plan.port for plan in plans}
    ports = {}
    for number in {*own, *(row.split(".")[1] for row in rows)}:
        port_id = own.get(number, "")
        port = names.get(port_id) or names.get(replies.text(_PORT_DESCRIPTION, number))
        # LLDP numbers ports in its own way, so the ifIndex counts only where no name is given.
        if not port and (port_id in ("", number) or port_id.count(":") == 5):
            port = indexes.get(number)
        if port := port or indexes.get(port_id):
            ports[number] = port
    rows = [row for row in rows if row.split(".")[1] in ports]
    yield from replies.fetch((_FAR_CHASSIS, _FAR_DESCRIPTION, _FAR_NAME), rows)
    heard: dict[str, set[Neighbour]] = {}
    for row in rows:
        neighbour = Neighbour(
            system_name=replies.text(_FAR_NAME, row),
            chassis_id=_id(replies.get(_FAR_CHASSIS, row)),
            port_id=_id(replies.get(_FAR_PORT, row)),
            port_description=replies.text(_FAR_DESCRIPTION, row),
        )
        heard.setdefault(ports[row.split(".")[1]], set()).add(neighbour)
    return Lldp(
        _id(replies.get(_CHASSIS_ID, "0")),
        {port: own[number] for number, port in ports.items() if own.get(number)},
        # With several neighbours, none is known to be at the fibre's other end.
        {port: each.pop() for port, each in heard.items() if len(each) == 1},
    )


def _id(value: object) -> str:
    """A name, or else bytes such as a MAC address, as `02:00:5e:10:00:01`."""
    if isinstance(value, bytes):
        name = value.rstrip(b"\0") if len(value) != 6 else value
        if not (name.isascii() and name.decode().isprintable()):
            return value.hex(":")
    return text(value)
