"""The demo: the daemon on a simulated rack, first to build up a past, then live."""

import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

import tomli_w

from monitord.clock import StagedClock
from monitord.errors import InputError
from monitord.service.monitor import Monitor
from monitord.settings import Setup, load_settings
from monitord.simulators.rack import simulated_rack
from monitord.status.model import Status
from monitord.store.database import FILE_NAME, Database
from monitord.store.lock import daemon_lock
from monitord.store.subjects import all_subjects
from monitord.web.settings import HttpSettings

INTERVAL_S = 3600
SPEED = 7200  # an hour each half second
DAY_S = 86_400
DAYS_BEFORE_FAILURE, DAYS_AFTER = 21, 5
CONFIG_NAME = "demo.toml"
PART_NAME = "simulated-part.toml"


@contextmanager
def demo_setup(state: Path, listen: str | None) -> Iterator[tuple[Setup, StagedClock]]:
    clear_state(state)
    clock = StagedClock((time.time() // DAY_S - 3 * DAYS_BEFORE_FAILURE) * DAY_S)
    with simulated_rack(clock) as devices:
        configuration = {
            "state": ".",
            "host": "demo",
            "simulated": True,
            "interval_s": INTERVAL_S,
            "parts": [PART_NAME],
            "http": {"listen": listen or _free_address()},
        }
        part = files("monitord.config").joinpath("examples", PART_NAME).read_bytes()
        (state / PART_NAME).write_bytes(part)
        (state / CONFIG_NAME).write_text(tomli_w.dumps(configuration | devices), "utf-8")
        yield load_settings(state / CONFIG_NAME), clock


def build_past(setup: Setup, clock: StagedClock) -> Iterator[Status]:
    """Poll as fast as the host can. Yields the status before the first failure, and after it."""
    with daemon_lock(setup.state), Monitor(setup, clock) as monitor:
        monitor.commit_s = 2 * INTERVAL_S
        for days in (DAYS_BEFORE_FAILURE, DAYS_AFTER):
            for _ in range(days * DAY_S // INTERVAL_S):
                monitor.step()
                clock.advance(INTERVAL_S)
            monitor.commit()
            if result := monitor.refresh():
                yield result.status


def clear_state(state: Path) -> None:
    """Start afresh where an earlier demo ran, but never touch any other history."""
    with daemon_lock(state):
        if not (state / FILE_NAME).exists():
            return
        with Database(state) as database:
            simulated = all(subject.simulated for subject in all_subjects(database))
        if not simulated or not (state / CONFIG_NAME).exists():
            raise InputError(f"{state} holds other history; give the demo a folder of its own")
        for path in state.glob(f"{FILE_NAME}*"):
            path.unlink()


def _free_address() -> str:
    """The usual address, or any free port if a daemon has that one."""
    usual = HttpSettings().listen
    host, port = usual.split(":")
    try:
        socket.create_server((host, int(port))).close()
    except OSError:
        return f"{host}:0"
    return usual
