"""The pages. Each is whole as served; the script only draws its charts and keeps it fresh."""

import io
import math
from collections.abc import Sequence

from flask import Blueprint, Response, abort, request
from werkzeug.exceptions import HTTPException

from monitord.base.units import parse_time_ms
from monitord.drivers.transport.sysfs import natural_order
from monitord.life.estimate import Quantiles
from monitord.lifetest.report.tables import worst_first
from monitord.status.life_tests import TestProgress
from monitord.status.model import Population, SensorStatus
from monitord.status.populations import CONSTANT_RATE
from monitord.status.views.selection import Selection, switch_of, tally_by
from monitord.status.views.work_order import to_pull, write_work_order
from monitord.store.database import Database
from monitord.store.health import SwitchHealth
from monitord.store.records import read_record
from monitord.store.subjects import sensor_key, subject_by_key
from monitord.web import module_page
from monitord.web.charts import Rule
from monitord.web.listing import matching, one_page
from monitord.web.module_list import ModuleList, facets, population_link
from monitord.web.reading_charts import Readings, reading_charts
from monitord.web.rendering import (
    CARDS_A_PAGE,
    page,
    page_number,
    the_present,
    the_status,
    window_of,
)

CHAMBER_RANGE, TEST_RANGE = "7d", "all"
CHAMBERS_A_PAGE, UNITS_A_PAGE = 6, 32

MOST_MARKS = 20

pages = Blueprint("pages", __name__)
pages.get("/modules/<int:module_id>")(module_page.module)
pages.get("/modules/<int:module_id>/history")(module_page.sheet)


@pages.before_request
def wait_for_estimates() -> str | None:
    if the_present().survey is not None or request.endpoint == "pages.health":
        return None
    message = "The first estimates are being worked out."
    if request.endpoint == "pages.work_order":
        abort(503, message, retry_after=2)
    return page("message", title="Starting", message=f"{message} This page will fill in by itself.")


@pages.get("/")
def modules() -> str:
    status = the_status()
    roster = ModuleList(the_present(), status, request.args)
    switches, labels = facets(status.modules)
    return page(
        "modules",
        roster=roster,
        listed=one_page(roster.sorted(), page_number()),
        known=status.modules,
        switches=switches,
        labels=labels,
        assumed=sum(each.basis == "assumed" for each in roster.found),
    )


@pages.get("/work-order.csv")
def work_order() -> Response:
    status, file = the_status(), io.StringIO()
    roster = ModuleList(the_present(), status, request.args)
    write_work_order(file, status.host, to_pull(roster.chosen, Selection(roster.actions)))
    saved_as = f"attachment; filename=work-order-{status.time[:10]}.csv"
    return Response(file.getvalue(), mimetype="text/csv", headers={"Content-Disposition": saved_as})


@pages.get("/switches")
def switches() -> str:
    in_service = [module for module in the_status().modules if module.in_service]
    names, labels = facets(in_service)
    counts = tally_by(in_service, lambda module: switch_of(module.port))
    # Those known only from imported logs have no health.
    polled = {each.name: each for each in the_present().switches}

    def most_urgent_first(name: str) -> tuple[object, ...]:
        health = polled.get(name) or SwitchHealth(name=name)
        work = (-counts[name][action] for action in ("replace", "inspect", "watch"))
        return not health.error, *work, natural_order(name)

    found = matching(list({*names, *polled}), request.args.get("q", ""), str)
    return page(
        "switches",
        listed=one_page(sorted(found, key=most_urgent_first), page_number()),
        polled=polled,
        counts=counts,
        labels=labels,
        by_label={
            key: tally_by(in_service, lambda module, key=key: module.labels.get(key))  # type: ignore[misc]
            for key in labels
        },
    )


@pages.get("/populations")
def populations() -> str:
    selected = matching(the_status().populations, request.args.get("q", ""), _population_words)
    if wanted := request.args.get("population"):
        selected = [each for each in selected if population_link(each) == wanted]
    by_failures = sorted(selected, key=lambda each: -each.failures - each.suspected_failures)
    listed = one_page(by_failures, page_number(), CARDS_A_PAGE)
    decades = _decades(listed.rows)
    return page(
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
    listed = one_page(the_present().sensors, page_number(), CHAMBERS_A_PAGE)
    air = [_air(sensor) for sensor in listed.rows]
    return page("chambers", listed=listed, air=air, range=CHAMBER_RANGE)


@pages.get("/tests")
def tests() -> str:
    present, name = the_present(), request.args.get("name")
    if name is None:
        tests = [_current(each) for each in present.tests]
        return page("tests", listed=one_page(tests, page_number(), CARDS_A_PAGE))
    test = next((_current(each) for each in present.tests if each.name == name), None)
    if test is None:
        abort(404, "This host knows no such life test.")
    sensor = next((each for each in present.sensors if each.name == test.chamber), None)
    listed = one_page(worst_first(test.units), page_number(), UNITS_A_PAGE)
    air = sensor and _air(sensor, test)
    return page("test", test=test, listed=listed, air=air, quantiles=Quantiles)


def _current(test: TestProgress) -> TestProgress:
    from monitord.lifetest.evaluation.keeping import current  # slow to load, and seldom needed

    present = the_present()
    return present.stored(lambda database: current(database, test, present.now_ms)) or test


def _silences(test: TestProgress | None) -> list[Rule]:
    """Marks, because a short silence is narrower than a point of a long chart."""
    gaps = (*test.chamber_gaps, *test.gaps) if test else ()
    longest = sorted(gaps, key=lambda gap: -gap.hours)[:MOST_MARKS]
    return [
        Rule("x", parse_time_ms(gap.start), "silent" if gap.cause == "chamber" else "gap", "warn")
        for gap in longest
    ]


def _air(sensor: SensorStatus, test: TestProgress | None = None) -> Readings | None:
    present = the_present()

    def read(database: Database) -> Readings | None:
        with database.reading():
            subject = subject_by_key(database, sensor_key(sensor.name))
            if subject is None:
                return None
            record, live = read_record(database, subject), sensor.name in polled
            window = window_of(record, TEST_RANGE if test else CHAMBER_RANGE, live=live, test=test)
            return window and reading_charts(record, window, _silences(test))

    polled = present.monitor.poller.probes
    return present.stored(read)


@pages.get("/health")
def health() -> str:
    present = the_present()
    poller = present.monitor.poller
    devices = [each.health for each in poller.cages + list(poller.probes.values())]
    return page(
        "health",
        listed=one_page(present.alerts, page_number(), CARDS_A_PAGE),
        devices=sorted(
            (each for each in devices if each.errors or each.error),
            key=lambda each: (not each.error, -each.errors),
        ),
        buses=sorted(poller.buses, key=lambda bus: (-bus.missed_polls, -bus.poll_s)),
        empty_ports=sum(cage.empty_polls > 0 for cage in poller.cages),
        unmatched=present.monitor.setup.unmatched_part_patterns(),
    )


def error_page(error: HTTPException) -> str:
    return page("message", title=error.name, message=error.description, lasting=True)
