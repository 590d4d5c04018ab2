"""Dates, clock times and epoch numbers, to milliseconds UTC."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import UTC, tzinfo
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from monitord.base.units import DAY_S, MS_PER_DAY, MS_PER_HOUR
from monitord.tables.cells import Cells, as_lines, as_text
from monitord.tables.measures import words
from monitord.tables.options import TableOptions
from monitord.tables.spellings import Shape, find_shapes, month_number
from monitord.tables.table import CellError, Notes, quote
from monitord.tables.zones import WallClock, find_zone

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

FIRST_YEAR, LAST_YEAR = 1970, 2199
_EPOCH_S = (3e8, 2.9e9)  # 1979 to 2061; beyond lie the seconds since 1904 of LabVIEW
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_SPREADSHEET_DAYS = (32_874, 58_440)  # 1990 to 2059
_SPREADSHEET_DAY_OF_1970 = 25_569
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# Abbreviations with one meaning. CST, IST and BST have several, and need --timezone.
_ZONE_HOURS = {
    "z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1,
    "mesz": 2, "eet": 2, "eest": 3, "msk": 3, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6,
    "pst": -8, "pdt": -7, "hkt": 8, "sgt": 8, "jst": 9, "kst": 9, "aest": 10, "aedt": 11,
}  # fmt: skip
_HEADER_ZONE = re.compile(
    r"(?i:(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?[+-][\d:]+)?)|[+-]\d\d:\d\d"
    r"|\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)/[\w/-]+"
)
_UNSIGNED_OFFSET = re.compile(r"(?i)(?:utc|gmt)[ _.]*(?:0?[1-9]|1[0-4])(?:[:_ .]?[03]0)?(?!\d)")
_HEADER_LOCAL = re.compile(r"(?i:local)|[(\[](?!UT|GMT)[A-Z]{1,3}[TZ][)\]/]")


class TimeParser:
    """Reads one column of times. `survey` gives all its cells, from the top."""

    def __init__(
        self,
        header: str,
        options: TableOptions,
        survey: Callable[[], Iterable[Cells]],
        notes: Notes,
    ) -> None:
        self._header = header
        self._options = options
        self._survey = survey
        self._notes = notes

    def parse(self, cells: Cells, units: Cells | None = None) -> Integers:
        """`units` says whose row each is. Raises CellError."""
        times_ms = np.zeros(len(cells), np.int64)
        is_local = np.zeros(len(cells), np.bool_)
        try:
            for shape in find_shapes(cells):
                times_ms[shape.indices], is_local[shape.indices] = self._read(shape, cells)
            return self._to_utc(times_ms, is_local, units) if is_local.any() else times_ms
        except CellError as error:
            cell = as_text(cells[error.index])
            cause = f"{quote(cell)} {error}" if cell.strip() else "the time is missing"
            raise CellError(error.index, cause) from None

    def _read(self, shape: Shape, cells: Cells) -> tuple[Integers, Flags | bool]:
        if not shape.parts:
            raise CellError(shape.indices[0], "is not a time; write it like 2026-03-01 14:30:00")
        if "number" in shape.parts:
            return _read_numbers(shape, cells, self._header)
        order = self._order(shape) if "one" in shape.parts else None
        days, valid = _days(*_date(shape, order))
        cause = f"is not a date from {FIRST_YEAR} to {LAST_YEAR}"
        _require(valid, shape, cause + (f", read {_ORDERS[order]} like the rest" if order else ""))
        offset_ms = self._offset_ms(shape)
        times_ms = days * MS_PER_DAY + _clock_ms(shape)
        return (times_ms, True) if offset_ms is None else (times_ms - offset_ms, False)

    def _offset_ms(self, shape: Shape) -> Integers | int | None:
        zone = shape.parts.get("zone")
        if "sign" in shape.parts and zone in (None, "utc", "gmt"):
            hours, minutes = shape.number("offset_hour"), shape.number("offset_minute")
            _require((hours <= 14) & (minutes < 60), shape, "has an impossible offset from UTC")
            return (hours * 60 + minutes) * (60_000 if shape.parts["sign"] == "+" else -60_000)
        if zone in _ZONE_HOURS and "sign" not in shape.parts:
            return _ZONE_HOURS[zone] * MS_PER_HOUR
        if zone and ("sign" in shape.parts or not self._options.timezone):
            raise CellError(shape.indices[0], "names no one time zone; give it with --timezone")
        return None

    def _order(self, shape: Shape) -> str:
        orders = [self._options.date_order] if self._options.date_order else self._possible_orders
        dates = [_days(*_date(shape, order))[0] for order in orders]
        cause = "could be " + " or ".join(_ORDERS[order] for order in orders)
        remedy = "; say --date-order " + " or ".join(orders)
        for other in dates[1:]:
            _require(other == dates[0], shape, cause + remedy)
        return orders[0]

    @cached_property
    def _possible_orders(self) -> list[str]:
        """Those under which every date of the file exists. It reads on until one is left."""
        years: dict[str, set[int]] = {order: set() for order in _ORDERS}
        dotted = True
        for shape in (s for cells in self._survey() for s in find_shapes(cells)):
            if "one" not in shape.parts:
                continue
            dotted &= shape.parts["between"] == "."
            dates = {order: _date(shape, order) for order in years}
            valid = {order: _days(*date)[1] for order, date in dates.items()}
            readable = np.any(list(valid.values()), axis=0)  # others are refused in their turn
            fitting = [order for order in years if valid[order][readable].all()]
            if len(fitting) <= 1:
                return fitting or [
                    max(valid, key=lambda order: int(valid[order][readable].argmin()))
                ]
            years = {order: years[order] | set(dates[order][0].tolist()) for order in fitting}
        # 14/03/26, 15/03/26… are days of one year, not one day of many years.
        fewest = min(map(len, years.values()))
        orders = [order for order in years if len(years[order]) == fewest]
        if dotted and "dmy" in orders:
            orders = ["dmy"]
        if len(orders) == 1:
            self._notes.add(f"dates are read {_ORDERS[orders[0]]}; if not, say --date-order")
        return orders

    def _to_utc(self, times_ms: Integers, is_local: Flags, units: Cells | None) -> Integers:
        try:
            clock = self._clock
        except ValueError as error:
            raise CellError(int(is_local.argmax()), f"needs --timezone: {error}") from None
        return clock.to_utc(times_ms, is_local, units) if clock else times_ms

    @cached_property
    def _clock(self) -> WallClock | None:
        zone = self._zone()
        return None if zone is UTC else WallClock(zone, self._options.repeated_hour)

    def _zone(self) -> tzinfo:
        is_unsigned = _UNSIGNED_OFFSET.search(self._header)
        if not is_unsigned and (named := _HEADER_ZONE.search(self._header)):
            return find_zone(named[0])
        if self._options.timezone:
            return find_zone(self._options.timezone)
        if is_unsigned:
            raise ValueError("the header's offset from UTC has no sign")
        if _HEADER_LOCAL.search(self._header):
            raise ValueError("the header speaks of a local time, but not of where")
        self._notes.add("times name no zone and are read as UTC; if not, say --timezone")
        return UTC


def _require(valid: Flags, shape: Shape, cause: str) -> None:
    if not valid.all():
        raise CellError(shape.indices[valid.argmin()], cause)


def _date(shape: Shape, order: str | None) -> tuple[Integers, Integers, Integers]:
    """Year, month and day. A part of the wrong length gives a date that does not exist."""
    places = dict(zip(order or "ymd", ("one", "two", "three"), strict=True))
    names = [places[letter] for letter in "ymd"] if order else ["year", "month", "day"]
    year, month, day = map(shape.number, names)
    if "name" in shape.parts:
        month += month_number(shape.parts["name"])
    if len(shape.parts[names[0]]) == 2:
        year += np.where(year < FIRST_YEAR % 100, 2000, 1900)
    return year, month, day


def _days(year: Integers, month: Integers, day: Integers) -> tuple[Integers, Flags]:
    """Days since 1970, and whether each date exists."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (m.astype("datetime64[D]").astype(np.int64) for m in (months, months + 1))
    valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12)
    return first + day - 1, valid & (day >= 1) & (day <= following - first)


