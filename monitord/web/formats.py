"""How the pages write values: as `base/text.py` does, but an estimate gets only two digits."""

import re

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from monitord.base import text
from monitord.base.text import UNKNOWN, figure
from monitord.base.units import iso_time
from monitord.life.estimate import Quantiles
from monitord.lifetest.evaluation.target import at_least, hours_text
from monitord.status.views import wording
from monitord.status.views.selection import switch_of

_BEFORE_UNIT = re.compile(r"(?<=\d) (?=%|(?:°C|h|y|s|min|days|FIT|mA|dBm?|V)\b)")
_TONES = {"replace": "bad", "inspect": "warn", "watch": "note", "ok": "good"}


def install(environment: Environment) -> None:
    environment.trim_blocks = environment.lstrip_blocks = True
    environment.undefined = StrictUndefined
    environment.finalize = _shown
    ours = life, interval, share, hours, hours_at_least, hours_at_most, fit, fit_at_most
    ours_too = measured, dbm, when, span, attribute, tone
    shared = text.percent, at_least, hours_text, switch_of
    of_verdicts = wording.life_left_parts, wording.risk_text, wording.horizon_text
    environment.filters.update(
        {each.__name__: each for each in (*ours, *ours_too, *shared, *of_verdicts)},
        action_title=wording.ACTION_TITLES.get,
        switch_state=wording.switch_state,
        figure=figure,
        counted=text.count,
        whole="{:,}".format,
    )
    environment.tests["failed"] = wording.has_failed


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


def tone(action: str) -> str:
    return _TONES.get(action, "gone")


def life(left_hours: float | None) -> str:
    return text.life_left(None, left_hours, None)[0]


def interval(left: Quantiles) -> str:
    return text.life_left(left.p05, left.p50, left.p95)[1]


def share(fraction: float | None) -> str:
    if fraction is None:
        return UNKNOWN
    return "< 0.01 %" if 0 < fraction < 1e-4 else f"{figure(fraction * 100, 2)} %"


def hours(value: float | None) -> str:
    return text.mttf_text(value)


def hours_at_least(value: float | None) -> str:
    return text.mttf_text(value, text.at_least)


def hours_at_most(value: float | None) -> str:
    return text.mttf_text(value, text.at_most)


def fit(rate_fit: float | None) -> str:
    return UNKNOWN if rate_fit is None else f"{figure(rate_fit, 2)} FIT"


def fit_at_most(rate_fit: float) -> str:
    return f"{text.at_most(rate_fit, 2)} FIT"


def measured(value: float | None, unit: str, decimals: int = 1) -> str:
    return UNKNOWN if value is None else f"{value:z,.{decimals}f} {unit}".replace("-", "−")


def dbm(power_mw: float | None) -> str:
    return text.dbm(power_mw).replace("-", "−")


def when(time: str | float | None) -> str:
    """An ISO time or milliseconds, to the minute."""
    if time is None:
        return UNKNOWN
    iso = time if isinstance(time, str) else iso_time(time)
    return Markup('<time datetime="{}">{}</time>').format(iso, text.moment(iso))


def span(seconds: float | None) -> str:
    if seconds is not None and seconds < 1:
        return f"{figure(seconds * 1000, 2)} ms"
    return text.lifetime(seconds and seconds / 3600, 2)
