"""The pages. Each is whole as served; the script only draws its charts and keeps it fresh."""

import math
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlencode

from flask import Blueprint, abort, g, render_template, request
from werkzeug.exceptions import HTTPException

from monitord.base.units import parse_duration_s, parse_time_ms
from monitord.life.estimate import Quantiles
from monitord.lifetest.report.tables import worst_first
from monitord.status.assessment import Assessment
from monitord.status.explain import explain
from monitord.status.life_tests import TestProgress
from monitord.status.model import ModuleStatus, Population, SensorStatus, Status
from monitord.status.populations import CONSTANT_RATE
from monitord.status.words import SIMULATED
from monitord.store.database import Database
from monitord.store.enrolments import all_enrolments
from monitord.store.records import Record, read_record
from monitord.store.subjects import sensor_key, subject_by_id, subject_by_key
from monitord.web import life_charts
from monitord.web.charts import Rule
from monitord.web.listing import WORST_FIRST, ModuleList, descends, has_failed, matching, one_page
from monitord.web.present import Present
from monitord.web.reading_charts import Readings, reading_charts
from monitord.web.thinning import Window

RANGES = {"1h": "Hour", "1d": "Day", "7d": "Week", "30d": "Month", "1y": "Year", "all": "All"}
MODULE_RANGE, CHAMBER_RANGE, TEST_RANGE = "30d", "7d", "all"
CHAMBERS_A_PAGE, CARDS_A_PAGE, UNITS_A_PAGE = 6, 20, 32
SHORTEST_WINDOW_MS = 1000

pages = Blueprint("pages", __name__)


@pages.before_request
def wait_for_estimates() -> str | None:
    waiting = _present().survey is None and request.endpoint != "pages.health"
    message = "The first estimates are being worked out. This page will fill in by itself."
    return _page("message", title="Starting", message=message) if waiting else None


@pages.get("/")
def modules() -> str:
    roster = ModuleList(_present(), _status().modules)
    group, order = request.args.get("show", "all"), request.args.get("sort", WORST_FIRST)
    selected = roster.select(group, request.args.get("q", ""), order)
    working = (m for m in roster.modules if not (m.removed or m.test or has_failed(m)))
    return _page(
        "modules",
        roster=roster,
        listed=one_page(selected, _page_number()),
        group=group,
        order=order,
        descending=descends(order),
        next_to_go=next((each for each in working if each.soonest.p50 is not None), None),
        assumed=sum(each.basis == "assumed" for each in roster.modules),
    )


@pages.get("/modules/<int:module_id>")
def module(module_id: int) -> str:
    present, status = _present(), _status()
    found = next((each for each in status.modules if each.id == module_id), None)
    if found is None or present.survey is None:
        abort(404, "This host knows no such module.")
    subject = present.survey.subjects[module_id]
    return _page(
        "module",
        module=present.polled(found),
        identity=subject.identity,
        tone=ModuleList(present, [found]).tone(found),
        alerts=[alert for alert in present.alerts if alert.module_id == module_id],
        notes=[warning for warning in found.warnings if warning != SIMULATED],
        history=present.stored(lambda database: _history(database, found)),
    )


def _history(database: Database, module: ModuleStatus) -> dict[str, Any]:
    present = _present()
    assert present.survey is not None
    subject, part = present.survey.subjects[module.id], present.survey.parts[module.id]
    with database.reading():
        # The part is the one behind the estimates, even if its file has just been changed.
        record = read_record(database, subject_by_id(database, module.id) or subject)
        assessment = Assessment(record, [part], present.settings, all_enrolments(database))
        lanes = sorted({channel.lane for channel in assessment.channels})
        lane = request.args.get("lane", type=int)
        if lane is None or lane not in lanes:
            lane = (module.drift.lane if module.drift else None) or 1
        failure = module.failure
        marks = [Rule("x", parse_time_ms(failure.time), failure.status, "bad")] if failure else []
        window = _window(record, MODULE_RANGE, live=module.port is not None)
        return {
            "words": explain(module, _status().populations, assessment),
            "range": MODULE_RANGE,
            "readings": window and reading_charts(record, window, marks),
            "lanes": lanes,
            "lane": lane,
            "drift": life_charts.drift_charts(assessment, lane, ended=module.drift is None),
            "stress": life_charts.stress_charts(assessment),
            "survival": life_charts.survival_chart(module, assessment),
            "events": one_page(
                sorted(assessment.events, key=lambda e: (e.time_ms, e.sequence), reverse=True),
                _page_number(),
                CARDS_A_PAGE,
            ),
        }


