import msgspec
import pytest

from monitord.base.clock import ManualClock
from monitord.base.errors import DeviceError, InputError
from monitord.drivers.ports import PortSettings, expand_ports, open_ports


def expand(folder, *tables):
    return expand_ports(msgspec.convert(list(tables), list[PortSettings]), folder, folder)


def touch(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"driver": "etool"}, "did you mean 'ethtool'"),
        ({"driver": "i2c"}, "needs 'bus'"),
        ({"driver": "passive", "serial": " "}, "needs 'serial'"),
        ({"driver": "file", "path": "a", "bus": 0}, "'bus' does not belong to driver 'file'"),
        ({"driver": "file", "path": "a\0"}, "NUL"),
        ({"driver": "ethtool", "interface": "a-name-that-is-too-long"}, "15"),
        ({"driver": "i2c", "bus": -1}, "bus -1 is not"),
        ({"driver": "i2c", "bus": "9-2"}, "range like"),
        ({"driver": "i2c", "bus": "0-999999999"}, "up to 9999"),
        ({"driver": "i2c", "bus": 1, "channel": 2}, "needs both"),
        ({"driver": "i2c", "bus": 1, "mux": 70, "channel": 2}, "0x70 to 0x77"),
        ({"driver": "i2c", "bus": 1, "mux": 0x70, "channel": "0-8"}, "channels 0 to 7"),
        ({"driver": "i2c", "bus": 1, "mux": 0x70, "channel": 0, "mux_chip": "tca9548"}, "pca9548"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(table, message):
    with pytest.raises(msgspec.ValidationError, match=message):
        msgspec.convert(table, PortSettings)


def test_ranges_give_a_port_for_each_number(tmp_path):
    ports = expand(
        tmp_path,
        {"name": "cage", "driver": "i2c", "bus": "9-10, 12", "sensor": "air"},
        {"name": "one", "driver": "i2c", "bus": 0},
        {"name": "row", "driver": "i2c", "bus": 1, "mux": 0x70, "channel": "0-1"},
        {"driver": "i2c", "bus": 1, "mux": 0x71, "channel": 3},
    )
    names = ["cage-9", "cage-10", "cage-12", "one", "row-0", "row-1", "i2c-1-71-3"]
    assert [port.name for port in ports] == names
    assert (ports[2].bus, ports[2].sensor, ports[5].channel) == (12, "air", 1)


def test_globs_are_named_by_what_their_wildcards_match(tmp_path):
    folder = tmp_path / "rack [1]"
    for name in ("10-0050/eeprom", "2-0050/eeprom", "a.bin", "b[1].bin", "class/net/sim0/type"):
        touch(folder / name)
    ports = expand(
        folder,
        {"name": "cage", "driver": "file", "path": f"{tmp_path}/rack*/*-0050/eeprom"},
        {"driver": "file", "path": "?.bin"},
        {"name": "odd", "driver": "file", "path": "b[1].bin"},
        {"driver": "ethtool", "interface": "sim*"},
    )
    names = ["cage-rack [1]-2-0050", "cage-rack [1]-10-0050", "a", "odd", "sim0"]
    assert [port.name for port in ports] == names
    assert [port.path for port in ports[2:4]] == [str(folder / "a.bin"), str(folder / "b[1].bin")]


def test_a_glob_without_a_match_says_so_when_polled(tmp_path):
    (port,) = open_ports(expand(tmp_path, {"driver": "file", "path": "*.bin"}), ManualClock())
    with pytest.raises(DeviceError, match=r"no file matched.*reload"):
        port.poll()


def test_a_name_or_a_cage_may_appear_once(tmp_path):
    cages = {"name": "a", "driver": "i2c", "bus": "1-2"}
    with pytest.raises(InputError, match="two ports are named 'a-2'"):
        expand(tmp_path, cages, {"name": "a-2", "driver": "i2c", "bus": 7})
    with pytest.raises(InputError, match="'a-2' and 'b' are the same cage"):
        expand(tmp_path, cages, {"name": "b", "driver": "i2c", "bus": 2})


def test_ports_that_share_wires_share_a_bus(tmp_path):
    links = {
        "bus/i2c/devices/i2c-11": "devices/soc/i2c-1/i2c-5/i2c-11",
        "bus/i2c/devices/12-0050": "devices/soc/i2c-1/i2c-12/12-0050",
        "class/net/sim0/device": "devices/pci/0000:03:00.0",
        "class/net/sim1/device": "devices/pci/0000:03:00.1",
    }
    for link, target in links.items():
        touch(tmp_path / target / "eeprom")
        (tmp_path / link).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / link).symlink_to(tmp_path / target)
    entries = expand(
        tmp_path,
        {"driver": "i2c", "bus": "2,11"},
        {"driver": "file", "path": "bus/i2c/devices/12-0050/eeprom"},
        {"driver": "ethtool", "interface": "sim?"},
    )
    buses = [port.bus for port in open_ports(entries, ManualClock(), tmp_path)]
    assert buses == ["i2c-2", "i2c-1", "i2c-1", "card 0000:03:00", "card 0000:03:00"]


def test_a_passive_port_has_an_identity_and_no_reading(tmp_path):
    entries = expand(tmp_path, {"driver": "passive", "serial": "S1", "part_number": "SPL-16"})
    sighting = open_ports(entries, ManualClock())[0].poll()
    assert (sighting.identity.standard, sighting.identity.part_number) == ("passive", "SPL-16")
    assert sighting.reading is None
