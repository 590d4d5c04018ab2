from pathlib import Path

import click

from monitord.cli.options import store_options
from monitord.text import printable


@click.command("exclude")
@click.argument("serial")
@click.option("--cause", required=True, help="Why: a fixture, handling, an accident.")
@click.option("--undo", is_flag=True, help="Take back the latest 'exclude'. Both stay on record.")
@store_options
def command(serial: str, cause: str, undo: bool, config: Path | None, state: Path | None) -> None:
    """Mark a failure, a suspected one or a removal as not the module's own fault.

    Its hours still count. A later failure counts again.

    \b
    Example:
      monitord exclude A123 --cause "fixture lost power" --state state
    """
    from monitord.cli.stating import statements_about

    with statements_about(serial, config, state) as statements:
        if undo:
            statements.undo("exclude", cause)
            click.echo(f"{printable(serial)}: the exclusion is taken back.")
        else:
            statements.exclude(cause)
            click.echo(f"{printable(serial)}: excluded. It adds its hours, and no failure.")
