"""When two spellings of a vendor, a part number or a serial mean the same."""

import re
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
    return _tidy(text).upper()


@lru_cache(maxsize=4096)
def folded_vendor(vendor: str) -> str:
    """The form in which vendors are compared: "Finisar Corp." and "FINISAR" are "finisar"."""
    vendor = _tidy(vendor)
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


def _tidy(text: str) -> str:
    text = text.strip(_PADDING)
    return "" if text.lower() in _PLACEHOLDERS else text
