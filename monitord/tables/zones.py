"""Time zones, and the hours that daylight saving skips and repeats."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from monitord.base.units import MS_PER_DAY
from monitord.tables.cells import Cells
from monitord.tables.table import CellError

_EPOCH = datetime(1970, 1, 1)
_OFFSET = re.compile(r"(?i)(?:utc|gmt)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?")


def find_zone(name: str) -> tzinfo:
    """`Europe/Berlin`, `UTC` or `+02:00`. Raises ValueError."""
    name = name.strip()
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if offset := _OFFSET.fullmatch(name):
        span = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(span if offset[1] == "+" else -span)
    for known in available_timezones():
        if known.lower() == name.lower().replace(" ", "_"):
            return ZoneInfo(known)
    raise ValueError(f"{name!r} is not a time zone; write it like Europe/Berlin, UTC or +02:00")


class WallClock:
    """Turns one zone's wall-clock times into UTC, block after block."""

    def __init__(self, zone: tzinfo, repeated_hour: str | None) -> None:
        self._zone = zone
        self._repeated_hour = repeated_hour
        self._latest_ms: dict[object, int] = {}  # by unit, on days when the clocks change

    def to_utc(
        self, times_ms: NDArray[np.int64], is_local: NDArray[np.bool_], units: Cells | None
    ) -> NDArray[np.int64]:
        """Raises CellError, with a cause that follows the cell's text."""
        days, day_of = np.unique(times_ms // MS_PER_DAY, return_inverse=True)
        starts = (days * MS_PER_DAY).tolist()
        before = np.array([self._offset_ms(start - 1, 0) for start in starts])
        after = np.array([self._offset_ms(start + MS_PER_DAY, 1) for start in starts])
        utc_ms: NDArray[np.int64] = times_ms - before[day_of] * is_local
        for index in np.flatnonzero((before != after)[day_of] & is_local).tolist():
            unit = units[index] if units else None
            utc_ms[index] = self._latest_ms[unit] = self._resolve(index, int(times_ms[index]), unit)
        return utc_ms

    def _offset_ms(self, local_ms: int, fold: int) -> int:
        moment = (_EPOCH + timedelta(milliseconds=local_ms)).replace(fold=fold)
        return (self._zone.utcoffset(moment) or timedelta()) // timedelta(milliseconds=1)

    def _resolve(self, index: int, local_ms: int, unit: object) -> int:
        first, second = (local_ms - self._offset_ms(local_ms, fold) for fold in (0, 1))
        if first > second:
            cause = f"never happened in {self._zone}, where daylight saving skipped it; "
            remedy = "if the logger kept one offset all year, give that, as in --timezone +01:00"
            raise CellError(index, cause + remedy)
        if first == second or self._repeated_hour == "first":
            return first
        if self._repeated_hour == "second":
            return second
        if self._repeated_hour is None:
            cause = f"happened twice in {self._zone}, as daylight saving ended; "
            raise CellError(index, cause + "say --repeated-hour in-order, first or second")
        for candidate in (first, second):
            if candidate > self._latest_ms.get(unit, -1):
                return candidate
        raise CellError(index, "is out of order; --repeated-hour in-order needs the oldest first")
