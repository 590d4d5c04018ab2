"""The dashboard of a real daemon with 4,096 modules: load times, memory, and its effect on polls.

`python -m benchmarks.dashboard 64` takes another number of modules.
"""

import math
import random
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import msgspec
from playwright.sync_api import Browser, sync_playwright

from monitord.base.clock import ManualClock
from monitord.cli.shared.output import print_table
from monitord.simulators.transceivers.module import SimulatedModule

MODULES = 4096
INTERVAL_S = 5
RUNS = 5
STUCK_CLIENTS = 20
HISTORY_STEP_S = 60
YEAR_S = 365 * 86_400
PARTS = [("SFF-8472", "SIM-SR10"), ("SFF-8472", "SIM-LR10"), ("SFF-8636", "SIM-LR4")]
MONITORD = [sys.executable, "-m", "monitord"]
ALL_DRAWN = "() => !document.querySelector('.plot:not(:has(.trace))')"


def write_rack(folder: Path, modules: int, port: int) -> Path:
    """EEPROM files, and a year of history for the first module, whose id is thereby 1."""
    (folder / "cages").mkdir()
    clock, chance = ManualClock(), random.Random(1)
    for number in range(modules):
        standard, part_number = PARTS[number % len(PARTS)]
        module = SimulatedModule(
            standard,
            clock=clock,
            part_number=part_number,
            serial=f"SIM{number:05}",
            rise_c=chance.gauss(22, 8),
            seed=number,
        )
        (folder / "cages" / f"cage{number + 1}").write_bytes(module.image())
    config = folder / "monitord.toml"
    config.write_text(
        f'state = "state"\nsimulated = true\ninterval_s = {INTERVAL_S}\n'
        f'[http]\nlisten = "127.0.0.1:{port}"\n[[port]]\ndriver = "file"\npath = "cages/*"\n'
    )
    history, start_s = folder / "history.csv", int(time.time()) - YEAR_S
    with history.open("w") as file:
        print("time,temperature_c,bias_ma,tx_power_mw,rx_power_mw,vcc_v", file=file)
        for age_s in range(0, YEAR_S, HISTORY_STEP_S):
            swing_c = 3 * math.sin(age_s / 13_751) + 6 * math.sin(math.tau * age_s / YEAR_S)
            bias_ma = chance.gauss(6.5 + 0.5 * age_s / YEAR_S + 0.03 * swing_c, 0.02)
            print(f"{start_s + age_s},{55 + swing_c:.2f},{bias_ma:.3f},0.6,0.45,3.3", file=file)
    names = ["--vendor", "SIMULATED", "--part-number", PARTS[0][1], "--serial", "SIM00000"]
    command = [*MONITORD, "import", history, "-c", config, *names]
    subprocess.run(command, check=True, capture_output=True)
    return config


def fetch(port: int, path: str) -> bytes:
    connection = HTTPConnection("127.0.0.1", port, timeout=120)
    try:
        connection.request("GET", path)
        return connection.getresponse().read()
    finally:
        connection.close()


@contextmanager
def running(config: Path, port: int, modules: int) -> Iterator[int]:
    """Gives the daemon's process id, once it has estimates for every module."""
    with subprocess.Popen([*MONITORD, "run", "-c", config], stderr=subprocess.DEVNULL) as daemon:
        try:
            while _estimated(port) < modules:
                if daemon.poll() is not None:
                    raise RuntimeError(f"the daemon ended; try 'monitord run -c {config}'")
                time.sleep(1)
            yield daemon.pid
        finally:
            daemon.terminate()


def _estimated(port: int) -> int:
    try:
        status = msgspec.json.decode(fetch(port, "/api/status"))
    except OSError:
        return 0
    return len(status.get("modules", []))


def loads_s(browser: Browser, url: str) -> list[float]:
    """Until the page has loaded and every chart is drawn: with an empty cache, then once more."""
    times_s = []
    with browser.new_context() as context:
        page = context.new_page()
        for _ in range(2):
            started_s = time.perf_counter()
            page.goto(url)
            page.wait_for_function(ALL_DRAWN)
            times_s.append(time.perf_counter() - started_s)
    return times_s


