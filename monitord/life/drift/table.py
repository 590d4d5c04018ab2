"""The drift model on a table of units, which lend each other what they show of the noise."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitord.life.drift.channel import SAME_STEP_ROWS, Jump, merge_steps
from monitord.life.drift.estimate import Estimate, Trend, estimate
from monitord.life.drift.filter import absorb, new_memory
from monitord.life.drift.forecast import ChannelForecast, Remaining, describe, remaining_hours
from monitord.life.drift.steps import Array

MOST_BLOCKS = 256  # a longer record is averaged in blocks of rows
SLICE_CELLS = 50_000
SIGNIFICANCE = 0.05  # looser than the daemon's, because a table is looked at once


@dataclass(frozen=True)
class UnitReadings:
    """One unit's readings, in rising order of hours, none of them missing."""

    hours: Array
    values: Array
    temperature_c: Array


def make_record(hours: Array, values: Array, temperature_c: Array | None = None) -> UnitReadings:
    """Sorts readings, and averages those taken at the same time.

    Where temperature varies, a reading without one cannot be used and is left out.
    """
    if temperature_c is None or not np.fmax.reduce(temperature_c) > np.fmin.reduce(temperature_c):
        temperature_c = np.zeros_like(hours)
    usable = ~np.isnan(temperature_c)
    times, index, repeats = np.unique(hours[usable], return_inverse=True, return_counts=True)
    means = (np.bincount(index, column[usable]) / repeats for column in (values, temperature_c))
    return UnitReadings(times, *means)


def table_forecast(records: Sequence[UnitReadings], limit: float) -> list[ChannelForecast]:
    """Each unit's hours from its last reading to `limit`, which lies above or below its start."""
    by_length = defaultdict(list)
    for index, record in enumerate(records):
        by_length[((len(record.hours) - 1) // MOST_BLOCKS).bit_length()].append(index)
    forecasts = {}
    for doublings, members in by_length.items():
        fitted = _fit_together([records[index] for index in members], 2**doublings)
        for index, (found, steps) in zip(members, fitted, strict=True):
            forecasts[index] = describe(found, steps, limit, _remaining(found, limit))
    return [forecasts[index] for index in range(len(records))]


def _fit_together(
    records: Sequence[UnitReadings], block_rows: int
) -> list[tuple[Estimate | None, tuple[Jump, ...]]]:
    gaps = np.concatenate([np.diff(record.hours) for record in records])
    row_hours = float(np.median(gaps)) if len(gaps) else 1.0
    block_hours = block_rows * row_hours
    moves = np.abs(np.concatenate([np.diff(record.values) for record in records]))
    last_digit = float(moves[moves > 0].min()) if (moves == 0).any() and moves.any() else 0.0

    length = max(len(record.hours) for record in records)
    memory = new_memory(len(records))
    steps = []
    units_at_once = max(SLICE_CELLS // length, 1)
    for start in range(0, len(records), units_at_once):
        some = slice(start, start + units_at_once)
        readings = _side_by_side(records[some])
        jumps = absorb(
            memory[some], readings, block_rows, block_hours, smallest_step=2.5 * last_digit
        )
        steps += [
            merge_steps((), record.hours, found, SAME_STEP_ROWS * row_hours)
            for record, found in zip(records[some], jumps, strict=True)
        ]
    estimates = estimate(memory, block_hours, fewest=1, significance=SIGNIFICANCE, pooled=True)
    return list(zip(estimates, steps, strict=True))


def _side_by_side(records: Sequence[UnitReadings]) -> Array:
    readings = np.full((3, len(records), max(len(record.hours) for record in records)), np.nan)
    for unit, record in enumerate(records):
        columns = record.hours - record.hours[0], record.temperature_c, record.values
        readings[:, unit, : len(record.hours)] = columns
    return readings


def _remaining(found: Estimate | None, limit: float) -> Remaining:
    if found is None:
        return Remaining()
    rising = limit > found.start_level
    if (found.level >= limit) if rising else (found.level <= limit):
        return Remaining(0.0, 0.0, 0.0)
    if found.verdict in (Trend.TOO_EARLY, Trend.NEVER_MOVES):
        return Remaining()
    remaining = remaining_hours(found, limit, rising)
    # Without a trend there is no date to expect, but there is still an earliest one.
    return remaining if found.verdict is Trend.TREND else Remaining(p05=remaining.p05)
