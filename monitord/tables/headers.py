"""Which of a file's headers is which wanted column, and in what unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from monitord.readings.quantities import QUANTITIES, lane_column
from monitord.tables.measures import Unit, split_name, squeeze, words
from monitord.tables.table import Column

# Other words for a column, whichever kind of table it is in.
_ALIASES = {
    "time": "timestamp datetime dateandtime date ts epoch unixtime epochtime unixtimestamp",
    "hours": "time age elapsed elapsedtime testtime test operating",
    "hours_from": "from timefrom",
    **{name: quantity.spellings for name, quantity in QUANTITIES.items()},
    "serial": "serialnumber serialno sn vendorsn",
    "part_number": "pn partno part vendorpn",
    "vendor": "vendorname manufacturer",
    "count": "counts quantity qty units numberofunits noofunits numberinstate",
}
_VAGUE_WITHOUT_UNIT = ("tx", "rx", "test", "operating", "from", "timefrom")
_NOT_UNITS = ("times", "timed", "ages", "aged", "tests", "durations")  # not `Time (s)`
_BRACKETS = re.compile(r"[(\[].*[)\]]")
_LANE = re.compile(r"(\D*?)(?:lane|channel|ch)?(\d{1,2})(\D*)")
_TIME_REMARK = re.compile(r"(?i)[(\[]|(?<![a-z])(?:utc|gmt|local)(?![a-z])")
_EXACT, _OWN_UNIT, _LOOSE = range(3)


@dataclass(frozen=True)
class Match:
    column: Column
    name: str  # the column's, with its lane
    unit: Unit | None  # None: the header names none
    rank: int  # of several headers for one column, the lowest wins
    is_date: bool = False  # the time of day may be in another column


class Vocabulary:
    """Every spelling of the wanted columns."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self._spellings: dict[str, tuple[Column, Unit | None, int]] = {}
        for column in columns:
            self._learn(column)
        for column in columns:
            units = split_name(column.name)[1]
            self._spellings[squeeze(column.name)] = (column, units[0] if units else None, _EXACT)

    def _learn(self, column: Column) -> None:
        stem, units = split_name(column.name)
        stems = [stem, *column.aliases, *_ALIASES.get(column.name, "").split()]
        for word in map(squeeze, stems):
            implied = units[0] if units and "hours" in word else None
            if word not in _VAGUE_WITHOUT_UNIT:
                self._spellings.setdefault(word, (column, implied, _LOOSE))
            for unit in units:
                entry = (column, unit, _OWN_UNIT if unit is units[0] else _LOOSE)
                for spelling in unit.spellings.split():
                    self._spellings.setdefault(word + spelling, entry)
                    self._spellings.setdefault(f"{word}in{spelling}", entry)
                    if spelling in ("pct", "hours", "days", "minutes"):  # %RH, Days from
                        self._spellings.setdefault(spelling + word.removeprefix("hours"), entry)
        if column.name == "hours":
            self._spellings.setdefault("hrs", (column, units[0], _OWN_UNIT))
        if column.kind == "time":
            for word in map(squeeze, stems):
                for ending in ("s", "ms", "us", "ns"):
                    self._spellings.setdefault(word + ending, (column, None, _LOOSE))

    def match(self, header: str) -> Match | None:
        if len(header) > 200 or header.strip().lower() in _NOT_UNITS:
            return None
        found, parts = self._match(header), words(header)
        if found and parts[0] == "date" and "time" not in parts:
            return replace(found, is_date=True)
        return found

    def _match(self, header: str) -> Match | None:
        key = squeeze(header)
        if found := self._spellings.get(key):
            return Match(found[0], found[0].name, *found[1:])
        if (parts := _LANE.fullmatch(key)) and (found := self._spellings.get(parts[1] + parts[3])):
            column, lane = found[0], int(parts[2])
            if column.lanes > 1 and 1 <= lane <= column.lanes:
                return Match(column, lane_column(column.name, lane), *found[1:])
        return self._match_despite_remark(header)

    def _match_despite_remark(self, header: str) -> Match | None:
        """`Value (dB)` or `Time (UTC)`. Beside a column that has units, a remark may be one."""
        found = self._spellings.get(squeeze(_BRACKETS.sub("", header)))
        if found and not split_name(found[0].name)[1]:
            return Match(found[0], found[0].name, None, _LOOSE)
        parts = [squeeze(part) for part in _TIME_REMARK.split(header)]
        found = self._spellings.get(parts[0] or parts[-1])
        if found and found[0].kind == "time":
            return Match(found[0], found[0].name, None, _OWN_UNIT if "UTC" in header else _LOOSE)
        return None
