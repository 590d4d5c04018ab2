"""Which hosts have seen a serial."""

from collections import Counter
from collections.abc import Set
from contextlib import suppress

from monitord.fleet.roster import Roster
from monitord.fleet.sightings import IDENTITY, Place, Serial, as_compared, name_of, rows_named
from monitord.timeseries.engine import Engine, FileLimitError, Scope
from monitord.timeseries.lines import Tags


def repeated_serials(engine: Engine, ever: Scope) -> set[Serial] | None:
    """Those with more than one series. None if the store will not look through all time."""
    try:
        rows = engine.repeated("seen", "week", (*IDENTITY, "simulated"), ever)
    except FileLimitError:
        return None
    return {row.named(IDENTITY) for row in rows}


def locate(
    engine: Engine, roster: Roster, repeated: Set[Serial] | None, also: Set[Serial]
) -> list[Place]:
    """Every host that has seen each of these. `repeated` is what `repeated_serials` gave."""
    if repeated is not None:
        with suppress(FileLimitError):
            found = rows_named(engine, "seen", ["week"], {roster.ever: repeated | also})
            return [_place(row.tags) for _, row in found]
    rows = [
        row
        for scope in roster.scopes
        for row in engine.latest("module_totals", ["last_seen_s"], scope)
        if row.values["last_seen_s"]
    ]
    serials = [as_compared(row.named(IDENTITY)) for row in rows]
    wanted = {*map(as_compared, also), *(each for each, n in Counter(serials).items() if n > 1)}
    return [_place(row.tags) for row, each in zip(rows, serials, strict=True) if each in wanted]


def _place(tags: Tags) -> Place:
    """With the serial as that host spells it."""
    spelled = {"serial": tags["spelled"]} if tags.get("spelled") else {}
    return name_of({**tags, **spelled}), tags["origin"]