@pages.get("/populations")
def populations() -> str:
    selected = matching(_status().populations, request.args.get("q", ""), _population_words)
    by_failures = sorted(selected, key=lambda each: -each.failures - each.suspected_failures)
    listed = one_page(by_failures, _page_number(), CARDS_A_PAGE)
    decades = _decades(listed.rows)
    return _page(
        "populations", listed=listed, decades=decades, log10=math.log10, constant_rate=CONSTANT_RATE
    )


def _population_words(each: Population) -> str:
    return "\n".join(filter(None, [each.vendor, each.part_number, each.serial, each.test]))


def _decades(populations: Sequence[Population]) -> range:
    """The powers of ten of an axis that holds all their bounds."""
    bounds = [b for p in populations for b in (p.mttf_lower_hours, p.mttf_upper_hours) if b]
    low, high = math.log10(min(bounds, default=1)), math.log10(max(bounds, default=1))
    return range(math.floor(low), math.ceil(high + 0.3) + 1)


@pages.get("/chambers")
def chambers() -> str:
    listed = one_page(_present().sensors, _page_number(), CHAMBERS_A_PAGE)
    air = [_air(sensor) for sensor in listed.rows]
    return _page("chambers", listed=listed, air=air, range=CHAMBER_RANGE)


@pages.get("/tests")
def tests() -> str:
    present, name = _present(), request.args.get("name")
    if name is None:
        return _page("tests", listed=one_page(present.tests, _page_number(), CARDS_A_PAGE))
    test = next((each for each in present.tests if each.name == name), None)
    if test is None:
        abort(404, "This host knows no such life test.")
    sensor = next((each for each in present.sensors if each.name == test.chamber), None)
    listed = one_page(worst_first(test.units), _page_number(), UNITS_A_PAGE)
    air = sensor and _air(sensor, test)
    return _page("test", test=test, listed=listed, air=air, quantiles=Quantiles)


def _air(sensor: SensorStatus, test: TestProgress | None = None) -> Readings | None:
    present = _present()

    def read(database: Database) -> Readings | None:
        with database.reading():
            subject = subject_by_key(database, sensor_key(sensor.name))
            if subject is None:
                return None
            record, live = read_record(database, subject), sensor.name in polled
            window = _window(record, TEST_RANGE if test else CHAMBER_RANGE, live=live, test=test)
            return window and reading_charts(record, window)

    polled = present.monitor.poller.probes
    return present.stored(read)


@pages.get("/health")
def health() -> str:
    present = _present()
    poller = present.monitor.poller
    devices = [each.health for each in poller.cages + list(poller.probes.values())]
    return _page(
        "health",
        listed=one_page(present.alerts, _page_number(), CARDS_A_PAGE),
        devices=sorted(
            (each for each in devices if each.errors or each.error),
            key=lambda each: (not each.error, -each.errors),
        ),
        buses=sorted(poller.buses, key=lambda bus: (-bus.missed_polls, -bus.poll_s)),
        empty_ports=sum(cage.empty_polls > 0 for cage in poller.cages),
        unmatched=present.monitor.setup.unmatched_part_patterns(),
    )


def error_page(error: HTTPException) -> str:
    return _page("message", title=error.name, message=error.description, lasting=True)


def _window(
    record: Record, usual: str, *, live: bool, test: TestProgress | None = None
) -> Window | None:
    """What `range` and `end` ask for. A live history runs up to now, so that a silence shows."""
    if not record.entries:
        return None
    first_ms = min(page.first_ms for page in record.pages())
    last_ms = max(page.last_ms for page in record.pages())
    if live:
        last_ms = max(last_ms, _present().now_ms)
    if test:
        first_ms = parse_time_ms(test.started)
        last_ms = parse_time_ms(test.stopped) if test.stopped else last_ms
    length, end = request.args.get("range", usual), request.args.get("end")
    try:
        end_ms = min(max(parse_time_ms(end), first_ms), last_ms) if end else last_ms
        length_ms = math.inf if length == "all" else parse_duration_s(length) * 1000
    except ValueError as error:
        abort(400, f"{error}.")
    return Window(min(max(end_ms - length_ms, first_ms), end_ms - SHORTEST_WINDOW_MS), end_ms)


def _present() -> Present:
    present: Present = g.present
    return present


def _status() -> Status:
    survey = _present().survey
    assert survey is not None
    return survey.status


def _page_number() -> int:
    return request.args.get("page", 1, type=int)


def _link(**changes: object) -> str:
    """This page with other parameters. None drops one."""
    merged = {**request.args, "page": None, **changes}
    return "?" + urlencode({name: value for name, value in merged.items() if value})


def _page(template: str, **values: object) -> str:
    present = _present()
    return render_template(
        f"{template}.html",
        present=present,
        alert_count=len(present.alerts),
        # Links are relative, so the pages also work under a reverse proxy's prefix.
        root="../" * (request.path.count("/") - 1) or "./",
        link=_link,
        ranges=RANGES,
        **values,
    )
