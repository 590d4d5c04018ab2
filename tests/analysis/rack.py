"""Simulated modules with a known life law, watched by the daemon's own loop."""

import math

import numpy as np

from monitord.base.clock import ManualClock
from monitord.runtime.monitor import Monitor
from monitord.settings.configuration import load_settings
from monitord.simulators.transceivers.module import SimulatedModule

ACTIVATION_EV, SIGMA, MEDIAN_HOURS, REFERENCE_C = 0.7, 0.6, 600.0, 85.0
RISE_C = 10.0
STEP_HOURS = 24


def make_modules(clock, airs_c, seed, part_number="SIM-LR"):
    """One module for each function that gives its air's temperature."""
    lives = np.random.default_rng(seed).lognormal(math.log(MEDIAN_HOURS), SIGMA, len(airs_c))
    return [
        SimulatedModule(
            "SFF-8472",
            clock=clock,
            part_number=part_number,
            serial=f"S{seed}-{number}",
            air_c=air_c,
            rise_c=RISE_C,
            lag_s=0,
            seed=number,
            life_hours=life,
            reference_c=REFERENCE_C,
            activation_ev=ACTIVATION_EV,
        )
        for number, (air_c, life) in enumerate(zip(airs_c, lives, strict=True))
    ]


def chamber_table(path, chambers_c, units, hours, seed):
    """The life table of a test, from the simulator's own record."""
    clock = ManualClock()
    start, airs_c = clock.time(), np.repeat(chambers_c, units).tolist()
    modules = make_modules(clock, [lambda c=c: c for c in airs_c], seed)
    own_c = [module.temperature_c for module in modules]
    clock.advance(hours * 3600)
    rows = [
        f"{(m.failed_at - start) / 3600},failed,{c}" if m.failed_at else f"{hours},censored,{c}"
        for m, c in zip(modules, own_c, strict=True)
    ]
    path.write_text("\n".join(["hours,status,temperature_c", *rows]))
    return path


def configure(folder, *, sensor=False):
    (folder / "cages").mkdir(parents=True)
    (folder / "chip").mkdir()
    chamber = f'[[sensor]]\nname = "oven"\ndriver = "hwmon"\ndevice = "{folder / "chip"}"\n'
    config = folder / "monitord.toml"
    config.write_text(
        f'state = "state"\ninterval_s = {STEP_HOURS * 3600}\nparts = ["parts/*.toml"]\n'
        '[[port]]\ndriver = "file"\npath = "cages/*.bin"\n' + chamber * sensor
    )
    (folder / "parts").mkdir()
    return config


def watch(config, clock, modules, days, air_c=None):
    """`air_c` gives what the sensor reads."""

    def show():
        if air_c:
            (config.parent / "chip" / "temp1_input").write_text(f"{air_c() * 1000:.0f}")
        for module in modules:
            (config.parent / "cages" / f"{module.serial}.bin").write_bytes(module.image())

    show()
    with Monitor(load_settings(config), clock) as monitor:
        monitor.commit_s = math.inf  # storing each poll alone would only slow the test
        monitor.step()
        for _ in range(days):
            clock.advance(STEP_HOURS * 3600)
            show()
            monitor.step()
