import errno
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from monitord.base.clock import ManualClock
from monitord.base.errors import BusError, DeviceError
from monitord.drivers.ports import PortSettings, expand_ports, open_ports
from monitord.drivers.transport import i2c
from monitord.simulators.transceivers.i2c import SMBUS_ONLY, SMBUS_WORDS_ONLY, Mux
from tests.drivers.transceivers.rig import BUS, STANDARDS, Rig, decode, module


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


def is_page_read_back(transaction):
    return transaction.read_length and transaction.written[0] in (126, 127)


@pytest.mark.parametrize(("standard", "most_reads"), [*zip(STANDARDS, (2, 4, 5, 3), strict=True)])
def test_a_steady_poll_is_a_few_reads_that_disturb_nothing(rig, standard, most_reads):
    inserted = rig.insert(standard)
    resting_page = inserted.page
    rig.poll()
    everything = list(rig.bus.log)
    rig.bus.log.clear()
    assert rig.poll().reading
    reads = [one for one in rig.bus.log if one.read_length and not is_page_read_back(one)]
    assert len(reads) <= most_reads
    written = {one.written[0] for one in [*everything, *rig.bus.log] if not one.read_length}
    assert written <= {127}
    assert (inserted.stray_writes, inserted.latched_reads, inserted.page) == ([], 0, resting_page)


@pytest.mark.parametrize("standard", ["SFF-8636", "CMIS"])
def test_flags_are_read_when_asked_for(standard):
    with Rig(read_flags=True) as rig:
        inserted = rig.insert(standard)
        rig.poll()
    assert inserted.latched_reads > 0


@pytest.mark.parametrize("standard", STANDARDS)
@pytest.mark.parametrize(
    ("limit", "value", "longest"),
    [("functions", SMBUS_ONLY, 32), ("functions", SMBUS_WORDS_ONLY, 2), ("longest_read", 32, 32)],
)
def test_limited_adapters_read_the_same_and_tear_no_value(rig, standard, limit, value, longest):
    setattr(rig.bus, limit, value)
    inserted = rig.insert(standard)
    sighting = rig.poll()
    assert repr((sighting.identity, sighting.reading)) == repr(decode(inserted.image()))
    assert inserted.longest_read == longest
    odd_starts = {one.written[0] for one in rig.bus.log if one.written[0] % 2}
    assert odd_starts <= {85, 113, 127}  # single-byte fields


def test_a_cmis_module_gets_short_reads_and_time_after_a_page_change(rig):
    inserted = rig.insert("CMIS", long_reads=False, bias_ma=200)
    inserted.hold_off = 1
    assert rig.poll().reading.bias_ma == pytest.approx([200] * 8, rel=0.07)
    assert inserted.longest_read == 8


@pytest.mark.parametrize("lanes", [16, 32])
def test_banks_are_read_in_turn_and_left_at_bank_0(rig, lanes):
    inserted = rig.insert("CMIS", lanes=lanes)
    rig.poll()
    reading = rig.poll().reading
    assert reading.bias_ma == decode(inserted.image())[1].bias_ma
    assert len(set(reading.bias_ma)) > lanes - 4 and reading.enabled_lanes == 2**lanes - 1
    assert (inserted.bank, inserted.page, inserted.stray_writes) == (0, 0, [])


def mux_ports(folder, *entries):
    entries = [PortSettings(driver="i2c", bus=BUS, **entry) for entry in entries]
    return open_ports(expand_ports(entries, folder), ManualClock())


@pytest.mark.parametrize(
    ("chip", "enable_bit", "last"),
    [("pca9548", 0, 7), ("pca9546", 0, 3), ("pca9544", 4, 3), ("pca9542", 4, 1), ("pca9547", 8, 7)],
)
def test_a_mux_is_opened_for_one_poll_at_a_time(rig, tmp_path, chip, enable_bit, last):
    rig.bus.devices[0x70] = mux = Mux(enable_bit)
    mux.modules = {n: module("SFF-8636", serial=f"S{n}") for n in range(1, last + 1)}
    empty, *ports = mux_ports(tmp_path, {"mux": 0x70, "mux_chip": chip, "channel": f"0-{last}"})
    assert (empty.poll(), mux.control) == (None, 0)
    for channel, port in enumerate(ports, start=1):
        assert (port.poll().identity.serial, mux.control) == (f"S{channel}", 0)


