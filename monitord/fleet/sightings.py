"""Looks up what each host says of particular modules."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from monitord.fleet.roster import VALUES_PER_QUERY, Roster, batches
from monitord.timeseries.engine import Engine, Row, Scope
from monitord.timeseries.schema import MODULE_TAGS, NOT_RANKED, SERVICE_FIELDS, unpack_state

QUERIES_AT_ONCE = 3

_ALWAYS = ("state", "device_hours", "life_left_hours", "first_seen_s", "last_seen_s")
_IN_SERVICE = ("failure_rate_fit", "next_year_failures")

Name = tuple[str, ...]  # the values of MODULE_TAGS
Place = tuple[Name, str]  # and a host's origin


@dataclass
class HostView:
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


def locate(engine: Engine, roster: Roster, names: Set[Name]) -> list[Place]:
    """Every host that has seen each."""
    found = _look_up(engine, "seen", ["week"], {roster.ever: names})
    return [(row.named(MODULE_TAGS), row.tags["origin"]) for _, row in found]


def find_sightings(engine: Engine, roster: Roster, places: Iterable[Place]) -> list[HostView]:
    wanted: dict[Scope, set[Name]] = defaultdict(set)
    for name, origin in places:
        if origin in roster.scope_of:
            wanted[roster.scope_of[origin]].add(name)
    found = []
    for scope, row in _look_up(engine, "module_totals", _ALWAYS + _IN_SERVICE, wanted):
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
        found.append(HostView(row.named(MODULE_TAGS), row, scope))
    return found


def add_details(
    engine: Engine, sightings: Sequence[HostView], measurement: str, fields: Sequence[str]
) -> None:
    wanted: dict[Scope, set[Name]] = defaultdict(set)
    for each in sightings:
        wanted[each.scope].add(each.name)
    rows: dict[Place, list[Row]] = defaultdict(list)
    for _, row in _look_up(engine, measurement, fields, wanted):
        rows[row.named(MODULE_TAGS), row.tags["origin"]].append(row)
    for each in sightings:
        each.details[measurement] = rows[each.name, each.origin]


def _look_up(
    engine: Engine, measurement: str, fields: Sequence[str], wanted: Mapping[Scope, Set[Name]]
) -> Iterator[tuple[Scope, Row]]:
    """By serial; or by place, for a module whose serial is blank or shared."""
    queries = []
    for scope, names in wanted.items():
        serials = {serial for _, _, serial, apart in names if not apart}
        for tag, values in (("serial", serials), ("apart", {name[-1] for name in names} - {""})):
            for batch in batches(sorted(values), VALUES_PER_QUERY):
                queries.append((scope, scope.narrowed(tag, batch), tag))
    with ThreadPoolExecutor(QUERIES_AT_ONCE) as threads:
        answers = threads.map(lambda query: engine.latest(measurement, fields, query[1]), queries)
        for (scope, _, tag), rows in zip(queries, answers, strict=True):
            for row in rows:
                if row.named(MODULE_TAGS) in wanted[scope] and ("apart" in row.tags) == (
                    tag == "apart"
                ):
                    yield scope, row
