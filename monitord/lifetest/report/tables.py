"""A test's progress as the facts and tables that `test status` and the report share."""

from collections.abc import Callable, Mapping, Sequence

from monitord.base import text
from monitord.base.text import UNKNOWN, count, figure, lifetime, moment
from monitord.lifetest.bench.progress import COUNTED
from monitord.lifetest.evaluation.target import at_least, hours_text, level
from monitord.lifetest.register import MECHANICAL
from monitord.reports.form import Facts, ReportTable
from monitord.status.life_tests import (
    LifeTestBounds,
    ParameterProgress,
    Ramps,
    TestProgress,
    UnitProgress,
)

MOST_ROWS = 50
_GAP_CAUSES = {
    "daemon": "The daemon was down, or no device answered.",
    "rig": "No unit answered, which points to the test equipment.",
    "chamber": "The chamber did not answer. The units were read.",
}
_RESULTS = {"pass": "Pass", "fail": "FAIL", "incomplete": "Incomplete"}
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
        "Started" if progress.polled else "Plan recorded": moment(progress.started),
        "Settled": progress.settled and moment(progress.settled),
        "Stopped" if progress.polled else "Closed": progress.stopped and moment(progress.stopped),
        "Planned end": progress.planned_end and moment(progress.planned_end),
        "Target due to be demonstrated": progress.target_date and moment(progress.target_date),
        "Hours on test": hours,
        "Hours in tolerance": None if in_tolerance is None else hours_text(in_tolerance),
        "Hours unobserved": hours_text(progress.unobserved_hours) if progress.polled else None,
        "Read-points (h)": "; ".join(f"{hours:,g}" for hours in progress.read_points),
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
    use_c = progress.use_temperature_c
    in_use = "In use" if use_c is None else f"In use, {use_c:g} °C"
    caption = (
        f"The bounds rest on {count(progress.failures, 'failure')}. Each is one-sided, at "
        f"{level(progress.confidence)} confidence. {progress.conversion}"
    )
    return bounds_of({"On test": progress.at_test, in_use: progress.at_use}, caption)


def bounds_of(named: Mapping[str, LifeTestBounds], caption: str) -> ReportTable:
    rows = [
        [
            name,
            hours_text(bounds.hours),
            figure(bounds.mttf_hours, 4),
            at_least(bounds.mttf_lower_hours),
            text.at_most(bounds.mttf_upper_hours, 4),
            figure(bounds.failure_rate_fit, 4),
            at_least(bounds.failure_rate_lower_fit),
            text.at_most(bounds.failure_rate_upper_fit, 4),
        ]
        for name, bounds in named.items()
    ]
    mttf = ["MTTF\n(h)", "MTTF at\nleast (h)", "MTTF at\nmost (h)"]
    rates = ["Failure\nrate (FIT)", "Rate at\nleast (FIT)", "Rate at\nmost (FIT)"]
    return ReportTable(["Condition", "Device\nhours", *mttf, *rates], rows, caption)


def parameters_table(progress: TestProgress) -> ReportTable:
    def row(each: ParameterProgress) -> list[str]:
        ends = (_with_unit(value, "z.5g", each.unit) for value in (each.lowest, each.highest))
        change = _with_unit(each.worst_change, "+z.3g", each.change_unit)
        failed = f"{len(each.failed)} of {each.units}"
        return [each.title, each.limits, _RESULTS[each.result], failed, *ends, change]

    headers = ["Parameter", "Limits", "Result", "Units out\nof limits", "Lowest", "Highest"]
    return ReportTable([*headers, "Worst\nchange"], list(map(row, progress.parameters)), left=3)


def _with_unit(value: float | None, form: str, unit: str) -> str:
    return UNKNOWN if value is None else f"{value:{form}} {unit}".rstrip()


def results_table(legs: Sequence[TestProgress]) -> ReportTable:
    """A row for each leg, and a column for each parameter."""
    titles = list(dict.fromkeys(each.title for leg in legs for each in leg.parameters))
    rows, others = [], []
    for leg in legs:
        by_title = {
            each.title: _RESULTS[each.result] + f" ({len(each.failed)})" * bool(each.failed)
            for each in leg.parameters
        }
        cells = [by_title.get(title, "not measured") for title in titles]
        result, hours = _RESULTS[leg.result or "incomplete"], f"{leg.hours_on_test:,.0f}"
        rows.append(
            [leg.leg or leg.name, result, *cells, f"{leg.failures} of {len(leg.units)}", hours]
        )
        benched = {serial for each in leg.parameters for serial in each.failed}
        others += [u for u in leg.units if u.status in COUNTED and u.name not in benched]
    caption = "A number in brackets counts the units out of limits. " * any(
        each.failed for leg in legs for each in leg.parameters
    )
    for leg in (leg for leg in legs if leg.result == "pass" and leg.failures):
        caption += f"In leg {leg.leg}, {leg.result_reason}. "
    if others and titles:
        caption += f"The failures include {count(len(others), 'unit')} that no parameter shows."
    headers = ["Leg", "Result", *titles, "Units failed", "Hours"]
    return ReportTable(headers, rows, caption.strip(), left=2 + len(titles))


