"""Life tests as text."""

import math
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

import click

from monitord.base.text import UNKNOWN, count, figure, printable
from monitord.base.units import MS_PER_HOUR, parse_time_ms
from monitord.cli.shared.output import print_paragraph, print_table, print_warnings
from monitord.lifetest.evaluation.target import at_least, hours_text, level
from monitord.lifetest.planning.sizing import Sizing
from monitord.lifetest.qualification import Qualification
from monitord.lifetest.report import tables
from monitord.reports.form import Note, Report, Section
from monitord.reports.terminal import format_paragraph, format_table, render_text
from monitord.status.life_tests import TestProgress
from monitord.status.populations import CONSTANT_RATE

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
            test.verdict if test.target_mttf_hours else test.result or test.verdict,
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
            Section("Read-points", [tables.parameters_table(test)] if test.parameters else []),
            Section("Bounds", [tables.bounds_table(test), CONSTANT_RATE]),
            Section("Failures", [failures] if failures.rows else []),
            Section(
                "Units",
                [
                    tables.units_table(tables.worst_first(test.units), in_full=False),
                    *tables.logged_tables(test.units),
                ],
            ),
        ],
    )
    return render_text(report)


def qualification_text(whole: Qualification) -> str:
    failures = tables.failures_of_legs(whole.legs)
    report = Report(
        title=whole.name,
        verdict=f"{whole.name}{' (simulated)' * whole.simulated}: {whole.summary}",
        notes=[Note(warning) for warning in whole.warnings],
        sections=[
            Section("Results", [tables.results_table(whole.legs)]),
            Section("Failures", [failures] if failures.rows else []),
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
    lost = (
        f"{figure(test.unobserved_hours)} h went unobserved, and earned nothing: the hours above "
        "are by the clock, and those that the report gives each unit leave the gap out."
    )
    return f"\n{table}\n\n{format_paragraph(f'{test.summary} {lost}')}\n"


def next_steps(folder: Path, state: Path, files: Mapping[str, str]) -> str:
    page, life = (shlex.quote(str(folder / files[kind])) for kind in ("html", "life"))
    lines = [
        f"The report is {page}. Then try:",
        f"  monitord test status --state {shlex.quote(str(state))}",
        f"  monitord fit {life}",
    ]
    return "\n".join(map(printable, lines))


def print_sizing(sizing: Sizing) -> None:
    if sizing.target_mttf_hours:
        print_paragraph(
            f"To show an MTTF of {figure(sizing.target_mttf_hours, 6)} h "
            f"({figure(sizing.target_fit, 4)} FIT) at {level(sizing.confidence)} confidence, "
            f"with an acceleration of {figure(sizing.acceleration)}:"
        )
        click.echo()
        _print_needs(sizing)
        click.echo()
    units = f"{count(sizing.samples, 'unit')} for " if sizing.samples else ""
    print_paragraph(f"The plan: {units}{sizing.duration_hours:,.10g} h.")
    print_warnings(sizing.warnings)


def _print_needs(sizing: Sizing) -> None:
    def cell(value: float | None) -> str:
        return UNKNOWN if value is None else f"{math.ceil(value):,}"

    columns = {"Failures\nallowed": "failures", "Device hours\non test": "device_hours"}
    if sizing.needs[0].samples:
        columns[f"Units for\n{sizing.duration_hours:,.10g} h"] = "samples"
        columns["Units if some\nfail at once"] = "safe_samples"
    if sizing.needs[0].duration_hours:
        columns[f"Hours with\n{count(sizing.samples or 0, 'unit')}"] = "duration_hours"
        columns["Hours if some\nfail at once"] = "safe_duration_hours"
    rows = ([cell(getattr(need, key)) for key in columns.values()] for need in sizing.needs)
    print_table(list(columns), rows, left=0)
    print_paragraph(
        "A unit that fails stops adding hours. The last column allows for that, by taking every "
        "failure to come at the start."
    )
