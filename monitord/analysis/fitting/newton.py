"""Newton's method, which tells a maximum from a slope that merely flattens out."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from monitord.analysis.lives.lives import Mask
from monitord.readings.samples import Array

MOST_ITERATIONS = 200
# These three are in the parameters' natural units.
_SETTLED_STEP = 1e-7
_LONGEST_STEP = 3.0
_LEAST_CURVATURE = 1e-5  # less is a standard error of hundreds: a ridge or a plateau


class Point(NamedTuple):
    value: float
    gradient: Array
    hessian: Array

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.value + self.gradient.sum() + self.hessian.sum()))


class Search(NamedTuple):
    outcome: Literal["maximum", "flat", "lost"]
    parameters: Array
    value: float
    covariance: Array  # at a maximum, the inverse of the observed information


def maximise(
    function: Callable[[Array], Point], start: Array, free: Mask, units: Callable[[Array], Array]
) -> Search:
    """Climb from `start` in the `free` parameters. `units` gives the natural size of each."""
    parameters, block = start, np.ix_(free, free)
    covariance = np.zeros((len(start),) * 2)
    flat = False
    with np.errstate(all="ignore"):
        point = function(parameters)
        for _ in range(MOST_ITERATIONS if point.finite else 0):
            unit = units(parameters)[free]
            curvatures, axes = np.linalg.eigh(-point.hessian[block] * unit * unit[:, None])
            flat = curvatures[0] < _LEAST_CURVATURE
            # Where the surface curves upward, Newton's own step would lead downhill.
            step = axes @ (point.gradient[free] * unit @ axes / np.maximum(abs(curvatures), 1e-9))
            length = abs(step).max()
            if length < _SETTLED_STEP:
                if flat:
                    break
                covariance[block] = (axes / curvatures) @ axes.T * unit * unit[:, None]
                return Search("maximum", parameters, point.value, covariance)
            move = np.zeros_like(start)
            move[free] = step * unit * min(1, _LONGEST_STEP / length)
            if (higher := _climb(function, parameters, move, point.value)) is None:
                break
            parameters, point = higher
    return Search("flat" if flat else "lost", parameters, point.value, covariance)


def _climb(
    function: Callable[[Array], Point], parameters: Array, move: Array, value: float
) -> tuple[Array, Point] | None:
    """Halve the move until it loses no more than rounding could."""
    for halvings in range(30):
        trial = parameters + move / 2**halvings
        point = function(trial)
        if point.finite and point.value >= value - 1e-11 * (1 + abs(value)):
            return trial, point
    return None
