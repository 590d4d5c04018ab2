"""The process: its lock, its signals, and what it tells systemd."""

import math
import signal
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue

from monitord.base.clock import Clock
from monitord.base.errors import InputError, MonitordError
from monitord.base.faults import Faults, log
from monitord.base.text import count, printable
from monitord.daemon.notify import notify, watchdog_period_s
from monitord.daemon.service import NOTHING_TO_POLL, Service, check_secrets, serves_history
from monitord.polling.poller import Poller
from monitord.polling.rounds import extra_round_s
from monitord.runtime.monitor import Monitor
from monitord.settings.configuration import Setup
from monitord.store.sqlite.lock import daemon_lock

TICK_S = 0.2
# A signal is promised an exit within 5 s. Each pair is for the last estimates, and for it all.
HURRIED_ESTIMATE_S, HURRIED_STOP_S = 1.5, 3.3
ESTIMATE_S, STOP_S = 25.0, 45.0
ONE_POLL_S = 20.0
FIRST_READ_S = 2.0  # how long ports wait for their sensors' first readings
DEAD_HEARTBEAT_S = 10.0


class Daemon:
    def __init__(self, load: Callable[[], Setup], clock: Clock, speed: float = 1.0) -> None:
        """`load` reads the configuration: at the start, and at each SIGHUP."""
        self._load, self._clock, self._speed = load, clock, speed
        self._stop_asked = self._reload_asked = False
        self._stop_asked_s = math.inf
        self._wakings: SimpleQueue[int] = SimpleQueue()  # unlike an Event, safe in a signal handler
        self._told = ""
        self._next_watchdog_s = 0.0

    def run(
        self,
        *,
        once: bool = False,
        for_s: float = math.inf,
        tick: Callable[[Monitor], None] = lambda monitor: None,
    ) -> Monitor:
        """Run until a signal or the time is up. Returns the monitor, closed."""
        with self._signals():
            setup = self._checked(self._load())
            with daemon_lock(setup.state) as self._lock:
                self._service = Service(setup, self._clock, self._speed)
                try:
                    if once:
                        round_s = ONE_POLL_S + extra_round_s(self._service.monitor.poller.buses)
                        self._service.poll_once(self._within(round_s), ONE_POLL_S / 2)
                    else:
                        self._serve(time.monotonic() + for_s, tick)
                finally:
                    notify("STOPPING=1")
                    stored = self._stop()
        monitor = self._service.monitor
        if not stored:
            cause = monitor.faults.current().get("database", "the database did not answer in time")
            raise MonitordError(f"the latest readings could not be stored: {cause}")
        return monitor

    def _checked(self, setup: Setup) -> Setup:
        """Raise for anything wrong in it, before the state is touched."""
        if not (_polls(setup) or serves_history(setup)):
            raise InputError(f"{setup.file}: {NOTHING_TO_POLL}")
        setup.parts()
        check_secrets(setup)
        Poller(setup, self._clock, Faults()).close()
        return setup

    def _serve(self, until_s: float, tick: Callable[[Monitor], None]) -> None:
        self._start()
        while not self._stop_asked and (left_s := until_s - time.monotonic()) > 0:
            with suppress(Empty):
                self._wakings.get(timeout=min(TICK_S, left_s))
            if self._reload_asked and not self._stop_asked:
                self._reload()
            self._lock.renew()
            self._service.scheduler.follow_clock()
            self._tell_systemd()
            tick(self._service.monitor)

    def _start(self) -> None:
        service, monitor = self._service, self._service.monitor
        log.info("polling %s, into %s", _watched(monitor), printable(str(monitor.setup.state)))
        # A silent device must not hold up the others for longer than one of their turns.
        first_s = min(FIRST_READ_S, monitor.setup.settings.interval_s / self._speed)
        service.poll_once(self._within(2 * first_s), first_s)
        monitor.commit()
        service.scheduler.start()
        notify("READY=1")

    def _stop(self, estimate_s: float = ESTIMATE_S) -> bool:
        started_s = time.monotonic()

        def in_time(usual_s: float, hurried_s: float) -> bool:
            return time.monotonic() < min(started_s + usual_s, self._stop_asked_s + hurried_s)

        def waiting() -> bool:
            self._feed_watchdog()
            return in_time(STOP_S, HURRIED_STOP_S)

        return self._service.stop(waiting, lambda: in_time(estimate_s, HURRIED_ESTIMATE_S))

    def _reload(self) -> None:
        self._reload_asked = False
        monitor = self._service.monitor
        try:
            setup = self._checked(self._load())
            if _polls(monitor.setup) and not _polls(setup):
                raise InputError(f"{setup.file}: {NOTHING_TO_POLL}")
            if setup.state.resolve() != monitor.setup.state.resolve():
                raise InputError(f"{setup.file}: a new state folder takes a restart")
            if not monitor.commit():
                raise MonitordError("readings are still waiting for the disk")
        except Exception as error:  # whatever it is, the running configuration is sound
            self._refuse_reload(error)
            return
        notify("RELOADING=1")
        stored = self._stop(estimate_s=0)
        if self._stop_asked:
            return
        if not stored:
            log.warning("reload: the readings of the last moments could not be stored")
        try:
            self._service = Service(setup, self._clock, self._speed)
            log.info("reloaded %s", printable(str(setup.file)))
        except Exception as error:  # such as an address to listen on that is taken
            self._service = Service(monitor.setup, self._clock, self._speed)
            self._refuse_reload(error)
        self._start()

    def _refuse_reload(self, error: Exception) -> None:
        faults = self._service.monitor.faults
        cause = str(error) if isinstance(error, MonitordError | OSError) else repr(error)
        message = f"the old configuration stays in use: {cause}"
        if "reload" in faults.current():  # a fault is logged once, but each try deserves an answer
            log.warning("reload: %s", printable(message))
        faults.begin("reload", message)

    def _within(self, seconds: float) -> Callable[[], bool]:
        """Says whether to go on waiting: for so long from now, unless told to stop."""
        deadline_s = time.monotonic() + seconds
        return lambda: not self._stop_asked and time.monotonic() < deadline_s

    def _tell_systemd(self) -> None:
        if time.monotonic() - self._service.heartbeat_s < DEAD_HEARTBEAT_S:
            self._feed_watchdog()
        state = next(iter(self._service.monitor.faults.current().values()), "polling")
        if state != self._told:
            self._told = state
            notify(f"STATUS={printable(state)}")

    def _feed_watchdog(self) -> None:
        period_s = watchdog_period_s()
        if period_s and time.monotonic() >= self._next_watchdog_s:
            self._next_watchdog_s = time.monotonic() + period_s - TICK_S
            notify("WATCHDOG=1")

    @contextmanager
    def _signals(self) -> Iterator[None]:
        def handle(number: int, frame: object) -> None:
            if number == signal.SIGHUP:
                self._reload_asked = True
            else:
                self._stop_asked = True
                self._stop_asked_s = min(self._stop_asked_s, time.monotonic())
            self._wakings.put(number)

        numbers = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
        earlier = {number: signal.signal(number, handle) for number in numbers}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)


def _polls(setup: Setup) -> bool:
    return bool(setup.settings.port or setup.settings.sensor or setup.settings.switch)


def _watched(monitor: Monitor) -> str:
    settings, poller = monitor.setup.settings, monitor.poller
    parts = []
    if settings.port or settings.sensor:
        ports = len(poller.sources) - len(settings.switch)
        devices = f"{count(ports, 'port')} and {count(len(poller.probes), 'sensor')}"
        parts.append(f"{devices} every {settings.interval_s:g} s")
    for interval_s, switches in Counter(each.interval_s for each in settings.switch).items():
        parts.append(f"{switches} switch{'es' * (switches > 1)} every {interval_s:g} s")
    return ", ".join(parts) or "no device"
