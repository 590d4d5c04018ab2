"""Modules in a vendor's own table, which has a row for each port and a column for each reading."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from math import nan
from typing import NamedTuple

from monitord.drivers.switches.optics import MONITORS, limits_in_mw
from monitord.drivers.switches.plans import Decode, Gauge, ModulePlan
from monitord.drivers.switches.replies import Parser, Replies, cell_oid, in_order

# By the index of a row. A step of a vendor's own may change any of them, or take them out.
Drafts = dict[str, "ModuleDraft"]


class OidColumn(NamedTuple):
    number: int
    per_unit: float  # counts for each °C, V, mA, mW or dBm
    limits: tuple[int, ...] = ()  # in the order of `Thresholds`; 0 where there is none
    lane: int = 0  # its column in the table of lanes


@dataclass
class ModuleDraft:
    plan: ModulePlan
    label: list[object]  # vendor, part number and serial
    decoders: dict[str, Decode]  # of each quantity's limits


@dataclass(frozen=True, kw_only=True)
class VendorTable:
    entry: str
    columns: Mapping[str, OidColumn]  # by quantity
    in_dbm: bool
    serials: str  # the column that lists what is plugged in
    lane_entry: str | None = None
    label: tuple[str, str, str] = ("", "", "")  # the columns of vendor, part number and serial
    port_name: str | None = None  # where ifName is missing
    fault: str | None = None
    blanks: tuple[int, ...] = ()  # that mean no reading
    steps: tuple[Callable[["VendorTable", Replies, str, Drafts], Parser[None]], ...] = ()

    @property
    def presence(self) -> str:
        return self.column(self.columns["temperature_c"].number)

    def column(self, number: int) -> str:
        return f"{self.entry}.{number}"

    def is_blank(self, value: object) -> bool:
        return not abs(self._decoder("temperature_c")(value)) > 0

    def parse(self, replies: Replies, product: str) -> Parser[list[ModulePlan]]:
        rows = in_order((yield from replies.walk(self.presence)))
        yield from replies.fetch([self.column(self.columns["vcc_v"].number)], rows)
        drafts = {row: self._draft(row) for row in rows}
        drafts = {row: each for row, each in drafts.items() if each.plan.read(replies.values)}
        limits = [self.column(n) for column in self.columns.values() for n in column.limits if n]
        named = filter(None, (*self.label, self.port_name))
        yield from replies.fetch((*named, *limits), drafts)
        for row, draft in drafts.items():
            draft.label = [replies.get(column, row) for column in self.label]
            draft.plan.port = replies.text(self.port_name or "", row) or draft.plan.port
            if self.label[2]:
                draft.plan.mark(replies, self.label[2], row)
        if self.lane_entry:
            yield from self._add_lanes(replies, drafts)
        for step in self.steps:
            yield from step(self, replies, product, drafts)
        for row, draft in drafts.items():
            draft.plan.identify(replies, draft.label, self._limits(replies, row, draft))
        return [draft.plan for draft in drafts.values()]

    def _decoder(self, quantity: str) -> Decode:
        return counts(self.columns[quantity].per_unit, self.blanks)

    def _draft(self, row: str) -> ModuleDraft:
        decoders = {name: self._decoder(name) for name in MONITORS}
        temperature, supply, *lane = (
            Gauge(cell_oid(self.column(self.columns[name].number), row), decoders[name])
            for name in MONITORS
        )
        if_index = row.rpartition(".")[2]
        plan = ModulePlan(
            port=f"port {if_index}",
            if_index=if_index,
            temperature=temperature,
            supply=supply,
            lanes=[[gauge] for gauge in lane],
            in_dbm=self.in_dbm,
            fault=self.fault and cell_oid(self.fault, row),
        )
        return ModuleDraft(plan, [], decoders)

    def _add_lanes(self, replies: Replies, drafts: Drafts) -> Parser[None]:
        """Where a port has rows of lanes, its main row may hold only zeros."""
        columns = {name: f"{self.lane_entry}.{self.columns[name].lane}" for name in MONITORS[2:]}
        lanes = defaultdict(list)
        for index in in_order((yield from replies.walk(columns["bias_ma"]))):
            lanes[index.rpartition(".")[0]].append(index)
        for row in drafts.keys() & lanes.keys():
            drafts[row].plan.lanes = [
                [Gauge(cell_oid(column, index), self._decoder(name)) for index in lanes[row]]
                for name, column in columns.items()
            ]

    def _limits(self, replies: Replies, row: str, draft: ModuleDraft) -> dict[str, list[float]]:
        limits = {}
        for name, column in self.columns.items():
            if column.limits:
                decode = draft.decoders[name]
                four = [decode(replies.get(self.column(number), row)) for number in column.limits]
                limits[name] = limits_in_mw(four) if self.in_dbm and name.endswith("_mw") else four
        return limits


@cache
def counts(per_unit: float, blanks: tuple[int, ...]) -> Decode:
    def decode(value: object) -> float:
        if type(value) is not int or value in blanks:
            return nan
        return (value - 2**32 if value >= 2**31 else value) / per_unit  # some come unsigned

    return decode
