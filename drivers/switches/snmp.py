"""A switch that is read over SNMP: an inventory now and then, and only live values in between."""

from contextlib import suppress
from dataclasses import dataclass, field
from zlib import crc32

from monitord.base.errors import DeviceError
from monitord.drivers.catalog import Wiring
from monitord.drivers.switch_settings import SwitchSettings
from monitord.drivers.switches.client import MOST_VALUES, SnmpClient
from monitord.drivers.switches.lldp import Lldp, parse_lldp
from monitord.drivers.switches.optics import text
from monitord.drivers.switches.plans import ModulePlan, add_interfaces
from monitord.drivers.switches.presence import SETTLING_S, Presence
from monitord.drivers.switches.replies import (
    SYS_NAME,
    SYS_OBJECT_ID,
    SYS_UPTIME,
    Replies,
    Values,
    cell_oid,
)
from monitord.drivers.switches.vendors import UNKNOWN_VENDOR, OpticsTable, vendor_of
from monitord.readings.links import PortLink, SwitchLinks
from monitord.readings.sighting import Identity, Reading, Sighting
from monitord.readings.source import Found, SwitchReport

INVENTORY_S, NEIGHBOURS_S = 12 * 3600.0, 3600.0
_SLOW_READ_S = 4.0


@dataclass
class _Inventory:
    table: OpticsTable
    plans: list[ModulePlan] = field(default_factory=list)
    oids: tuple[str, ...] = ()  # that each poll needs
    rows: tuple[str, ...] = ()  # of the table, that were not blank
    empty: frozenset[str] = frozenset()  # ports that have lost their modules
    whole: bool = True


