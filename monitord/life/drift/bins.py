"""A history of any length in a few bins, and its response to temperature. No model is in them."""

from typing import NamedTuple

import numpy as np

from monitord.life.drift.steps import Array, Windows, total

BINS = 32
# A bin's width grows with its distance from a point this far beyond the present, in spans.
FOCUS = 0.05
# A bin holds the means of its rows, and the variances of their hours and temperatures.
ROWS, HOURS, TEMPERATURE, VALUE, HOURS_VARIANCE, TEMPERATURE_VARIANCE = range(6)
LARGEST = 1e15  # no measurement is larger, and its square must not overflow

SMALLEST_SWING_C = 0.3  # sd within a window; less may be only the thermometer's noise
FEWEST_SWING_ROWS = 8
SWING_CORRELATION = 6  # readings within a window are worth about one in six independent ones
SWING_MISMATCH = 0.05  # the response to a day's swing may differ by this from that to a season's


class Response(NamedTuple):
    """The slope of a value against temperature."""

    per_c: float
    sd_per_c: float


def single_bins(readings: Array) -> Array:
    """A bin for each row. `readings` is (hours, temperature, value) × channels × rows."""
    bins = np.zeros((6, *readings.shape[1:]))
    bins[ROWS] = ~np.isnan(readings[-1])
    bins[HOURS : VALUE + 1] = np.where(bins[ROWS], readings, 0.0)
    return bins


def pooled(bins: Array, starts: Array) -> Array:
    """The bins from each start up to the next, as one."""
    sums = bins * bins[ROWS]
    sums[ROWS] = bins[ROWS]
    sums[HOURS_VARIANCE:] += sums[HOURS:VALUE] * bins[HOURS:VALUE]
    merged: Array = np.add.reduceat(sums, starts, axis=-1)
    merged[HOURS:] /= np.maximum(merged[ROWS], 1)
    merged[HOURS_VARIANCE:] = np.maximum(merged[HOURS_VARIANCE:] - merged[HOURS:VALUE] ** 2, 0)
    return merged


def thinned(bins: Array, edges: Array) -> tuple[Array, Array]:
    """At most BINS bins, finest near the present. `edges` are the hours before and after each."""
    if bins.shape[-1] <= BINS:
        return bins, edges
    span = edges[-1] - edges[0]
    stretched = -np.log((edges[-1] - edges) / span + FOCUS)
    kept = np.arange(len(edges))
    if len(edges) > 2 * BINS:  # a backlog is cut down in one go
        marks = np.linspace(stretched[0], stretched[-1], 2 * BINS + 1)[:-1]
        kept = np.unique([*np.searchsorted(stretched, marks), len(edges) - 2, len(edges) - 1])
    places, indices = stretched[kept].tolist(), kept.tolist()
    while len(indices) > BINS + 1:
        widths = [after - before for before, after in zip(places, places[2:], strict=False)]
        narrowest = widths.index(min(widths)) + 1
        del places[narrowest], indices[narrowest]
    return pooled(bins, np.array(indices[:-1])), edges[indices]


def swings(readings: Array, within: Windows) -> Array:
    """Sums over windows, each without its own slope in time, for `response`. One row a channel.

    They are Σ T², Σ T·value, Σ value², the degrees of freedom, and Σ (T's change)² / 2.
    """
    columns = readings[..., within.rows]
    present = ~np.isnan(columns[-1])
    rows = present.sum(axis=-1, keepdims=True)
    columns = np.where(present, columns, 0.0)
    hours, *others = (columns - columns.sum(axis=-1, keepdims=True) / np.maximum(rows, 1)) * present
    scale = total(hours, hours) + 1e-30
    warmer, value = (each - hours * total(hours, each) / scale for each in others)
    squares_c, jitter = total(warmer, warmer), np.diff(warmer)
    sums = [
        squares_c,
        total(warmer, value),
        total(value, value),
        rows - 2,
        total(jitter, jitter) / 2,
    ]
    swinging = (squares_c > rows * SMALLEST_SWING_C**2) & (rows >= FEWEST_SWING_ROWS)
    weights = swinging * within.owned.mean(axis=-1, keepdims=True)
    summed: Array = (np.concatenate(sums, axis=-1) * weights).sum(axis=-2)
    return summed


def response(sums: Array, plausible_per_c: float) -> Response:
    """What short swings say of the slope, so that a season is not taken for ageing."""
    squares_c, products, squares, freedom, jitter = sums.tolist()
    if freedom < FEWEST_SWING_ROWS:
        return Response(0.0, plausible_per_c)
    slope = products / squares_c
    unexplained = max(squares - slope * products, 0.0)
    # The thermometer's noise flattens the slope. It is neither smooth nor followed by the value.
    noise_share = min(jitter / squares_c, unexplained / squares if squares else 0.0)
    variance = SWING_CORRELATION * unexplained / freedom / squares_c
    variance += (SWING_MISMATCH * slope) ** 2 + (noise_share * plausible_per_c) ** 2
    return Response(slope, variance**0.5)
