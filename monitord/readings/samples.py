"""Samples: one float64 row each, in time order. Unknown values are NaN.

Every row begins with the same columns, up to its temperature. A `Block` names the rest. A plain
array has the core layout, whose positions are given here.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitord.readings.humidity import humidity_at

Array = NDArray[np.float64]

# Whole numbers.
TIME_MS, INTERVAL_MS, FLAGS, ENABLED_LANES = range(4)
HEAD = TEMPERATURE_C = 4
# HUMIDITY_PCT is measured at AMBIENT_C where that is known, else at TEMPERATURE_C.
HUMIDITY_PCT, AMBIENT_C = 5, 6
FIRST_LANE, PER_LANE = 9, 3
BIAS_MA, TX_POWER_MW, RX_POWER_MW = (slice(FIRST_LANE + n, None, PER_LANE) for n in range(3))

# Bits of FLAGS. A sensor is ON while its chamber runs, IDLE while it stands, else OFF.
STATE_BITS = 0b11
TX_FAULT = 1 << 2
IMPORTED = 1 << 3
# A row with one of these is no sample. It marks the moment that a run of samples ended.
REMOVED = 1 << 4
CLOCK_STEPPED = 1 << 5
ENDINGS = REMOVED | CLOCK_STEPPED
# The bits from here up are the number of the import that brought the sample, or 0.
_IMPORT_SHIFT = 8

# A sample holds until the next one, unless that is more than this many intervals away.
LONGEST_HOLD_INTERVALS = 5


def flags(rows: Array) -> NDArray[np.int64]:
    return rows[:, FLAGS].astype(np.int64)


def states(rows: Array) -> NDArray[np.int64]:
    return flags(rows) & STATE_BITS


def import_numbers(rows: Array) -> NDArray[np.int64]:
    return flags(rows) >> _IMPORT_SHIFT


def set_import_number(rows: Array, number: int) -> None:
    rows[:, FLAGS] = flags(rows) % (1 << _IMPORT_SHIFT) + (number << _IMPORT_SHIFT)


def lane_count(rows: Array) -> int:
    return int(rows.shape[1] - FIRST_LANE) // PER_LANE


def own_humidity_pct(rows: Array) -> Array:
    """The humidity at the module's own temperature."""
    measured, ambient_c = rows[:, HUMIDITY_PCT], rows[:, AMBIENT_C]
    corrected = humidity_at(rows[:, TEMPERATURE_C], ambient_c, measured)
    return np.where(np.isnan(ambient_c), measured, corrected)


def held_ms(rows: Array) -> Array:
    """How long each sample but the last holds: 0 where what follows it went unobserved."""
    spacing_ms = np.diff(rows[:, TIME_MS])
    return np.where(spacing_ms <= LONGEST_HOLD_INTERVALS * rows[:-1, INTERVAL_MS], spacing_ms, 0.0)


def widen(rows: Array, width: int) -> Array:
    """The same rows with unknown values in any further columns."""
    if rows.shape[1] >= width:
        return rows
    return np.hstack([rows, np.full((len(rows), width - rows.shape[1]), np.nan)])


def stack(blocks: Sequence[Array], least_width: int = FIRST_LANE) -> Array:
    """Blocks of rows as one, even if some have fewer lanes."""
    width = max([least_width, *(block.shape[1] for block in blocks)])
    return np.concatenate([np.empty((0, width)), *(widen(block, width) for block in blocks)])


def run_starts(keys: NDArray[Any]) -> NDArray[np.intp]:
    """Where each run of equal keys begins."""
    return np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))


def months(time_ms: Array) -> NDArray[np.int64]:
    """Calendar months since January 1970, in UTC."""
    return time_ms.astype(np.int64).astype("datetime64[ms]").astype("datetime64[M]").view(np.int64)


def month_start_ms(month: int) -> int:
    return int(np.datetime64(int(month), "M").astype("datetime64[ms]").astype(np.int64))
