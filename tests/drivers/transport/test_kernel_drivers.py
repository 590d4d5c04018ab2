"""What the kernel's own drivers do, as their source in Linux 6.1 and 6.12 has it."""

import errno
import math
import os

import pytest

from monitord.base.clock import ManualClock
from monitord.base.errors import BusError, DeviceError
from monitord.drivers.ports import PortSettings, open_ports
from monitord.drivers.transport import eeprom_file
from monitord.simulators.transceivers.eeprom import bus_error
from monitord.simulators.transceivers.i2c import Mux, SimulatedI2C
from monitord.simulators.transceivers.network import Card, SimulatedEthtool
from tests.drivers.transceivers.rig import module
from tests.drivers.transport.listing import Listing

CP2112 = "CP2112 SMBus Bridge on hidraw0"


@pytest.fixture
def tree(tmp_path):
    return Listing(tmp_path)


@pytest.fixture
def i2c():
    with SimulatedI2C() as simulated:
        yield simulated


def ports(tree, *places, **keys):
    """A number is a bus, and a client's folder stands for its file."""
    entries = [
        PortSettings(name=str(place), driver="i2c", bus=place, **keys)
        if isinstance(place, int)
        else PortSettings(name=place.name, driver="file", path=str(place / "eeprom"))
        for place in places
    ]
    return open_ports(entries, ManualClock(), tree.root)


def test_two_muxes_that_stay_open_are_not_read_until_both_are_cured(tree, i2c):
    tree.adapter(1)
    muxes = tree.mux(1, 0x70, [10, 11]), tree.mux(1, 0x71, [20, 21])
    i2c.plug(10, module("SFF-8472", serial="A"))
    file = tree.client(20, 0x50, "optoe2", eeprom=module("SFF-8472", serial="B").image())
    first, second = ports(tree, 10, file)
    for port in (first, second):
        with pytest.raises(DeviceError, match=r"echo -2 .*1-0070/idle_state .*1-0071/idle_state"):
            port.poll()
    assert not i2c.adapter(10).log
    (muxes[1] / "idle_state").write_text("-2\n")
    assert first.poll().identity.serial == "A"
    with pytest.raises(DeviceError, match="1-0070"):
        second.poll()
    (muxes[0] / "idle_state").write_text("-2\n")
    assert second.poll().identity.serial == "B"


@pytest.mark.parametrize(
    ("behind", "mixes"),
    [
        (lambda tree: None, True),  # whatever is there is read from user space
        (lambda tree: tree.client(20, 0x48, "lm75"), False),
        (lambda tree: (tree.client(20, 0x48, "lm75"), tree.client(21, 0x51, "24c02")), True),
        (lambda tree: (tree.mux(20, 0x72, [30], -2), tree.client(30, 0x50, "optoe1")), False),
        (lambda tree: (tree.mux(20, 0x72, [30], 0), tree.client(30, 0x50, "optoe1")), True),
    ],
    ids=["unknown", "a probe", "an EEPROM", "a closed mux", "a parked mux"],
)
@pytest.mark.parametrize("bus", [1, 10, 40], ids=["parent bus", "channel", "two muxes deep"])
def test_an_open_mux_matters_only_if_it_may_lead_to_a_modules_address(
    tree, i2c, behind, mixes, bus
):
    tree.adapter(1)
    tree.mux(1, 0x70, [10, 11], -2)
    tree.mux(11, 0x73, [40], -2)
    tree.mux(1, 0x71, [20, 21])
    behind(tree)
    i2c.plug(bus, module("SFF-8472"))
    (port,) = ports(tree, bus)
    if mixes:
        with pytest.raises(DeviceError, match="1-0071"):
            port.poll()
    else:
        assert port.poll().reading


def test_a_configured_cage_counts_though_the_kernel_lists_only_a_probe_there(tree, i2c):
    tree.adapter(1)
    tree.mux(1, 0x70, [10], -2)
    tree.mux(1, 0x71, [20, 21])
    tree.client(20, 0x48, "lm75")
    i2c.plug(21, module("SFF-8472"))
    first, second = ports(tree, 10, 21)
    assert second.poll().reading  # its own mux is no danger to it
    with pytest.raises(DeviceError, match="1-0071"):
        first.poll()


def test_on_a_cp2112_a_timeout_is_an_empty_cage(tree, i2c):
    tree.adapter(1, CP2112)
    i2c.adapter(1).nack_errno = errno.ETIMEDOUT
    i2c.plug(1, module("SFF-8636"))
    i2c.adapter(1).module.nacks = 2
    (port,) = ports(tree, 1)
    assert port.poll().reading
    i2c.unplug(1)
    assert port.poll() is None


