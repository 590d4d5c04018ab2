"""Hosts whose modules age at a known pace."""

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
