"""The shapes that an ageing path may have, and how likely each is before any reading.

Time is in spans: 0 is the first reading and 1 the latest. Every shape rises from 0 to 1 in between.
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from monitord.life.drift.steps import Array


class _Family(NamedTuple):
    prior: float
    path: Callable[[Array, Array, Array], Array]  # of time and two parameters
    first: list[float]
    second: list[float]


def _onset(x: Array, ago: Array, _: Array) -> Array:
    """A level path that began to speed up some time ago."""
    return np.asarray(np.maximum(x - 1 + ago, 0) ** 2)


def _settling(x: Array, lasting: Array, share: Array) -> Array:
    path: Array = share * np.expm1(-x / lasting) / np.expm1(-1 / lasting) + (1 - share) * x
    return path


def _bend(x: Array, ago: Array, before: Array) -> Array:
    """Two straight lines. The pace of the first is a share of that of the second."""
    path: Array = before * x + (1 - before) * np.maximum(x - 1 + ago, 0)
    return path


_AGO = [*np.geomspace(0.003, 0.15, 16).tolist(), *np.linspace(0.19, 0.91, 16).tolist()]
_FAMILIES = (
    _Family(0.26, lambda x, _, __: x, [0], [0]),
    # A power of its age. The second parameter is its unknown age at the first reading.
    _Family(
        0.25,
        lambda x, power, age: (x + age) ** power,
        [0.3, 0.37, 0.44, 0.5, 0.57, 0.7, 0.85, 1.2, 1.5, 1.75, 2, 2.4, 3],
        [0, 0.03, 0.15, 0.4, 0.9, 2],
    ),
    _Family(
        0.22,
        lambda x, growth, _: np.exp(np.minimum(growth * x, 60)),
        [-3, -2, -1.2, -0.6, 0.3, 0.6, 0.9, 1.1, 1.3, 1.5, 1.75, 2, 2.3, 2.7, 3.2, 4, 5.5],
        [0],
    ),
    _Family(0.08, _bend, _AGO, [0, 0.1, 0.3]),
    _Family(0.03, _onset, _AGO[4::2], [0]),
    # A step that was too small or too noisy to be recognised, after which nothing more happens.
    _Family(0.02, lambda x, ago, _: 1.0 * (x > 1 - ago), [0.001, 0.002, *_AGO], [0]),
    _Family(
        0.14, _settling, [0.02, 0.05, 0.1, 0.2, 0.35, 0.6], [0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 1]
    ),
)
_PARAMETERS = [np.array(list(product(each.first, each.second)), float) for each in _FAMILIES]
_SIZES = [len(each) for each in _PARAMETERS]
_STARTS = np.cumsum([0, *_SIZES])

LINE = 0
SHAPE_PRIOR = np.repeat([each.prior for each in _FAMILIES] / np.array(_SIZES), _SIZES)
EVERY_SHAPE = np.arange(len(SHAPE_PRIOR))


def shapes_at(x: Array, which: Array = EVERY_SHAPE) -> Array:
    """One row for each shape of `which`, whose numbers must not fall."""
    x = np.concatenate([[0, 1], np.maximum(x, 0)])
    paths = np.empty((len(which), len(x)))
    bounds = np.searchsorted(which, _STARTS)
    for index, family in enumerate(_FAMILIES):
        rows = slice(bounds[index], bounds[index + 1])
        if rows.start < rows.stop:
            own = _PARAMETERS[index][which[rows] - _STARTS[index]]
            paths[rows] = family.path(x, own[:, :1], own[:, 1:])
    return (paths[:, 2:] - paths[:, :1]) / (paths[:, 1:2] - paths[:, :1])
