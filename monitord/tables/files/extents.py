"""How much memory a workbook would take, found before it is loaded.

A sheet is held whole, from its first filled cell to its last. A few bytes can name a far cell, or
repeat a row a million times, so the size of the file says little.
"""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

from monitord.base.errors import InputError

MAX_UNPACKED_BYTES = 256 << 20
MAX_CELLS = 10_000_000
_ODS_WEIGHT = 3  # a cell of an ods sheet takes about this much more memory
_CHUNK_BYTES = 1 << 20
_PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)""")
_CELL = re.compile(rb"<(?:\w+:)?c[\s>/]")
_UNPLACED_CELL = re.compile(rb"<(?:\w+:)?c(?=[\s>/])(?![^<>]*\sr\s*=)")
_UNPLACED_ROW = re.compile(rb"<(?:\w+:)?row(?=[\s>/])(?![^<>]*\sr\s*=)")
_ROW_END = re.compile(rb"</(?:\w+:)?row>")
_STRING = re.compile(rb"<(?:\w+:)?si[\s>/]")
_STRING_USE = re.compile(rb"""t=["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d{1,9})""")


def check_extent(path: Path, source: Path) -> None:
    """Raises InputError if the workbook is too large, and ValueError if it is damaged."""
    tally = _CellCount(path)
    if not zipfile.is_zipfile(source):
        tally.add(0, source.stat().st_size)
        return
    with zipfile.ZipFile(source) as archive:
        _CellCount(path).add(0, sum(member.file_size for member in archive.infolist()))
        strings = [
            len(string)
            for name in archive.namelist()
            if name.lower().endswith("sharedstrings.xml")
            for string in _STRING.split(archive.read(name))[1:]
        ]
        for name in archive.namelist():
            if name == "content.xml":
                _OpenDocument(tally).measure(_chunks(archive, name))
            elif re.search(r"sheets/[^/]+\.xml$", name):
                _measure_xlsx(_chunks(archive, name), strings, tally)


class _CellCount:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._cells = self._bytes = 0

    def add(self, cells: int, text_bytes: int, extent: str = "") -> None:
        self._cells += cells
        self._bytes += text_bytes
        if self._cells > MAX_CELLS:
            cause = f"a sheet reaches {extent}, beyond the limit of what can be held in memory"
        elif self._bytes > MAX_UNPACKED_BYTES:
            cause = f"the workbook is beyond the limit of {MAX_UNPACKED_BYTES >> 20} MiB unpacked"
        else:
            return
        raise InputError(f"{self._path}: {cause}; save the table as CSV")


def _chunks(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """Each ends with a row, where there is one."""
    rest = b""
    with archive.open(name) as member:
        while chunk := member.read(_CHUNK_BYTES):
            rows, end, rest = (rest + chunk).rpartition(b"row>")
            if not end:
                rows, rest = rest, b""
            yield rows + end
    yield rest


def _measure_xlsx(chunks: Iterator[bytes], strings: list[int], tally: _CellCount) -> None:
    """The size that a sheet declares may be missing or untrue, so its cells are looked at."""
    rows = columns = written = counted = 0
    letters = b""
    for chunk in chunks:
        if places := _PLACE.findall(chunk):
            names, numbers = map(set, zip(*places, strict=True))
            letters = max(letters, *map(bytes.upper, names), key=lambda name: (len(name), name))[:9]
            rows = max(rows, *(int(number[:12]) for number in numbers))
        columns = max(columns, sum((c - 64) * 26**n for n, c in enumerate(letters[::-1])))
        rows += len(_UNPLACED_ROW.findall(chunk))
        if _UNPLACED_CELL.search(chunk):
            columns = max(columns, *(len(_CELL.findall(row)) for row in _ROW_END.split(chunk)))
        written += len(_CELL.findall(chunk))
        uses = map(int, _STRING_USE.findall(chunk))
        cells = max(rows * columns, written)
        extent = f"cell {letters.decode()}{rows}" if letters else f"row {rows:,}"
        tally.add(cells - counted, sum(strings[n] for n in uses if n < len(strings)), extent)
        counted = cells


class _OpenDocument:
    """Empty rows and cells that repeat to the sheet's edge are usual, and cost nothing."""

    def __init__(self, tally: _CellCount) -> None:
        self._tally = tally
        self._rows = self._column = self._width = self._counted = 0
        self._row_repeats = self._cell_repeats = 1

    def measure(self, chunks: Iterator[bytes]) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.CharacterDataHandler = lambda text: self._add_text(len(text))
        try:
            for chunk in chunks:
                parser.Parse(chunk)
        except expat.ExpatError as error:
            raise ValueError(error) from None

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._rows = self._width = self._counted = 0
        elif tag == "table:table-row":
            self._row_repeats = max(int(attributes.get("table:number-rows-repeated", 1)), 1)
            self._rows, self._column = self._rows + self._row_repeats, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._cell_repeats = max(int(attributes.get("table:number-columns-repeated", 1)), 1)
            self._column += self._cell_repeats
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                self._width = max(self._width, self._column)
                cells, extent = self._rows * self._width * _ODS_WEIGHT, f"row {self._rows:,}"
                self._tally.add(cells - self._counted, 0, extent)
                self._counted = cells
                self._add_text(sum(map(len, attributes.values())) // 2)
        elif tag == "text:s":
            self._add_text(max(int(attributes.get("text:c", 1)), 1))

    def _add_text(self, length: int) -> None:
        self._tally.add(0, length * self._row_repeats * self._cell_repeats)
