"""A part file: what is known of one part number's life."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct, field, structs

from monitord.base.errors import suggestion
from monitord.base.values import Celsius, ElectronVolts, Percent, Positive
from monitord.life.criteria import Criteria
from monitord.life.random_rate import RandomModel
from monitord.life.transforms import parse_term

MEASURED_STRESSES = ("temperature_c", "humidity_pct")
# These defaults are told from the same values in a file by their identity.
_NO_CRITERIA, _EVERY_PART, _NO_NAME = Criteria(), tuple("*"), "failure criteria"


class _PartTable(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    pass


class Covariance(_PartTable, frozen=True, kw_only=True):
    """How uncertain a mechanism's fitted parameters are.

    The parameters are `log_median`, `log_sigma` (σ is 1/shape for Weibull), and any of the
    mechanism's coefficients.
    """

    parameters: tuple[str, ...]
    matrix: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        size = len(self.parameters)
        if not size or [len(row) for row in self.matrix] != [size] * size:
            raise ValueError("matrix needs one row and one column for each of the parameters")
        matrix = np.array(self.matrix)
        scale = np.sqrt(np.abs(matrix.diagonal())) + 1e-300
        correlation = matrix / scale[:, None] / scale
        symmetric = np.allclose(correlation, correlation.T, atol=1e-6)
        if not symmetric or np.linalg.eigvalsh(correlation).min() < -1e-6:
            raise ValueError("matrix is no covariance: it must be symmetric, positive semidefinite")


class _Mechanism(_PartTable, frozen=True, kw_only=True):
    name: str
    distribution: Literal["lognormal", "weibull", "exponential"]
    sigma: Annotated[float, Meta(ge=0.01, le=50)] | None = None
    shape: Annotated[float, Meta(ge=0.02, le=100)] | None = None
    covariance: Covariance | None = None

    def __post_init__(self) -> None:
        needed = {"lognormal": "sigma", "weibull": "shape"}.get(self.distribution)
        for key in ("sigma", "shape"):
            if (getattr(self, key) is None) == (key == needed):
                verb = "needs" if key == needed else "takes no"
                raise ValueError(f"the {self.distribution} distribution {verb} {key}")
        known = ["log_median", "log_sigma", *self.coefficients]
        for name in self.covariance.parameters if self.covariance else ():
            if name not in known:
                raise ValueError(f"covariance of unknown {name!r}; {suggestion(name, known)}")

    @property
    def scale(self) -> float:
        """σ of ln life, in the sense of a location-scale model."""
        return self.sigma or 1 / (self.shape or 1)

    @property
    def coefficients(self) -> dict[str, float]:
        """What carries life from the reference stress to another, by name."""
        raise NotImplementedError


class Wearout(_Mechanism, frozen=True, kw_only=True):
    """A mechanism that runs with time. Its median holds at `temperature_c` and `humidity_pct`."""

    median_hours: Positive
    temperature_c: Celsius
    activation_ev: ElectronVolts
    humidity_pct: Percent | None = None
    humidity_coefficient: Annotated[float, Meta(ge=0, le=0.01)] | None = None
    ages: Literal["always", "powered", "transmitting"] = "always"
    # Further terms of ln life, such as "humidity_pct:log", each with its coefficient.
    terms: dict[str, float] = {}
    tested_temperature_c: tuple[Celsius, Celsius] | None = None
    tested_humidity_pct: tuple[Percent, Percent] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for stress, _ in (factor for term in self.terms for factor in parse_term(term)):
            if stress not in MEASURED_STRESSES:
                raise ValueError(
                    f"nothing measures {stress!r}; {suggestion(stress, MEASURED_STRESSES)}"
                )
        if self.uses_humidity != (self.humidity_pct is not None):
            raise ValueError("humidity_pct and humidity_coefficient go together: give both or none")

    @property
    def uses_humidity(self) -> bool:
        in_terms = any("humidity_pct" in term for term in self.terms)
        return in_terms or self.humidity_coefficient is not None

    @property
    def coefficients(self) -> dict[str, float]:
        named = {"activation_ev": self.activation_ev}
        if self.humidity_coefficient is not None:
            named["humidity_coefficient"] = self.humidity_coefficient
        return named | self.terms


class Cycling(_Mechanism, frozen=True, kw_only=True):
    """A mechanism that runs with temperature cycles. Its median holds at `range_c`."""

    median_cycles: Positive
    range_c: Positive
    exponent: Annotated[float, Meta(ge=0, le=20)]
    tested_range_c: tuple[Positive, Positive] | None = None

    @property
    def coefficients(self) -> dict[str, float]:
        return {"exponent": self.exponent}


Mechanism = Wearout | Cycling


class Use(_PartTable, frozen=True, kw_only=True):
    """The condition that MTTF is stated at."""

    temperature_c: Celsius
    activation_ev: ElectronVolts


class Part(_PartTable, frozen=True, kw_only=True):
    """One with no life model gives only failure criteria, and needs no name and no match."""

    name: str = _NO_NAME
    # By a factory, or encoding would leave it out, and a part's fingerprint would change.
    basis: Literal["assumed", "datasheet", "fitted"] = field(default_factory=lambda: "assumed")
    source: str = ""
    match: tuple[str, ...] = _EVERY_PART
    use: Use | None = None
    wearout: tuple[Wearout, ...] = ()
    cycling: tuple[Cycling, ...] = ()
    random: RandomModel | None = None
    failure: Criteria = _NO_CRITERIA

    def __post_init__(self) -> None:
        names = [mechanism.name for mechanism in self.mechanisms]
        if len(set(names)) < len(names):
            raise ValueError(f"two mechanisms are named {max(names, key=names.count)!r}")
        if self.has_life_model:
            if self.name is _NO_NAME or self.match is _EVERY_PART:
                raise ValueError(f"{'name' if self.name is _NO_NAME else 'match'} is missing")
        elif self.failure is _NO_CRITERIA:
            raise ValueError(
                "a part needs a [[wearout]], a [[cycling]], a [random] or a [failure] table"
            )

    @property
    def has_life_model(self) -> bool:
        return bool(self.wearout or self.cycling or self.random)

    @property
    def mechanisms(self) -> tuple[Mechanism, ...]:
        return (*self.wearout, *self.cycling)

    def matches(self, part_number: str) -> bool:
        return any(fnmatchcase(part_number.upper(), pattern.upper()) for pattern in self.match)


def first_match(parts: Iterable[Part], part_number: str) -> Part | None:
    """A part with only failure criteria takes its life model from the next that matches."""
    matching = (part for part in parts if part.matches(part_number))
    first = next(matching, None)
    if first is None or first.has_life_model:
        return first
    model = next((part for part in matching if part.has_life_model), None)
    return model and structs.replace(model, failure=first.failure, use=first.use or model.use)
