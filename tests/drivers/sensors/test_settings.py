import re
import subprocess
import sys
import tomllib
from pathlib import Path

import msgspec
import pytest
import serial

from monitord.base.clock import ManualClock
from monitord.base.errors import DeviceError, InputError
from monitord.drivers.sensors.catalog import DRIVERS
from monitord.drivers.sensors.registry import open_sensors
from tests.drivers.sensors.rig import settings

TTY = {"device": "tty"}


def modbus(**registers):
    return TTY | {"registers": registers}


@pytest.mark.parametrize(
    ("driver", "keys", "cause"),
    [
        ("watlow_f4", TTY, "did you mean 'watlow-f4'"),
        ("watlow-f4", {}, "needs 'device'"),
        ("watlow-f4", TTY | {"unit": "F"}, "takes no 'unit'; it takes device, baud"),
        ("watlow-f4", TTY | {"address": 0}, "address must be from 1 to 255"),
        ("watlow-f4", TTY | {"offset_c": float("nan")}, "offset_c must be"),
        ("watlow-f4", TTY | {"timeout_s": 0}, "timeout_s must be"),
        ("watlow-f4", TTY | {"framing": "8-N-1"}, "is not like"),
        ("watlow-f4", TTY | {"framing": "7E1"}, "8 data bits"),
        ("watlow-f4", {"device": "tcp://127.0.0.1:502"}, "or modbus-tcp://"),
        ("espec", {"device": "modbus-tcp://127.0.0.1"}, "socket:// or rfc2217://"),
        ("espec", {"device": "socket://127.0.0.1"}, "needs a host and a port"),
        ("espec", {"device": "socket://127.0.0.1:99999"}, "needs a host and a port"),
        ("espec", {"device": "a\0b"}, "not a path"),
        ("thermotron", TTY | {"unit": "C"}, "needs 'baud'"),
        ("thermotron", TTY | {"baud": 9600}, "needs 'unit'"),
        ("sht3x", {}, "needs 'bus'"),
        ("lines", TTY | {"columns": ["temperatur"]}, "did you mean 'temperature'"),
        ("lines", TTY | {"columns": ["humidity"]}, 'must hold "temperature"'),
        ("modbus", TTY, "needs 'registers'"),
        ("modbus", modbus(), "needs a temperature"),
        ("modbus", modbus(temperature={"register": 1, "type": "float32"}), "needs word_order"),
        ("modbus", modbus(temperature={"register": 1, "scale": 0}), "other than 0"),
        ("modbus", modbus(temperature={"register": 1, "function": 6}), "function"),
        ("modbus", modbus(temperature={"register": 400001}), "from 0 to 65535"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(driver, keys, cause):
    with pytest.raises(msgspec.ValidationError, match=cause):
        settings(driver, **keys)


@pytest.mark.parametrize(
    ("driver", "keys", "cause"),
    [
        ("espec", {"name": "first", "device": "other"}, "two sensors are named 'first'"),
        ("xy-md02", {"device": "link"}, "an address of its own"),
        ("xy-md02", TTY | {"address": 2, "baud": 19200}, r"differ in baud \(9600, 19200\)"),
        ("vaisala", TTY | {"baud": 9600}, r"differ in framing \(8N1, 8N2\)"),
        ("lines", TTY, "which watlow-f4 and lines cannot do"),
    ],
)
def test_conflicts_on_a_line(tmp_path, driver, keys, cause):
    (tmp_path / "link").symlink_to("tty")
    tables = [settings("watlow-f4", name="first", **TTY), settings(driver, **keys)]
    with pytest.raises(InputError, match=cause):
        open_sensors(tables, tmp_path, ManualClock())


@pytest.mark.parametrize(
    ("device", "cause"), [("gone", "no such device"), ("file", "not a serial")]
)
def test_a_wrong_path_fails_only_when_read(tmp_path, device, cause):
    (tmp_path / "file").touch()
    [sensor] = open_sensors([settings("espec", device=device)], tmp_path, ManualClock())
    with pytest.raises(DeviceError, match=f"^{device}: {cause}"):
        sensor.read()


@pytest.mark.parametrize(
    ("driver", "expected"),
    [
        ("watlow-f4", (9600, 8, "N", 1)),
        ("vaisala", (19200, 8, "N", 2)),
        ("vaisala-ascii", (4800, 7, "E", 1)),
    ],
)
def test_factory_line_settings_reach_the_port(monkeypatch, tmp_path, driver, expected):
    """A pty ignores these, so look at what pyserial is asked to open."""
    opened = []

    def refuse(port):
        opened.append((port.baudrate, port.bytesize, port.parity, port.stopbits))
        raise serial.SerialException("refused")

    monkeypatch.setattr(serial.Serial, "open", refuse)
    with pytest.raises(DeviceError, match="cannot open: refused"):
        open_sensors([settings(driver, **TTY)], tmp_path, ManualClock())[0].read()
    assert opened == [expected]


def test_only_the_drivers_in_use_are_loaded():
    program = (
        "import sys; from monitord.drivers.sensors.registry import *;"
        "open_sensors([SensorSettings(name='a', driver='hwmon', device='b')], Path(), None);"
        "print({'serial', 'minimalmodbus', 'smbus2', 'numpy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_the_manual_has_a_valid_configuration_for_each_driver():
    manual = (Path(__file__).parents[3] / "docs/sensors.md").read_text()
    shown = set()
    for block in re.findall(r"```toml\n(.*?)```", manual, re.DOTALL):
        tables = [settings(**table) for table in tomllib.loads(block)["sensor"]]
        open_sensors(tables, Path(), ManualClock())
        shown |= {table.driver for table in tables}
    assert shown == set(DRIVERS)
