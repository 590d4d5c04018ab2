import re
from pathlib import Path

import click

from monitord.base.errors import InputError
from monitord.cli.shared.options import store_options
from monitord.cli.shared.output import note
from monitord.daemon.installation import systemd_unit, udev_rules
from monitord.settings.configuration import find_settings


@click.command("systemd")
@store_options
@click.option("--user", default="monitord", show_default=True, help="Who the service runs as.")
@click.option("--udev", is_flag=True, help="Print the udev rules for its devices instead.")
def command(config: Path | None, state: Path | None, user: str, udev: bool) -> None:
    """Print a hardened systemd unit for this program and configuration. Changes nothing.

    \b
    Example:
      monitord systemd | sudo tee /etc/systemd/system/monitord.service
      monitord systemd --udev | sudo tee /etc/udev/rules.d/99-monitord.rules
    """
    if not re.fullmatch(r"[A-Za-z_][\w-]{0,30}", user, re.ASCII):
        raise InputError(f"--user {user!r} is not a user name that systemd takes")
    setup = find_settings(config, state)
    if setup.file is None:
        raise InputError("no configuration: give -c FILE. 'monitord discover' prints one.")
    if udev:
        printout = udev_rules(setup, user)
    else:
        printout = systemd_unit(setup, user, state_given=state is not None)
    click.echo(printout.text)
    note(*printout.notes)
