"""The terms of a life model, as users write them: `stress:transform`, products, known values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from monitord.base.errors import InputError, suggestion
from monitord.base.units import ZERO_CELSIUS_K
from monitord.life.transforms import evaluate_term, parse_term
from monitord.readings.samples import Array

ACTIVATION = "temperature_c:arrhenius"
HUMIDITY_SQUARED = "humidity_pct:square"

_LOWEST = {"arrhenius": -ZERO_CELSIUS_K, "log": 0.0, "reciprocal": 0.0}
_LARGEST_STRESS = 1e30
_NOT_CELSIUS = ("k", "kelvin", "f", "degf", "fahrenheit")


@dataclass(frozen=True)
class Term:
    factors: tuple[tuple[str, str], ...]  # (stress, transform)
    assumed: float | None = None  # a coefficient that is given, not fitted

    @property
    def text(self) -> str:
        return "*".join(map(":".join, self.factors))

    @property
    def stresses(self) -> list[str]:
        return [stress for stress, _ in self.factors]


def parse_terms(texts: Sequence[str | Term]) -> tuple[Term, ...]:
    if isinstance(texts, str):
        raise InputError(f"terms come in a list, as in [{texts!r}]")
    terms = tuple(text if isinstance(text, Term) else _parse(text) for text in texts)
    products = [sorted(term.factors) for term in terms]
    for term in terms:
        if products.count(sorted(term.factors)) > 1:
            raise InputError(f"the term {term.text} is given twice; give it once")
    return terms


def _parse(text: str) -> Term:
    product, equals, value = text.partition("=")
    try:
        factors = tuple((stress.lower(), kind) for stress, kind in parse_term(product))
        if equals and not math.isfinite(float(value)):
            raise ValueError(f"{value} is no coefficient")
    except ValueError as error:
        raise InputError(f"{error}\nWrite a term like {ACTIVATION} or {ACTIVATION}=0.7") from None
    for stress, transform in factors:
        if transform == "arrhenius" and stress.rpartition("_")[2] in _NOT_CELSIUS:
            raise InputError(
                f"arrhenius takes °C, and {stress} is named as another unit\n"
                f"Write {ACTIVATION}; --column temperature_c=HEADER converts an odd column."
            )
    return Term(factors, float(value) if equals else None)


def term_names(terms: Sequence[Term]) -> list[str]:
    """Each term goes by its columns, unless another has the same."""
    short = ["*".join(term.stresses) for term in terms]
    taken = [*short, "intercept", "sigma", "log_sigma"]
    pairs = zip(short, terms, strict=True)
    return [name if taken.count(name) == 1 else term.text for name, term in pairs]


def stresses_of(terms: Sequence[Term]) -> list[str]:
    return list(dict.fromkeys(stress for term in terms for stress in term.stresses))


def require_stresses(terms: Sequence[Term], known: Mapping[str, object]) -> None:
    for stress in stresses_of(terms):
        if stress not in known:
            remedy = suggestion(stress, known) if known else "the table has no stress columns"
            raise InputError(f"no column of numbers is named {stress!r}; {remedy}")


def first_unusable(
    terms: Sequence[Term], stresses: Mapping[str, ArrayLike]
) -> tuple[int, str, str] | None:
    """The place, stress and fault of the first value that its transform cannot take."""
    for stress, transform in (factor for term in terms for factor in term.factors):
        values = np.atleast_1d(np.asarray(stresses[stress], dtype=np.float64))
        usable = (values > _LOWEST.get(transform, -_LARGEST_STRESS)) & (values < _LARGEST_STRESS)
        if not usable.all():
            index = int(usable.argmin())
            if np.isnan(values[index]):
                return index, stress, "it is blank; fill it in, or leave this stress out"
            return index, stress, f"the {transform} transform cannot take {values[index]:g}"
    return None


def term_values(terms: Sequence[Term], stresses: Mapping[str, ArrayLike], length: int) -> Array:
    """One row for each term."""
    values = np.empty((len(terms), length))
    for row, term in zip(values, terms, strict=True):
        row[:] = evaluate_term(term.text, stresses)
    return values
