from pathlib import Path

import click

from monitord.cli.options import TIME_MS, store_options
from monitord.text import printable
from monitord.units import iso_time


@click.command("fail")
@click.argument("serial")
@click.option(
    "--at",
    "time_ms",
    type=TIME_MS,
    help="When it failed. Default: when it was suspected to have, else when it was last seen.",
)
@click.option("--cause", default="", help="What was wrong.")
@click.option("--undo", is_flag=True, help="Take back the latest 'fail'. Both stay on record.")
@store_options
def command(
    serial: str,
    time_ms: int | None,
    cause: str,
    undo: bool,
    config: Path | None,
    state: Path | None,
) -> None:
    """Record that a module has failed. Its hours count up to that time.

    \b
    Example:
      monitord fail A123 --at 2026-03-01T14:30Z --cause "no light" --state state
    """
    from monitord.cli.stating import statements_about

    with statements_about(serial, config, state) as statements:
        if undo:
            statements.undo("fail", cause)
            click.echo(f"{printable(serial)}: the failure is taken back.")
        else:
            event = statements.fail(time_ms, cause)
            click.echo(f"{printable(serial)}: recorded as failed at {iso_time(event.time_ms)}.")
