"""All that `monitord fit` says about one fit: its checks, its predictions and its warnings."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from monitord.analysis import checks
from monitord.analysis.absolute_humidity import absolute_humidity_g_m3
from monitord.analysis.checks import Candidate, RatioTest
from monitord.analysis.fitting import LimitedFailure, fit_life
from monitord.analysis.iec import Group, IecResult
from monitord.analysis.lives import SAME_LEVEL, Lives, tested_ranges
from monitord.analysis.model import Bounds, Condition, Fit
from monitord.analysis.terms import ACTIVATION, stresses_of, term_names
from monitord.errors import InputError, suggestion
from monitord.text import count, percent
from monitord.units import HOURS_PER_YEAR

FRACTIONS = (0.001, 0.01, 0.1, 0.5, 0.9)
SERVICE_YEARS = (1, 2, 5, 10, 15, 20, 25)
FEW_FAILURES = 10


@dataclass(frozen=True)
class Question:
    """What the user wants predicted."""

    use: Condition
    ages: Sequence[float]
    confidence: float


@dataclass(frozen=True)
class AtAge:
    age: float
    failed_fraction: Bounds
    failure_rate_fit: Bounds


@dataclass(frozen=True)
class Prediction:
    at: Condition
    lives: dict[float, Bounds]  # by failed fraction
    ages: list[AtAge]


@dataclass(frozen=True, kw_only=True)
class Findings:
    fit: Fit
    confidence: float
    prediction: Prediction | None
    equal_sigma: RatioTest | None
    lack_of_fit: RatioTest | None
    candidates: list[Candidate] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)
    limited: LimitedFailure | None = None
    iec: IecResult | None = None

    @property
    def warnings(self) -> list[str]:
        own = [*_doubts(self), *_term_warnings(self), *_extrapolations(self)]
        return [*(self.iec.warnings if self.iec else ()), *own]


def likelihood_findings(
    lives: Lives, distribution: str | None, terms: Sequence[str], question: Question, stepwise: bool
) -> Findings:
    """Without a `distribution`, the likelier of Weibull and lognormal is taken."""
    candidates = checks.compare_distributions(lives, terms)
    shaped = [each.distribution for each in candidates if each.distribution != "exponential"]
    fit = fit_life(lives, distribution or shaped[0], terms)
    dropped: list[str] = []
    if stepwise:
        fit, dropped = checks.eliminate_terms(fit, question.confidence)
    return Findings(
        fit=fit,
        confidence=question.confidence,
        prediction=_predict(fit, question),
        equal_sigma=checks.equal_sigma_test(fit),
        lack_of_fit=checks.lack_of_fit_test(fit),
        candidates=checks.compare_distributions(lives, fit.terms) if dropped else candidates,
        dropped=dropped,
        limited=checks.better_limited_failure(fit),
    )


def iec_findings(result: IecResult, question: Question) -> Findings:
    return Findings(
        fit=result.fit,
        confidence=question.confidence,
        prediction=_predict(result.fit, question),
        equal_sigma=result.equal_sigma,
        lack_of_fit=result.lack_of_fit,
        iec=result,
    )


def to_json(findings: Findings) -> dict[str, Any]:
    fit, prediction, iec = findings.fit, findings.prediction, findings.iec
    unit = fit.lives.unit
    report = {
        "distribution": fit.distribution,
        "terms": [
            {
                "column": "*".join(term.stresses),
                "transform": "*".join(transform for _, transform in term.factors),
            }
            for term in fit.terms
        ],
        "intercept": fit.intercept,
        "coefficients": fit.coefficients,
        "standard_errors": fit.standard_errors,
        "sigma": fit.sigma,
        "log_likelihood": fit.log_likelihood,
        "units": fit.lives.units,
        "failures": fit.lives.failures,
        "confidence": findings.confidence,
        "bounds": fit.parameter_bounds(findings.confidence),
        "use": prediction
        and {
            "condition": prediction.at,
            "quantiles": [{"fraction": f, unit: life} for f, life in prediction.lives.items()],
            "ages": [
                {
                    unit: each.age,
                    "failed_fraction": each.failed_fraction,
                    "failure_rate_fit": each.failure_rate_fit if unit == "hours" else None,
                }
                for each in prediction.ages
            ],
        },
        "equal_sigma_test": findings.equal_sigma,
        "lack_of_fit_test": findings.lack_of_fit,
        "warnings": findings.warnings,
    }
    if iec is None:
        return report | {
            "comparison": findings.candidates,
            "dropped": findings.dropped,
            "limited_failure": findings.limited,
        }
    return report | {
        "conditions": [_group_json(group) for group in iec.groups],
        "failure_times": [
            {
                "unit": t.unit,
                "path": t.path,
                "hours": t.failure_hours,
                "extrapolated": t.extrapolated,
            }
            for t in iec.test.traces
        ],
    }


def water_g_m3(at: Condition) -> float | None:
    if not {"temperature_c", "humidity_pct"} <= at.keys():
        return None
    return float(absolute_humidity_g_m3(at["temperature_c"], at["humidity_pct"]))


def _group_json(group: Group) -> dict[str, Any]:
    return {
        **group.at,
        "water_g_m3": water_g_m3(group.at),
        "units": group.units,
        "failures": group.failures,
        "median_hours": group.line and group.line.median_hours,
        "sigma": group.line and group.line.sigma,
    }


def _predict(fit: Fit, question: Question) -> Prediction | None:
    at, confidence = question.use, question.confidence
    known = {*fit.lives.stresses, "temperature_c", "humidity_pct"}
    for stress in at.keys() - known:
        raise InputError(f"--use names no stress {stress!r}; {suggestion(stress, known)}")
    if not question.ages and not at.keys() >= set(stresses_of(fit.terms)):
        return None
    lives = {fraction: fit.life(fraction, at, confidence) for fraction in FRACTIONS}
    if not all(1e-100 < life.estimate < 1e100 for life in lives.values()):
        raise InputError("the use condition is too far from the test for the model to give a life")
    last = fit.life(0.999, at).estimate
    ages = [years * HOURS_PER_YEAR for years in SERVICE_YEARS if years * HOURS_PER_YEAR < last]
    if len(ages) < 3 or fit.lives.unit != "hours":
        ages = sorted({float(f"{life.estimate:.2g}") for life in lives.values()})
    by_age = [
        AtAge(
            age, fit.failed_fraction(age, at, confidence), fit.failure_rate_fit(age, at, confidence)
        )
        for age in sorted(question.ages) or ages
    ]
    return Prediction(at, lives, by_age)


def _doubts(findings: Findings) -> list[str]:
    warnings, failures = [], findings.fit.lives.failures
    if failures < FEW_FAILURES:
        warnings.append(f"With only {count(failures, 'failure')}, the bounds are rough.")
    if findings.equal_sigma and findings.equal_sigma.rejected:
        warnings.append(
            f"σ differs between the conditions (p = {findings.equal_sigma.p_value:.2g}), as it "
            "does when more than one mechanism is at work. The model assumes one σ."
        )
    if findings.lack_of_fit and findings.lack_of_fit.rejected:
        warnings.append(
            f"The conditions' medians lie off the model (p = {findings.lack_of_fit.p_value:.2g}). "
            "Try another transform, or leave out a condition that fails in another way."
        )
    if findings.limited:
        warnings.append(
            f"The data fit far better if only {percent(findings.limited.share)} of the units can "
            "fail at all. This model has them all fail in the end: do not extrapolate it in time."
        )
    return warnings


def _term_warnings(findings: Findings) -> list[str]:
    fit, warnings = findings.fit, []
    bounds = fit.parameter_bounds(findings.confidence)
    for name, term in zip(term_names(fit.terms), fit.terms, strict=True):
        in_product = any(set(term.factors) < set(other.factors) for other in fit.terms)
        if term.assumed is not None:
            warnings.append(
                f"The coefficient of {name} is assumed, and the bounds take it as exact."
            )
        elif bounds[name].holds(0) and not in_product:
            warnings.append(
                f"The data do not show that {name} has an effect: its interval holds 0."
            )
        elif term.text == ACTIVATION and bounds[name].estimate < 0 and not in_product:
            warnings.append("The activation energy is negative: life rises with heat.")
    ignored = [
        stress
        for stress, (low, high) in tested_ranges(fit.lives).items()
        if stress in SAME_LEVEL and high - low > 5 * SAME_LEVEL[stress]
        if stress not in stresses_of(fit.terms)
    ]
    if ignored and not findings.dropped and not findings.iec:
        warnings.append(f"The model leaves out {' and '.join(ignored)}, which the data vary.")
    return warnings


def _extrapolations(findings: Findings) -> list[str]:
    fit, warnings = findings.fit, []
    tested = tested_ranges(fit.lives)
    for stress, value in findings.prediction.at.items() if findings.prediction else ():
        low, high = tested.get(stress, (value, value))
        if stress not in stresses_of(fit.terms):
            warnings.append(f"The model has no term in {stress}, so its use value changes nothing.")
        elif not low <= value <= high:
            warnings.append(
                f"The use condition's {stress} of {value:g} is outside the {low:.4g} to {high:.4g} "
                "that was tested. The bounds assume that the model still holds there."
            )
    return warnings
