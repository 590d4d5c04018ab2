"""Drops a reading that leaps away for one poll and comes back. A ramp or a step is kept."""

from collections.abc import Sequence

from msgspec import Struct

from monitord.readings import samples
from monitord.readings.layout import Layout
from monitord.readings.samples import FLAGS, INTERVAL_MS, TEMPERATURE_C, TIME_MS

LEAP_C = 5.0
LEAP_SHARE = 0.3  # of the lanes' summed bias, or of their transmit power
# A first reading has nothing before it. Outside this range, it waits for the next to confirm it.
ORDINARY_C = (0.0, 70.0)


class Sample(Struct, gc=False):
    layout: Layout
    row: Sequence[float]
    levels: tuple[float, float, float]  # temperature, and the lanes' summed bias and power


class SpikeFilter:
    def __init__(self) -> None:
        self.dropped = 0
        self._last: Sample | None = None
        self._last_change_c = 0.0
        self._doubted: Sample | None = None

    def push(self, sample: Sample) -> list[Sample]:
        """The rows that can now be believed. A leap waits one poll."""
        accepted = []
        doubted, self._doubted = self._doubted, None
        if doubted is not None:
            if _follows(doubted, sample) and self._is_spike(doubted, sample):
                self.dropped += 1
            else:
                accepted.append(self._accept(doubted))
        if self._last is not None and not _follows(self._last, sample):
            self._last = None
        if self._leaps(sample):
            self._doubted = sample
        else:
            accepted.append(self._accept(sample))
        return accepted

    def finish(self) -> list[Sample]:
        """No more rows will come. A leap that nothing confirmed is dropped; a first row is not."""
        doubted, first = self._doubted, self._last is None
        self._doubted = self._last = None
        if doubted is not None and not first:
            self.dropped += 1
        return [doubted] if doubted is not None and first else []

    def _accept(self, sample: Sample) -> Sample:
        last, self._last = self._last or sample, sample
        self._last_change_c = abs(sample.levels[0] - last.levels[0])
        return sample

    def _leaps(self, sample: Sample) -> bool:
        if self._last is None:
            return not ORDINARY_C[0] <= sample.row[TEMPERATURE_C] <= ORDINARY_C[1]
        if sample.row[FLAGS] != self._last.row[FLAGS]:  # a laser that switches explains any change
            return False
        (was_c, was_ma, was_mw), (now_c, now_ma, now_mw) = self._last.levels, sample.levels
        return (
            abs(now_c - was_c) >= self._leap_c()
            or abs(now_ma - was_ma) > LEAP_SHARE * was_ma
            or abs(now_mw - was_mw) > LEAP_SHARE * was_mw
        )

    def _leap_c(self) -> float:
        """On a ramp, the next reading is expected to differ, even by turning back at the top."""
        return LEAP_C + 2 * self._last_change_c

    def _is_spike(self, doubted: Sample, after: Sample) -> bool:
        if doubted.row[FLAGS] != after.row[FLAGS]:
            return False
        if self._last is None:
            # A module that has just been powered warms up, but none cools or warms this much.
            change_c = after.row[TEMPERATURE_C] - doubted.row[TEMPERATURE_C]
            return not -4 * LEAP_C < change_c < 8 * LEAP_C
        least = (self._leap_c(), *(LEAP_SHARE * level for level in self._last.levels[1:]))
        return any(
            abs(peak - before) >= leap and abs(later - before) < abs(peak - before) / 2
            for before, peak, later, leap in zip(
                self._last.levels, doubted.levels, after.levels, least, strict=True
            )
        )


def _follows(earlier: Sample, later: Sample) -> bool:
    longest_ms = samples.LONGEST_HOLD_INTERVALS * earlier.row[INTERVAL_MS]
    return later.row[TIME_MS] - earlier.row[TIME_MS] <= longest_ms
