"""The likelihood of degradation paths, with each unit's own life integrated out.

On a scale where the limit is 1, a unit's change after t hours is g(t / L), where its life L is
lognormal. Its starting value is unknown, so only changes within a unit count.
"""

import math
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from scipy.special import logsumexp

from monitord.analysis.degradation.paths import Paths
from monitord.readings.samples import Array

_GRID = np.linspace(0, 1, 41)
_NEGLIGIBLE = 22.0  # in the logarithm of the integrand
_RESOLVED_POINTS = 20
_LOG_2_PI = math.log(2 * math.pi)


class PathModel:
    """A form of path. Its parameters are in logarithms: its shape's, then the noise."""

    name: ClassVar[str]
    shapes: ClassVar[tuple[tuple[float, ...], ...]]  # to start a search from

    def __init__(self, paths: Paths, shares: Array) -> None:
        self.paths = paths
        self.readings = np.bincount(paths.unit)
        self.changes = self.centred(shares)

    def curve(self, shape: Array, ages: Array) -> Array:
        """The change at these shares of life."""
        raise NotImplementedError

    def scatter(self, shape: Array) -> float:
        """What differences in shape between units add to σ of ln life."""
        return 0.0

    def misfit(self, shape: Array, noise: float) -> Callable[[Array], Array]:
        """−2 ln of each unit's likelihood, less a constant, for a row of its possible ln L."""
        raise NotImplementedError

    def fitted(self, shape: Array, noise: float, log_lives: Array) -> Array:
        """The change at each reading, about its unit's mean."""
        ages = self.paths.hours / np.exp(log_lives[self.paths.unit])
        return self.centred(self.curve(shape, ages))

    def summed(self, values: Array) -> Array:
        return np.add.reduceat(values, self.paths.first)

    def centred(self, values: Array) -> Array:
        means = (self.summed(values).T / self.readings).T
        return np.asarray(values - means[self.paths.unit])

    def log_likelihood(self, medians: Array, sigma: float, shape: Array, noise: float) -> float:
        """`medians` holds each unit's median ln L, at its stress."""
        grid, logs = self._integrand(medians, sigma, shape, noise)
        total = (logsumexp(logs, axis=1) + np.log((grid[:, 1] - grid[:, 0]) / sigma)).sum()
        changes = len(self.changes) - len(medians)
        return float(total - changes * math.log(noise) - len(self.changes) * _LOG_2_PI / 2)

    def likeliest_lives(self, medians: Array, sigma: float, shape: Array, noise: float) -> Array:
        grid, logs = self._integrand(medians, sigma, shape, noise)
        return np.asarray((grid * np.exp(logs - logsumexp(logs, axis=1)[:, None])).sum(axis=1))

    def _integrand(
        self, medians: Array, sigma: float, shape: Array, noise: float
    ) -> tuple[Array, Array]:
        """Over ln L, on a grid that closes in on where each unit's readings put it."""
        misfit, units = self.misfit(shape, noise), np.arange(len(medians))
        low, high = medians - 9 * sigma - 1, medians + 9 * sigma + 1
        for _ in range(8):
            grid = low[:, None] + (high - low)[:, None] * _GRID
            logs = -(misfit(grid) + ((grid - medians[:, None]) / sigma) ** 2) / 2
            matters = logs >= logs.max(axis=1, keepdims=True) - _NEGLIGIBLE
            first = np.maximum(matters.argmax(axis=1) - 1, 0)
            last = np.minimum(len(_GRID) - matters[:, ::-1].argmax(axis=1), len(_GRID) - 1)
            if (last - first).min() >= _RESOLVED_POINTS:
                break
            low, high = grid[units, first], grid[units, last]
        return grid, logs


class PowerPath(PathModel):
    """g = (t / L)^m. Each unit's readings reduce to a least-squares rate and its error."""

    name = "power"
    shapes = ((math.log(0.5),), (0.0,), (math.log(2),))

    def curve(self, shape: Array, ages: Array) -> Array:
        return np.asarray(ages ** math.exp(shape[0]))

    def misfit(self, shape: Array, noise: float) -> Callable[[Array], Array]:
        longest = float(self.paths.hours.max())
        form = self.centred(self.curve(shape, self.paths.hours / longest))
        spread = self.summed(form**2) + 1e-300
        rate = self.summed(form * self.changes) / spread
        rest = self.summed((self.changes - rate[self.paths.unit] * form) ** 2)

        def of(log_lives: Array) -> Array:
            rates = np.exp(np.minimum(math.exp(shape[0]) * (math.log(longest) - log_lives), 200))
            return (
                np.asarray(rest[:, None] + spread[:, None] * (rates - rate[:, None]) ** 2)
                / noise**2
            )

        return of


class LevellingPath(PathModel):
    """g = A·(1 − e^(−rate·t)), which passes 1 at L. Its shape is A − 1, and A's scatter."""

    name = "levelling"
    shapes = tuple((math.log(beyond), math.log(0.1)) for beyond in (0.3, 2, 10))

    def curve(self, shape: Array, ages: Array) -> Array:
        final = 1 + math.exp(shape[0])
        return np.asarray(-final * np.expm1(ages * math.log1p(-1 / final)))

    def scatter(self, shape: Array) -> float:
        beyond = math.exp(shape[0])
        return math.exp(shape[1]) / beyond / math.log1p(1 / beyond)

    def misfit(self, shape: Array, noise: float) -> Callable[[Array], Array]:
        squares = self.summed(self.changes**2)[:, None]
        weight = (math.exp(shape[1]) / noise) ** 2

        def of(log_lives: Array) -> Array:
            form = self._forms(shape, log_lives)
            spread, overlap = self.summed(form**2), self.summed(form * self.changes[:, None])
            # Each unit's own A is normal about the common one, and integrates out exactly.
            explained = (overlap - spread) ** 2 * weight / (1 + weight * spread)
            rest = squares - 2 * overlap + spread - explained
            return np.asarray(rest / noise**2 + np.log1p(weight * spread))

        return of

    def fitted(self, shape: Array, noise: float, log_lives: Array) -> Array:
        form, weight = super().fitted(shape, noise, log_lives), (math.exp(shape[1]) / noise) ** 2
        own = (
            weight * self.summed(form * (self.changes - form)) / (1 + weight * self.summed(form**2))
        )
        return np.asarray(form * (1 + own[self.paths.unit]))

    def _forms(self, shape: Array, log_lives: Array) -> Array:
        paces = np.exp(np.minimum(-log_lives, 200))[self.paths.unit]
        return self.centred(self.curve(shape, self.paths.hours[:, None] * paces))


PATH_MODELS = {model.name: model for model in (PowerPath, LevellingPath)}