def _clock_ms(shape: Shape) -> Integers:
    hour, minute, second = map(shape.number, ("hour", "minute", "second"))
    digits = min(len(shape.parts.get("fraction", "")), 6)
    milliseconds = (shape.number("fraction", 6) * 10 ** (6 - digits) + 500) // 1000
    valid = (minute < 60) & (second <= 60)  # 60 is a leap second
    if half := shape.parts.get("half"):
        valid &= hour <= 12
        hour = hour % 12 + (12 if half == "p" else 0)
    clock_ms: Integers = ((hour * 60 + minute) * 60 + second) * 1000 + milliseconds
    _require(valid & ((hour < 24) | (clock_ms == MS_PER_DAY)), shape, "has no such time of day")
    return clock_ms


def _read_numbers(shape: Shape, cells: Cells, header: str) -> tuple[Integers, Flags]:
    """Epoch times, a spreadsheet's days and 20260301143000: their sizes do not overlap."""
    lines = as_lines([cells[index] for index in shape.indices.tolist()])
    figures = re.sub("['\ufeff\0]", "", unicodedata.normalize("NFKC", lines)).replace(",", ".")
    values = np.fromiter(map(float, figures.split("\n")), np.float64)
    named = [_PER_SECOND[word] for word in words(header) if word in _PER_SECOND]
    times_ms = np.full(len(values), np.nan)
    for per_second in named or _PER_SECOND.values():
        is_epoch = (values >= _EPOCH_S[0] * per_second) & (values < _EPOCH_S[1] * per_second)
        times_ms[is_epoch] = values[is_epoch] / per_second * 1000
    is_local: Flags = np.isnan(times_ms)
    is_days = (values >= _SPREADSHEET_DAYS[0]) & (values < _SPREADSHEET_DAYS[1]) & (not named)
    # Days are written with too few digits to hold milliseconds.
    times_ms[is_days] = np.round((values[is_days] - _SPREADSHEET_DAY_OF_1970) * DAY_S) * 1000
    if not named and shape.parts["number"] in ("0" * 8, "0" * 12, "0" * 14):
        stamp = values.astype(np.int64) * 10 ** (14 - len(shape.parts["number"]))
        month, day, hour, minute, second = (stamp // 100**n % 100 for n in (4, 3, 2, 1, 0))
        days, valid = _days(stamp // 100**5, month, day)
        valid &= (hour < 24) & (minute < 60) & (second < 60)
        times_ms[valid] = (days * MS_PER_DAY + ((hour * 60 + minute) * 60 + second) * 1000)[valid]
    cause = "is neither a date nor an epoch time; time since a start cannot be placed"
    _require(~np.isnan(times_ms), shape, cause)
    return np.round(times_ms).astype(np.int64), is_local
