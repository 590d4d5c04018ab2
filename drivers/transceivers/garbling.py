"""Tells a label with flipped bits from another module's, by its checksums."""

import re

from monitord.readings.sighting import Identity

MOST_FLIPS = 8
_WRONG_CHECKSUM = re.compile(r"wrong checksum at (?:A0h|page 00h|table 01h) .*0x(..), not 0x(..)")
_FIELD_BYTES = 16


def has_wrong_checksum(identity: Identity) -> bool:
    return any(map(_WRONG_CHECKSUM.match, identity.warnings))


def nearly_equal(one: bytes, other: bytes) -> bool:
    flips = (int.from_bytes(one) ^ int.from_bytes(other)).bit_count()
    return len(one) == len(other) and flips <= MOST_FLIPS


def is_garbled(seen: Identity, known: Identity) -> bool:
    """Its names differ in a few bits, and its checksums are still those of the known label."""
    ours, theirs = _names(seen), _names(known)
    # Text does not tell a space from a NUL, so each may be 32 more than its byte.
    modulus = 32 if [each == 32 for each in ours] != [each == 32 for each in theirs] else 256
    explained = (sum(ours) - _excess(seen) - sum(theirs) + _excess(known)) % modulus == 0
    return has_wrong_checksum(seen) and explained and nearly_equal(ours, theirs)


def _excess(identity: Identity) -> int:
    """By how much the label's bytes add up to more than its checksums say."""
    found = filter(None, map(_WRONG_CHECKSUM.match, identity.warnings))
    return sum(int(each[2], 16) - int(each[1], 16) for each in found)


def _names(identity: Identity) -> bytes:
    return b"".join(
        re.sub(r"\\x([0-9a-f]{2})", lambda escape: chr(int(escape[1], 16)), name)
        .encode("latin-1", "replace")
        .ljust(_FIELD_BYTES)
        for name in (identity.vendor, identity.part_number, identity.serial)
    )
