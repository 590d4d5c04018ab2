"""Rows among the data that are not data: empty ones, comments, totals, the header again."""

import re
from collections.abc import Iterator
from itertools import compress

import numpy as np

from monitord.tables.cells import CellBlock, as_lines, as_text
from monitord.tables.layout import Layout
from monitord.tables.table import Notes

_TOTAL = r"(?:(?:grand |sub)?totals?|sum|summe|gesamt|average|mean):?"


def data_blocks(layout: Layout, notes: Notes) -> Iterator[CellBlock]:
    labels = [f.index for f in layout.fields if f.column.kind == "text" and f.column.required]
    for block in layout.grid.blocks(layout.skip, len(layout.header)):
        keep = np.ones(len(block.rows), np.bool_)
        for column in {0, *labels}:
            for index in _suspects(block, column, layout.header[column]):
                cells = [
                    as_text(cells[index]).strip().strip("\ufeff\0\x1a") for cells in block.columns
                ]
                if re.fullmatch(_TOTAL, cells[column].lower()):
                    notes.add(f"skipped row {block.rows[index]}, a total", "totals")
                    keep[index] = False
                elif _is_filler(cells, layout.header):
                    keep[index] = False
        if keep.all():
            yield block
        elif keep.any():
            columns = [list(compress(cells, keep.tolist())) for cells in block.columns]
            yield CellBlock(columns, block.rows[keep], block.progress)


def _suspects(block: CellBlock, column: int, header: str) -> Iterator[int]:
    """The rows worth a closer look, found without a Python step for each row."""
    lines = f"\n{as_lines(block.columns[column]).lower()}\n"
    words = f"{_TOTAL}|{re.escape(header.strip().lower())}"
    index = position = 0
    for found in re.finditer(rf"\n(?!\d)[^\w\n]*(?:(?<=[#`]).*|(?:{words}) *)?(?=\n)", lines):
        index += lines.count("\n", position, found.start())
        position = found.start()
        yield index


def _is_filler(cells: list[str], header: list[str]) -> bool:
    if not "".join(cells).strip("-=:") or cells == [cell.strip() for cell in header]:
        return True
    alone = not any(cells[1:])
    return bool(re.match(r"#\s+\D|```", cells[0])) or (alone and cells[0].startswith("#"))
