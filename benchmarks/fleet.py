"""How long `monitord fleet` takes on a large fleet in VictoriaMetrics, and what the store needs.

The hosts are simulated, but their lines come from the daemon's own code and go through its writer.
"""

import argparse
import compileall
import json
import math
import resource
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import numpy as np

import monitord
from benchmarks.fleet_hosts import (
    BAD_LOT,
    HOUR_S,
    MODULES_PER_HOST,
    YEAR_HOURS,
    Host,
    lines,
    make_fleet,
    member,
)
from monitord.base.units import DAY_S
from monitord.cli.shared.output import print_table
from monitord.readings import samples
from monitord.readings.layout import Block, core_layout
from monitord.readings.sighting import Identity, State
from monitord.settings.timeseries import InfluxSettings
from monitord.store.subjects import Key, Subject
from monitord.timeseries.connection import Connection
from monitord.timeseries.lines import Speaker, sample_lines
from monitord.timeseries.writer import Writer, WriteTally
from tests.servers import Victoria


def send(server: Victoria, lines: Iterable[str]) -> float:
    """Returns the store's CPU seconds."""
    before_s = metric(server, "process_cpu_seconds_total")
    with Connection(server.url) as connection:
        connection.timeout_s = 300
        Writer(connection, InfluxSettings(url=server.url)).write(lines, WriteTally())
    server.flush()
    return metric(server, "process_cpu_seconds_total") - before_s


def add_a_year(server: Victoria, fleet: list[Host]) -> None:
    """To the one series that `fleet` reads through all time."""
    for host in fleet:
        times_s = range(host.reported_s - YEAR_HOURS * HOUR_S, host.reported_s, HOUR_S)
        name = {"__name__": "monitord_host_reported_s"} | host.source.tags(simulated=True)
        points = {"values": list(times_s), "timestamps": [time_s * 1000 for time_s in times_s]}
        server.call("/api/v1/import", msgspec.json.encode({"metric": name} | points))
    server.flush()


def metric(server: Victoria, start: str) -> float:
    """The sum of the store's own metrics whose names start so."""
    text = server.call("/metrics").decode()
    return sum(float(line.split()[-1]) for line in text.splitlines() if line.startswith(start))


def readings(modules: int = 20) -> Iterator[str]:
    """A day of one-lane modules, every 10 s, with noise on their registers' grids."""
    noise, start_ms = np.random.default_rng(1), int(time.time() - 2 * DAY_S) * 1000
    for number in range(modules):
        rows = np.full((8640, samples.FIRST_LANE + 3), np.nan)
        rows[:, samples.TIME_MS] = start_ms + np.arange(8640) * 10_000 + noise.integers(0, 3, 8640)
        rows[:, samples.FLAGS] = State.ON
        for column, mean, spread, grid in (
            (samples.TEMPERATURE_C, 45, 0.05, 1 / 256),
            (samples.AMBIENT_C + 1, 3.3, 0.002, 1e-4),
            (samples.FIRST_LANE, 7, 0.014, 0.002),
            (samples.FIRST_LANE + 1, 0.6, 0.0012, 1e-4),
            (samples.FIRST_LANE + 2, 0.45, 0.0009, 1e-4),
        ):
            rows[:, column] = np.rint(noise.normal(mean, spread, 8640) / grid) * grid
        subject = Subject(number, Key("ACME", "PN", f"R{number}"), Identity(), None, True, 0, 0)
        yield from sample_lines(Speaker("rack", "0"), subject, Block(core_layout(1), rows))


def check(answer: dict, fleet: list[Host]) -> None:
    """A quick answer is worth nothing unless it is right."""
    members = [each for host in fleet for each in host.members]
    modules = Counter(key.part_number for key in {each.key for each in members})
    assert {each["part_number"]: each["modules"] for each in answer["populations"]} == modules
    for name in ("device_hours", "failures"):
        direct = sum(getattr(each.totals, name) for each in members)
        assert math.isclose(sum(each[name] for each in answer["populations"]), direct), name
    assert len(answer["hosts"]) == len(fleet)
    assert answer["moved_modules"] == len(members) - modules.total()
    retired = {host["origin"] for host in answer["hosts"] if host["retired"]}
    assert {each["serial"] for each in answer["to_pull"]} >= {
        each.key.serial
        for host in fleet
        for each in host.members
        if each.status.verdict.action in ("replace", "inspect")
        and host.source.origin not in retired
    }


