"""One module's page, and its history sheet."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from flask import abort, request

from monitord.base.units import parse_time_ms
from monitord.reports.markup import render_markup
from monitord.status.alerts import EVENT_KIND as ALERT
from monitord.status.assessment import Assessment
from monitord.status.model import ModuleStatus
from monitord.status.views.explain import explain
from monitord.status.views.history_sheet import history_sheet
from monitord.status.words import SIMULATED
from monitord.store.database import Database
from monitord.store.enrolments import all_enrolments
from monitord.store.records import read_record
from monitord.store.subjects import subject_by_id
from monitord.web import life_charts
from monitord.web.charts import Rule
from monitord.web.listing import one_page
from monitord.web.reading_charts import reading_charts
from monitord.web.rendering import (
    CARDS_A_PAGE,
    page,
    page_number,
    the_present,
    the_status,
    window_of,
)

Told = TypeVar("Told")

MODULE_RANGE = "30d"
LARGEST_ID = 2**63 - 1  # that SQLite takes


def module(module_id: int) -> str:
    present, found = the_present(), _find(module_id)
    if found is None or present.survey is None:
        return _not_surveyed()
    return page(
        "module",
        module=present.polled(found),
        identity=present.survey.subjects[module_id].identity,
        population=next((p for p in the_status().populations if p.includes(found)), None),
        alerts=[alert for alert in present.alerts if alert.module_id == module_id],
        notes=[warning for warning in found.warnings if warning != SIMULATED],
        history=_assessed(found, _history),
    )


def sheet(module_id: int) -> str:
    """Without its plot, since matplotlib would double the daemon's memory."""
    if (found := _find(module_id)) is None:
        return _not_surveyed()
    report = _assessed(found, partial(history_sheet, status=the_status(), plots=False))
    return render_markup(report or abort(503, "The database cannot be read."))


def _find(module_id: int) -> ModuleStatus | None:
    """None for one that is stored, but newer than the estimates."""
    found = next((each for each in the_status().modules if each.id == module_id), None)
    if found is None and not (module_id <= LARGEST_ID and _is_stored(module_id)):
        abort(404, "This host knows no such module.")
    return found


def _is_stored(module_id: int) -> bool:
    subject = the_present().stored(lambda database: subject_by_id(database, module_id))
    return subject is not None and subject.key.kind == "module"


def _not_surveyed() -> str:
    message = "Its first estimates are being worked out. This page will fill in by itself."
    return page("message", title="A new module", message=message)


def _assessed(found: ModuleStatus, tell: Callable[[ModuleStatus, Assessment], Told]) -> Told | None:
    present = the_present()
    assert present.survey is not None
    # The part is the one behind the estimates, even if its file has just been changed.
    subject, part = present.survey.subjects[found.id], present.survey.parts[found.id]

    def read(database: Database) -> Told:
        with database.reading():
            record = read_record(database, subject_by_id(database, found.id) or subject)
            return tell(
                found, Assessment(record, [part], present.settings, all_enrolments(database))
            )

    return present.stored(read)


def _history(found: ModuleStatus, assessment: Assessment) -> dict[str, Any]:
    record, failure = assessment.record, found.failure
    lanes = sorted({channel.lane for channel in assessment.channels})
    lane = request.args.get("lane", type=int)
    if lane is None or lane not in lanes:
        lane = found.verdict.lane or (found.drift.lane if found.drift else None) or 1
    marks = [Rule("x", parse_time_ms(failure.time), failure.status, "bad")] if failure else []
    window = window_of(record, MODULE_RANGE, live=record.subject.port is not None)
    events = sorted(assessment.events, key=lambda e: (e.time_ms, e.sequence), reverse=True)
    alerts = [each for each in events if each.kind == ALERT]
    slow_parts: dict[str, Callable[[], object]] = {
        "words": lambda: explain(found, the_status().populations, assessment),
        "readings": lambda: (
            window and reading_charts(record, window, marks, found.verdict.quantity)
        ),
        "drift": lambda: life_charts.drift_charts(assessment, lane, ended=found.drift is None),
        "stress": lambda: life_charts.stress_charts(assessment),
        "survival": lambda: life_charts.survival_chart(found, assessment),
    }
    return {
        **{name: make() for name, make in the_present().polls_first.giving_way(slow_parts.items())},
        "range": MODULE_RANGE,
        "lanes": lanes,
        "lane": lane,
        "alerts": one_page(alerts, page_number("alerts"), CARDS_A_PAGE),
        "events": one_page([e for e in events if e.kind != ALERT], page_number(), CARDS_A_PAGE),
    }
