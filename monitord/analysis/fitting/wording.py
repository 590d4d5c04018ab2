"""Conditions and bounds as the analysis reports write them."""

import math
from collections.abc import Callable

from monitord.analysis.fitting.model import Condition, Interval
from monitord.base.text import figure

Writer = Callable[[float | None], str]

NO_BOUND = "no bound"

_SYMBOLS = {"temperature_c": "°C", "humidity_pct": "% RH"}
_LABELS = {"temperature_c": "Temperature (°C)", "humidity_pct": "Relative humidity (%)"}


def condition_text(at: Condition) -> str:
    return ", ".join(
        f"{value:.4g} {_SYMBOLS[stress]}" if stress in _SYMBOLS else f"{stress} {value:.4g}"
        for stress, value in at.items()
    )


def stress_label(stress: str) -> str:
    return _LABELS.get(stress, stress)


def interval_name(confidence: float) -> str:
    return f"{(2 * confidence - 1) * 100:.4g} % interval"


def interval_text(bounds: Interval, write: Writer = figure) -> str:
    ends = (
        NO_BOUND if end in (math.inf, -math.inf) else write(end)
        for end in (bounds.lower, bounds.upper)
    )
    return " to ".join(dict.fromkeys(ends))


def bounds_cells(bounds: Interval, write: Writer = figure) -> list[str]:
    return [write(bounds.estimate), interval_text(bounds, write)]
