"""Records a list of returns in the store itself, for modules on any host or on none."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from monitord.base.errors import MonitordError
from monitord.base.text import count, moment
from monitord.base.units import DAY_S
from monitord.fleet.directory import locate
from monitord.fleet.journeys import Journey, find_journeys, stored_returns
from monitord.fleet.pooling import find_roster, querying
from monitord.fleet.roster import all_time
from monitord.fleet.sightings import Name
from monitord.readings.names import folded
from monitord.settings.timeseries import InfluxSettings
from monitord.tables.returns import Return
from monitord.timeseries.connection import Connection
from monitord.timeseries.lines import body, original_text, series, stored_text
from monitord.timeseries.schema import MODULE_TAGS, FailureCode
from monitord.timeseries.writer import Writer, WriteTally


@dataclass
class FleetReturns:
    """Serials, by what became of their rows."""

    recorded: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)  # each a sentence that names the row


def record_returns(
    store: InfluxSettings, folder: Path, returns: Sequence[Return], undo: bool, now_ms: int
) -> FleetReturns:
    """One series for each module holds when it failed, so a list given twice counts once."""
    found, stored = _find(store, folder, returns, now_ms // 1000)
    result, lines = FleetReturns(), {}
    for row in returns:
        matches = [each for each in found[folded(row.serial)] if _is_meant(row, each)]
        if not matches:
            result.unknown.append(row.serial)
            continue
        journey, name = matches[0], matches[0].current.name
        if len(matches) > 1:
            cause = "several modules have that serial; give its part_number, or use its own host"
        else:
            cause = "" if undo else _objection(row, journey, now_ms)
        if cause:
            result.refused.append(f"Row {row.row}, {row.serial}: {cause}.")
            continue
        failed_s = 0 if undo else _failed_s(row, journey)
        on_its_host = not undo and any(each["failures"] for each in journey.sightings)
        if name in lines or on_its_host or failed_s == stored.get(name, 0):
            result.unchanged.append(row.serial)
            continue
        tags = {
            tag: journey.current.totals.tags.get(tag, "") for tag in (*MODULE_TAGS, "simulated")
        }
        tags["vendor"], tags["part_number"] = name[:2]  # as every host's spelling gives them
        lines[name] = f"{body(series('return', tags), {'failed_s': failed_s})} {now_ms}"
        result.recorded.append(row.serial)
    tally = WriteTally()
    with Connection.to_store(store, folder) as connection:
        Writer(connection, store).write(lines.values(), tally)
    if tally.refused:
        raise MonitordError(f"the store refused {count(tally.refused, 'return')}: {tally.cause}")
    return result


def _find(
    store: InfluxSettings, folder: Path, returns: Sequence[Return], now_s: int
) -> tuple[dict[str, list[Journey]], dict[Name, float]]:
    """The modules that have each folded serial, and the returns that the store holds."""
    spellings = {text for row in returns for text in (row.serial, folded(row.serial))}
    with querying(store, folder) as (engine, _):
        roster, _ = find_roster(engine, store, False, 30 * DAY_S, now_s)
        stored = stored_returns(engine, replace(all_time(now_s), only=roster.ever.only))
        places = locate(engine, roster, set(), {(stored_text(each), "") for each in spellings})
        journeys, _ = find_journeys(engine, roster, places, stored)
    found = defaultdict(list)
    for journey in journeys:
        found[folded(original_text(journey.current.name[2]))].append(journey)
    return found, stored


def _is_meant(row: Return, journey: Journey) -> bool:
    """A list often names a reseller, so the vendor is not compared."""
    return not row.part_number or folded(row.part_number) == journey.current.name[1]


def _objection(row: Return, journey: Journey, now_ms: int) -> str:
    first_s = min(each["first_seen_s"] for each in journey.sightings)
    if journey.outcome == FailureCode.EXCLUDED:
        host = original_text(journey.current.totals.tags["host"])
        return f"{host} has excluded its failure, as not the module's own"
    # A date with no time of day is midnight, which can be before the module came on that day.
    if row.time_ms is not None and row.time_ms / 1000 < first_s - DAY_S:
        return f"it was first seen later, at {moment(first_s * 1000)}"
    if row.time_ms is not None and row.time_ms / 1000 > now_ms / 1000 + DAY_S:
        return f"{moment(row.time_ms)} is in the future"
    return ""


def _failed_s(row: Return, journey: Journey) -> int:
    """With no time, it is when an earlier list said, or else when it was last seen."""
    if row.time_ms is None:
        return round(journey.returned_s or journey.current["last_seen_s"])
    return round(max(row.time_ms / 1000, min(each["first_seen_s"] for each in journey.sightings)))
