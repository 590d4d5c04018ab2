"""A small rig behind the real drivers, on a clock that the commands share."""

import time
from contextlib import ExitStack

import pytest
import tomli_w

from monitord.base.clock import ManualClock
from monitord.base.units import iso_time, parse_time_ms
from monitord.runtime.monitor import Monitor
from monitord.settings.configuration import load_settings
from monitord.simulators.sensors.chamber import SimulatedChamber, soak
from monitord.simulators.sensors.serve import serve
from monitord.simulators.transceivers.i2c import SimulatedI2C
from monitord.simulators.transceivers.module import SimulatedModule

FIRST_BUS = 9001


class Rig:
    def __init__(self, stack, folder, cli, clock, units, profile, interval_s, port, module):
        self.folder, self.clock, self.interval_s, self.command = folder, clock, interval_s, cli
        self.chamber = SimulatedChamber(clock, profile, lag_s=30)
        self.i2c = stack.enter_context(SimulatedI2C())
        self.controller = stack.enter_context(serve("espec", self.chamber))
        self.modules = {}
        for index, serial in enumerate(units):
            options = {"standard": "SFF-8472", "rise_c": 10, "lag_s": 0, "drift": 0} | module
            self.modules[serial] = SimulatedModule(
                clock=clock, serial=serial, air_c=self.chamber.temperature_c, seed=index, **options
            )
            self.plug(serial)
        keys = ("name", "driver", "device", "baud", "pause_s")
        ports = [
            {"name": f"cage{n}", "driver": "i2c", "bus": FIRST_BUS + n, "sensor": "chamber"} | port
            for n in range(len(units))
        ]
        sensor = {key: getattr(self.controller.settings, key) for key in keys}
        self.config = folder / "monitord.toml"
        self.settings = {"state": "state", "interval_s": interval_s, "sensor": [sensor]}
        self.settings["port"] = ports
        self.start_daemon()
        stack.callback(lambda: self.monitor.close())
        self.zero_s = clock.time()

    def start_daemon(self):
        self.config.write_text(tomli_w.dumps(self.settings))
        self.monitor = Monitor(load_settings(self.config), self.clock)
        self.monitor.step()
        self.monitor.commit()

    def plug(self, *serials):
        for serial in serials:
            self.i2c.plug(FIRST_BUS + list(self.modules).index(serial), self.modules[serial])

    def unplug(self, *serials):
        for serial in serials:
            self.i2c.unplug(FIRST_BUS + list(self.modules).index(serial))

    def run(self, hours, polls_per_commit=8):
        self.monitor.commit_s = polls_per_commit * self.interval_s
        for _ in range(round(hours * 3600 / self.interval_s)):
            self.clock.advance(self.interval_s)
            self.monitor.step()
        self.monitor.commit()

    def down(self, hours, halfway=lambda: None):
        self.monitor.close()
        self.clock.advance(hours * 1800)
        halfway()
        self.clock.advance(hours * 1800)
        self.start_daemon()

    def cli(self, *arguments):
        return self.command(*arguments, "-c", self.config)

    def ok(self, *arguments):
        outcome = self.cli(*arguments)
        assert outcome.code == 0, outcome.err
        return outcome

    def plan(self, **keys):
        plan = {
            "name": "t",
            "chamber": "chamber",
            "duration_hours": 100,
            "profile": {"kind": "steady", "temperature_c": 55},
        }
        path = self.folder / "plan.toml"
        path.write_text(tomli_w.dumps({k: v for k, v in (plan | keys).items() if v is not None}))
        return path

    def start(self, **keys):
        self.zero_s = self.clock.time()
        return self.cli("test", "start", self.plan(**keys), "--json").json

    def progress(self, name="t"):
        return self.cli("test", "status", name, "--json").json["tests"][0]

    def units(self, name="t"):
        return {unit["name"]: unit for unit in self.progress(name)["units"]}

    def statuses(self):
        return [unit["status"] for unit in self.units().values()]

    def at(self, hours):
        return iso_time((self.zero_s + hours * 3600) * 1000)

    def hours(self, text):
        return (parse_time_ms(text) / 1000 - self.zero_s) / 3600


@pytest.fixture
def make_rig(tmp_path, cli, monkeypatch):
    clock = ManualClock()
    monkeypatch.setattr(time, "time", clock.time)
    with ExitStack() as stack:

        def make(units="ABC", profile=None, interval_s=3600, port=None, **module):
            profile = profile or soak(55, 60)
            return Rig(stack, tmp_path, cli, clock, units, profile, interval_s, port or {}, module)

        yield make


@pytest.fixture
def rig(make_rig):
    return make_rig()
