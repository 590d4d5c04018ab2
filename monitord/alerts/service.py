"""Joins the alerts to the daemon. They only read what polls leave behind, so they delay none."""

import math
import threading
from typing import get_args

from msgspec import structs

from monitord.alerts.book import Book
from monitord.alerts.chambers import Chambers
from monitord.alerts.debounce import Debouncer
from monitord.alerts.equipment import judge_silence, judge_stores, vanished_modules
from monitord.alerts.estimates import judge_drift, judge_failures, judge_life
from monitord.alerts.judgement import Judgement
from monitord.alerts.thresholds import judge_thresholds
from monitord.base.errors import InputError
from monitord.base.secrets import read_secret
from monitord.base.units import iso_time
from monitord.runtime.extension import Extension
from monitord.runtime.monitor import Monitor
from monitord.runtime.scheduler import Job
from monitord.settings.alerts import Kind, check_webhook_url
from monitord.settings.configuration import Setup
from monitord.status.life_tests import TestProgress, UnitProgress, latest_progress
from monitord.status.model import ModuleStatus
from monitord.status.survey import Survey
from monitord.store.backlog import backlog
from monitord.store.database import Database, StoreError
from monitord.store.subjects import Key

URL_VARIABLE = "MONITORD_WEBHOOK_URL"
KINDS: tuple[Kind, ...] = get_args(Kind)
_FROM_ESTIMATES: tuple[Kind, ...] = ("life", "drift", "failure")


def start(monitor: Monitor) -> Extension:
    url = webhook_url(monitor.setup)
    database = Database(monitor.setup.state)
    book = Book(database, keep_notices=url is not None)
    watcher = AlertService(monitor, database, book)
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


class AlertService:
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
        self._by_estimates: dict[Kind, Judgement] = {}
        self._on_test: dict[int, UnitProgress] = {}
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
            for kind in kinds:
                judgement = Judgement() if kind in self._settings.disabled else self._judge(kind)
                if judgement is not None:
                    self._apply(kind, judgement)
            self._book.save()

    def _judge(self, kind: Kind) -> Judgement | None:
        """None for those that must wait for the first estimates."""
        poller, faults = self._monitor.poller, self._monitor.faults.current()
        active, lasting_s = self._book.active(kind).values(), self._settings.fire_after_s
        if kind == "chamber":
            return self._chambers.judge(poller.probes, self._running)
        if kind == "store":
            return judge_stores(faults, self._behind_s, self._settings)
        if self._survey is None:
            return None
        if kind == "threshold":
            return judge_thresholds(poller.cages, self._modules, self._on_test, active, lasting_s)
        if kind == "silent":
            return judge_silence(poller.buses, faults, self._vanished, active, lasting_s)
        return self._by_estimates[kind]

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
            running = [test for test in latest_progress(self._database) if test.running]
            if survey and (survey is not self._survey or running != self._running):
                self._take(survey, running)
            self._running = running
            if self._monitor.setup.settings.influxdb:
                oldest_ms = backlog(self._database).oldest_ms
                self._behind_s = 0.0 if oldest_ms is None else (now_ms - oldest_ms) / 1000
        except StoreError:
            return  # commits and estimates report it

    def _take(self, survey: Survey, running: list[TestProgress]) -> None:
        """Work out once what holds until the next estimates."""
        modules = survey.status.modules
        on_test = self._on_test = {unit.id: unit for test in running for unit in test.units}
        self._modules = {survey.subjects[module.id].key: module for module in modules}
        self._by_estimates = {
            "life": judge_life(modules, on_test, self._settings),
            "drift": judge_drift(modules),
            "failure": judge_failures(modules, on_test),
        }
        self._vanished = vanished_modules(self._database, survey, on_test)
        self._survey = survey
