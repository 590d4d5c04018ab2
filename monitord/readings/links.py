"""What a switch says of its links. This is a stored document."""

from msgspec import Struct, structs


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
    remembered: bool = False  # LLDP no longer names this neighbour
    since_ms: int = 0  # when this neighbour took the place of another

    def after(self, before: "PortLink", now_ms: int) -> "PortLink":
        """LLDP forgets a neighbour when the link dies, which is when it is most wanted."""
        old, new = before.neighbour, self.neighbour
        if old is None:
            return self
        if new is None:
            return structs.replace(self, neighbour=old, remembered=True, since_ms=before.since_ms)
        names = (old.chassis_id, new.chassis_id), (old.system_name, new.system_name)
        same_device = any(then == now != "" for then, now in names)
        same = old == new or (same_device and old.port_id == new.port_id)
        return structs.replace(self, since_ms=before.since_ms if same else now_ms)


class SwitchLinks(Struct, frozen=True, kw_only=True, omit_defaults=True):
    system_name: str = ""
    chassis_id: str = ""
    ports: dict[str, PortLink] = {}  # those with a module, by their names on the switch

    def after(self, before: "SwitchLinks", now_ms: int) -> "SwitchLinks":
        """With the neighbours that it had before, also in ports that are now empty."""
        empty = {n: PortLink(aliases=p.aliases) for n, p in before.ports.items() if p.neighbour}
        ports = {
            name: port.after(before.ports[name], now_ms) if name in before.ports else port
            for name, port in (empty | self.ports).items()
        }
        return structs.replace(self, ports=ports, chassis_id=self.chassis_id or before.chassis_id)
