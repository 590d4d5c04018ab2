import sys
from pathlib import Path
from shlex import quote

import click

from monitord.base.clock import wall_ms
from monitord.base.errors import InputError, MonitordError
from monitord.base.text import count, figure, printable
from monitord.cli.shared.options import OUTPUT_FILE, json_option, store_options
from monitord.cli.shared.output import note, print_json
from monitord.settings.configuration import find_settings
from monitord.transfer.forgetting import Forgetting, forget, what_would_go


@click.command("forget")
@click.argument("serial")
@click.option("-y", "--yes", is_flag=True, help="Do not ask first.")
@click.option(
    "--to",
    "file",
    type=OUTPUT_FILE,
    help="The ledger file to leave. Default: a new one in the state folder, under forgotten/.",
)
@store_options
@json_option
def command(
    serial: str,
    yes: bool,
    file: Path | None,
    config: Path | None,
    state: Path | None,
    as_json: bool,
) -> None:
    """Delete a module's record, so that its hours and any failure no longer count.

    It asks first, and leaves a ledger file from which 'import' brings the module back. For a
    module that has only left service, use 'retire'.

    \b
    Example:
      monitord forget A123 --state state
    """
    setup = find_settings(config, state)
    if not yes:
        _ask(what_would_go(setup, serial))
    gone = forget(setup, serial, file, wall_ms())
    if gone.polled_in:
        note(f"If it is still in port {gone.polled_in}, the daemon begins a new record of it.")
    if as_json:
        print_json(gone)
        return
    click.echo(printable(f"Deleted {_in_words(gone)}. This brings it back:"))
    place = (
        f"-c {quote(str(setup.file))}"
        if config and not state
        else f"--state {quote(str(setup.state))}"
    )
    click.echo(printable(f"  monitord import {quote(gone.ledger_file or '')} {place}"))


def _ask(doomed: Forgetting) -> None:
    click.echo(printable(f"Delete {_in_words(doomed)}? [y/N] "), err=True, nl=False)
    try:
        answer = sys.stdin.readline() if sys.stdin else ""
    except OSError:
        answer = ""
    if not answer:
        click.echo(err=True)
        raise InputError("nobody answered, so nothing was deleted. --yes deletes without asking.")
    if answer.strip().lower() not in ("y", "yes"):
        raise MonitordError("nothing was deleted.")


def _in_words(record: Forgetting) -> str:
    return (
        f"the record of {record.name}, with {count(record.samples, 'sample')} over "
        f"{figure(record.observed_hours)} observed hours{' and a failure' if record.failed else ''}"
    )
