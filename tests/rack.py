"""A host for tests: simulated modules behind the real drivers, on a clock that the test moves."""

import math
from pathlib import Path

import numpy as np

from monitord.base.clock import ManualClock
from monitord.readings import samples
from monitord.runtime.monitor import Monitor
from monitord.settings.configuration import load_settings
from monitord.simulators.transceivers.i2c import SimulatedI2C
from monitord.simulators.transceivers.module import SimulatedModule
from monitord.store.database import Database
from monitord.store.records import read_record
from monitord.store.subjects import find_module

EXAMPLE_PART = Path(__file__).parents[1] / "config/examples/splitter.toml"
FIRST_BUS = 9100


class Rack:
    """Ports c0, c1… and a hwmon sensor named `air`. Modules run 12 °C over the air."""

    def __init__(self, folder, ports=2, interval_s=10, top="", port="", clock=None):
        self.folder, self.interval_s = folder, interval_s
        self.clock = clock or ManualClock()
        self.config, self.state = folder / "monitord.toml", folder / "state"
        self.i2c, self.monitor, self.modules = SimulatedI2C(), None, []
        self.chip = folder / "hwmon0"
        self.chip.mkdir(parents=True, exist_ok=True)
        self.set_air(25, 85)
        for index in range(ports):
            self.adapter(index)
        tables = (
            f'[[port]]\nname = "c{n}"\ndriver = "i2c"\nbus = {FIRST_BUS + n}\n'
            f'sensor = "air"\n{port}'
            for n in range(ports)
        )
        self.config.write_text(
            f'state = "state"\ninterval_s = {interval_s}\nparts = ["*.part.toml"]\n{top}\n'
            f'[[sensor]]\nname = "air"\ndriver = "hwmon"\ndevice = "{self.chip}"\n'
            + "\n".join(tables)
        )

    def __enter__(self):
        self.i2c.__enter__()
        return self

    def __exit__(self, *exception):
        self.stop()
        self.i2c.__exit__()

    def adapter(self, index):
        return self.i2c.adapter(FIRST_BUS + index)

    def set_air(self, temperature_c, humidity_pct=None):
        for module in self.modules:
            module.advance()
        self.air_c = temperature_c
        (self.chip / "temp1_input").write_text(f"{temperature_c * 1000:.0f}")
        if humidity_pct is not None:
            (self.chip / "humidity1_input").write_text(f"{humidity_pct * 1000:.0f}")

    def insert(self, index, serial, standard="SFF-8472", **options):
        options = {"noise": 0, "lag_s": 0, "air_c": lambda: self.air_c, **options}
        module = SimulatedModule(standard, clock=self.clock, serial=serial, **options)
        self.modules.append(module)
        return self.plug(index, module)

    def plug(self, index, module):
        self.adapter(index).module = module
        return module

    def write_part(self, tables, match="SIM-*", name="part"):
        text = f'name = "{name}"\nbasis = "datasheet"\nmatch = ["{match}"]\n{tables}'
        (self.folder / f"{name}.part.toml").write_text(text)

    def poll(self, polls=1):
        """Each poll is followed by one interval."""
        self.monitor = self.monitor or Monitor(load_settings(self.config), self.clock)
        for _ in range(polls):
            self.monitor.step()
            self.clock.advance(self.interval_s)

    def poll_seldom_stored(self, polls):
        """Much faster, for long stretches in which commits do not matter."""
        self.poll(0)
        usual_s, self.monitor.commit_s = self.monitor.commit_s, math.inf
        self.poll(polls)
        self.monitor.commit_s = usual_s

    def stop(self):
        if self.monitor:
            self.monitor.__exit__()
        self.monitor = None

    def status(self):
        self.poll(0)
        self.monitor.commit()
        return self.monitor.refresh().status

    def module(self, name):
        (module,) = (each for each in self.status().modules if each.name == name)
        return module

    def population(self):
        (population,) = self.status().populations
        return population

    def temperatures(self, name):
        self.status()
        return stored_samples(self.state, name)[:, samples.TEMPERATURE_C].tolist()


def stored_samples(state, name):
    with Database(state) as database, database.reading():
        return samples.stack(list(read_record(database, find_module(database, name)).samples()))


def sample_rows(time_ms, temperature_c, humidity_pct=np.nan, state=2, interval_ms=None):
    """Imported samples with no lanes."""
    rows = np.full((len(time_ms), samples.FIRST_LANE), np.nan)
    rows[:, samples.TIME_MS], rows[:, samples.ENABLED_LANES] = time_ms, 1
    rows[:, samples.INTERVAL_MS] = interval_ms or np.median(np.diff(time_ms))
    rows[:, samples.FLAGS] = np.asarray(state) | samples.IMPORTED
    rows[:, samples.TEMPERATURE_C], rows[:, samples.HUMIDITY_PCT] = temperature_c, humidity_pct
    return rows


def write_log(path, hours, header="time,temperature_c", cells=lambda hour: "40"):
    """A history table, with times in hours from the start of 2024."""
    times = np.datetime64("2024-01-01T00:00:00") + (np.array(hours) * 3600).astype("timedelta64[s]")
    lines = (f"{time}Z,{cells(hour)}" for time, hour in zip(times, hours, strict=True))
    path.write_text("\n".join([header, *lines]) + "\n")
    return path


def example_config(folder, state="state"):
    """A configuration with the example part, which matches SPL-16."""
    config = folder / f"{state}.toml"
    config.write_text(f'state = "{state}"\nparts = ["{EXAMPLE_PART}"]\n')
    return config
