"""One answer for all hosts. Each has added up its own modules."""

import gc
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from monitord.base.errors import MonitordError
from monitord.base.text import count
from monitord.base.units import DAY_S, iso_time
from monitord.fleet.dates import dated_changes, earlier_changes
from monitord.fleet.directory import locate
from monitord.fleet.journeys import find_journeys, stored_returns
from monitord.fleet.model import Fleet, FleetGroup, FleetHost
from monitord.fleet.orders import SparesQuestion
from monitord.fleet.parts import Parts
from monitord.fleet.roster import Roster, all_reports, all_time, make_roster
from monitord.fleet.sightings import Name, sightings_on
from monitord.fleet.spares_report import some
from monitord.fleet.totals import host_totals
from monitord.fleet.verdicts import (
    Judged,
    calls_for_action,
    earlier_verdicts,
    hosts_verdicts,
    in_order,
)
from monitord.fleet.worst import describe, to_pull, worst_journeys
from monitord.readings.names import population_key
from monitord.settings.timeseries import InfluxSettings
from monitord.timeseries.connection import Connection
from monitord.timeseries.engine import QUERY_TIMEOUT_S, Engine
from monitord.timeseries.influxql import InfluxQL
from monitord.timeseries.lines import original_text
from monitord.timeseries.narrowing import Narrowing
from monitord.timeseries.probe import store_warnings
from monitord.timeseries.promql import PromQL, speaks_promql
from monitord.timeseries.schema import CALLS_FOR_ACTION, LABEL_PREFIX
from monitord.timeseries.writer import v1_target


@dataclass(frozen=True, kw_only=True)
class FleetQuestion(SparesQuestion):
    modules: int = 20
    retire_after_s: float = 30 * DAY_S
    simulated: bool = False  # else the real modules, if there are any
    by: str | None = None  # a label
    work_order: bool = False


def pool(store: InfluxSettings, folder: Path, question: FleetQuestion, now_s: int) -> Fleet:
    with querying(store, folder) as (engine, warnings), _without_collector():
        fleet = _pool(engine, store, question, now_s)
    fleet.warnings += warnings
    return fleet


@contextmanager
def querying(store: InfluxSettings, folder: Path) -> Iterator[tuple[Engine, list[str]]]:
    """The store's engine, and warnings about its settings."""
    with Connection.to_store(store, folder, querying=True) as connection:
        engine: Engine = PromQL(connection)
        if not speaks_promql(connection):
            engine = Narrowing(InfluxQL(connection, v1_target(store)))
        warnings = store_warnings(connection, store)
        connection.timeout_s = QUERY_TIMEOUT_S
        yield engine, warnings


