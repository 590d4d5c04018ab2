"""Keeps Alertmanager's list of alerts equal to ours, through version 2 of its API.

Alertmanager forgets an alert that is not repeated, and all of them when it restarts. So this
sends the present state again and again, where the webhook sends each change once.
"""

import math
import threading
from contextlib import suppress
from email.message import Message
from email.utils import parsedate_to_datetime
from urllib.parse import urlsplit

from monitord.alerts.book import Book
from monitord.alerts.endpoint import Endpoint
from monitord.base.clock import wall_ms
from monitord.base.text import printable
from monitord.base.units import iso_time, parse_time_ms
from monitord.runtime.monitor import Monitor
from monitord.settings.alerts import ALERTMANAGER_PATH
from monitord.status.alerts import Alert
from monitord.status.views.series_labels import series_labels

REPEAT_S = 30.0
HOLD_S = 900.0  # without being repeated; a restart of the daemon is far shorter
CLOCK_SLACK_S = 2.0
ALERTS_PER_POST = 200

# As in config/prometheus/monitord.rules.yml, so that one set of routes serves both ways.
ALERT_NAMES: dict[str, str] = {
    "threshold": "MonitordThresholdCrossed",
    "life": "MonitordLifeNearlyUsed",
    "drift": "MonitordDriftTowardLimit",
    "link": "MonitordLinkDegraded",
    "peers": "MonitordUnlikePeers",
    "failure": "MonitordModuleFailure",
    "chamber": "MonitordChamberOutOfTolerance",
    "silent": "MonitordDeviceSilent",
    "store": "MonitordStoreBehind",
}

_Identity = tuple[tuple[str, str], ...]  # Alertmanager knows an alert by all its labels


class Alertmanager:
    def __init__(self, url: str, book: Book, monitor: Monitor) -> None:
        self._book, self._monitor = book, monitor
        parts = urlsplit(url)
        path = parts.path.rstrip("/").removesuffix(ALERTMANAGER_PATH) + ALERTMANAGER_PATH
        self._endpoint = Endpoint(parts._replace(path=path).geturl(), monitor.clock, REPEAT_S)
        self._sending = threading.Lock()
        self._told = self._firing()  # what it may hold, also from before a restart
        self._told_changes: int | None = None
        self._repeat_at_s = -math.inf
        self._ahead_s = 0.0  # of its clock over this host's

    def deliver(self) -> None:
        with self._sending:
            now_s, changes = self._monitor.clock.monotonic(), self._book.changes
            due = changes != self._told_changes or now_s >= self._repeat_at_s
            if not (due and self._endpoint.is_due()):
                return
            firing, ahead_s = self._firing(), self._ahead_s
            self._told |= firing
            if trouble := self._post(firing):
                self._endpoint.back_off()
                message = f"Alertmanager {trouble}. It gets the active alerts once it takes them."
                self._monitor.faults.begin("alertmanager", message)
                return
            self._monitor.faults.end("alertmanager")
            if abs(self._ahead_s - ahead_s) <= CLOCK_SLACK_S:  # or the times were wrong by that
                self._told, self._told_changes = firing, changes
                self._repeat_at_s = now_s + REPEAT_S

    def close(self) -> None:
        self._endpoint.close(self.deliver)

    def _firing(self) -> dict[_Identity, Alert]:
        host = printable(self._monitor.setup.settings.host)
        return {_identity(alert, host): alert for alert in self._book.active().values()}

    def _post(self, firing: dict[_Identity, Alert]) -> str | None:
        """An empty list is sent too, so that a wrong address shows before the first alert."""
        entries = [self._entry(*each, each[0] in firing) for each in self._told.items()]
        for start in range(0, len(entries) or 1, ALERTS_PER_POST):
            trouble, _, headers = self._endpoint.post(entries[start : start + ALERTS_PER_POST])
            if trouble:
                return trouble
            self._read_clock(headers)
        return None

    def _entry(self, identity: _Identity, alert: Alert, firing: bool) -> dict[str, object]:
        now_ms = wall_ms() + 1000 * (self._ahead_s - CLOCK_SLACK_S)
        annotations = {"summary": f"{alert.subject}: {alert.message}"}
        if alert.action:
            annotations["action"] = alert.action
        entry: dict[str, object] = {
            "labels": dict(identity),
            "annotations": annotations,
            "startsAt": iso_time(min(parse_time_ms(alert.since), now_ms - 1000)),
            "endsAt": iso_time(now_ms + 1000 * HOLD_S * firing),
        }
        if address := self._monitor.address:
            page = f"modules/{alert.module_id}" if alert.module_id else "health"
            entry["generatorURL"] = address + page
        return entry

    def _read_clock(self, headers: Message | None) -> None:
        """It ends alerts by its own clock, and a small host's may be far off."""
        with suppress(ValueError):
            date = parsedate_to_datetime(headers.get("Date", "") if headers else "")
            self._ahead_s = date.timestamp() - wall_ms() / 1000


def _identity(alert: Alert, host: str) -> _Identity:
    labels = series_labels(alert.labels) | {
        "alertname": ALERT_NAMES.get(alert.kind, "Monitord"),
        "host": host,
        "id": alert.id,
        "kind": alert.kind,
        "severity": alert.severity,
        "subject": alert.subject,
        "port": alert.port,
        "switch": alert.switch,
        "sensor": alert.sensor,
        "simulated": "true" if alert.simulated else None,
    }
    return tuple((name, value) for name, value in labels.items() if value)
