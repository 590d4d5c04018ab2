"""Errors that are shown to the user as they are: the place, the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class MonitordError(Exception):
    """The work failed."""

    exit_code = 1


class InputError(MonitordError):
    """A file, an option or a value is wrong."""

    exit_code = 2


class DeviceError(MonitordError):
    """A device gave no usable answer. Trying again later may work."""


class BusError(DeviceError):
    """A whole bus is stuck or gone, so its other ports are not worth trying in this round."""


class UntrustedReadError(DeviceError):
    """A module answered, but with bytes that cannot be believed. The reading is dropped."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them."""
    names = {name.lower(): name for name in sorted(known)}
    if nearest := get_close_matches(word.lower(), names, n=1):
        return f"did you mean {names[nearest[0]]!r}?"
    return f"use one of {', '.join(names.values())}"
