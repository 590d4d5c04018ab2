"""Which hosts have seen a serial."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain
from urllib.parse import unquote

from monitord.fleet.sightings import HostView, Place, part_of
from monitord.readings.names import folded
from monitord.timeseries.lines import Tags, original_text, stored_text


def locate(pages: Sequence[Tags], earlier: Sequence[HostView], also: Iterable[str]) -> set[Place]:
    """Every sighting of these serials, and of those that were seen more than once."""
    listed = [_as_compared(tags.get("serials", "")) for tags in pages]
    views = [(folded(original_text(view.name[2])), view) for view in earlier if not view.name[3]]
    counts = Counter(chain(*listed, (serial for serial, _ in views)))
    wanted = {*map(folded, also), *(serial for serial, count in counts.items() if count > 1)}
    places = {view.place for serial, view in views if serial in wanted}
    for tags, serials in zip(pages, listed, strict=True):
        if not wanted.isdisjoint(serials):
            places |= {
                ((*part_of(tags), stored_text(unquote(spelled)), ""), tags["origin"])
                for serial, spelled in zip(serials, tags["serials"].split(), strict=True)
                if serial in wanted
            }
    return places


def _as_compared(serials: str) -> list[str]:
    if "%" in serials:
        return [folded(unquote(each)) for each in serials.split()]
    return serials.upper().split()  # the same for plain letters and digits, and much faster
