"""Looks up what each host says of particular modules."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache

from monitord.fleet.roster import VALUES_PER_QUERY, Roster, batches
from monitord.readings.names import folded, population_key
from monitord.timeseries.engine import Engine, Row, Scope
from monitord.timeseries.lines import Tags, original_text, stored_text
from monitord.timeseries.schema import NOT_RANKED, SERVICE_FIELDS, unpack_state

QUERIES_AT_ONCE = 3

_ALWAYS = ("state", "device_hours", "life_left_hours", "first_seen_s", "last_seen_s")
_IN_SERVICE = ("failure_rate_fit", "next_year_failures")

IDENTITY = ("serial", "apart")  # hosts may spell a vendor or a part number differently

Serial = tuple[str, ...]  # the values of IDENTITY
Name = tuple[str, ...]  # the part's key, then those
Place = tuple[Name, str]  # and a host's origin


def part_of(tags: Tags) -> tuple[str, str]:
    return _part_key(tags.get("vendor", ""), tags.get("part_number", ""))


@cache
def _part_key(vendor: str, part_number: str) -> tuple[str, str]:
    return population_key(original_text(vendor), original_text(part_number))


def name_of(tags: Tags) -> Name:
    return *part_of(tags), *(tags.get(name, "") for name in IDENTITY)


def as_compared(serial: Serial) -> Serial:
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

    def detail(self, measurement: str) -> list[Row]:
        """Without the series that were set to nothing."""
        return [row for row in self.details.get(measurement, []) if any(row.values.values())]


def find_sightings(engine: Engine, roster: Roster, places: Iterable[Place]) -> list[HostView]:
    wanted: dict[Scope, set[Name]] = defaultdict(set)
    for name, origin in places:
        if origin in roster.scope_of:
            wanted[roster.scope_of[origin]].add(name)
    return list(_views(roster, look_up(engine, "module_totals", _ALWAYS + _IN_SERVICE, wanted)))


def sightings_on(engine: Engine, roster: Roster, origins: Iterable[str]) -> list[HostView]:
    """Every module of these hosts."""
    groups: dict[Scope, list[str]] = defaultdict(list)
    for origin in origins:
        groups[roster.scope_of[origin]].append(origin)
    rows = _rows(
        engine,
        "module_totals",
        _ALWAYS,
        (
            (scope, "origin", batch)
            for scope, its in groups.items()
            for batch in batches(its, VALUES_PER_QUERY)
        ),
    )
    return list(_views(roster, ((scope, row) for scope, _, row in rows)))


def add_details(
    engine: Engine, sightings: Sequence[HostView], measurement: str, fields: Sequence[str]
) -> None:
    wanted: dict[Scope, set[Name]] = defaultdict(set)
    for each in sightings:
        wanted[each.scope].add(each.name)
    rows: dict[Place, list[Row]] = defaultdict(list)
    for _, row in look_up(engine, measurement, fields, wanted):
        rows[name_of(row.tags), row.tags["origin"]].append(row)
    for each in sightings:
        each.details[measurement] = rows[each.place]


def look_up(
    engine: Engine, measurement: str, fields: Sequence[str], wanted: Mapping[Scope, Set[Name]]
) -> Iterator[tuple[Scope, Row]]:
    serials = {scope: {name[2:] for name in names} for scope, names in wanted.items()}
    found = rows_named(engine, measurement, fields, serials)
    return ((scope, row) for scope, row in found if name_of(row.tags) in wanted[scope])


def rows_named(
    engine: Engine, measurement: str, fields: Sequence[str], wanted: Mapping[Scope, Set[Serial]]
) -> Iterator[tuple[Scope, Row]]:
    """By serial; or by place, for a module whose serial is blank or shared."""
    queries = []
    for scope, names in wanted.items():
        serials = {serial for serial, apart in names if not apart}
        for tag, values in (("serial", serials), ("apart", {name[-1] for name in names} - {""})):
            queries += [(scope, tag, batch) for batch in batches(sorted(values), VALUES_PER_QUERY)]
    for scope, tag, row in _rows(engine, measurement, fields, queries):
        if row.named(IDENTITY) in wanted[scope] and ("apart" in row.tags) == (tag == "apart"):
            yield scope, row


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
