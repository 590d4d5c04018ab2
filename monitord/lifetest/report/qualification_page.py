"""What the one report of a qualification says."""

from collections.abc import Iterator, Sequence

from monitord.base.text import UNKNOWN, count, figure
from monitord.lifetest.evaluation.evaluate import Evaluation
from monitord.lifetest.evaluation.target import hours_text, level
from monitord.lifetest.qualification import Qualification
from monitord.lifetest.report import page, tables
from monitord.lifetest.report.bench_plots import bench_plots
from monitord.lifetest.report.method import constant_rate, method, plan_facts
from monitord.lifetest.report.plots import chamber_plots, drift_plots
from monitord.lifetest.report.record import record_blocks
from monitord.reports.form import Block, Facts, KeyFigure, Note, Report, ReportTable, Section
from monitord.status.life_tests import RESULT_WORDS, LifeTestBounds
from monitord.status.populations import CONSTANT_RATE


def report_of_qualification(whole: Qualification, legs: Sequence[Evaluation]) -> Report:
    units = [unit for leg in whole.legs for unit in leg.units]
    tone, failures = page.TONES[whole.result], tables.failures_of_legs(whole.legs)
    doubtful = whole.running or whole.constant_rate_test.rejected
    at_use = whole.at_use or LifeTestBounds()
    return Report(
        title=f"Qualification {whole.name}",
        subtitle=page.subtitle(units, count(len(legs), "leg")),
        verdict=whole.summary,
        tone="warning" if tone == "good" and doubtful else tone,
        key_figures=[
            *page.key_figures(at_use, whole.confidence, units, whole.failures),
            KeyFigure("Device hours on test", hours_text(whole.device_hours)),
        ],
        notes=[*page.standing_notes(whole.legs), *map(Note, whole.warnings)],
        sections=[
            Section("Results", [tables.results_table(whole.legs)], breaks="whole"),
            Section("Failures", [failures if failures.rows else "No unit has failed."]),
            Section("Pooled MTTF and failure rate", list(_pooled(whole)), breaks="whole"),
            Section("Read-points", list(bench_plots(legs))),
            *(Section(f"Leg {leg.plan.leg}", list(_leg(leg)), breaks="new-page") for leg in legs),
            Section("Record of corrections and events", list(record_blocks(legs))),
            Section("Method", list(method([leg.plan for leg in legs]))),
        ],
    )


def _pooled(whole: Qualification) -> Iterator[Block]:
    rows = [
        [
            leg.leg or leg.name,
            leg.profile.split(", within")[0].removeprefix("steady at "),
            str(leg.failures),
            hours_text(leg.at_test.hours),
            figure(leg.acceleration) if leg.acceleration else UNKNOWN,
            hours_text(leg.at_use.hours),
        ]
        for leg in whole.legs
    ]
    headers = ["Leg", "Air", "Failures", "Device hours\non test", "Acceleration"]
    caption = " ".join(dict.fromkeys(leg.conversion for leg in whole.legs))
    yield ReportTable([*headers, "Equivalent\nhours in use"], rows, caption, left=2)
    if whole.at_use is None:
        yield "The hours of these legs cannot be pooled."
        return
    use_c = whole.use_temperature_c
    caption = (
        f"The bounds rest on {count(whole.failures, 'failure')}. Each is one-sided, at "
        f"{level(whole.confidence)} confidence."
    )
    name = "In use" if use_c is None else f"In use, {use_c:g} °C"
    yield tables.bounds_of({name: whole.at_use}, caption)
    yield f"{CONSTANT_RATE} {constant_rate(whole.constant_rate_test, whole.failures)}"


def _leg(leg: Evaluation) -> Iterator[Block]:
    progress = leg.progress
    words = RESULT_WORDS[progress.result or "incomplete"]
    yield Note(f"This leg {words}: {progress.result_reason}.", page.TONES[progress.result])
    yield Facts([*tables.course_facts(progress).pairs, *plan_facts(leg).pairs])
    if progress.parameters:
        yield tables.parameters_table(progress)
    if progress.target_mttf_hours:
        yield tables.bounds_table(progress)
    yield from chamber_plots(leg)
    yield from page.deviations(progress)
    yield from drift_plots(leg)
    yield from page.unit_tables(leg)
