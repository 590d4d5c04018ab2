"""By what factor a predicted number of failures is off, given the number that happened."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincinv

# A Gamma of this shape has sd 0.44 in log₁₀: the 2008 photonic models' error on field data.
PRIOR_FAILURES = 1.4
# The Gamma is skewed: a narrower interval can exclude 1 before there is any evidence at all.
LEAST_CONFIDENCE_TO_CONTRADICT = 0.8
# An assumed part may be out by orders of magnitude, which the Gamma's thin tail does not allow.
ASSUMED_SD_DECADES = 1.5
_DECADES = np.linspace(-9, 9, 3601)


@dataclass(frozen=True)
class Calibration:
    factor: float  # multiply the predicted rate by this
    factor_lower: float
    factor_upper: float
    contradicted: bool  # the interval excludes 1


def posterior_factor(expected_failures: float, failures: float) -> float:
    """The mean of Gamma(a + r, rate a + E)."""
    return (PRIOR_FAILURES + failures) / (PRIOR_FAILURES + expected_failures)


def calibrate(
    expected_failures: float, failures: float, confidence: float, *, assumed: bool = False
) -> Calibration:
    """The posterior Gamma(a + r, rate a + E), with each bound at one-sided `confidence`."""
    if assumed:
        return _calibrate_assumed(expected_failures, failures, confidence)
    shape, rate = PRIOR_FAILURES + failures, PRIOR_FAILURES + expected_failures
    lower, upper = gammaincinv(shape, [1 - confidence, confidence]) / rate
    strict = max(confidence, LEAST_CONFIDENCE_TO_CONTRADICT)
    return Calibration(
        factor=posterior_factor(expected_failures, failures),
        factor_lower=float(lower),
        factor_upper=float(upper),
        contradicted=not 1 - strict <= gammainc(shape, rate) <= strict,
    )


def _calibrate_assumed(expected_failures: float, failures: float, confidence: float) -> Calibration:
    """With a wide lognormal prior. Its mean is ruled by its tail, so the factor is the median."""
    logs = failures * np.log(10) * _DECADES - expected_failures * 10**_DECADES
    logs -= (_DECADES / ASSUMED_SD_DECADES) ** 2 / 2
    masses = np.exp(logs - logs.max())
    below = (np.cumsum(masses) - masses / 2) / masses.sum()
    lower, median, upper = 10 ** np.interp([1 - confidence, 0.5, confidence], below, _DECADES)
    strict = max(confidence, LEAST_CONFIDENCE_TO_CONTRADICT)
    return Calibration(
        factor=round(float(median), 9),
        factor_lower=float(lower),
        factor_upper=float(upper),
        contradicted=not 1 - strict <= np.interp(0, _DECADES, below) <= strict,
    )
