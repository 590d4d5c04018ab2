"""Drops a reading that leaps away for one poll and comes back. A ramp or a step is kept.

Polled readings pass through the filter one by one. `find_spikes` runs a log through it.
"""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from monitord.readings import samples
from monitord.readings.layout import Block, Layout
from monitord.readings.samples import FLAGS, INTERVAL_MS, TEMPERATURE_C, TIME_MS

LEAP_C = 5.0
LEAP_SHARE = 0.3  # of the lanes' summed bias, or of their transmit power
# A first reading has nothing before it. Outside this range, it waits for the next to confirm it.
ORDINARY_C = (0.0, 70.0)
# Much can really happen between readings that are far apart, so a leap must then be larger.
LEAP_SPACING_MS = 600_000
SLOW_LEAP_C, SLOW_WILD_LEAP_C = 60.0, 20.0
TAME_C = (-45.0, 100.0)  # beyond these, or at exactly 0, a reading is wild
TESTED_C = (-65.0, 125.0)
CYCLING_SHARE = 0.1  # where more of a log leaps, it is a cycle that was sampled coarsely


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
            abs(now_c - was_c) >= self._leap_c(self._last, sample)
            or abs(now_ma - was_ma) > LEAP_SHARE * was_ma
            or abs(now_mw - was_mw) > LEAP_SHARE * was_mw
        )

    def _leap_c(self, last: Sample, sample: Sample) -> float:
        """On a ramp, the next reading is expected to differ, even by turning back at the top."""
        leap_c, apart_ms = LEAP_C, sample.row[TIME_MS] - last.row[TIME_MS]
        if apart_ms > LEAP_SPACING_MS:
            leap_c = SLOW_WILD_LEAP_C if _is_wild(sample.levels[0]) else SLOW_LEAP_C
        return leap_c + 2 * self._last_change_c

    def _is_spike(self, doubted: Sample, after: Sample) -> bool:
        if doubted.row[FLAGS] != after.row[FLAGS]:
            return False
        if self._last is None:
            # A module that has just been powered warms up, but none cools or warms this much.
            change_c = after.row[TEMPERATURE_C] - doubted.row[TEMPERATURE_C]
            return not -4 * LEAP_C < change_c < 8 * LEAP_C
        least = (
            self._leap_c(self._last, doubted),
            *(LEAP_SHARE * level for level in self._last.levels[1:]),
        )
        return any(
            abs(peak - before) >= leap and abs(later - before) < abs(peak - before) / 2
            for before, peak, later, leap in zip(
                self._last.levels, doubted.levels, after.levels, least, strict=True
            )
        )


def find_spikes(block: Block) -> NDArray[np.bool_]:
    """Of one module's rows, each at a later time. Only those near a leap go through the filter."""
    spikes = np.zeros(len(block), np.bool_)
    if len(block) < 2:
        return spikes
    heads, layout = block.rows[:, : TEMPERATURE_C + 1].copy(), block.layout
    temperature_c, spacing_ms = heads[:, TEMPERATURE_C], np.diff(heads[:, TIME_MS])
    heads[:, INTERVAL_MS] = np.median(spacing_ms)
    sums = (
        block.rows[:, layout.positions(layout.of(n))].sum(1) for n in ("bias_ma", "tx_power_mw")
    )
    levels = np.column_stack([temperature_c, *sums])
    change = np.abs(np.diff(levels, axis=0))
    leaps = (change[:, 0] >= LEAP_C) | (change[:, 1:] > LEAP_SHARE * levels[:-1, 1:]).any(axis=1)
    if not leaps.any():
        return spikes
    near = np.flatnonzero(np.convolve(np.append(False, leaps), np.ones(5))[2:-2])
    for run in np.split(near, np.flatnonzero(np.diff(near) > 1) + 1):
        sieve, rows = SpikeFilter(), zip(heads[run].tolist(), levels[run].tolist(), strict=True)
        passed = [each for row, level in rows for each in sieve.push(Sample(layout, row, level))]
        passed_ms = [each.row[TIME_MS] for each in passed + sieve.finish()]
        spikes[run] = True
        spikes[run[np.searchsorted(heads[run, TIME_MS], passed_ms)]] = False
    # A log may be cut anywhere, so a step at its edge is believed unless it is wild.
    gaps = spacing_ms > samples.LONGEST_HOLD_INTERVALS * heads[0, INTERVAL_MS]
    for index in np.flatnonzero(spikes & (np.append(True, gaps) | np.append(gaps, True))):
        spikes[index] = _is_wild(temperature_c[index])
    if spikes.sum() > max(3, CYCLING_SHARE * len(block)):
        spikes &= (temperature_c < TESTED_C[0]) | (temperature_c > TESTED_C[1])
    return spikes


def _is_wild(temperature_c: float) -> bool:
    return temperature_c == 0 or not TAME_C[0] <= temperature_c <= TAME_C[1]


def _follows(earlier: Sample, later: Sample) -> bool:
    longest_ms = samples.LONGEST_HOLD_INTERVALS * earlier.row[INTERVAL_MS]
    return later.row[TIME_MS] - earlier.row[TIME_MS] <= longest_ms
