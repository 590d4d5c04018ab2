"""What commands print: JSON or tables on standard output, messages on standard error."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

import click
import msgspec

from monitord.base.text import printable
from monitord.reports.terminal import format_paragraph, format_table


def print_json(report: object) -> None:
    """Print dicts, dataclasses and structs. NaN and infinity become null."""
    encoded = msgspec.json.encode(report, enc_hook=_from_numpy)
    click.echo(msgspec.json.format(encoded, indent=2).decode())


def _from_numpy(value: Any) -> Any:
    return value.tolist()


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    click.echo(format_table(headers, rows, left))


def print_paragraph(text: str, bullet: str = "") -> None:
    click.echo(format_paragraph(text, bullet))


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print_paragraph(warning, "! ")


def note(*messages: str) -> None:
    """Tell the user what is not part of the result, a line for each message."""
    for message in messages:
        print(printable(message), file=sys.stderr, flush=True)
