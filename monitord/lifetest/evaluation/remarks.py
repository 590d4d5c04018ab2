"""What a reader must know before trusting a test's figures: its doubts and its deviations."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from monitord.base.text import count, figure, lifetime, moment
from monitord.base.units import MS_PER_HOUR, iso_time
from monitord.life.mttf import mttf_bounds
from monitord.lifetest.bench.progress import bench_remarks
from monitord.lifetest.evaluation import spans
from monitord.lifetest.evaluation.following import UNSETTLED
from monitord.lifetest.evaluation.reservations import rise_c
from monitord.lifetest.evaluation.target import at_least
from monitord.lifetest.planning.plan import few_units
from monitord.lifetest.register import AMEND, ASSUMED, LifeTest
from monitord.lifetest.wording import listed
from monitord.status.life_tests import TestProgress, UnitProgress

if TYPE_CHECKING:
    from monitord.lifetest.evaluation.evaluate import Evaluation

RAMP_SLACK = 0.2
NOTABLE_SHARE = 0.01
UNCOMPARED_MS = 24 * MS_PER_HOUR
HOTTER_C = 35  # than its chamber, which is more than a module heats itself
LATE_BASELINE_HOURS = 48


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
            "not measure." + " Only hours in tolerance earn it." * test.plan.polled
        )
    return "No acceleration is claimed: the figures hold at the conditions of the test."


def remarks(evaluation: "Evaluation", progress: TestProgress) -> Iterator[str]:
    yield from _of_failures(evaluation, progress)
    if evaluation.test.use_from.startswith(ASSUMED):
        yield f"{progress.conversion} Give the plan a [use] table."
    yield from _of_time(progress)
    if progress.chamber:
        yield from _of_chamber(evaluation, progress)
    elif progress.polled:
        yield "The plan names no chamber, so nothing checks the profile."
    yield from _of_units(evaluation, progress.units)
    if evaluation.plan.parameter or evaluation.bench_record.deliveries:
        yield from bench_remarks(evaluation.bench, evaluation.bench_record)
    for entry in (each for each in evaluation.entries if each.detail["what"] == AMEND):
        yield f"The plan was amended on {iso_time(entry.time_ms)[:10]}: {entry.text}."
    yield from evaluation.test.warnings


def _named(units: Sequence[UnitProgress]) -> str:
    return listed([unit.name for unit in units])


def _of_failures(evaluation: "Evaluation", progress: TestProgress) -> Iterator[str]:
    if progress.constant_rate_test.rejected:
        yield (
            "The failures do not fit a constant rate, so the bounds can mislead. "
            "'monitord fit' allows for early failures and wear-out."
        )
    if suspected := [unit for unit in progress.units if unit.status == "suspected"]:
        remedy = "'monitord fail' confirms a failure, and 'monitord exclude' clears one."
        if not progress.polled:
            remedy = "Add the missing readings, or give the status 'failed' or 'excluded'."
        yield f"A suspected failure is counted for {_named(suspected)}. {remedy}"
    if missing := [unit for unit in progress.units if unit.status == "missing"]:
        yield (
            f"{count(len(missing), 'unit')} stopped working at the same time as all the others. "
            "That is taken to be a fault of the test equipment, so it counts as no failure, and "
            "the hours stop there."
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
            f"The exclusion of {_named(excluded)} keeps the hours and counts no failure. If it did "
            f"count, the MTTF in use would be at least {at_least(lower)} h."
        )
    working = (unit for unit in progress.units if unit.status != "excluded")
    if excused := [f"{u.name} ({u.excluded_because})" for u in working if u.excluded_because]:
        yield (
            f"An exclusion is on record for {listed(excused)}, with no failure to excuse. The "
            "hours go on counting, and so would a later failure."
        )


def _of_time(progress: TestProgress) -> Iterator[str]:
    if progress.gaps:
        yield (
            f"{lifetime(progress.unobserved_hours)} went unobserved, in "
            f"{count(len(progress.gaps), 'gap')}. That time earns no hours."
        )
    if progress.gaps and progress.gaps[-1].end is None and progress.gaps[-1].cause == "daemon":
        since = moment(progress.gaps[-1].start)
        yield f"Nothing has been read since {since}. Is the daemon running?"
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
    if progress.chamber_gaps and progress.chamber_gaps[-1].end is None:
        yield f"The chamber has not answered since {moment(progress.chamber_gaps[-1].start)}."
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
    if units and (few := few_units(len(units))):
        yield few
    if len(parts := sorted({unit.part_number or "blank" for unit in units})) > 1:
        yield f"The bounds pool several part numbers: {', '.join(parts)}."
    if absent := [unit for unit in units if unit.absences]:
        yield f"{_named(absent)} went unread for a time and then came back, which is no failure."
    if not (evaluation.plan.powered and evaluation.plan.polled):
        return
    rises_c = {unit.name: rise_c(evaluation, unit) for unit in units}
    if hot := [f"{name} ({c:.0f} °C hotter)" for name, c in rises_c.items() if c > HOTTER_C]:
        yield (
            f"Some units are far hotter than the air of the test: {listed(hot)}. If such a reading "
            "is wrong, so is the acceleration that it earns."
        )
    firsts = {unit.name: evaluation.drifts[unit.id].hours[:1] for unit in units}
    if late := [name for name, hours in firsts.items() if (hours > LATE_BASELINE_HOURS).any()]:
        yield (
            f"The baseline of {listed(late)} was not complete within {LATE_BASELINE_HOURS} h of "
            "the start. Any drift before it is not seen."
        )
    duties = {unit: each.duty for unit, each in evaluation.conditions.items()}
    if idle := [unit for unit in units if duties[unit.id] < 1 - 5 * NOTABLE_SHARE]:
        yield f"For over 5 % of the time, {_named(idle)} had power but did not transmit."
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
            f"The drift of {_named(uncompared)} is not being judged, because for over a day there "
            "has been no reading with the laser lit at the baseline's temperature."
        )
