"""What Juniper's, Huawei's and Nokia's tables need beyond their columns."""

import re
import struct
from collections import defaultdict
from functools import cache, partial
from math import isfinite, isnan, log10, nan

from msgspec.structs import replace

from monitord.drivers.switches.optics import MONITORS, text
from monitord.drivers.switches.plans import Decode, Gauge
from monitord.drivers.switches.replies import (
    DESCRIPTION,
    IF_NAME,
    NAME,
    PART_NUMBER,
    SERIAL,
    VENDOR,
    Parser,
    Replies,
    cell_oid,
)
from monitord.drivers.switches.vendor_tables import Drafts, VendorTable, counts

_JUNIPER_CAGE = re.compile(r"(?: @ (\d+)/(\d+)/(\d+)|/Fpc\[(\d+)]/Pic\[(\d+)]/Port\[(\d+)])$")
_JUNIPER_PORT = re.compile(r"[a-z0-9]+-(\d+/\d+/\d+)(?::(\d+))?")
_HUAWEI_S_SERIES, _HUAWEI_CLOUD_ENGINE = "1.3.6.1.4.1.2011.2.23.", "1.3.6.1.4.1.2011.2.239."
_HUAWEI_LANES = {"bias_ma": 31, "tx_power_mw": 33, "rx_power_mw": 32}
_LEAST_BIAS_UA = 500  # no laser shines on less, so a router that says so means mA
_NOKIA_EXTERNAL, _NOKIA_RX_POLYNOMIAL = 40, range(41, 46)
_NOKIA_SLOPES = {"bias_ma": 46, "tx_power_mw": 48, "temperature_c": 50, "vcc_v": 52}


def juniper_cages(
    table: VendorTable, replies: Replies, product: str, drafts: Drafts
) -> Parser[None]:
    """Find each module's entity by its place, and make one module of a breakout's channels."""
    yield from replies.fetch([IF_NAME], drafts)
    entities: dict[str, list[str]] = defaultdict(list)
    for entity, description in (yield from replies.walk(DESCRIPTION)).items():
        if match := _JUNIPER_CAGE.search(text(description)):
            entities["/".join(filter(None, match.groups()))].append(entity)
    cages = defaultdict(list)
    for row in drafts:
        if match := _JUNIPER_PORT.fullmatch(replies.text(IF_NAME, row)):
            cages[match[1]].append((int(match[2] or -1), row))
    columns = VENDOR, PART_NUMBER, SERIAL
    yield from replies.fetch(columns, (entity for cage in cages for entity in entities[cage]))
    for cage, channels in cages.items():
        first, *others = (row for _, row in sorted(channels))
        draft, rest = drafts[first], [drafts.pop(row).plan for row in others]
        plans = [draft.plan, *rest]
        if min(channels)[0] >= 0 and all(len(plan.lanes[0]) == 1 for plan in plans):
            draft.plan.lanes = [[plan.lanes[kind][0] for plan in plans] for kind in range(3)]
        if entities[cage]:
            entity = max(entities[cage], key=lambda each: bool(replies.text(SERIAL, each)))
            draft.label = [replies.get(column, entity) for column in columns]
            draft.plan.mark(replies, DESCRIPTION, entity)
            draft.plan.mark(replies, SERIAL, entity)


def huawei_ports(
    table: VendorTable, replies: Replies, product: str, drafts: Drafts
) -> Parser[None]:
    """Its rows are entities, not interfaces."""
    aliases = yield from replies.aliases(drafts)
    by_name = {text(name): index for index, name in (yield from replies.walk(IF_NAME)).items()}
    for row, draft in drafts.items():
        draft.plan.if_index = aliases.get(row) or by_name.get(draft.plan.port)
        draft.plan.mark(replies, NAME, row)


