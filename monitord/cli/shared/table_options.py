"""The options of every command that reads a user's table."""

import functools
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

from monitord.cli.shared.options import Parsed, option_group
from monitord.tables.options import TableOptions
from monitord.tables.zones import find_zone


def _column(text: str) -> tuple[str, str]:
    name, _, header = text.partition("=")
    if not name.strip() or not header.strip():
        raise ValueError(f"{text!r} is not NAME=HEADER; write it like temperature_c='Probe 2'")
    return name.strip(), header.strip()


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is not an encoding; try utf-8, cp1252 or shift_jis") from None
    return name


def _timezone(name: str) -> str:
    find_zone(name)
    return name


_add_options = option_group(
    click.option(
        "--column",
        "columns",
        type=Parsed("name=header", _column),
        multiple=True,
        help="Read the column HEADER as NAME. Repeatable.",
    ),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option(
        "--encoding", type=Parsed("name", _encoding), help="The text encoding, such as cp1250."
    ),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option(
        "--date-order",
        type=click.Choice(["dmy", "mdy", "ymd"], case_sensitive=False),
        help="How to read a date such as 01/02/2026.",
    ),
    click.option(
        "--timezone",
        type=Parsed("zone", _timezone),
        help="The zone of times that name none, such as Europe/Berlin or +02:00. Default: UTC.",
    ),
    click.option(
        "--repeated-hour",
        type=click.Choice(["in-order", "first", "second"], case_sensitive=False),
        help="How to read a time in the hour that repeats when daylight saving ends.",
    ),
)


def table_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the options, and passes them on as the one argument `table`."""

    @functools.wraps(command)
    def with_table(*arguments: Any, **values: Any) -> Any:
        table = TableOptions(**{item.name: values.pop(item.name) for item in fields(TableOptions)})
        return command(*arguments, table=table, **values)

    return _add_options(with_table)
