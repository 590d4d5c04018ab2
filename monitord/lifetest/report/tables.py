"""A test's progress as the facts and tables that `test status` and the report share."""

from collections.abc import Callable, Sequence

from monitord.base.text import UNKNOWN, count, figure, lifetime
from monitord.lifetest.evaluation.target import at_least, hours_text, level
from monitord.lifetest.register import MECHANICAL
from monitord.reports.form import Facts, ReportTable
from monitord.status.life_tests import LifeTestBounds, Ramps, TestProgress, UnitProgress

MOST_ROWS = 50
_GAP_CAUSES = {
    "daemon": "daemon down, or no device answered",
    "rig": "the rig: all units vanished",
}
_SOONEST_FIRST = ("failed", "suspected", "excluded", "missing")


def minute(time: str | None, otherwise: str = UNKNOWN) -> str:
    return f"{time[:10]} {time[11:16]}" if time else otherwise


def course_facts(progress: TestProgress) -> Facts:
    hours = f"{hours_text(progress.hours_on_test)} of {progress.planned_hours:,.10g} planned"
    in_tolerance, now = progress.hours_in_tolerance, progress.in_tolerance_now
    state = {True: "in tolerance", False: "OUT OF TOLERANCE", None: "not being read"}[now]
    state = "not yet settled" if now is None and not progress.settled else state
    pairs = {
        "Profile": progress.profile,
        "Started": minute(progress.started) + " UTC",
        "Settled": progress.settled and minute(progress.settled),
        "Stopped": progress.stopped and minute(progress.stopped),
        "Planned end": progress.planned_end and minute(progress.planned_end),
        "Target shown": progress.target_date and minute(progress.target_date),
        "Hours on test": hours,
        "Hours in tolerance": None if in_tolerance is None else hours_text(in_tolerance),
        "Hours unobserved": hours_text(progress.unobserved_hours),
        "Chamber now": state if progress.running and progress.chamber else None,
        "Cycles done": None if progress.cycles is None else f"{progress.cycles:,}",
        "Ramps up": _ramps(progress.ramps_up),
        "Ramps down": _ramps(progress.ramps_down),
    }
    return Facts([(name, value) for name, value in pairs.items() if value])


def _ramps(ramps: Ramps | None) -> str | None:
    if ramps is None:
        return None
    return (
        f"{figure(ramps.mean_c_per_min)} °C/min, from {figure(ramps.min_c_per_min)} to "
        f"{figure(ramps.max_c_per_min)} in {count(ramps.count, 'ramp')}"
    )


def bounds_table(progress: TestProgress) -> ReportTable:
    def row(name: str, bounds: LifeTestBounds) -> list[str]:
        mttf = figure(bounds.mttf_hours, 4), at_least(bounds.mttf_lower_hours)
        rates = (
            bounds.failure_rate_fit,
            bounds.failure_rate_lower_fit,
            bounds.failure_rate_upper_fit,
        )
        others = (figure(value, 4) for value in (bounds.mttf_upper_hours, *rates))
        return [name, hours_text(bounds.hours), *mttf, *others]

    use_c = progress.use_temperature_c
    rows = [row("test", progress.at_test)]
    rows += [row("use" if use_c is None else f"use, {use_c:g} °C", progress.at_use)]
    headers = ["At", "Device\nhours", "MTTF\n(h)", "lower", "upper", "Failure rate\n(FIT)"]
    caption = (
        f"From {count(progress.failures, 'failure')}. Each bound is one-sided, at "
        f"{level(progress.confidence)}. {progress.conversion}"
    )
    return ReportTable([*headers, "lower", "upper"], rows, caption)


def worst_first(units: Sequence[UnitProgress]) -> list[UnitProgress]:
    def key(unit: UnitProgress) -> tuple[int, str, float]:
        rank = (*_SOONEST_FIRST, unit.status).index(unit.status)
        return rank, unit.failed_at or "", unit.extrapolated_hours or float("inf")

    return sorted(units, key=key)