def time_fleet(server: Victoria) -> tuple[dict, dict[str, str]]:
    config = server.folder / "monitord.toml"
    config.write_text(server.table())
    command = [sys.executable, "-m", "monitord", "fleet", "-c", config, "--json"]

    def clocks_s() -> tuple[float, float, float]:
        own_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        return time.monotonic(), own_s, metric(server, "process_cpu_seconds_total")

    runs = []
    for _ in range(4):
        before_s = clocks_s()
        printed = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
        runs.append(np.subtract(clocks_s(), before_s))
    (cold_s, *warm_s), own_s, store_s = np.transpose(runs)
    return json.loads(printed), {
        "fleet, whole command: first run": f"{cold_s:.2f} s",
        "fleet, whole command: next three": ", ".join(f"{each:.2f}" for each in warm_s) + " s",
        "Its own CPU, on average": f"{own_s.mean():.1f} s",
        "Store's CPU: first run; later ones": f"{store_s[0]:.1f} s; {store_s[1:].mean():.1f} s",
    }


def settle(server: Victoria) -> None:
    """A real store gets its series over months, and is not left merging all of them at once."""
    before_s, deadline_s = -math.inf, time.monotonic() + 120
    while (now_s := metric(server, "process_cpu_seconds_total")) - before_s > 0.3:
        before_s = now_s if time.monotonic() < deadline_s else math.inf
        time.sleep(3)


def measure_fleet(folder: Path, fleet: list[Host], module_series: bool) -> tuple[dict, dict]:
    """The answer, and the figures."""
    with Victoria(folder / str(module_series)) as server:
        first_s = send(server, lines(fleet, module_series))
        again_s = 20 * send(server, lines(fleet[::20], module_series))
        add_a_year(server, fleet)
        settle(server)
        answer, timed = time_fleet(server)
        series = metric(server, "vm_new_timeseries_created_total")
        peak_mib = metric(server, "process_resident_memory_peak_bytes") / 2**20
        index_mib = metric(server, 'vm_data_size_bytes{type="indexdb') / 2**20
    check(answer, fleet)
    modules = len(fleet) * MODULES_PER_HOST
    outliers = (f"{each['part_number']} {each['date_code'] or ''}" for each in answer["outliers"])
    return answer, {
        "Modules, on hosts": f"{modules:,}, on {len(fleet):,}",
        "Silent hosts": f"{sum(host['silent'] for host in answer['hosts']):,}",
        "Modules moved; to pull": f"{answer['moved_modules']:,}; {len(answer['to_pull']):,}",
        f"Outliers (planted: {' '.join(BAD_LOT)})": ", ".join(outliers) or "none",
        **timed,
        "Series, without readings": f"{series:,.0f} ({series / modules:.1f} a module)",
        "Store's CPU for all hosts' reports: first; again": f"{first_s:.0f} s; {again_s:.1f} s",
        "Store's peak memory; its index on disk": f"{peak_mib:,.0f} MiB; {index_mib:,.0f} MiB",
        "Disk for a module's report": f"{measure_disk(folder, fleet[0], module_series):.0f} bytes",
    }


def measure_disk(folder: Path, host: Host, module_series: bool, reports: int = 120) -> float:
    """Bytes for each module and report, as one host's modules age."""

    def after(hours: int) -> Host:
        time_s = host.reported_s - (reports - hours) * HOUR_S
        members = [
            member(host, m.key, m.date_code, "cage", time_s, m.totals.device_hours + hours, 0.5)
            for m in host.members
        ]
        return Host(host.source, time_s, members)

    with Victoria(folder / f"disk-{module_series}") as server:
        send(server, lines([after(hours) for hours in range(reports)], module_series))
        return metric(server, 'vm_data_size_bytes{type="storage') / reports / len(host.members)


def measure_readings(folder: Path) -> str:
    day = list(readings())
    with Victoria(folder / "readings") as server:
        cpu_s = send(server, day)
        stored = metric(server, 'vm_data_size_bytes{type="storage')
    return f"{cpu_s / len(day) * 1e6:.1f} µs of CPU and {stored / len(day):.1f} bytes"


def main(hosts: int = 2000, moved_share: float = 0.01, module_series: str | None = None) -> None:
    compileall.compile_dir(Path(monitord.__file__).parent, quiet=1)  # as an installed copy is
    fleet = make_fleet(hosts, moved_share, int(time.time()))
    settings = [module_series] if module_series else ["true", "false"]
    with TemporaryDirectory() as folder:
        found = [measure_fleet(Path(folder), fleet, each == "true") for each in settings]
        reading = measure_readings(Path(folder))
    answers, columns = zip(*found, strict=True)
    for name in ("to_pull", "orders", "moved_modules"):
        assert answers[0][name] == answers[-1][name], name
    print_table(
        ["Fleet in VictoriaMetrics", *(f"module_series = {each}" for each in settings)],
        [[name, *(column[name] for column in columns)] for name in columns[0]],
    )
    print(f"A reading of one lane takes the store {reading}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hosts", type=int, default=2000)
    parser.add_argument("--moved-share", type=float, default=0.01)
    parser.add_argument("--module-series", choices=["true", "false"], help="by default, both")
    main(**vars(parser.parse_args()))
