"""What a rule makes of the present moment."""

from dataclasses import dataclass, field
from typing import NamedTuple

from monitord.settings.alerts import Kind
from monitord.status.alerts import Alert, Severity
from monitord.status.model import ModuleStatus


class Finding(NamedTuple):
    """Something that is wrong now. One id may be found at both severities."""

    alert: Alert  # with no `since` until it fires
    lasting_s: float | None  # for how long it must hold; None fires at once


@dataclass
class Judgement:
    """An active alert that is neither found nor undecided is on its way to resolving."""

    findings: list[Finding] = field(default_factory=list)
    # The ids within their hysteresis band, or with nothing to judge by. They stay as they are.
    undecided: set[str] = field(default_factory=set)
    # The ids that must be clear for longer than usual, and for how long.
    clear_s: dict[str, float] = field(default_factory=dict)

    def find(self, alert: Alert, lasting_s: float | None = None) -> None:
        self.findings.append(Finding(alert, lasting_s))


def alert_id(kind: Kind, *names: object) -> str:
    return "/".join([kind, *map(str, names)])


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
        subject=f"{what} {name}",
        message=message,
        since="",
        port=port,
        sensor=sensor,
    )


def about_module(
    kind: Kind, severity: Severity, module: ModuleStatus, message: str, *details: str
) -> Alert:
    """`details` tell it from the module's other alerts of the same kind."""
    return Alert(
        id=alert_id(kind, module.id, *details),
        kind=kind,
        severity=severity,
        subject=f"module {module.name}",
        message=message,
        since="",
        module_id=module.id,
        port=module.port,
        simulated=module.simulated,
    )
