"""Modules in ENTITY-SENSOR-MIB (RFC 3433) and in Cisco's table of the same shape."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, lru_cache
from math import nan
from typing import NamedTuple

from monitord.drivers.switches.optics import MONITORS, limits_in_mw, text
from monitord.drivers.switches.plans import Decode, Gauge, ModulePlan
from monitord.drivers.switches.replies import (
    DESCRIPTION,
    IF_NAME,
    NAME,
    PARENT,
    PART_NUMBER,
    SERIAL,
    VENDOR,
    Parser,
    Replies,
    cell_oid,
    in_order,
)

Limits = dict[str, list[object]]  # by sensor, raw, in the order of `Thresholds`
_DBM = 14
# A sensor counts only if its type and its words agree. Then the power of ten to our unit.
_KINDS = (
    ("temperature_c", (8,), re.compile("temp"), 0),
    ("vcc_v", (3, 4), re.compile("volt"), 0),
    ("bias_ma", (5,), re.compile("bias|tx lane"), 3),
    ("tx_power_mw", (6, _DBM), re.compile(r"(?<![a-z])(tx(?![a-z])|transmit)"), 3),
    ("rx_power_mw", (6, _DBM), re.compile(r"(?<![a-z])(rx(?![a-z])|receive)"), 3),
)
_TYPES = {kind for _, kinds, _, _ in _KINDS for kind in kinds}
_LANE = re.compile(r"lane\s*(\d{1,4})")
_gauge = lru_cache(maxsize=8192)(Gauge)  # switches of one model have the same
_NO_READING = (1_000_000_000, -1_000_000_000, -32768)


class _OpticalSensor(NamedTuple):
    entity: str
    quantity: str
    words: str
    gauge: Gauge
    in_dbm: bool
    lane: int | None = None


@dataclass(frozen=True)
class SensorTable:
    entry: str
    limits: Callable[[Replies, list[str]], Parser[Limits]] | None = None
    whole_degrees: bool = False  # IOS-XR may claim three decimals and give none
    serials: str = field(default=SERIAL, init=False)

    @property
    def presence(self) -> str:
        return f"{self.entry}.4"

    def is_blank(self, value: object) -> bool:
        return False  # an empty cage has no sensors

    def parse(self, replies: Replies, product: str) -> Parser[list[ModulePlan]]:
        modules = yield from self._modules(replies)
        yield from replies.fetch((DESCRIPTION, NAME, PARENT, SERIAL, VENDOR, PART_NUMBER), modules)
        ports = yield from _ports(replies, list(modules))
        plans, firsts = [], []
        for entity, sensors in modules.items():
            plan, first = _plan(sensors, *ports[entity])
            plan.mark(replies, SERIAL, entity)
            if not replies.text(SERIAL, entity):
                plan.mark(replies, NAME if replies.text(NAME, entity) else DESCRIPTION, entity)
            plans.append(plan)
            firsts.append(first)
        wanted = [sensor.entity for first in firsts for sensor in first]
        raw = (yield from self.limits(replies, wanted)) if self.limits else {}
        for entity, plan, first in zip(modules, plans, firsts, strict=True):
            limits = {}
            for sensor in first:
                four = [sensor.gauge.decode(each) for each in raw.get(sensor.entity, [None] * 4)]
                limits[sensor.quantity] = limits_in_mw(four) if sensor.in_dbm else four
            label = [replies.get(column, entity) for column in (VENDOR, PART_NUMBER, SERIAL)]
            plan.identify(replies, label, limits)
        return plans

    def _modules(self, replies: Replies) -> Parser[dict[str, list[_OpticalSensor]]]:
        """The sensors of each entity that has a laser or a receiver."""
        indexes = in_order((yield from replies.walk(self.presence)))
        kind, scale, precision, status = (f"{self.entry}.{column}" for column in (1, 2, 3, 5))
        yield from replies.fetch([kind], indexes)
        indexes = [index for index in indexes if replies.number(kind, index) in _TYPES]
        yield from replies.fetch((DESCRIPTION, NAME, PARENT, scale, precision, status), indexes)
        parents = {index: _parent(replies, index) for index in indexes}
        yield from replies.fetch((DESCRIPTION, PARENT), parents.values())
        modules = defaultdict(list)
        for index, parent in parents.items():
            if parent and (sensor := self._sensor(replies, index)):
                above = replies.text(DESCRIPTION, parent).lower()
                in_lane = above.startswith("lane")
                lane = _LANE.search(f"{sensor.words} {above if in_lane else ''}")
                module = _parent(replies, parent) if in_lane else parent
                modules[module].append(sensor._replace(lane=int(lane[1]) if lane else None))
        return {
            entity: sensors
            for entity, sensors in modules.items()
            if entity and any(sensor.quantity in MONITORS[2:] for sensor in sensors)
        }

    def _sensor(self, replies: Replies, index: str) -> _OpticalSensor | None:
        kind, scale, precision, status = (
            replies.number(f"{self.entry}.{column}", index) for column in (1, 2, 3, 5)
        )
        words = f"{replies.text(NAME, index)} {replies.text(DESCRIPTION, index)}".lower()
        for quantity, kinds, pattern, shift in _KINDS:
            if kind in kinds and pattern.search(words):
                exponent = 3 * ((scale or 9) - 9) - (precision or 0) + shift * (kind != _DBM)
                whole = self.whole_degrees and (kind, scale, precision) == (8, 9, 3)
                gauge = _gauge(
                    cell_oid(self.presence, index),
                    _decoder(max(min(exponent, 40), -40), whole),
                    None if status is None else cell_oid(f"{self.entry}.5", index),
                )
                return _OpticalSensor(index, quantity, words, gauge, kind == _DBM)
        return None


@cache
def _decoder(exponent: int, maybe_whole: bool) -> Decode:
    divisor = 10.0**-exponent

    def decode(value: object) -> float:
        if type(value) is not int or value in _NO_READING:
            return nan
        return float(value) if maybe_whole and abs(value) <= 150 else value / divisor

    return decode


def _parent(replies: Replies, entity: str) -> str:
    return str(max(replies.number(PARENT, entity) or 0, 0) or "")


def _plan(
    sensors: list[_OpticalSensor], port: str, if_index: str | None
) -> tuple[ModulePlan, list[_OpticalSensor]]:
    """Also each quantity's first sensor, whose thresholds stand for all lanes."""
    first: dict[str, _OpticalSensor] = {}
    optical = [sensor for sensor in sensors if sensor.quantity in MONITORS[2:]]
    if all(each.lane is None for each in optical) and len(optical) > len(MONITORS[2:]):
        # SONiC's agent writes "<port>/<lane>".
        ends = [(each, each.words.rpartition("/")[2].strip()) for each in optical]
        optical = [each._replace(lane=int(end)) if end.isdigit() else each for each, end in ends]
    optical = [each for each in optical if each.lane is not None] or optical
    powers = [each for each in optical if each.quantity != "bias_ma"]
    in_dbm = bool(powers) and powers[0].in_dbm
    gauges: dict[tuple[str, int], Gauge] = {}
    for each in optical:
        if each.quantity == "bias_ma" or each.in_dbm == in_dbm:
            gauges.setdefault((each.quantity, each.lane or 0), each.gauge)
            first.setdefault(each.quantity, each)
    for each in sensors:
        if each.quantity in MONITORS[:2]:
            first.setdefault(each.quantity, each)
    lanes = sorted({lane for _, lane in gauges})
    temperature, supply = (first[name].gauge if name in first else None for name in MONITORS[:2])
    plan = ModulePlan(
        port=port,
        if_index=if_index,
        temperature=temperature,
        supply=supply,
        lanes=[[gauges.get((name, lane)) for lane in lanes] for name in MONITORS[2:]],
        in_dbm=in_dbm,
    )
    return plan, list(first.values())