def units_table(units: Sequence[UnitProgress], *, in_full: bool) -> ReportTable:
    """Without the columns that are blank throughout."""
    columns: dict[str, Callable[[UnitProgress], str | None]] = {
        "Unit": lambda unit: unit.name or UNKNOWN,
        "Port": lambda unit: unit.port or UNKNOWN,
        "Status": lambda unit: unit.status,
        "Hours": lambda unit: hours_text(unit.hours),
        "Unseen\n(h)": lambda unit: hours_text(unit.unobserved_hours) if in_full else None,
        "Own\n°C": lambda unit: _fixed(unit.temperature_c, ".1f"),
        "Own\n% RH": lambda unit: _fixed(unit.humidity_pct, ".0f") if in_full else None,
        "Bias\n(%)": lambda unit: _fixed(unit.bias_change_pct, "+z.1f"),
        "Power\n(dB)": lambda unit: _fixed(unit.tx_power_change_db, "+z.2f"),
        "Trend meets a\nlimit at (h)": _extrapolated,
    }
    cells = {header: [cell(unit) for unit in units] for header, cell in columns.items()}
    kept = {header: column for header, column in cells.items() if any(column)}
    rows = [[cell or UNKNOWN for cell in row] for row in zip(*kept.values(), strict=True)]
    caption = (
        "Bias and power are changes from the baseline, at like temperature, on the worst lane. "
        "A trend's hours count from the start, and their 90 % interval holds if it keeps its pace. "
        "A trend counts as no failure."
    )
    return ReportTable(list(kept), rows, caption if "Bias\n(%)" in kept else "", left=3)


def _fixed(value: float | None, form: str) -> str | None:
    return None if value is None else format(value, form)


def _extrapolated(unit: UnitProgress) -> str | None:
    if unit.extrapolated_hours is None:
        return None
    lower, upper = unit.extrapolated_lower_hours, unit.extrapolated_upper_hours
    interval = f"{figure(lower)}–{figure(upper)}" if upper else f"over {figure(lower)}"
    return f"{figure(unit.extrapolated_hours)} ({interval})"


def failures_table(units: Sequence[UnitProgress]) -> ReportTable:
    rows = []
    for unit in (unit for unit in worst_first(units) if unit.failed_at):
        cause = unit.cause or ""
        if unit.failed_between:
            cause += f"; interpolated between {' and '.join(map(minute, unit.failed_between))}"
        if unit.excluded_because:
            cause += f"; excluded: {unit.excluded_because}"
        rows.append([unit.name, unit.status, minute(unit.failed_at), cause, hours_text(unit.hours)])
    return ReportTable(["Unit", "Status", "Time (UTC)", "Cause", "Hours"], rows, left=4)


def excursions_table(progress: TestProgress, most: int = MOST_ROWS) -> ReportTable:
    longest = sorted(progress.excursions, key=lambda each: (each.end is not None, -each.hours))
    rows = [
        [
            minute(each.start),
            minute(each.end, "still out"),
            each.cause,
            lifetime(each.hours),
            f"{each.min_c:.1f} to {each.max_c:.1f}",
            UNKNOWN if each.min_pct is None else f"{each.min_pct:.0f} to {each.max_pct:.0f}",
        ]
        for each in sorted(longest[:most], key=lambda each: each.start)
    ]
    headers = ["Excursion from", "to", "Cause", "Lasted", "°C", "% RH"]
    return ReportTable(headers, rows, _the_longest(most, len(longest)), left=3)


def gaps_table(progress: TestProgress, most: int = MOST_ROWS) -> ReportTable:
    longest = sorted(progress.gaps, key=lambda each: (each.end is not None, -each.hours))
    rows = [
        [minute(each.start), minute(each.end, "now"), _GAP_CAUSES[each.cause], lifetime(each.hours)]
        for each in sorted(longest[:most], key=lambda each: each.start)
    ]
    headers = ["Unobserved from", "to", "Cause", "Lasted"]
    return ReportTable(headers, rows, _the_longest(most, len(longest)), left=3)


def _the_longest(shown: int, total: int) -> str:
    return f"The {shown} longest of {total:,}; the JSON has them all." if total > shown else ""


def logged_tables(units: Sequence[UnitProgress]) -> list[ReportTable]:
    """One, or none if no mechanical stress was logged."""
    alike: dict[str, list[str]] = {}
    for unit in (unit for unit in units if unit.logged):
        words = ", ".join(count(number, MECHANICAL[what]) for what, number in unit.logged.items())
        alike.setdefault(words, []).append(unit.name)
    rows = [
        [words, "all" if len(names) == len(units) else ", ".join(names)]
        for words, names in alike.items()
    ]
    return [ReportTable(["Mechanical stress", "Units"], rows, left=2)] if rows else []
