"""Failures ahead, and the spares that cover them."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from monitord.base.units import HOURS_PER_YEAR
from monitord.life.calibration import PRIOR_FAILURES, posterior_factor
from monitord.life.estimate import Life


def next_year_failures(life: Life) -> float:
    """In this module's place: it wears out once at most, but its successor can fail at random."""
    at_random = life.random_per_hour * HOURS_PER_YEAR
    wear_hazard = float(life.hazard_ahead(np.array([HOURS_PER_YEAR]))[0]) - at_random
    return at_random + (-math.expm1(-max(wear_hazard, 0)) if math.isfinite(wear_hazard) else 1)


class FailuresAhead(NamedTuple):
    """Next year's failures: Poisson, at a rate that is known only as a Gamma of this shape."""

    mean: float
    shape: float


def calibrated_forecast(by_model: float, expected: float, failures: int) -> FailuresAhead:
    """The model's, times a factor that the field has shown to be Gamma(a + r, rate a + E)."""
    return FailuresAhead(by_model * posterior_factor(expected, failures), PRIOR_FAILURES + failures)


def observed_forecast(in_service: int, device_hours: float, failures: int) -> FailuresAhead:
    """As so far. The factor follows only slowly where a model is far too kind; this does not."""
    each = min(failures * HOURS_PER_YEAR / device_hours, 1) if device_hours > 0 else 0
    return FailuresAhead(in_service * each, failures)


def spares(forecast: FailuresAhead, confidence: float) -> int:
    """A quantile of the count, which is negative binomial."""
    if not forecast.mean:
        return 0
    shape, success = forecast.shape, forecast.shape / (forecast.shape + forecast.mean)
    most = 1
    while betainc(shape, most + 1, success) < confidence:
        most *= 2
    return bisect_left(range(most), confidence, key=lambda n: betainc(shape, n + 1, success))
