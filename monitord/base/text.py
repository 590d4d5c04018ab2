"""Numbers and outside text as people read them."""

import math

from monitord.base.units import HOURS_PER_YEAR

UNKNOWN = "–"
_LEAST_FIT = 0.001
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def figure(value: float | None, digits: int = 3) -> str:
    """A number to `digits` significant digits, since more would be false precision."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    if value and not 1e-4 <= abs(value) < 1e10:
        return f"{value:.{digits - 1}e}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 10 ** (digits - 1) else f"{rounded:,.{digits}g}"


def rate_text(fit: float | None) -> str:
    """A lognormal starts so low that its digits would only be false precision."""
    return f"<{_LEAST_FIT:g}" if fit is not None and fit < _LEAST_FIT else figure(fit)


def percent(share: float | None) -> str:
    if share is None:
        return UNKNOWN
    return "<0.001 %" if 0 < share < 1e-5 else f"{figure(share * 100)} %"


def lifetime(hours: float | None, digits: int = 3) -> str:
    """A span in the unit that suits its length."""
    if hours is None:
        return UNKNOWN
    if hours >= 2 * HOURS_PER_YEAR:
        return f"{figure(hours / HOURS_PER_YEAR, digits)} y"
    if hours >= 1 or hours == 0:
        return f"{figure(hours, digits)} h"
    return f"{figure(hours * 60, 2)} min" if hours * 60 >= 1 else f"{figure(hours * 3600, 2)} s"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def printable(text: str) -> str:
    """Outside text for a terminal or a log: control characters are spelt out."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def to_cell(text: str) -> str:
    """Outside text for a CSV cell: an apostrophe stops a spreadsheet from running it."""
    return f"'{text}" if text.startswith(FORMULA_STARTS) else text


def from_cell(cell: str) -> str:
    """Undo `to_cell`."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell
