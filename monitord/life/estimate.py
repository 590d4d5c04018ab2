"""From a stress history and a part model to consumed life, failure rate and remaining life."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from msgspec import Struct

from monitord.base.units import FIT_HOURS
from monitord.life import random_rate
from monitord.life.damage import cumulative_hazard, damages, hazard_per_damage, sensitivities
from monitord.life.part import Cycling, Mechanism, Part
from monitord.life.uncertainty import parameter_errors
from monitord.readings.humidity import humidity_at
from monitord.readings.samples import Array
from monitord.readings.sighting import State
from monitord.stress.history import Exposure, History
from monitord.stress.ledger import Cycles, cells_of

PROVISIONAL_HOURS = 168  # under a week, one warm-up would look like thousands a year
NO_CYCLES = Cycles(np.empty(0), np.empty(0))

_QUANTILE_HAZARDS = -np.log1p(-np.array([0.05, 0.5, 0.95]))
_LOG_HOURS = np.linspace(math.log(1e-6), math.log(1e15), 48)
_HOURS = np.exp(_LOG_HOURS)
_WITHIN_A_STEP = np.linspace(_LOG_HOURS[1] - _LOG_HOURS[0], 0, 24)


class Quantiles(Struct, frozen=True):
    p05: float | None = None
    p50: float | None = None
    p95: float | None = None


class PriorLife(Struct, frozen=True, kw_only=True):
    """Life used before monitoring began: a share of it, or hours in service."""

    consumed_life: float | None = None
    hours: float | None = None
    temperature_c: float | None = None  # of those hours; else they are like the monitored ones


@dataclass(frozen=True)
class Circumstances:
    """What an estimate needs to know beyond the ledger."""

    air_c: float  # the air that is assumed where no sensor measured humidity
    air_humidity_pct: float
    lanes: int = 1
    passive: bool = False
    prior: PriorLife | None = None


@dataclass(frozen=True)
class Ageing:
    """One mechanism's progress. Item 0 of each array is the estimate; any more are its errors."""

    mechanism: Mechanism
    prior: Array
    damage: Array
    damage_per_hour: Array
    scale: Array

    @cached_property
    def hazard_so_far(self) -> Array:
        return self.hazard(self.damage)

    def hazard(self, damage: Array) -> Array:
        scale = self.scale.reshape(-1, *[1] * (damage.ndim - 1))
        return cumulative_hazard(self.mechanism.distribution, damage, scale)


@dataclass(frozen=True)
class Life:
    ageing: tuple[Ageing, ...]
    random_per_hour: float
    random_failures: float
    provisional: bool

    @property
    def limiting(self) -> Ageing | None:
        """The mechanism that has used the most of its life, or else is using it fastest."""
        return max(self.ageing, key=lambda a: (a.damage[0], a.damage_per_hour[0]), default=None)

    def failure_rate_fit(self) -> float:
        hazards = (
            hazard_per_damage(each.mechanism.distribution, damage, each.scale[0]) * rate
            for each in self.ageing
            if (rate := float(each.damage_per_hour[0]))
            # Some hazards are infinite at birth, so a new module is taken at one hour old.
            for damage in [float(each.damage[0]) or rate]
        )
        return float(self.random_per_hour + sum(hazards)) * FIT_HOURS

    def expected_failures(self) -> Array:
        """The growth of −ln S while monitored: the estimate, then one for each error."""
        grown = (each.hazard_so_far - each.hazard(each.prior) for each in self.ageing)
        return sum(grown, np.array([self.random_failures]))

    def hazard_ahead(self, hours: Array) -> Array:
        """−ln of the chance to last so much longer, given survival so far."""
        total = self.random_per_hour * hours
        for each in self.ageing:
            later = each.damage[:, None] + each.damage_per_hour[:, None] * hours
            before, after = each.hazard_so_far[:, None], each.hazard(later)
            if len(before) == 1:
                total = total + after[0] - before[0]
            else:  # survival, not hazard, is what averages over the errors
                survival = np.logaddexp.reduce(-after[1:]) - np.logaddexp.reduce(-before[1:])
                total = total - survival
        return total

    def remaining_hours(self) -> Quantiles:
        """Bracket each quantile on a coarse grid, then interpolate on a fine one, in logs."""
        coarse = np.maximum.accumulate(self.hazard_ahead(_HOURS))
        above = np.searchsorted(coarse, _QUANTILE_HAZARDS)
        top = _LOG_HOURS[np.minimum(np.maximum(above, 1), len(_LOG_HOURS) - 1)]
        grids = top[:, None] - _WITHIN_A_STEP
        fine = np.log(np.maximum(self.hazard_ahead(np.exp(grids.ravel())), 1e-300))
        return Quantiles(
            *(
                math.exp(np.interp(math.log(wanted), hazards, grid))
                if index < len(_LOG_HOURS)
                else None
                for wanted, index, hazards, grid in zip(
                    _QUANTILE_HAZARDS, above, fine.reshape(grids.shape), grids, strict=True
                )
            )
        )


