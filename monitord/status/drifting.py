"""A module's drift, held against its limits."""

from dataclasses import dataclass

from monitord.base.units import HOURS_PER_YEAR
from monitord.life.criteria import Criteria
from monitord.life.drift.estimate import Trend
from monitord.life.drift.forecast import (
    ChannelForecast,
    Limits,
    drift_alarm,
    drift_forecast,
    worst_channel,
)
from monitord.life.estimate import Quantiles
from monitord.readings.sighting import Identity
from monitord.status.model import Drift
from monitord.status.watch import Watch

QUANTITIES = ("bias_ma", "tx_power_mw")
QUANTITY_WORDS = {"bias_ma": ("bias", "mA"), "tx_power_mw": ("transmit power", "mW")}
_MOST_TELLING = (Trend.TREND, Trend.NO_TREND, Trend.NEVER_MOVES, Trend.TOO_EARLY)


@dataclass(frozen=True)
class Channel:
    index: int  # in the drift state
    lane: int
    quantity: str
    limits: Limits
    forecast: ChannelForecast


def channels(watch: Watch, identity: Identity) -> list[Channel]:
    if watch.drift is None:
        return []
    starts = [found.start_level if found else None for found in watch.drift.estimates]
    limits = [
        _limits(QUANTITIES[index % 2], watch.criteria, identity, start)
        for index, start in enumerate(starts)
    ]
    return [
        Channel(index, index // 2 + 1, QUANTITIES[index % 2], limits[index], forecast)
        for index, forecast in enumerate(drift_forecast(watch.drift, limits))
    ]


def _limits(quantity: str, criteria: Criteria, identity: Identity, start: float | None) -> Limits:
    """On each side: the nearest limit of the part file, else the module's own alarm."""
    if quantity == "bias_ma":
        lows, highs = [criteria.bias_min_ma], [criteria.bias_max_ma]
        if start and (change := criteria.bias_change_pct):
            lows.append(start * (1 - change / 100))
            highs.append(start * (1 + change / 100))
    else:
        lows, highs = [criteria.tx_power_min_mw], [criteria.tx_power_max_mw]
        if start and (change := criteria.tx_power_change_db):
            lows.append(start / 10 ** (change / 10))
            highs.append(start * 10 ** (change / 10))
    own = identity.thresholds.get(quantity)
    return Limits(
        max(filter(None, lows), default=own.low_alarm if own else None),
        min(filter(None, highs), default=own.high_alarm if own else None),
    )


def summary(each: list[Channel], duty: float) -> Drift:
    """The worst lane decides. Transmitting hours become calendar hours by the duty."""
    if not each:
        return Drift(verdict=Trend.TOO_EARLY)
    worst = worst_channel([channel.forecast for channel in each])
    if worst is None:
        channel = min(each, key=lambda one: _MOST_TELLING.index(one.forecast.verdict))
    else:
        channel = each[worst]
    forecast, left = channel.forecast, channel.forecast.remaining_hours
    if forecast.verdict is not Trend.TREND:
        return Drift(verdict=forecast.verdict)
    return Drift(
        verdict=forecast.verdict,
        lane=channel.lane,
        quantity=channel.quantity,
        level=forecast.level,
        change_per_year=(forecast.drift_per_hour or 0) * HOURS_PER_YEAR * duty,
        limit=forecast.limit,
        remaining_hours=Quantiles(
            *(None if h is None or not duty else h / duty for h in (left.p05, left.p50, left.p95))
        ),
        alarm=any(drift_alarm(one.forecast) for one in each),
    )
