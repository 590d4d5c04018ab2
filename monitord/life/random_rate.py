"""A part's random failures: a constant rate, or a handbook driven by the measured ledger."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec import Struct

from monitord.base.errors import suggestion
from monitord.base.text import percent
from monitord.base.units import FIT_HOURS, HOURS_PER_YEAR
from monitord.base.values import Celsius, ElectronVolts
from monitord.life.handbooks import optoelectronic, photonic
from monitord.life.handbooks.tables import MILLION_HOURS, quality_factor
from monitord.life.handbooks.updating import BaseRateTest, base_rates
from monitord.life.transforms import arrhenius
from monitord.readings.sighting import State
from monitord.stress.ledger import Cells, Cycles

DEFAULT_PASSIVE_DUTY = 0.8
SMALLEST_CYCLE_C = 5.0  # the handbook means power cycles, not every ripple
OFTEN_OFF = 0.05
_OFF = int(State.OFF)  # NumPy compares with a plain int several times as fast

_HANDBOOK_KEYS = ("components", "per_lane", "quality")
_KEYS = {
    "constant": ("fit", "temperature_c", "activation_ev"),
    "photonic": (*_HANDBOOK_KEYS, "quality_score", "duty", "vibration_grms", "tests"),
    "optoelectronic": (*_HANDBOOK_KEYS, "environment", "rise_c"),
}
_RANGES = {"fit": (0, FIT_HOURS), "duty": (0, 1), "vibration_grms": (0, 1000), "rise_c": (0, 200)}


@dataclass(frozen=True)
class _Weights:
    """The photonic model of a whole module: failures per hour or per cycle at π = 1.

    Components that share their exponents are summed, so a transceiver has one entry in each.
    """

    operating: dict[float, float]  # by activation energy
    environmental: dict[tuple[float, float], float]  # by activation energy and humidity exponent
    cycling: dict[float, float]  # by exponent
    induced: float


class RandomModel(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, dict=True):
    """The `[random]` table of a part file."""

    model: str
    fit: float | None = None
    temperature_c: Celsius | None = None  # that `fit` holds at; without it, at every temperature
    activation_ev: ElectronVolts | None = None
    components: dict[str, float] | None = None
    per_lane: bool | None = None
    quality: str | float | None = None  # a class, or πQ itself
    quality_score: float | None = None
    duty: float | None = None  # of a passive part, which nothing measures
    vibration_grms: float | None = None
    tests: tuple[BaseRateTest, ...] | None = None
    environment: str | None = None
    rise_c: float | None = None  # of the junctions, over the measured temperature

    def __post_init__(self) -> None:
        if self.model not in _KEYS:
            raise ValueError(f"unknown model {self.model!r}; {suggestion(self.model, _KEYS)}")
        keys = _KEYS[self.model]
        for key in self.__struct_fields__[1:]:
            if getattr(self, key) is not None and key not in keys:
                raise ValueError(f"model {self.model!r} takes {', '.join(keys)}, but not {key}")
        for key, (low, high) in _RANGES.items():
            if getattr(self, key) is not None and not low <= getattr(self, key) <= high:
                raise ValueError(f"{key} must be from {low:g} to {high:g}")
        if self.model != "constant":
            self._check_handbook()
        elif self.fit is None:
            raise ValueError("model 'constant' needs fit, in failures per 10⁹ hours")
        elif (self.temperature_c is None) != (self.activation_ev is None):
            raise ValueError("temperature_c and activation_ev go together: give both or none")

    def _check_handbook(self) -> None:
        is_photonic = self.model == "photonic"
        if not self.components:
            example = "transmitter = 1, receiver = 1" if is_photonic else "led = 1"
            raise ValueError(f"model {self.model!r} needs components, like {{ {example} }}")
        names = (photonic if is_photonic else optoelectronic).component_names()
        for name, number in self.components.items():
            if name not in names:
                raise ValueError(f"unknown component {name!r}; {suggestion(name, names)}")
            if not 0 < number < math.inf:
                raise ValueError(f"the count of {name} must be above 0")
        if self.quality is not None and self.quality_score is not None:
            raise ValueError("give quality or quality_score, not both")
        if not 0 < self.pi_q < math.inf:
            raise ValueError("quality must be a class, or a factor above 0")
        optoelectronic.pi_environment(self.environment)

    @cached_property
    def pi_q(self) -> float:
        if self.quality_score is not None:
            return photonic.quality_from_score(self.quality_score)
        handbook = photonic if self.model == "photonic" else optoelectronic
        return quality_factor(handbook.tables().quality, self.quality)

    def counts(self, lanes: int) -> dict[str, float]:
        """How many of each component a module holds."""
        copies = max(lanes, 1) if self.per_lane else 1
        return {name: number * copies for name, number in (self.components or {}).items()}

    @cached_property
    def _weights_by_lanes(self) -> dict[int, _Weights]:
        return {}

    def weights(self, lanes: int) -> _Weights:
        if lanes not in self._weights_by_lanes:
            self._weights_by_lanes[lanes] = _sum_components(self, lanes)
        return self._weights_by_lanes[lanes]


def expected_failures(
    model: RandomModel, cells: Cells, cycles: Cycles, *, lanes: int, passive: bool
) -> float:
    """The random failures that the model expects over a ledger."""
    if model.model == "photonic":
        return sum(_photonic_terms(model, cells, cycles, lanes, passive))
    if model.model == "optoelectronic":
        return _optoelectronic_failures(model, cells, lanes)
    hours = cells.hours
    if model.temperature_c is not None and model.activation_ev:
        cooler = arrhenius(np.array(model.temperature_c)) - arrhenius(cells.temperature_c)
        hours = hours * np.exp(model.activation_ev * cooler)
    return (model.fit or 0.0) * float(hours.sum()) / FIT_HOURS


def uses_humidity(model: RandomModel, cells: Cells, *, passive: bool = False) -> bool:
    """Whether humidity bears on the result: only the photonic model's dormant hours feel it."""
    return model.model == "photonic" and bool(_dormant_hours(model, cells, passive).any())


