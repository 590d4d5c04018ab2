"""All that `fleet` reads of every host, in a packed series for each part.

Serials and dates are tags: they change only when a module comes, goes or fails.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple
from urllib.parse import quote

from monitord.base.units import iso_time
from monitord.life.service import ServiceChange
from monitord.store.subjects import Key
from monitord.timeseries.lines import Tags
from monitord.timeseries.packing import packed_body
from monitord.timeseries.schema import LOT_FIELDS, PART_FIELDS

# These keep a tag under 4 KiB, and a page's points within a second.
MODULES_PER_PAGE, SERIAL_BYTES_PER_PAGE = 100, 3000


class InventoryEntry(NamedTuple):
    """One module."""

    tags: Tags  # those that a page's modules share
    key: Key
    date_code: str
    changes: Sequence[ServiceChange]
    fields: Mapping[str, float]


def inventory_lines(entries: Sequence[InventoryEntry]) -> Iterator[str]:
    """Give the oldest first, so that a new module changes only the last page of its part."""
    groups: dict[object, list[InventoryEntry]] = defaultdict(list)
    for entry in entries:
        groups[frozenset(entry.tags.items())].append(entry)
    pages = [each for group in groups.values() for each in enumerate(_pages(group))]
    for number, page in pages:
        lots: dict[str, list[InventoryEntry]] = defaultdict(list)
        for entry in sorted(filter(lambda e: e.date_code, page), key=lambda e: e.date_code):
            lots[_as_word(entry.date_code)].append(entry)
        tags = page[0].tags | _days(page) | {"page": str(number), "date_codes": " ".join(lots)}
        tags["serials"] = " ".join(filter(None, map(_serial, page)))
        numbers = [len(pages), len(page), *_sums(page, PART_FIELDS)]
        numbers += [each for lot in lots.values() for each in _sums(lot, LOT_FIELDS)]
        yield packed_body("inventory", tags, numbers)


def _pages(entries: Sequence[InventoryEntry]) -> Iterator[Sequence[InventoryEntry]]:
    start = size = 0
    for end, entry in enumerate(entries):
        size += (own := len(_serial(entry)) + 1)
        if end > start and (end - start == MODULES_PER_PAGE or size > SERIAL_BYTES_PER_PAGE):
            yield entries[start:end]
            start, size = end, own
    yield entries[start:]


def _serial(entry: InventoryEntry) -> str:
    """Blank if it says nothing of which module it is on another host."""
    return "" if entry.key.apart else _as_word(entry.key.serial)


def _as_word(text: str) -> str:
    return quote(text, safe="", errors="replace")


def _sums(entries: Sequence[InventoryEntry], names: Sequence[str]) -> list[float]:
    return [sum(entry.fields[name] for entry in entries) for name in names]


def _days(page: Sequence[InventoryEntry]) -> Tags:
    days: dict[str, Counter[str]] = {"joined": Counter(), "failed": Counter()}
    for change in (change for entry in page for change in entry.changes):
        day = iso_time(change.time_s * 1000)[:10]
        days["joined"][day] += round(change.joined)
        days["failed"][day] += round(change.failures)
    days["left"] = -days["joined"]
    return {name: " ".join(sorted(each.elements())) for name, each in days.items()}
