"""The steady temperature and humidity procedure of IEC 62005-2, clause 5."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from monitord.analysis.fitting.checks import RatioTest, equal_sigma_among, ratio_test
from monitord.analysis.fitting.fit import check_data
from monitord.analysis.fitting.model import Condition, Fit
from monitord.analysis.fitting.terms import (
    ACTIVATION,
    HUMIDITY_SQUARED,
    Term,
    parse_terms,
    term_values,
)
from monitord.analysis.fitting.wording import condition_text
from monitord.analysis.lives.iec_readings import SteadyTest, bend
from monitord.analysis.lives.lives import Lives, Mask, conditions, levels, make_lives, mean_stresses
from monitord.base.errors import InputError
from monitord.base.text import count
from monitord.life.mttf import inspection_times
from monitord.readings.samples import Array

LEAST_CONDITIONS = 3
LEAST_UNITS = 25
LEAST_FAILURES = 3  # two would always lie on their line
MOST_UNITS = 1_000_000
LARGEST_SWING_C = 15.0
LARGEST_BEND = 0.15  # about an exponent of 0.85 or 1.15
# For the severest and the mildest condition: the least duration, and the longest reading interval.
SCHEDULE_HOURS = {"severest": (2500, 200), "mildest": (5000, 500)}


@dataclass(frozen=True)
class ProbitLine:
    """ln t = ln median + σ·x through one condition's failures."""

    hours: Array
    x: Array
    log_median: float
    sigma: float
    unit_covariance: Array  # of those two, if σ were 1

    @property
    def median_hours(self) -> float:
        return math.exp(self.log_median)


@dataclass(frozen=True)
class Group:
    at: Condition
    rows: list[int]
    units: int
    failures: int  # seen or extrapolated
    extrapolated: int
    test_hours: float
    reading_interval_hours: float | None
    line: ProbitLine | None


@dataclass(frozen=True)
class IecResult:
    fit: Fit
    test: SteadyTest
    groups: tuple[Group, ...]
    equal_sigma: RatioTest | None
    lack_of_fit: RatioTest | None
    warnings: tuple[str, ...]


def fit_iec(test: SteadyTest | Lives, swing_c: float = 0) -> IecResult:
    """Lognormal lines by condition, then Ea and η from their medians.

    `swing_c` is how far the temperature in service strays from its mean.
    """
    test = SteadyTest(test) if isinstance(test, Lives) else test
    lives = test.lives
    known = [
        t for t in parse_terms([ACTIVATION, HUMIDITY_SQUARED]) if t.stresses[0] in lives.stresses
    ]
    check_data(lives, known)
    if lives.steps or lives.entry_hours.any() or lives.units > MOST_UNITS:
        raise InputError(
            f"the IEC procedure takes at most {MOST_UNITS:,} units under steady stress, all "
            "watched from new; use maximum likelihood"
        )
    stresses = [term.stresses[0] for term in known]
    condition = conditions(lives, stresses)
    groups = [_group(test, condition == number, stresses) for number in range(condition.max() + 1)]
    fit, lack_of_fit = _carry_medians(lives, groups, known)
    warnings = [
        *_bend_warnings(test),
        *_plan_warnings(groups, fit),
        *_schedule_warnings(groups, fit),
    ]
    if swing_c > LARGEST_SWING_C:
        warnings.append(swing_warning(swing_c))
    return IecResult(fit, test, tuple(groups), _equal_sigma(groups), lack_of_fit, tuple(warnings))


def swing_warning(swing_c: float, span_c: tuple[float, float] | None = None) -> str:
    span = f", from {span_c[0]:.1f} to {span_c[1]:.1f} °C" if span_c else ""
    return (
        f"The temperature in service swings by ±{swing_c:.3g} °C{span}. IEC 62005-2 holds a steady "
        f"test good for ±{LARGEST_SWING_C:.0f} °C, and there is no cycling model for the rest."
    )


def lognormal_line(hours: Array, units: int) -> ProbitLine:
    """Least squares of ln t on Φ⁻¹(n/(N+1)), where N counts the units without a trend too."""
    hours = np.sort(hours)
    x = ndtri(np.arange(1, len(hours) + 1) / (units + 1))
    weights = np.linalg.pinv(np.column_stack([np.ones_like(x), x]))
    log_median, sigma = (weights @ np.log(hours)).tolist()
    # Ordered lives are correlated, by p_i(1 − p_j) / ((N + 2) φ_i φ_j), so least squares' own
    # errors would be far too small. Summed from the end, that is a plain covariance.
    by_density = weights * np.exp(x * x / 2) * math.sqrt(2 * math.pi)
    tails = np.pad(by_density[:, ::-1].cumsum(axis=1), ((0, 0), (0, units + 1 - len(hours))))
    return ProbitLine(hours, x, log_median, sigma, np.cov(tails, bias=True) / (units + 2))


def _group(test: SteadyTest, rows: Mask, stresses: Sequence[str]) -> Group:
    own = test.lives.select(rows)
    failures = zip(*(v[own.failed] for v in (own.hours_from, own.hours, own.count)), strict=True)
    hours = np.concatenate([[], *(inspection_times(a, b, round(n)) for a, b, n in failures)])
    line = lognormal_line(hours, own.units) if len(hours) >= LEAST_FAILURES else None
    # Failure times may be extrapolated, so survivors show best how long the test ran.
    test_hours, interval = (own.hours if own.failed.all() else own.hours[~own.failed]).max(), None
    if test.traces:
        read_at = [test.traces[row].hours for row in np.flatnonzero(rows)]
        test_hours = max(each[-1] for each in read_at)
        interval = float(np.median(np.concatenate([np.diff(each) for each in read_at])))
    at = mean_stresses(test.lives, stresses, rows)
    scattered = line if line and line.sigma > 1e-9 else None
    index = np.flatnonzero(rows).tolist()
    foretold = sum(test.traces[row].extrapolated for row in index) if test.traces else 0
    return Group(
        at, index, own.units, own.failures, foretold, float(test_hours), interval, scattered
    )


