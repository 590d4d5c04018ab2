"""One look at each switch that the user names, and at nothing else."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from math import isnan
from pathlib import Path
from typing import cast

from monitord.base.clock import SystemClock
from monitord.base.errors import DeviceError
from monitord.drivers.catalog import Wiring
from monitord.drivers.switch_settings import SwitchSettings, name_from
from monitord.drivers.switches.optics import MONITORS
from monitord.drivers.switches.snmp import SnmpSwitch
from monitord.readings.links import SwitchLinks
from monitord.readings.sighting import Sighting

_AT_ONCE = 16


@dataclass
class FoundSwitch:
    name: str
    address: str
    error: str | None = None
    platform: str | None = None
    sys_object_id: str | None = None
    warnings: tuple[str, ...] = ()
    ports: list[dict[str, object]] = field(default_factory=list)


def discover_switches(entries: Sequence[SwitchSettings]) -> list[FoundSwitch]:
    """Each is named as it names itself, where that tells them apart. Raises InputError."""
    wiring = Wiring([], SystemClock(), folder=Path())
    sources = [SnmpSwitch(entry, wiring) for entry in entries]
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        found = list(pool.map(_look, entries, sources))
    own = [name_from((each.report.links or SwitchLinks()).system_name) for each in sources]
    short = [name if name[:1].isdigit() else name.partition(".")[0] for name in own]
    by_address = [switch.name for switch in found]
    for switch, *names in zip(found, short, own, strict=True):
        for name, rivals in zip(names, (short, own), strict=True):
            if name and rivals.count(name) == 1 and name not in by_address:
                switch.name = name
                break
    return found


def _look(entry: SwitchSettings, source: SnmpSwitch) -> FoundSwitch:
    switch = FoundSwitch(entry.name, entry.address)
    try:
        sightings = dict(source.poll())
    except DeviceError as error:
        switch.error = str(error)
        return switch
    report, states = source.report, {True: "up", False: "down", None: None}
    switch.platform, switch.warnings = report.platform, report.warnings
    switch.sys_object_id = source.product
    for plan in source.plans:
        sighting = sightings.get(f"{entry.name}:{plan.port}")
        if isinstance(sighting, Sighting):
            link = cast(SwitchLinks, report.links).ports[plan.port]
            switch.ports.append(
                {
                    "port": plan.port,
                    "if_index": int(plan.if_index) if plan.if_index else None,
                    "admin": states[link.admin_up],
                    "oper": states[link.oper_up],
                    **_module(sighting),
                }
            )
    return switch


def _module(sighting: Sighting) -> dict[str, object]:
    identity, reading = sighting.identity, sighting.reading
    lanes = zip(*(reading.values[name] for name in MONITORS[2:]), strict=True) if reading else ()
    return {
        **{key: getattr(identity, key) or None for key in ("vendor", "part_number", "serial")},
        "ddm": reading is not None,
        **{name: _measured(reading.values[name]) if reading else None for name in MONITORS[:2]},
        "lanes": [dict(zip(MONITORS[2:], map(_measured, lane), strict=True)) for lane in lanes],
    }


def _measured(value: float) -> float | None:
    return None if isnan(value) else value
