from contextlib import ExitStack

import pytest
import tomli_w

from monitord.base.clock import ManualClock
from monitord.runtime.monitor import Monitor
from monitord.settings.configuration import load_settings
from monitord.simulators.switches.serve import SwitchServer
from monitord.simulators.switches.switch import SimulatedSwitch
from monitord.simulators.transceivers.module import SimulatedModule
from monitord.store.database import Database
from monitord.store.events import own_events


class Watch:
    """The daemon's loop on simulated switches, by a clock that moves one interval for each poll."""

    def __init__(self, folder, server):
        self.clock, self.server = ManualClock(), server
        self.config, self.tables = folder / "monitord.toml", {"state": "state", "switch": []}
        self._monitor = None

    def module(self, serial, standard="SFF-8636", **options):
        return SimulatedModule(standard, clock=self.clock, serial=serial, lag_s=0, **options)

    def switch(self, platform="arista", serials="ABC", name="leaf", **keys):
        switch = SimulatedSwitch(name, platform, clock=self.clock)
        for number, serial in enumerate(serials, 1):
            switch.plug(number, self.module(serial))
        pace = {} if platform == "sonic" else {"requests_per_s": 1e6}
        self.tables["switch"].append(self.server.add(switch) | pace | keys)
        return switch

    def save(self):
        self.config.write_text(tomli_w.dumps(self.tables))
        return self.config

    @property
    def monitor(self):
        self._monitor = self._monitor or Monitor(load_settings(self.save()), self.clock)
        return self._monitor

    def poll(self, times=1):
        for _ in range(times):
            self.clock.advance(300)
            self.monitor.step()

    def stop(self):
        if self._monitor:
            self._monitor.__exit__()
        self._monitor = None

    def status(self):
        self.monitor.commit()
        return self.monitor.refresh().status

    def places(self):
        modules = self.status().modules
        assert not [module.failure for module in modules if module.failure]
        return sorted((module.serial, module.port) for module in modules)

    def removals(self):
        self.monitor.commit()
        with Database(self.monitor.setup.state) as database:
            return [event.detail["port"] for event in own_events(database, "removed")]


@pytest.fixture
def watch(tmp_path):
    with ExitStack() as stack:
        watch = Watch(tmp_path, stack.enter_context(SwitchServer()))
        stack.callback(watch.stop)
        yield watch
