"""Records that may be one module's, where that is not sure enough to join them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from itertools import combinations
from shlex import quote

from monitord.base.text import count
from monitord.readings.names import population_key
from monitord.status.model import ModuleStatus
from monitord.store.subjects import Subject

TELLING_CHARACTERS = 6  # two vendors will hardly have given a serial of this length
MOST_ALIKE = 4  # more have only a placeholder for a serial
MOST_TOLD = 3
_MISREAD = str.maketrans("OIL", "011")


def suggest_merges(
    modules: Sequence[ModuleStatus], subjects: Mapping[int, Subject], among: Set[int] | None = None
) -> list[str]:
    """Warns each such module, and returns the warnings for the whole host, or for some ids."""
    told = []
    for one, other in _pairs(modules, subjects):
        if among is not None and among.isdisjoint((one.id, other.id)):
            continue
        told.append(
            f"{subjects[one.id].key.in_full} and {subjects[other.id].key.in_full} may be one "
            f"module. If so, 'monitord merge {quote(one.name)} {quote(other.name)}' joins them."
        )
        for module in (one, other):
            module.warnings += (told[-1],)
    if len(told) > MOST_TOLD + 1:
        rest = count(len(told) - MOST_TOLD, "more pair")
        return [*told[:MOST_TOLD], f"{rest} of records may be one module. Each has a warning."]
    return told


def _pairs(
    modules: Sequence[ModuleStatus], subjects: Mapping[int, Subject]
) -> Iterator[tuple[ModuleStatus, ModuleStatus]]:
    groups: dict[tuple[str, bool], list[ModuleStatus]] = defaultdict(list)
    for module in sorted(modules, key=lambda each: each.id):
        if not subjects[module.id].key.apart and (serial := _loosely(module.serial)):
            groups[serial, module.simulated].append(module)
    for (serial, _), group in groups.items():
        for one, other in combinations(group if len(group) <= MOST_ALIKE else (), 2):
            names = (population_key(each.vendor, each.part_number) for each in (one, other))
            akin = any(a and a == b for a, b in zip(*names, strict=True))
            both_polled = subjects[one.id].port and subjects[other.id].port
            if (akin or len(serial) >= TELLING_CHARACTERS) and not both_polled:
                yield one, other


def _loosely(serial: str) -> str:
    """Spreadsheets drop leading zeros, and people drop dashes and type O for 0."""
    return re.sub(r"[\W_]", "", serial.upper()).translate(_MISREAD).lstrip("0")
