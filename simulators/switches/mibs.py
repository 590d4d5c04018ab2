"""What each platform's SNMP agent shows of a simulated switch."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from monitord.simulators.switches.ber import Counter, Oid, Ticks, Value, oid
from monitord.simulators.switches.switch import SimulatedSwitch
from monitord.simulators.transceivers.module import SimulatedModule

Mib = dict[Oid, Value | Callable[[], Value]]

_SYSTEM, _IF, _IF_X = oid("1.3.6.1.2.1.1"), oid("1.3.6.1.2.1.2.2.1"), oid("1.3.6.1.2.1.31.1.1.1")
_ENTITY, _ALIAS = oid("1.3.6.1.2.1.47.1.1.1.1"), oid("1.3.6.1.2.1.47.1.3.2.1.2")
_LLDP = oid("1.0.8802.1.1.2.1")
_PRODUCTS = {"arista": "30065.1.3011", "cisco": "9.12.3.1.3.1163", "juniper": "2636.1.1.1.4.82"}


class _Gauge(NamedTuple):
    quantity: str
    lane: int | None  # from 0
    read: Callable[[], float]
    limits: tuple[float, ...]  # high alarm, low alarm, high warning, low warning


def build_mib(switch: SimulatedSwitch, fitted: dict[int, SimulatedModule]) -> Mib:
    mib: Mib = {
        (*_SYSTEM, 1, 0): f"Simulated {switch.platform} switch",
        (*_SYSTEM, 2, 0): oid(f"1.3.6.1.4.1.{_PRODUCTS[switch.platform]}"),
        (*_SYSTEM, 3, 0): lambda: Ticks(switch.uptime_s * 100 % 2**32),
        (*_SYSTEM, 5, 0): switch.name,
        (*_LLDP, 3, 1, 0): 4,
        (*_LLDP, 3, 2, 0): switch.chassis_id,
    }
    for number in switch.ports:
        _interface(mib, switch, number)
    add = {"arista": _arista, "cisco": _cisco, "juniper": _juniper}[switch.platform]
    for number, module in fitted.items():
        entity = 1000 * (number + switch.index_shift)
        _row(mib, _ENTITY, entity, {11: module.serial, 12: module.vendor, 13: module.part_number})
        add(mib, switch, number, entity, list(_gauges(switch, number, module)))
    return mib


def _row(
    mib: Mib, table: Oid, index: int | Oid, cells: dict[int, Value | Callable[[], Value]]
) -> None:
    for column, value in cells.items():
        mib[*table, column, *((index,) if isinstance(index, int) else index)] = value


def _interface(mib: Mib, switch: SimulatedSwitch, number: int) -> None:
    port, index = switch.ports[number], number + switch.index_shift
    _row(mib, _IF_X, index, {1: port.name})
    _row(mib, _IF, index, {2: port.name, 14: lambda: Counter(port.errors % 2**32)})
    _row(mib, _IF, index, {7: lambda: 2 - port.admin_up, 8: lambda: 2 - switch.is_up(number)})
    _row(mib, (*_LLDP, 3, 7, 1), number, {2: 5, 3: port.name})
    if far := port.far:
        table, row = (*_LLDP, 4, 1, 1), (0, number, 1)
        _row(mib, table, row, {4: 4, 5: far.switch.chassis_id, 6: 5, 7: far.name})
        _row(mib, table, row, {9: far.switch.name})


def _gauges(switch: SimulatedSwitch, number: int, module: SimulatedModule) -> Iterator[_Gauge]:
    def read(quantity: str, lane: int | None) -> float:
        value = getattr(switch.monitors(number), quantity)
        return float(value if lane is None else value[lane])

    for quantity, limits in module.build.limits.items():
        whole = quantity in ("temperature_c", "vcc_v")
        for lane in [None] if whole else range(module.build.lanes):
            yield _Gauge(quantity, lane, partial(read, quantity, lane), tuple(limits))


def _dbm(power_mw: float) -> float:
    return 10 * math.log10(max(power_mw, 1e-4))


def _live(gauge: _Gauge, counts: Callable[[float], int]) -> Callable[[], int]:
    return lambda: counts(gauge.read())


def _counts(per_unit: float, in_dbm: bool, value: float) -> int:
    return round((_dbm(value) if in_dbm else value) * per_unit)


# The sensor's words, then its type, scale and precision.
_ARISTA = {
    "temperature_c": ("Temperature", 8, 9, 1),
    "vcc_v": ("Voltage", 4, 9, 2),
    "bias_ma": ("TX Bias", 5, 8, 2),
    "tx_power_mw": ("TX Power", 6, 8, 4),
    "rx_power_mw": ("RX Power", 6, 8, 4),
}
_CISCO = {
    "temperature_c": ("Temperature", 8, 8, 0),
    "vcc_v": ("Voltage", 4, 8, 0),
    "bias_ma": ("Bias Current", 5, 7, 0),
    "tx_power_mw": ("Transmit Power", 14, 8, 0),
    "rx_power_mw": ("Receive Power", 14, 8, 0),
}
# The reading's column, its first threshold's, its lanes', and the counts per unit.
_JUNIPER = {
    "temperature_c": (8, 21, 0, 1),
    "vcc_v": (25, 26, 0, 1000),
    "bias_ma": (6, 13, 7, 1000),
    "tx_power_mw": (7, 17, 8, 100),
    "rx_power_mw": (5, 9, 6, 100),
}
_SENSORS, _ARISTA_LIMITS = oid("1.3.6.1.2.1.99.1.1.1"), oid("1.3.6.1.4.1.30065.3.12.1.1.1")
_CISCO_SENSORS, _JUNIPER_DOM = oid("1.3.6.1.4.1.9.9.91.1"), oid("1.3.6.1.4.1.2636.3.60.1")


def _arista(
    mib: Mib, switch: SimulatedSwitch, number: int, entity: int, gauges: list[_Gauge]
) -> None:
    name = switch.ports[number].name
    _row(mib, _ENTITY, entity, {2: f"Xcvr for {name}", 4: 1})
    for sensor, gauge in enumerate(gauges, entity + 100):
        words, kind, scale, precision = _ARISTA[gauge.quantity]
        parent = entity if gauge.lane is None else entity + 10 + gauge.lane
        if gauge.lane is not None:
            _row(mib, _ENTITY, parent, {2: f"Lane {gauge.lane} for Xcvr for {name}", 4: entity})
        counts = partial(_counts, 10**precision, False)
        _row(mib, _ENTITY, sensor, {2: f"DOM {words} Sensor for {name}", 4: parent})
        _row(mib, _SENSORS, sensor, {1: kind, 2: scale, 3: precision, 5: 1})
        _row(mib, _SENSORS, sensor, {4: _live(gauge, counts)})
        limits = zip((4, 2, 3, 1), gauge.limits, strict=True)
        _row(mib, _ARISTA_LIMITS, sensor, {column: counts(limit) for column, limit in limits})


def _cisco(
    mib: Mib, switch: SimulatedSwitch, number: int, entity: int, gauges: list[_Gauge]
) -> None:
    name, readings = switch.ports[number].name, (*_CISCO_SENSORS, 1, 1, 1)
    _row(mib, _ENTITY, entity, {2: "Transceiver", 4: entity + 1, 7: f"Transceiver({name})"})
    mib[*_ALIAS, entity + 1, 0] = (*_IF, 1, number + switch.index_shift)
    for sensor, gauge in enumerate(gauges, entity + 100):
        words, kind, scale, precision = _CISCO[gauge.quantity]
        text = f"{name} Lane {(gauge.lane or 0) + 1} Transceiver {words} Sensor"
        counts = partial(_counts, 1000, kind == 14)
        _row(mib, _ENTITY, sensor, {2: text, 4: entity, 7: text})
        _row(mib, readings, sensor, {1: kind, 2: scale, 3: precision, 5: 1})
        _row(mib, readings, sensor, {4: _live(gauge, counts)})
        for row, (severity, relation) in enumerate(((20, 4), (20, 2), (10, 4), (10, 2))):
            limit = counts(gauge.limits[row])
            table = (*_CISCO_SENSORS, 2, 1, 1)
            _row(mib, table, (sensor, row + 1), {2: severity, 3: relation, 4: limit})


def _juniper(
    mib: Mib, switch: SimulatedSwitch, number: int, entity: int, gauges: list[_Gauge]
) -> None:
    index, main = number + switch.index_shift, (*_JUNIPER_DOM, 1, 1, 1)
    _row(mib, _ENTITY, entity, {2: f"Transceiver @ 0/0/{number - 1}"})
    for gauge in gauges:
        column, first_limit, lane_column, per_unit = _JUNIPER[gauge.quantity]
        counts = partial(_counts, per_unit, gauge.quantity.endswith("_mw"))
        live = _live(gauge, counts)
        _row(mib, main, index, {first_limit + n: counts(x) for n, x in enumerate(gauge.limits)})
        _row(mib, main, index, {column: live if gauge.lane is None else 0})
        if gauge.lane is not None:
            _row(mib, (*_JUNIPER_DOM, 2, 1, 1), (index, gauge.lane), {lane_column: live})
