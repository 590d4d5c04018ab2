"""Joins the alerts to the daemon. They only read what polls leave behind, so they delay none."""

import math
import threading
from collections.abc import Callable, Mapping
from typing import get_args

from msgspec import structs

from monitord.alerts.book import Book
from monitord.alerts.chambers import Chambers
from monitord.alerts.debounce import Debouncer
from monitord.alerts.equipment import judge_silence, judge_stores
from monitord.alerts.estimates import judge_drift, judge_failures, judge_life
from monitord.alerts.judgement import Judgement
from monitord.alerts.settings import Kind, check_webhook_url
from monitord.alerts.thresholds import judge_thresholds
from monitord.errors import InputError
from monitord.fleet.backlog import backlog
from monitord.lifetest.progress import TestProgress, latest_progress
from monitord.secrets import read_secret
from monitord.service.extension import Extension
from monitord.service.monitor import Monitor
from monitord.service.scheduler import Job
from monitord.settings import Setup
from monitord.status.model import ModuleStatus
from monitord.status.survey import Survey
from monitord.store.database import Database, StoreError
from monitord.store.events import select_events
from monitord.store.subjects import Key
from monitord.units import iso_time

URL_VARIABLE = "MONITORD_WEBHOOK_URL"
VANISHED_MS = 86_400_000  # after a day, a cage that stays empty is taken to be meant so
KINDS: tuple[Kind, ...] = get_args(Kind)
_FROM_ESTIMATES: tuple[Kind, ...] = ("life", "drift", "failure")


def start(monitor: Monitor) -> Extension:
    url = webhook_url(monitor.setup)
    database = Database(monitor.setup.state)
    database.execute("PRAGMA cache_size = -128")
    book = Book(database, keep_notices=url is not None)
    watcher = Watcher(monitor, database, book)
    period_s = min(max(monitor.setup.settings.interval_s, 0.1), 2.0)
    jobs = [Job("alerts", watcher.check_if_due, period_s, period_s * 0.95)]
    closers = [watcher.close, database.close]
    if url is not None:
        from monitord.alerts.webhook import Webhook

        webhook = Webhook(url, book, monitor)
        jobs.append(Job("webhook", webhook.deliver, period_s))
        closers.insert(1, webhook.close)

    def close() -> None:
        for closer in closers:
            closer()

    return Extension(jobs, close)


def webhook_url(setup: Setup) -> str | None:
    """Raises InputError, which never repeats the address."""
    settings = setup.settings.alerts
    url = settings.webhook_url or read_secret(setup.folder, settings.webhook_url_file, URL_VARIABLE)
    if url is not None:
        try:
            check_webhook_url(url, settings.webhook_url_file or URL_VARIABLE)
        except ValueError as error:
            raise InputError(str(error)) from None
    return url


class Watcher:
    def __init__(self, monitor: Monitor, database: Database, book: Book) -> None:
        self._monitor, self._database, self._book = monitor, database, book
        self._settings = monitor.setup.settings.alerts
        self._debouncers = {kind: Debouncer(self._settings.resolve_after_s) for kind in KINDS}
        self._chambers = Chambers(self._settings)
        self._checking = threading.Lock()
        self._checked_s = -math.inf
        # As last read, for the database may be what is at fault.
        self._survey: Survey | None = None
        self._modules: dict[Key, ModuleStatus] = {}
        self._vanished: dict[str, ModuleStatus] = {}
        self._running: list[TestProgress] = []
        self._behind_s = 0.0

    def check_if_due(self) -> None:
        """Everything once an interval, and new estimates as soon as they come."""
        monitor = self._monitor
        now_s = monitor.clock.monotonic()
        if now_s - self._checked_s >= 0.9 * monitor.setup.settings.interval_s:
            self._checked_s = now_s
            self._check(KINDS)
        elif monitor.latest is not self._survey:
            self._check(_FROM_ESTIMATES)

    def close(self) -> None:
        self._check(_FROM_ESTIMATES)

    def _check(self, kinds: tuple[Kind, ...]) -> None:
        with self._checking:
            self._read()
            rules = self._rules()
            for kind in kinds:
                if kind in self._settings.disabled:
                    self._apply(kind, Judgement())
                elif kind in rules:
                    self._apply(kind, rules[kind]())
            self._book.save()

    def _rules(self) -> Mapping[Kind, Callable[[], Judgement]]:
        """Until the first estimates, only those that can do without them."""
        poller, settings, book = self._monitor.poller, self._settings, self._book
        faults, modules = self._monitor.faults.current(), self._modules
        lasting_s = settings.fire_after_s
        on_test = {unit.id: unit for test in self._running for unit in test.units}
        # A unit on test that falls silent alone is a suspected failure, and fires as one.
        vanished = {
            port: module
            for port, module in self._vanished.items()
            if module.id not in on_test or on_test[module.id].status == "missing"
        }
        rules: dict[Kind, Callable[[], Judgement]] = {
            "chamber": lambda: self._chambers.judge(poller.probes, self._running),
            "store": lambda: judge_stores(faults, self._behind_s, settings),
        }
        if self._survey is None:
            return rules
        return rules | {
            "threshold": lambda: judge_thresholds(
                poller.cages, modules, on_test, book.active("threshold").values(), lasting_s
            ),
            "life": lambda: judge_life(modules.values(), on_test, settings),
            "drift": lambda: judge_drift(modules.values()),
            "failure": lambda: judge_failures(modules.values(), on_test),
            "silent": lambda: judge_silence(
                poller.buses, faults, vanished, book.active("silent").values(), lasting_s
            ),
        }

    def _apply(self, kind: Kind, judgement: Judgement) -> None:
        monitor, active = self._monitor, self._book.active(kind)
        now_s, time = monitor.clock.monotonic(), iso_time(monitor.now_ms() // 1000 * 1000)
        for alert, status in self._debouncers[kind].changes(judgement, active, now_s):
            since = active[alert.id].since if alert.id in active else time
            simulated = alert.simulated or monitor.setup.settings.simulated
            self._book.enter(structs.replace(alert, since=since, simulated=simulated), status, time)

    def _read(self) -> None:
        survey, now_ms = self._monitor.latest, self._monitor.now_ms()
        try:
            self._running = [test for test in latest_progress(self._database) if test.running]
            if survey and survey is not self._survey:
                self._take(survey)
            if self._monitor.setup.settings.influxdb:
                oldest_ms = backlog(self._database).oldest_ms
                self._behind_s = 0.0 if oldest_ms is None else (now_ms - oldest_ms) / 1000
        except StoreError:
            return  # commits and estimates report it

    def _take(self, survey: Survey) -> None:
        by_id = {module.id: module for module in survey.status.modules}
        self._modules = {survey.subjects[number].key: module for number, module in by_id.items()}
        recent = "kind = 'removed' AND origin IS NULL AND time_ms > ?"
        removals = select_events(self._database, recent, survey.time_ms - VANISHED_MS)
        last_to_leave = {event.detail["port"]: by_id.get(event.subject or 0) for event in removals}
        self._vanished = {
            port: module
            for port, module in last_to_leave.items()
            if module and module.removed and not module.failure
        }
        self._survey = survey
