"""xcvrd's tables, in the layouts of SONiC 202012 and later. No I/O."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from math import isnan, nan

from monitord.drivers.switches import optics
from monitord.drivers.transport.sysfs import natural_order
from monitord.readings.links import Neighbour, PortLink
from monitord.readings.sighting import Identity, Reading

Fields = Mapping[str, str]
_LABEL = ("manufacturer", "model", "serial")
_MOST_LANES = 8
_LIMITS = {
    "temperature_c": "temp",
    "vcc_v": "vcc",
    "bias_ma": "txbias",
    "tx_power_mw": "txpower",
    "rx_power_mw": "rxpower",
    "laser_temperature_c": "lasertemp",
}
_SIDES = ("highalarm", "lowalarm", "highwarning", "lowwarning")
_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
_DARK_DBM = -30


@dataclass
class SonicPort:
    """One port's hashes. Older releases keep thresholds and VDM values among the readings."""

    name: str
    info: Fields
    readings: Fields = field(default_factory=dict)
    vdm: Fields = field(default_factory=dict)
    thresholds: Fields = field(default_factory=dict)
    status: Fields = field(default_factory=dict)
    configuration: Fields = field(default_factory=dict)
    state: Fields = field(default_factory=dict)
    neighbour: Fields = field(default_factory=dict)
    errors: str | None = None

    def link(self) -> PortLink:
        admin, oper = (self.state.get(key) for key in ("admin_status", "oper_status"))
        keys = "sys_name", "chassis_id", "port_id", "port_desc"
        name, chassis, port, about = (
            optics.text(self.neighbour.get(f"lldp_rem_{key}")) for key in keys
        )
        far = Neighbour(
            system_name=name, chassis_id=chassis.lower(), port_id=port, port_description=about
        )
        return PortLink(
            admin_up=None if admin is None else admin == "up",
            oper_up=None if oper is None else oper == "up",
            aliases=tuple(filter(None, [optics.text(self.configuration.get("alias"))])),
            neighbour=far if port else None,
        )

    def is_meant_to_shine(self) -> bool:
        status = self.status
        return (
            self.state.get("admin_status", self.configuration.get("admin_status", "up")) == "up"
            and status.get("cmis_state", "READY") in ("READY", "N/A")
            and status.get("module_state", "ModuleReady") in ("ModuleReady", "N/A")
            and not any(status.get(f"tx{n + 1}disable") == "True" for n in range(_MOST_LANES))
        )


def cages(ports: list[SonicPort]) -> list[list[SonicPort]]:
    """The ports of each module, in order. A breakout has several."""
    groups: dict[object, list[SonicPort]] = defaultdict(list)
    for port in sorted(ports, key=lambda each: natural_order(each.name)):
        label = tuple(optics.text(port.info.get(key)) for key in _LABEL)
        groups[port.configuration.get("index") or (label if label[2] else port.name)].append(port)
    return list(groups.values())


def measured_port(cage: list[SonicPort]) -> SonicPort:
    """The one with the newest readings; else the first that has any."""
    return max(cage, key=lambda port: (updated_at(port.readings) or 0, bool(port.readings)))


def updated_at(fields: Fields) -> float | None:
    """Such as "Tue Mar 03 09:15:42 2026", in UTC and in English whatever our locale is."""
    try:
        _, month, day, clock, year = fields["last_update_time"].split()
        numbered = f"{year} {_MONTHS.split().index(month) + 1} {day} {clock}"
        return datetime.strptime(numbered, "%Y %m %d %H:%M:%S").replace(tzinfo=UTC).timestamp()
    except (KeyError, ValueError):
        return None


def parse_module(
    cage: list[SonicPort], earlier: Identity | None, *, settled: bool
) -> tuple[Identity, Reading | None]:
    port = measured_port(cage)
    fields, label = port.readings, [port.info.get(key) for key in _LABEL]
    lanes = [
        [_number(fields, pattern.format(lane + 1)) for lane in range(_MOST_LANES)]
        for pattern in ("tx{}bias", "tx{}power", "rx{}power")
    ]
    same = earlier is not None and earlier.serial == optics.text(label[2])
    count = _lane_count(port.info, lanes, earlier.lanes if earlier and same else 0)
    reading = optics.reading(
        _number(fields, "temperature"),
        _number(fields, "voltage"),
        [levels[:count] for levels in lanes],
        in_dbm=True,
        link_up=any(each.state.get("oper_status") == "up" for each in cage),
        expected_lit=settled and all(each.is_meant_to_shine() for each in cage),
        more=_further_values(cage, port, count),
    )
    values = reading.values if reading else {}
    monitors = [name for name, value in values.items() if name != "link_errors" and _known(value)]
    if earlier and same:  # a value that is missing now and then makes no other module of it
        monitors = list(dict.fromkeys([*earlier.monitors, *monitors]))
    stored = {**fields, **next(filter(None, (each.thresholds for each in cage)), {})}
    limits = []
    for name, prefix in _LIMITS.items():
        four = [_number(stored, prefix + side) for side in _SIDES]
        if name in monitors:
            limits.append((name, optics.limits_in_mw(four) if name.endswith("_mw") else four))
    identity = optics.identify(
        "SONiC", label, ddm=reading is not None, lanes=count, monitors=monitors, limits=limits
    )
    return identity, reading


def _lane_count(info: Fields, lanes: list[list[float]], earlier: int) -> int:
    by_lane = list(enumerate(zip(*lanes, strict=True), 1))
    listed = max((n for n, three in by_lane if not all(map(isnan, three))), default=0)
    if listed < _MOST_LANES:
        return listed
    # CMIS always lists eight, and `media_lane_count` may be of one port of a breakout.
    used = [n for n, (ma, tx, rx) in by_lane if ma > 0 or any(_is_light(x) for x in (tx, rx))]
    stated = _number(info, "media_lane_count")
    return max(*used, earlier, int(stated) if 1 <= stated <= _MOST_LANES else 1)


def _is_light(dbm: float) -> bool:
    return dbm > _DARK_DBM and dbm != 0


def _further_values(cage: list[SonicPort], port: SonicPort, lanes: int) -> optics.More:
    values: optics.More = {}
    # xcvrd gives 0.0 for a module that does not measure it.
    if (laser_c := _number(port.readings, "laser_temperature")) and -50 <= laser_c <= 150:
        values["laser_temperature_c"] = laser_c
    vdm = {**port.readings, **port.vdm}
    ratios = [_number(vdm, f"prefec_ber_curr_media_input{lane + 1}") for lane in range(lanes)]
    if any(0 <= ratio <= 1 for ratio in ratios):
        values["pre_fec_ber"] = tuple(ratio if 0 <= ratio <= 1 else nan for ratio in ratios)
    totals = [int(each.errors) for each in cage if each.errors and each.errors.isdecimal()]
    if len(totals) == len(cage):
        values["link_errors"] = sum(totals)
    return values


def _known(value: float | tuple[float, ...]) -> bool:
    return bool(value) if isinstance(value, tuple) else not isnan(value)


def _number(fields: Fields, key: str) -> float:
    """Early releases write the unit after the number."""
    try:
        return float(fields.get(key, "").removesuffix("Volts").removesuffix("dBm").rstrip("CmA"))
    except ValueError:
        return nan
