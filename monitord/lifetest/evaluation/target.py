"""Holds a test's bounds against its target."""

from msgspec import structs

from monitord.base import text
from monitord.base.text import count, figure
from monitord.base.units import MS_PER_HOUR, iso_time
from monitord.lifetest.planning.plan import LONGEST_HOURS
from monitord.lifetest.planning.sizing import hours_to_show
from monitord.status.life_tests import TestProgress, TestVerdict


def with_verdict(progress: TestProgress, now_ms: int, pace: float) -> TestProgress:
    """`pace` is the hours at use that each further hour adds. Lost hours are made up at the end."""
    left_hours = max(progress.planned_hours - progress.hours_on_test, 0)
    planned_end = _after(now_ms, left_hours) if progress.running and progress.polled else None
    verdict, summary, target_date = _verdict(progress, now_ms, pace, left_hours)
    return structs.replace(
        progress, verdict=verdict, summary=summary, target_date=target_date, planned_end=planned_end
    )


def hours_needed(progress: TestProgress) -> float:
    """The hours at use that the target still takes. It is shown at 0 or less."""
    target = progress.target_mttf_hours or 0
    return hours_to_show(target, progress.failures, progress.confidence) - progress.at_use.hours


def level(confidence: float) -> str:
    return f"{confidence * 100:.10g} %"


def _verdict(
    progress: TestProgress, now_ms: int, pace: float, left_hours: float
) -> tuple[TestVerdict, str, str | None]:
    target, facts = progress.target_mttf_hours, _facts(progress)
    if target is None:
        remark = "" if progress.parameters or progress.leg else " The plan sets no target."
        return "no target", f"{facts[0].upper()}{facts[1:]}.{remark}", None
    goal = f"The target MTTF of {figure(target, 6)} h"
    needed = hours_needed(progress)
    if progress.reservations:
        barred = (
            f"{goal} is not demonstrated{' so far' * progress.running}. {progress.reservations[0]}"
        )
        summary = f"{barred} Apart from that, {facts}."
        return "behind" if progress.running else "not shown", summary, None
    if not progress.running:
        verdict: TestVerdict = "shown" if needed <= 0 else "not shown"
        return verdict, f"{goal} is {'not ' * (needed > 0)}demonstrated: {facts}.", None
    spare = _spare_failures(progress, target, pace * left_hours)
    margin = f" The planned hours leave room for {count(spare, 'more failure')}." if spare else ""
    if needed <= 0:
        return "shown", f"{goal} is demonstrated so far: {facts}.{margin}", None
    if needed > pace * LONGEST_HOURS:
        return "behind", f"{goal} is out of reach: {facts}.", None
    date, late_hours = _after(now_ms, needed / pace), needed / pace - left_hours
    if not progress.polled:  # its hours are not tied to the calendar
        ahead = f"{goal} takes {figure(needed / pace)} h more, if nothing more fails."
        return "behind" if late_hours > 0 else "on track", f"{ahead} So far, {facts}.", None
    outlook = f"If nothing more fails, t{goal[1:]} will be demonstrated on {date[:10]}"
    if late_hours <= 0:
        return "on track", f"{outlook}.{margin} So far, {facts}.", date
    return "behind", f"{outlook}, {figure(late_hours)} h late. So far, {facts}.", date


def _spare_failures(progress: TestProgress, target: float, hours_to_come: float) -> int:
    """How many more units could fail today, with the target still shown at the planned end."""
    running = sum(unit.status in ("running", "missing") for unit in progress.units)
    for more in range(1, running + 1):
        hours = progress.at_use.hours + hours_to_come * (1 - more / running)
        if hours < hours_to_show(target, progress.failures + more, progress.confidence):
            return more - 1
    return running


def _facts(progress: TestProgress) -> str:
    lower, use_c = progress.at_use.mttf_lower_hours, progress.use_temperature_c
    if lower is None:
        return "no hours count yet" if progress.running else "no hours count"
    where = "in use" if use_c is None else f"at {use_c:g} °C"
    return (
        f"with {count(progress.failures, 'failure')} in {hours_text(progress.at_test.hours)} "
        f"device hours, the MTTF {where} is at least {at_least(lower)} h, at "
        f"{level(progress.confidence)} confidence"
    )


def hours_text(hours: float) -> str:
    """Measured hours, which are known to the poll."""
    return (
        f"{hours:,.0f}" if hours >= 10_000 else f"{hours:,.1f}" if hours >= 1 else figure(hours, 2)
    )


def at_least(hours: float | None) -> str:
    """Rounded down: a bound just under its target must not print as the target."""
    return text.at_least(hours, 4)


def _after(now_ms: int, hours: float) -> str:
    return iso_time((now_ms + hours * MS_PER_HOUR) // 60_000 * 60_000)
