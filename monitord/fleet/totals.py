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
from monitord.timeseries.schema import LOT_FIELDS, PART_FIELDS, PART_TAGS, SERVICE_FIELDS


@dataclass
class HostTotals:
    """The rows are as the hosts' plain series give them."""

    pages: list[Tags] = field(default_factory=list)  # of the inventories
    parts: list[Row] = field(default_factory=list)
    lots: list[Row] = field(default_factory=list)
    models: list[Row] = field(default_factory=list)

    def add_page(self, page: Packed) -> None:
        self.pages.append(tags := page.tags)
        if "part_number" not in tags:  # blank ones are never pooled
            return
        numbers = iter([decode(code) or 0.0 for code in page.codes[1:]])
        self.models.append(Row(tags, {"modules": next(numbers)}))
        self.parts.append(Row(tags, dict(zip(PART_FIELDS, numbers, strict=False))))
        part = {name: tags.get(name, "") for name in PART_TAGS}
        for word in tags.get("date_codes", "").split():
            lot = part | {"date_code": stored_text(unquote(word)) if "%" in word else word}
            self.lots.append(Row(lot, dict(zip(LOT_FIELDS, numbers, strict=False))))


def host_totals(engine: Engine, roster: Roster, with_inventory: Iterable[str]) -> HostTotals:
    """From a host's inventory, or else from its plain series, as the first release sends."""
    totals, wanted = HostTotals(), (Wanted(each, "origin", each) for each in with_inventory)
    for page in find_packed(engine, roster, "inventory", wanted, _has_every_page):
        totals.add_page(page)
    others = sorted(roster.scope_of.keys() - {tags["origin"] for tags in totals.pages})
    totals.parts += rows_on(engine, roster, others, "part_totals", PART_FIELDS)
    totals.lots += rows_on(engine, roster, others, "lot_totals", LOT_FIELDS)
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
