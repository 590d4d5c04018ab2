import gc
import math
from pathlib import Path

import click

from monitord.base.clock import SystemClock
from monitord.base.errors import InputError
from monitord.cli.shared.logs import start_logging
from monitord.cli.shared.options import DURATION_S, store_options
from monitord.daemon.process import Daemon
from monitord.settings.configuration import Setup, find_settings


@click.command("run")
@store_options
@click.option("--once", is_flag=True, help="Poll everything once, store it, and exit.")
@click.option("--for", "for_s", type=DURATION_S, help="Stop after this long, such as 2000h.")
def command(config: Path | None, state: Path | None, once: bool, for_s: float | None) -> None:
    """Run the daemon. SIGTERM stops it; SIGHUP reloads the configuration.

    \b
    Example:
      monitord run -c monitord.toml
    """

    def load() -> Setup:
        setup = find_settings(config, state)
        if setup.file is None:
            raise InputError("no configuration: give -c FILE. 'monitord discover' prints one.")
        return setup

    start_logging()
    gc.set_threshold(700)  # Python's own: unlike a command, a daemon must not let garbage gather
    Daemon(load, SystemClock()).run(once=once, for_s=math.inf if for_s is None else for_s)
