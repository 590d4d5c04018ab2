"""A warm module is drier than the air around it."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def humidity_at(
    temperature_c: ArrayLike, air_c: ArrayLike, air_humidity_pct: ArrayLike
) -> NDArray[np.float64]:
    """Relative humidity of the same air at another temperature, at most 100 %."""
    ratio = 10 ** (_log_saturation_pressure(air_c) - _log_saturation_pressure(temperature_c))
    return np.asarray(np.minimum(np.asarray(air_humidity_pct) * ratio, 100.0), dtype=np.float64)


def _log_saturation_pressure(temperature_c: ArrayLike) -> NDArray[np.float64]:
    """log₁₀ of water's saturation pressure, less a constant (Tetens's formula)."""
    celsius = np.asarray(temperature_c, dtype=np.float64)
    return 7.5 * celsius / (237.3 + celsius)
