"""The Kalman filter behind drift, for many channels at once.

    value = level + drift·hours + coefficient·T + curvature·T² + noise

The level is a Wiener process. The filter is in augmented form (Durbin and Koopman, "Time Series
Analysis by State Space Methods", 6.2): the level's filter runs over the value and each regressor
alike, and the products of their innovations add up to a least-squares problem. The ratio of
diffusion to noise is unknown, so one filter runs for each of a range of ratios.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitord.life.drift.steps import Array, changes, find_jumps, in_windows, total

# Diffusion over one block's span, over the variance of the noise in one block's mean.
RATIOS = 1e-4 * 4.0 ** np.arange(10)
HOURS, TEMPERATURE, SQUARE, VALUE = range(4)
UPPER = np.triu_indices(4)
LARGEST = 1e15  # no measurement is larger, and the filter's products would overflow
SMALLEST_SWING_C = 0.3  # sd within a block; less may be only the thermometer's noise

# All that is remembered of one channel. This layout is stored: change it only with a migration.
MEMORY = np.dtype(
    [
        ("variance", "<f8", len(RATIOS)),  # of the level, in units of the noise
        ("filtered", "<f8", (len(RATIOS), 4)),
        ("products", "<f8", (len(RATIOS), len(UPPER[0]))),
        ("log_determinant", "<f8", len(RATIOS)),
        ("innovations", "<f8"),
        ("first", "<f8", 4),  # the means of the first block
        ("pace_hours", "<f8"),  # when the present pace was first measured, if it has ever changed
        ("centre_hours", "<f8"),  # of the latest block
        ("previous", "<f8", 3),  # the latest hours, temperature and value
        ("reference_c", "<f8"),  # T is measured from here
        ("rows", "<f8"),
        ("temperature_sum", "<f8"),
        ("extremes", "<f8", 2),
        ("swings", "<f8", 4),  # within blocks: Σ T², Σ T·value, Σ value², degrees of freedom
    ]
)
Memory = NDArray[Any]


class Blocks(NamedTuple):
    """Runs of readings, reduced to their means. The axes are channel and block."""

    rows: Array
    means: Array  # with a leading axis: HOURS, TEMPERATURE, SQUARE, VALUE
    spread_hours: Array  # half the mean distance in time between two of its readings
    stepped: NDArray[np.bool_]
    swings: Array


def new_memory(channels: int) -> Memory:
    memory = np.zeros(channels, MEMORY)
    memory["previous"] = memory["reference_c"] = memory["extremes"] = np.nan
    return memory


def forget_pace(memory: Memory, channel: int) -> None:
    """Measure a channel's drift and noise afresh. Its start and its daily swings are kept."""
    record = memory[channel]
    record["products"] = record["log_determinant"] = 0
    record["variance"] = 1e12  # the next block sets the level,
    record["innovations"] = -1  # and so tells nothing else
    record["pace_hours"] = record["previous"][0]


def absorb(
    memory: Memory,
    readings: Array,
    block_rows: int,
    block_hours: float,
    *,
    smallest_step: float = 0.0,
    aged_hours: Array | None = None,
) -> Array:
    """Advance `memory` in place, and return the size of the jump into each reading, or 0.

    `readings` is (hours, temperature, value) × channels × rows, all NaN where one is missing.
    `aged_hours` is the time that each row adds, for channels that do not age while missing.
    """
    _, temperature_c, values = readings
    first_c = temperature_c[np.arange(len(memory)), np.isnan(values).argmin(axis=1)]
    np.copyto(memory["reference_c"], first_c, where=np.isnan(memory["reference_c"]))
    extremes = memory["extremes"]
    extremes[:, 0] = np.fmin(extremes[:, 0], np.fmin.reduce(values, axis=1))
    extremes[:, 1] = np.fmax(extremes[:, 1], np.fmax.reduce(values, axis=1))

    change, latest = changes(readings, memory["previous"].T)
    memory["previous"] = latest.T
    if aged_hours is not None:
        change[0] = aged_hours
    jumps = find_jumps(values, change, smallest_step)
    blocks = _reduce(readings, memory["reference_c"], jumps, block_rows)
    _filter(memory, blocks, block_rows, block_hours)
    memory["rows"] += blocks.rows.sum(axis=1)
    memory["temperature_sum"] += (blocks.rows * blocks.means[TEMPERATURE]).sum(axis=1)
    memory["swings"] += blocks.swings.sum(axis=-1).T
    return jumps


