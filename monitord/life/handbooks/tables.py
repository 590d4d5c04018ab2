"""Reads the handbooks' tables from config/handbooks, and looks names up in them."""

from collections.abc import Mapping
from importlib.resources import files
from typing import TypeVar

import msgspec

from monitord.errors import suggestion

T = TypeVar("T")

MILLION_HOURS = 1e6  # both handbooks give failures per 10⁶ hours


def load_tables(name: str, kind: type[T]) -> T:
    text = (files("monitord.config") / "handbooks" / f"{name}.toml").read_bytes()
    return msgspec.toml.decode(text, type=kind)


def look_up(table: Mapping[str, T], name: str, what: str) -> T:
    """The entry for a name that a user gave. Raises ValueError."""
    try:
        return table[name]
    except KeyError:
        raise ValueError(f"unknown {what} {name!r}; {suggestion(name, table)}") from None


def quality_factor(classes: Mapping[str, float], quality: str | float | None) -> float:
    """πQ of a named class; a number is πQ itself, and the default is 1."""
    if isinstance(quality, str):
        return look_up(classes, quality, "quality class")
    return 1.0 if quality is None else quality
