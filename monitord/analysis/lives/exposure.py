"""Cumulative exposure (Nelson, Accelerated Testing): E = Σ hours / life at each step's stress."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from monitord.analysis.lives.lives import Indices, Lives
from monitord.readings.samples import Array, run_starts

# From stresses and their length: the covariates, one row each, and the known part of ln life.
Covariates = Callable[[Mapping[str, Array], int], tuple[Array, Array]]


@dataclass(frozen=True)
class LogExposure:
    """ln E at some moments. Its gradient in the coefficients is −`mean`."""

    value: Array
    mean: Array
    curvature: Callable[[Array], Array | float]  # the sum of its Hessians, with these weights


@dataclass(frozen=True)
class ExposureSteps:
    """The steps that lead up to each of some moments. Under steady stress there is one each."""

    log_hours: Array
    x: Array
    moment: Indices | None = None

    def at(self, coefficients: Array) -> LogExposure:
        each = self.log_hours - coefficients @ self.x
        if self.moment is None:
            return LogExposure(each, self.x, lambda _: 0.0)
        moment, starts = self.moment, run_starts(self.moment)
        largest = np.maximum.reduceat(each, starts)
        share = np.exp(each - largest[moment])
        total = np.add.reduceat(share, starts)
        weighted = self.x * (share / total[moment])
        mean = np.add.reduceat(weighted, starts, axis=1)

        def curvature(weights: Array) -> Array:
            return np.asarray((weighted * weights[moment]) @ self.x.T - (mean * weights) @ mean.T)

        return LogExposure(largest + np.log(total), mean, curvature)


def exposure_until(
    lives: Lives, rows: Indices, hours: Array, covariates: Covariates
) -> ExposureSteps:
    """The exposure of each of `rows` up to its `hours`, which are above 0."""
    steps = lives.steps
    if steps is None:
        x, known = covariates(lives.stresses, len(lives.hours))
        return ExposureSteps(np.log(hours) - known[rows], x.take(rows, axis=1))
    first = np.searchsorted(steps.row, rows)
    lengths = np.searchsorted(steps.row, rows, side="right") - first
    moment = np.repeat(np.arange(len(rows)), lengths)
    step = np.arange(len(moment)) + np.repeat(first - lengths.cumsum() + lengths, lengths)
    if steps.start_hours is None:
        spent = hours[moment] * steps.hours[step]
    else:
        spent = np.minimum(hours[moment] - steps.start_hours[step], steps.hours[step])
    begun = spent > 0
    x, known = covariates(steps.stresses, len(steps.row))
    step = step[begun]
    return ExposureSteps(np.log(spent[begun]) - known[step], x.take(step, axis=1), moment[begun])
