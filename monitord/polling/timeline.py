"""The time that samples carry: it reads as the wall clock, but runs on the monotonic one."""

import threading
from typing import NamedTuple

from monitord.base.clock import Clock

SMALLEST_STEP_S = 2.0


class Moment(NamedTuple):
    time_ms: int
    offset_ms: int  # wall less monotonic; it changes only when the wall clock has stepped


class Timeline:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._offset_ms = round((clock.time() - clock.monotonic()) * 1000)

    def now(self) -> Moment:
        with self._lock:
            # A thread can be held up between two readings, and that is no step.
            before_s = self._clock.monotonic()
            wall_s = self._clock.time()
            after_s = self._clock.monotonic()
            steady_s = wall_s - self._offset_ms / 1000
            if not before_s - SMALLEST_STEP_S <= steady_s <= after_s + SMALLEST_STEP_S:
                self._offset_ms = round((wall_s - after_s) * 1000)
            return Moment(round(after_s * 1000) + self._offset_ms, self._offset_ms)
