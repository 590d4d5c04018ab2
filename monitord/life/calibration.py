"""By what factor a predicted number of failures is off, given the number that happened."""

from dataclasses import dataclass

from scipy.special import gammainc, gammaincinv

# A Gamma of this shape has sd 0.44 in log₁₀: the 2008 photonic models' error on field data.
PRIOR_FAILURES = 1.4
# The Gamma is skewed: a narrower interval can exclude 1 before there is any evidence at all.
LEAST_CONFIDENCE_TO_CONTRADICT = 0.8


@dataclass(frozen=True)
class Calibration:
    factor: float  # multiply the predicted rate by this
    factor_lower: float
    factor_upper: float
    contradicted: bool  # the interval excludes 1


def posterior_factor(expected_failures: float, failures: float) -> float:
    """The mean of Gamma(a + r, rate a + E)."""
    return (PRIOR_FAILURES + failures) / (PRIOR_FAILURES + expected_failures)


def calibrate(expected_failures: float, failures: float, confidence: float) -> Calibration:
    """The posterior Gamma(a + r, rate a + E), with each bound at one-sided `confidence`."""
    shape, rate = PRIOR_FAILURES + failures, PRIOR_FAILURES + expected_failures
    lower, upper = gammaincinv(shape, [1 - confidence, confidence]) / rate
    strict = max(confidence, LEAST_CONFIDENCE_TO_CONTRADICT)
    return Calibration(
        factor=posterior_factor(expected_failures, failures),
        factor_lower=float(lower),
        factor_upper=float(upper),
        contradicted=not 1 - strict <= gammainc(shape, rate) <= strict,
    )
