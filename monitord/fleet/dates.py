"""When the fleet's modules entered service, left it and failed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from monitord.base.units import DAY_S
from monitord.fleet.roster import Roster
from monitord.fleet.sightings import HostView
from monitord.life.service import ServiceChange, on_its_day
from monitord.readings.samples import Array
from monitord.status.service import stay
from monitord.timeseries.lines import Tags
from monitord.timeseries.schema import LABEL_PREFIX, PART_TAGS

Dated = tuple[Tags, ServiceChange | Array]  # an array has a change in each row


def dated_changes(pages: Iterable[Tags], roster: Roster, label: str | None) -> Iterator[Dated]:
    """A silent host reports no more failures, so its modules' time ends with its last report."""
    names = (*PART_TAGS, *([LABEL_PREFIX + label] if label else ()))
    groups: dict[tuple[str | None, ...], list[Tags]] = defaultdict(list)
    for tags in pages:
        groups[tuple(map(tags.get, names))].append(tags)
        if not roster.is_recent(roster.scope_of[tags["origin"]]):
            still_in = len(tags.get("joined", "").split()) - len(tags.get("left", "").split())
            if still_in:
                yield tags, on_its_day(roster.reported_s[tags["origin"]], -still_in)
    for group in groups.values():
        for name, joined, failures in (("joined", 1, 0), ("left", -1, 0), ("failed", 0, 1)):
            days = " ".join([tags.get(name, "") for tags in group]).split()
            day, count = np.unique(np.array(days, "datetime64[D]").astype(int), return_counts=True)
            yield group[0], np.c_[(day + 0.5) * DAY_S, joined * count, failures * count]


def earlier_changes(views: Iterable[HostView], roster: Roster) -> Iterator[Dated]:
    """For hosts with no inventory, such as the first release. A failure is dated when last seen."""
    for view in views:
        if view["device_hours"] or view["failures"]:
            last_s = view["last_seen_s"]
            going_on = view["in_service"] and roster.is_recent(view.scope)
            at_risk_s = roster.reported_s[view.origin] if going_on else None
            for change in stay(
                view["first_seen_s"], last_s, last_s if view["failures"] else None, at_risk_s
            ):
                yield view.totals.tags, change
