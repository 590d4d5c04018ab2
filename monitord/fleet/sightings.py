"""Looks up what each host says of particular modules."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from monitord.fleet.engine import Engine, Row, Scope
from monitord.fleet.roster import Roster, batches
from monitord.fleet.schema import MODULE_FIELDS, MODULE_TAGS, NOT_RANKED, SERVICE_FIELDS

NAMES_PER_QUERY = 200

Name = tuple[str, ...]  # the values of MODULE_TAGS


@dataclass
class Sighting:
    """One module on one host."""

    name: Name
    totals: Row
    scope: Scope
    details: dict[str, list[Row]] = field(default_factory=dict)  # by measurement

    def __getitem__(self, name: str) -> float:
        return self.totals.values[name]

    @property
    def origin(self) -> str:
        return self.totals.tags["origin"]

    def detail(self, measurement: str) -> list[Row]:
        """Without the series that were set to nothing."""
        return [row for row in self.details.get(measurement, []) if any(row.values.values())]


def find_sightings(engine: Engine, roster: Roster, names: Collection[Name]) -> list[Sighting]:
    found = []
    for scope in roster.scopes:
        for row in _look_up(engine, "module_totals", MODULE_FIELDS, scope, names):
            # The fields of a line that has just arrived may not all show yet.
            if len(row.values) == len(MODULE_FIELDS) and row.values["last_seen_s"]:
                if roster.is_retired(row.tags["origin"]):
                    row.values.update(dict.fromkeys(SERVICE_FIELDS, 0), life_left_hours=NOT_RANKED)
                found.append(Sighting(row.named(MODULE_TAGS), row, scope))
    return found


def add_details(
    engine: Engine, sightings: Sequence[Sighting], measurement: str, fields: Sequence[str]
) -> None:
    by_scope: dict[int, list[Sighting]] = defaultdict(list)
    for each in sightings:
        by_scope[id(each.scope)].append(each)
    for members in by_scope.values():
        rows: dict[tuple[Name, str], list[Row]] = defaultdict(list)
        names = {each.name for each in members}
        for row in _look_up(engine, measurement, fields, members[0].scope, names):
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
        for batch in batches(values, NAMES_PER_QUERY):
            rows = engine.latest(measurement, fields, scope.narrowed(tag, batch))
            yield from (row for row in rows if row.named(MODULE_TAGS) in wanted)
