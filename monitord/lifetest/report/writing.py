"""Writes the report of a test or a qualification: one HTML page, with its data beside it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec

from monitord.lifetest.evaluation.evaluate import Evaluation
from monitord.lifetest.evaluation.keeping import evaluating, update
from monitord.lifetest.qualification import qualification_of
from monitord.lifetest.register import find_tests
from monitord.lifetest.report import life_table, record
from monitord.lifetest.report.life_table import Rows
from monitord.lifetest.report.page import report_of_test
from monitord.lifetest.report.qualification_page import report_of_qualification
from monitord.reports.form import Report
from monitord.reports.page import write_page
from monitord.store.database import Database


def write_report(database: Database, name: str | None, folder: Path, now_ms: int) -> dict[str, Any]:
    """Returns the JSON that was written, which lists the files."""
    tests = find_tests(database, name)
    if tests[0].plan.whole is None or name == tests[0].name:
        with evaluating(database, tests[0].name, now_ms) as one:
            result = msgspec.to_builtins(one.progress)
            result |= {"plan": one.plan, "record": record.record_of(one)}
            return _write(folder, report_of_test(one), result, [one], _tables(one))
    for test in tests:
        update(database, test.name, now_ms)
    with database.reading():
        legs = [Evaluation(database, test, now_ms) for test in tests]
        whole = qualification_of(tests, [leg.progress for leg in legs])
        result = msgspec.to_builtins(whole)
        for leg, each in zip(legs, result["legs"], strict=True):
            each |= {"plan": leg.plan, "record": record.record_of(leg)}
        tables: dict[str, Rows] = {"life": [], "drift": [], "read-points": []}
        for leg, own in ((leg, _tables(leg)) for leg in legs):
            for kind, rows in tables.items():
                rows += [{"leg": leg.plan.leg} | row for row in own[kind]]
        return _write(folder, report_of_qualification(whole, legs), result, legs, tables)


def _tables(evaluation: Evaluation) -> dict[str, Rows]:
    return {
        "life": life_table.life_rows(evaluation),
        "drift": life_table.drift_rows(evaluation),
        "steps": life_table.step_rows(evaluation),
        "read-points": life_table.read_point_rows(evaluation),
    }


def _write(
    folder: Path,
    report: Report,
    result: dict[str, Any],
    legs: Sequence[Evaluation],
    tables: dict[str, Rows],
) -> dict[str, Any]:
    name, data = result["name"], record.data_of(legs)
    files = {"html": f"{name}.html", "json": f"{name}.json", "data": f"{name}-data.json"}
    files |= {kind: f"{name}-{kind}.csv" for kind, rows in tables.items() if rows}
    sha256 = record.digest(data)
    result |= {"corrections": record.corrections_of(legs), "digest": sha256, "files": files}
    report = replace(
        report,
        running_title=f"{report.title} · data digest {sha256[:16]}",
        sections=[*report.sections, record.approval(legs, files["data"], sha256)],
    )
    folder.mkdir(parents=True, exist_ok=True)
    write_page(folder / files["html"], report)
    (folder / files["data"]).write_bytes(data)
    (folder / files["json"]).write_bytes(msgspec.json.format(msgspec.json.encode(result)) + b"\n")
    for kind in tables.keys() & files.keys():
        life_table.write_table(folder / files[kind], tables[kind])
    return result
