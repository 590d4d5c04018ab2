"""The demo: the daemon on a simulated rack, first to build up a past, then live."""

import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from monitord.base.clock import StagedClock
from monitord.base.errors import InputError
from monitord.base.units import DAY_S
from monitord.lifetest.control import start_test
from monitord.lifetest.planning.plan import Plan, Profile
from monitord.runtime.monitor import Monitor
from monitord.settings.configuration import Setup, load_settings
from monitord.settings.web import HttpSettings
from monitord.simulators.rack import OVEN, OVEN_AIR, SUDDEN, Rack, simulated_rack
from monitord.status.model import Status
from monitord.status.present_time import OWN_CLOCK
from monitord.store.database import FILE_NAME, Database
from monitord.store.sqlite.lock import daemon_lock
from monitord.store.subjects import all_subjects

INTERVAL_S = 3600
SPEED = 7200  # an hour each half second
# Months of rare polls, which are quick to make, and then days of hourly ones with a life test.
EARLY_INTERVAL_S, EARLY_POLLS, LATE_HOURS = 20 * 3600, 192, 8 * 24
STARTED_DAYS_AGO = 230  # so that its clock stays behind the real one for some minutes
# A switch takes many requests, so the switches join late, and are polled less often.
SWITCHES_FROM_POLL, SWITCH_INTERVAL_S = 140, 8 * 3600
DIRT_FROM_POLL, DIRT_DB = 165, 4.5  # the loss that it has added by the last early poll
OVEN_OPEN_AT_HOURS, OVEN_OPEN_HOURS = 4 * 24 + 9, 5.5
DEATH_AT_HOURS = 6 * 24 + 3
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
    early_setup: Setup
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
        part = files("monitord.config").joinpath("examples", PART_NAME).read_bytes()
        (state / PART_NAME).write_bytes(part)
        early = {
            table: [each for each in entries if OVEN not in (each["name"], each.get("sensor"))]
            for table, entries in rack.devices.items()
        }
        early_setup = _configure(state, http, EARLY_INTERVAL_S, early)
        yield Demo(early_setup, _configure(state, http, INTERVAL_S, rack.devices), clock, rack)


def _configure(state: Path, http: HttpSettings, interval_s: int, devices: dict[str, Any]) -> Setup:
    configuration = {
        "state": ".",
        "host": "demo",
        "simulated": True,
        "interval_s": interval_s,
        "parts": [PART_NAME],
        "http": {"listen": http.listen},
        "switch_defaults": {"interval_s": max(interval_s, SWITCH_INTERVAL_S)},
    }
    (state / CONFIG_NAME).write_text(tomli_w.dumps(configuration | devices), "utf-8")
    return load_settings(state / CONFIG_NAME)


def build_past(demo: Demo) -> Iterator[Status]:
    """Poll as fast as the host can. Yields the status before the sudden death, and after it."""
    early_setup, setup, clock, rack = demo
    with daemon_lock(setup.state):
        with Monitor(early_setup, clock) as monitor:
            monitor.commit_s, clean_db = 8 * EARLY_INTERVAL_S, rack.dirty_port.loss_db
            for poll in range(EARLY_POLLS):
                dirt = max(poll - DIRT_FROM_POLL, 0) / (EARLY_POLLS - DIRT_FROM_POLL)
                rack.dirty_port.loss_db = clean_db + DIRT_DB * dirt
                clock.advance(EARLY_INTERVAL_S)
                _poll(monitor, switches=poll >= SWITCHES_FROM_POLL)
        with Monitor(setup, clock) as monitor:
            monitor.commit_s = 8 * INTERVAL_S
            for hour in range(LATE_HOURS + 1):
                clock.advance(INTERVAL_S)
                _poll(monitor, switches=hour * INTERVAL_S % SWITCH_INTERVAL_S == 0)
                if hour == 0:
                    _start_test(monitor)
                elif hour == OVEN_OPEN_AT_HOURS:
                    rack.oven.force(41, 38, duration_s=OVEN_OPEN_HOURS * 3600)
                elif hour in (DEATH_AT_HOURS, LATE_HOURS):
                    monitor.commit()
                    if result := monitor.refresh():
                        yield result.status
                    rack.modules[SUDDEN].fail()
            clock.advance(INTERVAL_S)


def _poll(monitor: Monitor, *, switches: bool) -> None:
    for bus in monitor.poller.buses:
        if switches or not bus.switch:
            monitor.poller.poll(bus)
    monitor.keep()


def _start_test(monitor: Monitor) -> None:
    monitor.commit()
    with Database(monitor.setup.state) as database:
        database.put_document(*OWN_CLOCK, True)
        start_test(database, monitor.setup, _PLAN, monitor.now_ms())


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
