"""The life-test demo: the daemon's own loop on a simulated rig, with an engineer's few commands."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from importlib.resources import files
from pathlib import Path

import tomli_w

from monitord.base.clock import ManualClock
from monitord.base.toml_files import load_toml
from monitord.base.units import DAY_S
from monitord.demo.rack import CONFIG_NAME, clear_state
from monitord.lifecycle.statements import Statements
from monitord.lifetest import logbook
from monitord.lifetest.control import start_test, stop_test
from monitord.lifetest.evaluation.keeping import update
from monitord.lifetest.planning.plan import Plan
from monitord.runtime.monitor import Monitor
from monitord.settings.configuration import Setup, load_settings
from monitord.simulators.life_test import FIXTURE_FAULT, SimulatedLifeTest, simulated_life_test
from monitord.store.database import Database
from monitord.store.sqlite.lock import daemon_lock

INTERVAL_S = 7200
PLAN_NAME = "damp-heat-plan.toml"
LONGEST_HOURS = 2200
KILLED_AT_HOURS, DOWN_HOURS = 1204, 36
LOOK_HOURS = 72  # how often the engineer looks at the test

Tell = Callable[[float, str], None]


def run_demo(folder: Path, tell: Tell) -> tuple[Setup, SimulatedLifeTest]:
    """Run the whole test into `folder`. `tell` hears of each event, with its hours."""
    state = folder / "state"
    clear_state(state)
    clock = ManualClock((time.time() // DAY_S) * DAY_S - LONGEST_HOURS * 3600)
    with daemon_lock(state), simulated_life_test(clock) as rig:
        top = {"state": ".", "host": "demo", "simulated": True, "interval_s": INTERVAL_S}
        (state / CONFIG_NAME).write_text(tomli_w.dumps(top | rig.devices), "utf-8")
        (folder / PLAN_NAME).write_bytes(
            files("monitord.config").joinpath("examples", PLAN_NAME).read_bytes()
        )
        setup = load_settings(state / CONFIG_NAME)
        with Database(state, create=True) as database:
            engineer = _Engineer(database, setup, load_toml(folder / PLAN_NAME, Plan), rig, tell)
            for monitor in _daemon_turns(setup, clock, rig, tell):
                if not engineer.attend(monitor):
                    break
    return setup, rig


def _daemon_turns(
    setup: Setup, clock: ManualClock, rig: SimulatedLifeTest, tell: Tell
) -> Iterator[Monitor]:
    def wait() -> None:
        clock.advance(INTERVAL_S)
        for hours, news in rig.advance():
            tell(hours, news)

    for until_hours in (KILLED_AT_HOURS, LONGEST_HOURS):
        with ExitStack() as stack:
            monitor = Monitor(setup, clock)
            stack.callback(monitor.close)  # without a last commit, as when it is killed
            monitor.commit_s = 3 * INTERVAL_S
            while rig.hours < until_hours:
                monitor.step()
                yield monitor
                wait()
        tell(rig.hours, f"the daemon is killed, and stays down for {DOWN_HOURS} h")
        for _ in range(DOWN_HOURS * 3600 // INTERVAL_S):
            wait()


class _Engineer:
    """Does what a person would with `test start`, `test log`, `exclude`, `fail`, `test stop`."""

    def __init__(
        self, database: Database, setup: Setup, plan: Plan, rig: SimulatedLifeTest, tell: Tell
    ) -> None:
        self._database, self._setup, self._plan = database, setup, plan
        self._rig, self._tell = rig, tell
        self._next_hours = 0.0

    def attend(self, monitor: Monitor) -> bool:
        """Says whether the test goes on."""
        database, name, now_ms, hours = (
            self._database,
            self._plan.name,
            monitor.now_ms(),
            self._rig.hours,
        )
        if hours < self._next_hours:
            return True
        monitor.commit()
        if not hours:
            test = start_test(database, self._setup, self._plan, now_ms)
            logbook.log(database, test, "mating", now_ms, times=50, text="before loading")
            self._tell(
                hours, f"the test starts: {len(test.units)} modules, {test.plan.profile.in_words}"
            )
        progress = update(database, name, now_ms)
        for unit in (unit for unit in progress.units if unit.status == "suspected"):
            statements = Statements(database, self._setup, unit.name, now_ms)
            if unit.name == FIXTURE_FAULT:
                statements.exclude("its cage lost power; the module works on the bench")
                self._tell(
                    hours, f"{unit.name} is suspected, but works on the bench; it is excluded"
                )
            else:
                statements.fail(None, f"{unit.cause}; dead on the bench too")
                self._tell(
                    hours, f"{unit.name} is suspected, and is dead on the bench too; it has failed"
                )
        left_hours = progress.planned_hours - progress.hours_on_test
        self._next_hours = hours + min(LOOK_HOURS, left_hours)
        if left_hours <= 0:
            stop_test(database, name, now_ms, reason="the planned hours are done")
            self._tell(hours, f"the test stops, with {progress.planned_hours:,.0f} h observed")
        return left_hours > 0
