"""The standard distributions of ε in ln life = μ + σ·ε, in logs and with two derivatives."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri

from monitord.readings.samples import Array

Curve = tuple[Array, Array, Array]  # a logarithm, its slope in z, and its curvature

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_LARGEST_Z = 300.0  # keeps exp(z), and its square, finite


@dataclass(frozen=True)
class Standard:
    density: Callable[[Array], Curve]
    surviving: Callable[[Array], Curve]
    failed: Callable[[Array], Curve]
    quantile: Callable[[float], float]

    def between(self, low: Array, high: Array) -> Array:
        """ln(F(high) − F(low)), from whichever tail keeps the digits."""
        late = low > 0
        larger = np.where(late, self.surviving(low)[0], self.failed(high)[0])
        smaller = np.where(late, self.surviving(high)[0], self.failed(low)[0])
        return np.asarray(larger + np.log(-np.expm1(smaller - larger)))


def _normal_density(z: Array) -> Curve:
    return -z * z / 2 - _LOG_ROOT_TWO_PI, -z, np.full_like(z, -1)


def _normal_surviving(z: Array) -> Curve:
    value = log_ndtr(-z)
    hazard = np.exp(-z * z / 2 - _LOG_ROOT_TWO_PI - value)
    return value, -hazard, hazard * (z - hazard)


def _normal_failed(z: Array) -> Curve:
    value, slope, curvature = _normal_surviving(-z)
    return value, -slope, curvature


def _extreme_surviving(z: Array) -> Curve:
    value = -np.exp(np.minimum(z, _LARGEST_Z))
    return value, value, value


def _extreme_density(z: Array) -> Curve:
    surviving = _extreme_surviving(z)[0]
    return np.minimum(z, _LARGEST_Z) + surviving, 1 + surviving, surviving


def _extreme_failed(z: Array) -> Curve:
    density, density_slope, surviving = _extreme_density(z)
    value = np.where(z < -40, z, np.log(np.maximum(-np.expm1(surviving), 1e-300)))
    slope = np.exp(density - value)
    return value, slope, slope * (density_slope - slope)


NORMAL = Standard(_normal_density, _normal_surviving, _normal_failed, lambda p: float(ndtri(p)))
SMALLEST_EXTREME = Standard(
    _extreme_density, _extreme_surviving, _extreme_failed, lambda p: math.log(-math.log1p(-p))
)
STANDARDS = {"weibull": SMALLEST_EXTREME, "lognormal": NORMAL, "exponential": SMALLEST_EXTREME}