def test_a_channel_that_was_left_open_is_closed_before_any_read(rig, tmp_path):
    for address, serial in ((0x70, "FIRST"), (0x71, "OTHER")):
        rig.bus.devices[address] = Mux()
        rig.bus.devices[address].modules[0] = module("SFF-8472", serial=serial)
    rig.bus.devices[0x71].control = 1
    first, _ = mux_ports(tmp_path, {"mux": 0x70, "channel": 0}, {"mux": 0x71, "channel": 0})
    assert first.poll().identity.serial == "FIRST"


def test_a_mux_that_is_absent_or_the_kernels_is_explained(rig, tmp_path):
    (port,) = mux_ports(tmp_path, {"mux": 0x70, "channel": 0})
    with pytest.raises(DeviceError, match="no mux answers at 0x70"):
        port.poll()
    rig.bus.held.add(0x70)
    with pytest.raises(DeviceError, match="bus number of the mux's channel"):
        port.poll()


@pytest.mark.parametrize("standard", STANDARDS)
def test_an_address_that_a_kernel_driver_takes_is_never_touched(rig, standard):
    rig.insert(standard)
    rig.poll()
    rig.bus.held |= {0x50, 0x51}
    rig.bus.log.clear()
    with pytest.raises(DeviceError, match=r"kernel driver holds.*901-0050/eeprom") as caught:
        rig.poll()
    assert not rig.bus.log and not isinstance(caught.value, BusError)


def test_a_bus_that_is_missing_or_denied_names_the_remedy(rig):
    (port,) = open_ports([PortSettings(name="a", driver="i2c", bus=902)], rig.clock)
    with pytest.raises(BusError, match=r"/dev/i2c-902: no such bus.*modprobe i2c-dev"):
        port.poll()
    rig.bus.denied = True
    with pytest.raises(BusError, match=r"permission denied.*group"):
        rig.poll()


@pytest.mark.parametrize("code", [errno.ETIMEDOUT, errno.EBUSY, errno.EAGAIN])
def test_a_stuck_bus_is_no_removal_and_leaks_nothing(rig, code):
    rig.insert("CMIS")
    identity, descriptors = rig.poll().identity, len(os.listdir("/proc/self/fd"))
    rig.bus.error = code
    with pytest.raises(BusError, match="stuck"):
        rig.poll()
    rig.bus.error = None
    assert rig.poll().identity is identity
    assert len(os.listdir("/proc/self/fd")) <= descriptors


def test_a_hung_bus_holds_up_no_other(rig):
    rig.insert("SFF-8472")
    rig.plug(902, module("SFF-8472", serial="FREE"))
    (free,) = open_ports([PortSettings(name="b", driver="i2c", bus=902)], rig.clock)
    waiting = threading.Event()
    rig.bus.before_transfer = lambda _: waiting.set()
    rig.bus.hang()
    with ThreadPoolExecutor() as pool:
        hung = pool.submit(rig.poll)
        try:
            assert waiting.wait(30)
            assert free.poll().identity.serial == "FREE" and not hung.done()
        finally:
            rig.bus.error = errno.ETIMEDOUT
            rig.bus.release()
    assert isinstance(hung.exception(), BusError)


def test_a_bus_that_another_process_has_locked_is_left_alone(rig, tmp_path, monkeypatch):
    node = tmp_path / "node"
    hold = "import fcntl, sys; f = open(sys.argv[1], 'w'); fcntl.lockf(f, 2); print(); input()"
    monkeypatch.setattr(os, "memfd_create", lambda _name: os.open(node, os.O_RDWR))
    monkeypatch.setattr(i2c, "_LOCK_WAIT_S", 0.01)
    rig.insert("SFF-8636")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", hold, node], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(BusError, match="another program"):
            rig.poll()
        assert not rig.bus.log
        other.communicate(b"\n")
    assert rig.poll().reading
