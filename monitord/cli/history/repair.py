from pathlib import Path

import click

from monitord.base.text import count, printable
from monitord.cli.shared.options import store_options
from monitord.cli.shared.output import print_paragraph
from monitord.settings.configuration import find_settings
from monitord.store.database import FILE_NAME
from monitord.store.recovery.repair import repair


@click.command("repair")
@click.argument("target", type=click.Path(path_type=Path), required=False)
@click.option("--force", is_flag=True, help="Replace a file of the same name.")
@store_options
def command(target: Path | None, force: bool, config: Path | None, state: Path | None) -> None:
    """Save all that can be read of a damaged database into a new one, and say what was lost.

    Stop the daemon first. The old file is left as it is. The new one is written beside it as
    monitord.repaired.sqlite, unless you name a file or a folder.

    \b
    Example:
      monitord repair --state state
    """
    state = find_settings(config, state, recall=False).state
    repaired = repair(state, target, replace=force)
    click.echo(f"Wrote {printable(str(repaired.path))}, with {count(repaired.modules, 'module')}.")
    for sentence in [*repaired.lost, *repaired.notes] or ["Nothing was lost."]:
        print_paragraph(sentence, "- ")
    print_paragraph(
        f"To use it, move {FILE_NAME} and any {FILE_NAME}-wal and {FILE_NAME}-shm out of the state "
        f"folder, and put the new file there as {FILE_NAME}."
    )
