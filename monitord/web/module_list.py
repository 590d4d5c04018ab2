"""The list of modules: what a request's parameters select, and in which order."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from operator import itemgetter
from typing import Any

from werkzeug.datastructures import MultiDict

from monitord.drivers.transport.sysfs import natural_order
from monitord.status.model import ModuleStatus, Population, Status
from monitord.status.views.selection import Selection, labels_text, switch_of, tally
from monitord.status.views.wording import has_failed
from monitord.web.listing import matching
from monitord.web.present import Present

BY_VERDICT = "verdict"
MOST_LABEL_VALUES = 500  # a label with more, such as an asset number, is left to the search
_LARGEST_IS_WORST = ("temperature", "used", "rate", "risk")
_ORDERS: dict[str, Callable[[ModuleStatus], Any]] = {
    "name": lambda module: natural_order(module.name.casefold()),
    "port": lambda module: module.port and natural_order(module.port),
    "risk": lambda module: module.verdict.risk,
    "left": lambda module: module.verdict.life_left_hours.p50,
    "used": lambda module: None if has_failed(module) else module.consumed_life,
    "rate": lambda module: None if has_failed(module) else module.failure_rate_fit,
    "mttf": lambda module: module.mttf_lower_hours,
}


class ModuleList:
    def __init__(self, present: Present, status: Status, asked: "MultiDict[str, str]") -> None:
        self._present, self._status, self._asked = present, status, asked
        # The critical alerts come first, so they are the ones that stay.
        self.alert_of = {alert.module_id: alert for alert in reversed(present.alerts)}
        self.actions = list(filter(None, asked.getlist("action")))
        self.group, self.order = asked.get("show", ""), asked.get("sort", BY_VERDICT)
        self.place = Selection(
            switches=list(filter(None, asked.getlist("switch"))),
            labels=[each.partition("=")[::2] for each in asked.getlist("label") if each],
        )
        self.near_matches = 0  # those that hold the search's text, where others are named by it
        self.found = self._search(self.place.of(self._members()))

    @cached_property
    def population(self) -> Population | None:
        wanted = self._asked.get("population")
        known = self._status.populations if wanted else []
        return next((each for each in known if population_link(each) == wanted), None)

    @cached_property
    def counts(self) -> dict[str, int]:
        return tally(self.found)

    @cached_property
    def groups(self) -> dict[str, Sequence[ModuleStatus]]:
        here = [module for module in self.found if module.in_service]
        return {
            "failed": [module for module in here if has_failed(module)],
            "alerting": [module for module in here if module.id in self.alert_of],
            "stale": [module for module in here if self._present.is_stale(module)],
            "removed": [module for module in self.found if module.removed],
        }

    @cached_property
    def chosen(self) -> Sequence[ModuleStatus]:
        """In the order of the verdicts."""
        return Selection(self.actions).of(self.groups[self.group] if self._grouped else self.found)

    @property
    def descending(self) -> bool:
        return (self.order.removeprefix("-") in _LARGEST_IS_WORST) != self.order.startswith("-")

    def sorted(self) -> Sequence[ModuleStatus]:
        """`order` is a column, with a minus to turn it round. Unknown values always come last."""
        modules, column = self.chosen, self.order.removeprefix("-")
        value = self._present.temperature_c if column == "temperature" else _ORDERS.get(column)
        if value is None:
            return modules[::-1] if self.order.startswith("-") else modules
        keyed = [(value(module), module) for module in modules]
        ranked = [each for each in keyed if each[0] is not None]
        ranked.sort(key=itemgetter(0), reverse=self.descending)
        return [module for _, module in ranked] + [module for key, module in keyed if key is None]

    @property
    def _grouped(self) -> bool:
        return self.group in ("failed", "alerting", "stale", "removed")

    def _members(self) -> Sequence[ModuleStatus]:
        if not self._asked.get("population"):
            return self._status.modules
        return (
            list(filter(self.population.includes, self._status.modules)) if self.population else []
        )

    def _search(self, modules: Sequence[ModuleStatus]) -> Sequence[ModuleStatus]:
        """A whole name finds its bearers alone: S1 is not S10."""
        query = self._asked.get("q", "")
        found, whole = matching(modules, query, _words), query.strip().casefold()
        if not whole or self._asked.get("near"):
            return found
        named = [module for module in found if whole in _words(module).casefold().split("\n")]
        self.near_matches = len(found) - len(named) if named else 0
        return named or found


def facets(modules: Sequence[ModuleStatus]) -> tuple[list[str], dict[str, list[str]]]:
    """The switches, and each label's values."""
    values = defaultdict(set)
    for pairs in {tuple(module.labels.items()) for module in modules}:
        for key, value in pairs:
            values[key].add(value)
    switches = {switch_of(module.port) or "" for module in modules} - {""}
    return sorted(switches, key=natural_order), {
        key: sorted(its, key=natural_order)
        for key, its in sorted(values.items())
        if len(its) <= MOST_LABEL_VALUES
    }


def population_link(each: Population) -> str:
    """For links: it stays the same from one survey to the next, whatever the names hold."""
    name = each.vendor, each.part_number, each.serial, each.test, each.simulated
    return hashlib.sha256(ascii(name).encode()).hexdigest()[:12]


def _words(module: ModuleStatus) -> str:
    names = module.name, module.serial, module.vendor, module.part_number, module.port, module.test
    words = "\n".join(filter(None, (*names, switch_of(module.port), module.verdict.cause)))
    return "\n".join([words, labels_text(module.labels)]) if module.labels else words
