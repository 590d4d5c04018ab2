"""Joins the alerts to the daemon. They only read what polls leave behind, so they delay none."""

import math
import threading
from typing import get_args
from urllib.parse import urlsplit

from msgspec import structs

from monitord.alerts.book import Book
from monitord.alerts.chambers import Chambers
from monitord.alerts.debounce import Debouncer
from monitord.alerts.equipment import judge_silence, judge_stores, vanished_modules
from monitord.alerts.judgement import Judgement
from monitord.alerts.thresholds import judge_thresholds
from monitord.alerts.verdicts import VERDICT_KINDS, judge_verdicts
from monitord.base.errors import InputError
from monitord.base.secrets import read_secret
from monitord.base.units import iso_time
from monitord.runtime.extension import Extension
from monitord.runtime.monitor import Monitor
from monitord.runtime.scheduler import Job
from monitord.settings.alerts import ALERTMANAGER_PATH, Kind, check_url
from monitord.settings.configuration import Setup
from monitord.status.alerts import Alert
from monitord.status.life_tests import TestProgress, UnitProgress, latest_progress
from monitord.status.model import ModuleStatus
from monitord.status.survey import Survey
from monitord.store.backlog import backlog
from monitord.store.database import Database, StoreError
from monitord.store.subjects import Key

URL_VARIABLE, ALERTMANAGER_VARIABLE = "MONITORD_WEBHOOK_URL", "MONITORD_ALERTMANAGER_URL"
KINDS: tuple[Kind, ...] = get_args(Kind)
RENEW_S = 60.0  # figures change with each poll, and each renewal is a write to flash


def start(monitor: Monitor) -> Extension:
    hook_url, manager_url = receiver_urls(monitor.setup)
    database = Database(monitor.setup.state)
    book = Book(database, keep_notices=hook_url is not None)
    watcher = AlertService(monitor, database, book)
    period_s = min(max(monitor.setup.settings.interval_s, 0.1), 2.0)
    jobs = [Job("alerts", watcher.check_if_due, period_s, period_s * 0.95)]
    closers = [watcher.close]
    if hook_url is not None:
        from monitord.alerts.webhook import Webhook

        webhook = Webhook(hook_url, book, monitor)
        jobs.append(Job("webhook", webhook.deliver, period_s))
        closers.append(webhook.close)
    if manager_url is not None:
        from monitord.alerts.alertmanager import Alertmanager

        manager = Alertmanager(manager_url, book, monitor)
        jobs.append(Job("alertmanager", manager.deliver, period_s))
        closers.append(manager.close)

    def close() -> None:
        for closer in (*closers, database.close):
            closer()

    return Extension(jobs, close)


def receiver_urls(setup: Setup) -> tuple[str | None, str | None]:
    """The webhook's and Alertmanager's. Raises InputError, which never repeats an address."""
    given = setup.settings.alerts
    hook = given.webhook_url or _secret_url(setup, given.webhook_url_file, URL_VARIABLE)
    manager = given.alertmanager_url or _secret_url(
        setup, given.alertmanager_url_file, ALERTMANAGER_VARIABLE
    )
    if hook and not manager and urlsplit(hook).path.rstrip("/").endswith(ALERTMANAGER_PATH):
        return None, hook  # it would refuse the webhook's form
    return hook, manager


def _secret_url(setup: Setup, file: str | None, variable: str) -> str | None:
    url = read_secret(setup.folder, file, variable)
    if url is not None:
        try:
            check_url(url, file or variable)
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
        self._renewed_s = dict.fromkeys(KINDS, -math.inf)
        # As last read, for the database may be what is at fault.
        self._survey: Survey | None = None
        self._modules: dict[Key, ModuleStatus] = {}
        self._by_verdicts: dict[Kind, Judgement] = {}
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
            self._check(VERDICT_KINDS)

    def close(self) -> None:
        self._check(VERDICT_KINDS)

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
        return self._by_verdicts[kind]

    def _apply(self, kind: Kind, judgement: Judgement) -> None:
        monitor, active = self._monitor, self._book.active(kind)
        now_s, time = monitor.clock.monotonic(), iso_time(monitor.now_ms() // 1000 * 1000)
        if now_s - self._renewed_s[kind] >= RENEW_S:
            self._renewed_s[kind] = now_s
            for name, found in judgement.gravest().items():
                if (old := active.get(name)) is None:
                    continue
                if (old.severity, found.severity) == ("warning", "critical"):
                    continue  # that fires in its own time
                alert = structs.replace(self._dated(found, old.since), severity=old.severity)
                if alert != old:
                    self._book.renew(alert)
                    active[name] = alert
        for alert, status in self._debouncers[kind].changes(judgement, active, now_s):
            since = active[alert.id].since if alert.id in active else time
            self._book.enter(self._dated(alert, since), status, time)

    def _dated(self, alert: Alert, since: str) -> Alert:
        """With what holds for the whole host."""
        setup = self._monitor.setup
        labels = alert.labels if alert.module_id else setup.labels_at(alert.port or alert.switch)
        simulated = alert.simulated or setup.settings.simulated
        return structs.replace(alert, since=since, simulated=simulated, labels=labels)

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
        active = self._book.active().values()
        self._by_verdicts = judge_verdicts(modules, on_test, active, self._settings)
        self._renewed_s |= dict.fromkeys(VERDICT_KINDS, -math.inf)
        self._vanished = vanished_modules(self._database, survey, on_test)
        self._survey = survey
