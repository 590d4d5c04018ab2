"""The active alerts and the notices that wait for the webhook, in memory and in the database.

Memory leads, so that a full disk can itself be announced. The database catches up when it can.
"""

import logging
import threading
from collections import deque
from contextlib import suppress
from itertools import islice
from typing import Literal

from msgspec import structs

from monitord.base.faults import log
from monitord.base.text import moment, printable
from monitord.base.units import parse_time_ms
from monitord.status.alerts import DOCUMENT_KIND, EVENT_KIND, Alert
from monitord.store.database import Database, StoreError
from monitord.store.events import Event, add_event
from monitord.store.subjects import subject_by_id

NOTICE_KIND = "alert-notice"
MOST_NOTICES = 10_000

Change = Literal["firing", "resolved"]


class Notice(Alert, frozen=True, kw_only=True):
    """This is a stored format, and the webhook's: add fields with defaults, and change none."""

    status: Change
    time: str

    def in_words(self) -> str:
        marks = "".join(
            [
                f" in port {self.port}" if self.port and self.module_id else "",
                " (simulated)" if self.simulated else "",
            ]
        )
        return printable(f"{self._heading}: {self.subject}{marks}: {self._said}")

    def as_event(self) -> Event:
        time_ms = parse_time_ms(self.time)
        return Event(
            kind=EVENT_KIND,
            time_ms=time_ms,
            recorded_ms=time_ms,
            text=f"{self._heading}: {self._said}",
            detail={"kind": self.kind, "severity": self.severity, "status": self.status},
            subject=self.module_id,
        )

    @property
    def _heading(self) -> str:
        return f"{self.kind} alert, {'resolved' if self.status == 'resolved' else self.severity}"

    @property
    def _said(self) -> str:
        return f"active since {moment(self.since)}" if self.status == "resolved" else self.message


class Book:
    """Safe for threads."""

    def __init__(self, database: Database, *, keep_notices: bool) -> None:
        self._database, self._keep_notices = database, keep_notices
        self._lock, self._saving = threading.Lock(), threading.Lock()
        self._active = database.documents(DOCUMENT_KIND, Alert)
        self._notices = database.documents(NOTICE_KIND, Notice)  # named so as to sort by age
        self._number = int(max(self._notices, default=0))
        self._unsaved: dict[tuple[str, str], Alert | None] = {}  # None is a deletion
        self._history: deque[Event] = deque()  # what is yet to be stored
        self._overflowing = False
        self.changes = 0  # grows whenever the active alerts change
        if not keep_notices:
            self.forget(list(self._notices))

    def active(self, kind: str | None = None) -> dict[str, Alert]:
        with self._lock:
            return {name: a for name, a in self._active.items() if kind in (None, a.kind)}

    def renew(self, alert: Alert) -> None:
        """Give an active alert its current figures. That is no change to announce."""
        with self._lock:
            self._active[alert.id] = self._unsaved[DOCUMENT_KIND, alert.id] = alert
            self.changes += 1

    def enter(self, alert: Alert, status: Change, time: str) -> None:
        notice = Notice(**structs.asdict(alert), status=status, time=time)
        with self._lock:
            if status == "firing":
                self._active[alert.id] = self._unsaved[DOCUMENT_KIND, alert.id] = alert
            else:
                del self._active[alert.id]
                self._unsaved[DOCUMENT_KIND, alert.id] = None
            self.changes += 1
            if alert.module_id is not None and len(self._history) < MOST_NOTICES:
                self._history.append(notice.as_event())
            if self._keep_notices:
                self._number += 1
                name = f"{self._number:012}"
                self._notices[name] = self._unsaved[NOTICE_KIND, name] = notice
            excess = list(islice(self._notices, max(len(self._notices) - MOST_NOTICES, 0)))
        log.log(logging.WARNING if status == "firing" else logging.INFO, "%s", notice.in_words())
        if excess and not self._overflowing:
            log.warning("webhook: too many alerts wait for it; the oldest will not be sent")
        self._overflowing = bool(excess)
        self.forget(excess)

    def notices(self, most: int) -> dict[str, Notice]:
        """The oldest that wait."""
        with self._lock:
            return dict(islice(self._notices.items(), most))

    def forget(self, names: list[str]) -> None:
        with self._lock:
            for name in names:
                self._notices.pop(name, None)
                self._unsaved[NOTICE_KIND, name] = None

    def save(self) -> None:
        """If this fails, so do commits, and they report it. The next call tries again."""
        with self._saving, suppress(StoreError):
            with self._lock:
                changes, events = dict(self._unsaved), list(self._history)
            if not changes:
                return
            with self._database.writing(patient=False):
                for (kind, name), document in changes.items():
                    if document is None:
                        self._database.delete_document(kind, name)
                    else:
                        self._database.put_document(kind, name, document)
                for event in events:
                    if event.subject is not None and subject_by_id(self._database, event.subject):
                        add_event(self._database, event)
            with self._lock:
                for _ in events:
                    self._history.popleft()
                for key, document in changes.items():
                    if self._unsaved[key] is document:
                        del self._unsaved[key]
