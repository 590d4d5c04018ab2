"""What a reader must know before trusting a test's figures: its doubts and its deviations."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from monitord.base.text import count, figure, lifetime
from monitord.base.units import MS_PER_HOUR, iso_time
from monitord.life.mttf import mttf_bounds
from monitord.lifetest.evaluation import spans
from monitord.lifetest.evaluation.following import UNSETTLED
from monitord.lifetest.evaluation.target import at_least
from monitord.lifetest.planning.plan import few_units
from monitord.lifetest.register import AMEND, ASSUMED, LifeTest
from monitord.status.life_tests import TestProgress, UnitProgress

if TYPE_CHECKING:
    from monitord.lifetest.evaluation.evaluate import Evaluation

RAMP_SLACK = 0.2
NOTABLE_SHARE = 0.01
UNCOMPARED_MS = 24 * MS_PER_HOUR
MOST_NAMED = 6


def conversion(test: LifeTest) -> str:
    use, factor = test.plan.use, test.plan.acceleration
    if use:
        law = f"an activation energy of {use.activation_ev:g} eV"
        if use.humidity_coefficient is not None:
            law += f" and a humidity coefficient of {use.humidity_coefficient:g}"
        basis = f"{law}, {test.use_from}"
        return f"Figures at {use.condition} rest on {basis}, which this test does not measure."
    if factor and factor != 1:
        return (
            f"Figures in use rest on the plan's acceleration of {factor:g}, which this test does "
            "not measure. Only hours in tolerance earn it."
        )
    return "No acceleration is claimed: the figures hold at the conditions of the test."


def remarks(evaluation: "Evaluation", progress: TestProgress) -> Iterator[str]:
    yield from _of_failures(evaluation, progress)
    if evaluation.test.use_from.startswith(ASSUMED):
        yield f"{progress.conversion} Give the plan a [use] table."
    yield from _of_time(progress)
    if progress.chamber:
        yield from _of_chamber(evaluation, progress)
    else:
        yield "The plan names no chamber, so nothing checks the profile."
    yield from _of_units(evaluation, progress.units)
    for entry in (each for each in evaluation.entries if each.detail["what"] == AMEND):
        yield f"The plan was amended on {iso_time(entry.time_ms)[:10]}: {entry.text}."
    yield from evaluation.test.warnings


def _named(units: Sequence[UnitProgress]) -> str:
    more = f" and {len(units) - MOST_NAMED} more" if units[MOST_NAMED:] else ""
    return ", ".join(unit.name for unit in units[:MOST_NAMED]) + more


def _of_failures(evaluation: "Evaluation", progress: TestProgress) -> Iterator[str]:
    if progress.constant_rate_test.rejected:
        yield (
            "The failures do not fit a constant rate, so the bounds can mislead. "
            "'monitord fit' allows for early failures and wear-out."
        )
    if suspected := [unit for unit in progress.units if unit.status == "suspected"]:
        yield (
            f"Suspected, and counted as failed: {_named(suspected)}. "
            "'monitord fail' confirms one; 'monitord exclude' clears it."
        )
    if missing := [unit for unit in progress.units if unit.status == "missing"]:
        yield (
            f"{count(len(missing), 'unit')} vanished together, which is taken to be the rig and "
            "no failure. Their hours stopped then."
        )
    verdicts = (unit.verdict for unit in evaluation.outcomes.units if unit.verdict)
    times = sorted(v.time_ms for v in verdicts if v.status != "excluded" and not v.statement)
    if any(
        later - earlier < 2 * evaluation.outcomes.interval_ms for earlier, later in pairwise(times)
    ):
        yield "Some units failed at the same moment. Look for a common cause, such as a fixture."
    if excluded := [unit for unit in progress.units if unit.status == "excluded"]:
        failures = progress.failures + len(excluded)
        lower = mttf_bounds(progress.at_use.hours, failures, progress.confidence).mttf_lower_hours
        yield (
            f"Excluded, so counted for hours and as no failure: {_named(excluded)}. If counted, "
            f"the MTTF in use would be at least {at_least(lower)} h."
        )


def _of_time(progress: TestProgress) -> Iterator[str]:
    if progress.gaps:
        yield (
            f"{lifetime(progress.unobserved_hours)} went unobserved, in "
            f"{count(len(progress.gaps), 'gap')}. That time earns no hours."
        )
    if progress.gaps and progress.gaps[-1].end is None and progress.gaps[-1].cause == "daemon":
        yield f"Nothing has been read since {progress.gaps[-1].start}. Is the daemon running?"
    short_hours = progress.planned_hours - progress.hours_on_test
    if progress.running and short_hours <= 0:
        yield "The planned hours are done. 'monitord test stop' ends the test."
    elif not progress.running and short_hours > progress.planned_hours / 1000:
        yield f"The test stopped {lifetime(short_hours)} short of its planned hours."


def _of_chamber(evaluation: "Evaluation", progress: TestProgress) -> Iterator[str]:
    log, profile = evaluation.chamber, evaluation.plan.profile
    if progress.excursions:
        hours = lifetime(sum(each.hours for each in progress.excursions))
        excursions = count(len(progress.excursions), "excursion")
        yield f"The chamber was out of tolerance for {hours}, in {excursions}."
    unread_hours = spans.hours(spans.without(evaluation.outcomes.observed, log.seen))
    if unread_hours > max(
        NOTABLE_SHARE * progress.hours_on_test, evaluation.outcomes.hold_ms / MS_PER_HOUR
    ):
        yield f"The chamber went unread for {lifetime(unread_hours)} of the hours on test."
    if log.seen and not log.humid and any(step.humidity_pct is not None for step in profile.steps):
        yield "The chamber's sensor gives no humidity, so only its temperature is checked."
    if short := log.short_dwells(profile):
        yield f"{count(len(short), 'dwell')} fell more than 10 % short of the plan."
    if log.interval_ms > min(step.hours for step in profile.steps) * MS_PER_HOUR / 4:
        yield "The polls are too far apart to follow this profile; lower interval_s."
    planned = profile.ramp_c_per_min
    for way, ramps in (("up", progress.ramps_up), ("down", progress.ramps_down)):
        if planned and ramps and abs(ramps.mean_c_per_min / planned - 1) > RAMP_SLACK:
            rate = figure(ramps.mean_c_per_min, 2)
            yield f"Ramps {way} ran at {rate} °C/min, against the planned {planned:g}."
    changes = (trace.changes.get(UNSETTLED) for trace in evaluation.following.traces.values())
    if evaluation.plan.powered and any(state and state.baseline.sums for state in changes):
        yield "The chamber did not settle in time, so baselines were taken without waiting for it."


def _of_units(evaluation: "Evaluation", units: Sequence[UnitProgress]) -> Iterator[str]:
    if few := few_units(len(units)):
        yield few
    if len(parts := sorted({unit.part_number or "blank" for unit in units})) > 1:
        yield f"The bounds pool several part numbers: {', '.join(parts)}."
    if absent := [unit for unit in units if unit.absences]:
        yield f"Unread for a time, then back, so not counted as failed: {_named(absent)}."
    if not evaluation.plan.powered:
        return
    duties = {unit: each.duty for unit, each in evaluation.conditions.items()}
    if idle := [unit for unit in units if duties[unit.id] < 1 - 5 * NOTABLE_SHARE]:
        yield f"Powered but not transmitting for over 5 % of their hours: {_named(idle)}."
    profile, traces = evaluation.plan.profile, evaluation.following.traces
    round_hours = sum(step.hours for step in profile.steps) if profile.repeats else 0
    longest_ms = max(UNCOMPARED_MS, 2 * evaluation.outcomes.hold_ms) + math.ceil(
        round_hours * MS_PER_HOUR
    )
    uncompared = [
        unit
        for unit in units
        for trace in [traces[unit.id]]
        if unit.status in ("running", "survived")
        and unit.bias_change_pct is not None
        and trace.seen[-1][1] - (trace.compared_ms or 0) > longest_ms
    ]
    if uncompared:
        yield (
            "Not lit at its baseline's temperature for over a day, so its drift is not being "
            f"judged: {_named(uncompared)}."
        )
