"""How many of each component: from words such as `connector=4`, and from a table."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

from monitord.base.errors import InputError
from monitord.life.handbooks import optoelectronic, photonic
from monitord.life.handbooks.tables import known_name
from monitord.tables.reader import Column, Table

COLUMNS = (
    Column("component", "text", required=True),
    Column("count", aliases=("quantity", "qty")),
)
LARGEST_COUNT = 1e9


def count_components(handbook: str, words: Iterable[str], table: Table | None) -> dict[str, float]:
    """A component that is named twice is counted twice."""
    counts: dict[str, float] = defaultdict(float)
    for name, count in [*_from_words(handbook, words), *_from_table(handbook, table)]:
        if count:
            counts[name] += count
    if not counts:
        raise InputError("no components; name some, like transmitter=4 receiver=4, or give --parts")
    return dict(counts)


def _from_words(handbook: str, words: Iterable[str]) -> Iterator[tuple[str, float]]:
    for word in words:
        name, equals, number = word.partition("=")
        try:
            count = float(number) if equals else 1.0
        except ValueError:
            count = math.nan
        if not 0 <= count <= LARGEST_COUNT:
            raise InputError(f"{word!r} has no usable count; write it like connector=4")
        try:
            yield _component(handbook, name), count
        except ValueError as error:
            raise InputError(str(error)) from None


def _from_table(handbook: str, table: Table | None) -> Iterator[tuple[str, float]]:
    if table is None:
        return
    for index, name in enumerate(table["component"]):
        count = float(table["count"][index]) if "count" in table else 1.0
        if not 0 <= count <= LARGEST_COUNT:
            raise table.refuse(index, "count", "give a number, 0 or more")
        try:
            yield _component(handbook, name), count
        except ValueError as error:
            raise table.refuse(index, "component", str(error)) from None


def _component(handbook: str, name: str) -> str:
    names = {
        "photonic": photonic.component_names(),
        "optoelectronic": optoelectronic.component_names(),
    }
    own = names.pop(handbook.removesuffix("-217"))
    other_handbook, others = names.popitem()
    try:
        return known_name(own, name, "component")
    except ValueError:
        if name.lower() == "transceiver":
            raise ValueError(
                "there is no transceiver model; add a transmitter and a receiver for each lane"
            ) from None
        if name.lower() in others:
            raise ValueError(f"{name!r} needs --handbook {other_handbook}") from None
        if "." in name:
            raise ValueError(f"unknown component {name!r}; a file goes after --parts") from None
        raise
