"""One configuration at work: the monitor, its optional parts, and their schedule."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from importlib import import_module

from monitord.clock import Clock
from monitord.service.extension import Extension
from monitord.service.faults import log
from monitord.service.monitor import Monitor
from monitord.service.polling import Bus
from monitord.service.scheduler import Job, Scheduler
from monitord.settings import Settings, Setup

LONGEST_CHECK_S = 2.0


def _extension_modules(settings: Settings) -> list[str]:
    """Each has `start(monitor) -> Extension`. Those that are not configured are never loaded."""
    wanted = {
        "monitord.lifetest.service": True,
        "monitord.alerts.service": True,
        "monitord.fleet.forwarder": settings.influxdb,
        "monitord.web.server": settings.http,
    }
    return [name for name, setting in wanted.items() if setting]


class Service:
    def __init__(self, setup: Setup, clock: Clock, speed: float = 1.0) -> None:
        """`speed` is how much faster than real time the clock runs."""
        self.monitor = Monitor(setup, clock)
        self.heartbeat_s = time.monotonic()
        self._period_s = setup.settings.interval_s / speed
        self._extensions: list[Extension] = []
        self._polling = {bus.name: threading.Lock() for bus in self.monitor.poller.buses}
        try:
            for name in _extension_modules(setup.settings):
                self._extensions.append(import_module(name).start(self.monitor))
        except BaseException:
            self._close()
            raise
        self.scheduler = Scheduler(self._jobs(), self.monitor.faults)

    def poll_once(self, waiting: Callable[[], bool], sensors_s: float) -> None:
        """Poll each bus in its own thread. Sensors get a start of up to `sensors_s`."""
        buses, sensors_until_s = self.monitor.poller.buses, time.monotonic() + sensors_s
        lines = self._start_polls(bus for bus in buses if bus.probes)
        _wait(lines, lambda: waiting() and time.monotonic() < sensors_until_s)
        others = self._start_polls(bus for bus in buses if not bus.probes)
        _wait([*lines, *others], waiting)

    def stop(self, waiting: Callable[[], bool]) -> bool:
        """Flush, then finish as much as time allows. Says whether all readings are stored."""
        self.scheduler.stop()
        self.monitor.poller.stopping = True
        stored = threading.Event()

        def finish() -> None:
            self.monitor.poller.notice_stuck_buses()
            if self.monitor.commit(last=True) or self.monitor.commit(last=True):
                stored.set()
            self.monitor.refresh()
            self._close()

        finishing = threading.Thread(target=finish, name="finish", daemon=True)
        finishing.start()
        _wait([finishing], waiting)
        return stored.is_set()

    def _close(self) -> None:
        for extension in self._extensions:
            extension.close()
        self.monitor.close()

    def _jobs(self) -> list[Job]:
        monitor, period_s = self.monitor, self._period_s
        buses = monitor.poller.buses
        check_s = min(max(period_s, 0.1), LONGEST_CHECK_S)
        jobs = [
            Job("keep", monitor.keep, check_s, check_s * 0.9),
            Job("refresh", monitor.refresh_if_due, check_s),
            Job("heartbeat", self._beat, 1.0),
            *(job for extension in self._extensions for job in extension.jobs),
        ]
        for index, bus in enumerate(buses):
            # Sensors go first. The buses follow one by one, which spreads the load.
            phase_s = 0 if bus.probes else period_s * (0.1 + 0.7 * index / len(buses))
            poll, missed = partial(self._poll, bus), partial(_count_missed, bus)
            jobs.append(Job(f"bus {bus.name}", poll, period_s, phase_s, missed))
        return jobs

    def _beat(self) -> None:
        self.heartbeat_s = time.monotonic()

    def _poll(self, bus: Bus) -> None:
        turn = self._polling[bus.name]
        if not turn.acquire(blocking=False):  # the first poll is still at it
            _count_missed(bus)
            return
        try:
            self.monitor.poller.poll(bus)
        finally:
            turn.release()

    def _start_polls(self, buses: Iterable[Bus]) -> list[threading.Thread]:
        threads = [threading.Thread(target=self._poll, args=[bus], daemon=True) for bus in buses]
        for thread in threads:
            thread.start()
        return threads


def _count_missed(bus: Bus) -> None:
    bus.missed_polls += 1
    log.debug("bus %s missed a poll", bus.name)


def _wait(threads: Sequence[threading.Thread], waiting: Callable[[], bool]) -> None:
    for thread in threads:
        while thread.is_alive() and waiting():
            thread.join(0.05)
