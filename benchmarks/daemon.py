"""The real daemon in a process of its own: a large host in real time, a small one for a year."""

import json
import re
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.host import MONITORD, QUIET, Host, cpu_s, noisy_modules, resident_mib
from monitord.base.clock import FastClock, ManualClock
from monitord.base.units import DAY_S
from monitord.cli.shared.output import print_table
from monitord.store.archive import COMMITS_PER_COMPACTION
from tests.servers import Victoria, free_port

MEASURED_S = 600
YEAR_S, YEAR_SPEED = 365 * DAY_S, 25 * 3600
FAST_DAEMON = """
import sys, pathlib
import monitord.cli.main, monitord.cli.monitor.run  # as `monitord run` has them in memory
from monitord.base.clock import FastClock
from monitord.daemon.process import Daemon
from monitord.settings.configuration import load_settings
start, speed = map(float, sys.argv[2:])
Daemon(lambda: load_settings(pathlib.Path(sys.argv[1])), FastClock(start, speed), speed).run()
"""


def fetch(port: int, path: str) -> str:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:{port}{path}", timeout=60) as answer:
        return answer.read().decode()


@contextmanager
def serving(port: int, *command: object) -> Iterator[int]:
    """Gives the daemon's process id, once it has estimates."""
    environment = {"OPENBLAS_NUM_THREADS": "1"}  # as the `monitord` program sets it
    with subprocess.Popen([str(word) for word in command], env=environment, **QUIET) as process:
        try:
            while process.poll() is None:
                try:
                    if json.loads(fetch(port, "/api/status"))["modules"]:
                        break
                except OSError:
                    time.sleep(0.5)
            yield process.pid
        finally:
            process.terminate()


def missed_polls(port: int) -> int:
    counts = re.findall(r"^monitord_\w*missed\w*(?:{.*})? (\S+)$", fetch(port, "/metrics"), re.M)
    assert counts, "the daemon does not report its missed polls"
    return round(sum(map(float, counts)))


def large_host(folder: Path, modules: int) -> list[str]:
    """Ten days of history, and a journal so full that the hourly compaction falls in the run."""
    port, journal_polls = free_port(), 5 * (COMMITS_PER_COMPACTION - 6)
    clock = ManualClock(time.time() - 240 * 3600 - 10 * journal_polls)
    host = Host(folder, noisy_modules(clock, modules), f'[http]\nlisten = "127.0.0.1:{port}"')
    host.watch(clock, 239, 3600)
    clock.advance(2 * 3600)
    host.watch(clock, journal_polls, 10)
    with serving(port, *MONITORD, "run", "-c", host.config) as pid:
        started_s, before_s = time.monotonic(), cpu_s(pid)
        while (elapsed_s := time.monotonic() - started_s) < MEASURED_S:
            time.sleep(10 - elapsed_s % 10)
            clock.advance(10)
            host.show()
        share = (cpu_s(pid) - before_s) / (time.monotonic() - started_s)
        missed = missed_polls(port)
        return [f"{modules:,}", f"{share:.1%}", f"{missed}", f"{resident_mib(pid, peak=True):.0f}"]


def a_year(folder: Path) -> list[list[str]]:
    """64 modules polled hourly, with forwarding, while the dashboard and metrics are being read."""
    port, start_s, rows = free_port(), time.time() - YEAR_S - 30 * DAY_S, []
    with Victoria(folder / "store") as store:
        clock = FastClock(start_s, YEAR_SPEED)
        tables = f'[http]\nlisten = "127.0.0.1:{port}"\n{store.table()}'
        host = Host(folder, noisy_modules(clock, 64), tables)
        host.configure(3600)
        command = sys.executable, "-c", FAST_DAEMON, host.config, start_s, YEAR_SPEED
        with serving(port, *command) as pid:
            for month in (1, 3, 6, 9, 12):
                while clock.monotonic() < YEAR_S * month / 12:
                    for _ in range(50):
                        host.show()
                        time.sleep(3600 / YEAR_SPEED)
                    for path in ("/", "/modules/1", "/metrics"):
                        fetch(port, path)
                samples = sum(
                    m["samples"] for m in json.loads(fetch(port, "/api/status"))["modules"]
                )
                now_mib, peak_mib = resident_mib(pid), resident_mib(pid, peak=True)
                rows.append([f"{month}", f"{samples:,}", f"{now_mib:.1f}", f"{peak_mib:.1f}"])
    return rows


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [large_host(Path(folder, str(modules)), modules) for modules in (410, 4096)]
        print_table(["Modules", "Of one core", "Missed polls", "Peak MiB"], rows)
        print()
        print_table(["Month", "Samples", "Resident MiB", "Peak MiB"], a_year(Path(folder, "year")))


if __name__ == "__main__":
    main()
