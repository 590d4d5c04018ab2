"""MTTF with χ² bounds for a time-terminated test, and a test of the constant rate they assume."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import chdtr, chdtrc, gammainccinv, gammaincinv

from monitord.base.units import FIT_HOURS

REJECTION_LEVEL = 0.1


@dataclass(frozen=True)
class MttfBounds:
    """Each bound is one-sided at `confidence`. None is unknown."""

    confidence: float
    mttf_hours: float | None = None
    mttf_lower_hours: float | None = None
    mttf_upper_hours: float | None = None
    failure_rate_upper_fit: float | None = None


@dataclass(frozen=True)
class ConstantRateTest:
    """Both are None when there is no failure to test."""

    p_value: float | None = None
    rejected: bool | None = None


def mttf_bounds(hours: float, failures: int, confidence: float) -> MttfBounds:
    """T/r, between 2T/χ²(c; 2r+2) and 2T/χ²(1−c; 2r) (RADC-TR-80-322)."""
    if hours <= 0:
        return MttfBounds(confidence)
    # χ²(p; 2k)/2 is the p-quantile of the gamma distribution of shape k.
    most_failures = float(gammaincinv(failures + 1, confidence))
    return MttfBounds(
        confidence,
        mttf_hours=hours / failures if failures else None,
        mttf_lower_hours=hours / most_failures,
        mttf_upper_hours=hours / float(gammainccinv(failures, confidence)) if failures else None,
        failure_rate_upper_fit=FIT_HOURS * most_failures / hours,
    )


def inspection_times(previous_hours: float, hours: float, failures: int) -> NDArray[np.float64]:
    """Where r failures found at an inspection lie: t_prev + j·(t − t_prev)/(r+1), j = 1…r."""
    steps = np.arange(1, failures + 1, dtype=np.float64)
    return previous_hours + steps * (hours - previous_hours) / (failures + 1)


def constant_rate_test(
    hours: ArrayLike, failed: ArrayLike, counts: ArrayLike | None = None
) -> ConstantRateTest:
    """Two-sided: 2Σ ln(T/T_i) follows χ²(2r), with T_i the total time on test at failure i.

    Each entry is `counts` units that ran for `hours`, and then failed or did not.
    Units dead at hour zero say nothing about a rate in time, and are left out.
    """
    ages = np.asarray(hours, dtype=np.float64)
    units = np.ones_like(ages) if counts is None else np.asarray(counts, dtype=np.float64)
    order = np.argsort(ages)
    ages, units = ages[order], units[order]
    is_failure = np.asarray(failed, dtype=bool)[order] & (ages > 0)
    failures = units[is_failure].sum()
    if not failures:
        return ConstantRateTest()
    still_running = units.sum() - np.cumsum(units)
    time_on_test = np.cumsum(ages * units) + still_running * ages
    terms = units[is_failure] * np.log(time_on_test[-1] / time_on_test[is_failure])
    statistic = max(2 * terms.sum(), 0.0)
    p_value = 2 * float(min(chdtr(2 * failures, statistic), chdtrc(2 * failures, statistic)))
    return ConstantRateTest(p_value, p_value < REJECTION_LEVEL)


def place_intervals(
    previous_hours: ArrayLike, hours: ArrayLike, counts: ArrayLike
) -> NDArray[np.float64]:
    """A time for each failure found at an inspection. Entries for one interval are pooled."""
    intervals, interval_of = np.unique(np.c_[previous_hours, hours], axis=0, return_inverse=True)
    found = np.bincount(interval_of.ravel(), np.asarray(counts), len(intervals))
    times = [inspection_times(a, b, int(r)) for (a, b), r in zip(intervals, found, strict=True)]
    return np.concatenate([np.empty(0), *times])