def huawei_units(
    table: VendorTable, replies: Replies, product: str, drafts: Drafts
) -> Parser[None]:
    """Units differ between products, and lanes are numbers in a text."""
    texts = {name: table.column(number) for name, number in _HUAWEI_LANES.items()}
    numbers = {name: table.column(table.columns[name].number) for name in _HUAWEI_LANES}
    yield from replies.fetch((*texts.values(), *numbers.values()), drafts)
    plain = counts(1, table.blanks)
    # Each module's first lane as a number, and as the text has it.
    powers = [
        [plain(replies.get(numbers[name], row)), _item(0, 1)(replies.get(texts[name], row))]
        for row in drafts
        for name in MONITORS[3:]
    ]
    # The S-series gives µW, but not under YunShan OS.
    as_dbm = sum(abs(number) > 10 and abs(number - 100 * listed) < 10 for number, listed in powers)
    negative = sum(number < 0 for number, _ in powers)
    in_uw = product.startswith(_HUAWEI_S_SERIES) and max(as_dbm, negative) * 2 <= len(powers)
    errors = {1: 0.0, 100: 0.0}
    for number, listed in powers:
        if isfinite(listed) and not isnan(number) and (number > 0 or not in_uw):
            dbm = 10 * log10(number / 1000) if in_uw else number / 100
            errors = {scale: sum_ + abs(listed / scale - dbm) for scale, sum_ in errors.items()}
    per_dbm = min((100, 1) if in_uw else (1, 100), key=errors.__getitem__)
    for row, draft in drafts.items():
        plan, lanes = draft.plan, replies.text(texts["bias_ma"], row).count(",") + 1
        if lanes > 1:
            plan.lanes = [
                [
                    Gauge(cell_oid(texts[name], row), _item(lane, per_dbm if kind else 1))
                    for lane in range(lanes)
                ]
                for kind, name in enumerate(MONITORS[2:])
            ]
            continue
        bias, tx, rx = (cell_oid(numbers[name], row) for name in MONITORS[2:])
        power = counts(1000 if in_uw else 100, table.blanks)
        current = counts(1000, table.blanks)
        if not product.startswith((_HUAWEI_S_SERIES, _HUAWEI_CLOUD_ENGINE)):
            current = draft.decoders["bias_ma"] = partial(_ua_or_ma, current)
        plan.lanes = [[Gauge(bias, current)], [Gauge(tx, power)], [Gauge(rx, power)]]
        plan.in_dbm = not in_uw


def _ua_or_ma(decode: Decode, value: object) -> float:
    bias_ma = decode(value)
    return bias_ma * 1000 if bias_ma * 1000 < _LEAST_BIAS_UA else bias_ma


@cache
def _item(position: int, per_unit: float) -> Decode:
    def decode(value: object) -> float:
        try:
            return float(text(value).split(",")[position]) / per_unit
        except (ValueError, IndexError):
            return nan

    return decode


def nokia_calibration(
    table: VendorTable, replies: Replies, product: str, drafts: Drafts
) -> Parser[None]:
    """It passes on an externally calibrated module's raw counts (SFF-8472 section 9.3)."""
    yield from replies.fetch([table.column(_NOKIA_EXTERNAL)], drafts)
    rows = [row for row in drafts if replies.get(table.column(_NOKIA_EXTERNAL), row) == 1]
    yield from replies.fetch(map(table.column, range(41, 54)), rows)
    for row in rows:
        constants = {n: replies.number(table.column(n), row) for n in range(41, 54)}
        draft, plan = drafts[row], drafts[row].plan
        for name in MONITORS:
            if name == "rx_power_mw":
                terms = [_float32(constants[n]) for n in _NOKIA_RX_POLYNOMIAL]
            else:
                slope, offset = (constants[_NOKIA_SLOPES[name] + n] for n in (0, 1))
                terms = [nan if slope is None else slope % 2**16 / 256]
                terms.append(nan if offset is None else (offset + 2**15) % 2**16 - 2**15)
            draft.decoders[name] = partial(_calibrated, name, terms, table.columns[name].per_unit)
        gauges = zip(MONITORS, ([plan.temperature], [plan.supply], *plan.lanes), strict=True)
        (plan.temperature,), (plan.supply,), *plan.lanes = (
            [gauge and replace(gauge, decode=draft.decoders[name]) for gauge in each]
            for name, each in gauges
        )


def _float32(bits: int | None) -> float:
    return nan if bits is None else float(struct.unpack(">f", (bits % 2**32).to_bytes(4))[0])


def _calibrated(name: str, terms: list[float], per_unit: float, value: object) -> float:
    if type(value) is not int:
        return nan
    raw = (value + 2**15) % 2**16 - 2**15 if name == "temperature_c" else value
    total = 0.0
    for term in terms:
        total = total * raw + term
    if not isfinite(total):
        return nan
    return (total if name == "temperature_c" else max(total, 0)) / per_unit
