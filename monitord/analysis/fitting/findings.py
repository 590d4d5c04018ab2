"""All that `monitord fit` says about one fit: its checks, its predictions and its warnings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from monitord.analysis.fitting import checks
from monitord.analysis.fitting.checks import Candidate, RatioTest
from monitord.analysis.fitting.fit import LimitedFailure, fit_life
from monitord.analysis.fitting.iec import IecResult
from monitord.analysis.fitting.model import Bounds, Condition, Fit
from monitord.analysis.fitting.ratio_bounds import RatioBounds
from monitord.analysis.fitting.terms import ACTIVATION, stresses_of, term_names
from monitord.analysis.fitting.wording import condition_text
from monitord.analysis.lives.absolute_humidity import relative_humidity_pct
from monitord.analysis.lives.files import ABSOLUTE_HUMIDITY
from monitord.analysis.lives.lives import SAME_LEVEL, Lives, tested_ranges
from monitord.base.errors import InputError, suggestion
from monitord.base.text import count, percent
from monitord.base.units import HOURS_PER_YEAR
from monitord.tables.table import quote_all

FRACTIONS = (0.001, 0.01, 0.1, 0.5, 0.9)
SERVICE_YEARS = (1, 2, 5, 10, 15, 20, 25)
FEW_FAILURES = 10
RATIO_FIRST_BELOW = 30  # failures; with more, the two kinds of bound hardly differ
MOST_RATIO_ROWS = 2000  # with more, and many failures, they are not worth their time
EARLY_FRACTION = 0.2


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


@dataclass(frozen=True)
class RatioFindings:
    """The same parameters and predictions, with likelihood-ratio bounds."""

    bounds: dict[str, Bounds]
    lives: dict[float, Bounds]  # by failed fraction
    failed_fractions: dict[float, Bounds]  # by age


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
    ratio: RatioFindings | None = None

    @property
    def leading(self) -> RatioFindings | None:
        """The likelihood-ratio bounds, where failures are so few that they come first."""
        return self.ratio if self.fit.lives.failures < RATIO_FIRST_BELOW else None

    @property
    def bounds(self) -> dict[str, Bounds]:
        return self.leading.bounds if self.leading else self.fit.parameter_bounds(self.confidence)

    @property
    def warnings(self) -> list[str]:
        return [
            *(self.iec.warnings if self.iec else ()),
            *_doubts(self),
            *term_warnings(self.fit, self.bounds, complete=not self.dropped and not self.iec),
            *extrapolation_warnings(self.fit, self.prediction.at if self.prediction else None),
        ]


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
    return replace(fit_findings(fit, question, None if dropped else candidates), dropped=dropped)


def fit_findings(
    fit: Fit, question: Question, candidates: list[Candidate] | None = None
) -> Findings:
    prediction = _predict(fit, question)
    return Findings(
        fit=fit,
        confidence=question.confidence,
        prediction=prediction,
        ratio=_by_ratio(fit, prediction, question.confidence),
        equal_sigma=checks.equal_sigma_test(fit),
        lack_of_fit=checks.lack_of_fit_test(fit),
        candidates=candidates or checks.compare_distributions(fit.lives, fit.terms),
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


def _in_relative_humidity(fit: Fit, use: Condition) -> Condition:
    if ABSOLUTE_HUMIDITY not in use or ABSOLUTE_HUMIDITY in stresses_of(fit.terms):
        return use
    if "temperature_c" not in use or "humidity_pct" in use:
        raise InputError(f"a use condition's {ABSOLUTE_HUMIDITY} goes with temperature_c alone")
    at = dict(use)
    humidity_pct = relative_humidity_pct(at["temperature_c"], at.pop(ABSOLUTE_HUMIDITY))
    return at | {"humidity_pct": min(float(humidity_pct), 100)}


def use_condition(fit: Fit, question: Question) -> Condition | None:
    """None until the question gives every stress of the model."""
    at = _in_relative_humidity(fit, question.use)
    known = {*fit.lives.stresses, "temperature_c", "humidity_pct"}
    for stress in at.keys() - known:
        raise InputError(f"--use names no stress {stress!r}; {suggestion(stress, known)}")
    if not question.ages and not at.keys() >= set(stresses_of(fit.terms)):
        return None
    if not all(1e-100 < fit.life(fraction, at).estimate < 1e100 for fraction in FRACTIONS):
        raise InputError("the use condition is too far from the test for the model to give a life")
    return at


def _by_ratio(fit: Fit, prediction: Prediction | None, confidence: float) -> RatioFindings | None:
    rows = len(fit.lives.steps.row if fit.lives.steps else fit.lives.hours)
    if rows > MOST_RATIO_ROWS and fit.lives.failures >= RATIO_FIRST_BELOW:
        return None
    ratio = RatioBounds(fit)
    if prediction is None:
        return RatioFindings(ratio.parameter_bounds(confidence), {}, {})
    at = prediction.at
    return RatioFindings(
        ratio.parameter_bounds(confidence),
        {fraction: ratio.life(fraction, at, confidence) for fraction in prediction.lives},
        {each.age: ratio.failed_fraction(each.age, at, confidence) for each in prediction.ages},
    )


def _predict(fit: Fit, question: Question) -> Prediction | None:
    at, confidence = use_condition(fit, question), question.confidence
    if at is None:
        return None
    lives = {fraction: fit.life(fraction, at, confidence) for fraction in FRACTIONS}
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
    if len(numbers := findings.fit.lives.part_numbers) > 1:
        warnings.append(f"The fit pools {len(numbers)} part numbers: {quote_all([*numbers])}.")
    if failures < FEW_FAILURES:
        warnings.append(f"With only {count(failures, 'failure')}, the bounds are rough.")
    if (reached := checks.failed_fraction_reached(findings.fit)) < EARLY_FRACTION:
        warnings.append(
            f"No unit ran past the age by which {percent(reached)} fail. Later ages, and the "
            "median, rest on the shape of the distribution, which the data cannot check."
        )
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


def term_warnings(fit: Fit, bounds: Mapping[str, Bounds], *, complete: bool = True) -> list[str]:
    """`complete`: the model was meant to hold every stress that matters."""
    warnings = []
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
    if ignored and complete:
        warnings.append(f"The model leaves out {' and '.join(ignored)}, which the data vary.")
    return warnings


def extrapolation_warnings(fit: Fit, at: Condition | None) -> list[str]:
    warnings, tested = [], tested_ranges(fit.lives)
    for stress, value in (at or {}).items():
        low, high = tested.get(stress, (value, value))
        if stress not in stresses_of(fit.terms):
            warnings.append(f"The model has no term in {stress}, so its use value changes nothing.")
        elif not low <= value <= high:
            use, least, most = (condition_text({stress: each}) for each in (value, low, high))
            warnings.append(
                f"The use condition, {use}, is outside the tested range of {least} to {most}. "
                "The bounds assume that the model still holds there."
            )
    return warnings
