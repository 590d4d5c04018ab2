"""Follows a module's drift through its hourly summaries, and holds it against its limits."""

from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from monitord.base.units import HOURS_PER_YEAR, MS_PER_HOUR
from monitord.life.criteria import DARK_MW, Criteria
from monitord.life.drift.channel import DAY_HOURS, DriftState, update_drift
from monitord.life.drift.estimate import Trend
from monitord.life.drift.forecast import ChannelForecast, Limits, drift_alarm, drift_forecast
from monitord.life.estimate import Quantiles
from monitord.life.verdict_settings import VerdictSettings
from monitord.readings.samples import Array
from monitord.readings.sighting import Identity
from monitord.status.model import Drift
from monitord.store.records import EVER
from monitord.stress import hourly

QUANTITIES = ("bias_ma", "tx_power_mw")
QUANTITY_WORDS = {"bias_ma": ("bias", "mA"), "tx_power_mw": ("transmit power", "mW")}
_MOST_TELLING = (Trend.TREND, Trend.NO_TREND, Trend.NEVER_MOVES, Trend.TOO_EARLY)


@dataclass(frozen=True)
class Channel:
    index: int  # in the drift state
    lane: int
    quantity: str
    forecast: ChannelForecast


class FollowedDrift(Struct, kw_only=True):
    """How far drift has been followed, and its forecasts as of then. This is a stored format."""

    state: DriftState | None = None  # its channels are lane 1's bias and power, then lane 2's…
    since_ms: int = 0  # the first hour with a lit lane
    through_ms: int = -EVER
    looked_ms: int = -EVER  # the latest sample when the hours were last read
    transmitting_hours: float = 0.0  # up to the end of the hour that begins at `through_ms`
    limits: tuple[Limits, ...] = ()  # of bias and of power
    forecasts: tuple[ChannelForecast, ...] = ()

    def is_due(self, latest_ms: int) -> bool:
        """Nothing changes until another day is complete, so the hours are left unread till then."""
        wanted_hours = max(self.state.hours_wanted, 1) if self.state else DAY_HOURS
        return abs(latest_ms - self.looked_ms) >= wanted_hours * MS_PER_HOUR

    def take(self, hours: Array) -> None:
        values = channel_values(hours)
        lit = (hours[:, hourly.ON_MS] > 0) & ~np.isnan(values).all(axis=1)
        self.through_ms = int(hours[-1, hourly.START_MS])
        if not lit.any():
            return
        if self.state is None:
            self.since_ms = int(hours[lit.argmax(), hourly.START_MS])
        on_hours = hours[lit, hourly.ON_MS] / MS_PER_HOUR
        ends, before = self.transmitting_hours + np.cumsum(on_hours), self.state
        # A lone reading holds for long, but tells of the hour in which it was taken.
        middles = ends - on_hours + np.minimum(on_hours, 1) / 2
        self.state = update_drift(before, middles, values[lit], hours[lit, hourly.ON_TEMPERATURE_C])
        self.transmitting_hours = float(ends[-1])
        if before is None or before.memory != self.state.memory:
            self._forecast(self.state)

    def hold_against(self, limits: tuple[Limits, ...]) -> bool:
        """Says whether these are other limits than before."""
        if limits == self.limits:
            return False
        self.limits, self.forecasts = limits, ()
        if self.state:
            self._forecast(self.state)
        return True

    def hours_at(self, time_ms: int, duty: float) -> float:
        """Its transmitting hours by a moment that is later than those taken."""
        return (self.state.hours if self.state else 0) + duty * min(
            max((time_ms - self.through_ms) / MS_PER_HOUR, 0), 2 * DAY_HOURS
        )

    def channels(self) -> list[Channel]:
        return [
            Channel(index, index // 2 + 1, QUANTITIES[index % 2], forecast)
            for index, forecast in enumerate(self.forecasts)
        ]

    def _forecast(self, state: DriftState) -> None:
        limits = self.limits * (len(state.steps) // 2)
        self.forecasts = tuple(drift_forecast(state, limits, self.forecasts))


def channel_values(hours: Array) -> Array:
    """One column for each channel. A dark laser is no worn one, so it is left out."""
    power_mw = hours[:, hourly.TX_POWER_MW]
    lit_mw = np.where(power_mw > DARK_MW, power_mw, np.nan)
    return np.stack([hours[:, hourly.BIAS_MA], lit_mw], axis=-1).reshape(len(hours), -1)


def stated_limits(criteria: Criteria) -> tuple[bool, bool]:
    """Whether the part file limits a rise of bias, and a fall of power."""
    return (
        bool(criteria.bias_max_ma or criteria.bias_change_pct),
        bool(criteria.tx_power_min_mw or criteria.tx_power_change_db),
    )


def limits_of(
    criteria: Criteria, identity: Identity, assumed: VerdictSettings
) -> tuple[Limits, ...]:
    """On each side: the part file's; else the module's own alarm, and an assumed change."""
    share, fall_db = (criteria.bias_change_pct or 0) / 100, criteria.tx_power_change_db
    bias_ratios = (1 - share, 1 + share) if share else (None, None)
    power_ratios = (10 ** (-fall_db / 10), 10 ** (fall_db / 10)) if fall_db else (None, None)
    stated = (
        Limits(criteria.bias_min_ma, criteria.bias_max_ma, *bias_ratios),
        Limits(criteria.tx_power_min_mw, criteria.tx_power_max_mw, *power_ratios),
    )
    changes = (
        (None, 1 + assumed.bias_rise_pct / 100),
        (10 ** (-assumed.tx_power_fall_db / 10), None),
    )
    found = []
    for quantity, limits, (fallen, risen) in zip(QUANTITIES, stated, changes, strict=True):
        own, (low, high, low_ratio, high_ratio) = identity.thresholds.get(quantity), limits
        if low is None and low_ratio is None:
            low, low_ratio = own.low_alarm if own else None, fallen
        if high is None and high_ratio is None:
            high, high_ratio = own.high_alarm if own else None, risen
        found.append(Limits(low, high, low_ratio, high_ratio))
    return tuple(found)


def summary(paths: FollowedDrift, latest_ms: int, duty: float) -> Drift:
    """The worst lane decides. Transmitting hours become calendar hours by the duty."""

    def rank(channel: Channel) -> tuple[int, bool, float]:
        forecast, p50 = channel.forecast, channel.forecast.remaining_hours.p50
        doubted = not forecast.belief()
        return _MOST_TELLING.index(forecast.verdict), doubted, np.inf if p50 is None else p50

    trending = any(each.verdict is Trend.TREND for each in paths.forecasts)
    if not trending:
        verdicts = (each.verdict for each in paths.forecasts)
        return Drift(verdict=min(verdicts, key=_MOST_TELLING.index, default=Trend.TOO_EARLY))
    channel = min(paths.channels(), key=rank)
    forecast, left = channel.forecast, channel.forecast.remaining_hours
    waited = forecast.hours_since(paths.hours_at(latest_ms, duty))
    return Drift(
        verdict=forecast.verdict,
        lane=channel.lane,
        quantity=channel.quantity,
        level=forecast.level,
        change_per_year=(forecast.drift_per_hour or 0) * HOURS_PER_YEAR * duty,
        limit=forecast.limit,
        remaining_hours=Quantiles(
            *(
                None if hours is None or not duty else max(hours - waited, 0) / duty
                for hours in (left.p05, left.p50, left.p95)
            )
        ),
        alarm=any(map(drift_alarm, paths.forecasts)),
    )
