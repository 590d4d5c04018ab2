"""Finds the jumps in a series of readings that neither time nor temperature explains."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

WINDOW_ROWS = 24  # each change is judged against its neighbours, so a steep ramp is no jump
FEWEST_CHANGES = 8
SMALLEST_STEP_SHARE = 0.03  # of the reading: a coarse converter's last bit must stay drift
TRIMMED_SDS = 12  # about 8 true standard deviations, since trimming shrinks the estimate


def in_windows(rows: Array, length: int, fill: float) -> Array:
    """Splits the last axis into windows, padding the last one."""
    *leading, count = rows.shape
    if count % length:
        rows = np.concatenate([rows, np.full((*leading, -count % length), fill)], axis=-1)
    return rows.reshape(*leading, -1, length)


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


def find_jumps(values: Array, change: Array, smallest: float = 0.0) -> Array:
    """The size of the jump into each row, or 0. `change` comes from `changes`."""
    floor = np.maximum(SMALLEST_STEP_SHARE * np.abs(values - change[-1]), smallest)
    floor = in_windows(floor, WINDOW_ROWS, np.nan)
    change = in_windows(change, WINDOW_ROWS, np.nan)
    jumps = np.zeros_like(floor)
    suspect = (np.abs(change[-1]) > floor).any(axis=-1)
    if suspect.any():
        jumps[suspect] = _outliers(change[:, suspect], floor[suspect])
    return jumps.reshape(len(values), -1)[:, : values.shape[-1]]


def _outliers(change: Array, floor: Array) -> Array:
    """Fits each window without its worst sixth, and returns the residuals that are far out."""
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
    return np.where(far_out & (np.abs(residual) > floor) & (count >= FEWEST_CHANGES), residual, 0.0)


def _regress(change: Array, used: NDArray[np.bool_]) -> tuple[Array, Array]:
    """Residuals and leverages of Δvalue on Δhours and Δtemperature, by Gram–Schmidt."""
    hours, temperature, value = change
    hours_norm = total(hours * used, hours) + 1e-30
    temperature = temperature - hours * total(hours * used, temperature) / hours_norm
    temperature_norm = total(temperature * used, temperature) + 1e-6
    value = value - hours * total(hours * used, value) / hours_norm
    value = value - temperature * total(temperature * used, value) / temperature_norm
    return value, hours**2 / hours_norm + temperature**2 / temperature_norm
