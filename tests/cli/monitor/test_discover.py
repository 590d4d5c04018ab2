import errno
import re
import tomllib

import msgspec
import pytest

from monitord.base.clock import ManualClock
from monitord.drivers.ports import PortSettings, expand_ports, open_ports
from monitord.drivers.sensors.settings import SensorSettings
from monitord.simulators.transceivers.i2c import Mux, SimulatedI2C
from monitord.simulators.transceivers.network import Card, SimulatedEthtool
from tests.drivers.transceivers.rig import module


class Host:
    """A tree of kernel listings, with simulated buses and cards behind it."""

    def __init__(self, root, i2c, cards):
        self.root, self.i2c, self.cards = root, i2c, cards

    def add(self, folder, **files):
        (self.root / folder).mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            data = content if isinstance(content, bytes) else f"{content}\n".encode()
            (self.root / folder / name).write_bytes(data)

    def add_card(self, name, card, slot="0000:03:00.0"):
        self.add(f"sys/class/net/{name}", type=1)
        self.add(f"sys/devices/{slot}")
        (self.root / f"sys/class/net/{name}/device").symlink_to(self.root / f"sys/devices/{slot}")
        self.cards[name] = card

    def serials(self, configuration):
        """What a daemon would find with this configuration."""
        entries = msgspec.convert(tomllib.loads(configuration).get("port", []), list[PortSettings])
        ports = open_ports(expand_ports(entries, self.root), ManualClock(), self.root / "sys")
        return {port.name: (seen := port.poll()) and seen.identity.serial for port in ports}


@pytest.fixture
def host(tmp_path, monkeypatch):
    monkeypatch.setenv("MONITORD_SYSTEM_ROOT", str(tmp_path))
    with SimulatedI2C() as i2c, SimulatedEthtool({}) as ethtool:
        yield Host(tmp_path, i2c, ethtool.cards)


def test_optoe_files_and_cards_make_a_working_configuration(cli, host):
    devices = "sys/bus/i2c/devices"
    host.add(f"{devices}/2-0050", name="optoe2", eeprom=module("SFF-8472", serial="A").image())
    host.add(f"{devices}/10-0050", name="optoe3", port_name="port7")
    host.add(f"{devices}/10-0050/10-00500", nvmem=module("CMIS", serial="B").image())
    host.add(f"{devices}/0-0050", name="ee1004", eeprom=module("SFF-8472", serial="DIMM").image())
    split = module("SFF-8636", serial="C", vendor="X\n[[port]]")
    host.add_card("sim0", Card(split))
    host.add_card("sim0s1", Card(split), "0000:03:00.1")
    host.add_card("sim1", Card())
    host.add_card("sim2", Card(error=errno.EOPNOTSUPP))
    host.add_card("sim3", Card(error=errno.EPERM))
    host.add("sys/class/net/bridge", type=1)
    outcome = cli("discover")
    assert host.serials(outcome.out) == {"i2c-2": "A", "port7": "B", "sim0": "C", "sim1": None}
    assert "the same module as in sim0" in outcome.out and "CAP_NET_ADMIN" in outcome.out
    assert not any(word in outcome.out for word in ("sim2", "bridge", "DIMM"))
    assert "Found 4 ports" in outcome.err


def test_a_bus_is_read_only_when_named(cli, host):
    for bus in (1, 3, 4):
        host.add(f"sys/bus/i2c/devices/i2c-{bus}", name=f"adapter {bus}")
        host.i2c.plug(bus, module("SFF-8472", serial=f"S{bus}"))
    outcome = cli("discover")
    assert "3: adapter 3" in outcome.out and "--bus" in outcome.err
    assert not any(host.i2c.adapter(bus).log for bus in (1, 3, 4))
    outcome = cli("discover", "--bus", "3-5")
    assert host.serials(outcome.out) == {"i2c-3": "S3", "i2c-4": "S4"}
    assert "/dev/i2c-5: no such bus" in outcome.out and not host.i2c.adapter(1).log
    report = cli("discover", "--bus", "3", "--bus", "4", "--json").json
    assert [(port["bus"], port["ready"]) for port in report["ports"]] == [(3, True), (4, True)]
    assert report["unread_buses"] == [{"bus": 1, "name": "adapter 1"}]


def test_each_channel_of_a_named_mux_is_read(cli, host):
    host.i2c.attach(1, 0x71, mux := Mux(enable_bit=4))
    mux.modules[1] = module("SFF-8636", serial="M")
    outcome = cli("discover", "--bus", "1", "--mux", "0x71:pca9542")
    assert "mux = 0x71" in outcome.out
    assert host.serials(outcome.out) == {"i2c-1-71-0": None, "i2c-1-71-1": "M"}


def test_serial_ports_and_probes_are_listed_as_comments(cli, host):
    host.add("sys/class/tty/ttyUSB0/device")
    host.add("sys/class/tty/ttyS1", device="", type=0)
    host.add("sys/class/tty/tty1")
    host.add("dev/serial/by-id")
    (host.root / "dev/serial/by-id/usb-FTDI-port0").symlink_to("../../ttyUSB0")
    host.add("sys/class/hwmon/hwmon0", name="coretemp", temp1_input=50000)
    probe = "sys/devices/soc/i2c-1/1-0044/hwmon/hwmon1"
    host.add(probe, name="sht3x", temp1_input=21000, humidity1_input=40000)
    (host.root / "sys/class/hwmon/hwmon1").symlink_to(host.root / probe)
    host.add("sys/class/hwmon/hwmon2", name="lm75", temp1_input=21000)
    sensors = cli("discover", "--json").json["sensors"]
    assert [sensor["driver"] for sensor in sensors] == ["watlow-f4", "hwmon", "hwmon"]
    assert sensors[0]["device"].endswith("/dev/serial/by-id/usb-FTDI-port0")
    assert sensors[1]["device"].endswith("/1-0044")
    text = cli("discover").out
    assert text.count("# [[sensor]]") == 3 and "sensor" not in tomllib.loads(text)
    chosen = tomllib.loads("\n".join(re.findall(r"^# (\[\[.*|\w+ = .*)", text, re.MULTILINE)))
    assert len(msgspec.convert(chosen["sensor"], list[SensorSettings])) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--bus", "all"], "range like"),
        (["--mux", "0x70"], "needs --bus"),
        (["--bus", "1", "--mux", "0x50"], "0x70 to 0x77"),
        (["--bus", "1", "--mux", "first"], "such as 0x70"),
        (["--bus", "1", "--mux", "0x70:pca9549"], "unknown mux_chip"),
    ],
)
def test_wrong_options_are_refused(cli, host, options, message):
    outcome = cli("discover", *options)
    assert outcome.code == 2 and message in outcome.err
