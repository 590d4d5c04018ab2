"""Each block of samples or hours gives the number of its layout, which is stored apart.

The number is a digest of the layout, so it means the same in every database and transaction.
No block can be read without its layout, so a document holds a spare copy of each.
"""

import hashlib
from collections.abc import Iterator
from functools import cache

import msgspec

from monitord.readings import encodings, samples
from monitord.readings.layout import Block, Layout, Measured, format_1_layout, layout_of
from monitord.store import codec
from monitord.store.database import Database
from monitord.stress import hourly

_SPARE = "layout"
_known: dict[int, Layout] = {}


@cache
def _spelled(layout: Layout) -> tuple[int, str]:
    text = msgspec.json.encode(layout.columns)
    return int.from_bytes(hashlib.sha256(text).digest()[:6], signed=True), text.decode()


def save_layout(database: Database, layout: Layout) -> int:
    number, text = _spelled(layout)
    database.execute("INSERT OR IGNORE INTO layouts VALUES (?, ?)", number, text)
    database.execute("INSERT OR IGNORE INTO documents VALUES (?, ?, ?)", _SPARE, str(number), text)
    return number


def restore_layouts(database: Database) -> None:
    """Where one of a layout's two copies is missing, write it from the other."""
    spares = database.documents(_SPARE, tuple[Measured, ...]).values()
    stored = database.sound_rows("layouts", "columns", _parsed, "1")
    for layout in [*map(layout_of, spares), *stored]:
        save_layout(database, layout)


def stored_layout(database: Database, number: int | None, subject_id: int, values: int) -> Layout:
    """A block with no number is of format 1, and has that format's fixed columns."""
    if number is None:
        kind = database.value("SELECT kind FROM subjects WHERE id = ?", subject_id)
        return format_1_layout(values, sensor=kind == "sensor")
    if number not in _known:
        found = next(database.sound_rows("layouts", "columns", _parsed, "id = ?", number), None)
        if found is None:
            spare = database.document(_SPARE, str(number), tuple[Measured, ...])
            if spare is None:
                raise ValueError(f"layout {number} is missing")
            found = layout_of(spare)
        _known[number] = found
    return _known[number]


def _parsed(text: str) -> Layout:
    return layout_of(msgspec.json.decode(text, type=tuple[Measured, ...]))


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


def read_blocks(
    database: Database, table: str, where: str, *values: object
) -> Iterator[tuple[int, Block]]:
    """The sound ones among some chunks or hours, each with its subject's id."""
    head = hourly.HEAD if table == "hours" else samples.HEAD

    def decode(
        subject_id: int, first_ms: int, last_ms: int, number: int | None, data: bytes
    ) -> tuple[int, Block]:
        rows = codec.decode(data)
        layout = stored_layout(database, number, subject_id, rows.shape[1] - head)
        if (rows[0, 0], rows[-1, 0], rows.shape[1]) != (first_ms, last_ms, head + len(layout)):
            raise ValueError("the block is not the one that its row describes")
        return subject_id, _decoded(layout, rows)

    columns = "subject, first_ms, last_ms, layout, data"
    return database.sound_rows(table, columns, decode, where, *values)


def _decoded(layout: Layout, rows: encodings.Array) -> Block:
    if at := layout.logarithmic:
        rows[:, at] = encodings.from_log_codes(rows[:, at])
    return Block(layout, rows)
