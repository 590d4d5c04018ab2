"""When the fleet's modules entered service, left it and failed."""

from collections.abc import Iterable, Iterator

from monitord.base.units import parse_time_ms
from monitord.fleet.roster import Roster
from monitord.fleet.sightings import HostView
from monitord.life.service import ServiceChange, noon_of, on_its_day
from monitord.status.service import stay
from monitord.timeseries.engine import Engine
from monitord.timeseries.lines import Tags
from monitord.timeseries.schema import LABEL_PREFIX, PART_TAGS

Dated = tuple[Tags, ServiceChange]


def dated_changes(engine: Engine, roster: Roster, label: str | None) -> list[Dated]:
    """A silent host reports no more failures, so its modules' time ends with its last report."""
    group, changes = (*PART_TAGS, *([LABEL_PREFIX + label] if label else ())), []
    for scope in roster.scopes:
        by = group if roster.is_recent(scope) else (*group, "origin")
        rows = engine.sums("service", ["modules"], (*by, "day", "change"), scope)
        noon_s = {day: noon_of(parse_time_ms(day) / 1000) for day in {r.tags["day"] for r in rows}}
        for tags, values in rows:
            modules, time_s = values["modules"], noon_s[tags["day"]]
            if not modules:  # it was set to nothing
                continue
            if tags["change"] == "failed":
                changes.append((tags, ServiceChange(time_s, 0, modules)))
                continue
            changes.append((tags, ServiceChange(time_s, modules, 0)))
            if "origin" in tags:  # over all its days, this takes out those that are still in
                changes.append((tags, on_its_day(roster.reported_s[tags["origin"]], -modules)))
    return changes


def earlier_changes(views: Iterable[HostView], roster: Roster) -> Iterator[Dated]:
    """Hosts of the first release send no dates. A failure there is dated when last seen."""
    for view in views:
        if view["device_hours"] or view["failures"]:
            last_s = view["last_seen_s"]
            going_on = view["in_service"] and roster.is_recent(view.scope)
            at_risk_s = roster.reported_s[view.origin] if going_on else None
            for change in stay(
                view["first_seen_s"], last_s, last_s if view["failures"] else None, at_risk_s
            ):
                yield view.totals.tags, change
