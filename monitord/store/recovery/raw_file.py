"""Reads rows from the bytes of an SQLite file, by https://www.sqlite.org/fileformat2.html.

SQLite itself stops at the first damaged page, and cannot reach the sound pages below one.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

USUAL_PAGE_BYTES = 1024
_INDEX_INTERIOR, _TABLE_INTERIOR, _INDEX_LEAF, _TABLE_LEAF = 2, 5, 10, 13
_IN_A_TREE = (0, 1, 5)  # by the pointer map; 0 where that is itself lost
_INTEGER_BYTES = (0, 1, 2, 3, 4, 6, 8)
_MALFORMED = (ValueError, IndexError, struct.error)

Row = tuple[int | None, list[Any]]  # its rowid, where it has one, and its values


@dataclass
class Walk:
    """What could not be read of one tree."""

    lost_rows: set[int] = field(default_factory=set)
    broken: bool = False  # rows may be missing whose number is unknown


class RawFile:
    def __init__(self, file: BinaryIO, log: Path) -> None:
        self._file, header = file, file.read(100).ljust(100, b"\0")
        size = int.from_bytes(header[16:18])
        self._size = size if size >= 512 and size.bit_count() == 1 else USUAL_PAGE_BYTES
        self._logged = _committed_pages(log, self._size)
        self._count = max([file.seek(0, 2) // self._size, *self._logged])
        self._seen: set[int] = set()
        header = self._page(1)
        self.has_header = header.startswith(b"SQLite format 3\0")
        self.version, self.application = struct.unpack_from(">i4xI", header, 60)
        self._first_free = int.from_bytes(header[32:36])

    def rows(self, root: int, walk: Walk) -> Iterator[Row]:
        """Of a table or an index. No page is given twice, to this tree or to another."""
        waiting = [root]
        while waiting:
            number = waiting.pop()
            page, start = self._page(number), 100 * (number == 1)
            kind = page[start]
            if number in self._seen or kind not in (2, 5, 10, 13):
                walk.broken = True
                continue
            self._seen.add(number)
            interior = kind in (_INDEX_INTERIOR, _TABLE_INTERIOR)
            if interior:
                waiting.append(int.from_bytes(page[start + 8 : start + 12]))
            first = start + (12 if interior else 8)
            end = min(first + 2 * int.from_bytes(page[start + 3 : start + 5]), self._size)
            for (at,) in struct.iter_unpack(">H", page[first:end]):
                if interior:
                    waiting.append(int.from_bytes(page[at : at + 4]))
                if kind != _TABLE_INTERIOR and (row := self._row(page, kind, at, walk)):
                    yield row

    def loose_leaves(self) -> Iterator[list[Row]]:
        """The rows of each page that is in use, but that no tree read so far has led to."""
        free = self._free_pages()
        for number in range(2, self._count + 1):
            loose = number not in self._seen and number not in free and self._in_a_tree(number)
            if loose and self._page(number)[0] == _TABLE_LEAF:
                rows = list(self.rows(number, Walk()))
                self._seen.remove(number)
                yield rows

    def _page(self, number: int) -> bytes:
        if number in self._logged:
            return self._logged[number]
        if not 1 <= number <= self._count:
            return bytes(self._size)
        try:
            self._file.seek((number - 1) * self._size)
            return self._file.read(self._size).ljust(self._size, b"\0")
        except OSError:  # a bad sector
            return bytes(self._size)

    def _row(self, page: bytes, kind: int, at: int, walk: Walk) -> Row | None:
        rowid = None
        try:
            length, at = _varint(page, at + 4 * (kind == _INDEX_INTERIOR))
            if kind == _TABLE_LEAF:
                rowid, at = _varint(page, at)
            return rowid, _values(self._payload(page, at, length, in_table=kind == _TABLE_LEAF))
        except _MALFORMED:
            walk.broken |= not rowid
            walk.lost_rows.update([rowid] if rowid else [])
            return None

    def _payload(self, page: bytes, at: int, length: int, *, in_table: bool) -> bytes:
        size = self._size
        most = size - 35 if in_table else (size - 12) * 64 // 255 - 23
        if length <= most:
            return page[at : at + length]
        if length > self._count * size:
            raise ValueError("longer than the file")
        least = (size - 12) * 32 // 255 - 23
        local = least + (length - least) % (size - 4)
        local = local if local <= most else least
        payload, link = bytearray(page[at : at + local]), page[at + local : at + local + 4]
        while len(payload) < length:
            if not (number := int.from_bytes(link)):
                raise ValueError("its overflow pages end early")
            page = self._page(number)
            link = page[:4]
            payload += page[4:]
        return bytes(payload[:length])

    def _free_pages(self) -> set[int]:
        """They still hold rows that were deleted."""
        free, trunk = set(), self._first_free
        while trunk and trunk not in free:
            free.add(trunk)
            trunk, count, *leaves = struct.unpack(f">{self._size // 4}I", self._page(trunk))
            free.update(leaves[:count])
        return free

    def _in_a_tree(self, number: int) -> bool:
        after_map = (number - 2) % (self._size // 5 + 1)
        return bool(after_map) and self._page(number - after_map)[5 * after_map - 5] in _IN_A_TREE


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    return int.from_bytes((value << 8 | data[at + 8]).to_bytes(8), signed=True), at + 9


def _values(record: bytes) -> list[Any]:
    header_end, at = _varint(record, 0)
    values: list[Any] = []
    start = header_end
    while at < header_end:
        kind, at = _varint(record, at)
        width = _INTEGER_BYTES[kind] if kind < 7 else 8 if kind == 7 else max(kind - 12, 0) // 2
        data, start = record[start : start + width], start + width
        if kind >= 12:
            values.append(data.decode(errors="replace") if kind % 2 else data)
        elif kind == 7:
            values += struct.unpack(">d", data)
        else:
            values.append({0: None, 8: 0, 9: 1}.get(kind, int.from_bytes(data, signed=True)))
    if start != len(record):
        raise ValueError("its values do not fill it")
    return values


def _committed_pages(path: Path, size: int) -> dict[int, bytes]:
    """The write-ahead log's newer versions of pages, up to its last whole transaction."""
    log = path.read_bytes() if path.is_file() else b""
    pages: dict[int, bytes] = {}
    if len(log) < 32 or int.from_bytes(log[8:12]) != size:
        return pages
    pairs = ">II" if log[3] & 1 else "<II"
    sums, waiting = struct.unpack_from(">II", log, 24), {}
    for at in range(32, len(log) - 23 - size, 24 + size):
        page = log[at + 24 : at + 24 + size]
        first, second = sums
        for one, other in struct.iter_unpack(pairs, log[at : at + 8] + page):
            first = (first + one + second) & 0xFFFFFFFF
            second = (second + other + first) & 0xFFFFFFFF
        sums = struct.unpack_from(">II", log, at + 16)
        if (first, second) != sums or log[at + 8 : at + 16] != log[16:24]:
            break
        number, commits = struct.unpack_from(">II", log, at)
        waiting[number] = page
        if commits:
            pages |= waiting
            waiting = {}
    return pages
