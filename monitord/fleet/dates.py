"""When the fleet's modules entered service, left it and failed."""

from collections import Counter
from collections.abc import Iterable, Iterator

from monitord.base.units import parse_time_ms
from monitord.fleet.roster import Roster
from monitord.fleet.sightings import HostView
from monitord.life.service import ServiceChange, on_its_day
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
        still_in: Counter[tuple[tuple[str, str], ...]] = Counter()
        for row in engine.sums("service", ["modules"], (*by, "day", "change"), scope):
            if not (modules := round(row.values["modules"])):
                continue
            tags, time_s = row.tags, parse_time_ms(row.tags.pop("day")) / 1000
            if tags.pop("change") == "failed":
                changes.append((tags, on_its_day(time_s, 0, modules)))
            else:
                changes.append((tags, on_its_day(time_s, modules)))
                still_in[tuple(sorted(tags.items()))] += modules
        for pairs, modules in still_in.items():
            if origin := (tags := dict(pairs)).get("origin"):
                changes.append((tags, on_its_day(roster.reported_s[origin], -modules)))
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
