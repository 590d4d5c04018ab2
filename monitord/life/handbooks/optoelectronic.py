"""The optoelectronic model of RADC-TR-80-322 (3.2), in failures per 10⁶ operating hours.

λ = λ_b·πT·πE·πQ
"""

from functools import cache
from typing import Any

import numpy as np
from msgspec import Struct

from monitord.life.handbooks.tables import load_tables, look_up

VALID_JUNCTION_C = (0, 115)
DEFAULT_ENVIRONMENT = "gb"


class OptoelectronicTables(Struct, frozen=True):
    environments: dict[str, float]
    quality: dict[str, float]
    devices: dict[str, tuple[float, float]]  # λ_b, and the junction's default rise in °C
    flat: dict[str, float]


@cache
def tables() -> OptoelectronicTables:
    return load_tables("optoelectronic", OptoelectronicTables)


def component_names() -> list[str]:
    return [*tables().devices, *tables().flat]


def pi_environment(environment: str | None) -> float:
    """πE (Table 2.2.10-1)."""
    name = DEFAULT_ENVIRONMENT if environment is None else environment
    return look_up(tables().environments, name, "environment")


def pi_temperature(junction_c: Any) -> Any:
    """πT (Table 2.2.10-3), of a number or an array."""
    return 8.01e12 * np.exp(-8111 / (junction_c + 273))


def junction_rise_c(name: str, rise_c: float | None) -> float | None:
    """The given rise, else the report's default. None for a part that has no junction."""
    if name in tables().flat:
        return None
    return tables().devices[name][1] if rise_c is None else rise_c


def rate(name: str, temperature_c: Any, rise_c: float | None, pi_e: float, pi_q: float) -> Any:
    """One component's rate, with its junction `rise_c` above `temperature_c`."""
    rise_c = junction_rise_c(name, rise_c)
    if rise_c is None:
        return tables().flat[name]
    return tables().devices[name][0] * pi_e * pi_q * pi_temperature(temperature_c + rise_c)


def range_warning(coldest_junction_c: float, hottest_junction_c: float) -> str | None:
    low, high = VALID_JUNCTION_C
    if low <= coldest_junction_c and hottest_junction_c <= high:
        return None
    junction_c = hottest_junction_c if hottest_junction_c > high else coldest_junction_c
    return (
        f"The 1980 model holds for junctions at {low} to {high} °C; "
        f"at {junction_c:.0f} °C its rate is extrapolated."
    )
