"""How the pages write values. An estimate gets two digits, as its interval is far wider."""

import math
import re

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from monitord.base import text
from monitord.base.text import UNKNOWN, figure
from monitord.base.units import HOURS_PER_YEAR, iso_time
from monitord.life.estimate import Quantiles
from monitord.lifetest.evaluation.target import at_least, hours_text

FARTHEST_YEARS = 100  # no model is worth more than "longer than this"

_BEFORE_UNIT = re.compile(r"(?<=\d) (?=%|(?:°C|h|y|s|min|FIT|mA|mW|V)\b)")


def install(environment: Environment) -> None:
    environment.trim_blocks = environment.lstrip_blocks = True
    environment.undefined = StrictUndefined
    environment.finalize = _shown
    ours = life, interval, share, hours, fit, measured, dbm, when, span, attribute
    environment.filters.update(
        {each.__name__: each for each in (*ours, text.percent, at_least, hours_text)},
        figure=figure,
        counted=text.count,
        whole="{:,}".format,
    )


def _shown(value: object) -> object:
    """Control characters in outside text are spelt out, so none can hide or reorder it."""
    return (
        _BEFORE_UNIT.sub("\N{NO-BREAK SPACE}", text.printable(value))
        if type(value) is str
        else value
    )


def attribute(json: str) -> Markup:
    """For an attribute in single quotes. Escaping the double ones too would only add bulk."""
    return Markup(json.replace("&", "&amp;").replace("'", "&#39;").replace("<", "&lt;"))


def life(left_hours: float | None) -> str:
    if left_hours == 0:
        return "none"
    return f"> {FARTHEST_YEARS} y" if _far(left_hours) else text.lifetime(left_hours, 2)


def interval(left: Quantiles) -> str:
    if not left.p50 or left.p05 is None or _far(left.p05):
        return ""
    low = text.lifetime(left.p05, 2)
    if left.p95 is None or _far(left.p95):
        return f"{low} or more"
    high = text.lifetime(left.p95, 2)
    return f"about {high}" if low == high else f"{low.removesuffix(high[-2:])} – {high}"


def _far(left_hours: float | None) -> bool:
    return left_hours is not None and left_hours > FARTHEST_YEARS * HOURS_PER_YEAR


def share(fraction: float | None) -> str:
    if fraction is None:
        return UNKNOWN
    return "< 0.01 %" if 0 < fraction < 1e-4 else f"{figure(fraction * 100, 2)} %"


def hours(value: float | None) -> str:
    return UNKNOWN if value is None else f"{figure(value)} h"


def fit(rate_fit: float | None) -> str:
    return UNKNOWN if rate_fit is None else f"{figure(rate_fit, 2)} FIT"


def measured(value: float | None, unit: str, decimals: int = 1) -> str:
    return UNKNOWN if value is None else f"{value:z,.{decimals}f} {unit}".replace("-", "−")


def dbm(power_mw: float | None) -> str:
    if power_mw is None:
        return UNKNOWN
    return measured(10 * math.log10(power_mw), "dBm") if power_mw > 0 else "dark"


def when(time: str | float | None) -> str:
    """An ISO time or milliseconds, to the minute."""
    if time is None:
        return UNKNOWN
    iso = time if isinstance(time, str) else iso_time(time)
    return Markup('<time datetime="{}">{} {} UTC</time>').format(iso, iso[:10], iso[11:16])


def span(seconds: float | None) -> str:
    if seconds is not None and seconds < 1:
        return f"{figure(seconds * 1000, 2)} ms"
    return text.lifetime(seconds and seconds / 3600, 2)
