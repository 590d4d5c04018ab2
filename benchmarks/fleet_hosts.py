"""Simulated hosts for the fleet benchmark. Their lines come from the daemon's own code."""

import random
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain
from pathlib import Path

import numpy as np
from msgspec import structs

from monitord.base.units import DAY_S, iso_time
from monitord.forwarding.snapshot import Member, model_tags, snapshot_of, stamped
from monitord.life.estimate import Ageing, Life, Quantiles
from monitord.settings.configuration import Settings, Setup
from monitord.status.model import Failure, ModuleStatus, Totals
from monitord.store.subjects import Key
from monitord.timeseries.lines import Speaker
from monitord.verdict.model import Verdict

HOUR_S, YEAR_HOURS = 3600, 8760
MODULES_PER_HOST, PARTS, LOTS = 50, 20, 24
PARTS_PER_HOST, LOTS_PER_PART = 3, 3  # on one host
SILENT_SHARE = 0.05  # of hosts; they died at random times in the last year
FAILURE_FIT, BAD_LOT, BAD_LOT_FACTOR = 400, ("PN-03", "2024-06"), 15
PART = Setup(Settings(), Path()).parts()[-1]
MODEL = model_tags(PART) | {"basis": "datasheet"}  # so that moved modules are judged anew
SITES, INSPECT_SHARE, WATCH_SHARE = 10, 0.002, 0.01
SOUND = "By its part model and its stress so far, it is unlikely to fail soon."


@dataclass
class Host:
    source: Speaker
    reported_s: int
    members: list[Member]


@cache
def template(age: int) -> Member:
    """One of a few hundred states of wear."""
    damages = np.array([[age / 2000], [age / 20_000]])
    ageing = (
        Ageing(each, damage * 0, damage, damage / 20_000, np.array([each.scale]))
        for each, damage in zip(PART.mechanisms, damages, strict=True)
    )
    life = Life(tuple(ageing), FAILURE_FIT / 1e9, 0, provisional=False)
    status = ModuleStatus(id=0, name="", vendor="", part_number="", serial="", port="cage")
    status.simulated, status.temperature_c, status.acceleration_factor = True, 40 + age / 20, 1.5
    status.consumed_life, status.remaining_hours = age / 2000, life.remaining_hours()
    status.random_rate_fit, status.failure_rate_fit = FAILURE_FIT, life.failure_rate_fit()
    status.mttf_hours, status.mttf_lower_hours, status.mttf_upper_hours = 2e6, 1e6, 4e6
    status.verdict = Verdict(
        action="ok", reason=SOUND, cause="sound", life_left_hours=status.remaining_hours
    )
    own = {each.mechanism.name: float(each.damage[0]) for each in life.ageing}
    return Member(Key("", "", ""), None, status, Totals(damage=own), MODEL, life)


def verdict(sound: Verdict, failed: bool, fate: float) -> Verdict:
    if failed:
        reason = "It failed at 2026-12-21 17:41 UTC: no cause was given."
        left = Quantiles(0, 0, 0)
        return Verdict(
            action="replace", reason=reason, risk=1, cause="failed", life_left_hours=left
        )
    if fate < 1 - INSPECT_SHARE - WATCH_SHARE:
        return structs.replace(sound, risk=fate / 1000)
    reason = f"Lane 1 needs {fate * 1e6 % 30:.0f} % more current than in March."
    return structs.replace(
        sound,
        action="inspect" if fate > 1 - INSPECT_SHARE else "watch",
        reason=reason,
        evidence=(reason, "Its chance to fail or to reach its limit is 5 % within 90 days."),
        risk=fate / 20,
        cause="drift",
        lane=1,
        quantity="bias_ma",
    )


def member(
    host: Host, key: Key, lot: str, port: str | None, end_s: int, hours: float, fate: float
) -> Member:
    base = template(1 + int(hours) % 500)
    rate = FAILURE_FIT / 1e9 * (BAD_LOT_FACTOR if (key.part_number, lot) == BAD_LOT else 1)
    failed = port is not None and fate < rate * hours
    status = structs.replace(
        base.status,
        port=port,
        removed=port is None,
        in_service=port is not None,
        labels={"site": f"site-{int(host.source.database_origin, 16) % SITES}"},
        verdict=verdict(base.status.verdict, failed, fate) if port else Verdict(action="none"),
        first_seen=iso_time((end_s - hours * HOUR_S) * 1000),
        last_seen=iso_time(end_s * 1000),
        remaining_hours=Quantiles(0, 0, 0) if failed else base.status.remaining_hours,
        failure=Failure(status="failed", time=iso_time(end_s * 1000), cause="") if failed else None,
    )
    totals = structs.replace(
        base.totals,
        device_hours=hours,
        equivalent_hours=1.5 * hours,
        failures=int(failed),
        unexplained_removals=int(port is None),
        expected_failures=FAILURE_FIT / 1e9 * hours,
    )
    return replace(base, key=key, date_code=lot, status=status, totals=totals)


def make_fleet(hosts: int, moved_share: float, now_s: int) -> list[Host]:
    chance, fleet = random.Random(1), []
    for number in range(hosts):
        silent_s = chance.uniform(1, 365) * DAY_S if chance.random() < SILENT_SHARE else 0
        reported_s = round(now_s - silent_s - chance.uniform(0, HOUR_S))
        fleet.append(Host(Speaker(f"rack-{number:05}", f"{number:032x}"), reported_s, []))
    for host in fleet:
        kinds = [
            (f"PN-{part:02}", f"{2024 + lot // 12}-{lot % 12 + 1:02}")
            for part in chance.sample(range(PARTS), PARTS_PER_HOST)
            for lot in chance.sample(range(LOTS), LOTS_PER_PART)
        ]
        for cage in range(MODULES_PER_HOST):
            part_number, lot = chance.choice(kinds)
            key = Key("ACME", part_number, f"SN{chance.getrandbits(48):012X}")
            hours, fate = chance.uniform(10_000, 30_000), chance.random()
            host.members.append(member(host, key, lot, f"cage{cage}", host.reported_s, hours, fate))
            if chance.random() < moved_share and (earlier := chance.choice(fleet)) is not host:
                left_s = round(host.reported_s - (hours + 24) * HOUR_S)
                earlier.members.append(member(earlier, key, lot, None, left_s, hours / 3, fate))
    return fleet


def lines(fleet: list[Host], module_series: bool) -> Iterator[str]:
    for host in fleet:
        own = {"reported_s": host.reported_s, "every_s": HOUR_S, "refused_lines": 0}
        snapshot = snapshot_of(host.source, host.members, own, True, module_series)
        yield from stamped(chain(*snapshot), host.reported_s * 1000)
