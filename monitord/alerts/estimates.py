"""The alerts that come from the estimates: life nearly used, drift, and failure."""

import math
from collections.abc import Container, Iterable, Mapping

from monitord.alerts.judgement import Judgement, about_module, alert_id
from monitord.base.text import lifetime, percent
from monitord.base.units import DAY_S
from monitord.life.drift.estimate import Trend
from monitord.life.drift.forecast import ALARM_HORIZON_HOURS
from monitord.life.estimate import Quantiles
from monitord.settings.alerts import AlertSettings
from monitord.status.life_tests import UnitProgress
from monitord.status.model import ModuleStatus
from monitord.status.words import drift_in_words

# To resolve, the life used must be back under this share of its limit, and the time left
# this many times its limit.
CONSUMED_MARGIN, REMAINING_MARGIN = 0.9, 1.5
DRIFT_CLEAR_S = 3 * DAY_S  # the trend is estimated once a day, so one day's doubt is not enough


def judge_life(
    modules: Iterable[ModuleStatus], on_test: Container[int], settings: AlertSettings
) -> Judgement:
    judgement = Judgement()
    for module in modules:
        if module.port is None or module.consumed_life is None or module.id in on_test:
            continue
        left, cause = _life_left(module)
        left_hours = math.inf if left.p50 is None else left.p50
        if (
            module.consumed_life < CONSUMED_MARGIN * settings.consumed_life
            and left_hours >= REMAINING_MARGIN * settings.remaining_hours
        ):
            continue
        judgement.undecided.add(alert_id("life", module.id))
        used_up = module.consumed_life >= settings.consumed_life
        if (used_up or left_hours < settings.remaining_hours) and not _has_failed(module):
            message = f"{percent(module.consumed_life)} of its life is used"
            if module.basis == "assumed":
                message += ", by an assumed part model"
            if left.p50 is not None:
                message += f"; {cause} leaves {_span(left)}"
            judgement.find(about_module("life", "warning", module, message))
    return judgement


def judge_drift(modules: Iterable[ModuleStatus]) -> Judgement:
    judgement = Judgement()
    for module in modules:
        if module.port is None:
            continue
        drift = module.drift
        if drift is None or _has_failed(module) or drift.verdict == Trend.TOO_EARLY:
            judgement.undecided.add(alert_id("drift", module.id))
            continue
        left = drift.remaining_hours
        if drift.alarm:
            message = f"{drift_in_words(drift)}, which it will reach in {_span(left)}"
            judgement.find(about_module("drift", "warning", module, message))
        elif left.p50 is not None and left.p50 < REMAINING_MARGIN * ALARM_HORIZON_HOURS:
            judgement.undecided.add(alert_id("drift", module.id))
        else:
            judgement.clear_s[alert_id("drift", module.id)] = DRIFT_CLEAR_S
    return judgement


def judge_failures(
    modules: Iterable[ModuleStatus], on_test: Mapping[int, UnitProgress]
) -> Judgement:
    """A test has criteria of its own, and its units count even after they have left their ports."""
    judgement = Judgement()
    for module in modules:
        verdicts: list[tuple[str, str | None]] = []
        if module.failure and (module.port is not None or module.id in on_test):
            verdicts.append((module.failure.status, module.failure.cause))
        if unit := on_test.get(module.id):
            verdicts.append((unit.status, unit.cause))
        for status, cause in verdicts:
            if status == "failed":
                judgement.find(about_module("failure", "critical", module, f"failed: {cause}"))
            elif status == "suspected":
                message = f"may have failed: {cause}; 'monitord fail' or 'exclude' settles it"
                judgement.find(about_module("failure", "warning", module, message))
    return judgement


def _has_failed(module: ModuleStatus) -> bool:
    return module.failure is not None and module.failure.status == "failed"


def _life_left(module: ModuleStatus) -> tuple[Quantiles, str]:
    """The earlier estimate, of those that can be trusted, and what it rests on."""
    by_stress = Quantiles() if module.provisional else module.remaining_hours
    estimates = [(by_stress, module.limiting_mechanism or "stress")]
    if module.drift and module.drift.alarm:
        estimates.append((module.drift.remaining_hours, drift_in_words(module.drift)))
    return min(estimates, key=lambda each: math.inf if each[0].p50 is None else each[0].p50)


def _span(left: Quantiles) -> str:
    latest = "never" if left.p95 is None else lifetime(left.p95, 2)
    return f"about {lifetime(left.p50, 2)} (90 %: {lifetime(left.p05, 2)} to {latest})"
