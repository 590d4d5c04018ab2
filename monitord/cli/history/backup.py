from pathlib import Path

import click

from monitord.base.errors import InputError
from monitord.base.text import figure, printable
from monitord.cli.shared.options import store_options
from monitord.settings.configuration import find_settings
from monitord.store.database import Database
from monitord.store.recovery.backup import back_up


@click.command("backup")
@click.argument("target", type=click.Path())
@click.option(
    "--force",
    is_flag=True,
    help="Replace an earlier backup, unless it holds more history than the database.",
)
@store_options
def command(target: str, force: bool, config: Path | None, state: Path | None) -> None:
    """Copy the database to a file or into a folder, and check the copy. The daemon may be running.

    To restore it, put the copy in an empty state folder as monitord.sqlite.

    \b
    Example:
      monitord backup /mnt/backup/rack-07.sqlite --state state
    """
    if target.endswith("/") and not Path(target).is_dir():  # Path would drop the slash
        raise InputError(f"there is no folder {target}; make it first")
    with Database(find_settings(config, state).state) as database:
        written = back_up(database, Path(target), replace=force)
    click.echo(f"Wrote {printable(str(written))} ({figure(written.stat().st_size / 1e6, 2)} MB).")
