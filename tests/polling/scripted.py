"""A kind of switch, added to the catalog as any driver is, that finds what a test says."""

from functools import cache
from types import SimpleNamespace

from monitord.drivers import catalog, passive
from monitord.readings.sighting import Identity, Reading, Sighting
from monitord.readings.source import SwitchReport
from monitord.settings.configuration import load_settings


@cache
def _identity(serial):
    return Identity(vendor="V", part_number="P", serial=serial, ddm=True, lanes=1)


def sighting(serial, temperature_c=40.0, age_s=0.0, **values):
    reading = Reading(values={"temperature_c": temperature_c, **values}, enabled_lanes=1)
    return Sighting(_identity(serial), reading, age_s)


def scripted_setup(folder, monkeypatch, found):
    """`found()` gives a poll's findings by port, or raises."""
    source = SimpleNamespace(bus="leaf", poll=lambda: found().items(), close=lambda: None)
    source.report, source.expect = SwitchReport(), lambda port, identity: None
    monkeypatch.setattr(passive, "Scripted", lambda entry, wiring: source, raising=False)
    kind = catalog.SourceKind("passive:Scripted", ("address",), many_ports=True)
    monkeypatch.setitem(catalog.SOURCES, "scripted", kind)
    config = folder / "monitord.toml"
    config.write_text(
        'state = "."\n[[switch]]\naddress = "leaf"\ndriver = "scripted"\ninterval_s = 10\n'
    )
    return load_settings(config)
