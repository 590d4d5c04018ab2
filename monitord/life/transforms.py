"""How a stress enters a life model: ln life = intercept + Σ coefficient · transform(stress)."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from monitord.base.errors import suggestion
from monitord.base.units import BOLTZMANN_EV_PER_K, ZERO_CELSIUS_K
from monitord.readings.samples import Array


def arrhenius(temperature_c: Array) -> Array:
    """1 / kT, whose coefficient is the activation energy in eV."""
    return 1 / (BOLTZMANN_EV_PER_K * (temperature_c + ZERO_CELSIUS_K))


TRANSFORMS: dict[str, Callable[[Array], Array]] = {
    "arrhenius": arrhenius,
    "log": np.log,
    "linear": np.positive,
    "square": np.square,
    "reciprocal": np.reciprocal,
}


def parse_term(term: str) -> list[tuple[str, str]]:
    """The (stress, transform) pairs of `stress:transform`, or of several joined by `*`."""
    factors = []
    for factor in term.split("*"):
        stress, _, transform = (word.strip() for word in factor.partition(":"))
        if not stress or transform not in TRANSFORMS:
            remedy = suggestion(transform, TRANSFORMS)
            raise ValueError(f"{term!r} is not of the form stress:transform; {remedy}")
        factors.append((stress, transform))
    return factors


def evaluate_term(term: str, stresses: Mapping[str, ArrayLike]) -> Array:
    product = np.array(1.0)
    for stress, transform in parse_term(term):
        product = product * TRANSFORMS[transform](np.asarray(stresses[stress], dtype=np.float64))
    return np.asarray(product)
