"""What each standard's `identify` gives: the identity, the reads of one poll, and their parser."""

from collections.abc import Callable

from msgspec import Struct

from monitord.drivers.transport.memory import Span
from monitord.readings.sighting import Identity, Reading


class ModuleChangedError(Exception):
    """What was learnt at insertion no longer holds, so the module must be identified again."""


class Decoder(Struct, frozen=True, kw_only=True):
    """A poll reads `spans` in order, and then `label` to see that they came from this module."""

    identity: Identity
    spans: tuple[Span, ...]
    parse: Callable[[bytes], Reading | None]  # takes the bytes of all `spans`, joined
    # The first span starts with these bytes. It is checked before anything else is read or
    # selected, since another kind of module keeps its latched flags elsewhere.
    lead: bytes
    label: Span  # from the identifier to the date code
    label_bytes: bytes
    missing: tuple[Span, ...] = ()  # advertised but not readable; each poll tries them again


def no_reading(_data: bytes) -> None:
    """The parser for a module without diagnostics."""
