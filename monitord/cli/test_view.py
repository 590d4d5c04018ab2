"""Life tests as text."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

from monitord.cli.output import format_paragraph, format_table
from monitord.lifetest import tables
from monitord.lifetest.progress import TestProgress
from monitord.lifetest.target import at_least, hours_text
from monitord.reports.form import Note, Report, Section
from monitord.reports.terminal import render_text
from monitord.status.populations import CONSTANT_RATE
from monitord.text import UNKNOWN, figure, printable
from monitord.units import MS_PER_HOUR, parse_time_ms

MOST_ROWS = 5


def overview(tests: Sequence[TestProgress]) -> str:
    if not tests:
        return "There is no life test. 'monitord test plan' plans one."
    headers = ["Test", "State", "Verdict", "Units", "Failures", "Hours", "Planned"]
    rows = [
        [
            test.name,
            ("OUT OF TOLERANCE" if test.in_tolerance_now is False else "running")
            if test.running
            else "stopped",
            test.verdict,
            str(len(test.units)),
            str(test.failures),
            hours_text(test.hours_on_test),
            f"{test.planned_hours:,.10g}",
            at_least(test.at_use.mttf_lower_hours),
            (test.target_date or UNKNOWN)[:10],
        ]
        for test in tests
    ]
    table = format_table([*headers, "MTTF in use,\nat least (h)", "Target\nshown on"], rows, 3)
    return f"{table}\n\n'monitord test status NAME' shows one test, with its units and warnings."


def in_detail(test: TestProgress) -> str:
    course = tables.excursions_table(test, MOST_ROWS), tables.gaps_table(test, MOST_ROWS)
    failures = tables.failures_table(test.units)
    report = Report(
        title=test.name,
        verdict=f"{test.name}{' (simulated)' * test.simulated}: {test.summary}",
        notes=[Note(warning) for warning in test.warnings],
        sections=[
            Section("Course", [tables.course_facts(test), *(each for each in course if each.rows)]),
            Section("Bounds", [tables.bounds_table(test), CONSTANT_RATE]),
            Section("Failures", [failures] if failures.rows else []),
            Section("Units", [tables.units_table(tables.worst_first(test.units), in_full=False)]),
        ],
    )
    return render_text(report)


def against_truth(test: TestProgress, true_failures_s: Mapping[str, float]) -> str:
    def hours(time_ms: float | None) -> str:
        started_ms = parse_time_ms(test.started)
        return UNKNOWN if time_ms is None else f"{(time_ms - started_ms) / MS_PER_HOUR:,.1f}"

    rows = [
        [
            unit.name,
            unit.status,
            hours(true_failures_s[unit.name] * 1000 if unit.name in true_failures_s else None),
            hours(parse_time_ms(unit.failed_at) if unit.failed_at else None),
        ]
        for unit in tables.worst_first(test.units)
        if unit.failed_at or unit.name in true_failures_s
    ]
    table = format_table(["Unit", "Report says", "Truly died (h)", "Reported (h)"], rows, 2)
    lost = f"{figure(test.unobserved_hours)} h went unobserved, and earned nothing."
    return f"\n{table}\n\n{format_paragraph(f'{test.summary} {lost}')}\n"


def next_steps(folder: Path, state: Path, files: Mapping[str, str]) -> str:
    page, life = (shlex.quote(str(folder / files[kind])) for kind in ("html", "life"))
    lines = [
        f"The report is {page}. Then try:",
        f"  monitord test status --state {shlex.quote(str(state))}",
        f"  monitord fit {life}",
    ]
    return "\n".join(map(printable, lines))