@pytest.mark.parametrize("kernels", [True, False])
def test_on_a_cp2112_a_mux_tells_an_empty_cage_from_a_stuck_bus(tree, i2c, kernels):
    tree.adapter(1, CP2112)
    if kernels:
        tree.mux(1, 0x70, [10])
    bus = i2c.adapter(10 if kernels else 1)
    bus.nack_errno, bus.devices[0x70], bus.held = errno.ETIMEDOUT, Mux(), {0x70 * kernels}
    (port,) = ports(tree, 10) if kernels else ports(tree, 1, mux=0x70, channel=0)
    assert port.poll() is None

    def stick(transaction):
        if transaction.address == 0x50:
            bus.error = errno.ETIMEDOUT

    bus.before_transfer = stick
    with pytest.raises(BusError, match="stuck"):
        port.poll()


@pytest.fixture
def failing(monkeypatch):
    """By a client's name, the errno of its file, or a function of the offset that gives one."""
    codes, pread = {}, os.pread

    def read(descriptor, length, offset):
        code = codes.get(os.readlink(f"/proc/self/fd/{descriptor}").split("/")[-2])
        if code := code(offset) if callable(code) else code:
            raise bus_error(code)
        return pread(descriptor, length, offset)

    monkeypatch.setattr(eeprom_file, "is_kernel_file", lambda _: True)
    monkeypatch.setattr(os, "pread", read)
    return codes


def two_files(tree, driver, *adapter):
    tree.adapter(1, *adapter)
    tree.mux(1, 0x70, [10, 11])
    image = module("SFF-8636").image()
    return ports(tree, *(tree.client(bus, 0x50, driver, eeprom=image) for bus in (10, 11)))


def test_on_optoe_a_timeout_is_a_stuck_bus(tree, failing):
    first, second = two_files(tree, "optoe1")
    failing |= {"10-0050": errno.ETIMEDOUT, "11-0050": errno.ETIMEDOUT}
    for port in (first, second, first, second):
        with pytest.raises(DeviceError, match="stuck"):
            port.poll()
    failing["11-0050"] = errno.ENXIO
    for _ in range(2):
        assert second.poll() is None
        with pytest.raises(BusError, match="stuck"):
            first.poll()


def test_on_optoe_a_cage_that_times_out_on_a_working_bus_is_empty(tree, failing):
    first, second = two_files(tree, "optoe1", "a maker's own FPGA, which says EIO")
    failing["10-0050"] = errno.ETIMEDOUT
    with pytest.raises(DeviceError) as caught:
        first.poll()
    assert not isinstance(caught.value, BusError)
    assert second.poll().reading and first.poll() is None


@pytest.mark.parametrize(
    "chips",
    [("24c04",), ("optoe1", CP2112), ("optoe1", "bcm2835 (i2c@7e804000)")],
    ids=["at24", "CP2112", "Raspberry Pi"],
)
def test_where_an_empty_cage_times_out_a_timeout_is_an_empty_cage(tree, failing, chips):
    failing["10-0050"] = errno.ETIMEDOUT
    assert two_files(tree, *chips)[0].poll() is None


class Slow:
    """Time that passes only in sleep, and the 20 ms of it for which a module is busy."""

    def __init__(self, monkeypatch):
        self.left_s = 0
        monkeypatch.setattr("time.sleep", self._sleep)

    def _sleep(self, seconds):
        self.left_s -= seconds

    def busy(self, selects):
        if self.left_s > 0:
            return True
        self.left_s = 0.02 * selects
        return False


@pytest.mark.parametrize("standard", ["SFF-8636", "CMIS"])
def test_a_module_that_is_busy_after_a_page_select_is_waited_for(tree, i2c, monkeypatch, standard):
    slow = Slow(monkeypatch)

    def refuse(transaction):
        if slow.busy(selects=not transaction.read_length):
            raise bus_error(errno.ENXIO)

    i2c.plug(1, module(standard))
    i2c.adapter(1).before_transfer = refuse
    (port,) = ports(tree, 1)
    for _ in range(2):
        sighting = port.poll()
        assert sighting.identity.thresholds and not math.isnan(sighting.reading.bias_ma[0])
        assert i2c.adapter(1).module.page == 0 and slow.left_s <= 0


def test_so_is_one_whose_pages_optoe_selects(tree, failing, monkeypatch):
    slow = Slow(monkeypatch)
    failing["10-0050"] = lambda offset: slow.busy(selects=offset >= 256) and errno.ENXIO
    assert two_files(tree, "optoe1")[0].poll().reading.temperature_c == 37


