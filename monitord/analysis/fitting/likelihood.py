"""The log-likelihood of censored lives, with its exact gradient and Hessian.

With z = ln E / σ, a failure adds its density, a survivor S(z), and an interval the difference of
two F(z) (Meeker and Escobar, Statistical Methods for Reliability Data). A unit that was first
seen at some age is conditioned on having survived to it.
"""

from itertools import pairwise

import numpy as np
from scipy.special import expit

from monitord.analysis.fitting.distributions import Standard
from monitord.analysis.fitting.newton import Point
from monitord.analysis.lives.exposure import Covariates, exposure_until
from monitord.analysis.lives.lives import Lives
from monitord.readings.samples import Array


class Likelihood:
    """A function of the coefficients, then ln σ, then the logit of the share that can fail."""

    def __init__(self, lives: Lives, standard: Standard, covariates: Covariates) -> None:
        self._standard = standard
        counted = (lives.count > 0) & (lives.hours > 0)
        inexact = counted & lives.failed & ~lives.exact
        bounded = inexact & (lives.hours_from > 0)
        # Every moment that the likelihood looks at, kind by kind.
        kinds = [
            (counted & lives.exact, lives.hours, 1),
            (counted & ~lives.failed, lives.hours, 1),
            (counted & (lives.entry_hours > 0), lives.entry_hours, -1),
            (inexact & ~bounded, lives.hours, 1),
            (bounded, lives.hours_from, 1),
            (bounded, lives.hours, 1),
        ]
        rows = [np.flatnonzero(mask) for mask, _, _ in kinds]
        hours = np.concatenate([kind[1][own] for kind, own in zip(kinds, rows, strict=True)])
        weights = [kind[2] * lives.count[own] for kind, own in zip(kinds, rows, strict=True)]
        edges = np.cumsum([0, *map(len, rows)])[[0, 1, 3, 4, 5, 6]]
        self._exact, self.alive, self._left, self._low, self._high = (
            slice(*ends) for ends in pairwise(edges)
        )
        self.weights = np.concatenate(weights)
        self.exposure = exposure_until(lives, np.concatenate(rows), hours, covariates)
        self._failures, self._exact_failures = lives.failures, float(weights[0].sum())

        # The density of time has the factor (dE/dt) / E, which is 1/t unless stress is stepped.
        self._pace: Array | None = None
        self._constant = -float(weights[0] @ np.log(hours[self._exact]))
        if lives.steps and lives.steps.start_hours is not None:
            x, known = covariates(lives.stresses, len(lives.hours))
            self._pace = x[:, rows[0]] @ weights[0]
            self._constant = -float(known[rows[0]] @ weights[0])

    def __call__(self, parameters: Array) -> Point:
        size = len(self.exposure.x)
        coefficients, log_sigma, logit = parameters[:size], parameters[size], parameters[size + 1 :]
        exposure, sigma = self.exposure.at(coefficients), np.exp(log_sigma)
        z = exposure.value / sigma
        value, slope, curvature, cross = self._by_moment(z)
        # z falls by these for a unit rise of each coefficient, and of ln σ.
        falls = np.vstack([exposure.mean / sigma, z])
        point = Point(0.0, np.zeros(len(parameters)), np.zeros((len(parameters),) * 2))
        if logit.size:
            point = self._limit_share(float(logit[0]), value, slope, curvature, falls)
        gradient, hessian = point.gradient[: size + 1], point.hessian[: size + 1, : size + 1]

        slope *= self.weights
        pull = falls @ slope
        coupling = (falls[:, self._low] * cross) @ falls[:, self._high].T
        gradient -= pull
        gradient[size] -= self._exact_failures
        hessian += (falls * (curvature * self.weights)) @ falls.T + coupling + coupling.T
        hessian[size] += pull
        hessian[:size, size] += pull[:size]
        hessian[:size, :size] += exposure.curvature(slope / sigma)
        total = value @ self.weights - self._exact_failures * log_sigma + self._constant
        if self._pace is not None:
            exact = np.zeros_like(z)
            exact[self._exact] = self.weights[self._exact]
            total -= exact @ exposure.value + coefficients @ self._pace
            gradient[:size] += exposure.mean @ exact - self._pace
            hessian[:size, :size] -= exposure.curvature(exact)
        return point._replace(value=point.value + float(total))

    def _by_moment(self, z: Array) -> tuple[Array, Array, Array, Array]:
        """Each moment's term with two derivatives in z, and the intervals' mixed derivative."""
        standard = self._standard
        value, slope, curvature = np.zeros((3, len(z)))
        for kind, curve in (
            (self._exact, standard.density),
            (self.alive, standard.surviving),
            (self._left, standard.failed),
        ):
            value[kind], slope[kind], curvature[kind] = curve(z[kind])
        value[self._high] = within = standard.between(z[self._low], z[self._high])
        for end, sign in ((self._low, -1), (self._high, 1)):
            density, density_slope, _ = standard.density(z[end])
            slope[end] = sign * np.exp(density - within)
            curvature[end] = slope[end] * (density_slope - slope[end])
        cross = -slope[self._low] * slope[self._high] * self.weights[self._low]
        return value, slope, curvature, cross

    def _limit_share(
        self, logit: float, value: Array, slope: Array, curvature: Array, falls: Array
    ) -> Point:
        """Only a share p can fail: turn S into 1 − p + p·S in place, and give the terms in p."""
        alive, weights = self.alive, self.weights[self.alive]
        share, units = expit(logit), weights.sum() + self._failures
        weak = expit(logit + value[alive])  # the chance that a survivor is one that can fail
        doubt = weak * (1 - weak)
        hessian = np.zeros((len(falls) + 1,) * 2)
        hessian[-1, :-1] = hessian[:-1, -1] = -falls[:, alive] @ (weights * doubt * slope[alive])
        hessian[-1, -1] = weights @ doubt - units * share * (1 - share)
        gradient = np.append(np.zeros(len(falls)), self._failures + weights @ weak - units * share)
        value[alive] = np.logaddexp(0, logit + value[alive])
        curvature[alive] = weak * curvature[alive] + doubt * slope[alive] ** 2
        slope[alive] *= weak
        return Point(self._failures * logit - units * np.logaddexp(0, logit), gradient, hessian)
