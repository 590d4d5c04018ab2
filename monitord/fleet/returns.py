"""Records a list of returns in the store itself, for modules on any host or on none."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from monitord.base.errors import InputError, MonitordError
from monitord.base.text import count, moment
from monitord.base.units import DAY_S, iso_time
from monitord.fleet.directory import locate
from monitord.fleet.journeys import Journey, find_journeys, stored_returns
from monitord.fleet.pooling import find_roster, querying
from monitord.fleet.roster import all_time
from monitord.fleet.sightings import Name, sightings_on
from monitord.fleet.totals import host_totals
from monitord.readings.names import folded, folded_vendor
from monitord.settings.timeseries import InfluxSettings
from monitord.tables.returns import Return, ReturnRow, ReturnsOutcome, outcome_of
from monitord.timeseries.connection import Connection
from monitord.timeseries.lines import body, original_text, series
from monitord.timeseries.schema import MODULE_TAGS, FailureCode
from monitord.timeseries.writer import Writer, WriteTally


def record_fleet_returns(
    store: InfluxSettings, folder: Path, returns: Sequence[Return], undo: bool, now_ms: int
) -> ReturnsOutcome:
    """One series for each module holds when it failed, so a list given twice counts once."""
    found, stored = _find(store, folder, returns, now_ms // 1000)
    rows, lines = [], []
    # A module fails once, so of several rows for it the earliest holds.
    for each in sorted(returns, key=lambda each: (each.time_ms is None, each.time_ms)):
        rows.append(row := ReturnRow(row=each.row, serial=each.serial, result="unknown"))
        if not (known := found[folded(each.serial)]):
            continue
        try:
            journey = _meant(each, known)
            name, failed_s = journey.current.name, 0 if undo else _failed_s(each, journey, now_ms)
        except InputError as error:
            row.result, row.reason = "refused", str(error)
            continue
        name = next((view.name for view in journey.sightings if view.name in stored), name)
        on_a_host = any(view["failures"] for view in journey.sightings)
        if undo and name not in stored:
            row.result, row.reason = "refused", "the fleet's list of returns does not have it"
        elif not undo and (on_a_host or name in stored):
            row.result = "already_recorded"
        else:
            row.result = "taken_back" if undo else "recorded"
            row.time = None if undo else iso_time(failed_s * 1000)
            stored[name] = failed_s
            lines.append(f"{body(_series(name, journey), {'failed_s': failed_s})} {now_ms}")
    tally = WriteTally()
    with Connection.to_store(store, folder) as connection:
        Writer(connection, store).write(lines, tally)
    if tally.refused:
        raise MonitordError(f"the store refused {count(tally.refused, 'return')}: {tally.cause}")
    return outcome_of(rows)


def _find(
    store: InfluxSettings, folder: Path, returns: Sequence[Return], now_s: int
) -> tuple[dict[str, list[Journey]], dict[Name, float]]:
    """The modules that have each folded serial, and the returns that the store holds."""
    with querying(store, folder) as (engine, _):
        roster, _ = find_roster(engine, store, False, 30 * DAY_S, now_s)
        stored = stored_returns(engine, replace(all_time(now_s), only=roster.ever.only))
        hosts = roster.hosts(roster.last_reports(engine), now_s)
        earlier = sightings_on(engine, roster, [h.origin for h in hosts if not h.sends_verdicts])
        places = locate(host_totals(engine, roster).pages, earlier, [row.serial for row in returns])
        journeys, _ = find_journeys(engine, roster, places, stored)
    found = defaultdict(list)
    for journey in journeys:
        found[folded(original_text(journey.current.name[2]))].append(journey)
    return found, stored


def _series(name: Name, journey: Journey) -> str:
    """The part is spelled as it is compared, so that no host's spelling makes a second series."""
    tags = dict(zip(MODULE_TAGS, name, strict=True))
    return series("return", tags | {"simulated": journey.current.totals.tags["simulated"]})


def _meant(row: Return, known: Sequence[Journey]) -> Journey:
    """A list often names a reseller, so the vendor only decides between several."""
    found = [each for each in known if folded(row.part_number) in ("", each.current.name[1])]
    if not found:
        parts = ", ".join(sorted({each.current.name[1] for each in known}))
        raise InputError(f"the module with this serial is a {parts}, not {row.part_number}")
    vendor = folded_vendor(row.vendor)
    found = [each for each in found if vendor and each.current.name[0] == vendor] or found
    if len(found) > 1:
        raise InputError(
            f"{len(found)} modules have this serial; give its part_number, or use its own host"
        )
    return found[0]


def _failed_s(row: Return, journey: Journey, now_ms: int) -> int:
    """With no time, it failed when it was last seen. A date alone may be a day off either way."""
    if journey.outcome == FailureCode.EXCLUDED:
        host = original_text(journey.current.totals.tags["host"])
        raise InputError(f"{host} has excluded its failure, as not the module's own")
    if row.time_ms is None:
        return round(journey.current["last_seen_s"])
    time_s, first_s = row.time_ms / 1000, min(each["first_seen_s"] for each in journey.sightings)
    if time_s < first_s - DAY_S:
        raise InputError(f"it was first seen later, at {moment(first_s * 1000)}")
    if time_s > now_ms / 1000 + DAY_S:
        raise InputError(f"{moment(row.time_ms)} is in the future")
    return round(max(time_s, first_s))