def _ports(replies: Replies, modules: list[str]) -> Parser[dict[str, tuple[str, str | None]]]:
    """Each module's own name, and its ifIndex: by an alias near it, else by that name."""
    parents = {entity: _parent(replies, entity) for entity in modules}
    yield from replies.fetch([PARENT], parents.values())
    lines = {e: (e, parent, _parent(replies, parent)) for e, parent in parents.items()}
    aliases = yield from replies.aliases(each for line in lines.values() for each in line)
    found = {e: next(filter(None, map(aliases.get, line)), None) for e, line in lines.items()}
    if not all(found.values()):
        yield from replies.fetch([PARENT], aliases)
        for child in in_order(aliases):
            if found.get(parent := _parent(replies, child), "") is None:
                found[parent] = aliases[child]
    by_name = {text(name): index for index, name in (yield from replies.walk(IF_NAME)).items()}
    ports = {}
    for entity, if_index in found.items():
        description = replies.text(DESCRIPTION, entity)
        name = description.partition("Xcvr for ")[2] or replies.text(NAME, entity)
        name = name or description or f"entity {entity}"
        ports[entity] = name, if_index or by_name.get(name) or by_name.get(f"{name}/1")
    return ports


def arista_limits(replies: Replies, sensors: list[str]) -> Parser[Limits]:
    columns = [f"1.3.6.1.4.1.30065.3.12.1.1.1.{column}" for column in (4, 2, 3, 1)]
    yield from replies.fetch(columns, sensors)
    return {sensor: [replies.get(column, sensor) for column in columns] for sensor in sensors}


def cisco_limits(replies: Replies, sensors: list[str]) -> Parser[Limits]:
    """Severity 10 is the warning. The alarm is 20 if there are such rows, else 30."""
    severity, relation, value = (f"1.3.6.1.4.1.9.9.91.1.2.1.1.{column}" for column in (2, 3, 4))
    rows = {sensor: [f"{sensor}.{row}" for row in range(1, 7)] for sensor in sensors}
    every = [row for each in rows.values() for row in each]
    yield from replies.fetch([severity], every)
    yield from replies.fetch((relation, value), (r for r in every if replies.get(severity, r)))
    limits = {}
    for sensor, its in rows.items():
        found: dict[tuple[int | None, bool], object] = {}
        for row in its:
            if (side := replies.number(relation, row)) in (1, 2, 3, 4):
                key = replies.number(severity, row), side in (3, 4)
                found.setdefault(key, replies.get(value, row))
        alarm = 20 if any(level == 20 for level, _ in found) else 30
        limits[sensor] = [found.get((n, high)) for n in (alarm, 10) for high in (True, False)]
    return limits
