"""Likelihood-ratio bounds, which stay honest with few failures, where Wald bounds do not.

The interval of θ is where the likelihood, maximised over all else, is within z²/2 of its maximum
(Meeker and Escobar, Statistical Methods for Reliability Data).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from monitord.analysis.fitting.distributions import STANDARDS
from monitord.analysis.fitting.fit import Basis, basis_of
from monitord.analysis.fitting.likelihood import Likelihood
from monitord.analysis.fitting.model import (
    CONFIDENCE,
    MAXIMUM_LIKELIHOOD,
    Bounds,
    Condition,
    Fit,
    check_confidence,
)
from monitord.analysis.fitting.newton import Point, maximise
from monitord.base.errors import InputError
from monitord.readings.samples import Array

_FARTHEST_ERRORS = 200  # a side that is still open so many standard errors out has no bound
_TOLERANCE = 1e-4  # of the deviance's root, which is in standard errors


def ratio_interval(
    deviance: Callable[[float], float], estimate: float, error: float, confidence: float
) -> Bounds:
    """`error` is a first guess of the standard error. A side that never closes is infinite."""
    check_confidence(confidence)
    wanted = float(ndtri(confidence))
    if not error or not wanted:
        return Bounds(estimate, estimate, estimate)

    def side(step: float) -> float:
        def gap(errors: float) -> float:
            return math.sqrt(max(deviance(estimate + errors * step), 0)) - wanted

        return estimate + step * _first_zero(gap, wanted)

    return Bounds(estimate, side(-error), side(error))


def _first_zero(gap: Callable[[float], float], wanted: float) -> float:
    """The deviance's root is nearly a line, so a few secants find it. Each try costs a fit."""
    (inside, below), outside, above, at = (0.0, -wanted), math.inf, math.inf, wanted
    for tries in range(60):
        if abs(found := gap(at)) < _TOLERANCE or outside - inside < _TOLERANCE:
            break
        if found < 0:
            inside, below = at, found
        else:
            outside, above = at, found
        if outside == math.inf:
            if at > _FARTHEST_ERRORS:
                return math.inf
            at *= min(max(wanted / max(found + wanted, 1e-9), 1 + 0.02 * 2**tries), 3)
        else:
            share = below / (below - above) if tries % 4 < 3 and above < math.inf else 0.5
            at = inside + share * (outside - inside)
    return at


