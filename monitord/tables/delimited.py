"""CSV and its relatives."""

import csv
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from io import StringIO, TextIOWrapper
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from monitord.base.decoding import Encoding
from monitord.base.errors import InputError
from monitord.tables.cells import HEAD_ROWS, TOTAL, CellBlock, Cells, Lines
from monitord.tables.table import Notes

DELIMITERS = ",;\t|"
BLOCK_CHARACTERS = 1 << 19
MAX_BLOCK_CELLS = 1 << 19  # short rows under a wide header would otherwise fill the memory
MAX_LINE_CHARACTERS = 1 << 17
_LINE_END = ord("\n")
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")  # a terminal's, in output that was pasted
COMMENT = re.compile(r"\s*(#\s|```|#(group|datatype|default)$)")


@dataclass(frozen=True)
class Delimited:
    path: Path  # as the user named it
    source: Path  # where the bytes are
    encoding: Encoding
    name: str  # the delimiter
    notes: Notes

    def head(self) -> list[list[str]]:
        rows: list[list[str]] = []
        # Broken quoting is reported with the data: here it may only mean another delimiter.
        with self._open() as file, suppress(csv.Error):
            rows.extend(islice(self._records(self._lines(file), strict=False), HEAD_ROWS))
        return rows

    def blocks(self, skip: int, width: int) -> Iterator[CellBlock]:
        size = self.source.stat().st_size
        with self._open() as file:
            done = sum(1 for _ in islice(self._records(self._lines(file), strict=False), skip))
            while text := file.read(BLOCK_CHARACTERS):
                text += next(self._lines(file), "")
                if "\x1b" in text:
                    text = _COLOUR.sub("", text)
                plain = self._split_plain(text, width)
                for columns in [plain] if plain else self._split_any(text, file, done, width):
                    rows = np.arange(1, len(columns[0]) + 1) + done
                    done += len(rows)
                    yield CellBlock(
                        columns, rows, min(os.lseek(file.fileno(), 0, os.SEEK_CUR) / size, 1.0)
                    )

    @contextmanager
    def _open(self) -> Iterator[TextIOWrapper]:
        try:
            with open(self.source, encoding=self.encoding.codec, errors=self.encoding.errors) as f:
                yield f
        except UnicodeError:
            cause = f"not valid {self.encoding.codec}; name its encoding with --encoding"
            raise InputError(f"{self.path}: {cause}") from None

    def _lines(self, file: TextIOWrapper) -> Iterator[str]:
        while line := file.readline(MAX_LINE_CHARACTERS):
            if len(line) == MAX_LINE_CHARACTERS:
                cause = f"a line reaches the limit of {MAX_LINE_CHARACTERS:,} characters"
                raise InputError(f"{self.path}: {cause}; is it a table?")
            yield line

    def _records(self, lines: Iterator[str], strict: bool) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=self.name, skipinitialspace=True, strict=strict)

    def _split_plain(self, text: str, width: int) -> list[Cells] | None:
        """The quick way, where all rows are as wide as the header and no cell needs its quotes."""
        text = text if text.endswith("\n") else text + "\n"
        if '"' in text:
            if not self._quotes_are_needless(text):
                return None
            text = text.replace('"', "")
        data = np.frombuffer(text.encode(errors="surrogatepass"), np.uint8)
        line_ends = data == _LINE_END
        ends = np.flatnonzero(line_ends | (data == ord(self.name)))
        rows = np.count_nonzero(line_ends)
        if len(ends) != rows * width or not line_ends[ends[width - 1 :: width]].all():
            return None
        sizes = np.diff(ends, prepend=-1)
        return [_column(data, ends[index::width], sizes[index::width]) for index in range(width)]

    def _quotes_are_needless(self, text: str) -> bool:
        """Each pair encloses a whole cell, with no delimiter or line end in it."""
        text = text.replace("\n", self.name)
        pieces = text.split('"')
        if self.name in "".join(pieces[1::2]):
            return False
        opening = text.count(self.name + '"') + text.startswith('"')
        return 2 * opening == 2 * text.count('"' + self.name) == len(pieces) - 1

    def _split_any(
        self, text: str, file: TextIOWrapper, done: int, width: int
    ) -> Iterator[list[Cells]]:
        chunk = StringIO(text)
        rows: list[list[str]] = []
        try:  # a quoted cell may run on beyond the chunk
            for row in self._records(chain(chunk, self._lines(file)), strict=True):
                done += 1
                rows.append(row if len(row) == width else self._fit(row, width, done))
                at_end = chunk.tell() == len(text)
                if at_end or len(rows) * width >= MAX_BLOCK_CELLS:
                    yield list(zip(*rows, strict=True))
                    rows = []
                if at_end:
                    return
        except csv.Error as error:
            cause = f"a quotation mark is not closed, or stands inside a cell ({error})"
            raise InputError(f"{self.path}, row {done + 1}: {cause}") from None

    def _fit(self, row: list[str], width: int, number: int) -> list[str]:
        if not "".join(row).strip("\0\x1a \t") or COMMENT.match(row[0]):
            return [""] * width
        if re.fullmatch(TOTAL, row[0].strip().lower()):
            return [*row, *[""] * width][:width]
        if _is_sentence(row) and (len(row) < width or "".join(row[width:]).strip()):
            return [self.name.join(row)] + [""] * (width - 1)
        if "".join(row[width:]).strip():
            raise InputError(
                f"{self.path}, row {number}: {len(row)} cells under a header of {width}; "
                f"put quotation marks around a cell that holds {self.name!r}"
            )
        if len(row) < width:
            message = f"row {number} is shorter than the header; missing cells are read as blank"
            self.notes.add(message, "short rows")
        return row[:width] + [""] * (width - len(row))


def _column(data: NDArray[np.uint8], ends: NDArray[np.intp], sizes: NDArray[np.intp]) -> Lines:
    """Gathers cells from UTF-8. Each size includes the delimiter or line end that is at its end."""
    new_ends = np.cumsum(sizes) - 1
    places = np.repeat(ends - new_ends, sizes)
    places += np.arange(len(places))
    gathered = data.take(places)
    gathered[new_ends] = _LINE_END
    return Lines(gathered[:-1].tobytes().decode(errors="surrogatepass"), len(ends))


def _is_sentence(row: list[str]) -> bool:
    """A note beside the table, which its own commas have split."""
    has_figures = any(re.fullmatch(r"[\s\d.,:/+TZ-]*\d[\s.Z]*", cell) for cell in row)
    return not has_figures and bool(re.match(r"\W*[^\W\d][^ ]* +\S", row[0]))
