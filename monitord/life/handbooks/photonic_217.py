"""The MIL-HDBK-217-style form of the photonic models (IX.6), per 10⁶ operating hours.

λ = λ_B·πE·πOP·πQ
"""

from functools import cache
from typing import NamedTuple

from msgspec import Struct

from monitord.life.handbooks import photonic
from monitord.life.handbooks.tables import load_tables

BASE_ENVIRONMENT, BASE_PROFILE = "ground-stationary-indoors", "consumer"


class Photonic217Tables(Struct, frozen=True):
    components: list[str]
    base: list[float]
    environments: dict[str, list[float]]
    profiles: dict[str, list[float]]


class Factors(NamedTuple):
    base: float
    pi_e: float
    pi_op: float


@cache
def tables() -> Photonic217Tables:
    return load_tables("photonic-217", Photonic217Tables)


def factors(name: str, environment: str, profile: str) -> Factors:
    """As Tables 31 to 33 print them. The full model supplies the fibre, and one misprinted row."""
    computed, printed = derived_factors(name, environment, profile), tables()
    if name not in printed.components:
        return computed
    column = printed.components.index(name)
    row = printed.environments.get(environment)
    pi_e = row[column] if row else computed.pi_e
    return Factors(printed.base[column], pi_e, printed.profiles[profile][column])


def derived_factors(name: str, environment: str, profile: str) -> Factors:
    """As the report derives them: ratios of the full model's rate per operating hour."""
    # Unlike Table 30, these tables give a splice no rise, which makes its model the fibre's.
    modelled = "fiber" if name == "splice" else name

    def rate(environment: str, profile: str) -> float:
        at = photonic.conditions(environment, profile)
        return sum(photonic.terms(modelled, at).values()) / at.duty

    base = rate(BASE_ENVIRONMENT, BASE_PROFILE)
    return Factors(
        base, rate(environment, BASE_PROFILE) / base, rate(BASE_ENVIRONMENT, profile) / base
    )
