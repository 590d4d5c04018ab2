"""The real daemon in a process of its own: a large host in real time, a small one for a year.

`python -m benchmarks.daemon bare full` runs only those parts.
"""

import json
import re
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median

from benchmarks.host import MONITORD, QUIET, Host, cpu_s, noisy_modules, resident_mib
from monitord.base.clock import FastClock, ManualClock
from monitord.base.units import DAY_S
from monitord.cli.shared.output import print_table
from monitord.store.archive import COMMITS_PER_COMPACTION
from tests.servers import Victoria, free_port

PARTS = {
    "large": "Large hosts, in real time",
    "bare": "A year of 64 modules, with no dashboard and no forwarding",
    "full": "A year of 64 modules, with the dashboard and forwarding",
}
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
def running(*command: object) -> Iterator[subprocess.Popen[bytes]]:
    environment = {"OPENBLAS_NUM_THREADS": "1"}  # as the `monitord` program sets it
    with subprocess.Popen([str(word) for word in command], env=environment, **QUIET) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def serving(port: int, *command: object) -> Iterator[subprocess.Popen[bytes]]:
    """Gives the daemon, once it has estimates."""
    with running(*command) as process:
        while process.poll() is None:
            try:
                if json.loads(fetch(port, "/api/status"))["modules"]:
                    break
            except OSError:
                time.sleep(0.5)
        yield process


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
    with serving(port, *MONITORD, "run", "-c", host.config) as process:
        pid = process.pid
        started_s, before_s = time.monotonic(), cpu_s(pid)
        while (elapsed_s := time.monotonic() - started_s) < MEASURED_S:
            time.sleep(10 - elapsed_s % 10)
            clock.advance(10)
            host.show()
        share = (cpu_s(pid) - before_s) / (time.monotonic() - started_s)
        missed = missed_polls(port)
        return [f"{modules:,}", f"{share:.1%}", f"{missed}", f"{resident_mib(pid, peak=True):.0f}"]


def a_year(folder: Path, *, bare: bool) -> list[list[str]]:
    """64 modules polled hourly. Unless `bare`, they are forwarded and their pages are read."""
    port, start_s, rows = free_port(), time.time() - YEAR_S - 30 * DAY_S, []
    with ExitStack() as stack:
        tables, paths = "", []
        if not bare:
            store = stack.enter_context(Victoria(folder / "store"))
            tables = f'[http]\nlisten = "127.0.0.1:{port}"\n{store.table()}'
            paths = ["/", "/modules/1", "/metrics", "/api/status"]
        clock = FastClock(start_s, YEAR_SPEED)
        host = Host(folder, noisy_modules(clock, 64), tables)
        host.configure(3600)
        command = sys.executable, "-c", FAST_DAEMON, host.config, start_s, YEAR_SPEED
        pid = stack.enter_context(running(*command) if bare else serving(port, *command)).pid
        for month in (1, 3, 6, 9, 12):
            readings_mib = []  # on this clock the daemon is never at rest, so one would not do
            while not readings_mib or clock.monotonic() < YEAR_S * month / 12:
                for _ in range(50):
                    host.show()
                    time.sleep(3600 / YEAR_SPEED)
                for path in paths:
                    fetch(port, path)
                readings_mib.append(resident_mib(pid))
            now_mib, peak_mib = median(readings_mib), resident_mib(pid, peak=True)
            rows.append([f"{month}", f"{stored(host):,}", f"{now_mib:.1f}", f"{peak_mib:.1f}"])
    return rows


def stored(host: Host) -> int:
    """How many samples the modules have, which shows whether the daemon kept up."""
    command = [*MONITORD, "status", "--json", "-c", str(host.config)]
    status = subprocess.check_output(command, stderr=subprocess.DEVNULL)
    return sum(module["samples"] for module in json.loads(status)["modules"])


def main(parts: Sequence[str]) -> None:
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"There is no part {min(unknown)!r}. Choose from: {', '.join(PARTS)}.")
    with tempfile.TemporaryDirectory() as folder:
        for part in parts:
            print(f"\n{PARTS[part]}", flush=True)
            if part == "large":
                rows = [large_host(Path(folder, str(modules)), modules) for modules in (410, 4096)]
                print_table(["Modules", "Of one core", "Missed polls", "Peak MiB"], rows)
            else:
                rows = a_year(Path(folder, part), bare=part == "bare")
                print_table(["Month", "Samples", "Median MiB", "Peak MiB"], rows)


if __name__ == "__main__":
    main(sys.argv[1:] or list(PARTS))