class SnmpSwitch:
    def __init__(self, entry: SwitchSettings, wiring: Wiring) -> None:
        self.bus = f"switch {entry.name}"
        self.report = SwitchReport()
        self.product = ""  # its sysObjectID
        self._clock, self._client = wiring.clock, SnmpClient(entry, wiring.folder)
        self._presence = Presence(entry.name)
        self._inventory: _Inventory | None = None
        # Switches that start together must not all take stock together ever after.
        self._period_s = INVENTORY_S * (1 + crc32(entry.name.encode()) / 2**32)
        self._inventory_due_s = self._neighbours_due_s = 0.0
        self._retry_s = self._interval_s = entry.interval_s or 0.0
        self._uptime: int | None = None
        self._settled = True
        self._lldp = Lldp()
        self._states: list[tuple[bool | None, bool | None]] = []

    @property
    def plans(self) -> list[ModulePlan]:
        return self._inventory.plans if self._inventory else []

    def expect(self, port: str, identity: Identity) -> None:
        self._presence.known[port] = identity

    def poll(self) -> list[tuple[str, Found]]:
        try:
            return self._poll()
        finally:
            self.report.requests = self._client.pacer.requests
            self._client.close()

    def close(self) -> None:
        """Nothing stays open between polls."""

    def _poll(self) -> list[tuple[str, Found]]:
        system = self._client.connect([SYS_UPTIME, SYS_NAME])
        self._follow_restarts(system)
        started_s, inventory = self._clock.monotonic(), self._inventory
        if inventory is None:
            inventory = _Inventory(vendor_of(self.product).tables[0])
        if started_s >= self._inventory_due_s:
            self._client.most_values = MOST_VALUES
        values = self._read(inventory)
        readings = [plan.read(values, settled=self._settled) for plan in inventory.plans]
        if started_s >= self._inventory_due_s or _has_changed(inventory, values, readings):
            self._inventory_due_s = 0.0  # until it has succeeded
            inventory = self._inventory = self._take_stock(inventory, values)
            started_s = self._clock.monotonic()
            values = self._read(inventory)
            readings = [plan.read(values, settled=self._settled) for plan in inventory.plans]
        read_s = self._clock.monotonic()
        self._report(inventory, values, text(system.get(SYS_NAME)))
        age_s = self._clock.monotonic() - (started_s + read_s) / 2
        seen = {
            plan.port: Sighting(plan.identity, reading, age_s if age_s > _SLOW_READ_S else 0.0)
            for plan, reading in zip(inventory.plans, readings, strict=True)
            if not plan.has_moved(values) and (inventory.whole or self._is_sure(plan))
        }
        return self._presence.findings(seen, inventory.empty, settled=self._settled)

    def _is_sure(self, plan: ModulePlan) -> bool:
        """A walk that was cut short may have missed a module's serial, or its port's name."""
        known = self._presence.known.get(plan.port)
        return known is plan.identity or bool(plan.identity.serial and plan.if_index)

    def _follow_restarts(self, system: Values) -> None:
        product, uptime, earlier = text(system[SYS_OBJECT_ID]), _uptime(system), self._uptime
        if product != self.product:
            self.product, self._inventory, self._inventory_due_s = product, None, 0.0
        young = uptime is not None and uptime < SETTLING_S * 100
        if _went_back(earlier, uptime):
            self._inventory_due_s, self._settled = 0.0, not young
        elif earlier is None and self._presence.known:
            self._settled = not young
        elif not young and not self._settled:
            self._inventory_due_s, self._settled = 0.0, True
        self._uptime = uptime

    def _read(self, inventory: _Inventory) -> Values:
        """The walk shows new modules. Whatever it misses is asked for by name, landmarks last."""
        values = self._client.walk(inventory.table.presence, quick=True)
        values |= self._client.get([*(o for o in inventory.oids if o not in values), SYS_UPTIME])
        if _went_back(self._uptime, _uptime(values)):
            raise DeviceError("it restarted in the middle of a poll")
        return values

    def _take_stock(self, earlier: _Inventory, values: Values) -> _Inventory:
        client, replies = self._client, Replies(values)
        for table in vendor_of(self.product).tables:
            if rows := client.run(replies.walk(table.presence)):
                break
        else:
            table = earlier.table
        plans = client.run(table.parse(replies, self.product))
        client.run(add_interfaces(replies, plans))
        for plan in plans:
            plan.identity = self._presence.steady(plan.port, plan.identity)
        oids = [oid for plan in plans for oid in plan.live_oids()]
        oids += (oid for plan in plans for oid in plan.landmarks)
        filled = (row for row, value in rows.items() if not table.is_blank(value))
        inventory = _Inventory(
            table,
            plans,
            tuple(dict.fromkeys(oids)),
            tuple(cell_oid(table.presence, row) for row in filled),
            self._emptied(table, replies, plans, earlier.empty, any_rows=bool(rows)),
            whole=not client.cut_short,
        )
        wait_s = self._period_s if inventory.whole else min(self._retry_s, self._period_s)
        self._retry_s = self._interval_s if inventory.whole else 2 * self._retry_s
        self._inventory_due_s = self._clock.monotonic() + wait_s - self._interval_s / 2
        self._neighbours_due_s = 0.0
        return inventory

    def _emptied(
        self,
        table: OpticsTable,
        replies: Replies,
        plans: list[ModulePlan],
        already: frozenset[str],
        *,
        any_rows: bool,
    ) -> frozenset[str]:
        """The ports whose modules have surely gone."""
        known = self._presence.known
        missing = known.keys() - {plan.port for plan in plans}
        new = missing - already
        # A table that vanishes whole is a fault of the agent, or a right that was taken away.
        if not new or not self._settled or (len(new) > 1 and not any_rows):
            return already & missing
        listed = set(map(text, self._client.run(replies.walk(table.serials)).values()))
        mute = listed - {plan.identity.serial for plan in plans} - {""}
        if self._client.cut_short:
            return already & missing
        return frozenset(p for p in missing if p in already or known[p].serial not in mute)

    def _report(self, inventory: _Inventory, values: Values, system_name: str) -> None:
        vendor, warnings = vendor_of(self.product), []
        if vendor is UNKNOWN_VENDOR:
            warnings.append(
                f"unknown vendor (sysObjectID {self.product}): only the standard sensor table "
                "is read, and its units are unverified"
            )
        if not any(plan.ddm for plan in inventory.plans):
            warnings.append(
                "no optics: it reports no transceiver with readings. See that monitoring (DOM) is "
                f"on, and that the credentials may read {inventory.table.entry}"
            )
        if not inventory.whole:
            warnings.append("its tables came incomplete, so some modules may be unobserved")
        self.report.platform, self.report.warnings = vendor.name, tuple(warnings)
        states, now_s = [plan.state(values) for plan in inventory.plans], self._clock.monotonic()
        changed = bool(self._states) and states != self._states
        if changed or now_s >= self._neighbours_due_s:
            with suppress(DeviceError):  # the readings are worth more than the neighbours
                self._lldp = self._client.run(parse_lldp(Replies({}), inventory.plans))
            # A link that has just come up may not have heard its neighbour yet.
            self._states, self._neighbours_due_s = states, now_s + (0 if changed else NEIGHBOURS_S)
            self.report.links = _links(system_name, inventory.plans, states, self._lldp)


def _has_changed(inventory: _Inventory, values: Values, readings: list[Reading | None]) -> bool:
    for plan, reading in zip(inventory.plans, readings, strict=True):
        if plan.has_moved(values) or plan.ddm != (reading is not None):
            return True
    table, column = inventory.table, f"{inventory.table.presence}."
    return any(
        oid.startswith(column) and not table.is_blank(values[oid])
        for oid in values.keys() - inventory.rows
    )


def _links(
    system_name: str,
    plans: list[ModulePlan],
    states: list[tuple[bool | None, bool | None]],
    lldp: Lldp,
) -> SwitchLinks:
    ports = {}
    for plan, (admin_up, oper_up) in zip(plans, states, strict=True):
        aliases = {plan.description, lldp.port_ids.get(plan.port, "")} - {plan.port, ""}
        ports[plan.port] = PortLink(
            admin_up=admin_up,
            oper_up=oper_up,
            aliases=tuple(sorted(aliases)),
            neighbour=lldp.neighbours.get(plan.port),
        )
    return SwitchLinks(system_name=system_name, chassis_id=lldp.chassis_id, ports=ports)


def _uptime(values: Values) -> int | None:
    ticks = values.get(SYS_UPTIME)
    return ticks if isinstance(ticks, int) else None


def _went_back(earlier: int | None, later: int | None) -> bool:
    return earlier is not None and later is not None and later < earlier
