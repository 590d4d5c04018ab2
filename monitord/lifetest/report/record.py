"""What makes a report fit to sign: the record of corrections, and a digest of its data."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
from msgspec import Struct

from monitord.base.text import count
from monitord.base.units import iso_time
from monitord.lifetest.bench.progress import was_failing
from monitord.lifetest.bench.record import BenchReading
from monitord.lifetest.evaluation.evaluate import Evaluation
from monitord.lifetest.register import MECHANICAL
from monitord.lifetest.report.tables import minute
from monitord.reports.form import Block, Facts, ReportTable, Section, Signatures
from monitord.status.failure import EXCLUDE, FAIL, PLACED, TESTED, UNDO

FOUND = "found"
MOST_CORRECTIONS = 200
_EVENTS = {
    "start": "Test started",
    "stop": "Test stopped",
    "amend": "Plan amended",
    "measure": "Read-points",
    FOUND: "Finding",
    FAIL: "Failure stated",
    EXCLUDE: "Unit excluded",
    UNDO: "Statement taken back",
    PLACED: "Failure timed",
}


class RecordLine(Struct, frozen=True):
    """A line of the record: what a person said or did, or what the test found."""

    recorded: str
    time: str
    what: str
    unit: str | None
    text: str


class CorrectedReading(Struct, frozen=True):
    recorded: str
    test: str
    serial: str
    hours: float
    parameter: str
    was: float | str
    now: float | str | None  # None: it was withdrawn
    was_out_of_limits: bool
    reason: str


def record_of(evaluation: Evaluation) -> list[RecordLine]:
    return sorted(_lines(evaluation), key=lambda line: line.recorded)


def _lines(evaluation: Evaluation) -> Iterator[RecordLine]:
    names = {unit.id: unit.name for unit in evaluation.progress.units}
    for event in evaluation.entries:
        what, times = event.detail["what"], event.detail.get("count", 1)
        units = ", ".join(names[unit] for unit in event.detail.get("units", ()) if unit in names)
        what = count(times, MECHANICAL[what]) if what in MECHANICAL else what
        yield RecordLine(
            iso_time(event.recorded_ms), iso_time(event.time_ms), what, units or None, event.text
        )
    prefix = f"life test {evaluation.test.name}: "
    for unit in evaluation.outcomes.units:
        for event in unit.events:
            what, text = event.kind, event.text.removeprefix(prefix)
            found = what == TESTED and text not in (event.text, "started", "stopped")
            stated = (
                what in (FAIL, EXCLUDE, UNDO, PLACED)
                and event.recorded_ms >= evaluation.test.started_ms
            )
            if found or stated:
                times = iso_time(event.recorded_ms), iso_time(event.time_ms)
                yield RecordLine(*times, FOUND if found else what, names[unit.subject.id], text)


def corrections_of(legs: Sequence[Evaluation]) -> list[CorrectedReading]:
    def value(reading: BenchReading) -> float | str:
        return f"{reading.value} ({reading.cause})" if reading.cause else reading.value

    return [
        CorrectedReading(
            iso_time(each.delivery.recorded_ms),
            leg.test.name,
            *each.was.place,
            value(each.was),
            value(each.now) if each.now else None,
            was_failing(leg.bench, each),
            each.delivery.reason,
        )
        for leg in legs
        for each in leg.bench_record.corrections
    ]


def record_blocks(legs: Sequence[Evaluation]) -> Iterator[Block]:
    if corrections := corrections_of(legs):
        yield _corrections_table(corrections, legs)
    elif any(leg.plan.parameter for leg in legs):
        yield "No read-point has been corrected or withdrawn."
    lines = [(line, leg.plan.leg) for leg in legs for line in record_of(leg)]
    lines.sort(key=lambda each: each[0].recorded)
    columns = {
        "Recorded (UTC)": [minute(line.recorded) for line, _ in lines],
        "Dated (UTC)": [
            minute(line.time) * (minute(line.time) != minute(line.recorded)) for line, _ in lines
        ],
        "Leg": [name * (len(legs) > 1) for _, name in lines],
        "Event": [_EVENTS.get(line.what, line.what.capitalize()) for line, _ in lines],
        "Unit": [line.unit or "" for line, _ in lines],
        "Details": [line.text for line, _ in lines],
    }
    kept = {header: cells for header, cells in columns.items() if any(cells)}
    caption = "This lists all that was found, stated, corrected or logged. Nothing is erased."
    yield ReportTable(list(kept), list(zip(*kept.values(), strict=True)), caption, len(kept))


def _corrections_table(
    corrections: Sequence[CorrectedReading], legs: Sequence[Evaluation]
) -> ReportTable:
    parameters = {each.key: each for leg in legs for each in leg.plan.parameter}

    def shown(key: str, value: float | str | None) -> str:
        if isinstance(value, float):
            return parameters[key].text(value) if key in parameters else f"{value:.8g}"
        return value or "withdrawn"

    rows = [
        [
            minute(each.recorded),
            each.serial,
            f"{parameters[key].title if key in parameters else key} at {each.hours:,g} h",
            shown(key, each.was) + ", out of limits" * each.was_out_of_limits,
            shown(key, each.now),
            each.reason,
        ]
        for each in sorted(corrections, key=lambda each: not each.was_out_of_limits)
        for key in [each.parameter]
    ]
    headers = ["Corrected (UTC)", "Unit", "Reading", "It was", "It is now", "Reason"]
    caption = f"These are {MOST_CORRECTIONS} of {len(rows):,}, and the JSON file has them all."
    return ReportTable(headers, rows[:MOST_CORRECTIONS], caption * bool(rows[MOST_CORRECTIONS:]), 6)


def data_of(legs: Sequence[Evaluation]) -> bytes:
    """What a report rests on. It holds nothing of when the report was made."""
    data = [
        {
            "plan": leg.plan,
            "started": iso_time(leg.test.started_ms),
            "stopped": leg.test.stopped_ms and iso_time(leg.test.stopped_ms),
            "read_point_files": leg.bench_record.deliveries,
            "statements": [line for line in record_of(leg) if line.what != FOUND],
            "polled_units": list(_polled(leg)),
            "chamber_read_ms": leg.chamber.seen,
            "excursions_ms": [(each.start_ms, each.end_ms) for each in leg.excursions],
        }
        for leg in legs
    ]
    return msgspec.json.format(msgspec.json.encode({"tests": data}), indent=0) + b"\n"


def _polled(leg: Evaluation) -> Iterator[dict[str, Any]]:
    """Means are rounded, since their last digits depend on how the samples were added up."""
    for outcome, unit in zip(leg.outcomes.units, leg.progress.units, strict=False):
        means = "temperature_c", "humidity_pct", "bias_change_pct", "tx_power_change_db"
        values = {name: getattr(unit, name) for name in means}
        yield {
            "unit": [unit.vendor, unit.part_number, unit.name],
            "read_ms": outcome.seen,
            "findings": [(each.status, each.time_ms, each.cause) for each in outcome.found],
            "equivalent_hours": float(f"{unit.equivalent_hours:.4g}"),
            **{name: value and round(value, 2) for name, value in values.items()},
        }


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def approval(legs: Sequence[Evaluation], data_file: str, sha256: str) -> Section:
    sources = {(d.file, d.sha256) for leg in legs for d in leg.bench_record.in_force}
    pairs = [(data_file, sha256), *sorted(sources)]
    words = (
        f"This report rests on the data in {data_file}: each plan, every read-point and "
        "correction, every statement, and a summary of what was polled. Its SHA-256 digest is "
        f"below{', with that of each file of read-points' * bool(sources)}. A report that gives "
        "the same digest rests on the same data."
    )
    roles = Signatures(["Tested by", "Reviewed by", "Approved by"])
    return Section("Data and approval", [words, Facts(pairs), roles], breaks="whole")
