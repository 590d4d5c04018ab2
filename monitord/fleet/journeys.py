"""Makes one module of what several hosts saw of it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from functools import cache, cached_property
from itertools import pairwise

import msgspec
import numpy as np

from monitord.base.units import FIT_HOURS
from monitord.fleet.roster import Roster
from monitord.fleet.sightings import (
    HostView,
    Name,
    Place,
    add_details,
    as_compared,
    find_sightings,
    name_of,
)
from monitord.life.damage import cumulative_hazard
from monitord.life.estimate import Ageing, Life, Quantiles
from monitord.life.part import Cycling
from monitord.life.spares import next_year_failures
from monitord.store.subjects import Key, fitting
from monitord.timeseries.engine import Engine, Scope
from monitord.timeseries.lines import Tags
from monitord.timeseries.schema import PART_FIELDS, FailureCode

CLOCK_SKEW_HOURS = 1.0
SAME_DAMAGE = 1e-4  # as a share
_HOURS = ("device_hours", "equivalent_hours", "expected_failures")


class Journey:
    """One module's sightings, as `find_journeys` loads them."""

    def __init__(self, sightings: Sequence[HostView], returned_s: float | None = None) -> None:
        self.returned_s = returned_s  # when it failed, by the fleet's list of returns
        self.sightings = sorted(sightings, key=lambda each: each["last_seen_s"])
        last_s = self.sightings[-1]["last_seen_s"]
        # A host that was given the ledger has the same last sighting, but may miss a removal.
        self._last = [each for each in sightings if each["last_seen_s"] == last_s]
        self.current = min(self._last, key=lambda each: (each["in_service"], -each["device_hours"]))

    @cached_property
    def outcome(self) -> FailureCode:
        """It fails once at most, and whoever had it last can exclude that."""
        if any(each["outcome"] == FailureCode.EXCLUDED for each in self._last):
            return FailureCode.EXCLUDED
        if self.returned_s is not None or any(each["failures"] for each in self.sightings):
            return FailureCode.FAILED
        doubted = any(each["suspected_failures"] for each in self.sightings)
        return FailureCode(int(self.current["outcome"])) or FailureCode(doubted)

    @property
    def is_returned(self) -> bool:
        """It counts as failed, and only the list of returns says so."""
        recorded = any(each["failures"] for each in self.sightings)
        return self.returned_s is not None and self.outcome == FailureCode.FAILED and not recorded

    @property
    def needs_correcting(self) -> bool:
        return len(self.sightings) > 1 or self.is_returned

    def failed_s(self, sighting: HostView) -> float:
        """A host of the first release does not say when, so it is when last seen."""
        returned_s = self.returned_s if self.is_returned else None
        return returned_s or sighting["failed_s"] or sighting["last_seen_s"]

    @cached_property
    def damage(self) -> dict[str, float]:
        """By mechanism. A host's whole damage may hold life that no host of the fleet saw."""
        whole, hours = {}, sum(each["device_hours"] for each in self.sightings)
        for name in self._laws:
            own = [_damage(each, name, "own") for each in self.sightings]
            pace = sum(own) / hours if hours else 0.0
            own = [d + pace * gap for d, gap in zip(own, self._unobserved_hours(), strict=True)]
            since = (
                _damage(each, name, "whole")
                + sum(
                    d for d, other in zip(own, self.sightings, strict=True) if _after(other, each)
                )
                for each in self.sightings
            )
            whole[name] = max(sum(own), *since)
        return whole

    @cached_property
    def life(self) -> Life | None:
        """Estimated anew, if its present host does not know of all its damage."""
        current, damage = self.current, self.damage
        if all(d <= _damage(current, n, "whole") * (1 + SAME_DAMAGE) for n, d in damage.items()):
            return None
        ageing = tuple(
            _ageing(law, damage[name], _damage(current, name, "per_hour"))
            for name, law in self._laws.items()
        )
        rate_fit = sum(row.values["random_rate_fit"] for row in self.current.detail("estimate"))
        return Life(ageing, rate_fit / FIT_HOURS, random_failures=0, provisional=False)

    @cached_property
    def remaining_hours(self) -> Quantiles | None:
        """None if its present host's estimate holds."""
        if self.outcome == FailureCode.FAILED:
            return Quantiles(0.0, 0.0, 0.0)
        return self.life.remaining_hours() if self.life else None

    @cached_property
    def life_left_hours(self) -> float | None:
        said = self.current["life_left_hours"]
        whole = self.remaining_hours.p50 if self.remaining_hours else None
        return min((each for each in (said, whole) if each is not None and each >= 0), default=None)

    def corrections(self) -> Iterator[tuple[HostView, dict[str, float]]]:
        """What to add to each host's totals, so that their sum counts the module once."""
        failed = self.outcome == FailureCode.FAILED
        fatal = next((each for each in self.sightings if failed and each["failures"]), None)
        if self.is_returned:
            begun = [e for e in self.sightings if e["first_seen_s"] <= self.failed_s(e)]
            fatal = (begun or self.sightings[:1])[-1]
        for each in self.sightings:
            counted = dict.fromkeys(PART_FIELDS, 0.0)
            if fatal is None or not _after(each, fatal):
                share = self._share_before_return(each) if each is fatal else 1
                counted |= {name: each[name] * share for name in _HOURS}
            counted["failures"] = each is fatal
            counted["doubtful_hours"] = self._doubtful_hours(each)
            if each is self.current:
                counted |= self._as_one_module()
                counted["expected_failures"] += 0 if fatal and fatal is not each else self._wear()
            yield each, {name: counted[name] - each[name] for name in PART_FIELDS}

    def _doubtful_hours(self, sighting: HostView) -> float:
        """Those since the first suspicion, on whichever host."""
        if self.outcome != FailureCode.SUSPECTED:
            return 0.0
        later = any(e["suspected_failures"] and _after(sighting, e) for e in self.sightings)
        return sighting["equivalent_hours" if later else "doubtful_hours"]

    def _share_before_return(self, sighting: HostView) -> float:
        first_s, last_s = sighting["first_seen_s"], sighting["last_seen_s"]
        if not self.is_returned or last_s <= first_s:
            return 1.0
        return min(max((self.failed_s(sighting) - first_s) / (last_s - first_s), 0.0), 1.0)

    @cached_property
    def _laws(self) -> dict[str, Tags]:
        """Each mechanism that has done damage anywhere, as the latest host has it."""
        rows = (row for each in self.sightings for row in each.detail("damage"))
        return {row.tags["mechanism"]: row.tags for row in rows}

    def _unobserved_hours(self) -> Iterator[float]:
        """Before each sighting. As on one host, time after a seen removal counts for nothing."""
        yield 0.0
        for earlier, later in pairwise(self.sightings):
            gap_s = max(later["first_seen_s"] - earlier["last_seen_s"], 0)
            yield gap_s / 3600 if earlier["never_removed"] else 0.0

    def _as_one_module(self) -> dict[str, float]:
        current, outcome = self.current, self.outcome
        suspected = any(each["suspected_failures"] for each in self.sightings)
        removed = any(each["unexplained_removals"] for each in self._last)
        counts = {
            "modules": max(each["modules"] for each in self.sightings),
            "suspected_failures": suspected and outcome == FailureCode.SUSPECTED,
            "unexplained_removals": removed and outcome == FailureCode.NONE,
        }
        if not current["in_service"] or outcome == FailureCode.FAILED:
            return counts
        life = self.life
        return counts | {
            "in_service": 1,
            "failure_rate_fit": life.failure_rate_fit() if life else current["failure_rate_fit"],
            "next_year_failures": next_year_failures(life)
            if life
            else current["next_year_failures"],
        }

    def _wear(self) -> float:
        """Expected failures that the hosts miss, since each counts its own damage from zero."""
        missed = 0.0
        for name, law in self._laws.items():
            own = [_damage(each, name, "own") for each in self.sightings]
            hazards = cumulative_hazard(law["distribution"], [sum(own), *own], float(law["scale"]))
            together, *apart = hazards.tolist()
            missed += together - sum(apart)
        return missed


