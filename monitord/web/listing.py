"""Searches, sorts and pages long lists, so that a page is as quick with thousands as with eight."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

from monitord.drivers.transport.sysfs import natural_order
from monitord.status.model import ModuleStatus
from monitord.web.present import Present

Row = TypeVar("Row")

ROWS = 100
WORST_FIRST = "worst"
_LARGEST_IS_WORST = ("temperature", "used", "rate")
_ORDERS: dict[str, Callable[[ModuleStatus], Any]] = {
    "name": lambda module: natural_order(module.name.casefold()),
    "port": lambda module: module.port and natural_order(module.port),
    "temperature": lambda module: module.temperature_c,
    "used": lambda module: module.consumed_life,
    "left": lambda module: module.soonest.p50,
    "rate": lambda module: module.failure_rate_fit,
    "mttf": lambda module: module.mttf_lower_hours,
}


@dataclass(frozen=True)
class Slice(Generic[Row]):
    rows: Sequence[Row]
    number: int
    pages: int
    first: int  # counted from 1
    total: int


def one_page(rows: Sequence[Row], number: int, size: int = ROWS) -> Slice[Row]:
    """A number out of range gives the nearest page: the list may have shrunk since."""
    pages = max(math.ceil(len(rows) / size), 1)
    number = min(max(number, 1), pages)
    start = (number - 1) * size
    return Slice(rows[start : start + size], number, pages, start + 1, len(rows))


def matching(rows: Sequence[Row], query: str, words_of: Callable[[Row], str]) -> Sequence[Row]:
    """The rows that hold every word of the query."""
    wanted = query.casefold().split()
    if not wanted:
        return rows
    texts = (words_of(row).casefold() for row in rows)
    return [row for row, text in zip(rows, texts, strict=True) if all(w in text for w in wanted)]


class ModuleList:
    """The modules, and how each stands."""

    def __init__(self, present: Present, modules: Sequence[ModuleStatus]) -> None:
        self._present, self.modules = present, modules
        # The critical alerts come first, so they are the ones that stay.
        self.alert_of = {alert.module_id: alert for alert in reversed(present.alerts)}

    @cached_property
    def groups(self) -> dict[str, Sequence[ModuleStatus]]:
        here = [module for module in self.modules if not module.removed]
        return {
            "all": self.modules,
            "failed": [module for module in here if has_failed(module)],
            "alerting": [module for module in here if module.id in self.alert_of],
            "stale": [module for module in here if self._present.is_stale(module)],
            "removed": [module for module in self.modules if module.removed],
        }

    def tone(self, module: ModuleStatus) -> str:
        if module.removed:
            return "gone"
        alert = self.alert_of.get(module.id)
        if has_failed(module) or (alert and alert.severity == "critical"):
            return "bad"
        return "warn" if alert or self._present.is_stale(module) else "calm"

    def select(self, group: str, query: str, order: str) -> Sequence[ModuleStatus]:
        """`order` is a column, with a minus to turn it round. Unknown values always come last."""
        modules = matching(self.groups.get(group, self.modules), query, _words)
        column, turned = order.removeprefix("-"), order.startswith("-")
        if column not in _ORDERS:
            return modules[::-1] if turned else modules
        if column == "temperature":
            modules = list(map(self._present.polled, modules))
        value = _ORDERS[column]
        ranked = [module for module in modules if value(module) is not None]
        ranked.sort(key=value, reverse=descends(order))
        return ranked + [module for module in modules if value(module) is None]


def descends(order: str) -> bool:
    return (order.removeprefix("-") in _LARGEST_IS_WORST) != order.startswith("-")


def has_failed(module: ModuleStatus) -> bool:
    return module.failure is not None and module.failure.status != "excluded"


def _words(module: ModuleStatus) -> str:
    words = module.name, module.vendor, module.part_number, module.port, module.test, module.why
    return "\n".join(filter(None, [*words, module.basis]))
