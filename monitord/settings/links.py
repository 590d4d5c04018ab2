"""The `[[link]]` tables of the configuration."""

from collections.abc import Iterable
from typing import Annotated

from msgspec import Meta, Struct

from monitord.readings.quantities import MAX_LANES

Lane = Annotated[int, Meta(ge=1, le=MAX_LANES)]


class LinkSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    ends: tuple[str, str]  # ports, named as `status` names them
    first_lanes: tuple[Lane, Lane] = (1, 1)  # where a breakout's leg begins, at each end

    def __post_init__(self) -> None:
        if self.ends[0] == self.ends[1] or not all(end.strip() for end in self.ends):
            raise ValueError('name two ports, as in ends = ["leaf1:Ethernet1", "cage3"]')


def check_links(links: Iterable[LinkSettings]) -> None:
    """Raises ValueError."""
    taken: set[tuple[str, int]] = set()
    for link in links:
        for port, lane in zip(link.ends, link.first_lanes, strict=True):
            if (port, lane) in taken:
                raise ValueError(
                    f"two links begin at lane {lane} of {port!r}; "
                    "give each leg of a breakout its own 'first_lanes'"
                )
            taken.add((port, lane))
