"""Takes out of a series the steps and spikes that neither time nor temperature explains."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

WINDOW_ROWS = 24  # each change is judged against its neighbours, so a steep ramp is no jump
FEWEST_CHANGES = 8
SMALLEST_STEP_SHARE = 0.03  # of the reading: a coarse converter's last bit must stay drift
TRIMMED_SDS = 12  # about 8 true standard deviations, since trimming shrinks the estimate
SAME_STEP_ROWS = 3  # a step in the middle of an hour shows in two means


class Disturbance(NamedTuple):
    """Jumps that lie close together, into the rows from `first` to `last`."""

    channel: int
    first: int
    last: int
    size: float  # of the step that remains; 0 for a spike


class Windows(NamedTuple):
    """Runs of rows of equal length. The last reaches back, so it does not own all of its rows."""

    rows: Array
    owned: NDArray[np.bool_]


def windows(first: int, count: int) -> Windows:
    """Windows that own the rows from `first` up to `count`."""
    length = min(WINDOW_ROWS, count)
    starts = np.arange(first, count, length)[:, None]
    rows = np.minimum(starts, count - length) + np.arange(length)
    return Windows(rows, rows >= starts)


def total(a: Array, b: Array) -> Array:
    """Σ a·b over the last axis, which is kept."""
    product: Array = np.einsum("...i,...i->...", a, b)
    return product[..., None]


def changes(readings: Array, previous: Array) -> tuple[Array, Array]:
    """Each reading less the last one present before it, and the last one present of all.

    `readings` is (hours, temperature, value) × channels × rows, all NaN where one is missing.
    """
    held = np.concatenate([previous[..., None], readings], axis=-1)
    missing = np.isnan(held[-1])
    if missing.any():
        latest = np.maximum.accumulate(np.where(missing, 0, np.arange(held.shape[-1])), axis=-1)
        held = held[:, np.arange(len(latest))[:, None], latest]
    return readings - held[..., :-1], held[..., -1]


def disturbances(
    values: Array, change: Array, within: Windows, smallest: float = 0.0
) -> Iterator[Disturbance]:
    """Each channel's steps and spikes, in time order. `change` comes from `changes`."""
    floor = np.maximum(SMALLEST_STEP_SHARE * np.abs(values - change[-1]), smallest)
    suspect = (np.abs(change[-1]) > floor / 2)[:, within.rows].any(axis=-1)
    if not suspect.any():
        return
    found = np.zeros((2, len(values), *within.rows.shape))
    found[:, suspect] = _outliers(change[..., within.rows][:, suspect])
    residual, far_out = np.zeros((2, *values.shape))
    residual[:, within.rows[within.owned]] = found[0][:, within.owned]
    far_out[:, within.rows[within.owned]] = found[1][:, within.owned]
    jumps = (far_out > 0) & (np.abs(residual) > floor)
    for channel in np.flatnonzero(jumps.any(axis=1)).tolist():
        present = np.flatnonzero(~np.isnan(values[channel]))
        sizes, done = residual[channel, present], 0
        at = np.flatnonzero(jumps[channel, present])
        for run in np.split(at, np.flatnonzero(np.diff(at) > SAME_STEP_ROWS) + 1):
            # One side of a small spike may fall just short of being a jump.
            least = np.abs(sizes[run]).min() / 2
            start = max(run[0] - SAME_STEP_ROWS, done)
            large = np.abs(sizes[start : run[-1] + SAME_STEP_ROWS + 1]) > least
            if large.any():
                first, last = start + np.flatnonzero(large)[[0, -1]]
                size, done = float(sizes[first : last + 1].sum()), last + 1
                remains = size if abs(size) > least else 0.0
                yield Disturbance(channel, int(present[first]), int(present[last]), remains)


def remove(values: Array, found: Disturbance) -> None:
    """Drop the readings on the way, and join the level after a step to the one before."""
    values[found.channel, found.first : found.last] = np.nan
    values[found.channel, found.last :] -= found.size


def _outliers(change: Array) -> tuple[Array, Array]:
    """Fits each window without its worst sixth. Gives the residuals, and which are far out."""
    present = ~np.isnan(change[-1])
    count = present.sum(axis=-1, keepdims=True)
    change = np.where(present, change, 0.0)
    residual, leverage = _regress(change, present)
    studentised = residual**2 / np.maximum(1 - leverage, 1e-9)
    rank = np.argsort(np.argsort(-studentised, axis=-1), axis=-1)
    trusted = present & (rank >= count // 6)
    residual, leverage = _regress(change, trusted)
    variance = total(residual * trusted, residual) / np.maximum(count - count // 6 - 2, 1)
    far_out = residual**2 > TRIMMED_SDS**2 * variance * (1 + leverage)
    return residual, far_out & (count >= FEWEST_CHANGES)


def _regress(change: Array, used: NDArray[np.bool_]) -> tuple[Array, Array]:
    """Residuals and leverages of Δvalue on Δhours and Δtemperature, by Gram–Schmidt."""
    hours, temperature, value = change
    hours_norm = total(hours * used, hours) + 1e-30
    temperature = temperature - hours * total(hours * used, temperature) / hours_norm
    temperature_norm = total(temperature * used, temperature) + 1e-6
    value = value - hours * total(hours * used, value) / hours_norm
    value = value - temperature * total(temperature * used, value) / temperature_norm
    return value, hours**2 / hours_norm + temperature**2 / temperature_norm
