"""Fits one channel's bins with every shape, and weighs the shapes by how well they do.

    value = start + size·shape(time) + coefficient·T + curvature·T² + wander + noise

The wander is a Wiener process. Its ratio to the noise is unknown, so each of a range is tried.
"""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from monitord.life.drift.bins import HOURS, ROWS, TEMPERATURE, VALUE, Response
from monitord.life.drift.shapes import SHAPE_PRIOR, shapes_at
from monitord.life.drift.steps import Array

# The variance of the wander over the whole span, over that of the noise in an average bin.
RATIOS = 0.25 * 4.0 ** np.arange(10)
# A short record leans to the cautious reading: that it wanders.
PRIOR = np.outer(RATIOS**0.25, SHAPE_PRIOR) / (RATIOS**0.25).sum()
CURVATURE_SCALE_C = 60  # a laser's slope against temperature changes by its own size over this
RESOLUTION = 1e-6  # relative; smaller changes are rounding in the means
DRAWS = 96


class Trend(StrEnum):
    TOO_EARLY = "too early"
    NEVER_MOVES = "never moves"
    NO_TREND = "no trend"
    TREND = "trend"


@dataclass(frozen=True)
class Series:
    """One channel's history, with its steps taken out."""

    bins: Array
    first_hours: float
    last_hours: float
    first: tuple[float, float]  # the temperature and value of its baseline
    stepped: float
    moves: bool
    response: Response

    @property
    def span_hours(self) -> float:
        return float(self.last_hours - self.first_hours)

    @cached_property
    def mean_temperature_c(self) -> float:
        return float(self.bins[ROWS] @ self.bins[TEMPERATURE] / self.bins[ROWS].sum())

    @cached_property
    def corrected(self) -> Array:
        """Its values at the mean temperature, so far as short swings tell."""
        warmer = self.bins[TEMPERATURE] - self.mean_temperature_c
        values: Array = self.bins[VALUE] - self.response.per_c * warmer
        return values

    def start_level(self, per_c: float, curvature: float = 0.0) -> float:
        warmer = self.first[0] - self.mean_temperature_c
        return self.first[1] - per_c * warmer - curvature * warmer**2


class Fits(NamedTuple):
    """Generalised least squares. The axes are ratio and shape; variances are in units of noise."""

    series: Series
    freedom: float
    squares: Array
    log_determinant: Array
    size: Array
    size_variance: Array
    # With a leading axis: the level now, the coefficient and the curvature. Each is the first
    # array less the size times the second.
    terms: Array
    terms_per_size: Array
    terms_variance: Array

    @property
    def log_likelihood(self) -> Array:
        """Restricted, with the scale of the noise integrated out."""
        return np.asarray(-(self.log_determinant + self.freedom * np.log(self.squares)) / 2)


def fit_shapes(series: Series) -> Fits:
    rows, hours, temperature_c, _, hours_variance, temperature_variance = series.bins
    x = (series.bins[HOURS] - series.first_hours) / series.span_hours
    spread = np.sqrt(hours_variance) / series.span_hours
    paths = shapes_at(np.concatenate([x - spread, x + spread]))
    paths = (paths[:, : len(hours)] + paths[:, len(hours) :]) / 2
    unseen = np.ptp(paths, axis=1) < 0.5  # a bend within the last bin, whose size no reading shows
    paths[unseen] = x

    # In the wander's own basis, the covariance is diagonal for every ratio at once.
    root = np.sqrt(rows / rows.mean())
    wander = np.minimum.outer(x, x) - np.diag(spread / np.sqrt(3))  # as it is for means over bins
    strengths, vectors = np.linalg.eigh(root[:, None] * wander * root)
    basis = root[:, None] * vectors
    weights = 1 / (1 + RATIOS[:, None] * np.maximum(strengths, 0))

    warmer = temperature_c - series.mean_temperature_c
    mean = series.corrected.mean()
    y, g = (series.corrected - mean) @ basis, paths @ basis
    floor = (RESOLUTION * np.abs(series.bins[VALUE]).max()) ** 2 + 1e-60
    sd = series.response.sd_per_c
    doubts = np.array([1, sd, np.hypot(*series.response) / CURVATURE_SCALE_C / 2])
    others = (np.array([x**0, warmer, warmer**2 + temperature_variance]) * doubts[:, None]) @ basis
    flexible = np.array([x**0, x, warmer, x**2, np.sqrt(np.abs(x))]) @ basis
    prior = np.outer(_rough_noise(y, flexible, weights) + floor, [0, 1, 1])

    weighted = weights[:, None] * others
    normal = weighted @ others.T
    prior += 1e-12 * normal.diagonal(axis1=1, axis2=2) * [0, 1, 1]  # any two may be in step
    normal += prior[:, :, None] * np.eye(3)
    inverse = np.linalg.inv(normal)
    on_y, on_g = weighted @ y, weighted @ g.T
    of_y, of_g = (inverse @ on_y[..., None])[..., 0], inverse @ on_g
    whole = weights @ (g * g).T
    precision = np.maximum(whole - (on_g * of_g).sum(axis=1), 1e-12 * whole)
    products = (weights * y) @ g.T - (on_y[..., None] * of_g).sum(axis=1)
    squares = (weights @ y**2 - (on_y * of_y).sum(axis=1))[:, None] - products**2 / precision
    determinant = np.linalg.slogdet(normal)[1] - np.log(weights).sum(axis=1)
    determinant -= np.log(prior[:, 1:]).sum(axis=1)

    # The level now is kriged: it takes in what the latest bins show of the wander.
    with_now = RATIOS[:, None] * (x @ basis)
    gap = [1, 0, 0] - (weighted @ with_now[..., None])[..., 0]
    level = (weights * with_now) @ y + (gap * of_y).sum(axis=1) + mean + series.stepped
    level_per_size = (weights * with_now) @ g.T + (gap[..., None] * of_g).sum(axis=1) - 1
    level_variance = RATIOS - (weights * with_now**2).sum(axis=1)
    level_variance += np.einsum("ri,rij,rj->r", gap, inverse, gap)
    coefficient = series.response.per_c + sd * of_y[:, 1]
    unmeasured = series.response.per_c == 0 and np.ptp(warmer) > 0
    return Fits(
        series,
        freedom=len(x) - 2 - bool(unmeasured),
        squares=np.maximum(squares, floor),
        log_determinant=determinant[:, None] + np.where(unseen, np.inf, np.log(precision)),
        size=products / precision,
        size_variance=1 / precision,
        terms=np.array([level, coefficient, doubts[2] * of_y[:, 2]]),
        terms_per_size=np.array([level_per_size, sd * of_g[:, 1], doubts[2] * of_g[:, 2]]),
        terms_variance=np.abs([level_variance, sd**2 * inverse[:, 1, 1]]),
    )


