"""Damage: the share of a mechanism's median life that a stress history has used."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr

from monitord.life.part import Cycling, Mechanism, Use, Wearout
from monitord.life.transforms import arrhenius, evaluate_term
from monitord.readings.samples import Array
from monitord.readings.sighting import State
from monitord.stress.ledger import Cells, Cycles

LEAST_AGEING_STATE = {"always": State.OFF, "powered": State.IDLE, "transmitting": State.ON}
LARGEST_EXPONENT = 600.0  # exp() of more would overflow


def sensitivities(mechanism: Mechanism, cells: Cells, cycles: Cycles) -> dict[str, Array]:
    """For each coefficient, what it multiplies in ln life: by cell, or by cycle. 0 at reference."""
    if isinstance(mechanism, Cycling):
        return {"exponent": -np.log(cycles.range_c / mechanism.range_c)}
    reference_c = np.array(mechanism.temperature_c)
    by_name = {"activation_ev": arrhenius(cells.temperature_c) - arrhenius(reference_c)}
    reference_pct = mechanism.humidity_pct or 0.0
    if mechanism.humidity_coefficient is not None:
        by_name["humidity_coefficient"] = reference_pct**2 - cells.humidity_pct**2
    for term in mechanism.terms:
        here = _term(term, cells.temperature_c, cells.humidity_pct)
        by_name[term] = here - _term(term, reference_c, reference_pct)
    return by_name


def _term(term: str, temperature_c: ArrayLike, humidity_pct: ArrayLike) -> Array:
    """Logarithms and reciprocals have no value at 0, so the stress stops short of it."""
    if "temperature_c:log" in term or "temperature_c:reciprocal" in term:
        temperature_c = np.maximum(temperature_c, 0.1)
    stresses = {"temperature_c": temperature_c, "humidity_pct": np.maximum(humidity_pct, 0.1)}
    return evaluate_term(term, stresses)


def damages(mechanism: Mechanism, cells: Cells, cycles: Cycles) -> Array:
    """Damage by cell (Arrhenius with IEC 62005-2's humidity term) or by cycle (Coffin–Manson)."""
    by_name = sensitivities(mechanism, cells, cycles)
    log_life = sum(value * by_name[name] for name, value in mechanism.coefficients.items())
    acceleration = np.exp(np.minimum(-log_life, LARGEST_EXPONENT))
    if isinstance(mechanism, Wearout):
        ageing = cells.state >= LEAST_AGEING_STATE[mechanism.ages]
        return np.asarray(cells.hours * ageing * acceleration / mechanism.median_hours)
    return np.asarray(cycles.count * acceleration / mechanism.median_cycles)


def cumulative_hazard(distribution: str, damage: ArrayLike, scale: ArrayLike) -> Array:
    """−ln S at a damage. Half the modules survive a damage of 1."""
    with np.errstate(divide="ignore"):
        z = np.log(damage) / scale
    if distribution == "lognormal":
        return np.asarray(-log_ndtr(-z))
    return np.asarray(math.log(2) * np.exp(np.minimum(z, LARGEST_EXPONENT)))


def hazard_per_damage(distribution: str, damage: float, scale: float) -> float:
    """The slope of `cumulative_hazard`. Damage spans twenty orders of magnitude, hence the logs."""
    log_damage = math.log(max(damage, 1e-300))
    z = log_damage / scale
    if distribution == "lognormal":
        log_slope = -(z**2 + math.log(2 * math.pi)) / 2 - float(log_ndtr(-z))
    else:
        log_slope = z + math.log(math.log(2))
    return math.exp(min(log_slope - log_damage - math.log(scale), LARGEST_EXPONENT))


def acceleration_from_use(use: Use | None, temperature_c: Array) -> Array:
    """How many hours at the use condition one hour is worth (Arrhenius)."""
    if use is None:
        return np.ones_like(temperature_c)
    cooler = arrhenius(np.array(use.temperature_c)) - arrhenius(temperature_c)
    return np.exp(use.activation_ev * cooler)
