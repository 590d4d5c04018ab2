"""Says in the log what the verdicts are, whenever their numbers change."""

import shlex
from collections import Counter

from monitord.base.faults import log
from monitord.base.text import count, printable
from monitord.settings.configuration import Setup
from monitord.status.survey import Survey
from monitord.verdict.model import ACTIONS

MOST_NAMED = 10


class VerdictLog:
    def __init__(self, setup: Setup) -> None:
        where = f"-c {shlex.quote(str(setup.file))}" if setup.file else "--state DIR"
        self._command = printable(f"monitord status {where}")
        self._told: Counter[str] = Counter()
        self._named: dict[int, str] = {}  # each module's action

    def hear(self, survey: Survey) -> None:
        modules = [each for each in survey.status.modules if each.verdict.action != "none"]
        tally = Counter[str](each.verdict.action for each in modules)
        if tally == self._told:
            return
        self._told = tally
        numbers = ", ".join(f"{tally[action]} {action}" for action in ACTIONS if tally[action])
        of_all = count(len(modules), "module")
        log.info("verdicts of %s: %s; '%s' lists them", of_all, numbers or "none", self._command)
        named, self._named = self._named, {m.id: m.verdict.action for m in modules[:MOST_NAMED]}
        for module in modules[:MOST_NAMED]:
            action = module.verdict.action
            if action in ("replace", "inspect", "watch") and action != named.get(module.id):
                line = f"{module.port} ({module.name}): {module.verdict.headline}"
                log.info("%s", printable(line))
