"""What the report of one life test says."""

from collections.abc import Iterator, Sequence

from monitord.base.text import UNKNOWN, at_most, count, moment
from monitord.lifetest.evaluation.evaluate import Evaluation
from monitord.lifetest.evaluation.target import at_least, hours_text, level
from monitord.lifetest.report import tables
from monitord.lifetest.report.bench_plots import bench_plots
from monitord.lifetest.report.method import constant_rate, method, plan_facts
from monitord.lifetest.report.plots import chamber_plots, drift_plots, probability_plots
from monitord.lifetest.report.record import record_blocks
from monitord.reports.form import Block, KeyFigure, Note, Report, ReportTable, Section, Tone
from monitord.status.life_tests import LifeTestBounds, TestProgress, UnitProgress
from monitord.status.populations import CONSTANT_RATE

TONES: dict[str | None, Tone] = {
    **dict.fromkeys(("shown", "pass"), "good"),
    **dict.fromkeys(("not shown", "fail"), "bad"),
    **dict.fromkeys(("behind", "incomplete"), "warning"),
}


def report_of_test(evaluation: Evaluation) -> Report:
    progress, plan = evaluation.progress, evaluation.plan
    span = f"{progress.started[:10]} to {(progress.stopped or progress.time)[:10]}"
    failures = tables.failures_table(progress.units)
    unobserved = f"{hours_text(progress.unobserved_hours)} more were unobserved" * plan.polled
    rate = constant_rate(progress.constant_rate_test, progress.failures)
    benched = [tables.parameters_table(progress)] if plan.parameter else []
    return Report(
        title=f"Life test {progress.name}",
        subtitle=subtitle(progress.units, span * plan.polled),
        verdict=progress.summary,
        tone=_tone(evaluation),
        key_figures=[
            *key_figures(progress.at_use, progress.confidence, progress.units, progress.failures),
            KeyFigure("Hours on test", hours_text(progress.hours_on_test), unobserved),
        ],
        notes=[*standing_notes([progress]), *map(Note, progress.warnings)],
        sections=[
            Section("MTTF and failure rate", [tables.bounds_table(progress), CONSTANT_RATE]),
            Section("Failures", [failures if failures.rows else "No unit has failed."]),
            Section("Read-points", [*benched, *bench_plots([evaluation])]),
            Section("Constant-rate check", [rate, *probability_plots(progress)]),
            Section(
                "Chamber" if plan.polled else "Conditions",
                [tables.course_facts(progress), *chamber_plots(evaluation)],
            ),
            Section("Drift", list(drift_plots(evaluation))),
            Section("Units", list(unit_tables(evaluation))),
            Section("Gaps and excursions", list(deviations(progress))),
            Section("Record of corrections and events", list(record_blocks([evaluation]))),
            Section("Method", [plan_facts(evaluation), *method([plan])]),
        ],
    )


def _tone(evaluation: Evaluation) -> Tone:
    progress = evaluation.progress
    tone = TONES.get(progress.result if evaluation.plan.states_result else progress.verdict)
    doubtful = progress.constant_rate_test.rejected or progress.running
    doubtful = doubtful or any(unit.status == "missing" for unit in progress.units)
    if (tone == "good" and doubtful) or (tone != "bad" and progress.reservations):
        return "warning"
    return tone or "neutral"


def subtitle(units: Sequence[UnitProgress], last: str) -> str:
    parts = sorted({f"{unit.vendor} {unit.part_number}".strip() for unit in units} - {""})
    return " · ".join(filter(None, [count(len(units), "unit"), *parts[:3], last]))


def standing_notes(legs: Sequence[TestProgress]) -> Iterator[Note]:
    if any(leg.simulated for leg in legs):
        yield Note("Simulated data: no real module was tested.", "neutral")
    if any(leg.running for leg in legs):
        as_of = f"This is an interim report, as of {moment(legs[0].time)}."
        yield Note(f"{as_of} The test has not been stopped.", "neutral")


def key_figures(
    use: LifeTestBounds, confidence: float, units: Sequence[UnitProgress], failures: int
) -> list[KeyFigure]:
    statuses, sure = [unit.status for unit in units], f"at {level(confidence)} confidence"
    words = {"suspected": "of them suspected", "excluded": "more excluded"}
    others = [f"{statuses.count(status)} {words[status]}" for status in words if status in statuses]
    known = use.mttf_lower_hours is not None
    mttf, rate = f"≥ {at_least(use.mttf_lower_hours)} h", at_most(use.failure_rate_upper_fit, 4)
    return [
        KeyFigure("MTTF in use", mttf if known else UNKNOWN, sure),
        KeyFigure("Failure rate in use", f"≤ {rate} FIT" if known else UNKNOWN, sure),
        KeyFigure("Failures", f"{failures} of {len(statuses)}", "; ".join(others)),
    ]


def unit_tables(evaluation: Evaluation) -> Iterator[ReportTable]:
    units, plan = evaluation.progress.units, evaluation.plan
    if plan.polled:
        yield tables.units_table(units, in_full=True)
        yield from tables.logged_tables(units)
    if not evaluation.bench.read_points:
        return
    columns = [
        _first_and_last([evaluation.bench.units[u.name].series.get(p.key, {}) for u in units])
        for p in plan.parameter
    ]
    rows = [
        [unit.name, unit.status, hours_text(unit.hours), *cells]
        for unit, *cells in zip(units, *columns, strict=True)
    ]
    headers = [each.title + f"\n({each.symbol})" * bool(each.symbol) for each in plan.parameter]
    caption = "Each parameter is given at 0 h and at the unit's last read-point."
    yield ReportTable(["Unit", "Status", "Hours\ncounted", *headers], rows, caption, left=2)


def _first_and_last(series: Sequence[dict[float, float]]) -> list[str]:
    """All with as many decimals as the finest has."""
    texts = [f"{value:.7g}" for each in series for value in each.values()]
    places = max((len(text.partition(".")[2]) for text in texts), default=0)
    form = "z.4g" if any("e" in text for text in texts) else f"z.{places}f"
    ends = ((each.get(0), each.get(max(each, default=0) or -1)) for each in series)
    return [" → ".join(UNKNOWN if v is None else format(v, form) for v in pair) for pair in ends]


def deviations(progress: TestProgress) -> Iterator[Block]:
    gaps, excursions = tables.gaps_table(progress), tables.excursions_table(progress)
    if progress.polled:
        yield gaps if gaps.rows else "No time went unobserved."
    if excursions.rows:
        yield excursions
    elif progress.hours_in_tolerance is not None:
        unsettled = "The chamber has not been seen to settle at the planned condition."
        yield "The chamber had no excursion." if progress.settled else unsettled
