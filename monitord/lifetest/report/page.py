"""A life test's report: one HTML page, with its JSON and CSV beside it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct

from monitord.base.text import UNKNOWN, count, figure
from monitord.base.units import iso_time
from monitord.lifetest.evaluation.evaluate import Evaluation
from monitord.lifetest.evaluation.keeping import evaluating
from monitord.lifetest.evaluation.target import at_least, hours_text, level
from monitord.lifetest.planning.plan import criteria_in_words
from monitord.lifetest.register import MECHANICAL
from monitord.lifetest.report import life_table, tables
from monitord.lifetest.report.plots import chamber_plots, drift_plots, probability_plots
from monitord.reports.form import Block, Facts, KeyFigure, Note, Report, ReportTable, Section, Tone
from monitord.reports.page import write_page
from monitord.status.failure import EXCLUDE, FAIL, PLACED, TESTED, UNDO
from monitord.status.life_tests import TestProgress
from monitord.status.populations import CONSTANT_RATE
from monitord.store.database import Database

_TONES: dict[str, Tone] = {"shown": "good", "not shown": "bad", "behind": "warning"}
_METHOD = (
    "The test is terminated by time. With r relevant failures in T device hours, the MTTF is T/r, "
    "and its bounds at confidence c are 2T/χ²(c; 2r+2) and 2T/χ²(1−c; 2r). The failure rate is "
    "the reciprocal, in failures per 10⁹ hours (FIT).",
    "T is each unit's observed time up to its failure: powered time, or in storage the time that "
    "the chamber was read. A reading holds until the next, unless that is over five polls away. "
    "Unobserved time earns nothing. An excluded failure adds its hours and no failure. A suspected "
    "one counts until it is excluded.",
    "A failure is timed by the first reading that met its criterion, or a silent unit's last. The "
    "r failures found at an inspection, or after a gap, divide the time since the units were last "
    "seen sound into r + 1 equal parts.",
    "Baselines are taken once the chamber has settled, and only readings within 3 °C of a "
    "baseline's own temperature are compared with it. Trends are linear, through the latter half "
    "of each record, as in IEC 62005-2.",
    "The method follows the T/GDEIIA draft “Reliability evaluation methods for pluggable "
    "transceiver module”. The draft refers to GB/T 5080.6 for its test of a constant rate; no "
    "conformance to that standard is claimed.",
)


class RecordLine(Struct, frozen=True):
    """A line of the record: what a person said or did, or what the test found."""

    recorded: str
    time: str
    what: str
    unit: str | None
    text: str


def write_report(
    database: Database, name: str | None, folder: Path, now_ms: int
) -> tuple[TestProgress, dict[str, Any]]:
    """Returns the progress, and the JSON that was written. That lists the files."""
    with evaluating(database, name, now_ms) as evaluation:
        progress, record = (
            evaluation.progress,
            sorted(_record(evaluation), key=lambda e: e.recorded),
        )
        report = _report(evaluation, record)
        rows = {
            "life": life_table.life_rows(evaluation),
            "drift": life_table.drift_rows(evaluation),
            "steps": life_table.step_rows(evaluation),
        }
    files = {"html": f"{progress.name}.html", "json": f"{progress.name}.json"}
    files |= {kind: f"{progress.name}-{kind}.csv" for kind in rows if rows[kind]}
    result = msgspec.to_builtins(progress) | {
        "plan": evaluation.plan,
        "record": record,
        "files": files,
    }
    folder.mkdir(parents=True, exist_ok=True)
    write_page(folder / files["html"], report)
    (folder / files["json"]).write_bytes(msgspec.json.format(msgspec.json.encode(result)) + b"\n")
    for kind in rows.keys() & files.keys():
        life_table.write_table(folder / files[kind], rows[kind])
    return progress, result


def _report(evaluation: Evaluation, record: list[RecordLine]) -> Report:
    progress = evaluation.progress
    notes = [Note("Simulated data: no real module was tested.", "neutral")] * progress.simulated
    if progress.running:
        notes.append(
            Note(
                f"Interim: the test is still running, as of {tables.minute(progress.time)} UTC.",
                "neutral",
            )
        )
    parts = sorted({f"{unit.vendor} {unit.part_number}".strip() for unit in progress.units})
    span = f"{progress.started[:10]} to {(progress.stopped or progress.time)[:10]}"
    tone = _TONES.get(progress.verdict, "neutral")
    doubtful = progress.constant_rate_test.rejected or progress.running
    doubtful = doubtful or any(unit.status == "missing" for unit in progress.units)
    failures = tables.failures_table(progress.units)
    return Report(
        title=f"Life test {progress.name}",
        subtitle=" · ".join([count(len(progress.units), "unit"), *filter(None, parts[:3]), span]),
        verdict=progress.summary,
        tone="warning" if tone == "good" and doubtful else tone,
        key_figures=_key_figures(progress),
        notes=[*notes, *map(Note, progress.warnings)],
        sections=[
            Section("MTTF and failure rate", [tables.bounds_table(progress), CONSTANT_RATE]),
            Section("Failures", [failures if failures.rows else "No unit has failed."]),
            Section(
                "Constant-rate check", [_constant_rate(progress), *probability_plots(progress)]
            ),
            Section("Chamber", [tables.course_facts(progress), *chamber_plots(evaluation)]),
            Section("Drift", list(drift_plots(evaluation))),
            Section(
                "Units",
                [
                    tables.units_table(progress.units, in_full=True),
                    *tables.logged_tables(progress.units),
                ],
            ),
            Section("Exclusions, gaps and deviations", list(_deviations(progress, record))),
            Section("Method", [_plan_facts(evaluation), *_METHOD]),
        ],
    )


def _key_figures(progress: TestProgress) -> list[KeyFigure]:
    use, confidence = progress.at_use, f"at {level(progress.confidence)} confidence"
    statuses = [unit.status for unit in progress.units]
    others = [f"{statuses.count(s)} {s}" for s in ("suspected", "excluded") if s in statuses]
    known = use.mttf_lower_hours is not None
    mttf, rate = f"≥ {at_least(use.mttf_lower_hours)} h", figure(use.failure_rate_upper_fit, 4)
    hours, unobserved = map(hours_text, (progress.hours_on_test, progress.unobserved_hours))
    failures = f"{progress.failures} of {len(statuses)}"
    return [
        KeyFigure("MTTF in use", mttf if known else UNKNOWN, confidence),
        KeyFigure("Failure rate in use", f"≤ {rate} FIT" if known else UNKNOWN, confidence),
        KeyFigure(
            "Failures",
            failures,
            "; ".join(others)
            .replace("suspected", "of them suspected")
            .replace("excluded", "more excluded"),
        ),
        KeyFigure("Hours on test", hours, f"{unobserved} more unobserved"),
    ]


def _constant_rate(progress: TestProgress) -> str:
    test = progress.constant_rate_test
    if test.p_value is None:
        return "With no failure, the constant rate that the bounds assume cannot be checked."
    finding = "is rejected, so the bounds can mislead" if test.rejected else "is not rejected"
    weak = " So few failures could hardly reject it." * (
        progress.failures < 5 and not test.rejected
    )
    return (
        f"A constant failure rate {finding} (p = {figure(test.p_value, 2)}).{weak} With Tᵢ the "
        "device hours at failure i, 2Σ ln(T/Tᵢ) is held against χ²(2r), two-sided, at 0.1."
    )


def _deviations(progress: TestProgress, record: list[RecordLine]) -> Iterator[Block]:
    gaps, excursions = tables.gaps_table(progress), tables.excursions_table(progress)
    yield gaps if gaps.rows else "No time went unobserved."
    if progress.hours_in_tolerance is not None:
        yield excursions if excursions.rows else "The chamber had no excursion."
    rows = [
        [recorded, "" if time == recorded else time, e.what, e.unit or "", e.text]
        for e in record
        for recorded, time in [map(tables.minute, (e.recorded, e.time))]
    ]
    caption = "All that was found, stated, corrected or logged, in order. Nothing is erased."
    yield ReportTable(
        ["Recorded (UTC)", "For the time", "What", "Unit", "Reason"], rows, caption, left=5
    )


def _record(evaluation: Evaluation) -> Iterator[RecordLine]:
    names = {unit.id: unit.name for unit in evaluation.progress.units}
    for event in evaluation.entries:
        what, times = event.detail["what"], event.detail.get("count", 1)
        units = ", ".join(names[unit] for unit in event.detail.get("units", ()))
        what = count(times, MECHANICAL[what]) if what in MECHANICAL else what
        yield RecordLine(
            iso_time(event.recorded_ms), iso_time(event.time_ms), what, units or None, event.text
        )
    prefix = f"life test {evaluation.test.name}: "
    for unit in evaluation.outcomes.units:
        for event in unit.events:
            what, text = event.kind, event.text.removeprefix(prefix)
            found = (
                what == TESTED
                and event.text.startswith(prefix)
                and text not in ("started", "stopped")
            )
            stated = (
                what in (FAIL, EXCLUDE, UNDO, PLACED)
                and event.recorded_ms >= evaluation.test.started_ms
            )
            if found or stated:
                times = iso_time(event.recorded_ms), iso_time(event.time_ms)
                yield RecordLine(*times, "found" if found else what, names[unit.subject.id], text)


def _plan_facts(evaluation: Evaluation) -> Facts:
    plan, progress = evaluation.plan, evaluation.progress
    criteria = criteria_in_words(evaluation.test.criteria)
    target = plan.target_hours
    pairs = {
        "Target": target
        and f"an MTTF of {figure(target, 6)} h in use ({figure(1e9 / target, 4)} FIT)",
        "Units": "powered; one that falls silent alone is suspected"
        if plan.powered
        else "in storage",
        "Failure criteria": criteria[0].upper() + criteria[1:],
        "Acceleration": progress.acceleration
        and f"{figure(progress.acceleration)}, over all device hours",
        "Chamber sensor": plan.chamber,
        "Polled every": evaluation.outcomes.interval_ms
        and f"{evaluation.outcomes.interval_ms / 1000:,g} s",
    }
    return Facts([(name, value) for name, value in pairs.items() if value])
