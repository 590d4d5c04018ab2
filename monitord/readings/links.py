"""What a switch says of its links. This is a stored document."""

from msgspec import Struct


class Neighbour(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """The far end of a link, as LLDP names it. A MAC address is written `02:00:5e:10:00:01`."""

    system_name: str = ""
    chassis_id: str = ""
    port_id: str = ""
    port_description: str = ""


class PortLink(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    admin_up: bool | None = None
    oper_up: bool | None = None
    aliases: tuple[str, ...] = ()  # by which a neighbour may know it, besides its name
    neighbour: Neighbour | None = None


class SwitchLinks(Struct, frozen=True, kw_only=True, omit_defaults=True):
    system_name: str = ""
    chassis_id: str = ""
    ports: dict[str, PortLink] = {}  # those with a module, by their names on the switch
