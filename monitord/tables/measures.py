"""The units that a column may come in, and how each converts to ours."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitord.base.units import HOURS_PER_YEAR, ZERO_CELSIUS_K


@dataclass(frozen=True)
class Unit:
    symbol: str
    spellings: str  # as `squeeze` leaves them; the first is the one to suggest
    convert: Callable[[Any], Any] = lambda value: value


# By the end of a column's name. Our own unit comes first.
_MEASURES = {
    "c": (
        Unit("°C", "c degc oc celsius degreesc degreec degreescelsius centigrade"),
        Unit(
            "°F",
            "f degf of fahrenheit degreesf degreef degreesfahrenheit",
            lambda f: np.round((f - 32) / 1.8, 10),
        ),
        Unit("K", "k kelvin degk", lambda k: np.round(k - ZERO_CELSIUS_K, 10)),
    ),
    "pct": (
        Unit("%", "pct percent pctrh rhpct rh pctrf"),
        Unit("a fraction", "fraction", lambda share: np.round(share * 100, 10)),
    ),
    "ma": (
        Unit("mA", "ma milliamps"),
        Unit("µA", "ua", lambda ua: ua / 1000),
        Unit("A", "a amps amperes", lambda a: a * 1000),
    ),
    "mw": (
        Unit("mW", "mw milliwatts"),
        Unit("dBm", "dbm", lambda dbm: np.power(10.0, dbm / 10)),
        Unit("µW", "uw", lambda uw: uw / 1000),
        Unit("W", "w watts", lambda w: w * 1000),
    ),
    "v": (Unit("V", "v volt volts vdc"), Unit("mV", "mv", lambda mv: mv / 1000)),
    "hours": (
        Unit("hours", "hours h hr hrs hour"),
        Unit("days", "days d day", lambda days: days * 24),
        Unit("minutes", "minutes min mins", lambda minutes: minutes / 60),
        Unit("seconds", "seconds s sec secs", lambda seconds: seconds / 3600),
        Unit("weeks", "weeks wk", lambda weeks: weeks * 168),
        Unit("years", "years y yr yrs", lambda years: years * HOURS_PER_YEAR),
        Unit("thousands of hours", "kh khours", lambda thousands: thousands * 1000),
    ),
}


def words(text: str) -> list[str]:
    """`Temp (°F)` gives temp and f."""
    text = unicodedata.normalize("NFKC", text).casefold()
    return re.findall(r"[^\W_]+", text.replace("%", " pct ").replace("μ", "u"))


def squeeze(text: str) -> str:
    """Text without its letter case, spaces and punctuation."""
    return "".join(words(text))


def split_name(name: str) -> tuple[str, tuple[Unit, ...]]:
    """A column's name without its unit, and the units that it can be converted from."""
    if name == "hours" or name.startswith("hours_"):
        return name, _MEASURES["hours"]
    if name == "range_c":  # a difference, so the scales' zeros play no part
        celsius, fahrenheit, kelvin = _MEASURES["c"]
        degrees_f = Unit(fahrenheit.symbol, fahrenheit.spellings, lambda f: np.round(f / 1.8, 10))
        return "range", (celsius, degrees_f, Unit(kelvin.symbol, kelvin.spellings))
    stem, _, ending = name.rpartition("_")
    return (stem, _MEASURES[ending]) if stem and ending in _MEASURES else (name, ())


def find_unit(text: str, units: tuple[Unit, ...]) -> Unit | None:
    spelling = squeeze(text)
    return next((unit for unit in units if spelling in unit.spellings.split()), None)
