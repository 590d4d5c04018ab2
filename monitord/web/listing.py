"""Searches and pages long lists, so that a page is as quick with thousands as with eight."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

Row = TypeVar("Row")

ROWS = 100


@dataclass(frozen=True)
class Slice(Generic[Row]):
    rows: Sequence[Row]
    number: int
    pages: int
    first: int  # counted from 1
    total: int


def one_page(rows: Sequence[Row], number: int, size: int = ROWS) -> Slice[Row]:
    """A number out of range gives the nearest page: the list may have shrunk since."""
    pages = max(math.ceil(len(rows) / size), 1)
    number = min(max(number, 1), pages)
    start = (number - 1) * size
    return Slice(rows[start : start + size], number, pages, start + 1, len(rows))


def matching(rows: Sequence[Row], query: str, words_of: Callable[[Row], str]) -> Sequence[Row]:
    """The rows that hold every word of the query."""
    wanted = query.casefold().split()
    if not wanted:
        return rows
    texts = (words_of(row).casefold() for row in rows)
    return [row for row, text in zip(rows, texts, strict=True) if all(w in text for w in wanted)]
