"""Where each module's values are among a switch's OIDs, and how a poll's values are read."""

import re
from collections.abc import Callable, Iterator, Sequence
from math import nan
from typing import Any

from msgspec import Struct

from monitord.drivers.switches import optics
from monitord.drivers.switches.replies import (
    IF_ADMIN,
    IF_DESCRIPTION,
    IF_NAME,
    IF_OPER,
    Parser,
    Replies,
    Values,
    cell_oid,
)
from monitord.readings.quantities import MAX_LANES
from monitord.readings.sighting import Identity, Reading

Decode = Callable[[Any], float]  # to the quantity's unit, or to dBm; NaN for no reading
# The first that a port has counts: ifInErrors, FCS errors in 64 and 32 bits, symbol errors.
_ERRORS = (
    "1.3.6.1.2.1.2.2.1.14",
    *(f"1.3.6.1.2.1.10.7.{n}" for n in ("11.1.2", "2.1.3", "2.1.18")),
)
_FIRST_OF_BREAKOUT = re.compile(r"(.*\d/)1|(.*\d:)[01]")
_UP = 1


class Gauge(Struct, frozen=True, gc=False):
    oid: str
    decode: Decode
    status: str | None = None  # the OID that must say 1, or be absent


class ModulePlan(Struct, kw_only=True, gc=False):
    port: str
    if_index: str | None
    identity: Identity = Identity()
    temperature: Gauge | None
    supply: Gauge | None
    lanes: Sequence[Sequence[Gauge | None]]  # the biases, then the transmit and the receive powers
    in_dbm: bool
    fault: str | None = None
    # Values that stay the same until the module is swapped or the switch renumbers its tables.
    landmarks: dict[str, object] = {}
    ddm: bool = False
    description: str = ""
    admin: tuple[str, ...] = ()  # of each port of a breakout, like `errors`
    oper: str = ""
    errors: tuple[str, ...] = ()

    def gauges(self) -> Iterator[Gauge]:
        lanes = (gauge for gauges in self.lanes for gauge in gauges)
        return filter(None, (self.temperature, self.supply, *lanes))

    def live_oids(self) -> Iterator[str]:
        for gauge in self.gauges():
            yield gauge.oid
            if gauge.status:
                yield gauge.status
        yield from filter(None, (self.fault, self.oper, *self.admin, *self.errors))

    def mark(self, replies: Replies, column: str, index: str) -> None:
        self.landmarks[cell_oid(column, index)] = replies.get(column, index)

    def has_moved(self, values: Values) -> bool:
        return any(values.get(oid) != value for oid, value in self.landmarks.items())

    def state(self, values: Values) -> tuple[bool | None, bool | None]:
        """Whether its port is enabled, and whether the link is up."""
        admin, oper = values.get(self.admin[0] if self.admin else ""), values.get(self.oper)
        return None if admin is None else admin == _UP, None if oper is None else oper == _UP

    def read(self, values: Values, *, settled: bool = True) -> Reading | None:
        """Until the switch has `settled` after a restart, a dark laser is no failure."""
        enabled = self.if_index is not None and settled
        totals = [total for oid in self.errors if isinstance(total := values.get(oid), int)]
        temperature_c, vcc_v = _levels((self.temperature, self.supply), values)
        return optics.reading(
            temperature_c,
            vcc_v,
            [_levels(gauges, values) for gauges in self.lanes],
            in_dbm=self.in_dbm,
            link_up=values.get(self.oper) == _UP,
            expected_lit=enabled and all(values.get(oid, _UP) == _UP for oid in self.admin),
            tx_fault=values.get(self.fault or "") == 1,
            more={"link_errors": sum(totals)} if 0 < len(totals) == len(self.errors) else None,
        )

    def identify(
        self, replies: Replies, label: Sequence[object], limits: dict[str, list[float]]
    ) -> None:
        self.lanes = tuple(tuple(gauges[:MAX_LANES]) for gauges in self.lanes)
        self.ddm = self.read(replies.values) is not None
        gauges = zip(optics.MONITORS, ([self.temperature], [self.supply], *self.lanes), strict=True)
        self.identity = optics.identify(
            "SNMP",
            label,
            ddm=self.ddm,
            lanes=len(self.lanes[0]),
            monitors=[name for name, each in gauges if any(each)],
            limits=limits.items(),
        )


def _levels(gauges: Sequence[Gauge | None], values: Values) -> list[float]:
    return [
        gauge.decode(values.get(gauge.oid))
        if gauge and (gauge.status is None or values.get(gauge.status, 1) == 1)
        else nan
        for gauge in gauges
    ]


def add_interfaces(replies: Replies, plans: list[ModulePlan]) -> Parser[None]:
    """Name each module's port, and find its state and its counters."""
    yield from replies.walk(IF_NAME)
    indexes = [plan.if_index for plan in plans if plan.if_index]
    yield from replies.fetch((IF_NAME, IF_DESCRIPTION), indexes)
    by_name = {replies.text(IF_NAME, index): index for index in (yield from replies.walk(IF_NAME))}
    taken: set[str] = set()
    members: dict[str, list[str]] = {}
    for plan in plans:
        name = replies.text(IF_NAME, plan.if_index or "") or plan.port
        plan.port = next(each for each in _names(name, plan.port) if each not in taken)
        taken.add(plan.port)
        if plan.if_index:
            plan.description = replies.text(IF_DESCRIPTION, plan.if_index)
            plan.mark(replies, IF_NAME, plan.if_index)
            members[plan.if_index] = [plan.if_index]
            if len(plan.lanes[0]) > 1:
                members[plan.if_index] += _other_members(name, by_name, set(indexes))
    every = [index for group in members.values() for index in group]
    yield from replies.fetch((IF_ADMIN, IF_OPER), every)
    counters: dict[str, str] = {}
    for column in _ERRORS:
        lacking = [index for index in every if index not in counters]
        yield from replies.fetch([column], lacking)
        counters |= {i: cell_oid(column, i) for i in lacking if replies.get(column, i) is not None}
    for plan in plans:
        if plan.if_index:
            group = members[plan.if_index]
            plan.oper = cell_oid(IF_OPER, plan.if_index)
            plan.admin = tuple(cell_oid(IF_ADMIN, index) for index in group)
            plan.errors = tuple(counters[index] for index in group if index in counters)


def _names(*wanted: str) -> Iterator[str]:
    """Two modules must not share a port."""
    yield from wanted
    yield from (f"{wanted[-1]}#{number}" for number in range(2, 1_000_000))


def _other_members(name: str, by_name: dict[str, str], fitted: set[str]) -> list[str]:
    """Ethernet49/2 to /4 are lanes of Ethernet49/1's module, unless they have modules too."""
    match = _FIRST_OF_BREAKOUT.fullmatch(name)
    if not match:
        return []
    stem = match[1] or match[2]
    others = {n: by_name[f"{stem}{n}"] for n in range(1, 10) if f"{stem}{n}" in by_name}
    found = [index for index in others.values() if index != by_name.get(name)]
    return found if 9 not in others and fitted.isdisjoint(found) else []