def answer_s(port: int, path: str) -> float:
    started_s = time.perf_counter()
    fetch(port, path)
    return time.perf_counter() - started_s


def polls(port: int) -> list[str]:
    """The slowest bus's poll, over a few intervals, and how many polls were missed in them."""

    def read(name: str) -> list[float]:
        lines = text.splitlines()
        return [
            float(line.split()[-1]) for line in lines if line.startswith(f"monitord_bus_{name}")
        ]

    durations_s, missed = [], []
    for _ in range(RUNS + 1):
        text = fetch(port, "/metrics").decode()
        durations_s.append(max(read("poll_duration_seconds")))
        missed.append(sum(read("missed_polls_total")))
        time.sleep(INTERVAL_S)
    return [*_spread(durations_s[1:]), f"{missed[-1] - missed[0]:.0f}"]


@contextmanager
def stuck_clients(port: int) -> Iterator[None]:
    """Each asks for megabytes, and reads none of it."""
    with ExitStack() as stack:
        for _ in range(STUCK_CLIENTS):
            client = stack.enter_context(socket.socket())
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            client.connect(("127.0.0.1", port))
            client.sendall(b"GET /api/status HTTP/1.1\r\nHost: localhost\r\n\r\n")
        yield


@contextmanager
def busy_clients(port: int) -> Iterator[dict[str, list[float]]]:
    """Each asks again as soon as it has its answer. Gives how long the answers took, by path."""
    done = threading.Event()
    waits_s: dict[str, list[float]] = {"/": [], "/modules/1?range=1y": [], "/metrics": []}

    def ask(path: str) -> None:
        while not done.is_set():
            waits_s[path].append(answer_s(port, path))

    threads = [threading.Thread(target=ask, args=[path]) for path in waits_s]
    for thread in threads:
        thread.start()
    try:
        yield waits_s
    finally:
        done.set()
        for thread in threads:
            thread.join()


def _spread(times_s: list[float]) -> list[str]:
    return [f"{each * 1000:,.0f}" for each in (median(times_s), max(times_s))]


def _memory(pid: int) -> str:
    status = dict(line.split(":") for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    now, peak = (int(status[key].split()[0]) / 1024 for key in ("VmRSS", "VmHWM"))
    return f"{now:.0f} MiB resident, {peak:.0f} MiB at the peak"


def main(modules: int = MODULES) -> None:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    pages = {
        "overview": "/",
        "overview, searched and sorted": "/?q=lr4&sort=temperature",
        "a module, a year of one-minute samples": "/modules/1?range=1y",
    }
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        pid = stack.enter_context(running(write_rack(folder, modules, port), port, modules))
        print(f"{modules:,} simulated modules, polled every {INTERVAL_S} s: {_memory(pid)}\n")
        rows = [
            [f"GET {path}", *_spread([answer_s(port, path) for _ in range(RUNS)])]
            for path in (*pages.values(), "/api/status", "/metrics")
        ]
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            for name, path in pages.items():
                runs = [loads_s(browser, f"http://127.0.0.1:{port}{path}") for _ in range(RUNS)]
                for index, visit in enumerate(("first visit", "next visit")):
                    times_s = [run[index] for run in runs]
                    rows.append([f"Chromium, {visit}: {name}", *_spread(times_s)])
        print_table([f"{RUNS} runs", "Median, ms", "Slowest, ms"], rows)
        print(f"\nAfter serving these: {_memory(pid)}\n")
        rows = [["none", *polls(port)]]
        with stuck_clients(port):
            rows.append([f"{STUCK_CLIENTS} stuck", *polls(port)])
        with busy_clients(port) as waits_s:
            rows.append(["3 that ask without pause", *polls(port)])
        print_table(["Clients", "Median poll, ms", "Slowest, ms", "Missed polls"], rows)
        print()
        rows = [[path, f"{len(each)}", *_spread(each)] for path, each in waits_s.items()]
        print_table(["The three clients", "Answers", "Median, ms", "Slowest, ms"], rows)
        print(f"\nAt the end: {_memory(pid)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