def stored_returns(engine: Engine, scope: Scope) -> dict[Name, float]:
    """When each failed. One that was taken back is stored as 0."""
    rows = engine.latest("return", ["failed_s"], scope)
    return {name_of(row.tags): row.values["failed_s"] for row in rows if row.values["failed_s"]}


def find_journeys(
    engine: Engine, roster: Roster, places: Iterable[Place], returns: Mapping[Name, float]
) -> tuple[list[Journey], list[Name]]:
    """Also the names that several modules share: those stay apart."""
    sightings = find_sightings(engine, roster, places)
    add_details(engine, sightings, "damage", ("own", "whole", "per_hour"))
    journeys, shared = _grouped(sightings, returns)
    moved = [journey for journey in journeys if journey.needs_correcting]
    add_details(engine, [each.current for each in moved], "estimate", ["random_rate_fit"])
    # A host's hours change only after a failure or a suspicion; it pools none with no part number.
    dead = [
        each
        for journey in moved
        for each in journey.sightings
        if journey.outcome != FailureCode.NONE or each["suspected_failures"] or not each.name[1]
    ]
    add_details(engine, dead, "module_totals", (*_HOURS, "failed_s", "doubtful_hours"))
    for each in dead:
        for row in each.detail("module_totals"):
            each.totals.values.update(row.values)
        if not each["suspected_failures"]:  # the store still has those of a settled suspicion
            each.totals.values.pop("doubtful_hours", None)
    return journeys, shared


