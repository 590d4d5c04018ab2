"""Feeds the store from the database, through a cursor that moves only on acknowledgement."""

import math
import random
import threading
import time
from collections import deque
from contextlib import suppress

from monitord.base.errors import MonitordError
from monitord.base.faults import log
from monitord.base.text import count
from monitord.forwarding.feed import PAGE_ENTRIES, Feed, Position
from monitord.forwarding.outbox import add_snapshot
from monitord.forwarding.snapshot import snapshot_period_s
from monitord.runtime.extension import Extension
from monitord.runtime.monitor import Monitor
from monitord.runtime.scheduler import Job
from monitord.settings.timeseries import InfluxSettings
from monitord.status.survey import Survey
from monitord.store.archive import forwarded_through
from monitord.store.backlog import backlog
from monitord.store.database import Database, StoreError
from monitord.store.outbox import drop_through
from monitord.timeseries.connection import Connection, UnreachableError
from monitord.timeseries.writer import BusyError, Writer, WriteTally

FIRST_RETRY_S = 1.0
LONGEST_RETRY_S = 60.0
LONGEST_BLOCKED_RETRY_S = 300.0
# VictoriaMetrics acknowledges from memory, so a crash loses what it was sent last.
UNSETTLED_S = 30.0
SHOW_REFUSAL_S = 3600.0
# How long the last attempt may go on. After `run --once` it is the only one.
LAST_ATTEMPT_S, ONLY_ATTEMPT_S = 2.5, 12.0
LAST_TIMEOUT_S, LAST_TIMEOUT_WHEN_DOWN_S = 5.0, 0.5


def start(monitor: Monitor) -> Extension:
    assert monitor.setup.settings.influxdb is not None
    forwarder = Forwarder(monitor, monitor.setup.settings.influxdb)
    monitor.listeners.append(forwarder.hear)
    period_s = min(max(monitor.setup.settings.interval_s, 0.5), 5.0)
    return Extension([Job("forward", forwarder.forward, period_s)], forwarder.close)


