"""The demo: the daemon on a simulated rack, first to build up a past, then live."""

import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import tomli_w

from monitord.base.clock import StagedClock
from monitord.base.errors import InputError
from monitord.base.units import DAY_S
from monitord.lifetest.control import start_test
from monitord.lifetest.planning.plan import Plan, Profile
from monitord.runtime.monitor import Monitor
from monitord.settings.configuration import Setup, load_settings
from monitord.settings.web import HttpSettings
from monitord.simulators.rack import OVEN, OVEN_AIR, Rack, simulated_rack
from monitord.status.model import Status
from monitord.status.present_time import OWN_CLOCK
from monitord.store.database import FILE_NAME, Database
from monitord.store.lock import daemon_lock
from monitord.store.subjects import all_subjects

INTERVAL_S = 3600
SPEED = 7200  # an hour each half second
STARTED_DAYS_AGO = 60  # so that its clock stays behind the real one for some minutes
SOUND_HOURS, PAST_HOURS = 20 * 24, 26 * 24  # the failure comes between the two
OVEN_OPEN_AT_HOURS, OVEN_OPEN_HOURS = 22 * 24 + 9, 5.5
CONFIG_NAME = "demo.toml"
PART_NAME = "simulated-part.toml"

_PLAN = Plan(
    name="oven-soak",
    chamber=OVEN,
    duration_hours=2000,
    target_mttf_hours=10_000,
    profile=Profile(
        kind="steady", temperature_c=OVEN_AIR.temperature_c, humidity_pct=OVEN_AIR.humidity_pct
    ),
)


class Demo(NamedTuple):
    setup: Setup
    clock: StagedClock
    rack: Rack


@contextmanager
def demo_setup(state: Path, listen: str | None) -> Iterator[Demo]:
    try:
        http = HttpSettings(listen=listen or _free_address())
    except ValueError as error:
        raise InputError(f"--{error}") from None
    clear_state(state)
    clock = StagedClock((time.time() // DAY_S - STARTED_DAYS_AGO) * DAY_S)
    with simulated_rack(clock) as rack:
        configuration = {
            "state": ".",
            "host": "demo",
            "simulated": True,
            "interval_s": INTERVAL_S,
            "parts": [PART_NAME],
            "http": {"listen": http.listen},
        }
        part = files("monitord.config").joinpath("examples", PART_NAME).read_bytes()
        (state / PART_NAME).write_bytes(part)
        (state / CONFIG_NAME).write_text(tomli_w.dumps(configuration | rack.devices), "utf-8")
        yield Demo(load_settings(state / CONFIG_NAME), clock, rack)


def build_past(demo: Demo) -> Iterator[Status]:
    """Poll as fast as the host can. Yields the status before the first failure, and after it."""
    setup, clock, rack = demo
    with daemon_lock(setup.state), Monitor(setup, clock) as monitor:
        monitor.commit_s = 4 * INTERVAL_S
        for hour in range(PAST_HOURS + 1):
            monitor.step()
            if hour == 0:
                monitor.commit()
                with Database(setup.state) as database:
                    database.put_document(*OWN_CLOCK, True)
                    start_test(database, setup, _PLAN, monitor.now_ms())
            elif hour == OVEN_OPEN_AT_HOURS:
                rack.oven.force(41, 38, duration_s=OVEN_OPEN_HOURS * 3600)
            elif hour in (SOUND_HOURS, PAST_HOURS):
                monitor.commit()
                if result := monitor.refresh():
                    yield result.status
            clock.advance(INTERVAL_S)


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