def _grouped(
    sightings: Sequence[HostView], returns: Mapping[Name, float]
) -> tuple[list[Journey], list[Name]]:
    by_name: dict[Name, list[HostView]] = defaultdict(list)
    fullest = _fullest_names({each.name for each in sightings})
    for each in sightings:
        by_name[fullest[each.name]].append(each)
    journeys, shared = [], []
    for name, group in by_name.items():
        if _simultaneous(group):
            shared.append(name)
            journeys += [Journey([each]) for each in group]
        else:
            journeys.append(
                Journey(group, next((returns[e.name] for e in group if e.name in returns), None))
            )
    return journeys, shared


def _fullest_names(names: Set[Name]) -> dict[Name, Name]:
    """As on one host, a source that leaves out the vendor or part number names the same module."""
    heads: dict[Name, list[Key]] = defaultdict(list)
    fullest: dict[Name, Name] = {}
    for name in sorted(names, key=lambda each: (-sum(map(bool, each[:2])), each)):
        key = Key(name[0], name[1], name[2], name[3])
        alike = heads[as_compared(name[2:])]
        found = fitting(key, alike) if key.serial else []
        if len(found) != 1:
            alike.append(key)
        fullest[name] = found[0][:4] if len(found) == 1 else name
    return fullest


def _simultaneous(group: Sequence[HostView]) -> bool:
    """One module cannot have run for more hours than lie between its first and last sighting."""
    span_s = max(e["last_seen_s"] for e in group) - min(e["first_seen_s"] for e in group)
    *others, longest = sorted(each["device_hours"] for each in group)
    spare_hours = max(span_s / 3600 - longest, 0)
    return sum(others) > spare_hours + min(CLOCK_SKEW_HOURS, sum(others) / 2)


def _after(later: HostView, earlier: HostView) -> bool:
    return later is not earlier and later["first_seen_s"] >= earlier["last_seen_s"]


def _damage(sighting: HostView, mechanism: str, field: str) -> float:
    rows = sighting.details["damage"]
    return sum(row.values.get(field, 0.0) for row in rows if row.tags["mechanism"] == mechanism)


def _ageing(law: Tags, damage: float, per_hour: float) -> Ageing:
    numbers = np.array([[0], [damage], [per_hour], [float(law["scale"])]])
    return Ageing(_mechanism(law["mechanism"], law["distribution"]), *numbers)


@cache
def _mechanism(name: str, distribution: str) -> Cycling:
    """Once damage is known, only the name and the distribution still matter."""
    spread = {"lognormal": {"sigma": 1}, "weibull": {"shape": 1}}.get(distribution, {})
    unused = {"median_cycles": 1, "range_c": 1, "exponent": 0, **spread}
    return msgspec.convert({"name": name, "distribution": distribution, **unused}, Cycling)
