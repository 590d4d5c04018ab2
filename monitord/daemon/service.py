"""One configuration at work: the monitor, its optional parts, and their schedule."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from importlib import import_module

from monitord.alerts.service import receiver_urls
from monitord.base.clock import Clock
from monitord.base.faults import log
from monitord.base.heap import release_free_memory, share_one_heap
from monitord.daemon.verdict_log import VerdictLog
from monitord.polling.devices import Bus
from monitord.polling.rounds import poll_in_turn, started, wait
from monitord.runtime.extension import Extension
from monitord.runtime.monitor import Monitor
from monitord.runtime.scheduler import Job, Scheduler
from monitord.settings.configuration import Settings, Setup
from monitord.store.database import FILE_NAME

NOTHING_TO_POLL = "no [[switch]], no [[port]] and no [[sensor]]; 'monitord discover' prints some"
LONGEST_CHECK_S = 2.0
LAST_POLL_S = 0.5  # for polls under way to end, and leave their pages and muxes at rest
CLOSING_DEVICES_S = 0.5  # a silent sensor keeps its line for as long as it is being asked


def _extension_modules(settings: Settings) -> list[str]:
    """Each has `start(monitor) -> Extension`. Those that are not configured are never loaded."""
    wanted = {
        "monitord.daemon.life_tests": True,
        "monitord.alerts.service": True,
        "monitord.forwarding.forwarder": settings.influxdb,
        "monitord.web.server": settings.http,
    }
    return [name for name, setting in wanted.items() if setting]


def check_secrets(setup: Setup) -> None:
    """Raises InputError for a token, address or certificate that an optional part would refuse."""
    receiver_urls(setup)
    if setup.settings.http:
        from monitord.web.access import read_access

        read_access(setup)
    if setup.settings.influxdb:
        from monitord.timeseries.connection import Connection

        Connection.to_store(setup.settings.influxdb, setup.folder).close()


class Service:
    def __init__(self, setup: Setup, clock: Clock, speed: float = 1.0) -> None:
        """`speed` is how much faster than real time the clock runs."""
        share_one_heap()
        self.monitor = Monitor(setup, clock)
        self.heartbeat_s = time.monotonic()
        self._speed = speed
        if setup.settings.switch:
            self.monitor.listeners.append(VerdictLog(setup).hear)
        self._extensions: list[Extension] = []
        self._polling = {bus.name: threading.Lock() for bus in self.monitor.poller.buses}
        self._stopped, self._stored = False, False
        try:
            for name in _extension_modules(setup.settings):
                self._extensions.append(import_module(name).start(self.monitor))
        except BaseException:
            self._close_extensions()
            self.monitor.close()
            raise
        self.scheduler = Scheduler(self._jobs(), self.monitor.faults)

    def poll_once(self, waiting: Callable[[], bool], sensors_s: float) -> None:
        """Poll each bus in its own thread. Sensors get a start of up to `sensors_s`."""
        buses, sensors_until_s = self.monitor.poller.buses, time.monotonic() + sensors_s
        lines = [started(self._poll, bus) for bus in buses if bus.probes]
        wait(lines, lambda: waiting() and time.monotonic() < sensors_until_s)
        others = [started(self._poll, bus) for bus in buses if not (bus.probes or bus.switch)]
        if switches := [bus for bus in buses if bus.switch]:
            others.append(started(poll_in_turn, switches, self._first_poll, self._going_on))
        wait([*lines, *others], waiting)

    def stop(self, waiting: Callable[[], bool], estimating: Callable[[], bool]) -> bool:
        """Flush, then finish as much as time allows. Says whether all readings are stored.

        `estimating` says whether to go on waiting for the last estimates, which may take long.
        """
        if not self._stopped:
            self._stopped = self.monitor.poller.stopping = True
            self.scheduler.stop()
            finishing = started(self._finish, estimating)
            wait([finishing], waiting)
            if not finishing.is_alive():
                until_s = time.monotonic() + CLOSING_DEVICES_S
                closing = started(self.monitor.close)
                wait([closing], lambda: waiting() and time.monotonic() < until_s)
        return self._stored

    def _finish(self, estimating: Callable[[], bool]) -> None:
        until_s = time.monotonic() + LAST_POLL_S
        for turn in self._polling.values():
            turn.acquire(timeout=max(until_s - time.monotonic(), 0))
        self.monitor.poller.notice_stuck_buses()
        self._stored = self.monitor.commit(last=True) or self.monitor.commit(last=True)
        if estimating():
            wait([started(self._last_refresh, estimating)], estimating)
        self._close_extensions()

    def _last_refresh(self, in_time: Callable[[], bool]) -> None:
        try:
            self.monitor.refresh()
        except Exception as error:
            log.debug("the last refresh", exc_info=True)
            if in_time():  # else its listeners were closed under it
                self.monitor.faults.begin("job refresh", f"unexpected {error!r}")

    def _close_extensions(self) -> None:
        with ExitStack() as stack:  # one that fails must not leave the others open
            for extension in reversed(self._extensions):
                stack.callback(extension.close)

    def _jobs(self) -> list[Job]:
        monitor = self.monitor
        check_s = min(max(monitor.interval_s / self._speed, 0.1), LONGEST_CHECK_S)
        jobs = [
            Job("keep", monitor.keep, check_s, check_s * 0.9),
            Job("refresh", monitor.refresh_if_due, check_s),
            Job("heartbeat", self._beat, 1.0),
            Job("memory", release_free_memory, check_s, check_s / 2),
            *(job for extension in self._extensions for job in extension.jobs),
        ]
        for bus, share in _phases(monitor.poller.buses):
            period_s = bus.interval_s / self._speed
            poll, missed = partial(self._poll, bus), partial(_count_missed, bus)
            jobs.append(Job(f"bus {bus.name}", poll, period_s, period_s * share, missed))
        return jobs

    def _going_on(self) -> bool:
        return not self._stopped

    def _first_poll(self, bus: Bus) -> None:
        if not bus.polls:  # else its turn in the schedule came first
            self._poll(bus)

    def _beat(self) -> None:
        self.heartbeat_s = time.monotonic()

    def _poll(self, bus: Bus) -> None:
        turn = self._polling[bus.name]
        if not turn.acquire(blocking=False):  # the first poll is still at it
            if not bus.switch:
                _count_missed(bus)
            return
        try:
            self.monitor.poller.poll(bus)
        finally:
            turn.release()


def _phases(buses: list[Bus]) -> Iterator[tuple[Bus, float]]:
    """How far into its interval each is polled. Sensors go first, and the rest one by one."""
    local, switches = ([bus for bus in buses if bool(bus.switch) == x] for x in (False, True))
    for index, bus in enumerate(local):
        yield bus, 0 if bus.probes else 0.1 + 0.7 * index / len(local)
    for index, bus in enumerate(switches):
        yield bus, (index + 0.5) / len(switches)


def _count_missed(bus: Bus) -> None:
    bus.missed_polls += 1
    log.debug("bus %s missed a poll", bus.name)


def serves_history(setup: Setup) -> bool:
    """With nothing to poll, there may still be imported modules to show or to forward."""
    settings = setup.settings
    return bool(settings.http or settings.influxdb) and (setup.state / FILE_NAME).exists()
