"""Each layout is stored once, and each block of samples or hours gives its layout's number.

The number is a digest of the layout, so it means the same in every database and transaction.
"""

import hashlib
from functools import cache

import msgspec

from monitord.readings import encodings
from monitord.readings.layout import Block, Layout, Measured, format_1_layout, layout_of
from monitord.store import codec
from monitord.store.database import DamagedError, Database

_known: dict[int, Layout] = {}


@cache
def _spelled(layout: Layout) -> tuple[int, str]:
    text = msgspec.json.encode(layout.columns)
    return int.from_bytes(hashlib.sha256(text).digest()[:6], signed=True), text.decode()


def save_layout(database: Database, layout: Layout) -> int:
    number, text = _spelled(layout)
    database.execute("INSERT OR IGNORE INTO layouts VALUES (?, ?)", number, text)
    return number


def stored_layout(database: Database, number: int | None, subject_id: int, values: int) -> Layout:
    """A block with no number is of format 1, and has that format's fixed columns."""
    if number is None:
        kind = database.value("SELECT kind FROM subjects WHERE id = ?", subject_id)
        return format_1_layout(values, sensor=kind == "sensor")
    if number not in _known:
        text = database.value("SELECT columns FROM layouts WHERE id = ?", number)
        if text is None:
            raise DamagedError(f"{database.path} is damaged: layout {number} is missing")
        _known[number] = layout_of(msgspec.json.decode(text, type=tuple[Measured, ...]))
    return _known[number]


def pack(block: Block) -> bytes:
    rows = block.rows
    if at := block.layout.logarithmic:
        rows = rows.copy()
        rows[:, at] = encodings.to_log_codes(rows[:, at])
    return codec.encode(rows)


def unpack(data: bytes, layout: Layout | None, head: int) -> Block:
    """With no layout, the block is a module's, of format 1."""
    rows = codec.decode(data)
    return _decoded(layout or format_1_layout(rows.shape[1] - head), rows)


def read_block(
    database: Database, subject_id: int, number: int | None, data: bytes, head: int
) -> Block:
    rows = codec.decode(data)
    return _decoded(stored_layout(database, number, subject_id, rows.shape[1] - head), rows)


def _decoded(layout: Layout, rows: encodings.Array) -> Block:
    if at := layout.logarithmic:
        rows[:, at] = encodings.from_log_codes(rows[:, at])
    return Block(layout, rows)
