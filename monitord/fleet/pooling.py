"""One answer for all hosts. The store's engine adds up their totals."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from monitord.base.errors import MonitordError
from monitord.base.text import count
from monitord.base.units import DAY_S, iso_time
from monitord.fleet.journeys import find_journeys
from monitord.fleet.model import Fleet, FleetHost
from monitord.fleet.parts import Parts, some
from monitord.fleet.roster import ChangedError, all_reports, all_time, make_roster
from monitord.fleet.sightings import Name, locate
from monitord.fleet.worst import describe, worst_journeys
from monitord.settings.timeseries import InfluxSettings
from monitord.timeseries.connection import Connection
from monitord.timeseries.engine import QUERY_TIMEOUT_S, Engine
from monitord.timeseries.influxql import InfluxQL
from monitord.timeseries.lines import original_text
from monitord.timeseries.probe import store_warnings
from monitord.timeseries.promql import PromQL, speaks_promql
from monitord.timeseries.schema import MODULE_TAGS
from monitord.timeseries.writer import v1_target

ATTEMPTS = 3


@dataclass(frozen=True, kw_only=True)
class FleetQuestion:
    confidence: float
    spares_confidence: float = 0.95
    modules: int = 20
    retire_after_s: float = 30 * DAY_S
    simulated: bool = False  # else the real modules, if there are any


def pool(store: InfluxSettings, folder: Path, question: FleetQuestion, now_s: int) -> Fleet:
    with Connection.to_store(store, folder, querying=True) as connection:
        engine: Engine = PromQL(connection)
        if not speaks_promql(connection):
            engine = InfluxQL(connection, v1_target(store))
        warnings = store_warnings(connection, store)
        connection.timeout_s = QUERY_TIMEOUT_S
        for _ in range(ATTEMPTS):
            with suppress(ChangedError), ThreadPoolExecutor(2) as beside:
                fleet = _pool(engine, beside, connection.url, question, now_s)
                fleet.warnings += warnings
                return fleet
    raise MonitordError("silent hosts are just coming back, so the totals would not add up yet")


def _pool(engine: Engine, beside: Executor, url: str, question: FleetQuestion, now_s: int) -> Fleet:
    """Much of a query's work uses only one of the store's cores, so several run side by side."""
    identity = (*MODULE_TAGS, "simulated")
    repeated = beside.submit(engine.repeated, "seen", "week", identity, all_time(now_s))
    everyone = all_reports(engine, now_s)
    real = [row for row in everyone if row.tags["simulated"] == "false"]
    others = [row for row in everyone if row.tags["simulated"] == "true"]
    simulated = question.simulated or not real
    reports = others if simulated else real
    if not reports:
        raise MonitordError(
            f"{url} holds no report from a {'simulated ' * question.simulated}host. Check the "
            "bucket, and 'monitord check' on a host; a first report takes some seconds to show."
        )
    roster = make_roster(reports, now_s, question.retire_after_s)
    summing = beside.submit(Parts, engine, roster)
    listing = beside.submit(roster.hosts, engine, now_s)
    places = locate(engine, roster, {row.named(MODULE_TAGS) for row in repeated.result()})
    several, shared = find_journeys(engine, roster, places)
    worst = worst_journeys(engine, roster, several, question.modules)
    parts, hosts = summing.result(), listing.result()
    roster.confirm(engine)
    moved = [journey for journey in several if len(journey.sightings) > 1]
    for journey in moved:
        parts.count_once(journey)
    populations = parts.populations(simulated, question.confidence, question.spares_confidence)

    silent = {host.origin for host in hosts if host.silent}
    by_part = {(each.vendor, each.part_number): each for each in populations}
    modules = []
    for journey in worst:
        vendor, part_number = map(original_text, journey.current.name[:2])
        population = by_part.get((vendor, part_number))
        modules.append(describe(journey, population, journey.current.origin in silent))
    return Fleet(
        time=iso_time(now_s * 1000),
        simulated=simulated,
        confidence=question.confidence,
        spares_confidence=question.spares_confidence,
        hosts=hosts,
        populations=populations,
        modules=modules,
        moved_modules=len(moved),
        outliers=parts.outliers(),
        warnings=list(_warnings(hosts, shared, 0 if simulated else len(others))),
    )


def _warnings(hosts: Sequence[FleetHost], shared: Sequence[Name], left_out: int) -> Iterator[str]:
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
