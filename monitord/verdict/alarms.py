"""The one rule for a module's own thresholds. The verdict and the threshold alerts share it."""

from typing import Literal, NamedTuple

from monitord.life.criteria import DARK_MW
from monitord.readings.quantities import QUANTITIES
from monitord.readings.sighting import Thresholds

Side = Literal["high", "low"]
SIDES: tuple[Side, ...] = ("high", "low")
DARK_SHARE = 0.1  # a receiver with no light shows its noise, far below its low alarm


class Crossing(NamedTuple):
    side: Side
    level: Literal["alarm", "warning"]
    limit: float


def crossings(
    quantity: str, value: float, limits: Thresholds, side: Side, *, holding: bool = False
) -> list[Crossing]:
    """The limits on one side that a value is past, the alarm first.

    With `holding`, it was past before, and must come back by the quantity's margin.
    """
    sign, alarm, warning = 1, limits.high_alarm, limits.high_warning
    if side == "low":
        sign, alarm, warning = -1, limits.low_alarm, limits.low_warning
    return [
        each
        for each in (Crossing(side, "alarm", alarm), Crossing(side, "warning", warning))
        if sign * (value - each.limit) > (-_margin(quantity, each.limit, limits) if holding else 0)
    ]


def dark_mw(limits: Thresholds | None) -> float:
    """A receiver that shows no more than this gets no light."""
    return max(DARK_MW, DARK_SHARE * limits.low_alarm) if limits else DARK_MW


def _margin(name: str, limit: float, limits: Thresholds) -> float:
    quantity = QUANTITIES[name]
    margin = quantity.margin + quantity.margin_share * abs(limit)
    return min(margin, (limits.high_warning - limits.low_warning) / 4)
