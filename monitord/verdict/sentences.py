"""The words that the verdict's sentences share."""

import math
import time

from monitord.base.text import amount, figure
from monitord.base.units import MS_PER_DAY
from monitord.readings.quantities import QUANTITIES
from monitord.verdict.alarms import Crossing
from monitord.verdict.evidence import Evidence, Transmitter

PLACEHOLDER_YEARS = 10  # an assumed part is worth no more than "over 10 y"
_MONTHS = "January February March April May June July August September October November December"


def since(then_ms: int, now_ms: int) -> str:
    """Such as "in March", with the day if that is recent, and the year if it is long ago."""
    then, days = time.gmtime(then_ms // 1000), (now_ms - then_ms) / MS_PER_DAY
    month = _MONTHS.split()[then.tm_mon - 1]
    if days < 1:
        return "when it was first seen"
    if days < 45:
        return f"on {then.tm_mday} {month}"
    return f"in {month}" if days < 300 else f"in {month} {then.tm_year}"


def decibels(ratio: float) -> str:
    return f"{abs(10 * math.log10(max(ratio, 1e-9))):.1f} dB"


def size_of_change(quantity: str, ratio: float) -> str:
    return f"{abs(ratio - 1) * 100:.0f} %" if quantity == "bias_ma" else decibels(ratio)


def differs(signal: Transmitter, ratio: float) -> str:
    """Such as "Lane 3 needs 24 % more current"."""
    verb, noun = ("needs", "current") if signal.quantity == "bias_ma" else ("gives", "light")
    size = size_of_change(signal.quantity, ratio)
    return f"Lane {signal.lane} {verb} {size} {'more' if ratio > 1 else 'less'} {noun}"


def changed(evidence: Evidence, signal: Transmitter) -> str:
    when = since(evidence.transmitting_since_ms, evidence.latest_ms)
    return (
        f"{differs(signal, signal.level / signal.baseline)} than {when}, at the same temperature."
    )


def limit_words(signal: Transmitter, limit: float) -> str:
    level = amount(limit, QUANTITIES[signal.quantity].unit)
    change = size_of_change(signal.quantity, limit / signal.baseline)
    return {
        "part": f"the part file's limit of {level}",
        "alarm": f"the module's own alarm at {level}",
        "assumed": f"the assumed limit of {change}",
    }[signal.limit_source(limit)]


def past_threshold(name: str, lane: int | None, value: float, crossing: Crossing) -> str:
    quantity = QUANTITIES[name]
    shown, limit = (amount(each, quantity.unit) for each in (value, crossing.limit))
    if shown == limit:
        shown, limit = (amount(each, quantity.unit, 4) for each in (value, crossing.limit))
    whose = f"Lane {lane}'s" if lane else "Its"
    past = (value > crossing.limit) == (crossing.side == "high")
    return (
        f"{whose} {quantity.title} is {shown}, "
        f"{'past' if past else 'barely back from'} the module's own {crossing.side} "
        f"{crossing.level} of {limit}"
    )


def chance(risk: float, horizon_hours: float) -> str:
    share = "over 99 %" if risk > 0.99 else "under 1 %" if risk < 0.01 else f"{risk * 100:.0f} %"
    return f"within {figure(horizon_hours / 24, 4)} days is {share}"
