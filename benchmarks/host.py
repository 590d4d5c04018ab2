"""What the daemon's benchmarks share: a host of noisy modules, and a process to measure."""

import math
import os
import re
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from monitord.base.clock import Clock, ManualClock
from monitord.base.units import DAY_S
from monitord.runtime.monitor import Monitor
from monitord.settings.configuration import Setup, load_settings
from monitord.simulators.transceivers.module import SimulatedModule
from monitord.status.model import Status

MONITORD = (sys.executable, "-m", "monitord")
QUIET: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
MIXED = ("SFF-8472", "SFF-8636")  # half have one lane, and half have four


def noisy_module(clock: Clock, number: int, standard: str, **options: Any) -> SimulatedModule:
    """It stands in air that swings by 8 °C each day."""
    usual = {"part_number": f"SIM-{standard}", "rise_c": 8 + number % 20}
    return SimulatedModule(
        standard,
        clock=clock,
        serial=f"S{number:05}",
        air_c=lambda: 27 + 4 * math.sin(clock.time() * 2 * math.pi / DAY_S),
        lag_s=0,
        seed=number,
        **usual | options,
    )


def noisy_modules(
    clock: Clock, count: int, standards: Sequence[str] = MIXED
) -> list[SimulatedModule]:
    return [noisy_module(clock, n, standards[n % len(standards)]) for n in range(count)]


class Host:
    """Simulated modules as `file` ports, so that the simulator's time is not the daemon's."""

    def __init__(self, folder: Path, modules: Sequence[SimulatedModule], tables: str = "") -> None:
        self.config, self.state = folder / "monitord.toml", folder / "state"
        self._cages = {folder / f"cages/{n}.bin": module for n, module in enumerate(modules)}
        self._tables = tables
        (folder / "cages").mkdir(parents=True)
        self.show()

    def configure(self, interval_s: float) -> Setup:
        self.config.write_text(
            f'state = "state"\ninterval_s = {interval_s}\n{self._tables}\n'
            '[[port]]\ndriver = "file"\npath = "cages/*.bin"\n'
        )
        return load_settings(self.config)

    def watch(self, clock: ManualClock, polls: int, interval_s: float) -> Status:
        """Run the daemon's loop in this process, as fast as it goes."""
        with Monitor(self.configure(interval_s), clock) as monitor:
            for poll in range(polls):
                clock.advance(interval_s * bool(poll))
                self.show()
                monitor.step()
            monitor.commit()
            return monitor.refresh().status

    def show(self) -> None:
        """Give each module a new reading."""
        for path, module in self._cages.items():
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT)
            os.write(descriptor, module.image())
            os.close(descriptor)


def process_figure(pid: int | str, file: str, name: str) -> int:
    found = re.search(rf"^{name}:\s*(\d+)", Path(f"/proc/{pid}/{file}").read_text(), re.MULTILINE)
    return int(found[1]) if found else 0


def resident_mib(pid: int, *, peak: bool = False) -> float:
    return process_figure(pid, "status", "VmHWM" if peak else "VmRSS") / 1024


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


@dataclass
class Cost:
    seconds: float
    peak_mib: float


def command_cost(*arguments: object) -> Cost:
    """Run a monitord command in a process of its own, from start to exit."""
    started_s, peak_mib = time.perf_counter(), 0.0
    with subprocess.Popen([*MONITORD, *map(str, arguments)], **QUIET) as process:
        while process.poll() is None:
            peak_mib = max(peak_mib, resident_mib(process.pid, peak=True))
            time.sleep(0.002)
    if process.returncode:
        raise RuntimeError(f"{process.args} failed")
    return Cost(time.perf_counter() - started_s, peak_mib)
