"""Numbers and outside text as people read them."""

import math
import re
from collections.abc import Callable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from monitord.base.units import HOURS_PER_YEAR, iso_time

UNKNOWN = "–"
_LEAST_FIT = 0.001
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
FARTHEST_YEARS = 100  # no model is worth more than "longer than this"
TOO_EARLY = "too early"

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")  # a quoted cell may hold a line feed
_SPELT_CONTROL = re.compile(r"\\x((?!0a)[0189][0-9a-f]|7f)")

Rounding = Callable[[float | None, int], str]


def figure(value: float | None, digits: int = 3) -> str:
    """A number to `digits` significant digits, since more would be false precision."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    if value and not 1e-4 <= abs(value) < 1e10:
        return f"{value:.{digits - 1}e}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 10 ** (digits - 1) else f"{rounded:,.{digits}g}"


def at_least(value: float | None, digits: int = 3) -> str:
    """A lower bound is rounded down, so that it never claims more than was shown."""
    return _toward(ROUND_FLOOR, value, digits)


def at_most(value: float | None, digits: int = 3) -> str:
    """An upper bound is rounded up."""
    return _toward(ROUND_CEILING, value, digits)


def _toward(side: str, value: float | None, digits: int) -> str:
    if value is None or not math.isfinite(value):
        return UNKNOWN
    # Twelve digits first, or 0.1 + 0.2 would be "at most 0.301".
    return figure(float(Context(digits, side).create_decimal(f"{value:.12g}")), digits)


def mttf_text(hours: float | None, rounding: Rounding = figure, digits: int = 3) -> str:
    """An MTTF or one of its bounds. A lower bound of minutes only says that little was seen."""
    if hours is None:
        return UNKNOWN
    if hours >= 1:
        return f"{rounding(hours, digits)} h"
    return TOO_EARLY if rounding is at_least else "under 1 h"


def rate_text(fit: float | None) -> str:
    """A lognormal starts so low that its digits would only be false precision."""
    return f"<{_LEAST_FIT:g}" if fit is not None and fit < _LEAST_FIT else figure(fit)


def percent(share: float | None) -> str:
    if share is None:
        return UNKNOWN
    return "<0.001 %" if 0 < share < 1e-5 else f"{figure(share * 100)} %"


def lifetime(hours: float | None, digits: int = 3, rounding: Rounding = figure) -> str:
    """A span in the unit that suits its length."""
    if hours is None:
        return UNKNOWN
    if hours >= 2 * HOURS_PER_YEAR:
        return f"{rounding(hours / HOURS_PER_YEAR, digits)} y"
    if hours >= 1 or hours == 0:
        return f"{rounding(hours, digits)} h"
    return f"{rounding(hours * 60, 2)} min" if hours * 60 >= 1 else f"{rounding(hours * 3600, 2)} s"


def life_left(
    low_hours: float | None,
    median_hours: float | None,
    high_hours: float | None,
    farthest_years: float = FARTHEST_YEARS,
) -> tuple[str, str]:
    """A median and its interval, which may be empty: two digits, and one unit for all three.

    The ends are rounded outward, so the median stays between them.
    """
    if not median_hours:
        return UNKNOWN if median_hours is None else "none", ""
    farthest_hours = farthest_years * HOURS_PER_YEAR
    unit, size = "y", HOURS_PER_YEAR
    if median_hours < 2 * HOURS_PER_YEAR:
        unit, size = ("days", 24) if median_hours >= 48 else ("h", 1)
    median = f"{figure(median_hours / size, 2)} {unit}"
    if median_hours > farthest_hours:
        median = f"over {farthest_years:g} y"
    elif median_hours < 1:
        return "under 1 h", ""
    if low_hours is None or low_hours > farthest_hours:
        return median, ""
    low = at_least(math.floor(10 * low_hours / size + 1e-9) / 10, 2)
    if high_hours is None or high_hours > farthest_hours:
        return median, f"{low} {unit} or more"
    return median, f"{low} to {at_most(high_hours / size, 2)} {unit}"


def dbm(power_mw: float | None, decimals: int = 1) -> str:
    if power_mw is None or math.isnan(power_mw):
        return UNKNOWN
    return f"{10 * math.log10(power_mw):z.{decimals}f} dBm" if power_mw > 0 else "dark"


def amount(value: float | None, unit: str, digits: int = 3) -> str:
    """A reading with its unit. People read optical power in dBm, though it is stored in mW."""
    if unit == "mW":
        return dbm(value, max(digits - 2, 1))
    return UNKNOWN if value is None else f"{figure(value, digits)} {unit}".rstrip()


def moment(time: str | float | None) -> str:
    """An ISO time or milliseconds, to the minute."""
    if time is None:
        return UNKNOWN
    iso = time if isinstance(time, str) else iso_time(time)
    return f"{iso[:10]} {iso[11:16]} UTC"


def count(number: float, noun: str) -> str:
    """An integer is given whole. Any other number, as of cycles, gets three digits."""
    shown = figure(number) if isinstance(number, float) else f"{number:,}"
    if shown == "1":
        return f"1 {noun}"
    return f"{shown} {noun}{'es' if noun.endswith(('s', 'ch')) else 's'}"


def listed(names: Sequence[str], most: int = 5) -> str:
    """As in "a, b and c", or "a, b and 7 more"."""
    shown = [*names[: most - 1], f"{len(names) - most + 1:,} more"] if len(names) > most else names
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def printable(text: str) -> str:
    """Outside text for a terminal or a log: control characters are spelt out."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def to_cell(text: str) -> str:
    """Outside text for a CSV cell, which neither a spreadsheet nor a terminal will obey."""
    guarded = f"'{text}" if text.startswith(FORMULA_STARTS) else text
    return _CONTROL.sub(lambda found: f"\\x{ord(found[0]):02x}", guarded)


def from_cell(cell: str) -> str:
    """Undo `to_cell`, so that a module keeps its name through an export and an import."""
    if "\\x" in cell:
        cell = _SPELT_CONTROL.sub(lambda found: chr(int(found[1], 16)), cell)
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell
