"""Each host's totals by part, date code and model."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from urllib.parse import unquote

from monitord.fleet.packed import Wanted, find_packed
from monitord.fleet.roster import Roster
from monitord.fleet.sightings import rows_on
from monitord.timeseries.engine import Engine, Row
from monitord.timeseries.lines import Tags, stored_text
from monitord.timeseries.packing import Packed, decode
from monitord.timeseries.schema import LOT_FIELDS, PART_FIELDS, SERVICE_FIELDS

Lot = tuple[str, str, str]  # the tags vendor, part_number and date_code


@dataclass
class HostTotals:
    """The rows are as the hosts' plain series give them. Lots are many, so they are only sums."""

    pages: list[Tags] = field(default_factory=list)  # of the inventories
    parts: list[Row] = field(default_factory=list)
    models: list[Row] = field(default_factory=list)
    lots: dict[Lot, list[float]] = field(default_factory=lambda: defaultdict(lambda: [0.0, 0.0]))

    def add_page(self, page: Packed) -> None:
        self.pages.append(tags := page.tags)
        if "part_number" not in tags:  # blank ones are never pooled
            return
        numbers = iter([each or 0.0 for each in map(decode, page.codes[1:])])
        self.models.append(Row(tags, {"modules": next(numbers)}))
        self.parts.append(Row(tags, dict(zip(PART_FIELDS, numbers, strict=False))))
        for word in tags.get("date_codes", "").split():
            date_code = stored_text(unquote(word)) if "%" in word else word
            self.add_lot(tags, date_code, next(numbers), next(numbers))

    def add_lot(self, tags: Tags, date_code: str, equivalent_hours: float, failures: float) -> None:
        sums = self.lots[tags.get("vendor", ""), tags["part_number"], date_code]
        sums[0] += equivalent_hours
        sums[1] += failures


def host_totals(engine: Engine, roster: Roster) -> HostTotals:
    """From a host's inventory, or else from its plain series, as the first release sends."""
    totals, wanted = HostTotals(), (Wanted(each, "origin", each) for each in roster.scope_of)
    for page in find_packed(engine, roster, "inventory", wanted, _has_every_page):
        totals.add_page(page)
    others = sorted(roster.scope_of.keys() - {tags["origin"] for tags in totals.pages})
    totals.parts += rows_on(engine, roster, others, "part_totals", PART_FIELDS)
    for tags, values in rows_on(engine, roster, others, "lot_totals", LOT_FIELDS):
        totals.add_lot(tags, tags["date_code"], *(values.get(name, 0.0) for name in LOT_FIELDS))
    totals.models += rows_on(engine, roster, others, "model", ["modules"])
    for row in totals.parts:
        if roster.is_retired(row.tags["origin"]):
            row.values.update(dict.fromkeys(SERVICE_FIELDS, 0.0))
    return totals


def summed(rows: Iterable[Row], fields: Sequence[str], by: Sequence[str]) -> list[Row]:
    """One row for each group, with the tags of its first."""
    groups: dict[tuple[str | None, ...], list[Row]] = defaultdict(list)
    for row in rows:
        groups[tuple(map(row.tags.get, by))].append(row)
    return [
        Row(its[0].tags, {n: math.fsum([row.values.get(n, 0.0) for row in its]) for n in fields})
        for its in groups.values()
    ]


def _has_every_page(report: Sequence[Packed]) -> bool:
    return len(report) == decode(report[0].codes[0])
