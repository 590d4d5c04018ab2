"""When two spellings of a vendor, a part number or a serial mean the same."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

VENDOR_FIELD_CHARACTERS = 16  # an EEPROM cuts a longer name short

_PADDING = " \t\r\n\0\xa0\xff"
# What switches and spreadsheets put where they know nothing.
_PLACEHOLDERS = {"n/a", "none", "null", "unknown", "unspecified", "not available", "-", "--"}
_COMPANY_SUFFIXES = (
    *("inc", "incorporated", "corp", "corporation", "co", "company", "ltd", "limited", "llc"),
    *("gmbh", "ag", "sa", "bv", "nv", "ab", "plc", "kk", "pte", "pty", "spa", "srl"),
    *("tech", "technology", "technologies", "industries", "systems", "networks"),
)


class Names(NamedTuple):
    vendor: str
    part_number: str
    serial: str


def tidy_names(vendor: str, part_number: str, serial: str) -> Names:
    """As they are shown and stored: without padding, and blank where the source knows nothing."""
    return Names(_tidy(vendor), _tidy(part_number), _tidy(serial))


def folded(text: str) -> str:
    """The form in which part numbers and serials are compared."""
    return unicodedata.normalize("NFKC", _tidy(text)).upper()  # full-width letters too


@lru_cache(maxsize=4096)
def folded_vendor(vendor: str) -> str:
    """The form in which vendors are compared: "Finisar Corp." and "FINISAR" are "finisar"."""
    vendor = folded(vendor)
    words = re.findall(r"[^\W_]+", re.sub(r"\b(\w)\.", r"\1", vendor.casefold()))
    cut_short = len(vendor) == VENDOR_FIELD_CHARACTERS and len(words) > 1
    if cut_short and any(suffix.startswith(words[-1]) for suffix in _COMPANY_SUFFIXES):
        words.pop()
    while len(words) > 1 and words[-1] in _COMPANY_SUFFIXES:
        words.pop()
    return "".join(words) or vendor


def population_key(vendor: str, part_number: str) -> tuple[str, str]:
    """Equal for all spellings of one vendor's part number."""
    return folded_vendor(vendor), folded(part_number)


class Spellings:
    """Sorts the spellings of vendors and part numbers into populations, and names each.

    Modules whose source gives no vendor join the only vendor that has their part number.
    """

    def __init__(self, modules: Mapping[tuple[str, str], int]) -> None:
        """How many modules have each spelling."""
        self._names: dict[tuple[str, str], tuple[str, str]] = {}
        self._vendors: dict[str, set[str]] = defaultdict(set)
        for spelling in sorted(modules, key=lambda each: (-modules[each], each)):
            vendor, part_number = key = population_key(*spelling)
            self._names.setdefault(key, spelling)
            if vendor and part_number and modules[spelling]:
                self._vendors[part_number].add(vendor)

    def key(self, vendor: str, part_number: str) -> tuple[str, str]:
        vendor, part_number = population_key(vendor, part_number)
        if not vendor and len(vendors := self._vendors.get(part_number, set())) == 1:
            (vendor,) = vendors
        return vendor, part_number

    def name(self, key: tuple[str, str]) -> tuple[str, str]:
        """The spelling that most of a population's modules have."""
        return self._names.get(key, key)


def _tidy(text: str) -> str:
    text = text.strip(_PADDING)
    return "" if text.lower() in _PLACEHOLDERS else text
