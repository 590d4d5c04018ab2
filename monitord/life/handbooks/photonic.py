"""The photonic component models of 2008 (section IX.4), in failures per 10⁶ calendar hours.

λ = πQ · (λ_OB·πDCO·πTO·πV + λ_EB·πDCN·πTE·πRH + λ_TCB·πCR·πDT + λ_ind)
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist
from typing import Any

import numpy as np
from msgspec import Struct

from monitord.life.handbooks.tables import load_tables, look_up

CAUSES = ("operating", "environmental", "cycling", "induced")
DEFAULT_ENVIRONMENT, DEFAULT_PROFILE = "ground-stationary-indoors", "telecommunications"
TESTED_RANGE_C = (-55, 150)  # the span of the data behind the models (Table 17)

# The report's own constants, and the conditions at which each π is 1 (Table 22).
BOLTZMANN_EV_PER_K = 0.00008617
REFERENCE_DUTY = 0.25
REFERENCE_HUMIDITY_PCT = 50
REFERENCE_CYCLES_PER_YEAR = 1000
REFERENCE_RANGE_C = 20  # IX.4 prints 14, but Tables 22, 23 and 30 all use 20

# α and β are not printed. These give the report's 1.2 at 130 points and 0.2 at 207.
QUALITY_ALPHA, QUALITY_BETA = 1.87, 1.59
FULL_SCORE = 213

FIELD_LOG10_ERROR_SD = 0.44  # Table 35

DORMANT_CAVEAT = (
    "The photonic handbook rates an hour off far above an hour on, because damp-heat tests "
    "dominate its data, so this rate may be much too high."
)


class Component(Struct, frozen=True):
    rise_c: float
    cycling_exponent: float
    operating_ev: float
    dormant_ev: float
    humidity_exponent: float
    vibration_exponent: float
    base: dict[str, float]  # by cause


class PhotonicTables(Struct, frozen=True):
    quality: dict[str, float]
    components: dict[str, Component]
    environments: dict[str, tuple[float, float, float, float]]
    profiles: dict[str, tuple[float, float]]


@dataclass(frozen=True, kw_only=True)
class Conditions:
    operating_c: float
    dormant_c: float
    humidity_pct: float
    vibration_grms: float
    duty: float
    cycles_per_year: float
    rise_c: float | None = None  # None: each component's own


@cache
def tables() -> PhotonicTables:
    return load_tables("photonic", PhotonicTables)


def component_names() -> list[str]:
    return list(tables().components)


def component(name: str) -> Component:
    return look_up(tables().components, name, "component")


def conditions(environment: str, profile: str) -> Conditions:
    """The default stresses of Tables 18 and 19."""
    stresses = look_up(tables().environments, environment, "environment")
    operating_c, dormant_c, humidity_pct, vibration_grms = stresses
    duty, cycles_per_year = look_up(tables().profiles, profile, "profile")
    return Conditions(
        operating_c=operating_c,
        dormant_c=dormant_c,
        humidity_pct=humidity_pct,
        vibration_grms=vibration_grms,
        duty=duty,
        cycles_per_year=cycles_per_year,
    )


def pi_temperature(activation_ev: float, temperature_c: Any) -> Any:
    """πTO and πTE, of a number or an array."""
    return np.exp(activation_ev / BOLTZMANN_EV_PER_K * (1 / 298 - 1 / (temperature_c + 273)))


def pi_humidity(exponent: float, humidity_pct: Any) -> Any:
    """πRH, of a number or an array."""
    return ((humidity_pct + 1) / REFERENCE_HUMIDITY_PCT) ** exponent


def pi_range(exponent: float, range_c: Any) -> Any:
    """πDT, of a number or an array."""
    return (range_c / REFERENCE_RANGE_C) ** exponent


def pi_vibration(exponent: float, vibration_grms: float) -> float:
    """πV."""
    return math.pow(vibration_grms + 1, exponent)


def stress_factors(part: Component, at: Conditions) -> dict[str, float]:
    """The product of the π factors on each cause's base rate."""
    hot_c = at.operating_c + (part.rise_c if at.rise_c is None else at.rise_c)
    pi_dco = at.duty / REFERENCE_DUTY
    pi_to = pi_temperature(part.operating_ev, hot_c)
    pi_v = pi_vibration(part.vibration_exponent, at.vibration_grms)
    pi_dcn = (1 - at.duty) / (1 - REFERENCE_DUTY)
    pi_te = pi_temperature(part.dormant_ev, at.dormant_c)
    pi_rh = pi_humidity(part.humidity_exponent, at.humidity_pct)
    pi_cr = at.cycles_per_year / REFERENCE_CYCLES_PER_YEAR
    pi_dt = pi_range(part.cycling_exponent, abs(hot_c - at.dormant_c))
    return {
        "operating": float(pi_dco * pi_to * pi_v),
        "environmental": float(pi_dcn * pi_te * pi_rh),
        "cycling": pi_cr * pi_dt,
        "induced": 1.0,
    }


def terms(name: str, at: Conditions, base: Mapping[str, float] | None = None) -> dict[str, float]:
    """One component's rate by cause, at πQ = 1. `base` replaces the handbook's base rates."""
    part = component(name)
    return {
        cause: (base or part.base)[cause] * pi for cause, pi in stress_factors(part, at).items()
    }


def quality_from_score(points: float) -> float:
    """πQ = α(−ln R)^(1/β) (IX.3.1.11), kept between the report's best and worst classes."""
    if not 0 <= points <= FULL_SCORE:
        raise ValueError(f"the quality score is 0 to {FULL_SCORE} points, not {points:g}")
    best, worst = min(tables().quality.values()), max(tables().quality.values())
    if points == 0:
        return worst
    pi_q = QUALITY_ALPHA * math.pow(math.log(FULL_SCORE / points), 1 / QUALITY_BETA)
    return min(max(pi_q, best), worst)


def uncertainty_factor(confidence: float) -> float:
    """A prediction times or over this is a one-sided bound, going by its error on field data."""
    return math.pow(10, NormalDist().inv_cdf(confidence) * FIELD_LOG10_ERROR_SD)


def range_warning(coldest_c: float, hottest_c: float) -> str | None:
    low, high = TESTED_RANGE_C
    if low <= coldest_c and hottest_c <= high:
        return None
    return (
        f"The photonic handbook rests on data from {low} to {high} °C; "
        f"at {hottest_c if hottest_c > high else coldest_c:.0f} °C its rate is extrapolated."
    )
