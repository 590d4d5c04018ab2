from pathlib import Path

import click

from monitord.base.clock import wall_ms
from monitord.base.text import figure, printable
from monitord.cli.shared.options import json_option, store_options
from monitord.cli.shared.output import print_json
from monitord.lifecycle.correcting import merge
from monitord.settings.configuration import find_settings


@click.command("merge")
@click.argument("one", metavar="SERIAL")
@click.argument("other", metavar="SERIAL")
@click.option(
    "--force", is_flag=True, help="Merge even if the readings say that they are two modules."
)
@store_options
@json_option
def command(
    one: str, other: str, force: bool, config: Path | None, state: Path | None, as_json: bool
) -> None:
    """Join two records of one module. Time that both have counts once.

    The record takes the name that a device gave, else the second, and answers to both from then
    on. A merge cannot be taken back. Where both have one serial, write PART/SERIAL or
    VENDOR/PART/SERIAL.

    \b
    Example:
      monitord merge A-123 A123 --state state
    """
    outcome = merge(find_settings(config, state), one, other, wall_ms(), force)
    if as_json:
        print_json(outcome)
        return
    words = f"{one} and {other} are already one record, so nothing changed."
    if outcome.changed:
        words = (
            f"Merged {outcome.merged} into {outcome.name}, which now has "
            f"{figure(outcome.observed_hours)} observed hours."
        )
    if outcome.shared_hours:
        words += f" Both records had {figure(outcome.shared_hours)} of them, which count once."
    click.echo(printable(words))
