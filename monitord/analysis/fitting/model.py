"""A fitted life model, and what it predicts at any stress."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from monitord.analysis.fitting.distributions import STANDARDS
from monitord.analysis.fitting.terms import (
    Term,
    first_unusable,
    stresses_of,
    term_names,
    term_values,
)
from monitord.analysis.lives.exposure import exposure_until
from monitord.analysis.lives.lives import Lives
from monitord.base.errors import InputError
from monitord.base.units import FIT_HOURS
from monitord.readings.samples import Array

CONFIDENCE = 0.95  # of each one-sided bound, so that the two make a 90 % interval
MAXIMUM_LIKELIHOOD = "maximum likelihood"

Condition = Mapping[str, float]

_ANGLES = np.linspace(0, 2 * math.pi, 360, endpoint=False)


@dataclass(frozen=True)
class Bounds:
    estimate: float
    lower: float
    upper: float

    def through(self, rising: Callable[[float], float]) -> "Bounds":
        with np.errstate(over="ignore"):
            return Bounds(*(float(rising(v)) for v in (self.estimate, self.lower, self.upper)))

    def holds(self, value: float) -> bool:
        return self.lower <= value <= self.upper


@dataclass(frozen=True)
class Range:
    """An estimate whose bounds may be unknown."""

    estimate: float
    lower: float | None
    upper: float | None


Interval = Bounds | Range


def check_confidence(confidence: float) -> None:
    if not 0.5 <= confidence < 1:
        raise InputError(
            f"a confidence of {confidence:g} must be at least 0.5 and below 1; write 95 % as 0.95"
        )


def normal_bounds(estimate: float, variance: float, confidence: float) -> Bounds:
    check_confidence(confidence)
    margin = float(ndtri(confidence)) * math.sqrt(max(variance, 0))
    return Bounds(float(estimate), float(estimate - margin), float(estimate + margin))


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """ln life = intercept + Σ coefficient · term + σ·ε."""

    distribution: str
    terms: tuple[Term, ...]
    parameters: Array  # the intercept, each term's coefficient, and ln σ
    covariance: Array  # of those; 0 for any that was not fitted
    log_likelihood: float | None  # None for the IEC procedure, which maximises none
    lives: Lives
    method: str = MAXIMUM_LIKELIHOOD

    @property
    def intercept(self) -> float:
        return float(self.parameters[0])

    @property
    def coefficients(self) -> dict[str, float]:
        return dict(zip(term_names(self.terms), self.parameters[1:-1].tolist(), strict=True))

    @property
    def sigma(self) -> float:
        return math.exp(self.parameters[-1])

    @property
    def standard_errors(self) -> dict[str, float]:
        names = ["intercept", *self.coefficients, "log_sigma"]
        variances = zip(names, self.covariance.diagonal().tolist(), strict=True)
        errors = {name: math.sqrt(variance) for name, variance in variances if variance}
        if "log_sigma" in errors:
            errors["sigma"] = errors["log_sigma"] * self.sigma
        return errors

    def parameter_bounds(self, confidence: float = CONFIDENCE) -> dict[str, Bounds]:
        """Wald bounds on the intercept, each coefficient, and (through its logarithm) `sigma`."""
        names = ["intercept", *self.coefficients, "sigma"]
        each = zip(names, self.parameters, self.covariance.diagonal(), strict=True)
        bounds = {name: normal_bounds(value, spread, confidence) for name, value, spread in each}
        return bounds | {"sigma": bounds["sigma"].through(np.exp)}

    def life(self, fraction: float, at: Condition, confidence: float = CONFIDENCE) -> Bounds:
        """The age by which `fraction` of the units have failed."""
        if not 0 < fraction < 1:
            raise InputError(f"a failed fraction lies between 0 and 1, so {fraction:g} is none")
        scatter = self.sigma * STANDARDS[self.distribution].quantile(fraction)
        x = self.covariates(at)
        slopes = np.append(x, scatter)
        variance = float(slopes @ self.covariance @ slopes)
        log_life = x @ self.parameters[:-1] + scatter
        return normal_bounds(float(log_life), variance, confidence).through(np.exp)

    def failed_fraction(self, age: float, at: Condition, confidence: float = CONFIDENCE) -> Bounds:
        z, _ = self._ellipse(age, at, confidence)
        return _extremes(STANDARDS[self.distribution].failed(z)[0])

    def failure_rate_fit(self, age: float, at: Condition, confidence: float = CONFIDENCE) -> Bounds:
        """The hazard, in failures per 10⁹ hours (or cycles)."""
        z, log_sigma = self._ellipse(age, at, confidence)
        hazard = -STANDARDS[self.distribution].surviving(z)[1]
        return _extremes(np.log(np.maximum(hazard, 1e-300)) - log_sigma + math.log(FIT_HOURS / age))

    def residuals(self) -> Lives:
        """The lives, each in units of the model's scale under that row's own stress."""
        lives = self.lives

        def covariates(stresses: Mapping[str, Array], length: int) -> tuple[Array, Array]:
            return term_values(self.terms, stresses, length), np.full(length, self.intercept)

        def scaled(hours: Array) -> Array:
            rows, result = np.flatnonzero(hours > 0), np.zeros(len(hours))
            if len(rows):
                exposure = exposure_until(lives, rows, hours[rows], covariates)
                result[rows] = np.exp(exposure.at(self.parameters[1:-1]).value)
            return result

        return Lives(
            hours=scaled(lives.hours),
            hours_from=scaled(lives.hours_from),
            entry_hours=scaled(lives.entry_hours),
            failed=lives.failed,
            count=lives.count,
            stresses={},
        )

    def covariates(self, at: Condition) -> Array:
        if missing := [stress for stress in stresses_of(self.terms) if stress not in at]:
            raise InputError(f"the use condition needs a value of {' and '.join(missing)}")
        if fault := first_unusable(self.terms, at):
            raise InputError(f"the use condition's {fault[1]}: {fault[2]}")
        return np.append(1.0, term_values(self.terms, at, 1))

    def _ellipse(self, age: float, at: Condition, confidence: float) -> tuple[Array, Array]:
        """z and ln σ at an age: the estimate, then points around their confidence ellipse.

        The extremes on it are Wald bounds that stay sensible far out in the lognormal's tail.
        """
        if not 0 < age < math.inf:
            raise InputError(f"an age must be above 0, so {age:g} is none")
        x = self.covariates(at)
        z = (math.log(age) - x @ self.parameters[:-1]) / self.sigma
        slopes = np.array([np.append(-x / self.sigma, -z), np.append(0 * x, 1)])
        variances, axes = np.linalg.eigh(slopes @ self.covariance @ slopes.T)
        check_confidence(confidence)
        circle = ndtri(confidence) * np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
        errors = np.insert(axes * np.sqrt(np.maximum(variances, 0)) @ circle, 0, 0, axis=1)
        return z + errors[0], self.parameters[-1] + errors[1]


def _extremes(logs: Array) -> Bounds:
    return Bounds(logs[0], logs.min(), logs.max()).through(np.exp)
