"""Reads the handbooks' tables from config/handbooks, and looks names up in them."""

import re
from collections.abc import Iterable, Mapping
from importlib.resources import files
from typing import TypeVar

import msgspec

from monitord.base.errors import suggestion

T = TypeVar("T")

LONGEST_REMEDY = 160
MILLION_HOURS = 1e6  # both handbooks give failures per 10⁶ hours


def load_tables(name: str, kind: type[T]) -> T:
    text = (files("monitord.config") / "handbooks" / f"{name}.toml").read_bytes()
    return msgspec.toml.decode(text, type=kind)


def known_name(names: Iterable[str], name: str, what: str) -> str:
    """The name that a user meant, whatever its case and punctuation. Raises ValueError."""
    by_letters = {_letters(known): known for known in names}
    if _letters(name) not in by_letters:
        remedy = suggestion(name, by_letters.values())
        if len(remedy) > LONGEST_REMEDY:
            remedy = "--list shows the names"
        raise ValueError(f"unknown {what} {name!r}; {remedy}")
    return by_letters[_letters(name)]


def _letters(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.lower())


def look_up(table: Mapping[str, T], name: str, what: str) -> T:
    """The entry for a name that a user gave. Raises ValueError."""
    return table[name if name in table else known_name(table, name, what)]


def quality_factor(classes: Mapping[str, float], quality: str | float | None) -> float:
    """πQ of a named class; a number is πQ itself, and the default is 1."""
    if isinstance(quality, str):
        return look_up(classes, quality, "quality class")
    return 1.0 if quality is None else quality
