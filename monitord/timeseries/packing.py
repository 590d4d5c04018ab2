"""Many numbers in one series, since a store's memory and speed go by series and not by points.

The numbers lie at the first milliseconds of their report's second, after their count. All points
of a series share one decimal exponent in VictoriaMetrics, so each is an integer that holds its own.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from monitord.timeseries.engine import SeriesPoints
from monitord.timeseries.lines import Tags, series

FIELD = "packed"
UNKNOWN = 0

_MARK = f"{FIELD}="
_NO_EXPONENT = 500
_DIVISORS: list[float] = [10 ** (_NO_EXPONENT - exponent) for exponent in range(1000)]


class Packed(NamedTuple):
    """One series in one report."""

    tags: Tags
    time_s: int
    codes: list[float]

    def numbers(self) -> list[float | None]:
        return list(map(decode, self.codes))


def encode(value: float | None) -> int:
    """Twelve significant digits, as in any other field, and then three for the power of ten."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    digits, exponent = f"{value:.11e}".replace(".", "").split("e")
    return int(digits) * 1000 + int(exponent) - 11 + _NO_EXPONENT


def decode(code: float) -> float | None:
    digits, exponent = divmod(int(code), 1000)
    return digits / _DIVISORS[exponent] if code != UNKNOWN else None


def packed_body(measurement: str, tags: Tags, numbers: Iterable[float | None]) -> str:
    """All the points in one line, which `spread` turns into line protocol."""
    return f"{series(measurement, tags)} {_MARK}{','.join(str(encode(n)) for n in numbers)}"


def is_packed(body: str) -> bool:
    return body.startswith(_MARK, body.rfind(" ") + 1)


def spread(body: str, time_ms: int) -> Iterator[str]:
    name, _, fields = body.rpartition(" ")
    codes = fields.removeprefix(_MARK).split(",")
    points = enumerate([len(codes), *codes], time_ms - time_ms % 1000)
    return (f"{name} {_MARK}{code} {at_ms}" for at_ms, code in points)


def whole_reports(stored: SeriesPoints, from_s: int) -> Iterator[Packed]:
    """Those that have fully arrived. The points are in the order of time."""
    tags, times_ms, values = stored
    at = 0
    while at < len(times_ms):
        time_s, within_ms = divmod(times_ms[at], 1000)
        last = at + int(values[at])
        if not within_ms and last < len(times_ms) and times_ms[last] - times_ms[at] == last - at:
            if time_s >= from_s:
                yield Packed(tags, time_s, values[at + 1 : last + 1])
            at = last
        at += 1
