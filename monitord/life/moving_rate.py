"""A failure rate that may move, followed through periods of 30 days.

The log of the rate is a level with a damped slope, plus a disturbance that lasts one period. Each
candidate model gives these other standard deviations, and is weighted by its marginal likelihood.
The update is the conjugate one of a dynamic Poisson model, which holds for few failures too.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.special import digamma, gammaln, zeta

from monitord.life.calibration import PRIOR_FAILURES
from monitord.readings.samples import Array

PERIOD_HOURS = 720.0
DAMPING = 0.9
LEVEL_SDS, SLOPE_SDS = (0, 0.1, 0.25), (0, 0.03, 0.1)
DISTURBANCE_SDS = (0.15, 0.3, 0.7)  # never none: seasons and late reports stir any real record
STEADY_WEIGHT = 0.2  # of the first model, before any evidence; the others share the rest
PREDICTED_WEIGHT = 0.9  # the rest starts vaguely, so that a wrong prediction gives way
VAGUE_SHAPE, VAGUE_FACTOR = 1.0, 5.0  # the vague start's mean is this many times the record's
DRAWS = 20_000

_SDS = np.array(list(product(LEVEL_SDS, SLOPE_SDS, DISTURBANCE_SDS)), dtype=np.float64)


@dataclass(frozen=True)
class MovingRate:
    """What each model knows after the last period. The state is the level and the slope."""

    weights: Array
    sds: Array
    state: Array
    covariance: Array
    as_predicted: Array  # 1 for the model that is the part's prediction times a constant factor

    def hazards(self, hours: float, ageing: float, random: "np.random.Generator") -> Array:
        """Draws of one module's cumulative hazard over the next `hours`.

        `ageing` is how many times its past rate the part's model predicts for that time.
        """
        model = random.choice(len(self.weights), DRAWS, p=self.weights)
        level, slope = self._draw_state(model, random)
        level_sd, slope_sd, disturbance_sd = self.sds[model].T
        hazard = np.zeros(DRAWS)
        for start in np.arange(0, hours, PERIOD_HOURS).tolist():
            noise = random.standard_normal((3, DRAWS))
            level = level + slope + level_sd * noise[0]
            slope = DAMPING * slope + slope_sd * noise[1]
            rate = np.exp(np.minimum(level + disturbance_sd * noise[2], 0))
            hazard += rate * min(PERIOD_HOURS, hours - start)
        return np.asarray(hazard * ageing ** self.as_predicted[model])

    def _draw_state(
        self, model: NDArray[np.int64], random: "np.random.Generator"
    ) -> tuple[Array, Array]:
        """The level is the log of a Gamma, and the slope is normal about its regression on that."""
        variance, shared = self.covariance[:, 0, 0], self.covariance[:, 0, 1]
        shape = _shape_of(variance)
        off = np.log(np.maximum(random.gamma(shape[model]), 1e-300)) - digamma(shape)[model]
        own_sd = np.sqrt(np.maximum(self.covariance[:, 1, 1] - shared**2 / variance, 0))
        slope = (shared / variance)[model] * off + own_sd[model] * random.standard_normal(DRAWS)
        return self.state[model, 0] + off, self.state[model, 1] + slope


def follow_rate(hours: Array, failures: Array, predicted_per_hour: float | None) -> MovingRate:
    """From each period's exposure and failures, the oldest first. Some exposure is needed."""
    weights = np.r_[STEADY_WEIGHT, np.full(len(_SDS) - 1, (1 - STEADY_WEIGHT) / (len(_SDS) - 1))]
    starts = [
        (VAGUE_SHAPE, VAGUE_FACTOR * (failures.sum() + 1) / hours.sum(), 1 - PREDICTED_WEIGHT)
    ]
    if predicted_per_hour:
        starts.append((PRIOR_FAILURES, predicted_per_hour, PREDICTED_WEIGHT))
    shape, mean, share = np.repeat(starts, len(_SDS), axis=0).T
    sds, log_weights = (
        np.tile(_SDS, (len(starts), 1)),
        np.log(np.tile(weights, len(starts)) * share),
    )
    state = np.c_[digamma(shape) + np.log(mean / shape), np.zeros(len(sds))]
    covariance = np.eye(2) * np.c_[zeta(2, shape), sds[:, 1] ** 2 / (1 - DAMPING**2)][:, None]
    step, noise = np.array([[1, 1], [0, DAMPING]]), np.eye(2) * sds[:, None, :2] ** 2
    for exposure, count in zip(hours.tolist(), failures.tolist(), strict=True):
        state, covariance = state @ step.T, step @ covariance @ step.T + noise
        if exposure > 0:
            log_weights += _update(state, covariance, sds[:, 2], exposure, count)
    weights = np.exp(log_weights - log_weights.max())
    as_predicted = (np.arange(len(sds)) == len(_SDS)).astype(np.float64)
    return MovingRate(weights / weights.sum(), sds, state, covariance, as_predicted)


def _update(
    state: Array, covariance: Array, disturbance_sd: Array, hours: float, failures: float
) -> Array:
    """Takes in one period, in place. Gives the log of its negative binomial likelihood."""
    mean, variance = state[:, 0].copy(), covariance[:, 0, 0] + disturbance_sd**2
    shape = _shape_of(variance)
    log_rate = digamma(shape) - mean  # of the Gamma with that mean and variance in its log
    log_rate_after = np.logaddexp(log_rate, np.log(hours))
    gain = covariance[:, 0] / variance[:, None]
    state += gain * (digamma(shape + failures) - log_rate_after - mean)[:, None]
    learnt = variance - zeta(2, shape + failures)
    covariance -= gain[:, :, None] * gain[:, None] * learnt[:, None, None]
    return np.asarray(
        gammaln(shape + failures)
        - gammaln(shape)
        + shape * log_rate
        - (shape + failures) * log_rate_after
    )


def _shape_of(log_variance: Array) -> Array:
    """Inverts the trigamma function, by Newton's method on its reciprocal."""
    shape = 1 / log_variance + np.minimum(0.5, log_variance**-0.5)
    for _ in range(3):
        trigamma = zeta(2, shape)
        shape = shape - trigamma * (1 - trigamma / log_variance) / (2 * zeta(3, shape))
    return np.asarray(shape)
