"""What a rule makes of the present moment."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from monitord.base.text import printable
from monitord.settings.alerts import Kind
from monitord.status.alerts import Alert, Severity
from monitord.status.model import ModuleStatus
from monitord.status.views.selection import switch_of

WHILE_ACTIVE = math.inf  # a finding that must last so long fires nothing, but keeps an alert active


class Trouble(NamedTuple):
    """Something that is wrong now. One id may be found at both severities."""

    alert: Alert  # with no `since` until it fires
    lasting_s: float | None  # for how long it must hold; None fires at once


@dataclass
class Judgement:
    """An active alert that is neither found nor undecided is on its way to resolving."""

    findings: list[Trouble] = field(default_factory=list)
    # The ids within their hysteresis band, or with nothing to judge by. They stay as they are.
    undecided: set[str] = field(default_factory=set)
    # The ids that must be clear for longer than usual, and for how long.
    clear_s: dict[str, float] = field(default_factory=dict)

    def find(self, alert: Alert, lasting_s: float | None = None) -> None:
        self.findings.append(Trouble(alert, lasting_s))

    def gravest(self) -> dict[str, Alert]:
        """By id, how each thing that is wrong reads now."""
        alerts = sorted((each.alert for each in self.findings), key=lambda alert: alert.severity)
        return {alert.id: alert for alert in reversed(alerts)}  # "critical" sorts first


def alert_id(kind: Kind, *names: object) -> str:
    return printable("/".join([kind, *map(str, names)]))


def about(
    kind: Kind,
    severity: Severity,
    what: str,
    name: str,
    message: str,
    *,
    port: str | None = None,
    sensor: str | None = None,
) -> Alert:
    """An alert whose subject is no module."""
    return Alert(
        id=alert_id(kind, what, name),
        kind=kind,
        severity=severity,
        subject=printable(f"{what} {name}"),
        message=printable(message),
        since="",
        port=port and printable(port),
        sensor=sensor and printable(sensor),
        switch=printable(name if what == "switch" else switch_of(port) or "") or None,
    )


def about_module(
    kind: Kind, severity: Severity, module: ModuleStatus, message: str, *details: str
) -> Alert:
    """`details` tell it from the module's other alerts of the same kind."""
    port = module.port and printable(module.port)
    return Alert(
        id=alert_id(kind, module.id, *details),
        kind=kind,
        severity=severity,
        subject=printable(f"module {module.name}"),
        message=printable(message),
        since="",
        module_id=module.id,
        port=port,
        switch=switch_of(port),
        simulated=module.simulated,
        action=module.verdict.action,
        labels={printable(key): printable(value) for key, value in module.labels.items()},
    )