def card_port(tree, driver):
    (device := tree.root / "class/net/sim0/device").mkdir(parents=True)
    (device / "driver").symlink_to(f"../../bus/pci/drivers/{driver}")
    entry = PortSettings(name="a", driver="ethtool", interface="sim0")
    return open_ports([entry], ManualClock(), tree.root)[0]


def test_so_is_one_whose_pages_a_card_selects(tree, monkeypatch):
    slow = Slow(monkeypatch)

    class SlowCard(Card):
        def read(self, address, bank, page, offset, length):
            if slow.busy(selects=page > 0):
                raise bus_error(errno.EIO)
            return super().read(address, bank, page, offset, length)

    with SimulatedEthtool({"sim0": SlowCard(module("SFF-8636"))}):
        assert card_port(tree, "ice").poll().reading.temperature_c == 37


EMPTY_CARDS = [
    ("i40e", errno.EINVAL),
    ("bnxt_en", errno.EOPNOTSUPP),
    ("bnxt_en", errno.EINVAL),
    ("mlx5_core", 0),
    ("mlx5_core", errno.EIO),
    ("ixgbe", errno.EIO),
]


@pytest.mark.parametrize(("driver", "code"), [*EMPTY_CARDS, ("other", errno.EINVAL)])
def test_a_module_is_seen_to_leave_each_card(tree, driver, code):
    card, port = Card(module("SFF-8472"), empty_errno=code), card_port(tree, driver)
    with SimulatedEthtool({"sim0": card}):
        assert port.poll().reading
        card.module = None
        assert port.poll() is None


@pytest.mark.parametrize(("driver", "code"), EMPTY_CARDS)
def test_a_cage_that_is_empty_from_the_start_is_no_fault(tree, driver, code):
    with SimulatedEthtool({"sim0": Card(empty_errno=code)}):
        assert card_port(tree, driver).poll() is None


@pytest.mark.parametrize("driver", ["i40e", "bnxt_en"])
def test_a_failed_read_is_no_removal_on_a_card_that_senses_its_module(tree, driver):
    card = Card(module("SFF-8472"), error=errno.EIO)
    with SimulatedEthtool({"sim0": card}), pytest.raises(DeviceError, match="could not read"):
        card_port(tree, driver).poll()


def test_a_module_that_arrives_between_two_requests_keeps_its_paged_reads(tree):
    class Arriving(Card):
        def read(self, *place):
            inserted, self.module = self.module, self.module or module("CMIS")
            if inserted is None:
                raise bus_error(errno.EOPNOTSUPP)
            return super().read(*place)

    with SimulatedEthtool({"sim0": Arriving()}):
        assert not math.isnan(card_port(tree, "bnxt_en").poll().reading.bias_ma[0])


def test_mlx5_is_not_asked_for_a_bank_since_it_would_give_the_first(tree):
    class OneBank(Card):
        def read(self, address, bank, *place):
            return super().read(address, 0, *place)

    with SimulatedEthtool({"sim0": OneBank(module("CMIS", lanes=16))}):
        bias_ma = card_port(tree, "mlx5_core").poll().reading.bias_ma
    assert not math.isnan(bias_ma[0]) and all(map(math.isnan, bias_ma[8:]))


@pytest.mark.parametrize(
    ("asked", "holder", "remedy"),
    [
        (10, (10, 0x50, "optoe2"), r'driver = "file" with path \S+/10-0050/eeprom$'),
        (10, (10, 0x50, "24c02"), r"10-0050/eeprom; .*24c04 0x50.*i2c-10/new_device"),
        (1, (10, 0x50, "24c04"), r"behind a mux.* path \S+/10-0050/eeprom$"),
        (10, (1, 0x50, "24c02"), r"1-0050 \(24c02\).* every channel"),
        (10, (10, 0x51, "24c02"), r"echo 10-0051 .*/10-0051/driver/unbind"),
    ],
    ids=["optoe", "too small", "parent bus", "above the mux", "second address"],
)
def test_the_remedy_for_a_held_address_names_what_is_there(tree, i2c, asked, holder, remedy):
    tree.adapter(1)
    tree.mux(1, 0x70, [10], -2)
    tree.client(*holder, eeprom=b"")
    i2c.plug(asked, module("SFF-8472"))
    i2c.adapter(asked).held.add(holder[1])
    with pytest.raises(DeviceError, match=remedy):
        ports(tree, asked)[0].poll()
