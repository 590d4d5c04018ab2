"""What the demo prints."""

import shlex
from pathlib import Path

import click

from monitord.base.text import figure
from monitord.cli.monitor.status_view import module_table, population_table
from monitord.cli.shared.output import print_paragraph
from monitord.runtime.monitor import Monitor
from monitord.status.model import Status


class Narrator:
    def __init__(self, state: Path) -> None:
        self._state = state
        self._latest: Status | None = None
        self._live = False
        print_paragraph(
            "Everything here is SIMULATED: eight short-lived modules in a rack, and four on a life "
            "test in an oven, read through the real I²C and serial drivers on a fast clock."
        )

    def show(self, status: Status) -> None:
        days = max(module.observed_hours for module in status.modules) / 24
        click.echo(f"\nAfter {days:.0f} simulated days:\n")
        click.echo(f"{module_table(status.modules)}\n\n{population_table(status.populations)}")

    def tell(self, status: Status) -> None:
        """Show the first status, and after that each failure."""
        earlier, self._latest = self._latest, status
        if earlier is None:
            self.show(status)
            return
        known = {module.id for module in earlier.modules if module.failure}
        for module in status.modules:
            if module.failure is None or module.id in known:
                continue
            before, after = (
                next(each for each in moment.populations if each.includes(module))
                for moment in (earlier, status)
            )
            click.echo()
            print_paragraph(
                f"{module.name} has failed ({module.failure.cause}). The lower bound on the MTTF "
                f"of {module.part_number} moves from {figure(before.mttf_lower_hours)} h to "
                f"{figure(after.mttf_lower_hours)} h, and the upper bound is "
                f"{figure(after.mttf_upper_hours)} h."
            )

    def follow(self, monitor: Monitor) -> None:
        if not self._live:
            self._live = True
            click.echo(f"\nDashboard: {monitor.address}")
            click.echo(
                f"One module: monitord status SIM0008 --state {shlex.quote(str(self._state))}"
            )
            click.echo("Two simulated hours now pass each second. Ctrl-C stops the demo.")
        if monitor.latest and monitor.latest.status is not self._latest:
            self.tell(monitor.latest.status)
