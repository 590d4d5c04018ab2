"""Which of a file's headers is which wanted column, and in what unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from monitord.readings.quantities import QUANTITIES, lane_column
from monitord.tables.measures import (
    Unit,
    plain_marks,
    scaled_unit,
    spell_degrees,
    split_name,
    squeeze,
    stated_unit,
    words,
)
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
# Words that count only where no other header names the column.
_LAST_RESORTS = {
    "time": "lastchanged lastupdated valid clock recordedat readingtime sampletime logtime",
    "hours": "weeks months years kilohours khours",
    "temperature_c": "celsius fahrenheit degc degf tmpc tmpf temperatur",
    "ambient_c": "t2m airtc airtf drybulb drybulbtemperature temperature2m",
    "humidity_pct": "relh rh2m relativehumidity2m",
    "bias_ma": "txcurrent lasercurrent",
    "rx_power_mw": "laserrxpower rxsignalavgopticalpower receiversignalaverageopticalpower",
}
_IMPLIED = {"tmpc": "degc", "tmpf": "degf", "airtc": "degc", "airtf": "degf"}
# What loggers add to a quantity's name: a serial, a channel, labels, or how it was sampled.
_REMARKS = re.compile(
    r"(?i)[(\[][^()\[\]]*(?:[:#=]|\d{4})[^()\[\]]*[)\]]|\{.*\}|#\s*\d+|^\s*ch\w*\s*:\s*\d+"
    r"|(?<![a-z])(?:avg|average|mean|smp|raw|sfp|qsfp|dom|ddm|optics?|transceiver|xcvr)(?![a-z])"
)
_LANE_LABEL = re.compile(r'(?i)\{.*\b(?:lane|channel)\s*[=:]\s*"?(\d\d?)\b')
_OTHER_THINGS = re.compile(
    r"cpu|asic|board|chassis|psu|fan|inlet|outlet|battery|dew|wet|water|soil|feels|apparent|max|min"
    r"|high|low|hi|lo|threshold|thresh|limit|alarm|warn|warning|setpoint|set|target|delta|tec"
)
_VAGUE_WITHOUT_UNIT = ("tx", "rx", "test", "operating", "from", "timefrom")
_NOT_UNITS = ("times", "timed", "ages", "aged", "tests", "durations")  # not `Time (s)`
_BRACKETS = re.compile(r"[(\[].*[)\]]")
_LANE = re.compile(r"(\D*?)(?:lane|channel|ch)?(\d{1,2})(\D*)")
_TIME_REMARK = re.compile(r"(?i)[(\[]|(?<![a-z])(?:utc|gmt|local)(?![a-z])")
_EXACT, _OWN_UNIT, _LOOSE, _REMARKED, _PREFIXED = range(5)


@dataclass(frozen=True)
class Match:
    column: Column
    name: str  # the column's, with its lane
    unit: Unit | None  # None: the header names none
    rank: int  # of several headers for one column, the lowest wins
    is_date: bool = False  # the time of day may be in another column
    lane: int | None = None  # as the header numbers it


class Vocabulary:
    """Every spelling of the wanted columns."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self._spellings: dict[str, tuple[Column, Unit | None, int]] = {}
        for column in columns:
            self._learn(column)
        for column in columns:
            units = split_name(column.name)[1]
            self._spellings[squeeze(column.name)] = (column, units[0] if units else None, _EXACT)
            for word in _LAST_RESORTS.get(column.name, "").split():
                unit = stated_unit(_IMPLIED.get(word, word), units)
                self._spellings.setdefault(word, (column, unit, _REMARKED))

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
        header = plain_marks(header)
        found = self._match_scaled(header) or self._match(header) or self._match_logged(header)
        if found is None:
            return None
        parts = words(header)
        if parts[-1] == "raw":  # PRTG's unrounded twin of a column
            found = replace(found, rank=_OWN_UNIT)
        return replace(found, is_date=parts[0] == "date" and "time" not in parts)

    def match_series(self, name: str) -> Match | None:
        """A series' name may begin with its host, port or exporter."""
        if lane := _LANE_LABEL.search(name):
            name = f"{name[: name.index('{')]} lane {lane[1]}"
        parts = words(spell_degrees(_REMARKS.sub(" ", name[:200])))
        found = self.match(name)
        if not found and not any(map(_OTHER_THINGS.fullmatch, parts)):
            tails = (self._match(" ".join(parts[start:])) for start in range(1, len(parts)))
            if found := next(filter(None, tails), None):
                unit = stated_unit(name, split_name(found.column.name)[1]) or found.unit
                is_port = found.lane is not None and not re.search(
                    r"(?i)lane|ch|[tr]x ?\d|\d\W*$", name
                )
                found = replace(found, unit=unit, rank=_PREFIXED)
                if is_port:  # `Ethernet 3 Tx power`
                    found = replace(found, name=found.column.name, lane=None)
        return found if found and found.column.kind == "number" else None

    def _match(self, header: str) -> Match | None:
        key = squeeze(header)
        if found := self._spellings.get(key):
            return Match(found[0], found[0].name, *found[1:])
        if (parts := _LANE.fullmatch(key)) and (found := self._spellings.get(parts[1] + parts[3])):
            column, lane = found[0], int(parts[2])
            if column.lanes > 1 and lane <= column.lanes:
                return Match(column, lane_column(column.name, lane), *found[1:], lane=lane)
        return self._match_despite_remark(header)

    def _match_scaled(self, header: str) -> Match | None:
        """In `Tx (0.1 dBm)`, the figure is no lane."""
        if not _BRACKETS.search(header):
            return None
        stem = _BRACKETS.sub("", header)
        found = self._match(stem) or self._match(f"{stem} {''.join(words(header)[-1:])}")
        units = split_name(found.column.name)[1] if found else ()
        if found and units and (unit := scaled_unit(header, units)):
            return replace(found, unit=unit, rank=_LOOSE)
        return None

    def _match_logged(self, header: str) -> Match | None:
        """`Temp, °C (LGR S/N: 1234)`, `Celsius(°C)` or `AirTC_Avg`."""
        plain = spell_degrees(_REMARKS.sub(" ", header))
        found = self._match(plain)
        if found is None and (found := self._match(_BRACKETS.sub("", plain))):
            remark = "".join(_BRACKETS.findall(plain))
            unit = stated_unit(remark, split_name(found.column.name)[1])
            found = replace(found, unit=unit) if unit else None
        if found is None or not split_name(found.column.name)[1]:
            return None
        if "hours" in found.column.name and _REMARKS.search(header):  # a mean life is no life
            return None
        unit = stated_unit(header, split_name(found.column.name)[1]) or found.unit
        return replace(found, unit=unit, rank=_REMARKED)

    def _match_despite_remark(self, header: str) -> Match | None:
        """`Value (dB)` or `Time (UTC)`. Beside a column that has units, a remark may be one."""
        found = self._spellings.get(squeeze(_BRACKETS.sub("", header)))
        if found and not split_name(found[0].name)[1]:
            return Match(found[0], found[0].name, None, max(_LOOSE, found[2]))
        parts = [squeeze(part) for part in _TIME_REMARK.split(header)]
        found = self._spellings.get(parts[0] or parts[-1])
        if found and found[0].kind == "time":
            return Match(found[0], found[0].name, None, _OWN_UNIT if "UTC" in header else _LOOSE)
        return None
