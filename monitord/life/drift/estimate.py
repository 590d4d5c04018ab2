"""Solves the filters' sums for each channel's level, drift and noise."""

from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct
from scipy.special import digamma, ndtri, polygamma, stdtr, stdtrit

from monitord.life.drift.filter import HOURS, RATIOS, SQUARE, TEMPERATURE, UPPER, VALUE, Memory
from monitord.life.drift.steps import Array, total

POOLED_FREEDOM = np.geomspace(1000, 0.01)  # how many readings the other units' noise may count as
SWING_CORRELATION = 6  # readings within a block are worth about one in six independent ones
SWING_MISMATCH = 0.05  # the response to a day's swing may differ by this from that to a season's
CURVATURE_SCALE_C = (
    60  # a laser's slope against temperature changes by its own size over tens of °C
)
RESOLUTION = 1e-6  # relative; smaller changes are rounding in the means
# Uniform on the diffusion's sd, so a short record leans to the cautious reading: that it wanders.
LOG_PRIOR = np.log(RATIOS) / 2
FLAT, PINNED = 1e-9, 1e15  # precisions of a prior that says nothing, and of one that says "zero"


class Trend(StrEnum):
    TOO_EARLY = "too early"
    NEVER_MOVES = "never moves"
    NO_TREND = "no trend"
    TREND = "trend"


class Estimate(Struct, frozen=True, array_like=True):
    """One channel at `hours`, in the units of its values, at its mean temperature."""

    hours: float
    span_hours: float  # over which the drift was measured
    mean_temperature_c: float
    start_level: float
    level: float
    level_variance: float
    drift_per_hour: float
    drift_variance: float
    covariance: float  # of level and drift
    diffusion: float  # variance per hour
    coefficient_per_c: float
    verdict: Trend

    def level_after(self, hours: Any) -> tuple[Any, Any]:
        """The mean and variance of the level so much later, for a number or an array."""
        linear = self.diffusion + 2 * self.covariance
        variance = self.level_variance + linear * hours + self.drift_variance * hours**2
        return self.level + self.drift_per_hour * hours, abs(variance)


class _Fit(NamedTuple):
    """Generalised least squares, by channel and noise ratio."""

    coefficients: Array
    inverse: Array  # their covariance, in units of the noise
    squares: Array
    log_determinant: Array
    freedom: Array  # by channel alone


def estimate(
    memory: Memory, block_hours: float, *, fewest: int, significance: float, pooled: bool = False
) -> list[Estimate | None]:
    """Each channel's estimate, averaged over the noise ratios by their restricted likelihood.

    A verdict takes `fewest` innovations, and a trend must pass a two-sided test at `significance`.
    A channel with no reading has None.
    """
    seen = memory["rows"] > 0
    found = iter(_estimate(memory[seen], block_hours, fewest, significance, pooled))
    return [next(found) if present else None for present in seen]


def _estimate(
    memory: Memory, block_hours: float, fewest: int, significance: float, pooled: bool
) -> list[Estimate]:
    mean_c = memory["temperature_sum"] / memory["rows"]
    size = np.abs(memory["extremes"]).max(axis=1)
    moves = np.diff(memory["extremes"])[:, 0] > RESOLUTION * size
    fit = _fit(memory, mean_c, size)
    if pooled:
        fit = _pool(fit, moves & (fit.freedom > 0))
    columns = _average(memory, fit, mean_c, block_hours)

    freedom = np.maximum(fit.freedom, 1)
    trends = np.minimum(columns["chance_rising"], 1 - columns["chance_rising"]) < significance / 2
    early = (memory["innovations"] < fewest) | (fit.freedom < 1)
    # The noise is itself estimated: widen a normal 90 % interval to Student's.
    widening = (stdtrit(freedom, 0.95) / ndtri(0.95)) ** 2
    for name in ("level_variance", "drift_variance", "covariance", "diffusion"):
        columns[name] *= widening
    rows = np.array([columns[name] for name in Estimate.__struct_fields__[:-1]]).T.tolist()
    for row, verdict in zip(rows, map(_verdict, early, moves, trends), strict=True):
        row.append(verdict)
    return [Estimate(*row) for row in rows]