def worst_first(units: Sequence[UnitProgress]) -> list[UnitProgress]:
    def key(unit: UnitProgress) -> tuple[int, str, float]:
        rank = (*_SOONEST_FIRST, unit.status).index(unit.status)
        return rank, unit.failed_at or "", unit.extrapolated_hours or float("inf")

    return sorted(units, key=key)


def units_table(units: Sequence[UnitProgress], *, in_full: bool) -> ReportTable:
    """Without the columns that are blank throughout."""
    columns: dict[str, Callable[[UnitProgress], str | None]] = {
        "Unit": lambda unit: unit.name or UNKNOWN,
        "Port": lambda unit: unit.port,
        "Status": lambda unit: unit.status,
        "Hours": lambda unit: hours_text(unit.hours),
        "Hours\nunobserved": lambda unit: (
            hours_text(unit.unobserved_hours) if in_full and unit.id > 0 else None
        ),
        "Mean\n(°C)": lambda unit: _fixed(unit.temperature_c, ".1f"),
        "Mean\n(% RH)": lambda unit: _fixed(unit.humidity_pct, ".0f") if in_full else None,
        "Bias\nchange (%)": lambda unit: _fixed(unit.bias_change_pct, "+z.1f"),
        "Power\nchange (dB)": lambda unit: _fixed(unit.tx_power_change_db, "+z.2f"),
        "Trend meets a\nlimit at (h)": _extrapolated,
    }
    cells = {header: [cell(unit) for unit in units] for header, cell in columns.items()}
    kept = {header: column for header, column in cells.items() if any(column) or header == "Unit"}
    rows = [[cell or UNKNOWN for cell in row] for row in zip(*kept.values(), strict=True)]
    caption = (
        "Bias and power are changes from the baseline, at like temperature, on the worst lane. "
        "A trend's hours count from the start, and their 90 % interval holds if it keeps its pace. "
        "A trend is not counted as a failure."
    )
    return ReportTable(
        list(kept), rows, caption if "Bias\nchange (%)" in kept else "", 2 + ("Port" in kept)
    )


def _fixed(value: float | None, form: str) -> str | None:
    return None if value is None else format(value, form)


def _extrapolated(unit: UnitProgress) -> str | None:
    if unit.extrapolated_hours is None:
        return None
    lower, upper = unit.extrapolated_lower_hours, unit.extrapolated_upper_hours
    interval = f"{figure(lower)}–{figure(upper)}" if upper else f"over {figure(lower)}"
    return f"{figure(unit.extrapolated_hours)} ({interval})"


def failures_table(units: Sequence[UnitProgress]) -> ReportTable:
    """Also the units that were excluded with no failure."""
    rows = []
    for unit in (unit for unit in worst_first(units) if unit.cause or unit.excluded_because):
        sentences, when = [unit.cause or "it had not failed"], minute(unit.failed_at)
        if unit.failed_between:
            when = " to ".join(map(minute, unit.failed_between))
        elif unit.hours_between:
            low, high = unit.hours_between
            when = f"{low:,g} to {high:,g} h" if high else "at 0 h"
        if unit.excluded_because:
            sentences.append(f"it is excluded: {unit.excluded_because}")
        cause = " ".join(f"{each[0].upper()}{each[1:].rstrip('.')}." for each in sentences)
        rows.append([unit.name, unit.status, when, cause, hours_text(unit.hours)])
    when = "When (UTC)" if any(unit.failed_at for unit in units) else "When"
    return ReportTable(["Unit", "Status", when, "Cause", "Hours\ncounted"], rows, left=4)


def failures_of_legs(legs: Sequence[TestProgress]) -> ReportTable:
    rows = [[leg.leg or leg.name, *row] for leg in legs for row in failures_table(leg.units).rows]
    headers = failures_table([unit for leg in legs for unit in leg.units]).headers
    return ReportTable(["Leg", *headers], rows, left=5)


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
    headers = ["Excursion from", "Until", "Cause", "Lasted", "Air (°C)", "Humidity (%)"]
    return ReportTable(headers, rows, _the_longest(most, len(longest)), left=3)


def gaps_table(progress: TestProgress, most: int = MOST_ROWS) -> ReportTable:
    longest = sorted(
        progress.gaps + progress.chamber_gaps, key=lambda each: (each.end is not None, -each.hours)
    )
    rows = [
        [minute(each.start), minute(each.end, "now"), _GAP_CAUSES[each.cause], lifetime(each.hours)]
        for each in sorted(longest[:most], key=lambda each: each.start)
    ]
    headers = ["Unobserved from", "Until", "Cause", "Lasted"]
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
