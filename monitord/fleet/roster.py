"""Which hosts there are, and where in time each one's last report lies.

Looking only there keeps a query's cost from growing with the years that the store holds.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from monitord.base.units import DAY_S, iso_time
from monitord.fleet.model import FleetHost
from monitord.timeseries.engine import EARLIEST_S, Engine, Row, Scope
from monitord.timeseries.lines import original_text

CLOCK_AHEAD_S = 2 * DAY_S
LONGEST_SCOPE_S = 30 * DAY_S
VALUES_PER_QUERY = 20  # of one tag: for more, VictoriaMetrics tries the pattern on every value
QUERIES_AT_ONCE = 3
MISSED_REPORTS = 3
LEAST_SILENCE_S = 120

Item = TypeVar("Item")


def batches(items: Sequence[Item], size: int) -> Iterator[Sequence[Item]]:
    return (items[start : start + size] for start in range(0, len(items), size))


def all_time(now_s: int) -> Scope:
    return Scope(EARLIEST_S, now_s + CLOCK_AHEAD_S)


def all_reports(engine: Engine, now_s: int) -> list[Row]:
    """Each host's last, real or simulated. A name that a host has given up has none."""
    rows = engine.latest("host", ["reported_s"], all_time(now_s))
    return [row for row in rows if row.values["reported_s"] and "origin" in row.tags]


@dataclass(frozen=True)
class Roster:
    """No two scopes hold the same host."""

    active: list[Scope]
    retired: list[Scope]
    ever: Scope
    scope_of: dict[str, Scope]  # by origin
    reported_s: dict[str, int]  # by origin
    retired_before_s: float

    @property
    def scopes(self) -> list[Scope]:
        return [*self.active, *self.retired]

    @property
    def simulated(self) -> bool:
        return "true" in self.ever.only["simulated"]

    def is_retired(self, origin: str) -> bool:
        return self.reported_s.get(origin, self.retired_before_s) < self.retired_before_s

    @staticmethod
    def is_recent(scope: Scope) -> bool:
        """Whether it holds the hosts that have reported within a day."""
        return "origin" not in scope.only

    def latest(
        self, engine: Engine, measurement: str, fields: Sequence[str], scopes: Sequence[Scope]
    ) -> list[Row]:
        """Each host only in its own scope, though a silent one may have spoken since."""
        return [
            row
            for scope in scopes
            for row in engine.latest(measurement, fields, scope)
            if self.scope_of.get(row.tags.get("origin", "")) is scope
        ]

    def last_reports(self, engine: Engine) -> list[Row]:
        """Hosts of the first release send no `rank`."""
        fields = {"every_s", "modules", "refused_lines"}
        rows = self.latest(engine, "host", [*sorted(fields), "rank"], self.scopes)
        return [row for row in rows if row.values.keys() >= fields]

    def hosts(self, reports: Sequence[Row], now_s: int) -> list[FleetHost]:
        """The longest silent first."""
        hosts = []
        for row in reports:
            reported_s = self.reported_s[origin := row.tags["origin"]]
            allowed_s = max(MISSED_REPORTS * row.values["every_s"], LEAST_SILENCE_S)
            hosts.append(
                FleetHost(
                    host=original_text(row.tags["host"]),
                    origin=origin,
                    last_report=iso_time(reported_s * 1000),
                    silent=now_s - reported_s > allowed_s or self.is_retired(origin),
                    retired=self.is_retired(origin),
                    modules=round(row.values["modules"]),
                    refused_lines=round(row.values["refused_lines"]),
                    sends_verdicts="rank" in row.values,
                )
            )
        return sorted(hosts, key=lambda h: (not h.silent, h.silent and h.last_report, h.host))


def make_roster(reports: Sequence[Row], now_s: int, retire_after_s: float) -> Roster:
    """`reports` are all real, or all simulated."""
    kind = {"simulated": [reports[0].tags["simulated"]]}
    times_s = {row.tags["origin"]: round(row.values["reported_s"]) for row in reports}
    retired_before_s = now_s - retire_after_s
    recent_from_s = max(now_s - DAY_S, retired_before_s)
    recent_s = [time_s for time_s in times_s.values() if time_s >= recent_from_s]
    active = [Scope(min(recent_s), max(recent_s), kind)] if recent_s else []
    scope_of = {origin: scope for origin in times_s for scope in active}
    retired: list[Scope] = []
    groups: dict[tuple[bool, int], list[str]] = defaultdict(list)
    for origin, time_s in sorted(times_s.items(), key=lambda item: item[1]):
        if time_s < recent_from_s:
            groups[time_s < retired_before_s, time_s // LONGEST_SCOPE_S].append(origin)
    for (is_retired, _), group in groups.items():
        for origins in batches(group, VALUES_PER_QUERY):
            scope = Scope(times_s[origins[0]], times_s[origins[-1]], kind | {"origin": origins})
            (retired if is_retired else active).append(scope)
            scope_of |= dict.fromkeys(origins, scope)
    ever = Scope(EARLIEST_S, max(times_s.values()), kind)
    return Roster(active, retired, ever, scope_of, times_s, retired_before_s)
