"""Choosing among models, and testing what a model assumes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from monitord.analysis.fitting.distributions import STANDARDS
from monitord.analysis.fitting.fit import LimitedFailure, fit_life, fit_limited_failure
from monitord.analysis.fitting.model import CONFIDENCE, Fit
from monitord.analysis.fitting.terms import Term, stresses_of, term_names
from monitord.analysis.lives.lives import Indices, Lives, conditions
from monitord.base.errors import MonitordError

REJECTION_LEVEL = 0.1  # IEC 62005-2, 5.3
MOST_CONDITIONS = 32  # more are a scatter of stresses, not a test matrix
_LIMITED_FAILURE_GAIN = 4.8  # in log-likelihood: chance gives so much once in a thousand fits


@dataclass(frozen=True)
class Candidate:
    """One distribution's fit, or the reason why it has none. The least AIC is best."""

    distribution: str
    log_likelihood: float | None = None
    aic: float | None = None
    error: str | None = None


@dataclass(frozen=True)
class RatioTest:
    """A likelihood-ratio test."""

    statistic: float
    degrees_of_freedom: int
    p_value: float
    rejected: bool


def ratio_test(statistic: float, degrees_of_freedom: int) -> RatioTest:
    p_value = float(chdtrc(degrees_of_freedom, max(statistic, 0)))
    return RatioTest(max(statistic, 0), degrees_of_freedom, p_value, p_value < REJECTION_LEVEL)


def compare_distributions(lives: Lives, terms: Sequence[str | Term] = ()) -> list[Candidate]:
    """Every distribution, best first. One that cannot be fitted does not stop the others."""
    candidates = []
    for distribution in STANDARDS:
        try:
            fit = fit_life(lives, distribution, terms)
        except MonitordError as error:
            candidates.append(Candidate(distribution, error=str(error).partition("\n")[0]))
            continue
        aic = 2 * int(np.count_nonzero(fit.covariance.diagonal())) - 2 * _log_likelihood(fit)
        candidates.append(Candidate(distribution, fit.log_likelihood, aic))
    return sorted(candidates, key=lambda each: np.inf if each.aic is None else each.aic)


def eliminate_terms(fit: Fit, confidence: float = CONFIDENCE) -> tuple[Fit, list[str]]:
    """Drop the weakest term whose interval holds zero, and fit again, until there is none.

    A term stays while a product that contains it does. Returns the fit and what was dropped.
    """
    dropped: list[str] = []
    while True:
        bounds, errors = fit.parameter_bounds(confidence), fit.standard_errors
        weakness = {
            term: abs(bounds[name].estimate) / errors[name]
            for name, term in zip(term_names(fit.terms), fit.terms, strict=True)
            if term.assumed is None and bounds[name].holds(0)
            if not any(set(term.factors) < set(other.factors) for other in fit.terms)
        }
        if not weakness:
            return fit, dropped
        weakest = min(weakness, key=weakness.__getitem__)
        dropped.append(weakest.text)
        fit = fit_life(fit.lives, fit.distribution, [t for t in fit.terms if t != weakest])


def equal_sigma_test(fit: Fit) -> RatioTest | None:
    """One σ against a σ for each condition. None unless two conditions can each be fitted alone."""
    condition = steady_conditions(fit)
    if condition is None or fit.distribution == "exponential":
        return None
    return equal_sigma_among(fit.residuals(), condition, fit.distribution)


def equal_sigma_among(lives: Lives, condition: Indices, distribution: str) -> RatioTest | None:
    alone = {}
    for number in range(condition.max() + 1):
        try:
            alone[number] = _log_likelihood(
                fit_life(lives.select(condition == number), distribution)
            )
        except MonitordError:
            continue
    together = _own_medians(lives, condition, list(alone), distribution)
    if together is None:
        return None
    return ratio_test(2 * (sum(alone.values()) - together), len(alone) - 1)


def lack_of_fit_test(fit: Fit) -> RatioTest | None:
    """The model against a median of its own for each condition, if there are any to spare."""
    condition = steady_conditions(fit)
    if condition is None:
        return None
    spare = int(condition.max()) - sum(term.assumed is None for term in fit.terms)
    residuals = fit.residuals()
    # A condition without failures is fitted perfectly by an endless life, and so adds nothing.
    failing = np.unique(condition[residuals.failed & (residuals.count > 0)]).tolist()
    free = _own_medians(residuals, condition, failing, fit.distribution) if spare > 0 else None
    if free is None:
        return None
    return ratio_test(2 * (free - _log_likelihood(fit_life(residuals, fit.distribution))), spare)


def better_limited_failure(fit: Fit) -> LimitedFailure | None:
    """The model in which only some units can fail, where the data clearly prefer it."""
    limited = fit_limited_failure(fit)
    gain = limited.log_likelihood - _log_likelihood(fit) if limited else 0
    return limited if gain > _LIMITED_FAILURE_GAIN else None


def failed_fraction_reached(fit: Fit) -> float:
    """How far into the model's distribution the most aged unit ran."""
    residuals = fit.residuals()
    z = np.log(residuals.hours[residuals.count > 0].max(keepdims=True)) / fit.sigma
    return float(np.exp(STANDARDS[fit.distribution].failed(z)[0][0]))


def steady_conditions(fit: Fit) -> Indices | None:
    """Each row's condition, unless stress varies in time or falls into no few groups."""
    if fit.lives.steps:
        return None
    condition = conditions(fit.lives, stresses_of(fit.terms))
    return condition if condition.max() < MOST_CONDITIONS else None


def _own_medians(
    lives: Lives, condition: Indices, chosen: list[int], distribution: str
) -> float | None:
    """The log-likelihood of the chosen conditions with one σ, and a median each."""
    if len(chosen) < 2:
        return None
    rows = np.isin(condition, chosen)
    indicators = {f"c{number}": (condition[rows] == number) * 1.0 for number in chosen[1:]}
    marked = replace(lives.select(rows), stresses=indicators)
    try:
        return _log_likelihood(fit_life(marked, distribution, [f"{c}:linear" for c in indicators]))
    except MonitordError:
        return None


def _log_likelihood(fit: Fit) -> float:
    assert fit.log_likelihood is not None
    return fit.log_likelihood
