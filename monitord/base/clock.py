"""Clocks. Whatever needs the time is handed one, so that simulations can run fast."""

import time
from typing import Protocol


class Clock(Protocol):
    def time(self) -> float:
        """Seconds since 1970 by the wall clock, which may step."""

    def monotonic(self) -> float:
        """Seconds that never step, and that go on while the host sleeps."""


class SystemClock:
    def time(self) -> float:
        return time.time()

    def monotonic(self) -> float:
        return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


def wall_ms() -> int:
    """Now, for a command. The daemon asks its clock."""
    return round(time.time() * 1000)


class FastClock:
    """Runs `speed` times as fast as real time, from `start`."""

    def __init__(self, start: float, speed: float) -> None:
        self._start = start
        self._speed = speed
        self._origin = time.monotonic()

    def time(self) -> float:
        return self._start + self.monotonic()

    def monotonic(self) -> float:
        return (time.monotonic() - self._origin) * self._speed


class ManualClock:
    """Moves only when told to."""

    def __init__(self, start: float = 1_767_225_600.0) -> None:  # 2026-01-01
        self._offset = start
        self._elapsed = 0.0

    def time(self) -> float:
        return self._offset + self.monotonic()

    def monotonic(self) -> float:
        return self._elapsed

    def advance(self, seconds: float) -> None:
        self._elapsed += seconds

    def set_time(self, wall_s: float) -> None:
        """Step the wall clock alone, as NTP or an operator does."""
        self._offset = wall_s - self.monotonic()


class StagedClock(ManualClock):
    """Moves by hand until it is set running. A simulation can so build up a past, then go on."""

    _fast: FastClock | None = None

    def run(self, speed: float) -> None:
        self._fast = self._fast or FastClock(0, speed)

    def monotonic(self) -> float:
        return self._elapsed + (self._fast.monotonic() if self._fast else 0)
