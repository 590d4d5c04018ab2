"""The installed wheel on real i2c-dev, at24, pca954x and ethtool."""

import errno
import json
import re
import subprocess

import pytest
from smbus2 import SMBus

from monitord.base.clock import SystemClock
from monitord.base.errors import BusError
from monitord.drivers import ports
from monitord.drivers.transport import netlink
from tests.kernel.guest.bench import (
    AT24,
    BRIDGE,
    CAGES,
    MUXED,
    PLAIN,
    SMBUS,
    VALUES,
    bind,
    bind_muxes,
    card,
    eventually,
    file,
    i2c,
    insert,
    pull,
)

ROUTES = {
    "plain": i2c(PLAIN),
    "smbus": i2c(SMBUS),
    "bridge": i2c(BRIDGE),
    "right1": i2c(MUXED, mux=0x71, channel=1),
    **{name: card(name) for name in ("intel0", "broadcom0", "mellanox0")},
}


@pytest.fixture(scope="module", autouse=True)
def device_nodes():
    subprocess.run(["modprobe", "i2c-dev"], check=True)


def port(keys):
    return ports.open_ports([ports.PortSettings(name="cage", **keys)], SystemClock())[0]


def assert_values(kind, temperature_c, bias_ma):
    assert (temperature_c, list(bias_ma)) == (VALUES[kind][0], pytest.approx(VALUES[kind][1]))


def follow(advice, beginning):
    """Runs the commands that a message quotes, as printed."""
    commands = dict.fromkeys(re.findall(rf"'({beginning}[^']*)'", advice))
    assert commands, advice
    for command in commands:
        subprocess.run(["sh", "-ec", command.replace("sudo ", "")], check=True)


def test_this_is_the_installed_wheel():
    assert ports.__file__.startswith("/opt/monitord/lib/")


@pytest.mark.parametrize(
    ("cage", "kind"),
    [(cage, kind) for cage in ROUTES for kind in VALUES if (cage, kind) != ("intel0", "CMIS")],
)
def test_each_route_reads_each_module_and_sees_it_go(host, cage, kind):
    insert(cage, kind, "A1")
    opened = port(ROUTES[cage])
    for sighting in (opened.poll(), opened.poll()):
        assert (sighting.identity.serial, sighting.identity.warnings) == ("A1", ())
        assert sighting.identity.thresholds["temperature_c"].high_alarm == 78
        assert_values(kind, sighting.reading.temperature_c, sighting.reading.bias_ma)
    pull(cage)
    assert opened.poll() is None and port(ROUTES[cage]).poll() is None


@pytest.mark.parametrize("kind", ["SFP", "QSFP"])
def test_the_ioctl_of_older_kernels_reads_the_same(host, monkeypatch, kind):
    def refuse():
        raise OSError(errno.EPROTONOSUPPORT, "no netlink")

    monkeypatch.setattr(netlink, "connect", refuse)
    insert("intel0", kind, "A1")
    reading = (opened := port(card("intel0"))).poll().reading
    assert_values(kind, reading.temperature_c, reading.bias_ma)
    pull("intel0")
    assert opened.poll() is None


def test_a_stuck_bus_is_no_empty_cage(host):
    insert("plain", "QSFP", "A1")
    identity = (opened := port(i2c(PLAIN))).poll().identity
    (CAGES / "stuck").write_text(str(errno.ETIMEDOUT))
    with pytest.raises(BusError, match="stuck"):
        opened.poll()
    (CAGES / "stuck").write_text("0")
    assert opened.poll().identity is identity


def test_discover_finds_the_cards_and_the_buses_that_it_is_given(host):
    insert("plain", "QSFP", "A1")
    insert("mellanox0", "SFP", "B2")
    _, out, _ = host.call("discover", "--bus", PLAIN, "--json")
    found = {each["name"]: each["remark"] for each in json.loads(out)["ports"] if each["ready"]}
    assert "A1" in found.pop(f"i2c-{PLAIN}") and "B2" in found.pop("mellanox0")
    assert found == {"intel0": "empty cage", "broadcom0": "empty cage"}


def test_the_remedies_for_an_sfp_under_at24_lead_to_its_diagnostics(host):
    insert("at24", "SFP", "A1")
    client = bind(AT24, "24c02", 0x50)
    host.configure(cage=i2c(AT24))
    code, out, _ = host.command("check")
    assert code == 1 and f"path {client}/eeprom" in out and "24c04" in out
    host.configure(cage=file(client))
    follow(host.command("check")[1], "echo")
    reading = port(file(client)).poll().reading
    assert_values("SFP", reading.temperature_c, reading.bias_ma)


def test_on_a_muxs_parent_bus_the_remedy_names_the_channels_file(host):
    insert("left1", "SFP", "A1")
    client = bind(bind_muxes()["left1"], "24c04", 0x50)
    host.configure(cage=i2c(MUXED))
    follow(host.command("check")[1], "echo -2")
    named = re.search(r"with path (\S+)", host.command("check")[1])[1]
    assert named == f"{client}/eeprom" and port(file(client)).poll().identity.serial == "A1"


def test_two_open_muxes_mix_modules_and_nothing_is_stored_until_the_remedy(host):
    buses = bind_muxes()
    insert("left0", "SFP", "AAA3")
    insert("right0", "SFP", "CCC6")
    for cage in ("left0", "right0"):
        with SMBus(buses[cage]) as bus:
            serial = bytes(bus.read_i2c_block_data(0x50, 68, 4))
    assert serial == b"AAA2"  # the fault itself: the AND of the two
    host.configure(left0=i2c(buses["left0"]), right0=i2c(buses["right0"]))
    host.command("run", "--once")
    assert host.modules() == {}
    code, out, _ = host.command("check")
    assert code == 1
    follow(out, "echo -2")
    assert host.command("run", "--once")[0] == 0
    assert host.places() == {"AAA3": "left0", "CCC6": "right0"}


def test_the_daemon_sees_modules_pulled_and_swapped_on_every_route(host):
    buses = bind_muxes()
    insert("at24", "SFP", "at24-A")
    routes = {name: keys for name, keys in ROUTES.items() if "mux" not in keys}
    routes |= {name: i2c(buses[name]) for name in ("left0", "right0")}
    routes["at24"] = file(bind(AT24, "24c04", 0x50))
    host.configure(**routes)
    follow(host.command("check")[1], "echo -2")
    for cage in routes:
        insert(cage, "SFP", f"{cage}-A")
    kinds = dict.fromkeys(routes, "CMIS") | {"at24": "SFP", "intel0": "QSFP"}
    gone = dict.fromkeys(f"{cage}-A" for cage in routes)
    with subprocess.Popen(["monitord", "run", "-c", host.file]) as daemon:
        try:
            eventually(host.places, {f"{cage}-A": cage for cage in routes})
            for cage, kind in kinds.items():
                insert(cage, kind, f"{cage}-B")
            eventually(host.places, gone | {f"{cage}-B": cage for cage in routes})
            for cage in routes:
                pull(cage)
            eventually(host.places, gone | dict.fromkeys(f"{cage}-B" for cage in routes))
            assert daemon.poll() is None
        finally:
            daemon.kill()  # a clean stop has a time limit, which emulation may not keep
    modules = host.modules()
    for cage, kind in kinds.items():
        last = modules[f"{cage}-B"]
        assert_values(kind, last["temperature_c"], [lane["bias_ma"] for lane in last["lanes"]])
