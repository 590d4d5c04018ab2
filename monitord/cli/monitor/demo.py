import logging
import math
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from monitord.cli.shared.logs import start_logging
from monitord.cli.shared.options import DURATION_S

UNATTENDED_S = 60.0


@click.command("demo")
@click.option(
    "--for",
    "for_s",
    type=DURATION_S,
    help="Stop after this much real time. Default: at Ctrl-C, or after 60s with no terminal.",
)
@click.option(
    "--state",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep the simulated history in this folder, in place of an earlier demo's.",
)
@click.option("--listen", metavar="HOST:PORT", help="Where to serve the dashboard.")
def command(for_s: float | None, state: Path | None, listen: str | None) -> None:
    """Run the daemon on simulated cages, switches and chambers, on a fast clock.

    \b
    Example:
      monitord demo --for 30s --state demo
    """
    started_s = time.monotonic()
    from monitord.cli.monitor.demo_view import Narrator
    from monitord.daemon.process import Daemon
    from monitord.demo import rack
    from monitord.runtime.monitor import Monitor

    if for_s is None:
        for_s = math.inf if sys.stdout.isatty() else UNATTENDED_S
    start_logging(logging.ERROR)
    with ExitStack() as stack:
        state = state or Path(stack.enter_context(TemporaryDirectory(prefix="monitord-demo-")))
        stage = stack.enter_context(rack.demo_setup(state, listen))
        narrator = Narrator(state, for_s)
        for status in rack.build_past(stage):
            narrator.tell(status)

        def tick(monitor: Monitor) -> None:
            stage.clock.run(rack.SPEED)
            narrator.follow(monitor)

        left_s = max(for_s - (time.monotonic() - started_s), 0.5)
        monitor = Daemon(lambda: stage.setup, stage.clock, rack.SPEED).run(for_s=left_s, tick=tick)
        if monitor.latest:
            narrator.show(monitor.latest.status)