def _verdict(early: bool, moves: bool, trends: bool) -> Trend:
    if early:
        return Trend.TOO_EARLY
    if not moves:
        return Trend.NEVER_MOVES
    return Trend.TREND if trends else Trend.NO_TREND


def _fit(memory: Memory, mean_c: Array, size: Array) -> _Fit:
    """Swings within blocks, where there were any, give a prior for the response to temperature."""
    sums = np.empty((len(memory), len(RATIOS), 4, 4))
    sums[..., UPPER[0], UPPER[1]] = sums[..., UPPER[1], UPPER[0]] = memory["products"]
    least_squares = 1e-13 * sums[..., VALUE, VALUE] + (RESOLUTION * size[:, None]) ** 2 + 1e-60
    noise = np.maximum(_plain_squares(sums), least_squares)
    noise /= np.maximum(memory["innovations"] - 2, 1)[:, None]

    slope, slope_variance, swung = _swing_slope(memory["swings"], size)
    slope_precision = np.where(swung[:, None], noise / slope_variance[:, None], FLAT)
    curvature_variance = (slope[:, None] / CURVATURE_SCALE_C) ** 2
    curvature_precision = noise / (curvature_variance + noise / PINNED)
    varies = sums[:, -1, TEMPERATURE, TEMPERATURE] > FLAT
    prior = np.column_stack([np.zeros_like(slope), np.ones_like(slope), 2 * mean_c, slope])
    sums += slope_precision[..., None, None] * (prior[:, :, None] * prior[:, None])[:, None]
    sums[..., SQUARE, SQUARE] += curvature_precision
    for regressor in (HOURS, TEMPERATURE, SQUARE):  # a ridge, since any two may be in step
        sums[..., regressor, regressor] += 1e-12 * sums[..., regressor, regressor] + 1e-30

    normal, right = sums[..., :VALUE, :VALUE], sums[..., :VALUE, VALUE]
    inverse = np.linalg.inv(normal)
    coefficients = np.linalg.solve(normal, right[..., None])[..., 0]
    squares = sums[..., VALUE, VALUE] - (coefficients * right).sum(axis=-1)
    log_determinant = np.linalg.slogdet(normal)[1] - np.log(slope_precision * curvature_precision)
    return _Fit(
        coefficients,
        inverse,
        np.maximum(squares, least_squares),
        memory["log_determinant"] + log_determinant,
        memory["innovations"] - 1 - (varies & ~swung),
    )


def _plain_squares(sums: Array) -> Array:
    """The residual sum of squares with hours and temperature alone, and no prior."""
    for pivot in (HOURS, TEMPERATURE):
        column = sums[..., pivot]
        sums = sums - column[..., None] * column[..., None, :] / (
            column[..., pivot, None, None] + FLAT
        )
    return sums[..., VALUE, VALUE]


def _swing_slope(swings: Array, size: Array) -> tuple[Array, Array, Array]:
    """The slope against temperature within blocks, its variance, and whether there is one."""
    swung = swings[:, -1] >= 8
    squares_c, products, squares, freedom = np.where(swung, swings.T, [[1], [0], [1], [1]])
    slope = products / squares_c
    noise = np.maximum(squares - slope * products, (RESOLUTION * size) ** 2 + 1e-60) / freedom
    return slope, SWING_CORRELATION * noise / squares_c + (SWING_MISMATCH * slope) ** 2, swung