class Forwarder:
    def __init__(self, monitor: Monitor, store: InfluxSettings) -> None:
        """Raises InputError if the token or the certificates cannot be read."""
        self._monitor, self._store = monitor, store
        self._writer: Writer | None = self._connect()
        self._database = Database(monitor.setup.state)
        self._feed = Feed(self._database, monitor.setup.settings)
        self._sending = threading.Lock()
        self._has_run = self._closing = False

        self._destination = [store.url.rstrip("/"), store.org, store.bucket]
        earlier = self._database.document("forwarding", "destination", list[str])
        through = forwarded_through(self._database)
        if earlier not in (None, self._destination):
            log.info("forwarding: the store has changed; it will get all history that is kept")
            through = 0
        self._position = Position(through, through)
        self._saved: Position | None = None
        self._unsettled: deque[tuple[float, Position]] = deque()  # when, and from where
        self._resent = Position(0, 0)  # up to here, what was unsettled has been sent twice
        self._unsaved_refusals = 0
        with suppress(StoreError):
            self._save()

        self._pause_s = 0.0  # zero while all is well
        self._retry_at_s = self._refused_at_s = self._snapshot_at_s = -math.inf
        self._unreported: Survey | None = None
        self._news: int | None = None

    def hear(self, survey: Survey) -> None:
        """Queue a snapshot on a slow beat, and at once when a count has changed."""
        self._unreported = survey
        waited_s = self._monitor.clock.monotonic() - self._snapshot_at_s
        due = waited_s >= snapshot_period_s(self._monitor.setup.settings)
        if due or _news(survey) != self._news:
            self._queue_snapshot()

    def forward(self) -> None:
        """Send all that waits, unless it is too soon after a failure."""
        with self._sending:
            if not self._closing and self._monitor.clock.monotonic() >= self._retry_at_s:
                self._has_run = True
                self._attempt()

    def close(self) -> None:
        self._queue_snapshot()
        self._closing = True
        timeout_s = LAST_TIMEOUT_WHEN_DOWN_S if self._pause_s else LAST_TIMEOUT_S
        if not self._sending.acquire(timeout=min(timeout_s, LAST_ATTEMPT_S)):
            return  # a request hangs; all that it carries is still in the database
        try:
            allowed_s = LAST_ATTEMPT_S if self._has_run else ONLY_ATTEMPT_S
            self._attempt(time.monotonic() + allowed_s, timeout_s)
            with suppress(StoreError):
                if backlog(self._database).entries:
                    log.info("forwarding: what is not yet sent waits for the next run")
        finally:
            self._disconnect()
            self._database.close()
            self._sending.release()

    def _queue_snapshot(self) -> None:
        monitor, survey = self._monitor, self._unreported
        if survey is None:
            return
        # If this fails, so do commits, and they report it. The next refresh tries again.
        with suppress(StoreError):
            add_snapshot(self._database, monitor.setup.settings, survey)
            self._unreported, self._news = None, _news(survey)
            self._snapshot_at_s = monitor.clock.monotonic()

    def _attempt(self, until_s: float | None = None, timeout_s: float | None = None) -> None:
        try:
            self._writer = self._writer or self._connect()
            if timeout_s:
                self._writer.connection.timeout_s = timeout_s
            self._notice_restart(self._writer.connection)
            start = self._position
            while self._send_page(self._writer):
                if self._closing if until_s is None else time.monotonic() > until_s:
                    break
            if self._position != start and not self._closing:
                self._writer.connection.keep_open()
        except StoreError as error:
            self._monitor.faults.begin("forwarding", str(error))
        except MonitordError as error:
            self._back_off(error)
        if self._monitor.clock.monotonic() - self._refused_at_s > SHOW_REFUSAL_S:
            self._monitor.faults.end("refused lines")

    def _notice_restart(self, connection: Connection) -> None:
        """A store can crash and be back between two writes. Only its hanging up shows that."""
        if not self._unsettled or self._position <= self._resent:
            return
        recent = self._monitor.clock.monotonic() - self._unsettled[-1][0] < UNSETTLED_S
        if recent and connection.was_cut():
            self._resent = self._position  # only once: a proxy may hang up after every write
            self._rewind()

    def _rewind(self) -> None:
        self._position = self._unsettled[0][1]
        self._unsettled.clear()
        with suppress(StoreError):
            self._save()

    def _send_page(self, writer: Writer) -> bool:
        """Says whether there was one."""
        # A store that is down is not worth formatting a whole page for.
        page = self._feed.page_after(self._position, 1 if self._pause_s else PAGE_ENTRIES)
        if page is None:
            self._save()
            return False
        tally = WriteTally()
        writer.write(page.lines, tally)
        now_s = self._monitor.clock.monotonic()
        if tally.sent:
            self._pause_s = 0.0
            self._monitor.faults.end("forwarding")
            self._unsettled.append((now_s, self._position))
            while self._unsettled[0][0] < now_s - UNSETTLED_S:
                self._unsettled.popleft()
        if tally.refused:
            self._unsaved_refusals += tally.refused
            self._refused_at_s = now_s
            message = f"the store refused {count(tally.refused, 'line')} for good: {tally.cause}"
            self._monitor.faults.begin("refused lines", f"{message}. The rest go on.")
        self._position = page.end
        self._save()
        return True

    def _back_off(self, error: MonitordError) -> None:
        passing = isinstance(error, UnreachableError | BusyError)
        longest_s = LONGEST_RETRY_S if passing else LONGEST_BLOCKED_RETRY_S
        self._pause_s = min(max(2 * self._pause_s, FIRST_RETRY_S), longest_s)
        pause_s = self._pause_s * random.uniform(0.75, 1)  # so that hosts do not return in step
        asked_s = error.retry_after_s if isinstance(error, BusyError) else 0.0
        self._retry_at_s = self._monitor.clock.monotonic() + max(pause_s, asked_s)
        self._monitor.faults.begin("forwarding", f"{error} The data waits here.")
        if not passing:
            self._disconnect()  # the token is read anew, in case it was replaced
        elif self._unsettled and not asked_s:
            self._rewind()

    def _save(self) -> None:
        if self._position == self._saved:
            return
        database = self._database
        settled = self._unsettled[0][1] if self._unsettled else self._position
        with database.writing(patient=False):
            database.put_document("forwarding", "through", self._position.through)
            database.put_document("forwarding", "destination", self._destination)
            drop_through(database, settled.snapshots_through)
            if self._unsaved_refusals:
                earlier = database.document("forwarding", "refused", int) or 0
                database.put_document("forwarding", "refused", earlier + self._unsaved_refusals)
        self._saved, self._unsaved_refusals = self._position, 0

    def _connect(self) -> Writer:
        return Writer(Connection.to_store(self._store, self._monitor.setup.folder), self._store)

    def _disconnect(self) -> None:
        if self._writer:
            self._writer.connection.close()
        self._writer = None


def _news(survey: Survey) -> int:
    """Changes when a module comes, goes or fails, or when its verdict, past or model changes."""
    parts = {id(part): part for part in survey.parts.values()}
    models = {key: repr(part) for key, part in parts.items()}
    return hash(
        frozenset(
            (
                each.id,
                each.port,
                each.test,
                each.failure,
                each.in_service,
                each.verdict.action,
                frozenset(each.labels.items()),
                each.samples > 0,
                survey.subjects[each.id].revision,
                models[id(survey.parts[each.id])],
            )
            for each in survey.status.modules
        )
    )