@dataclass(frozen=True, eq=False)
class RatioBounds:
    """The predictions of a maximum-likelihood fit, with likelihood-ratio bounds."""

    fit: Fit

    def parameter_bounds(self, confidence: float = CONFIDENCE) -> dict[str, Bounds]:
        fit, rows = self.fit, np.eye(len(self.fit.parameters))
        bounds = {
            name: self._of_sum(row, 0, confidence)
            for name, row in zip(["intercept", *fit.coefficients], rows, strict=False)
        }
        log_sigma, error = float(fit.parameters[-1]), math.sqrt(fit.covariance[-1, -1])
        of_sigma = ratio_interval(self._deviance_of_log_sigma, log_sigma, error, confidence)
        return bounds | {"sigma": of_sigma.through(np.exp)}

    def life(self, fraction: float, at: Condition, confidence: float = CONFIDENCE) -> Bounds:
        self.fit.life(fraction, at, confidence)  # refuses what makes no sense
        z = STANDARDS[self.fit.distribution].quantile(fraction)
        return self._of_sum(np.append(self.fit.covariates(at), 0), z, confidence).through(np.exp)

    def failed_fraction(self, age: float, at: Condition, confidence: float = CONFIDENCE) -> Bounds:
        fit, standard = self.fit, STANDARDS[self.fit.distribution]
        fit.failed_fraction(age, at, confidence)
        weights, log_age = np.append(fit.covariates(at), 0), math.log(age)
        z = float(log_age - weights @ fit.parameters) / fit.sigma
        slopes = np.append(weights[:-1] / fit.sigma, z)
        error = math.sqrt(slopes @ fit.covariance @ slopes)
        bounds = ratio_interval(lambda z: self._deviance(weights, z, log_age), z, error, confidence)
        return bounds.through(lambda z: np.exp(standard.failed(np.clip([z], -1e3, 30))[0][0]))

    @cached_property
    def _basis(self) -> Basis:
        return basis_of(self.fit.lives, self.fit.terms)

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood(self.fit.lives, STANDARDS[self.fit.distribution], self._basis.covariates)

    @cached_property
    def _to_original(self) -> tuple[Array, Array]:
        assumed = np.array([0, *(term.assumed or 0 for term in self.fit.terms), 0])
        return self._basis.to_original(self.fit.terms), assumed

    @cached_property
    def _best(self) -> Array:
        matrix, assumed = self._to_original
        return np.asarray(np.linalg.lstsq(matrix, self.fit.parameters - assumed)[0], np.float64)

    def _of_sum(self, weights: Array, z: float, confidence: float) -> Bounds:
        """Of weights · coefficients + σ·z, as which every coefficient and ln life can be put."""
        fit = self.fit
        slopes = np.append(weights[:-1], fit.sigma * z)
        estimate = float(weights @ fit.parameters) + fit.sigma * z
        error = math.sqrt(max(slopes @ fit.covariance @ slopes, 0))
        return ratio_interval(lambda v: self._deviance(weights, z, v), estimate, error, confidence)

    def _deviance(self, weights: Array, z: float, value: float) -> float:
        """With that sum held at a value, by solving it for one coefficient."""
        matrix, assumed = self._to_original
        own = weights @ matrix
        pivot = 0 if weights[0] else int(np.abs(own).argmax())

        def held(free: Array) -> Point:
            scatter, parameters = math.exp(min(free[-1], 300)) * z, free.copy()
            parameters[pivot] = 0
            parameters[pivot] = (value - weights @ assumed - own @ parameters - scatter) / own[
                pivot
            ]
            point, slopes = self._likelihood(parameters), np.eye(len(free))
            slopes[pivot] = np.append(-own[:-1], -scatter) / own[pivot]
            hessian = slopes.T @ point.hessian @ slopes
            hessian[-1, -1] -= point.gradient[pivot] * scatter / own[pivot]
            return Point(point.value, point.gradient @ slopes, hessian)

        # Far out, the fit's own σ can leave no likelihood to climb. Its line of errors does better.
        fit = self.fit
        slopes = np.append(weights[:-1], fit.sigma * z)
        lean = fit.covariance @ slopes / (slopes @ fit.covariance @ slopes)
        moved = lean * (value - weights @ fit.parameters - fit.sigma * z)
        along = self._best + np.linalg.lstsq(matrix, moved)[0]
        along[-1] = np.clip(along[-1], self._best[-1] - 1, self._best[-1] + 3)
        with np.errstate(all="ignore"):
            start = max(
                along, self._best, key=lambda each: np.nan_to_num(held(each).value, nan=-np.inf)
            )
        return self._drop(held, start, pivot)

    def _deviance_of_log_sigma(self, log_sigma: float) -> float:
        return self._drop(self._likelihood, np.append(self._best[:-1], log_sigma), -1)

    def _drop(self, function: Callable[[Array], Point], start: Array, fixed: int) -> float:
        free = np.ones(len(start), bool)
        free[-1], free[fixed] = self.fit.distribution != "exponential", False

        def units(parameters: Array) -> Array:
            return np.append(np.full(len(start) - 1, np.exp(parameters[-1])), 1.0)

        with np.errstate(all="ignore"):
            value = (
                maximise(function, start, free, units) if free.any() else function(start)
            ).value
        return 2 * ((self.fit.log_likelihood or 0) - value) if math.isfinite(value) else math.inf


def likelihood_ratio_bounds(fit: Fit) -> RatioBounds:
    if fit.method != MAXIMUM_LIKELIHOOD:
        raise InputError("likelihood-ratio bounds take a fit that fit_life made")
    return RatioBounds(fit)
