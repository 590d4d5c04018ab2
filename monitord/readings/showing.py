"""Readings as they are shown: one sample's values by name, and optical power in dBm."""

from collections.abc import Iterable
from math import isnan

import numpy as np
from numpy.typing import ArrayLike

from monitord.readings import encodings
from monitord.readings.layout import CORE_NAMES, Block
from monitord.readings.quantities import QUANTITIES, in_scope

Shown = dict[str, float | None]

DARKEST_MW = 1e-4

# These keys are there even where the module does not measure them.
_OF_MODULE, _OF_LANE = (
    [each.name for each in in_scope(scope) if each.name in CORE_NAMES]
    for scope in ("module", "lane")
)


def known(value: float) -> float | None:
    return None if isnan(value) else round(float(value), 8)


def drawn_dbm(power_mw: ArrayLike) -> encodings.Array:
    """No light is drawn at the smallest step of a module's register."""
    return np.asarray(10 * np.log10(np.maximum(power_mw, DARKEST_MW)))


def shown(values: Iterable[tuple[str, int, float]], lanes: int) -> tuple[Shown, tuple[Shown, ...]]:
    """The whole module's and each lane's, from each value with its quantity and lane."""
    groups: list[Shown] = [dict.fromkeys(each) for each in (_OF_MODULE, *[_OF_LANE] * lanes)]
    for name, lane, value in values:
        quantity = QUANTITIES.get(name)
        if quantity is None or quantity.scope == "air" or isnan(value) or lane > lanes:
            continue
        exact = quantity.encoding != "log"
        groups[lane][name] = known(value) if exact else float(encodings.rounded(value, "log"))
    return groups[0], tuple(groups[1:])


def shown_sample(block: Block) -> tuple[Shown, tuple[Shown, ...]]:
    """Its last row."""
    pairs = zip(block.layout.columns, block.values[-1].tolist(), strict=True)
    return shown(((each.quantity, each.lane, value) for each, value in pairs), block.layout.lanes)
