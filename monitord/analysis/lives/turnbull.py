"""Lives with intervals as points that a probability plot can show (Turnbull, 1976)."""

import numpy as np

from monitord.analysis.lives.lives import Lives
from monitord.readings.samples import Array

_ROUNDS = 300


def plottable(lives: Lives) -> tuple[Array, Array, Array]:
    """Hours, whether each is a failure, and a count, which may be a fraction of a unit."""
    lives = lives.select((lives.count > 0) & (lives.hours > 0))
    if (lives.exact == lives.failed).all():
        return lives.hours, lives.failed.astype(np.float64), lives.count
    # Each unit fails in (low, high]. Only a low followed at once by a high can hold failures.
    low = np.where(lives.exact, lives.hours * (1 - 1e-9), lives.hours_from)
    low, high = (
        np.where(lives.failed, low, lives.hours),
        np.where(lives.failed, lives.hours, np.inf),
    )
    ends = np.unique([low, high])
    inner = np.isin(ends[:-1], low) & np.isin(ends[1:], high)
    starts, stops = ends[:-1][inner], ends[1:][inner]
    first, last = np.searchsorted(starts, low), np.searchsorted(stops, high, side="right")
    mass = np.full(len(starts), 1 / len(starts))
    for _ in range(_ROUNDS):
        below = np.append(0, mass.cumsum())
        weight = lives.count / np.maximum(below[last] - below[first], 1e-300)
        change = np.bincount(first, weight, len(below)) - np.bincount(last, weight, len(below))
        mass *= change.cumsum()[:-1] / lives.units
    middles = np.where(np.isfinite(stops), (starts + stops) / 2, 2 * starts)
    held = mass * lives.units > 0.01
    return middles[held], np.isfinite(stops)[held] * 1.0, mass[held] * lives.units
