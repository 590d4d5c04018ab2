import errno
import math
import sys

import pytest

from monitord.base.clock import ManualClock
from monitord.base.errors import BusError, DeviceError
from monitord.drivers.ports import PortSettings, open_ports
from monitord.simulators.transceivers.network import Card, SimulatedEthtool
from tests.drivers.transceivers.rig import decode, module


@pytest.fixture
def port(tmp_path):
    (tmp_path / "class/net/sim0").mkdir(parents=True)
    entry = PortSettings(name="a", driver="ethtool", interface="sim0")
    return open_ports([entry], ManualClock(), tmp_path)[0]


@pytest.mark.parametrize("standard", ["SFF-8472", "SFF-8636", "INF-8077i"])
@pytest.mark.parametrize(("has_netlink", "paged"), [(True, True), (True, False), (False, False)])
def test_each_kernel_and_driver_gives_the_modules_values(port, standard, has_netlink, paged):
    card = Card(module(standard), paged_reads=paged)
    with SimulatedEthtool({"sim0": card}, has_netlink=has_netlink):
        sighting = port.poll()
        assert repr((sighting.identity, sighting.reading)) == repr(decode(card.module.image()))
        assert (sighting.reading.temperature_c, card.module.latched_reads) == (37, 0)
        card.module = None
        assert port.poll() is None


def test_netlink_reaches_the_lanes_of_each_cmis_bank(port):
    card = Card(module("CMIS", lanes=16))
    with SimulatedEthtool({"sim0": card}):
        bias_ma = port.poll().reading.bias_ma
    assert len(bias_ma) == 16 and bias_ma == decode(card.module.image())[1].bias_ma


@pytest.mark.parametrize("has_netlink", [True, False])
def test_without_paged_reads_cmis_lanes_are_unknown(port, has_netlink):
    with SimulatedEthtool({"sim0": Card(module("CMIS"), False)}, has_netlink=has_netlink):
        port.poll()
        sighting = port.poll()
    assert sighting.reading.temperature_c == 37 and all(map(math.isnan, sighting.reading.bias_ma))
    assert "page 11h is missing" in sighting.identity.warnings[0]


@pytest.mark.parametrize(
    ("code", "kind", "message"),
    [
        (errno.EPERM, DeviceError, "sim0: permission denied.*CAP_NET_ADMIN"),
        (errno.EOPNOTSUPP, DeviceError, "cannot read modules"),
        (errno.ENETDOWN, DeviceError, "interface is up"),
        (errno.ETIMEDOUT, BusError, "does not answer"),
    ],
)
def test_errors_are_explained(port, code, kind, message):
    with SimulatedEthtool({"sim0": Card(error=code)}), pytest.raises(kind, match=message):
        port.poll()


def test_a_missing_interface_is_no_empty_cage(port, tmp_path):
    with SimulatedEthtool({}):
        assert port.poll() is None  # some drivers say ENODEV of the cage
        (tmp_path / "class/net/sim0").rmdir()
        with pytest.raises(DeviceError, match="no such network interface"):
            port.poll()


def test_a_request_has_the_layout_of_the_kernels_headers(port):
    requests = []

    class Recording(SimulatedEthtool):
        def answer(self, request):
            requests.append(request)
            return super().answer(request)

    with Recording({"sim0": Card()}):
        port.poll()
    little_endian = bytes.fromhex(
        "4c000000 1700 0100 00000000 00000000"  # nlmsghdr: 76 bytes, family, NLM_F_REQUEST
        "1f 01 0000"  # ETHTOOL_MSG_MODULE_EEPROM_GET
        "1000 0180 0900 0200 73696d3000 000000"  # nested header: the name
        "0800 0200 00000000 0800 0300 01000000"  # offset 0, length 1
        "0500 0400 00000000 0500 0500 00000000 0500 0600 50000000"  # page, bank, address
    )
    assert requests[1] == little_endian or sys.byteorder == "big"