def _pool(fit: _Fit, informative: Array) -> _Fit:
    """Lends each channel the others' evidence on noise, so far as their noise is alike."""
    if informative.sum() < 2:
        return fit
    own = fit.freedom * informative
    others = own.sum() - own
    squares = fit.squares * informative[:, None]
    log_determinant = fit.log_determinant * informative[:, None]
    likeliest = np.argmin(own.sum() * np.log(squares.sum(axis=0)) + log_determinant.sum(axis=0))
    worth, typical = _shared_noise(squares[informative, likeliest], own[informative])
    lent = np.minimum(worth, others)
    # A few noisy units would swamp a plain mean, so it is scaled to the typical unit's noise.
    mean_noise = squares.sum(axis=0) / own.sum()
    return fit._replace(
        squares=fit.squares + np.outer(lent, mean_noise * typical / mean_noise[likeliest]),
        log_determinant=fit.log_determinant
        + np.outer(lent, log_determinant.sum(axis=0) / own.sum()),
        freedom=np.where(fit.freedom < 0, fit.freedom, fit.freedom + lent),
    )


def _shared_noise(squares: Array, freedom: Array) -> tuple[float, float]:
    """Degrees of freedom and scale of the units' variances, from the moments of their logarithms.

    Smyth, "Linear Models and Empirical Bayes Methods for Assessing Differential Expression in
    Microarray Experiments" (2004).
    """
    logs = np.log(squares / 2) - digamma(freedom / 2)
    excess = logs.var(ddof=1) - polygamma(1, freedom / 2).mean()
    worth = float(np.interp(excess, polygamma(1, POOLED_FREEDOM / 2), POOLED_FREEDOM))
    geometric = np.exp(logs.mean() + digamma(worth / 2)) / (worth / 2)
    return worth, float(geometric)


def _average(memory: Memory, fit: _Fit, mean_c: Array, block_hours: float) -> dict[str, Array]:
    """The numbers of `Estimate` by name, and the chance that the drift is upward."""
    freedom = np.maximum(fit.freedom, 1)[:, None]
    log_weights = LOG_PRIOR - (freedom * np.log(fit.squares) + fit.log_determinant) / 2
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)

    def mean(by_ratio: Array) -> Array:
        return total(weights, by_ratio)[:, 0]

    hours, first, filtered = memory["previous"][:, 0], memory["first"], memory["filtered"]
    ahead = np.column_stack([hours, mean_c, mean_c**2])[:, None] - filtered[..., :VALUE]
    levels = filtered[..., VALUE] + (fit.coefficients * ahead).sum(axis=-1)
    drifts, slopes, curvatures = np.moveaxis(fit.coefficients, -1, 0)
    level, drift, slope, curvature = mean(levels), mean(drifts), mean(slopes), mean(curvatures)
    level_gaps, drift_gaps = levels - level[:, None], drifts - drift[:, None]

    noise, ratios = fit.squares / freedom, RATIOS / block_hours
    drift_variances = noise * np.abs(fit.inverse[..., HOURS, HOURS])
    shared = (fit.inverse @ ahead[..., None])[..., 0]
    wander = memory["variance"] + ratios * (hours - memory["centre_hours"])[:, None]
    warmer = slope * (mean_c - first[:, TEMPERATURE]) + curvature * (mean_c**2 - first[:, SQUARE])
    return {
        "hours": hours,
        "span_hours": hours - np.maximum(first[:, HOURS], memory["pace_hours"]),
        "mean_temperature_c": memory["reference_c"] + mean_c,
        "start_level": first[:, VALUE] + warmer,
        "level": level,
        "level_variance": mean(noise * (wander + (shared * ahead).sum(axis=-1)) + level_gaps**2),
        "drift_per_hour": drift,
        "drift_variance": mean(drift_variances + drift_gaps**2),
        "covariance": mean(noise * shared[..., HOURS] + level_gaps * drift_gaps),
        "diffusion": mean(noise * ratios),
        "coefficient_per_c": slope + 2 * curvature * mean_c,
        "chance_rising": mean(stdtr(freedom, drifts / np.sqrt(drift_variances))),
    }
