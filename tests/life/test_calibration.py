import numpy as np
import pytest
from scipy import integrate, stats

from monitord.life.calibration import calibrate


@pytest.mark.parametrize(("expected", "failures"), [(0, 0), (0.3, 0), (2.5, 9), (400, 120)])
def test_the_posterior_is_the_gamma_that_scipy_gives(expected, failures):
    posterior = stats.gamma(1.4 + failures, scale=1 / (1.4 + expected))
    result = calibrate(expected, failures, 0.9)
    assert result.factor == pytest.approx(posterior.mean())
    assert (result.factor_lower, result.factor_upper) == pytest.approx(posterior.interval(0.8))
    assert result.contradicted is not bool(result.factor_lower <= 1 <= result.factor_upper)


@pytest.mark.parametrize(
    ("expected", "failures", "contradicted"),
    [(0.01, 1, False), (0.01, 3, True), (10, 10, False), (10, 0, True), (10, 25, True)],
)
def test_the_field_can_contradict_the_model_in_either_direction(expected, failures, contradicted):
    assert calibrate(expected, failures, 0.9).contradicted is contradicted


@pytest.mark.parametrize("confidence", [0.51, 0.6, 0.9, 0.999])
def test_no_evidence_contradicts_nothing(confidence):
    result = calibrate(0, 0, confidence)
    assert result.factor == 1
    assert not result.contradicted


def test_the_prior_of_an_assumed_part_gives_way():
    def below(factor):
        def density(log):
            return stats.norm.pdf(log, 0, 1.5) * stats.poisson.pmf(4, 0.01 * 10**log)

        return integrate.quad(density, -3, np.log10(factor))[0] / integrate.quad(density, -3, 5)[0]

    result = calibrate(0.01, 4, 0.9, assumed=True)
    assert result.factor_lower < 400 < result.factor_upper
    found = [below(each) for each in (result.factor_lower, result.factor, result.factor_upper)]
    assert found == pytest.approx([0.1, 0.5, 0.9], abs=0.002)
    assert result.contradicted
    assert calibrate(0, 0, 0.9, assumed=True).factor == 1
