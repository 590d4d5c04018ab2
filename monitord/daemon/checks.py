"""Tries everything that a configuration names, once, and stores nothing."""

import os
import socket
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan
from pathlib import Path
from typing import Literal

from monitord.base.clock import SystemClock
from monitord.base.errors import MonitordError
from monitord.base.faults import Faults
from monitord.base.text import count, figure
from monitord.daemon.service import NOTHING_TO_POLL, check_secrets, serves_history
from monitord.drivers.cages import short_file_remedy
from monitord.drivers.ports import expand_ports
from monitord.life.part import Part, first_match
from monitord.polling.devices import Bus, PolledPort, PolledSource, Probe
from monitord.polling.poller import Poller
from monitord.polling.rounds import extra_round_s, poll_in_turn, started, wait
from monitord.settings.configuration import Setup
from monitord.settings.web import HttpSettings
from monitord.store.database import FILE_NAME, Database
from monitord.store.recovery.inspection import require_sound
from monitord.store.sqlite.lock import daemon_is_running

LONGEST_POLL_S = 20.0


@dataclass(frozen=True)
class Check:
    result: Literal["ok", "warning", "failed"]
    name: str
    message: str


def run_checks(setup: Setup) -> Iterator[Check]:
    """Raises InputError for a wrong configuration or part file."""
    parts = setup.parts()
    check_secrets(setup)
    poller = Poller(setup, SystemClock(), Faults())
    devices = f"{count(len(poller.cages), 'port')}, {count(len(poller.probes), 'sensor')}"
    if switches := len(setup.settings.switch):
        devices += f", {switches} switch{'es' * (switches > 1)}"
    if poller.buses or serves_history(setup):
        yield Check("ok", "configuration", f"{devices}, {count(len(parts) - 1, 'part file')}")
    else:
        yield Check("failed", "configuration", NOTHING_TO_POLL)
    for pattern in setup.unmatched_part_patterns():
        yield Check("warning", "parts", f"no file matches {pattern!r}")
    yield _state(setup)
    _poll_all(poller)
    running = daemon_is_running(setup.state)
    yield from (_sensor(probe, running) for probe in poller.probes.values())
    paths = {port.name: port.path for port in expand_ports(setup.settings.port, setup.folder)}
    for cage in poller.cages:
        if cage.name in paths:
            yield from _port(cage, paths[cage.name], parts)
    for bus in poller.buses:
        if bus.switch:
            yield from _switch(bus, bus.switch)
    if setup.settings.http and not running:
        yield _dashboard(setup.settings.http)
    yield from _store(setup)


def _poll_all(poller: Poller) -> None:
    deadline_s = time.monotonic() + LONGEST_POLL_S + extra_round_s(poller.buses)

    def waiting() -> bool:
        return time.monotonic() < deadline_s

    threads = [started(poller.poll, bus) for bus in poller.buses if not bus.switch]
    poll_in_turn([bus for bus in poller.buses if bus.switch], poller.poll, waiting)
    wait(threads, waiting)
    if not all(bus.polls for bus in poller.buses):
        poller.notice_stuck_buses(longest_s=0)
    else:
        poller.close()


def _state(setup: Setup) -> Check:
    state = setup.state
    nearest = next(filter(os.path.exists, (state, *state.absolute().parents)))
    if not nearest.is_dir():
        return Check("failed", "state", f"{nearest} is not a folder")
    for path in (nearest, state / FILE_NAME):
        if os.path.exists(path) and not os.access(path, os.W_OK):
            remedy = "run this as the daemon's user, or give it to that user"
            return Check("failed", "state", f"this user may not write to {path}; {remedy}")
    if not os.path.exists(state / FILE_NAME):
        return Check("ok", "state", f"{state} has no history yet")
    try:
        with Database(state) as database:
            require_sound(database)
            size = f"{figure(database.used_bytes() / 1e6, 2)} MB"
    except MonitordError as error:
        return Check("failed", "state", str(error))
    return Check("ok", "state", f"{state} holds a sound database of {size}")


