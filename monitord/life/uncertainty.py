"""A fixed set of parameter values that stands for a fitted mechanism's uncertainty.

Every module of a part sees the same set, because they share the same error.
"""

from functools import lru_cache

import numpy as np

from monitord.life.part import Covariance
from monitord.readings.samples import Array

DRAWS = 128


@lru_cache(maxsize=256)
def parameter_errors(covariance: Covariance, seed: int) -> dict[str, Array]:
    """For each parameter, DRAWS errors whose mean is 0 and whose covariance is exact."""
    matrix = np.array(covariance.matrix)
    random = np.random.default_rng(seed)
    half = random.standard_normal((DRAWS // 2, len(matrix)))
    normal = random.permutation(np.vstack([half, -half]))
    white = normal @ np.linalg.inv(np.linalg.cholesky(normal.T @ normal / DRAWS)).T
    # Parameters differ in size by orders of magnitude, so take the root of their correlation.
    deviation = np.sqrt(matrix.diagonal())
    scale = np.where(deviation > 0, deviation, 1)
    values, vectors = np.linalg.eigh(matrix / scale[:, None] / scale)
    errors = white @ (vectors * np.sqrt(np.maximum(values, 0))).T * deviation
    return dict(zip(covariance.parameters, errors.T, strict=True))
