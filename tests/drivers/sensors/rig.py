"""Real drivers on simulated or scripted devices."""

from contextlib import closing, contextmanager
from math import isnan
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec

from monitord.base.clock import ManualClock
from monitord.drivers.sensors.registry import open_sensors
from monitord.drivers.sensors.settings import SensorSettings
from monitord.simulators.sensors.chamber import SimulatedChamber, soak
from monitord.simulators.sensors.device import Panel
from monitord.simulators.sensors.serve import serve
from monitord.simulators.sensors.wire import Wire


def settings(driver, **keys):
    return msgspec.convert({"name": "air", "driver": driver} | keys, SensorSettings)


def sensor(sensor_settings, clock=None):
    [opened] = open_sensors([sensor_settings], Path(), clock or ManualClock())
    return closing(opened)


def chamber(temperature_c=-20.5, humidity_pct=54):
    return SimulatedChamber(ManualClock(), soak(temperature_c, humidity_pct), noise_c=0)


def values(reading):
    """Temperature, humidity, two setpoints and run state, with None for unknown."""
    fields = msgspec.structs.astuple(reading)
    return tuple(None if value is None or isnan(value) else value for value in fields)


@contextmanager
def simulated(driver, over=None, air=None, **keys):
    with (
        serve(driver, air or chamber(), over=over) as served,
        sensor(msgspec.structs.replace(served.settings, **keys)) as opened,
    ):
        yield served, opened


class Script:
    """A device that gives fixed replies to exact requests, and `otherwise` to the rest."""

    def __init__(self, replies, otherwise):
        self.panel = Panel(chamber())
        self.answer = lambda request: replies.get(request, otherwise)

    def request_length(self, received):
        return len(received)


@contextmanager
def wired(*devices, pty=True):
    with TemporaryDirectory() as folder:
        wire = Wire(Path(folder, "tty") if pty else None)
        wire.devices += devices
        wire.plug()
        try:
            yield wire
        finally:
            wire.unplug()


def read_script(driver, replies, otherwise=b"", **keys):
    with wired(Script(replies, otherwise)) as wire:
        keys = {"device": str(wire.link), "pause_s": 0, "baud": 115200, "framing": "8N1"} | keys
        with sensor(settings(driver, **keys)) as opened:
            return values(opened.read())
