"""The alerts that have fired and not yet resolved, as the daemon last stored them."""

from typing import Literal

from msgspec import Struct

from monitord.store.database import Database

DOCUMENT_KIND = "alert"
EVENT_KIND = "alert"  # a module's history has one each time an alert fires or resolves

Severity = Literal["critical", "warning"]


class Alert(Struct, frozen=True, kw_only=True):
    """This is a stored format, and the webhook's: add fields with defaults, and change none."""

    id: str  # the same whenever the same thing is wrong again
    kind: str  # see `Kind` in settings/alerts.py
    severity: Severity
    subject: str  # such as "module ABC123", "port cage1" or "sensor oven"
    message: str
    since: str
    module_id: int | None = None  # as `id` in the status
    port: str | None = None
    sensor: str | None = None
    simulated: bool = False
    switch: str | None = None
    action: str | None = None  # its module's verdict
    labels: dict[str, str] = {}


def active_alerts(database: Database) -> list[Alert]:
    """The critical ones first, then the oldest first."""
    alerts = database.documents(DOCUMENT_KIND, Alert).values()
    return sorted(alerts, key=lambda alert: (alert.severity != "critical", alert.since))