def _carry_medians(
    lives: Lives, groups: Sequence[Group], known: Sequence[Term]
) -> tuple[Fit, RatioTest | None]:
    """Least squares of ln median on 1/kT and RH², with σ pooled over the conditions."""
    lines = [group.line for group in groups if group.line]
    if not lines:
        raise InputError(f"no condition has the {LEAST_FAILURES} failure times that a line takes")
    at = {name: np.array([g.at[name] for g in groups if g.line]) for name in groups[0].at}
    terms = tuple(t for t in known if levels(t.stresses[0], at[t.stresses[0]]).any())
    if len(groups) > 1 and not terms:
        raise InputError(
            f"only one condition has {LEAST_FAILURES} failure times or more, so the acceleration "
            "cannot be estimated; test the milder ones for longer"
        )
    design = np.vstack([np.ones(len(lines)), term_values(terms, at, len(lines))]).T
    scale = design.mean(axis=0)
    if np.linalg.matrix_rank(design / scale, rtol=1e-6) <= len(terms):
        raise InputError(
            "temperature and humidity change together, so their effects cannot be told apart\n"
            "It takes two conditions at one temperature, and two at one humidity."
        )
    solve = np.linalg.pinv(design / scale) / scale[:, None]
    log_medians = np.array([line.log_median for line in lines])
    shares = np.array([len(line.hours) - 1.0 for line in lines])
    shares /= shares.sum()
    sigma = float(shares @ [line.sigma for line in lines])
    covariance = np.zeros((len(terms) + 2,) * 2)
    for line, pull, share in zip(lines, solve.T, shares, strict=True):
        slopes = np.array([np.append(pull * sigma, 0), np.append(0 * pull, share)])
        covariance += slopes.T @ line.unit_covariance @ slopes
    fit = Fit(
        distribution="lognormal",
        terms=terms,
        parameters=np.append(solve @ log_medians, math.log(sigma)),
        covariance=covariance,
        log_likelihood=None,
        lives=lives,
        method="IEC 62005-2",
    )
    errors = sigma * np.sqrt([line.unit_covariance[0, 0] for line in lines])
    misfit = np.linalg.lstsq(design / scale / errors[:, None], log_medians / errors)[1]
    spare = len(lines) - len(terms) - 1
    return fit, ratio_test(float(misfit.sum()), spare) if spare else None


def _equal_sigma(groups: Sequence[Group]) -> RatioTest | None:
    """The procedure takes a unit without a trend to outlive all those with one."""
    rows = [
        row
        for number, group in enumerate(groups)
        if group.line
        for row in (
            *((hours, 1, 1, number) for hours in group.line.hours),
            (group.line.hours[-1], 0, group.units - group.failures, number),
        )
    ]
    hours, failed, units, condition = np.array(rows).T
    lives = make_lives(hours, failed, count=units)
    return equal_sigma_among(lives, condition.astype(np.intp), "lognormal")


def _bend_warnings(test: SteadyTest) -> list[str]:
    share = bend(test.traces) if test.lives.extrapolated else 0
    if abs(share) < LARGEST_BEND:
        return []
    way, error = ("speed up", "long") if share > 0 else ("slow down", "short")
    return [
        f"The paths are curved: they {way}. This method extends them as straight lines, so its "
        f"lives may be many times too {error}. Use --method degradation, which fits the curve."
    ]


def _plan_warnings(groups: Sequence[Group], fit: Fit) -> list[str]:
    warnings = []
    if (usable := sum(group.line is not None for group in groups)) < LEAST_CONDITIONS:
        warnings.append(
            f"The medians come from {count(usable, 'condition')}; IEC 62005-2 asks for at least "
            f"{LEAST_CONDITIONS}."
        )
    for group in groups:
        place = f"At {condition_text(group.at)}" if group.at else "In this test"
        if group.units < LEAST_UNITS:
            warnings.append(f"{place} there are {group.units} units, fewer than {LEAST_UNITS}.")
        if group.line is None:
            warnings.append(f"{place} there are too few failure times for a line: it is left out.")
    fitted = [term.stresses[0] for term in fit.terms]
    warnings += [
        f"The test did not vary {stress}, so its effect is unknown: the results hold only at the "
        f"{stress} of the test."
        for stress in ("temperature_c", "humidity_pct")
        if stress not in fitted
    ]
    return warnings


def _schedule_warnings(groups: Sequence[Group], fit: Fit) -> list[str]:
    ordered = sorted(groups, key=lambda group: fit.life(0.5, group.at).estimate)
    warnings = []
    for group, (which, (least_hours, longest_interval)) in zip(
        [ordered[0], *ordered[1:][-1:]], SCHEDULE_HOURS.items(), strict=False
    ):
        if group.test_hours < least_hours:
            warnings.append(
                f"The {which} condition ran for {group.test_hours:,.0f} h; IEC 62005-2 asks for "
                f"{least_hours:,} h."
            )
        if (group.reading_interval_hours or 0) > longest_interval:
            warnings.append(
                f"The {which} condition was read every {group.reading_interval_hours:,.0f} h; "
                f"IEC 62005-2 asks for every {longest_interval} h."
            )
    return warnings
