"""The spellings of a time.

A column has many times but few shapes (`0000-00-00 00:00`). Each shape is matched once, which
tells where its digits stand; NumPy then reads them for all rows of that shape together.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitord.tables.cells import Cells, as_lines, repeated_line

_MONTH_NAMES = (  # English, German, French, Spanish
    "january januar janvier enero jän",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_NAME = r"(?P<name>[^\W\d]{3,10})\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>0000|00(?![:.-]0))"  # in `Mar 14 10:00`, 10 is no year
_CLOCK = (
    r"(?P<hour>00?)(?:(?P<colon>[:.h-]?)(?P<minute>00)"
    r"(?:(?P=colon)(?P<second>00)(?:[.,:](?P<fraction>0+))?)?)?"
    r"(?: ?(?P<half>[ap])\.? ?m\.?)?"
)
_ZONE = (
    r"(?: ?(?P<zone>z|utc|[a-z]{1,4}[tzk]))?"
    r"(?: ?(?P<sign>[+-])(?P<offset_hour>00?)(?::?(?P<offset_minute>00))?(?: [a-z]{3,5}|\[.*\])?)?"
)
_UNTIL = r"(?: [-–] (?:[0/.-]{8,10} )?00?:00(?::00)?(?: ?[ap]m)?)?"  # a span is read as its start
_DATES = (
    r"(?P<year>0000)[-/.年] ?(?P<month>00?)[-/.月] ?(?P<day>00?)[日.]?",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
    r"(?P<one>00?)(?P<between>[-/.]) ?(?P<two>00?)(?P=between) ?(?P<three>0000|00)\.?",
    rf"{_DAY}[-/. ]*{_NAME}[-/, ]*{_YEAR}",
    rf"{_NAME}[-/ ]*{_DAY}[-/, ]+{_YEAR}",
    rf"(?P<year>0000)[-/ ]{_NAME}[-/ ](?P<day>00?)",
)
_SPELLINGS = (
    r"(?P<number>0+(?:[.,]0*)?|0[.,]0{9,}e\+?0+)",
    *(
        rf"{_WEEKDAY}{date}(?:(?:t|,? +(?:at |@ |- )?|[_:,-]){_CLOCK}{_ZONE}{_UNTIL}|z)?"
        for date in _DATES
    ),
    rf"{_WEEKDAY}{_NAME} +{_DAY} {_CLOCK}{_ZONE} (?P<year>0000)",  # as `date` prints it
    rf"{_CLOCK},? +{_DATES[2]}",
)
_TO_SHAPE = str.maketrans("123456789−", "000000000-")


@dataclass(frozen=True)
class Shape:
    """The cells of a column that are spelt alike."""

    indices: NDArray[np.intp]
    parts: dict[str, str]  # what the spelling has; empty if it is none that we know
    _spans: dict[str, tuple[int, int]]
    _characters: NDArray[np.uint32]
    _starts: NDArray[np.intp]

    def number(self, part: str, most_digits: int = 4) -> NDArray[np.int64]:
        """The value of a part in each cell; 0 where the spelling has no such part."""
        start, end = self._spans.get(part, (0, 0))
        values = np.zeros(len(self.indices), np.int64)
        for position in range(start, min(end, start + most_digits)):
            values = values * 10 + self._characters[self._starts + position] - ord("0")
        return values


def find_shapes(cells: Cells) -> Iterator[Shape]:
    lines = as_lines(cells)
    if not lines.isascii():
        lines = unicodedata.normalize("NFKC", lines)
    lines = lines.lower() + "\n"
    characters = np.frombuffer(lines.encode("utf-32-le", "replace"), np.uint32)
    starts = np.concatenate(([0], np.flatnonzero(characters == ord("\n"))[:-1] + 1))
    for shape, indices in _alike(lines.translate(_TO_SHAPE), len(starts)):
        match = _match(shape)
        parts = {name: text for name, text in match.groupdict().items() if text} if match else {}
        spans = {name: match.span(name) for name in parts} if match else {}
        yield Shape(indices, parts, spans, characters, starts[indices])


def _alike(lines: str, count: int) -> Iterator[tuple[str, NDArray[np.intp]]]:
    """Each distinct line, with the places where it stands."""
    if (only := repeated_line(lines, count)) is not None:
        yield only, np.arange(count)
        return
    each = lines.split("\n")[:-1]
    numbered = {line: number for number, line in enumerate(dict.fromkeys(each))}
    numbers = np.fromiter(map(numbered.__getitem__, each), np.intp, count)
    for line, number in numbered.items():
        yield line, np.flatnonzero(numbers == number)


def _match(shape: str) -> re.Match[str] | None:
    if len(shape) > 100:
        return None
    matches = (re.fullmatch(rf"[\s'\ufeff]*{spelling}[\s\0]*", shape) for spelling in _SPELLINGS)
    return next(filter(None, matches), None)


def month_number(name: str) -> int:
    """From a month's name or its start; 0 if there is no one such month."""
    months = [n for n, names in enumerate(_MONTH_NAMES, 1) if f" {name}" in f" {names}"]
    return months[0] if len(months) == 1 else 0
