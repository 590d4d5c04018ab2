from pathlib import Path

import click

from monitord.base.text import printable
from monitord.cli.shared.options import store_options
from monitord.cli.shared.output import note
from monitord.lifecycle.stating import statements_about_each


@click.command("exclude")
@click.argument("serials", metavar="SERIAL...", nargs=-1, required=True)
@click.option(
    "--cause", help="The cause, such as a fixture, handling or an accident. Optional with --undo."
)
@click.option("--undo", is_flag=True, help="Take back the latest 'exclude'. Both stay on record.")
@store_options
def command(
    serials: tuple[str, ...], cause: str | None, undo: bool, config: Path | None, state: Path | None
) -> None:
    """Mark a failure, a suspected one or a removal as not the module's own fault.

    Its hours still count. A later failure counts again.

    \b
    Example:
      monitord exclude A123 --cause "fixture lost power" --state state
    """
    if cause is None and not undo:
        raise click.UsageError("Give --cause: why the failure is not the module's own.")

    with statements_about_each(serials, config, state) as modules:
        for statements in modules:
            if undo:
                statements.undo("exclude", cause or "")
            else:
                statements.exclude(cause or "")
    result = (
        "the exclusion is taken back" if undo else "excluded. It adds its hours, and no failure"
    )
    for serial, statements in zip(serials, modules, strict=True):
        click.echo(f"{printable(serial)}: {result}.")
        if not undo and statements.failure is None and statements.subject.port is not None:
            note(
                f"{serial} is in its port, with no failure on record. "
                "If you meant another module, --undo takes this back."
            )