def rate_warnings(model: RandomModel, cells: Cells, *, passive: bool = False) -> list[str]:
    """What a reader should know before believing the rate."""
    if model.model == "constant" or not cells.hours.any():
        return []
    if model.model == "optoelectronic":
        warnings = [_junction_warning(model, cells)]
    else:
        seen_c = cells.temperature_c[cells.hours > 0]
        warnings = [
            photonic.range_warning(seen_c.min(), seen_c.max()),
            _dormant_warning(model, cells, passive),
        ]
    return [warning for warning in warnings if warning]


def _sum_components(model: RandomModel, lanes: int) -> _Weights:
    operating: dict[float, float] = defaultdict(float)
    environmental: dict[tuple[float, float], float] = defaultdict(float)
    cycling: dict[float, float] = defaultdict(float)
    induced = 0.0
    hours_per_cycle = HOURS_PER_YEAR / photonic.REFERENCE_CYCLES_PER_YEAR
    counts = model.counts(lanes)
    for name, base in base_rates(counts, model.pi_q, model.tests or ()).items():
        part = photonic.component(name)
        scale = counts[name] * model.pi_q / MILLION_HOURS
        pi_v = photonic.pi_vibration(part.vibration_exponent, model.vibration_grms or 0.0)
        operating[part.operating_ev] += scale * base["operating"] * pi_v / photonic.REFERENCE_DUTY
        environmental[part.dormant_ev, part.humidity_exponent] += (
            scale * base["environmental"] / (1 - photonic.REFERENCE_DUTY)
        )
        cycling[part.cycling_exponent] += scale * base["cycling"] * hours_per_cycle
        induced += scale * base["induced"]
    return _Weights(operating, environmental, cycling, induced)


def _dormant_hours(model: RandomModel, cells: Cells, passive: bool) -> np.ndarray:
    if passive:
        return cells.hours * (1 - (DEFAULT_PASSIVE_DUTY if model.duty is None else model.duty))
    return np.where(cells.state == _OFF, cells.hours, 0.0)


def _photonic_terms(
    model: RandomModel, cells: Cells, cycles: Cycles | None, lanes: int, passive: bool
) -> tuple[float, float, float, float]:
    """Expected failures by cause, in the order of `photonic.CAUSES`."""
    weights = model.weights(lanes)
    dormant = _dormant_hours(model, cells, passive)
    powered = cells.hours - dormant
    operating = environmental = cycling = 0.0
    for activation_ev, weight in weights.operating.items():
        operating += weight * (
            powered @ photonic.pi_temperature(activation_ev, cells.temperature_c)
        )
    if np.count_nonzero(dormant):
        for (activation_ev, exponent), weight in weights.environmental.items():
            pi_te = photonic.pi_temperature(activation_ev, cells.temperature_c)
            pi_rh = photonic.pi_humidity(exponent, cells.humidity_pct)
            environmental += weight * (dormant @ (pi_te * pi_rh))
    if cycles is not None and len(cycles.count):
        counted = cycles.count * (cycles.range_c >= SMALLEST_CYCLE_C)
        for exponent, weight in weights.cycling.items():
            cycling += weight * (counted @ photonic.pi_range(exponent, cycles.range_c))
    induced = weights.induced * cells.hours.sum()
    return float(operating), float(environmental), float(cycling), float(induced)


def _optoelectronic_failures(model: RandomModel, cells: Cells, lanes: int) -> float:
    powered = np.where(cells.state == _OFF, 0.0, cells.hours)
    pi_e = optoelectronic.pi_environment(model.environment)
    rates = sum(
        number * optoelectronic.rate(name, cells.temperature_c, model.rise_c, pi_e, model.pi_q)
        for name, number in model.counts(lanes).items()
    )
    return float((powered * rates).sum()) / MILLION_HOURS


def _junction_warning(model: RandomModel, cells: Cells) -> str | None:
    powered_c = cells.temperature_c[(cells.state != _OFF) & (cells.hours > 0)]
    rises = [optoelectronic.junction_rise_c(name, model.rise_c) for name in model.counts(1)]
    rises_c = [rise for rise in rises if rise is not None]
    if not rises_c or not len(powered_c):
        return None
    return optoelectronic.range_warning(
        powered_c.min() + min(rises_c), powered_c.max() + max(rises_c)
    )


def _dormant_warning(model: RandomModel, cells: Cells, passive: bool) -> str | None:
    off_share = float(_dormant_hours(model, cells, passive).sum() / cells.hours.sum())
    if not off_share:
        return None
    operating, environmental, _, induced = _photonic_terms(model, cells, None, 1, passive)
    if environmental <= operating + induced and (passive or off_share < OFTEN_OFF):
        return None
    spent = "Taken as dormant" if passive else "Off"
    return f"{spent} {percent(off_share)} of the time. {photonic.DORMANT_CAVEAT}"
