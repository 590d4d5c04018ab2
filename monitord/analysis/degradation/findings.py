"""All that is said of a degradation fit: its bounds, its checks, and how far it extrapolates."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitord.analysis.degradation.fit import DegradationFit, fit_degradation
from monitord.analysis.fitting.checks import MOST_CONDITIONS, RatioTest, ratio_test
from monitord.analysis.fitting.findings import (
    Question,
    extrapolation_warnings,
    term_warnings,
    use_condition,
)
from monitord.analysis.fitting.model import Bounds, Condition
from monitord.analysis.fitting.terms import ACTIVATION, stresses_of, term_names
from monitord.analysis.fitting.wording import condition_text
from monitord.analysis.lives.lives import Mask, conditions, mean_stresses
from monitord.base.errors import MonitordError
from monitord.base.text import figure, lifetime, percent
from monitord.readings.samples import run_starts
from monitord.tables.table import quote_all

FRACTIONS = (0.01, 0.1, 0.5)
MISFIT_LEVEL = 0.001  # real paths wander, so only a gross misfit is worth a warning
LITTLE_OF_THE_LIMIT = 0.1
_BETTER_BY = 5.0  # in log-likelihood, for one more parameter
_ODD_NOISES = 5.0


@dataclass(frozen=True)
class DegradationLeg:
    """The units of one test condition."""

    condition: Condition
    units: int
    failures: int
    hours: float
    limit_reached: float  # the share of the limit that its median unit got to
    median_hours: float  # by the model
    exponent: float | None  # of a power path, fitted to this leg alone


@dataclass(frozen=True, kw_only=True)
class DegradationFindings:
    result: DegradationFit
    confidence: float
    bounds: dict[str, Bounds]
    use: Condition | None
    lives: dict[float, Bounds]  # in use, by failed fraction
    failed_fractions: dict[float, Bounds]  # in use, by age
    legs: list[DegradationLeg]
    leg_units: list[Mask]
    path_test: RatioTest | None
    warnings: list[str]

    @property
    def times_the_test(self) -> float | None:
        """How far the median life in use lies beyond the longest test."""
        return self.lives[0.5].estimate / self.result.paths.hours.max() if self.lives else None

    def as_json(self) -> dict[str, Any]:
        result, fit, median = self.result, self.result.fit, self.lives.get(0.5)
        names = dict(zip((term.text for term in fit.terms), term_names(fit.terms), strict=True))
        shown = {
            "activation_ev": self.bounds.get(names.get(ACTIVATION, "")),
            "median_hours": median,
        }
        shown |= {name: self.bounds.get(name) for name in ("sigma", "exponent", "final_change")}
        return {
            **{name: each and each.estimate for name, each in shown.items()},
            **{
                f"{name}_interval": each and {"lower": each.lower, "upper": each.upper}
                for name, each in shown.items()
            },
            "distribution": fit.distribution,
            "path": result.path,
            "limit": {"change": result.limit.size, "unit": result.limit.unit or None},
            "intercept": fit.intercept,
            "coefficients": fit.coefficients,
            "standard_errors": fit.standard_errors,
            "bounds": self.bounds,
            "noise": result.noise,
            "log_likelihood": result.log_likelihood,
            "units": result.lives.units,
            "failures": result.lives.failures,
            "confidence": self.confidence,
            "use": None
            if self.use is None
            else {
                "condition": self.use,
                "quantiles": [{"fraction": f, "hours": life} for f, life in self.lives.items()],
                "ages": [
                    {"hours": a, "failed_fraction": f} for a, f in self.failed_fractions.items()
                ],
            },
            "times_the_test": self.times_the_test,
            "conditions": self.legs,
            "path_test": self.path_test,
            "warnings": self.warnings,
        }


def degradation_findings(result: DegradationFit, question: Question) -> DegradationFindings:
    fit, confidence = result.fit, question.confidence
    use, bounds = use_condition(fit, question), result.parameter_bounds(confidence)
    lives = {} if use is None else {f: result.life(f, use, confidence) for f in FRACTIONS}
    condition = conditions(result.lives, stresses_of(fit.terms))
    count = int(condition.max()) + 1
    members = [condition == each for each in range(count)] if count <= MOST_CONDITIONS else []
    legs = [_leg(result, units, alone=count > 1) for units in members]
    path_test = _path_test(result, members)
    return DegradationFindings(
        result=result,
        confidence=confidence,
        bounds=bounds,
        use=use,
        lives=lives,
        failed_fractions={a: fit.failed_fraction(a, use or {}, confidence) for a in question.ages},
        legs=legs,
        leg_units=members,
        path_test=path_test,
        warnings=[
            *_doubts(result, legs, path_test, use),
            *_limit_warnings(result),
            *term_warnings(fit, bounds),
            *extrapolation_warnings(fit, use),
        ],
    )


def _leg(result: DegradationFit, units: Mask, *, alone: bool) -> DegradationLeg:
    at = mean_stresses(result.lives, stresses_of(result.terms), units)
    paths, changes, exponent = result.paths, result.surface.model.changes, None
    if alone and result.path == "power":
        with suppress(MonitordError):
            own = fit_degradation(paths.select(units), result.limit, [])
            if math.hypot(*own.axes[2]) < 0.3:  # else its drift is too small to show a shape
                exponent = math.exp(own.best[2])
    return DegradationLeg(
        condition=at,
        units=int(units.sum()),
        failures=int(result.lives.failed[units].sum()),
        hours=float(paths.hours[paths.last][units].max()),
        limit_reached=float(np.median((changes[paths.last] - changes[paths.first])[units])),
        median_hours=result.fit.life(0.5, at).estimate,
        exponent=exponent,
    )


def _path_test(result: DegradationFit, members: list[Mask]) -> RatioTest | None:
    """Whether the mean residuals of each leg, at each time, are what noise would leave."""
    paths, statistic, freedom = result.paths, 0.0, -len(result.best) + result.surface.size + 2
    for units in members:
        rows = np.flatnonzero(units[paths.unit])
        rows = rows[np.argsort(paths.hours[rows], kind="stable")]
        starts = run_starts(paths.hours[rows])
        if len(starts) * 2 > len(rows):  # its units were read at times of their own
            starts = np.unique(np.linspace(0, len(rows), 8, endpoint=False).astype(np.intp))
        sums = np.add.reduceat(result.residuals[rows], starts)
        statistic += float((sums**2 / np.diff(starts, append=len(rows))).sum()) / result.noise**2
        freedom += len(starts) - 2
    return ratio_test(statistic, freedom) if freedom > 0 else None


def _doubts(
    result: DegradationFit,
    legs: list[DegradationLeg],
    path_test: RatioTest | None,
    use: Condition | None,
) -> Iterator[str]:
    if len(numbers := result.paths.part_numbers) > 1:
        yield f"The fit pools {len(numbers)} part numbers: {quote_all([*numbers])}."
    if path_test and path_test.p_value < MISFIT_LEVEL:
        yield (
            f"The readings do not follow a {result.path} path: their residuals have a pattern in "
            "time. The bounds do not allow for that, so look at the plots of --report."
        )
        yield from _better_path(result, use)
    exponents = [leg.exponent for leg in legs if leg.exponent]
    if exponents and max(exponents) > 1.5 * min(exponents):
        yield (
            f"The legs' paths differ in shape, with exponents from {min(exponents):.2f} to "
            f"{max(exponents):.2f}, as they do when more than one mechanism is at work."
        )
    for leg in legs:
        hours = np.array([leg.hours])
        if len(legs) > 1 and result.curve(leg.condition, hours)[0] < result.noise:
            yield f"At {condition_text(leg.condition)}, the drift is smaller than the noise."
    if legs and (reached := max(leg.limit_reached for leg in legs)) < LITTLE_OF_THE_LIMIT:
        yield (
            f"No leg's median unit got beyond {percent(max(reached, 0))} of the limit. The rest of "
            "the path is assumed to keep its shape."
        )
    worst = np.maximum.reduceat(np.abs(result.residuals), result.paths.first) / result.noise
    if odd := [result.paths.names[unit] for unit in np.flatnonzero(worst > _ODD_NOISES)]:
        yield (
            f"Some readings of {quote_all(odd, 5)} lie far off the path. Check them for a slip or "
            "a sudden failure, which this model does not describe."
        )


def _better_path(result: DegradationFit, use: Condition | None) -> Iterator[str]:
    other = "levelling" if result.path == "power" else "power"
    with suppress(MonitordError):
        rival = fit_degradation(result.paths, result.limit, result.terms, other)
        if rival.log_likelihood > result.log_likelihood + _BETTER_BY:
            median = None if use is None else rival.fit.life(0.5, use).estimate
            gives = f", and gives a median life of {lifetime(median)}" if median else ""
            yield f"A {other} path fits far better{gives}. Choose it with --path {other}."


def _limit_warnings(result: DegradationFit) -> Iterator[str]:
    """The usual slips: a level given for a change, and values that are changes already."""
    paths, limit = result.paths, result.limit
    start = float(np.median(paths.values[paths.first]))
    if not limit.relative and 0.3 < start / limit.size < 1:
        yield (
            f"The limit is a change from each unit's own start, which is about {figure(start)}. So "
            f"a unit fails at about {figure(start + limit.size)}, not at {limit.size:g}."
        )
    if paths.hours[paths.first].min() > 0 and paths.planned_limit is None:
        yield (
            "No unit has a reading at 0 h, so each start is estimated. If the value at 0 h is "
            "known, give it with --start, which narrows the bounds."
        )
