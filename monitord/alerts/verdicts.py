"""The alerts that follow each module's verdict. They add only timing."""

import math
from collections.abc import Iterable, Mapping

from monitord.alerts.judgement import WHILE_ACTIVE, Judgement, about_module, alert_id
from monitord.base.text import percent
from monitord.base.units import DAY_S
from monitord.settings.alerts import AlertSettings, Kind
from monitord.status.alerts import Alert, Severity
from monitord.status.life_tests import UnitProgress
from monitord.status.model import ModuleStatus
from monitord.status.views.selection import NEED_ATTENTION
from monitord.status.views.wording import life_left_words
from monitord.verdict.alarms import SIDES
from monitord.verdict.model import Verdict

VERDICT_KINDS: tuple[Kind, ...] = ("failure", "drift", "link", "peers", "life")
# To resolve, the life used must be back under this share of its limit, and the time left
# this many times its limit.
CONSUMED_MARGIN, REMAINING_MARGIN = 0.9, 1.5
DRIFT_CLEAR_S = 3 * DAY_S  # the trend is estimated once a day, so one day's doubt is not enough

# Temperature and supply are left to the `threshold` alert, which need not wait for a verdict.
_KIND_OF_CAUSE: dict[str, Kind] = {
    "failed": "failure",
    "suspected": "failure",
    "alarm": "drift",
    "limit": "drift",
    "drift": "drift",
    "stress": "life",
    "peers": "peers",
}


def judge_verdicts(
    modules: Iterable[ModuleStatus],
    on_test: Mapping[int, UnitProgress],
    active: Iterable[Alert],
    settings: AlertSettings,
) -> dict[Kind, Judgement]:
    judgements = {kind: Judgement() for kind in VERDICT_KINDS}
    firing = {alert.id: alert for alert in active}
    for module in modules:
        if unit := on_test.get(module.id):
            _judge_unit(judgements["failure"], module, unit)
        if not module.in_service:
            continue
        verdict, kind = module.verdict, _kind_of(module.verdict)
        if kind and not (unit and kind in ("life", "peers")) and not _told(module, firing):
            severity: Severity = "critical" if verdict.action == "replace" else "warning"
            judgements[kind].find(about_module(kind, severity, module, _message(module)))
        if not unit and kind != "life":
            _judge_life(judgements["life"], module, settings)
        for other in VERDICT_KINDS:
            if other != kind and alert_id(other, module.id) in firing:
                _hold(judgements[other], other, module)
    return judgements


def _kind_of(verdict: Verdict) -> Kind | None:
    if verdict.action not in NEED_ATTENTION:
        return None
    return _KIND_OF_CAUSE.get(verdict.cause, "link" if verdict.action == "inspect" else None)


def _told(module: ModuleStatus, firing: Mapping[str, Alert]) -> bool:
    """The verdict rests on a crossing that a critical `threshold` alert has announced."""
    verdict = module.verdict
    if verdict.cause != "alarm" or alert_id("drift", module.id) in firing:
        return False
    names = (alert_id("threshold", module.id, verdict.quantity, side) for side in SIDES)
    return any(firing[name].severity == "critical" for name in names if name in firing)


def _message(module: ModuleStatus) -> str:
    if module.verdict.cause == "suspected":
        return f"{module.verdict.headline}; 'monitord fail' or 'exclude' settles it"
    return module.verdict.headline


def _hold(judgement: Judgement, kind: Kind, module: ModuleStatus) -> None:
    """An alert must not resolve because its module got worse, or can no longer be judged."""
    verdict = module.verdict
    if kind == "drift":
        judgement.clear_s[alert_id(kind, module.id)] = DRIFT_CLEAR_S
    if verdict.action == "unknown":
        judgement.undecided.add(alert_id(kind, module.id))
    elif kind != "failure" and verdict.action in ("replace", "inspect"):
        judgement.find(about_module(kind, "warning", module, _message(module)), WHILE_ACTIVE)


def _judge_life(judgement: Judgement, module: ModuleStatus, settings: AlertSettings) -> None:
    """The two limits under [alerts]. A placeholder part, or under a week, is no ground for them."""
    verdict = module.verdict
    used = 0.0 if module.basis == "assumed" else module.consumed_life or 0.0
    left_hours = verdict.life_left_hours.p50
    if left_hours is None or verdict.placeholder or module.provisional:
        left_hours = math.inf
    if not left_hours or module.suspected:  # it is too late for this warning
        return
    used_up = used >= settings.consumed_life
    if used_up or left_hours < settings.remaining_hours:
        facts = [f"{percent(used)} of its life is used"] if used_up else []
        if left_hours < math.inf:
            facts.append(f"life left: {life_left_words(verdict)}")
        judgement.find(about_module("life", "warning", module, "; ".join(facts)))
    elif (
        used >= CONSUMED_MARGIN * settings.consumed_life
        or left_hours < REMAINING_MARGIN * settings.remaining_hours
    ):
        judgement.undecided.add(alert_id("life", module.id))


def _judge_unit(judgement: Judgement, module: ModuleStatus, unit: UnitProgress) -> None:
    """A test has criteria of its own, and its units count even after they have left their ports."""
    outcomes: list[tuple[str, str | None]] = [(unit.status, unit.cause)]
    if module.failure:
        outcomes.insert(0, (module.failure.status, module.failure.cause))
    for status, cause in outcomes:
        if status == "failed":
            judgement.find(about_module("failure", "critical", module, f"failed: {cause}"))
        elif status == "suspected":
            message = f"may have failed: {cause}; 'monitord fail' or 'exclude' settles it"
            judgement.find(about_module("failure", "warning", module, message))