def estimate(part: Part, history: History, given: Circumstances, cooler_c: float = 0) -> Life:
    """The module's life so far, and its pace if it goes on as lately, or `cooler_c` cooler."""
    provisional = history.whole.observed_hours < PROVISIONAL_HOURS
    past = with_humidity(history.whole, given)
    lifelong = typical(history, past, given)
    lately = lifelong
    if history.recent is not history.whole:
        lately = with_humidity(history.recent, given)
    if cooler_c:
        lately = _at_temperature(lately, lately.cells.temperature_c - cooler_c)

    ageing = []
    for seed, mechanism in enumerate(part.mechanisms):
        observed = _damage(mechanism, past, seed)
        same = lifelong.cells is past.cells and not (provisional and isinstance(mechanism, Cycling))
        mean_pace = (observed if same else _damage(mechanism, lifelong, seed)) / (
            lifelong.observed_hours
        )
        pace = mean_pace
        if lately is not lifelong:
            pace = _damage(mechanism, lately, seed) / lately.observed_hours
        damage = observed + mean_pace * history.unobserved_hours
        ageing.append(Ageing(mechanism, damage * 0, damage, pace, _scales(mechanism, seed)))

    def random_failures(exposure: Exposure) -> float:
        if part.random is None:
            return 0.0
        return random_rate.expected_failures(
            part.random, exposure.cells, exposure.cycles, lanes=given.lanes, passive=given.passive
        )

    mean_rate = random_failures(lifelong) / lifelong.observed_hours
    rate = mean_rate if lately is lifelong else random_failures(lately) / lately.observed_hours
    failures = random_failures(past) + mean_rate * history.unobserved_hours
    if given.prior:
        ageing = _with_prior(ageing, given.prior, lifelong)
    return Life(tuple(ageing), rate, failures, provisional)


def with_humidity(exposure: Exposure, given: Circumstances) -> Exposure:
    """The same exposure, with the assumed air wherever nothing measured humidity."""
    cells = exposure.cells
    unknown = np.isnan(cells.humidity_pct)
    if not unknown.any():
        return exposure
    assumed = humidity_at(cells.temperature_c, given.air_c, given.air_humidity_pct)
    filled = np.where(unknown, assumed, cells.humidity_pct)
    return replace(exposure, cells=cells._replace(humidity_pct=filled))


def typical(history: History, past: Exposure, given: Circumstances) -> Exposure:
    """What to take a mean pace from: all history, or an hour at the only stress that is known."""
    if not past.observed_hours:
        return with_humidity(Exposure(cells_of([(history.latest.last, 1.0)]), NO_CYCLES, 1), given)
    return replace(past, cycles=NO_CYCLES) if past.observed_hours < PROVISIONAL_HOURS else past


def _at_temperature(exposure: Exposure, temperature_c: Array) -> Exposure:
    """The same air around a module at another temperature: a cooler one is damper."""
    cells = exposure.cells
    humidity_pct = humidity_at(temperature_c, cells.temperature_c, cells.humidity_pct)
    moved = cells._replace(temperature_c=temperature_c, humidity_pct=humidity_pct)
    return replace(exposure, cells=moved)


def _damage(mechanism: Mechanism, exposure: Exposure, seed: int) -> Array:
    """Total damage: the estimate, then one for each error of a fitted mechanism."""
    each = damages(mechanism, exposure.cells, exposure.cycles)
    total = np.array([each.sum()])
    if mechanism.covariance is None:
        return total
    by_name = sensitivities(mechanism, exposure.cells, exposure.cycles)
    errors = parameter_errors(mechanism.covariance, seed)
    log_life_error = np.zeros_like(next(iter(errors.values()))) + errors.get("log_median", 0)
    for name in by_name.keys() & errors.keys():
        log_life_error += errors[name] * (each @ by_name[name]) / (total[0] or 1)
    return np.concatenate([total, total * np.exp(-np.clip(log_life_error, -100, 100))])


def _scales(mechanism: Mechanism, seed: int) -> Array:
    if mechanism.covariance is None:
        return np.array([mechanism.scale])
    errors = parameter_errors(mechanism.covariance, seed)
    log_error = errors.get("log_sigma", np.zeros_like(next(iter(errors.values()))))
    return np.asarray(mechanism.scale * np.exp(np.concatenate([[0], log_error])))


def _with_prior(ageing: Sequence[Ageing], prior: PriorLife, usual: Exposure) -> list[Ageing]:
    """Add stated earlier life, shared among the mechanisms as the usual stress shares it."""
    if prior.temperature_c is not None:
        usual = _at_temperature(usual, np.full_like(usual.cells.hours, prior.temperature_c))
    if not (usual.cells.state == State.ON).any():  # a spare on the bench says nothing of service
        usual = replace(usual, cells=usual.cells._replace(state=usual.cells.state * 0 + State.ON))
    paces = [
        _damage(each.mechanism, usual, seed) / usual.observed_hours
        for seed, each in enumerate(ageing)
    ]
    fastest = max((pace[0] for pace in paces), default=0)
    hours = prior.hours or ((prior.consumed_life or 0) / fastest if fastest else 0)
    return [
        replace(each, prior=pace * hours, damage=each.damage + pace * hours)
        for each, pace in zip(ageing, paces, strict=True)
    ]
