"""Fetches packed series, as of their hosts' last reports."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from monitord.base.units import DAY_S
from monitord.fleet.roster import QUERIES_AT_ONCE, VALUES_PER_QUERY, Roster, batches
from monitord.timeseries.engine import Engine, Scope
from monitord.timeseries.packing import FIELD, Packed, whole_reports

LONGEST_SPAN_S = 3600  # of the last reports that one query is for: it gets all others in between
MOST_HOSTS_NAMED = 100  # for more of the same hour, it is quicker to ask for all


class Wanted(NamedTuple):
    """The series of one host that have this value of this tag."""

    origin: str
    tag: str
    value: str


def find_packed(
    engine: Engine,
    roster: Roster,
    measurement: str,
    wanted: Iterable[Wanted],
    is_whole: Callable[[Sequence[Packed]], bool] = bool,
) -> list[Packed]:
    """Each answer is from one report. Where the last is still arriving, the one before serves."""
    missing, found = set(wanted), dict[Wanted, Iterable[Packed]]()
    for before_s in (0, round(DAY_S)):
        reports: dict[tuple[int, Wanted], dict[object, Packed]] = defaultdict(dict)
        tags = {each.tag for each in missing}
        for packed in _read(engine, roster, measurement, missing, before_s):
            for tag in tags:
                if (key := Wanted(packed.tags["origin"], tag, packed.tags.get(tag, ""))) in missing:
                    # Two queries may both get a series.
                    reports[packed.time_s, key][frozenset(packed.tags.items())] = packed
        for (_, key), report in sorted(reports.items()):
            if is_whole(list(report.values())):
                found[key] = report.values()
        missing -= found.keys()
    return list(chain.from_iterable(found[key] for key in sorted(found)))


def _read(
    engine: Engine, roster: Roster, measurement: str, wanted: Iterable[Wanted], before_s: int
) -> Iterator[Packed]:
    scopes = _scopes(roster, wanted, before_s)
    with ThreadPoolExecutor(QUERIES_AT_ONCE) as threads:
        answers = threads.map(lambda scope: engine.points(measurement, FIELD, scope), scopes)
        for stored in chain.from_iterable(answers):
            if reported_s := roster.reported_s.get(stored.tags["origin"]):
                yield from whole_reports(stored, reported_s - before_s)


def _scopes(roster: Roster, wanted: Iterable[Wanted], before_s: int) -> Iterator[Scope]:
    groups: dict[tuple[str, int], dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for origin, tag, value in sorted(wanted):
        time_s = roster.reported_s[origin]
        groups[tag, (roster.ever.end_s - time_s) // LONGEST_SPAN_S][value].append(time_s)
    for (tag, _), times_s in groups.items():
        unnamed = tag == "origin" and len(times_s) > MOST_HOSTS_NAMED and not before_s
        for values in batches(list(times_s), len(times_s) if unnamed else VALUES_PER_QUERY):
            span_s = [time_s for value in values for time_s in times_s[value]]
            scope = replace(roster.ever, start_s=min(span_s) - before_s, end_s=max(span_s))
            yield scope if unnamed else scope.narrowed(tag, values)