def _reduce(readings: Array, reference_c: Array, jumps: Array, block_rows: int) -> Blocks:
    """Of a block with jumps, only the readings at its final level count: a spike drops out."""
    hours, temperature, value = in_windows(readings, block_rows, np.nan)
    kept = ~np.isnan(value)
    stepped = np.zeros(kept.shape[:2], bool)
    if jumps.any():
        jumps = in_windows(jumps, block_rows, 0.0)
        offset, tolerance = jumps.cumsum(axis=-1), np.abs(jumps).max(axis=-1, keepdims=True) / 4
        kept &= np.abs(offset - offset[..., -1:]) <= tolerance
        stepped = (np.abs(offset[..., -1:]) > tolerance)[..., 0]
    temperature = temperature - reference_c[:, None, None]
    columns = np.where(kept, np.array([hours, temperature, temperature**2, value]), 0.0)
    rank = kept.cumsum(axis=-1, dtype=float)
    rows = rank[..., -1:]
    divisor = np.maximum(rows, 1)
    means = columns.sum(axis=-1, keepdims=True) / divisor
    columns -= means
    columns *= kept
    spread_hours = 2 * total(columns[HOURS], rank) / divisor**2
    return Blocks(
        rows[..., 0], means[..., 0], spread_hours[..., 0], stepped, _swings(columns, rows[..., 0])
    )


def _swings(centred: Array, rows: Array) -> Array:
    """The regression of value on temperature within each block, once its own slope is removed."""
    stacked = np.moveaxis(centred[[HOURS, TEMPERATURE, VALUE]], 0, -2)
    sums = stacked @ stacked.swapaxes(-1, -2)
    rest = sums[..., 1:, 1:] - sums[..., 1:, :1] * sums[..., :1, 1:] / (sums[..., :1, :1] + 1e-30)
    swinging = rest[..., 0, 0] > rows * SMALLEST_SWING_C**2
    swings: Array = np.array([rest[..., 0, 0], rest[..., 0, 1], rest[..., 1, 1], rows - 2])
    swings *= swinging
    return swings


def _filter(memory: Memory, blocks: Blocks, block_rows: int, block_hours: float) -> None:
    present = blocks.rows > 0
    opening = present & (present.cumsum(axis=1) == 1) & (memory["rows"] == 0)[:, None]
    memory["first"] += (blocks.means * opening).sum(axis=-1).T
    restarts = present & (opening | blocks.stepped)
    counted = present & ~restarts

    centres = np.where(present, blocks.means[HOURS], 0.0)
    centres = np.maximum.accumulate(np.column_stack([memory["centre_hours"], centres]), axis=1)
    memory["centre_hours"] = centres[:, -1]
    diffusion = RATIOS / block_hours
    growth = np.diff(centres).T[..., None] * diffusion
    # A mean of a Wiener process varies less than its value at the centre. That makes this term
    # negative at times, but keeps the filter exact for block means.
    noise = (block_rows / np.maximum(blocks.rows, 1)).T[..., None]
    noise = noise - blocks.spread_hours.T[..., None] * diffusion

    innovations, spreads = _recurse(
        memory,
        blocks.means.T[:, :, None],
        growth,
        noise,
        counted.T[..., None],
        restarts.T[..., None],
    )
    weighted = innovations * (counted.T[..., None] / spreads)[..., None]
    products = weighted.transpose(1, 2, 3, 0) @ innovations.transpose(1, 2, 0, 3)
    memory["products"] += products[..., UPPER[0], UPPER[1]]
    memory["log_determinant"] += np.log(spreads).sum(axis=0)
    memory["innovations"] += counted.sum(axis=1)


def _recurse(
    memory: Memory,
    observed: Array,
    growth: Array,
    noise: Array,
    counted: NDArray[np.bool_],
    restarts: NDArray[np.bool_],
) -> tuple[Array, Array]:
    """The innovations and their variances, block by block. A restart forgets the level."""
    variance, filtered = memory["variance"].copy(), memory["filtered"].copy()
    innovations = np.empty((len(observed), *filtered.shape))
    spreads = np.ones_like(growth)
    for block in range(len(observed)):
        variance += growth[block]
        np.add(variance, noise[block], out=spreads[block], where=counted[block])
        gain = np.where(counted[block], variance / spreads[block], restarts[block])
        np.subtract(observed[block], filtered, out=innovations[block])
        filtered += gain[..., None] * innovations[block]
        np.multiply(gain, noise[block], out=variance, where=counted[block] | restarts[block])
    memory["variance"], memory["filtered"] = variance, filtered
    return innovations, spreads
