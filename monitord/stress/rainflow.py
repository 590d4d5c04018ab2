"""Rainflow counting (ASTM E1049) that can stop and resume.

The four-point rule closes cycles and leaves a residue. Counting on from a residue, or over
residues joined in time order, gives what one count over the whole series would.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from monitord.readings.samples import Array, run_starts

SMALLEST_RANGE_C = 1.0
_ROUNDING_C = 1e-9  # 16.4 - 15.4 is a whole degree, though not in binary


def close_cycles(
    residue: Sequence[float], series: Array | Sequence[float]
) -> tuple[list[float], list[float]]:
    """Continue a count: the ranges of the cycles that `series` closes, and the new residue."""
    closed: list[float] = []
    stack: list[float] = []
    for point in _reversals(np.concatenate([residue, series], dtype=np.float64)).tolist():
        while len(stack) >= 3:
            inner = abs(stack[-1] - stack[-2])
            if inner > abs(stack[-2] - stack[-3]) or inner > abs(point - stack[-1]):
                break
            if inner >= SMALLEST_RANGE_C - _ROUNDING_C:
                closed.append(inner)
            del stack[-2:]
        stack.append(point)
    return closed, stack


def half_cycles(residue: Sequence[float]) -> list[float]:
    """The ranges left in a residue. Each counts as half a cycle."""
    ranges = (abs(after - before) for before, after in pairwise(residue))
    return [range_c for range_c in ranges if range_c >= SMALLEST_RANGE_C - _ROUNDING_C]


def _reversals(series: Array) -> Array:
    """The turning points, with both ends."""
    if len(series) < 2:
        return series
    series = series.take(run_starts(series))
    if len(series) < 3:
        return series
    rising = series[1:] > series[:-1]
    return series.take(np.append(run_starts(rising), -1))
