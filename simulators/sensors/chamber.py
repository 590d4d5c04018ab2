"""The air in a chamber that follows a profile, with lag and noise."""

import math
import random
import threading
from bisect import bisect_right
from dataclasses import dataclass
from typing import NamedTuple

from monitord.base.clock import Clock

ROOM_HUMIDITY_PCT = 45.0
_MEMORY_LAGS = 25  # after this many time constants, e^-25 of the past is left
_NOISE_PERIODS_S = (7.3, 31.7, 113.9, 421.1)


class Air(NamedTuple):
    temperature_c: float
    humidity_pct: float


@dataclass(frozen=True)
class Programme:
    """Setpoints joined by straight lines, from time 0. The last holds, unless it repeats."""

    times_s: tuple[float, ...]
    setpoints: tuple[Air, ...]
    repeats: bool = False

    def leg(self, elapsed_s: float) -> tuple[Air, Air, float]:
        """The setpoint now, its change per second, and for how long that change holds."""
        if self.repeats:
            elapsed_s %= self.times_s[-1]
        index = bisect_right(self.times_s, elapsed_s)
        if index == len(self.times_s):
            return self.setpoints[-1], Air(0, 0), math.inf
        start_s, end_s = self.times_s[index - 1 : index + 1]
        start, end = self.setpoints[index - 1 : index + 1]
        slope = Air(*((b - a) / (end_s - start_s) for a, b in zip(start, end, strict=True)))
        now = Air(*(a + rate * (elapsed_s - start_s) for a, rate in zip(start, slope, strict=True)))
        return now, slope, end_s - elapsed_s


def soak(temperature_c: float, humidity_pct: float = ROOM_HUMIDITY_PCT) -> Programme:
    return Programme((0,), (Air(temperature_c, humidity_pct),))


def ramp(
    start_c: float, end_c: float, duration_s: float, humidity_pct: float = ROOM_HUMIDITY_PCT
) -> Programme:
    """From `start_c` to `end_c`, where it stays."""
    return Programme((0, duration_s), (Air(start_c, humidity_pct), Air(end_c, humidity_pct)))


def cycle(
    low_c: float,
    high_c: float,
    *,
    ramp_s: float,
    dwell_s: float,
    humidity_pct: float = ROOM_HUMIDITY_PCT,
) -> Programme:
    """Up, dwell, down, dwell, for ever."""
    low, high = Air(low_c, humidity_pct), Air(high_c, humidity_pct)
    half_s = ramp_s + dwell_s
    times_s = (0, ramp_s, half_s, half_s + ramp_s, 2 * half_s)
    return Programme(times_s, (low, high, high, low, low), repeats=True)


class SimulatedChamber:
    """Starts settled at the profile's first setpoint. `noise_c` is the air's RMS wander."""

    def __init__(
        self,
        clock: Clock,
        profile: Programme,
        *,
        lag_s: float = 120.0,
        noise_c: float = 0.05,
        seed: int = 0,
    ) -> None:
        self.profile = profile
        self._clock = clock
        self._lag_s = lag_s
        self._started_s = clock.monotonic()
        self._lock = threading.Lock()
        self._elapsed_s = 0.0
        self._air = profile.setpoints[0]
        self._forced = self._air
        self._forced_until_s = 0.0
        # Noise is a function of time, so a run repeats whoever asks, and however often.
        generator = random.Random(seed)
        self._waves = [(math.tau / s, generator.uniform(0, math.tau)) for s in _NOISE_PERIODS_S]
        self._amplitude_c = noise_c * math.sqrt(2 / len(self._waves))
        self._noise_c = self._noise_at(0.0)

    def temperature_c(self) -> float:
        with self._lock:
            self._catch_up()
            return self._air.temperature_c + self._noise_c

    def humidity_pct(self) -> float:
        """At constant moisture, air that wanders 1 °C warmer reads about 5 % of itself drier."""
        with self._lock:
            self._catch_up()
            return min(max(self._air.humidity_pct * (1 - 0.05 * self._noise_c), 0.0), 100.0)

    def setpoint(self) -> Air:
        return self.profile.leg(self._clock.monotonic() - self._started_s)[0]

    def force(
        self,
        temperature_c: float | None = None,
        humidity_pct: float | None = None,
        *,
        duration_s: float = math.inf,
    ) -> None:
        """An excursion: the air heads here, while the controller still shows its setpoint."""
        planned = self.setpoint()
        with self._lock:
            self._catch_up()
            self._forced = Air(
                planned.temperature_c if temperature_c is None else temperature_c,
                planned.humidity_pct if humidity_pct is None else humidity_pct,
            )
            self._forced_until_s = self._elapsed_s + duration_s

    def release(self) -> None:
        """End an excursion."""
        self.force(duration_s=0)

    def _catch_up(self) -> None:
        now_s = self._clock.monotonic() - self._started_s
        if now_s <= self._elapsed_s:
            return
        at_s = max(self._elapsed_s, now_s - _MEMORY_LAGS * self._lag_s)
        if at_s > self._elapsed_s:
            self._air = self._target(at_s)[0]
        while at_s < now_s:
            target, slope, holds_s = self._target(at_s)
            step_s = min(max(holds_s, 1e-6), now_s - at_s)  # rounding must not stall at a corner
            self._air = Air(
                self._lagged(self._air[0], target[0], slope[0], step_s),
                self._lagged(self._air[1], target[1], slope[1], step_s),
            )
            at_s += step_s
        self._elapsed_s = now_s
        self._noise_c = self._noise_at(now_s)

    def _target(self, at_s: float) -> tuple[Air, Air, float]:
        if at_s < self._forced_until_s:
            return self._forced, Air(0, 0), self._forced_until_s - at_s
        return self.profile.leg(at_s)

    def _lagged(self, value: float, target: float, slope: float, step_s: float) -> float:
        """The exact solution of τ·dy/dt = target + slope·t − y."""
        trailing = target - slope * self._lag_s
        return trailing + slope * step_s + (value - trailing) * math.exp(-step_s / self._lag_s)

    def _noise_at(self, at_s: float) -> float:
        return self._amplitude_c * sum(math.sin(rate * at_s + phase) for rate, phase in self._waves)
