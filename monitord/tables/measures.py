"""The units that a column may come in, and how each converts to ours."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from monitord.base.units import HOURS_PER_YEAR, ZERO_CELSIUS_K


@dataclass(frozen=True)
class Unit:
    symbol: str
    spellings: str  # as `squeeze` leaves them; the first is the one to suggest
    convert: Callable[[Any], Any] = lambda value: value


DARKEST_DBM = -60  # modules resolve 0.1 µW, which is -40 dBm


def _from_dbm(dbm: Any) -> Any:
    """What is far too dark for dBm, such as -230, comes out negative, and so out of range."""
    no_light = np.isneginf(dbm) | ((dbm <= -99) & (dbm > -100))
    return np.where(no_light, 0.0, np.where(dbm < DARKEST_DBM, -1.0, np.power(10.0, dbm / 10)))


# By the end of a column's name. Our own unit comes first.
_MEASURES = {
    "c": (
        Unit("°C", "c degc oc celsius degreesc degreec degreescelsius centigrade degcelsius"),
        Unit(
            "°F",
            "f degf of fahrenheit degreesf degreef degreesfahrenheit degreefahrenheit",
            lambda f: np.round((f - 32) / 1.8, 10),
        ),
        Unit("K", "k kelvin degk", lambda k: np.round(k - ZERO_CELSIUS_K, 10)),
        Unit("tenths of a °C", "decidegc decicelsius decidegrees", lambda c: c / 10),
        Unit("hundredths of a °C", "centidegc centicelsius centidegrees", lambda c: c / 100),
        Unit("thousandths of a °C", "millidegc mdegc millicelsius millidegrees", lambda c: c / 1e3),
    ),
    "pct": (
        Unit("%", "pct percent pctrh rhpct rh pctrf"),
        Unit("a fraction", "fraction", lambda share: np.round(share * 100, 10)),
    ),
    "ma": (
        Unit("mA", "ma milliamps milliamperes"),
        Unit("µA", "ua microamps microamperes", lambda ua: ua / 1000),
        Unit("A", "a amps amperes", lambda a: a * 1000),
        Unit("nA", "na", lambda na: na / 1e6),
    ),
    "mw": (
        Unit("mW", "mw milliwatts"),
        Unit("dBm", "dbm", _from_dbm),
        Unit("µW", "uw microwatts", lambda uw: uw / 1000),
        Unit("W", "w watts", lambda w: w * 1000),
        Unit("nW", "nw nanowatts", lambda nw: nw / 1e6),
        Unit("pW", "pw", lambda pw: pw / 1e9),
        Unit("tenths of a dBm", "decidbm", lambda dbm: _from_dbm(dbm / 10)),
        Unit("hundredths of a dBm", "centidbm cdbm", lambda dbm: _from_dbm(dbm / 100)),
        Unit("thousandths of a dBm", "millidbm mdbm", lambda dbm: _from_dbm(dbm / 1000)),
    ),
    "v": (
        Unit("V", "v volt volts vdc"),
        Unit("mV", "mv millivolts", lambda mv: mv / 1000),
        Unit("µV", "uv microvolts", lambda uv: uv / 1e6),
    ),
    "hours": (
        Unit("hours", "hours h hr hrs hour"),
        Unit("days", "days d day tage jours", lambda days: days * 24),
        Unit("minutes", "minutes min mins minute", lambda minutes: minutes / 60),
        Unit("seconds", "seconds s sec secs second", lambda seconds: seconds / 3600),
        Unit("weeks", "weeks wk wks week wochen semaines", lambda weeks: weeks * 168),
        Unit(
            "months",
            "months month mo mos mth mths monate mois meses",
            lambda n: n * HOURS_PER_YEAR / 12,
        ),
        Unit(
            "years", "years y yr yrs year jahre années años", lambda years: years * HOURS_PER_YEAR
        ),
        Unit(
            "thousands of hours",
            "kh k khours khr khrs kilohours kilohour",
            lambda thousands: thousands * 1000,
        ),
    ),
}

_FULL_WIDTH = str.maketrans("（）［］【】，：／", "()[][],:/")
_SCALE_WORDS = {
    "tenth": 0.1,
    "hundredth": 0.01,
    "thousandth": 0.001,
    "thousand": 1e3,
    "million": 1e6,
}
_SCALE_WORD = re.compile(rf"(?i)(?<![a-z])({'|'.join(_SCALE_WORDS)})s?(?![a-z])")
_SCALE = re.compile(
    r"(?:[(\[,]|\bin )\s*(?:1/([1-9]\d{0,5})|(0[.,]0*[1-9]|1,?000))(?!\d)s?([^()\[\]]*)"
)
# `Temp x10` holds tenths, and `Hours x1000` thousands.
UNCLEAR_SCALE = re.compile(r"(?i)(?:(?<![a-z])x|[×*/])\s*10+(?!\d)|\b10\^|\b1e\d")
# These are units only at the end of a header, or in its brackets.
_ALSO_WORDS = {"min", "minute", "second", "sec", "day", "week", "month", "year", "mo", "na", "uv"}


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
        celsius, fahrenheit, kelvin = _MEASURES["c"][:3]
        degrees_f = Unit(fahrenheit.symbol, fahrenheit.spellings, lambda f: np.round(f / 1.8, 10))
        return "range", (celsius, degrees_f, Unit(kelvin.symbol, kelvin.spellings))
    stem, _, ending = name.rpartition("_")
    return (stem, _MEASURES[ending]) if stem and ending in _MEASURES else (name, ())


def find_unit(text: str, units: tuple[Unit, ...]) -> Unit | None:
    spelling = squeeze(text)
    return next((unit for unit in units if spelling in unit.spellings.split()), None)


def plain_marks(text: str) -> str:
    """Without the full-width brackets and punctuation of East Asian keyboards."""
    return text.translate(_FULL_WIDTH)


def spell_degrees(text: str) -> str:
    """`°F` as degF, so that it outlasts the loss of punctuation."""
    text = text.replace("℃", "°C").replace("℉", "°F")
    return re.sub(r"(?i)Â?[°º˚*\ufffd]\s*([cfk])(?![a-z])", r" deg\1 ", text)


def scaled_unit(text: str, units: tuple[Unit, ...]) -> Unit | None:
    """The unit of `Tx (0.01 dBm)`, `Temp (1/256 °C)` or `Thousands of hours`."""
    if word := _SCALE_WORD.search(text):
        factor, rest = _SCALE_WORDS[word[1].lower()], text.replace(word[0], " ")
        base = stated_unit(rest, units) or find_unit("".join(words(rest)[-1:]), units)
    elif number := _SCALE.search(text):
        figure = (number[2] or "").replace("1,", "1").replace(",", ".")
        factor = float(figure) if figure else 1 / int(number[1])
        rest = number[3].strip().removeprefix("of ")
        base = find_unit(rest, units) if rest else stated_unit(text[: number.start()], units)
        if base is None:
            return None
    else:
        return None
    unit = base or units[0]
    return Unit(f"{factor:g} {unit.symbol}", "", lambda v: unit.convert(np.round(v * factor, 10)))


def stated_unit(text: str, units: tuple[Unit, ...]) -> Unit | None:
    """The unit that a header states, anywhere in it. A bare letter (`Probe F`) may be a label."""
    if not units:
        return None
    text = plain_marks(text)
    if scaled := scaled_unit(text, units):
        return scaled
    text = spell_degrees(text)
    pieces = re.findall(r"(?:[(\[,/]|\bin )([^()\[\],/]+)", text)[::-1]
    pieces += re.findall(r"(?i)temp(?:erature)?[\W_]*([cfk])(?![a-z])", text)
    pieces += re.findall(r"_([^\W\d_])\s*$", text)
    for unit in filter(None, (find_unit(piece, units) for piece in pieces)):
        return unit
    parts = words(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|[mu][AVW]\b|dBm)", " ", text))
    runs = [first + second for first, second in pairwise(parts) if first.startswith("deg")]
    runs += [part for part in parts[:-1] if part not in _ALSO_WORDS] + parts[-1:]
    found = [find_unit(run, units) for run in runs if len(run) > 1 and run not in ("of", "oc")]
    return units[0] if units[0] in found else next(filter(None, found), None)
