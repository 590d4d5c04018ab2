"""What commands print: JSON or tables on standard output, messages on standard error."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import click
import msgspec

from monitord.base.text import printable


def print_json(report: object) -> None:
    """Print dicts, dataclasses and structs. NaN and infinity become null."""
    encoded = msgspec.json.encode(report, enc_hook=_from_numpy)
    click.echo(msgspec.json.format(encoded, indent=2).decode())


def _from_numpy(value: Any) -> Any:
    return value.tolist()


def format_table(headers: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> str:
    """Aligned columns, the first `left` of them flush left. No cell is ever cut or interpreted.

    A header may hold a line break.
    """
    stacked = [header.split("\n") for header in headers]
    depth = max(map(len, stacked))
    heading = list(zip(*([""] * (depth - len(lines)) + lines for lines in stacked), strict=True))
    body = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*heading, *body, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in (*heading, ["─" * width for width in widths], *body)
    )


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    click.echo(format_table(headers, rows, left))


def format_paragraph(text: str, bullet: str = "") -> str:
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    return textwrap.fill(
        printable(text),
        width,
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_long_words=False,
        break_on_hyphens=False,
    )


def print_paragraph(text: str, bullet: str = "") -> None:
    click.echo(format_paragraph(text, bullet))


def note(message: str) -> None:
    """Tell the user something that is not part of the result."""
    print(printable(message), file=sys.stderr, flush=True)
