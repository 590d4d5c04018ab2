import logging
from pathlib import Path

import click

from monitord.base.errors import InputError, MonitordError
from monitord.base.text import count, printable
from monitord.cli.shared.logs import start_logging
from monitord.cli.shared.options import json_option, store_options
from monitord.cli.shared.output import print_json


@click.command("check")
@store_options
@json_option
def command(config: Path | None, state: Path | None, as_json: bool) -> None:
    """Validate the configuration, read each device once, and try the stores. Stores nothing.

    An empty cage is a warning. A device or a store that cannot be reached gives exit code 1.

    \b
    Example:
      monitord check -c monitord.toml
    """
    from monitord.daemon.checks import run_checks
    from monitord.settings.configuration import find_settings

    setup = find_settings(config, state)
    if setup.file is None:
        raise InputError("no configuration: give -c FILE. 'monitord discover' prints one.")
    start_logging(logging.ERROR)
    checks = []
    for check in run_checks(setup):
        checks.append(check)
        if not as_json:
            click.echo(printable(f"{check.result:<8} {check.name}: {check.message}"))
    failed = [check for check in checks if check.result == "failed"]
    if as_json:
        print_json({"ok": not failed, "checks": checks})
    if failed:
        first = failed[0]
        raise MonitordError(
            f"{count(len(failed), 'check')} failed, first {first.name}: {first.message}"
        )