def _sensor(probe: Probe, daemon_running: bool) -> Check:
    name, reading = probe.health.name, probe.latest
    if reading is None and daemon_running:
        message = f"{probe.health.error} (the running daemon may hold it: see 'monitord status')"
        return Check("warning", name, message)
    if reading is None:
        return Check("failed", name, probe.health.error or "no reading")
    humidity = "" if isnan(reading.humidity_pct) else f", {reading.humidity_pct:.1f} % humidity"
    return Check("ok", name, f"{reading.temperature_c:.1f} °C{humidity}")


def _port(cage: PolledPort, path: str | None, parts: list[Part]) -> Iterator[Check]:
    name, sighting = cage.health.name, cage.latest
    if cage.health.error:
        yield Check("failed", name, cage.health.error)
        return
    if sighting is None:
        absent = path and not os.path.exists(path)
        cause = f"there is no file {path}" if absent else "no module answers"
        yield Check("warning", name, f"empty: {cause}")
        return
    identity, reading = sighting.identity, sighting.reading
    what = " ".join(filter(None, [identity.vendor, identity.part_number, identity.serial]))
    part = first_match(parts, identity.part_number) or parts[-1]
    model = f"part {part.name!r} ({part.basis})"
    if identity.standard == "passive":
        if cage.probe:
            yield Check("ok", name, f"{what}, passive, {model}")
        else:
            yield Check("warning", name, f"{what}: a passive part has no history without a sensor")
    elif reading is None or isnan(reading.temperature_c):
        kind = "a copper cable" if identity.copper else "no temperature to read"
        yield Check("ok", name, f"{what}, {identity.standard}, {kind}, so no life estimate")
    else:
        measured = f"{reading.temperature_c:.1f} °C, {reading.state.name.lower()}"
        yield Check("ok", name, f"{what}, {identity.standard}, {measured}, {model}")
    yield from (Check("warning", name, warning) for warning in identity.warnings)
    unread = identity.standard == "SFF-8472" and identity.ddm and reading is None
    if unread and path and (remedy := short_file_remedy(Path(path))):
        yield Check("warning", name, remedy)
    if cage.place.silence_is_off and cage.probe is None:
        yield Check("warning", name, "silence = 'off' needs a sensor, or that time is unobserved")


def _switch(bus: Bus, switch: PolledSource) -> Iterator[Check]:
    name, report = switch.health.name, switch.report
    if switch.health.error or not bus.polls:
        yield Check("failed", name, switch.health.error or "there was no time left to ask it")
        return
    cost = f"{count(report.requests, 'request')} in {bus.poll_s:.1f} s"
    yield Check("ok", name, f"{report.platform}, {count(switch.modules, 'module')}, {cost}")
    yield from (Check("warning", name, warning) for warning in report.warnings)
    ports = defaultdict(list)
    for cage in bus.cages:
        for warning in cage.latest.identity.warnings if cage.latest else ():
            ports[warning].append(cage.name.partition(":")[2])
    for warning, names in ports.items():
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        yield Check("warning", name, f"{', '.join(names[:3])}{more}: {warning}")


def _dashboard(http: HttpSettings) -> Check:
    host, port = http.address()
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, port), family=family).close()
    except PermissionError:
        return Check("warning", "dashboard", f"port {port} takes a privilege; the unit grants it")
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        return Check("failed", "dashboard", f"cannot listen on {http.listen}: {cause}")
    return Check("ok", "dashboard", f"{http.listen} is free")


def _store(setup: Setup) -> Iterator[Check]:
    if setup.settings.influxdb is None:
        return
    from monitord.timeseries.probe import probe

    try:
        warnings = probe(setup.settings.influxdb, setup.folder)
    except MonitordError as error:
        yield Check("failed", "time-series store", str(error))
        return
    yield Check("ok", "time-series store", "it answers")
    yield from (Check("warning", "time-series store", warning) for warning in warnings)
