"""Maximum-likelihood fits, and the reasons why some data allow none."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from monitord.analysis.fitting.distributions import STANDARDS
from monitord.analysis.fitting.likelihood import Likelihood
from monitord.analysis.fitting.model import Fit
from monitord.analysis.fitting.newton import Search, maximise
from monitord.analysis.fitting.terms import (
    Term,
    first_unusable,
    parse_terms,
    require_stresses,
    stresses_of,
    term_values,
)
from monitord.analysis.lives.lives import SAME_LEVEL, Lives, check_lives
from monitord.base.errors import InputError, MonitordError, suggestion
from monitord.readings.samples import Array

_LEAST_OWN_VARIANCE = 1e-11  # the share of a term's variance that the others must leave it
_VANISHING_SIGMA, _BOUNDLESS_SIGMA = 1e-3, 200.0


@dataclass(frozen=True)
class LimitedFailure:
    """A model in which only `share` of the units can fail at all."""

    share: float
    intercept: float
    sigma: float
    log_likelihood: float


@dataclass(frozen=True)
class Basis:
    """Centred, uncorrelated covariates of unit variance. 1/kT, for one, is far from that."""

    fitted: tuple[Term, ...]
    assumed: tuple[Term, ...]
    centre: Array
    whitening: Array

    def covariates(self, stresses: Mapping[str, Array], length: int) -> tuple[Array, Array]:
        x = np.ones((len(self.fitted) + 1, length))
        x[1:] = np.dot(self.whitening, term_values(self.fitted, stresses, length) - self.centre)
        given = np.array([term.assumed for term in self.assumed], dtype=np.float64)
        return x, given @ term_values(self.assumed, stresses, length)

    def to_original(self, terms: Sequence[Term]) -> Array:
        """The matrix that takes parameters from this basis to the terms' own units."""
        matrix = np.zeros((len(terms) + 2, len(self.fitted) + 2))
        matrix[0, 0] = matrix[-1, -1] = 1
        matrix[0, 1:-1] = -(self.whitening @ self.centre).ravel()
        matrix[[1 + terms.index(term) for term in self.fitted], 1:-1] = self.whitening.T
        return matrix


def fit_life(lives: Lives, distribution: str, terms: Sequence[str | Term] = ()) -> Fit:
    """The most likely model. Raises InputError where the data cannot identify it."""
    if distribution not in STANDARDS:
        raise InputError(f"no distribution {distribution!r}; {suggestion(distribution, STANDARDS)}")
    parsed = parse_terms(terms)
    basis = basis_of(lives, parsed)
    search = _search(lives, distribution, basis)
    _require_maximum(search, distribution)
    matrix = basis.to_original(parsed)
    assumed = np.array([0, *(term.assumed or 0 for term in parsed), 0])
    return Fit(
        distribution=distribution,
        terms=parsed,
        parameters=matrix @ search.parameters + assumed,
        covariance=matrix @ search.covariance @ matrix.T,
        log_likelihood=search.value,
        lives=lives,
    )


def fit_limited_failure(fit: Fit) -> LimitedFailure | None:
    """Meeker's limited failure population, or None if its likelihood has no maximum."""
    lives = fit.lives
    if lives.failures == lives.units:
        return None
    basis = basis_of(lives, fit.terms)
    search = _search(lives, fit.distribution, basis, lives.failures / lives.units)
    if search.outcome != "maximum":
        return None
    intercept, *_, log_sigma = (basis.to_original(fit.terms) @ search.parameters[:-1]).tolist()
    share = float(expit(search.parameters[-1]))
    return LimitedFailure(share, intercept, math.exp(log_sigma), search.value)


def check_data(lives: Lives, terms: Sequence[Term], *, need_failures: bool = True) -> None:
    """Refuse rows that make no sense, and data without a failure."""
    check_lives(lives)
    require_stresses(terms, lives.stresses)
    if lives.steps and (fault := first_unusable(terms, lives.steps.stresses)):
        raise InputError(f"a step's {fault[1]}: {fault[2]}")
    if fault := first_unusable(terms, lives.stresses):
        raise lives.refuse(*fault)
    if need_failures and not lives.failures:
        raise InputError(
            "there are no failures, so no life model can be fitted\n"
            "`monitord mttf` gives the lower bound that these hours show."
        )


