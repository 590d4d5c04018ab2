"""The CPU time of each page, with 400 simulated switches and 20,000 modules in one process.

`python -m benchmarks.pages 40` takes another number of switches.
"""

import sys
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import tomli_w

from monitord.base.clock import ManualClock
from monitord.cli.shared.output import print_table
from monitord.runtime.monitor import Monitor
from monitord.settings.configuration import load_settings
from monitord.simulators.switches.serve import SwitchServer
from monitord.simulators.switches.switch import SimulatedSwitch
from monitord.simulators.transceivers.module import SimulatedModule
from monitord.web.access import read_access
from monitord.web.app import create_app

SWITCHES, PORTS, RUNS = 400, 50, 5
PATHS = (
    "/",
    "/?label=site%3Dsite1&action=unknown",
    "/?q=lr4&sort=port",
    "/switches",
    "/modules/1",
    "/populations",
    "/health",
    "/work-order.csv?action=unknown",
    "/api/status",
    "/metrics",
)


def write_site(folder: Path, server: SwitchServer, clock: ManualClock, switches: int) -> Path:
    tables = []
    for number in range(switches):
        switch = SimulatedSwitch(f"leaf{number}", clock=clock)
        for port in range(1, PORTS + 1):
            standard, part = ("SFF-8472", "SIM-SR10") if port % 3 else ("SFF-8636", "SIM-LR4")
            names = {"part_number": part, "serial": f"SIM{number:03}{port:02}"}
            switch.plug(port, SimulatedModule(standard, clock=clock, seed=port, **names))
        labels = {"site": f"site{number % 4}", "row": str(number % 20)}
        tables.append(server.add(switch) | {"labels": labels, "requests_per_s": 1e6})
    config = folder / "monitord.toml"
    config.write_text(tomli_w.dumps({"state": "state", "simulated": True, "switch": tables}))
    return config


def main(switches: int = SWITCHES) -> None:
    clock, rows = ManualClock(), []
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        config = write_site(folder, stack.enter_context(SwitchServer()), clock, switches)
        monitor = stack.enter_context(Monitor(load_settings(config), clock))
        for bus in monitor.poller.buses:
            monitor.poller.poll(bus)
        monitor.commit()
        survey = monitor.refresh()
        client = create_app(monitor, read_access(monitor.setup)).test_client()
        for path in PATHS:
            times_s = []
            for _ in range(RUNS):
                started_s = time.thread_time()
                answer = client.get(path)
                size = len(answer.data)
                times_s.append(time.thread_time() - started_s)
            rows.append(
                [path, answer.status, f"{median(times_s) * 1e3:,.0f}", f"{size / 1e3:,.0f}"]
            )
    print(f"{len(survey.status.modules):,} modules in {switches} switches\n")
    print_table(["Path", "Answer", f"CPU ms, median of {RUNS}", "kB"], rows, left=2)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
