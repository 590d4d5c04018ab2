"""Looks up what each host says of particular modules."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from monitord.fleet.engine import Engine, Row, Scope
from monitord.fleet.roster import VALUES_PER_QUERY, Roster, batches
from monitord.fleet.schema import MODULE_TAGS, NOT_RANKED, SERVICE_FIELDS, unpack_state

_ALWAYS = ("state", "device_hours", "life_left_hours", "first_seen_s", "last_seen_s")
_IN_SERVICE = ("failure_rate_fit", "next_year_failures")

Name = tuple[str, ...]  # the values of MODULE_TAGS


@dataclass
class Sighting:
    """One module on one host."""

    name: Name
    totals: Row
    scope: Scope
    details: dict[str, list[Row]] = field(default_factory=dict)  # by measurement

    def __getitem__(self, name: str) -> float:
        return self.totals.values.get(name, 0.0)

    @property
    def origin(self) -> str:
        return self.totals.tags["origin"]

    def detail(self, measurement: str) -> list[Row]:
        """Without the series that were set to nothing."""
        return [row for row in self.details.get(measurement, []) if any(row.values.values())]


def find_sightings(engine: Engine, roster: Roster, names: Collection[Name]) -> list[Sighting]:
    found, names_in = [], defaultdict(set)
    for row in _look_up(engine, "seen", ["day"], roster.ever, names):
        if scope := roster.scope_of.get(row.tags["origin"]):
            names_in[scope].add(row.named(MODULE_TAGS))
    for scope, its_names in names_in.items():
        for row in _look_up(engine, "module_totals", _ALWAYS + _IN_SERVICE, scope, its_names):
            values = row.values
            # The fields of a line that has just arrived may not all show yet.
            if not values.get("last_seen_s") or not values.keys() >= set(_ALWAYS):
                continue
            values.update(unpack_state(round(values["state"])))
            values["never_removed"] = values["in_service"]
            retired = roster.is_retired(row.tags["origin"])
            if retired or not values["in_service"]:
                values.update(dict.fromkeys(SERVICE_FIELDS, 0))
            if retired:
                values["life_left_hours"] = NOT_RANKED
            found.append(Sighting(row.named(MODULE_TAGS), row, scope))
    return found


def add_details(
    engine: Engine, sightings: Sequence[Sighting], measurement: str, fields: Sequence[str]
) -> None:
    by_scope: dict[Scope, list[Sighting]] = defaultdict(list)
    for each in sightings:
        by_scope[each.scope].append(each)
    for scope, members in by_scope.items():
        rows: dict[tuple[Name, str], list[Row]] = defaultdict(list)
        names = {each.name for each in members}
        for row in _look_up(engine, measurement, fields, scope, names):
            rows[row.named(MODULE_TAGS), row.tags["origin"]].append(row)
        for each in members:
            each.details[measurement] = rows[each.name, each.origin]


def _look_up(
    engine: Engine, measurement: str, fields: Sequence[str], scope: Scope, names: Collection[Name]
) -> Iterator[Row]:
    """By serial; or by place, for a module whose serial is blank or shared."""
    serials = {name for name in names if not name[-1]}
    for tag, wanted in (("serial", serials), ("apart", set(names) - serials)):
        values = sorted({name[MODULE_TAGS.index(tag)] for name in wanted})
        for batch in batches(values, VALUES_PER_QUERY):
            rows = engine.latest(measurement, fields, scope.narrowed(tag, batch))
            yield from (row for row in rows if row.named(MODULE_TAGS) in wanted)