def basis_of(lives: Lives, terms: Sequence[Term], *, every_unit: bool = False) -> Basis:
    """Only failures tell the effect of a stress, unless `every_unit` does, by its degradation."""
    check_data(lives, terms, need_failures=not every_unit)
    fitted = tuple(term for term in terms if term.assumed is None)
    failed = np.flatnonzero((lives.failed | every_unit) & (lives.count > 0))
    at_failure = {stress: lives.stresses[stress][failed] for stress in stresses_of(fitted)}
    for term in fitted:
        _require_two_levels(lives, term, at_failure)
    values = term_values(fitted, at_failure, len(failed))
    centre = values.mean(axis=1, keepdims=True)
    values -= centre
    covariance = values @ values.T / len(failed)
    scale = np.sqrt(covariance.diagonal()) + 1e-300
    correlation = covariance / scale / scale[:, None]
    for size, term in enumerate(fitted, 1):
        if np.linalg.eigvalsh(correlation[:size, :size])[0] < _LEAST_OWN_VARIANCE:
            raise InputError(
                f"among the conditions with failures, {term.text} moves in step with the terms "
                "before it, so their effects cannot be told apart\n"
                "Drop a term, give its coefficient, or test at another condition."
            )
    whitening = np.linalg.inv(np.linalg.cholesky(correlation)) / scale
    return Basis(fitted, tuple(term for term in terms if term not in fitted), centre, whitening)


def _require_two_levels(lives: Lives, term: Term, at_failure: Mapping[str, Array]) -> None:
    if any(np.ptp(at_failure[name]) > SAME_LEVEL.get(name, 0) for name in term.stresses):
        return
    stress = term.stresses[0]
    tested = (lives.steps.stresses if lives.steps else lives.stresses)[stress]
    who = "all failures are" if np.ptp(tested) > SAME_LEVEL.get(stress, 0) else "all units ran"
    raise InputError(
        f"{who} at one level of {stress} ({at_failure[stress].mean():.4g}), so its effect "
        f"cannot be estimated\nIt takes results at two levels, or a known coefficient: "
        f"{term.text}=VALUE."
    )


def _search(lives: Lives, distribution: str, basis: Basis, share: float | None = None) -> Search:
    likelihood = Likelihood(lives, STANDARDS[distribution], basis.covariates)
    start = _start(likelihood, lives, distribution, limited=share is not None)
    size = len(start) - 1
    if share is not None:
        start = np.append(start, logit(share))
    free = np.ones(len(start), bool)
    free[size] = distribution != "exponential"

    def units(parameters: Array) -> Array:
        return np.where(np.arange(len(start)) < size, np.exp(parameters[size]), 1.0)

    return maximise(likelihood, start, free, units)


def _start(likelihood: Likelihood, lives: Lives, distribution: str, *, limited: bool) -> Array:
    """Least squares on the failures, then moved so that about as many are expected as were seen."""
    size = len(likelihood.exposure.x)
    exposure = likelihood.exposure.at(np.zeros(size))
    weights = np.maximum(likelihood.weights, 0)
    of_failures = weights.copy()
    of_failures[likelihood.alive] = 0
    weighted = exposure.mean * of_failures
    solution = np.linalg.lstsq(weighted @ exposure.mean.T, weighted @ exposure.value)[0]
    coefficients = solution.astype(np.float64)
    residuals = likelihood.exposure.at(coefficients).value
    weights = of_failures if limited else weights
    spread = math.sqrt(weights @ residuals**2 / weights.sum())
    sigma = 1.0 if distribution == "exponential" else max(spread, 0.05)
    largest = residuals[weights > 0].max()
    hazard = weights @ np.exp(np.minimum(residuals - largest, 0) / sigma)
    coefficients[0] += largest + sigma * math.log(hazard / lives.failures)
    coefficients[0] -= sigma * 0.5 * (distribution == "lognormal")  # its μ is a median
    return np.append(coefficients, math.log(sigma))


def _require_maximum(search: Search, distribution: str) -> None:
    log_sigma, subject = search.parameters[-1], f"the {distribution} likelihood has no maximum"
    if log_sigma < math.log(_VANISHING_SIGMA) and search.outcome != "maximum":
        raise InputError(
            f"{subject}: the failures show no scatter about the model, so σ runs to 0 and the "
            "shape to infinity\nIt takes more failures, fewer terms, or the exponential."
        )
    if log_sigma > math.log(_BOUNDLESS_SIGMA):
        raise InputError(f"{subject}: the failed share does not grow with age, so σ has no bound")
    if search.outcome == "flat":
        raise InputError(
            f"{subject}: many models fit these data equally well\nIt takes more failures or "
            "inspections, with both failures and survivors at more than one of them."
        )
    if search.outcome == "lost":
        raise MonitordError(f"the {distribution} fit did not converge; try fewer terms")
