import numpy as np
import openpyxl
import pytest

from monitord.tables import delimited
from monitord.tables.kinds import iter_history
from monitord.tables.options import TableOptions


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, or a dict of sheets to a workbook."""

    def write(content):
        path = tmp_path / "table"
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            book.remove(book.active)
            for name, rows in content.items():
                sheet = book.create_sheet(name)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def history(save):
    """Read a history into lists, with its row numbers and notes."""

    def read(content, **options):
        blocks = list(iter_history(save(content), TableOptions(**options)))
        whole = {n: np.concatenate([b[n] for b in blocks]).tolist() for n in blocks[0].columns}
        whole["rows"] = np.concatenate([block.rows for block in blocks]).tolist()
        return whole | {"notes": "\n".join(note for block in blocks for note in block.notes)}

    return read


@pytest.fixture
def small_blocks(monkeypatch):
    """A block of a row or two, so that a short file has many."""
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 16)
