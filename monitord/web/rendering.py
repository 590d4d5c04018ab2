"""What every page shares: the request's view of the daemon, its parameters, and the frame."""

import math
from urllib.parse import urlencode

from flask import abort, g, request, stream_template

from monitord.base.units import parse_duration_s, parse_time_ms
from monitord.status.life_tests import TestProgress
from monitord.status.model import Status
from monitord.store.records import Record
from monitord.web.module_list import population_link
from monitord.web.present import Present
from monitord.web.thinning import Window

RANGES = {"1h": "Hour", "1d": "Day", "7d": "Week", "30d": "Month", "1y": "Year", "all": "All"}
CARDS_A_PAGE = 20
SHORTEST_WINDOW_MS = 1000


def the_present() -> Present:
    present: Present = g.present
    return present


def the_status() -> Status:
    survey = the_present().survey
    assert survey is not None
    return survey.status


def page_number(name: str = "page") -> int:
    return request.args.get(name, 1, type=int)


def page(template: str, **values: object) -> str:
    present = the_present()
    pieces = stream_template(
        f"{template}.html",
        present=present,
        alert_count=len(present.alerts),
        # Links are relative, so the pages also work under a reverse proxy's prefix.
        root="../" * (request.path.count("/") - 1) or "./",
        link=_link,
        ranges=RANGES,
        population_link=population_link,
        **values,
    )
    return "".join(present.polls_first.giving_way(pieces))


def _link(**changes: object) -> str:
    """This page with other parameters. None drops one."""
    merged = {**request.args.to_dict(flat=False), "page": None, **changes}
    return "?" + urlencode({name: value for name, value in merged.items() if value}, doseq=True)


def window_of(
    record: Record, usual: str, *, live: bool, test: TestProgress | None = None
) -> Window | None:
    """What `range` and `end` ask for. A live history runs up to now, so that a silence shows."""
    if not record.entries:
        return None
    first_ms = min(page.first_ms for page in record.pages())
    last_ms = max(page.last_ms for page in record.pages())
    if live:
        last_ms = max(last_ms, the_present().now_ms)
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
