"""Between relative and absolute humidity (IEC 62005-2, Table 1 and equation 4)."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from monitord.readings.samples import Array


def absolute_humidity_g_m3(temperature_c: ArrayLike, humidity_pct: ArrayLike) -> Array:
    return np.asarray(np.asarray(humidity_pct) / 100 * _saturated_g_m3(temperature_c))


def relative_humidity_pct(temperature_c: ArrayLike, humidity_g_m3: ArrayLike) -> Array:
    """Above 100 where the air could not hold so much water."""
    return np.asarray(np.asarray(humidity_g_m3) * 100 / _saturated_g_m3(temperature_c))


def water_g_m3(at: Mapping[str, float]) -> float | None:
    if not {"temperature_c", "humidity_pct"} <= at.keys():
        return None
    return float(absolute_humidity_g_m3(at["temperature_c"], at["humidity_pct"]))


def _saturated_g_m3(temperature_c: ArrayLike) -> Array:
    """Magnus's formula over liquid water."""
    celsius = np.asarray(temperature_c, dtype=np.float64)
    return np.asarray(217 * 10 ** (7.5 * celsius / (237.3 + celsius) + 0.78571) / (273 + celsius))
