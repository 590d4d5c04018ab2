"""What the demo prints."""

import math
import shlex
from pathlib import Path

import click

from monitord.base.text import at_least, at_most, mttf_text
from monitord.cli.monitor.status_view import (
    action_line,
    action_list,
    module_table,
    population_table,
)
from monitord.cli.shared.output import print_paragraph
from monitord.runtime.monitor import Monitor
from monitord.simulators.rack import DIRTY, HOT, SUDDEN, WORN
from monitord.status.model import ModuleStatus, Status
from monitord.status.views.selection import tally
from monitord.status.views.wording import tally_words


class Narrator:
    def __init__(self, state: Path, for_s: float) -> None:
        self._state, self._for_s = state, for_s
        self._latest: Status | None = None
        self._live = False
        print_paragraph(
            "Everything here is SIMULATED: a rack with eight cages and two switches, and four "
            "modules on a life test in an oven, read through the real drivers on a fast clock. "
            f"The laser of {WORN} wears out, the fibre into {DIRTY} gathers dirt, {HOT} runs hot "
            f"but is healthy, and {SUDDEN} will die with no warning."
        )

    def show(self, status: Status) -> None:
        days = max(module.observed_hours for module in status.modules) / 24
        blocks = [
            f"After {days:.0f} simulated days: {tally_words(tally(status.modules))}",
            action_list(status.modules),
            module_table(status.modules),
            population_table(status.populations),
        ]
        click.echo("\n" + "\n\n".join(filter(None, blocks)))

    def tell(self, status: Status) -> None:
        """Show the first status, and after that each change of a verdict, and each failure."""
        earlier, self._latest = self._latest, status
        if earlier is None:
            self.show(status)
            return
        known = {each.id: (each.verdict.action, bool(each.failure)) for each in earlier.modules}
        for module in status.modules:
            action, had_failed = known.get(module.id, (None, False))
            fails = module.failure is not None and not had_failed
            if fails or action != module.verdict.action:
                click.echo(f"\n{action_line(module)}")
            if fails:
                print_paragraph(_bounds_moved(module, earlier, status), " " * 9)

    def follow(self, monitor: Monitor) -> None:
        if not self._live:
            self._live = True
            click.echo(f"\nDashboard: {monitor.address}")
            click.echo(
                f"One module: monitord status {WORN} --state {shlex.quote(str(self._state))}"
            )
            end = f"The demo lasts {self._for_s:g} s, which --for changes."
            end = "Ctrl-C stops the demo." if math.isinf(self._for_s) else end
            click.echo(f"Two simulated hours now pass each second. {end}")
        if monitor.latest and monitor.latest.status is not self._latest:
            self.tell(monitor.latest.status)


def _bounds_moved(module: ModuleStatus, earlier: Status, later: Status) -> str:
    before, after = (
        next(each for each in status.populations if each.includes(module))
        for status in (earlier, later)
    )
    old, new = (mttf_text(each.mttf_lower_hours, at_least) for each in (before, after))
    return (
        f"The lower bound on the MTTF of {module.part_number} moves from {old} to {new}, and the "
        f"upper bound is {mttf_text(after.mttf_upper_hours, at_most)}."
    )