def _rough_noise(y: Array, regressors: Array, weights: Array) -> Array:
    """The noise that a flexible curve leaves, by ratio. It sets the scale of the priors."""
    regressors = regressors[: max(len(y) - 2, 2)]
    weighted = weights[:, None] * regressors
    normal, right = weighted @ regressors.T, weighted @ y
    normal += (1e-10 * normal + 1e-30) * np.eye(len(regressors))
    explained = (np.linalg.solve(normal, right[..., None])[..., 0] * right).sum(axis=1)
    return np.asarray(np.abs(weights @ y**2 - explained) / max(len(y) - len(regressors), 1))


def normalised(logs: Array) -> Array:
    weights = np.exp(logs - logs.max())
    return np.asarray(weights / weights.sum())


class Estimate:
    """The fits that count, each with its weight. Levels are at the mean temperature."""

    def __init__(self, fits: Fits, prior: Array = PRIOR) -> None:
        with np.errstate(divide="ignore"):
            chances = normalised(np.log(prior) + fits.log_likelihood).T.ravel()
        # Evenly spaced draws need no random numbers, so the same readings give the same answer.
        drawn = np.searchsorted(chances.cumsum(), (np.arange(DRAWS) + 0.5) / DRAWS)
        drawn, counts = np.unique(drawn, return_counts=True)
        self.shapes, ratio = np.divmod(drawn, len(RATIOS))
        at = ratio, self.shapes
        self.series, self.freedom, self.weights = fits.series, fits.freedom, counts / DRAWS
        noise = fits.squares[at] / fits.freedom
        self.size, self.size_variance = fits.size[at], noise * fits.size_variance[at]
        per_size = fits.terms_per_size[:, ratio, self.shapes]
        self.levels, slopes, curvatures = fits.terms[:, ratio] - self.size * per_size
        self.level_per_size = -per_size[0]
        self.level_variance, slope_variance = noise * fits.terms_variance[:, ratio]
        self.wander = noise * RATIOS[ratio]  # its variance over one span

        self.level = float(self.weights @ self.levels)
        self.response = Response(
            *self._mean_and_sd(slopes, slope_variance + per_size[1] ** 2 * self.size_variance)
        )
        curvature = float(self.weights @ curvatures)
        self.start_level = self.series.start_level(self.response.per_c, curvature)
        moment = 1e-4
        pace = (shapes_at(np.array([1 + moment]), self.shapes)[:, 0] - 1) / moment
        pace /= self.series.span_hours
        # Medians, since a slight chance of a very recent knee would rule a mean.
        self.drift_per_hour = self._median(self.size * pace)
        variances = self.size_variance * pace**2 + (self.size * pace - self.drift_per_hour) ** 2
        self.drift_sd_per_hour = float(self._median(variances) ** 0.5)
        self.chance_rising = float(
            self.weights @ stdtr(self.freedom, self.size / np.sqrt(self.size_variance))
        )

    def trend(self, significance: float) -> Trend:
        clear = min(self.chance_rising, 1 - self.chance_rising) < significance / 2
        return Trend.TREND if clear and self.drift_per_hour else Trend.NO_TREND

    def _median(self, values: Array) -> float:
        order = values.argsort()
        return float(values[order[np.searchsorted(self.weights[order].cumsum(), 0.5)]])

    def _mean_and_sd(self, means: Array, variances: Array) -> tuple[float, float]:
        mean = float(self.weights @ means)
        return mean, float(self.weights @ (variances + (means - mean) ** 2)) ** 0.5
