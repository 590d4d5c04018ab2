"""How long `monitord fleet` takes on a large fleet in VictoriaMetrics, and what the store needs.

The hosts are simulated, but their lines come from the daemon's own code and go through its writer.
"""

import argparse
import json
import math
import random
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from msgspec import structs

from monitord.cli.output import print_table
from monitord.fleet.connection import Connection
from monitord.fleet.lines import Source
from monitord.fleet.settings import InfluxSettings
from monitord.fleet.snapshot import Member, model_tags, snapshot_of
from monitord.fleet.writer import Tally, Writer
from monitord.life.estimate import Ageing, Life
from monitord.settings import Settings, Setup
from monitord.status.model import Failure, ModuleStatus, Totals
from monitord.store.subjects import Key
from monitord.units import iso_time
from tests.servers import Victoria

HOUR_S, DAY_S, YEAR_HOURS = 3600, 86_400, 8760
MODULES_PER_HOST, PARTS, LOTS = 50, 20, 24
PARTS_PER_HOST, LOTS_PER_PART = 3, 3  # on one host
SILENT_SHARE = 0.05  # of hosts; they died at random times in the last year
REPORTS = 3  # the latest of each host; its own line goes back a year
FAILURE_FIT, BAD_LOT, BAD_LOT_FACTOR = 400, ("PN-03", "2024-06"), 15
PART = Setup(Settings(), Path()).parts()[-1]
MODEL = model_tags(PART)


@dataclass
class Host:
    source: Source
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
    own = {each.mechanism.name: float(each.damage[0]) for each in life.ageing}
    return Member(Key("", "", ""), None, status, Totals(damage=own), MODEL, life)


def member(key: Key, lot: str, port: str | None, end_s: int, hours: float, fate: float) -> Member:
    base = template(1 + int(hours) % 500)
    rate = FAILURE_FIT / 1e9 * (BAD_LOT_FACTOR if (key.part_number, lot) == BAD_LOT else 1)
    failed = port is not None and fate < rate * hours
    status = structs.replace(
        base.status,
        port=port,
        removed=port is None,
        first_seen=iso_time((end_s - hours * HOUR_S) * 1000),
        last_seen=iso_time(end_s * 1000),
        failure=Failure(status="failed", time="", cause="") if failed else None,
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
        fleet.append(Host(Source(f"rack-{number:05}", f"{number:032x}"), reported_s, []))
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
            host.members.append(member(key, lot, f"cage{cage}", host.reported_s, hours, fate))
            if chance.random() < moved_share and (earlier := chance.choice(fleet)) is not host:
                left_s = round(host.reported_s - (hours + 24) * HOUR_S)
                earlier.members.append(member(key, lot, None, left_s, hours / 3, fate))
    return fleet


def lines(fleet: list[Host]) -> Iterator[str]:
    for host in fleet:
        for ago in reversed(range(REPORTS)):
            at_s = host.reported_s - ago * HOUR_S
            own = {"reported_s": at_s, "every_s": HOUR_S, "refused_lines": 0}
            if ago == REPORTS - 1:
                first = snapshot_of(host.source, host.members, own, simulated=True)
            heading = snapshot_of(host.source, [], own, simulated=True).totals[0]
            heading = heading.replace("modules=0", f"modules={MODULES_PER_HOST}")
            for body in (heading, *first.totals[1:], *first.modules):
                yield f"{body} {at_s * 1000}"


def load(server: Victoria, fleet: list[Host]) -> None:
    with Connection(server.url) as connection:
        connection.timeout_s = 300
        Writer(connection, InfluxSettings(url=server.url)).write(lines(fleet), Tally())
    for host in fleet:  # the one series that `fleet` reads through all time
        times_s = range(host.reported_s - YEAR_HOURS * HOUR_S, host.reported_s, HOUR_S)
        name = {"__name__": "monitord_host_reported_s"} | host.source.tags(simulated=True)
        year = {"metric": name, "values": list(times_s), "timestamps": [t * 1000 for t in times_s]}
        server.call("/api/v1/import", json.dumps(year).encode())
    server.flush()


def check(answer: dict, fleet: list[Host]) -> None:
    """A quick answer is worth nothing unless it is right."""
    members = [each for host in fleet for each in host.members]
    modules = Counter(key.part_number for key in {each.key for each in members})
    assert {each["part_number"]: each["modules"] for each in answer["populations"]} == modules
    for name in ("device_hours", "failures"):
        direct = sum(getattr(each.totals, name) for each in members)
        assert math.isclose(sum(each[name] for each in answer["populations"]), direct), name
    assert len(answer["hosts"]) == len(fleet)


def store_figures(server: Victoria) -> tuple[int, float]:
    series = json.loads(server.call("/api/v1/series/count"))["data"][0]
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return series, int(status.partition("VmHWM:")[2].split()[0]) / 1024


def measure(folder: Path, hosts: int, moved_share: float) -> list[list[str]]:
    fleet = make_fleet(hosts, moved_share, int(time.time()))
    with Victoria(folder / "store") as server:
        start_s = time.monotonic()
        load(server, fleet)
        load_s = time.monotonic() - start_s
        config = folder / "monitord.toml"
        config.write_text(server.table())
        command = [sys.executable, "-m", "monitord", "fleet", "-c", config, "--json"]
        times_s = []
        for _ in range(4):
            start_s = time.monotonic()
            answer = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
            times_s.append(time.monotonic() - start_s)
        check(answer, fleet)
        series, peak_mib = store_figures(server)
        server.stop()
    stored = sum(path.stat().st_size for path in (folder / "store/data/indexdb").rglob("*.bin"))
    modules = hosts * MODULES_PER_HOST
    outliers = (f"{each['part_number']} {each['date_code'] or ''}" for each in answer["outliers"])
    return [
        ["Modules, on hosts", f"{modules:,}, on {hosts:,}"],
        ["Silent hosts", f"{sum(host['silent'] for host in answer['hosts']):,}"],
        ["Moved modules", f"{answer['moved_modules']:,}"],
        [f"Outliers (planted: {' '.join(BAD_LOT)})", ", ".join(outliers) or "none"],
        ["Series, without readings", f"{series:,} ({series / modules:.1f} a module)"],
        ["Loading", f"{load_s:.0f} s"],
        ["Store: peak memory; index on disk", f"{peak_mib:,.0f} MiB; {stored / 2**20:,.0f} MiB"],
        ["fleet, whole command: first run", f"{times_s[0]:.2f} s"],
        ["fleet, whole command: next three", ", ".join(f"{each:.2f} s" for each in times_s[1:])],
    ]


def main(hosts: int = 2000, moved_share: float = 0.01) -> None:
    with TemporaryDirectory() as folder:
        print_table(
            ["Fleet in VictoriaMetrics", "Measured"], measure(Path(folder), hosts, moved_share)
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hosts", type=int, default=2000)
    parser.add_argument("--moved-share", type=float, default=0.01)
    main(**vars(parser.parse_args()))