@contextmanager
def _without_collector() -> Iterator[None]:
    """The store's rows hold no cycles, and searching them for some takes a tenth of the time."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def find_roster(
    engine: Engine, store: InfluxSettings, simulated: bool, retire_after_s: float, now_s: int
) -> tuple[Roster, int]:
    """Of the real hosts, if there are any; and how many simulated ones that leaves out."""
    everyone = all_reports(engine, now_s)
    real = [row for row in everyone if row.tags["simulated"] == "false"]
    others = [row for row in everyone if row.tags["simulated"] == "true"]
    reports = others if simulated or not real else real
    if not reports:
        raise MonitordError(
            f"{store.query_url or store.url} holds no report from a {'simulated ' * simulated}"
            "host. Check the bucket, and 'monitord check' on a host; a first report takes some "
            "seconds to show."
        )
    return make_roster(reports, now_s, retire_after_s), len(others) * (reports is real)


def _pool(engine: Engine, store: InfluxSettings, question: FleetQuestion, now_s: int) -> Fleet:
    roster, left_out = find_roster(
        engine, store, question.simulated, question.retire_after_s, now_s
    )
    with ThreadPoolExecutor(1) as beside:
        reporting = beside.submit(roster.last_reports, engine)
        urgent = beside.submit(calls_for_action, engine, roster)
        totals = host_totals(engine, roster)
    hosts = roster.hosts(reports := reporting.result(), now_s)
    listed = {tags["origin"] for tags in totals.pages}
    unlisted = sightings_on(engine, roster, [h.origin for h in hosts if h.origin not in listed])
    judging = {host.origin for host in hosts if host.sends_verdicts}
    earlier = [view for view in unlisted if view.origin not in judging]
    returns = stored_returns(engine, replace(all_time(now_s), only=roster.ever.only))
    places = locate(totals.pages, unlisted, [original_text(name[2]) for name in returns])
    several, shared = find_journeys(engine, roster, places, returns)
    corrected = [journey for journey in several if journey.needs_correcting]
    ranks = {row.tags["origin"]: row.values["rank"] for row in reports if "rank" in row.values}
    said = hosts_verdicts(engine, roster, urgent.result(), ranks, corrected, question.modules)
    parts, silent = (
        Parts(totals, roster, question.by),
        {host.origin for host in hosts if host.silent},
    )
    judged = in_order(said | earlier_verdicts(engine, earlier), corrected, silent, parts.assumed)
    worst = worst_journeys(engine, roster, several, judged[: question.modules])
    parts.add_changes(dated_changes(totals.pages, roster, question.by))
    parts.add_changes(earlier_changes(unlisted, roster))

    for journey in corrected:
        parts.count_once(journey)
    for each in judged:
        if each.verdict.action == "replace":
            parts.add_to_replace(each.tags)
    populations, orders = parts.results(None, question, roster.simulated, now_s)
    by_part = {population_key(each.vendor, each.part_number): each for each in populations}
    warnings = list(_warnings(hosts, shared, left_out))
    journeys = chain(several, (journey for _, journey in worst))
    read = chain(earlier, (each for j in journeys for each in j.sightings if each.is_packed))
    unread = places.union(e.place for e in judged[: question.modules]) - {e.place for e in read}
    lacking = {origin for _, origin in unread}
    lacking |= {h.origin for h in hosts if h.sends_verdicts and h.modules} - listed
    if lacking:
        warnings.append(_lacking_warning([h.host for h in hosts if h.origin in lacking]))
    if question.by and not any(parts.values):
        warnings.append(f"No module has the label {question.by!r}.")
    return Fleet(
        time=iso_time(now_s * 1000),
        simulated=roster.simulated,
        confidence=question.confidence,
        spares_confidence=question.spares_confidence,
        horizon_hours=question.horizon_hours,
        actions=_actions(judged),
        to_pull=to_pull(engine, roster, judged, question.work_order),
        orders=orders,
        by=question.by,
        groups=list(_groups(parts, judged, question, roster.simulated, now_s)),
        hosts=hosts,
        populations=populations,
        modules=[
            describe(
                each, journey, by_part.get(parts.key_of(each.tags)), each.tags["origin"] in silent
            )
            for each, journey in worst
        ],
        moved_modules=sum(len(journey.sightings) > 1 for journey in corrected),
        returned_modules=sum(journey.is_returned for journey in corrected),
        outliers=parts.outliers(),
        warnings=warnings,
    )


def _actions(judged: Iterable[Judged]) -> dict[str, int]:
    counts = Counter[str](each.verdict.action for each in judged)
    return {action: counts[action] for action in CALLS_FOR_ACTION}


def _groups(
    parts: Parts, judged: Sequence[Judged], question: FleetQuestion, simulated: bool, now_s: int
) -> Iterator[FleetGroup]:
    """The stock is the whole fleet's, so it is set against no group."""
    tag = f"{LABEL_PREFIX}{question.by}"
    for value in parts.values:
        populations, orders = parts.results(value, replace(question, stock=()), simulated, now_s)
        yield FleetGroup(
            value=original_text(value) or None,
            actions=_actions(each for each in judged if each.tags.get(tag, "") == value),
            populations=populations,
            orders=orders,
        )


def _lacking_warning(hosts: Sequence[str]) -> str:
    return (
        f"The store has only part of the last report from {some(hosts, 'host')}, so modules may "
        "be miscounted or missing from the lists. If that lasts, run 'monitord resend' there, and "
        "check that VictoriaMetrics has -dedup.minScrapeInterval=1ms."
    )


def _warnings(hosts: Sequence[FleetHost], shared: Sequence[Name], left_out: int) -> Iterator[str]:
    if earlier := [host.host for host in hosts if not host.sends_verdicts and not host.retired]:
        yield (
            f"An earlier release runs on {some(earlier, 'host')}. Its hours and failures count, "
            "but it sends no verdicts or labels, so a worn module there may not be listed."
        )
    if shared:
        serials = some(sorted(original_text(name[2]) for name in shared), "serial")
        yield (
            f"Seen on two hosts at once, and so counted as separate modules: {serials}. "
            "If one log was imported on both, its hours count twice."
        )
    if refusing := [host.host for host in hosts if host.refused_lines and not host.retired]:
        yield f"The store has refused lines from {some(refusing, 'host')}; their logs say why."
    if left_out:
        yield f"Left out the simulated modules of {count(left_out, 'host')}: see --simulated."
