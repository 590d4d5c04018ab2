"""Hosts whose modules age at a known pace."""

from monitord.settings.timeseries import InfluxSettings
from monitord.timeseries.connection import Connection
from monitord.timeseries.writer import Writer, WriteTally
from tests.forwarding.rig import Host, module

ADDED = ("modules", "failures", "device_hours", "equivalent_hours", "expected_failures")
PART = """
name = "lr"
basis = "datasheet"
match = ["LR-*"]
[use]
temperature_c = {use_c}
activation_ev = 0.35
[[wearout]]
name = "laser"
distribution = "lognormal"
sigma = 0.5
median_hours = {median_hours}
temperature_c = 60
activation_ev = 0.7
[random]
model = "constant"
fit = 1000
"""


def give_part(host, median_hours=1000, use_c=40):
    (host.folder / "parts" / "lr.toml").write_text(PART.format_map(locals()))


def at_60_c(clock, serial):
    """It uses a thousandth of PART's life each hour."""
    return module(clock, serial, 60, rise_c=0, noise=0, drift=0)


def hosts_of(server, tmp_path, clock, names="ab", **more):
    hosts = [Host(tmp_path / name, server.table(), clock, **more) for name in names]
    for host in hosts:
        give_part(host)
    return hosts


def as_the_first_release(line):
    """It sent neither verdicts nor dates."""
    name, fields, time_ms = line.rsplit(" ", 2)
    kept = [each for each in fields.split(",") if not each.startswith(("rank=", "failed_s="))]
    new = name.startswith(("monitord_verdict", "monitord_inventory", "monitord_module,"))
    return None if new else f"{name} {','.join(kept)} {time_ms}"


def write(server, lines):
    with Connection(server.url) as connection:
        Writer(connection, InfluxSettings(url=server.url)).write(filter(None, lines), WriteTally())
    server.flush()
