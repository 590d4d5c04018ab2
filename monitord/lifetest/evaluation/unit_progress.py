"""Each unit's line of a test's progress."""

import math
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from monitord.base.units import MS_PER_HOUR, iso_time
from monitord.lifetest.evaluation import spans
from monitord.lifetest.evaluation.extrapolation import Extrapolation, extrapolate
from monitord.lifetest.evaluation.outcomes import UnitOutcome
from monitord.lifetest.planning.plan import LONGEST_HOURS
from monitord.lifetest.register import MECHANICAL
from monitord.readings.showing import known
from monitord.status.life_tests import UnitProgress, UnitStatus
from monitord.store.events import Event
from monitord.store.records import EVER

if TYPE_CHECKING:
    from monitord.lifetest.evaluation.evaluate import Evaluation


def unit_progress(evaluation: "Evaluation") -> tuple[UnitProgress, ...]:
    units = evaluation.outcomes.units
    sound = (unit for unit in units if not unit.verdict or not unit.until_ms)
    series = {unit.subject.id: (unit.trace, evaluation.drifts[unit.subject.id]) for unit in sound}
    trends = extrapolate(series, evaluation.test.criteria)
    return tuple(_unit(evaluation, unit, trends.get(unit.subject.id)) for unit in units)


def to_second(time_ms: float) -> str:
    return iso_time(time_ms // 1000 * 1000)


def _unit(evaluation: "Evaluation", unit: UnitOutcome, trend: Extrapolation | None) -> UnitProgress:
    subject, verdict, start_ms = unit.subject, unit.verdict, evaluation.test.started_ms
    conditions, drift = evaluation.conditions[subject.id], evaluation.drifts[subject.id]
    end_ms = min(unit.until_ms or EVER, evaluation.end_ms)
    seen = spans.clip(unit.seen, start_ms, end_ms)
    hours, hours_between = spans.hours(seen), None
    between = verdict.between_ms if verdict else None
    if verdict and between and verdict.stops_hours:
        low, high = (spans.hours(spans.clip(unit.seen, start_ms, ms)) for ms in between)
        hours = float(np.interp(verdict.time_ms, between, (low, high)))
        hours_between = low, high
    if evaluation.plan.parameter and not (evaluation.running or unit.until_ms):
        # The bench's criteria are known to hold only as far as it has read the unit.
        hours = min(hours, evaluation.bench.units[subject.key.label].hours)
    factor = conditions.acceleration
    if evaluation.plan.acceleration and seen:  # a stated factor holds for the planned stress alone
        share = spans.hours(spans.overlap(seen, evaluation.in_tolerance)) / (spans.hours(seen) or 1)
        factor = evaluation.plan.acceleration * share
    unread = evaluation.unseen(seen, end_ms)
    over = (span for span in unread if span[1] < end_ms)
    alone = [spans.length_ms(spans.clip(evaluation.outcomes.observed, *span)) for span in over]
    reached_ms = (
        start_ms + trend.hours * MS_PER_HOUR if trend and trend.hours < LONGEST_HOURS else None
    )
    return UnitProgress(
        id=subject.id,
        name=subject.key.label,
        port=evaluation.test.units[subject.id] or subject.port,
        vendor=subject.key.vendor,
        part_number=subject.key.part_number,
        status=_status(unit, evaluation.running),
        hours=hours,
        equivalent_hours=0.0 if math.isnan(factor) else hours * factor,
        unobserved_hours=spans.hours(unread),
        temperature_c=known(conditions.temperature_c),
        humidity_pct=known(conditions.humidity_pct),
        failed_at=to_second(verdict.time_ms) if verdict else None,
        failed_between=(to_second(between[0]), to_second(between[1])) if between else None,
        hours_between=hours_between,
        cause=verdict.cause if verdict else None,
        excluded_because=verdict.excluded_because if verdict else unit.excused,
        bias_change_pct=drift.latest("bias_change_pct"),
        tx_power_change_db=drift.latest("tx_power_change_db"),
        extrapolated_hours=trend.hours if trend else None,
        extrapolated_lower_hours=trend.lower_hours if trend else None,
        extrapolated_upper_hours=trend.upper_hours if trend else None,
        extrapolated_at=to_second(reached_ms) if reached_ms else None,
        logged=_logged(evaluation.entries, subject.id, end_ms),
        cycles=evaluation.cycles_by(end_ms),
        absences=sum(ms > evaluation.outcomes.hold_ms for ms in alone),
    )


def _status(unit: UnitOutcome, running: bool) -> UnitStatus:
    if unit.verdict:
        return unit.verdict.status
    return "missing" if unit.missing_ms else "running" if running else "survived"


def _logged(entries: list[Event], unit: int, until_ms: int) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for entry in entries:
        what, named = entry.detail["what"], entry.detail.get("units")
        if what in MECHANICAL and (unit in named if named else entry.time_ms <= until_ms):
            counts[what] += entry.detail["count"]
    return dict(counts)
