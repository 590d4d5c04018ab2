"""Saved memory: binary, or a listing by ethtool, i2cdump, hexdump, xxd, sfputil or a router."""

import os
import re
from itertools import takewhile
from typing import BinaryIO

from monitord.base.errors import InputError
from monitord.drivers.transport.eeprom_file import is_kernel_file
from monitord.drivers.transport.memory import A0H, A2H, Read, Span, read_image

LARGEST_DUMP_BYTES = 1_000_000

_BYTE = r"(?:[0-9a-f]{2}|XX)"  # i2cdump prints XX for a byte that it could not read
_OFFSET = r"\s*(?:0x)?(?P<offset>[0-9a-f]{2,8})"
_ROW = re.compile(
    rf"{_OFFSET}(?::\s*|\s+)(?P<bytes>{_BYTE}(?:\s{{1,2}}{_BYTE}){{0,15}})(?=\s|$)(?P<rest>.*)",
    re.I,
)
_XXD_ROW = re.compile(
    rf"{_OFFSET}: (?P<bytes>[0-9a-f]{{4}}(?: [0-9a-f]{{4}}){{0,7}})(?P<rest>  .*|)", re.I
)
_END = re.compile(r"\s*(?P<offset>[0-9a-f]{6,8})(?P<bytes>)(?P<rest>)\s*", re.I)
_COLOUR = re.compile(r"\x1b\[[0-9;]*[mK]")
_GUTTER = re.compile(r"\s*|\s+\|.*|\s{2,}.*")
_SFPUTIL_PAGE = re.compile(r"(?:lower|upper) page ([0-9a-f]{1,2})h(?:.*bank ([0-3]))?", re.I)
_ETHTOOL_PAGE = re.compile(r"ethtool .*\bpage (0x[0-9a-f]{1,2}|[1-9]\d?|0)\b(?:.*bank ([0-3]))?")
_SECOND_ADDRESS = re.compile(
    r"A2h dump(?:.*page ([0-9a-f]{1,2})h)?|(?:ethtool|i2cdump|2-wire device address) .*0x51", re.I
)
_FIRST_ADDRESS = re.compile(r"A0h dump|ethtool |i2cdump |2-wire device address", re.I)
_JUNOS_GAP = re.compile(r"(?<= [0-9a-f]{2}) +[.-] +(?=[0-9a-f]{2} [0-9a-f]{2}\b)", re.I)
_JUNOS_ROW = re.compile(r"\s*(?:Address )?(0x[0-9a-f]{2}:.*)", re.I)
_ROUTEROS_LABEL = re.compile(r"^\s*eeprom: +(?=0000:)", re.I)
_SFP_IDENTIFIERS = (0x02, 0x03, 0x0B)


def open_dump(file: BinaryIO) -> tuple[Read, bool]:
    """Reads from an open file, and whether they reach a live module.

    A driver's file is read only where needed, as reading it all would clear the module's flags.
    """
    if os.path.isfile(getattr(file, "name", "")) and is_kernel_file(file.fileno()):
        return lambda span: os.pread(file.fileno(), span.length, span.flat.start), True
    return read_dump(file.read(LARGEST_DUMP_BYTES + 1)), False


def read_dump(content: bytes) -> Read:
    """Reads from a dump of any kind. Raises InputError, which does not name the file."""
    if len(content) > LARGEST_DUMP_BYTES:
        raise InputError(
            f"over {LARGEST_DUMP_BYTES:,} bytes, which is too large for an EEPROM dump"
        )
    # A listing is ASCII, so dropping NULs and byte-order marks undoes UTF-16 and UTF-32.
    text = content.replace(b"\0", b"").decode(errors="ignore").replace("\ufeff", "")
    lines = re.split(r"\r\n?|\n", _COLOUR.sub("", text))
    is_routeros = any(map(_ROUTEROS_LABEL.match, lines))
    lines = list(map(_plain_row, lines))
    if any(_is_full_row(line) for line in lines):
        listing = _Listing(lines)
        if is_routeros:
            listing.move_diagnostics()
        return listing.read
    if len(text) > len(content) / 2 - 2 and text and "".join(text.split()).isprintable():
        raise InputError(
            "text with no rows of hex bytes; "
            "save the module with 'ethtool -m INTERFACE hex on' or 'hexdump -C'"
        )
    return read_image(content)


