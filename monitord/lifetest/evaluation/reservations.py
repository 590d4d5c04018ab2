"""What stands between a test and a clean verdict, however good its bounds are."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from monitord.base.text import percent
from monitord.lifetest.bench.progress import COUNTED, bench_reservations
from monitord.lifetest.evaluation import spans
from monitord.lifetest.evaluation.target import hours_needed
from monitord.lifetest.wording import listed
from monitord.status.life_tests import LegResult, TestProgress, UnitProgress

if TYPE_CHECKING:
    from monitord.lifetest.evaluation.evaluate import Evaluation

COLDER_C = 5  # than its chamber, which no unit inside it can be
LEAST_SHARE_IN_TOLERANCE = 0.5
PASSING_SHARE_IN_TOLERANCE = 0.95  # of the planned hours; the rest allows for warming up
SHORTFALL = 0.001  # of the planned hours


def reservations(evaluation: "Evaluation", progress: TestProgress) -> Iterator[str]:
    if evaluation.plan.polled:
        yield from _of_chamber(evaluation, progress)
        yield from _of_units(evaluation, progress)
    if not evaluation.plan.parameter:
        return
    yield from bench_reservations(evaluation.bench, progress.units)
    read_hours = evaluation.bench.latest_hours
    claimed = progress.running and progress.target_mttf_hours and hours_needed(progress) <= 0
    if claimed and read_hours < progress.hours_on_test:
        yield f"No read-point confirms the hours after {read_hours:,g} h yet."


def result(evaluation: "Evaluation", progress: TestProgress) -> tuple[LegResult, str]:
    """Whether the test passed, and why, as a clause."""
    plan, failures = evaluation.plan, progress.failures
    allowed = plan.failures_allowed or 0
    if failures > allowed and (plan.failures_allowed is not None or not plan.target_hours):
        how = "failed" if _confirmed(progress) > allowed else "failed or may have failed"
        units = f"{failures} of {len(progress.units)} units"
        return "fail", f"{units} {how}, and the plan allows {allowed or 'none'}"
    sound = [unit for unit in progress.units if unit.status not in (*COUNTED, "excluded")]
    least_hours = plan.duration_hours * (1 - SHORTFALL)
    if progress.running and plan.polled:
        return "incomplete", "it is still running"
    if progress.reservations:
        return "incomplete", progress.reservations[0][0].lower() + progress.reservations[0][1:-1]
    if progress.hours_on_test < least_hours or not progress.units:
        return "incomplete", f"it has not reached its planned {plan.duration_hours:,g} h"
    if plan.target_hours and progress.verdict != "shown":
        return "fail", "its target MTTF is not demonstrated"
    if not sound:
        return "incomplete", "no unit came through it"
    least_hours *= PASSING_SHARE_IN_TOLERANCE if plan.polled else 1
    if short := [unit.name for unit in sound if unit.hours < least_hours]:
        return "incomplete", f"the hours of {listed(short)} fall short of the plan"
    if plan.chamber and (progress.hours_in_tolerance or 0) < least_hours:
        return "incomplete", "the chamber was in tolerance for under 95 % of the planned hours"
    within = f", and the plan allows {allowed}" if failures and allowed else ""
    within += ", and its target MTTF is demonstrated" * bool(plan.target_hours)
    return "pass", f"{failures or 'none'} of {len(progress.units)} units failed{within}"


def _confirmed(progress: TestProgress) -> int:
    return sum(unit.status == "failed" for unit in progress.units)


def _of_chamber(evaluation: "Evaluation", progress: TestProgress) -> Iterator[str]:
    log, profile = evaluation.chamber, evaluation.plan.profile
    if not evaluation.plan.chamber:
        return
    if not log.dwells:
        air = evaluation.following.latest_air()
        if air is None and progress.hours_on_test:
            yield "The chamber has not been read, so nothing shows that it kept to the profile."
        elif air and not any(profile.is_at(step, *air) for step in profile.first_steps):
            wanted = " or ".join(step.condition for step in profile.first_steps)
            humid = profile.steps[0].humidity_pct is not None and not math.isnan(air[1])
            read = f"{air[0]:.1f} °C" + f" and {air[1]:.0f} % RH" * humid
            yield f"The chamber has not reached {wanted}: it last read {read}."
        return
    settling = [(dwell.start_ms, dwell.end_ms) for dwell in log.dwells]
    kept = log.in_tolerance() or settling
    # The next poll may yet extend it.
    lost_ms = spans.length_ms(spans.without(evaluation.outcomes.observed, kept))
    lost_ms -= 2 * evaluation.outcomes.interval_ms
    observed_ms = spans.length_ms(evaluation.outcomes.observed)
    if lost_ms > (1 - LEAST_SHARE_IN_TOLERANCE) * observed_ms:
        share = spans.length_ms(spans.overlap(evaluation.outcomes.observed, kept)) / observed_ms
        yield f"The chamber was seen in tolerance for only {percent(share)} of the hours on test."


def _of_units(evaluation: "Evaluation", progress: TestProgress) -> Iterator[str]:
    counted = [unit for unit in progress.units if unit.status != "excluded"]
    rises_c = {unit.name: rise_c(evaluation, unit) for unit in counted}
    if cold := [f"{name} ({-c:.0f} °C colder)" for name, c in rises_c.items() if c < -COLDER_C]:
        yield (
            f"Some units are far colder than the air of the test, so they may be outside the "
            f"chamber: {listed(cold)}."
        )
    unseen = {unit.subject.id for unit in evaluation.outcomes.units if unit.went_unseen}
    if gone := [unit.name for unit in counted if unit.id in unseen and not unit.excluded_because]:
        yield (
            f"Nothing was being read when {listed(gone)} vanished, so they may have failed. If "
            "they were unloaded, date the stop back with 'monitord test stop --at'."
        )


def rise_c(evaluation: "Evaluation", unit: UnitProgress) -> float:
    """Over the chamber's air, or with no chamber over the plan's. Unknown is NaN."""
    plan, chamber = evaluation.plan, evaluation.test.chamber
    if not plan.powered or unit.temperature_c is None:
        return math.nan
    if not chamber:
        steady_c = plan.profile.temperature_c
        return math.nan if steady_c is None else unit.temperature_c - steady_c
    if unit.port in evaluation.test.apart or math.isnan(evaluation.conditions[unit.id].rise_c):
        until_ms = next(u.until_ms for u in evaluation.outcomes.units if u.subject.id == unit.id)
        return unit.temperature_c - evaluation.following.means(chamber, until_ms).temperature_c
    return evaluation.conditions[unit.id].rise_c
