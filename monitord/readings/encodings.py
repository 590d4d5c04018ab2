"""How exactly a value is kept. This is a stored format.

`decimal` keeps eight places. `log` keeps thousandths of a decade, and a true zero. `count` is a
counter's increase since the sample before, which is unknown across a reset.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitord.readings.quantities import Encoding

Array = NDArray[np.float64]

DECIMAL_SCALE = 1e8  # 1/256 °C needs all eight places
STEPS_PER_DECADE = 1000
_ZERO = -99_000  # the code of a true zero


def to_log_codes(values: ArrayLike) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.maximum(np.rint(np.log10(values) * STEPS_PER_DECADE), _ZERO))


def from_log_codes(codes: Array) -> Array:
    """With four digits, which tell each code from the next and claim no more."""
    decade, step = np.divmod(codes, STEPS_PER_DECADE)
    digits = np.rint(1000 * 10 ** (step / STEPS_PER_DECADE))
    return np.where(codes == _ZERO, 0, digits / np.rint(10 ** (3 - decade)))


def rounded(values: ArrayLike, encoding: Encoding) -> Array:
    """As the archive will give them back, so that no digit depends on when they are read."""
    if encoding == "log":
        return from_log_codes(to_log_codes(values))
    return np.asarray(np.rint(np.multiply(values, DECIMAL_SCALE)) / DECIMAL_SCALE + 0.0)
