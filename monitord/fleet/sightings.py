"""Looks up what each host says of particular modules."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache

from monitord.fleet.packed import Wanted, find_packed
from monitord.fleet.roster import QUERIES_AT_ONCE, VALUES_PER_QUERY, Roster, batches
from monitord.readings.names import folded, population_key
from monitord.timeseries.engine import Engine, Row, Scope
from monitord.timeseries.lines import Tags, original_text, stored_text
from monitord.timeseries.module_layout import module_rows
from monitord.timeseries.schema import NOT_RANKED, SERVICE_FIELDS, unpack_state

_ALWAYS = ("state", "device_hours", "life_left_hours", "first_seen_s", "last_seen_s")
_IN_SERVICE = ("failure_rate_fit", "next_year_failures")

IDENTITY = ("serial", "apart")  # hosts may spell a vendor or a part number differently

Name = tuple[str, ...]  # the part's key, then the values of IDENTITY
Place = tuple[Name, str]  # and a host's origin


def part_of(tags: Tags) -> tuple[str, str]:
    return _part_key(tags.get("vendor", ""), tags.get("part_number", ""))


@cache
def _part_key(vendor: str, part_number: str) -> tuple[str, str]:
    return population_key(original_text(vendor), original_text(part_number))


def name_of(tags: Tags) -> Name:
    return *part_of(tags), *(tags.get(name, "") for name in IDENTITY)


def as_compared(serial: tuple[str, ...]) -> tuple[str, ...]:
    return stored_text(folded(original_text(serial[0]))), *serial[1:]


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

    @property
    def place(self) -> Place:
        return self.name, self.origin

    @property
    def is_packed(self) -> bool:
        return "verdict" in self.details

    def detail(self, measurement: str) -> list[Row]:
        """Without the series that were set to nothing."""
        return [row for row in self.details.get(measurement, []) if any(row.values.values())]


def find_sightings(engine: Engine, roster: Roster, places: Iterable[Place]) -> list[HostView]:
    """From each one's packed series, or else from the plain ones, as the first release sends."""
    places = {place for place in places if place[1] in roster.scope_of}
    found: dict[Place, HostView] = {}
    asked = (Wanted(origin, _tag(name), name[3] or name[2]) for name, origin in places)
    for packed in find_packed(engine, roster, "module", asked):
        rows, scope = module_rows(packed), roster.scope_of[packed.tags["origin"]]
        for view in _views(roster, [(scope, rows["module_totals"][0])]):
            view.details, found[view.place] = rows, view
    wanted: dict[Scope, set[Name]] = defaultdict(set)
    for name, origin in places - found.keys():
        wanted[roster.scope_of[origin]].add(name)
    for view in _views(roster, _look_up(engine, "module_totals", _ALWAYS + _IN_SERVICE, wanted)):
        found.setdefault(view.place, view)
    return [found[place] for place in sorted(places & found.keys())]


def sightings_on(engine: Engine, roster: Roster, origins: Iterable[str]) -> list[HostView]:
    """Every module of these hosts."""
    rows = rows_on(engine, roster, origins, "module_totals", _ALWAYS)
    return list(_views(roster, ((roster.scope_of[row.tags["origin"]], row) for row in rows)))


def rows_on(
    engine: Engine, roster: Roster, origins: Iterable[str], measurement: str, fields: Sequence[str]
) -> list[Row]:
    groups: dict[Scope, list[str]] = defaultdict(list)
    for origin in origins:
        groups[roster.scope_of[origin]].append(origin)
    queries = (
        (scope, "origin", batch)
        for scope, its in groups.items()
        for batch in batches(its, VALUES_PER_QUERY)
    )
    return [row for _, _, row in _rows(engine, measurement, fields, queries)]


def add_details(
    engine: Engine, sightings: Sequence[HostView], measurement: str, fields: Sequence[str]
) -> None:
    """A sighting from a packed series has them already."""
    sightings = [each for each in sightings if not each.is_packed]
    wanted: dict[Scope, set[Name]] = defaultdict(set)
    for each in sightings:
        wanted[each.scope].add(each.name)
    rows: dict[Place, list[Row]] = defaultdict(list)
    for _, row in _look_up(engine, measurement, fields, wanted):
        rows[name_of(row.tags), row.tags["origin"]].append(row)
    for each in sightings:
        each.details[measurement] = rows[each.place]


def _look_up(
    engine: Engine, measurement: str, fields: Sequence[str], wanted: Mapping[Scope, Set[Name]]
) -> Iterator[tuple[Scope, Row]]:
    """By serial; or by place, for a module whose serial is blank or shared."""
    queries = []
    for scope, names in wanted.items():
        for tag in IDENTITY:
            values = sorted({name[3] or name[2] for name in names if _tag(name) == tag})
            queries += [(scope, tag, batch) for batch in batches(values, VALUES_PER_QUERY)]
    for scope, tag, row in _rows(engine, measurement, fields, queries):
        if (name := name_of(row.tags)) in wanted[scope] and _tag(name) == tag:
            yield scope, row


def _tag(name: Name) -> str:
    """The one to find it by."""
    return "apart" if name[3] else "serial"


def _rows(
    engine: Engine,
    measurement: str,
    fields: Sequence[str],
    queries: Iterable[tuple[Scope, str, Sequence[str]]],
) -> Iterator[tuple[Scope, str, Row]]:
    """Each query is a scope, a tag and its values."""

    def ask(query: tuple[Scope, str, Sequence[str]]) -> list[tuple[Scope, str, Row]]:
        scope, tag, values = query
        rows = engine.latest(measurement, fields, scope.narrowed(tag, values))
        return [(scope, tag, row) for row in rows]

    with ThreadPoolExecutor(QUERIES_AT_ONCE) as threads:
        for answer in threads.map(ask, queries):
            yield from answer


def _views(roster: Roster, rows: Iterable[tuple[Scope, Row]]) -> Iterator[HostView]:
    for scope, row in rows:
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
        yield HostView(name_of(row.tags), row, scope)