def _plain_row(line: str) -> str:
    """Without the label that RouterOS puts before a row, or the marks that Junos puts in it."""
    if junos := _JUNOS_ROW.fullmatch(line):
        return _JUNOS_GAP.sub(" ", junos[1], count=3)
    return _ROUTEROS_LABEL.sub("", line)


def _match_row(line: str) -> re.Match[str] | None:
    return _ROW.fullmatch(line) or _XXD_ROW.fullmatch(line)


def _cells(row: re.Match[str]) -> list[str]:
    return re.findall(_BYTE, row["bytes"], re.I)


def _is_full_row(line: str) -> bool:
    row = _match_row(line)
    return row is not None and len(_cells(row)) == 16


class _Listing:
    """Rows of hex bytes, in sections whose headings may name an address, a page and a bank."""

    def __init__(self, lines: list[str]) -> None:
        self._memory: dict[int, int] = {}  # by place in the flat layout
        self._address, self._page, self._bank = A0H, 0, 0
        self._next: int | None = None  # the offset that would continue this section
        self._last_row: list[str] = []
        self._repeating = False
        for number, line in enumerate(lines, start=1):
            try:
                self._take(line)
            except InputError as error:
                raise InputError(f"line {number}: {error}") from None
        if 0 not in self._memory:
            raise InputError("byte 0 is missing or unread; dump the module from offset 0")

    def read(self, span: Span) -> bytes:
        places = range(span.flat.start, span.flat.stop)
        return bytes(self._memory[at] for at in takewhile(self._memory.__contains__, places))

    def move_diagnostics(self) -> None:
        """RouterOS lists 256 bytes of an SFP: the lower half of A0h, then that of A2h."""
        if self._memory[0] in _SFP_IDENTIFIERS and max(self._memory) < 256:
            self._memory = {at + 128 * (at >= 128): byte for at, byte in self._memory.items()}

    def _take(self, line: str) -> None:
        if row := _match_row(line) or (self._repeating and _END.fullmatch(line)):
            self._take_row(row)
        elif line.strip() == "*":  # hexdump's mark for repeats of the row above
            self._repeating = True
        elif page := _SFPUTIL_PAGE.search(line):
            self._begin(A0H, int(page[1], 16), int(page[2] or 0))
        elif second := _SECOND_ADDRESS.search(line):
            self._begin(A2H, int(second[1] or "0", 16))
        elif page := _ETHTOOL_PAGE.search(line):
            self._begin(A0H, int(page[1], 0), int(page[2] or 0))
        elif _FIRST_ADDRESS.search(line):
            self._begin(A0H, 0)

    def _begin(self, address: int, page: int, bank: int = 0) -> None:
        self._address, self._page, self._bank, self._next = address, page, bank, None

    def _take_row(self, row: re.Match[str]) -> None:
        offset, cells = int(row["offset"], 16), _cells(row)
        if offset > LARGEST_DUMP_BYTES:
            raise InputError(f"offset {offset:#x} is beyond any module's memory")
        if len(cells) < 16 and not _GUTTER.fullmatch(row["rest"]):
            raise InputError(f"{row['rest'].split()[0][:20]!r} is not a hex byte")
        if self._repeating and self._last_row and self._next is not None:
            while self._next < offset:
                self._store(self._next, self._last_row[: offset - self._next])
        elif offset == 0 and self._next == 256 and self._memory.get(0) in _SFP_IDENTIFIERS:
            self._begin(A2H, 0)  # two runs of i2cdump, one for each address
        elif self._next is not None and offset != self._next:
            raise InputError(
                f"offset {offset:#x} where {self._next:#x} was due; a row is cut or missing, "
                "or a page lacks a heading such as 'Upper page 11h'"
            )
        self._repeating, self._last_row = False, cells
        self._store(offset, cells)

    def _store(self, offset: int, cells: list[str]) -> None:
        page = self._page if offset >= 128 else 0
        bank = self._bank if page >= 0x10 else 0
        start = Span(offset, len(cells), page, bank=bank, address=self._address).flat.start
        for at, cell in enumerate(cells, start):
            value = None if cell.upper() == "XX" else int(cell, 16)
            if value is not None and self._memory.setdefault(at, value) != value:
                raise InputError(
                    f"offset {offset:#x} is listed again with other bytes; give one module a file"
                )
        self._next = offset + len(cells)
