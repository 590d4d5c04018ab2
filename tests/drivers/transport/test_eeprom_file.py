import errno
import os

import pytest

from monitord.base.clock import ManualClock
from monitord.base.errors import DeviceError, UntrustedReadError
from monitord.drivers.ports import PortSettings, open_ports
from monitord.drivers.transport import eeprom_file
from tests.drivers.transceivers.rig import STANDARDS, module


@pytest.fixture
def path(tmp_path):
    return tmp_path / "eeprom"


@pytest.fixture
def port(path):
    return open_ports([PortSettings(name="a", driver="file", path=str(path))], ManualClock())[0]


@pytest.mark.parametrize("standard", STANDARDS)
def test_a_file_that_appears_changes_or_goes_is_noticed_at_once(path, port, standard):
    assert port.poll() is None
    path.write_bytes(module(standard, serial="A").image())
    identity = port.poll().identity
    path.write_bytes(module(standard, serial="A", rise_c=30).image())
    assert port.poll().identity is identity and port.poll().reading.temperature_c == 55
    path.with_name("new").write_bytes(module("CMIS", serial="B", lanes=16).image())
    path.with_name("new").replace(path)
    sighting = port.poll()
    assert (sighting.identity.serial, len(sighting.reading.bias_ma)) == ("B", 16)
    path.unlink()
    assert port.poll() is None


@pytest.mark.parametrize("size", [0, 50, 256, 360])
def test_a_half_written_file_is_a_dropped_reading(path, port, size):
    image = module("SFF-8472").image()
    path.write_bytes(image)
    identity = port.poll().identity
    path.write_bytes(image[:size])
    with pytest.raises(UntrustedReadError, match=str(path)):
        port.poll()
    path.write_bytes(image)
    assert port.poll().identity is identity


@pytest.mark.parametrize("make", [os.mkdir, os.mkfifo])
def test_what_is_no_file_is_refused_without_blocking(path, port, make):
    make(path)
    with pytest.raises(DeviceError, match="not a regular file"):
        port.poll()


def test_a_driver_file_is_read_around_its_latched_flags(path, port, monkeypatch):
    path.write_bytes(module("CMIS").image())
    touched, pread = set(), os.pread

    def watch(descriptor, length, offset):
        touched.update(range(offset, offset + length))
        return pread(descriptor, length, offset)

    monkeypatch.setattr(eeprom_file, "is_kernel_file", lambda _: True)
    monkeypatch.setattr(os, "pread", watch)
    descriptors = len(os.listdir("/proc/self/fd"))
    assert port.poll().reading.temperature_c == 37
    assert 2330 in touched and not touched & {*range(8, 12), *range(2310, 2330)}
    assert len(os.listdir("/proc/self/fd")) <= descriptors


@pytest.mark.parametrize("code", [errno.ETIMEDOUT, errno.ENXIO, errno.EACCES])
def test_a_drivers_errors_mean_an_empty_cage_or_name_the_remedy(path, port, monkeypatch, code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    path.touch()
    monkeypatch.setattr(eeprom_file, "is_kernel_file", lambda _: True)
    monkeypatch.setattr(os, "pread", fail)
    if code == errno.EACCES:
        with pytest.raises(DeviceError, match="permission denied; give this user"):
            port.poll()
    else:
        assert port.poll() is None
