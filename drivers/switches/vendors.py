"""Where each vendor keeps its transceivers' readings. A new vendor is a row here."""

from typing import NamedTuple

from monitord.drivers.switches import vendor_steps
from monitord.drivers.switches.replies import NAME, SERIAL
from monitord.drivers.switches.sensor_tables import SensorTable, arista_limits, cisco_limits
from monitord.drivers.switches.vendor_tables import OidColumn, VendorTable

OpticsTable = SensorTable | VendorTable
_PRIVATE = "1.3.6.1.4.1"
_STANDARD = "1.3.6.1.2.1.99.1.1.1"
_HUAWEI, _MIKROTIK = f"{_PRIVATE}.2011.5.25.31.1.1.3.1", f"{_PRIVATE}.14988.1.1.19.1.1"
_NOKIA = f"{_PRIVATE}.6527.3.1.2.2.4"


class SwitchVendor(NamedTuple):
    name: str
    tables: tuple[OpticsTable, ...]  # the first that has rows is read


# fmt: off
_JUNIPER_TABLE = VendorTable(
    entry=f"{_PRIVATE}.2636.3.60.1.1.1.1", lane_entry=f"{_PRIVATE}.2636.3.60.1.2.1.1",
    columns={
        "temperature_c": OidColumn(8, 1, (21, 22, 23, 24)),
        "vcc_v": OidColumn(25, 1000, (26, 27, 28, 29)),
        "bias_ma": OidColumn(6, 1000, (13, 14, 15, 16), lane=7),
        "tx_power_mw": OidColumn(7, 100, (17, 18, 19, 20), lane=8),
        "rx_power_mw": OidColumn(5, 100, (9, 10, 11, 12), lane=6),
    },
    in_dbm=True, serials=SERIAL, steps=(vendor_steps.juniper_cages,),
)
_HUAWEI_TABLE = VendorTable(
    entry=_HUAWEI,
    columns={
        "temperature_c": OidColumn(5, 1, (51, 50, 0, 0)),
        "vcc_v": OidColumn(6, 1000, (53, 52, 0, 0)),
        "bias_ma": OidColumn(7, 1000, (55, 54, 0, 0)),
        "tx_power_mw": OidColumn(9, 100, (16, 15, 23, 22)),
        "rx_power_mw": OidColumn(8, 100, (14, 13, 21, 20)),
    },
    in_dbm=True, blanks=(-1, -255, 2**31 - 1), serials=f"{_HUAWEI}.4",
    label=(f"{_HUAWEI}.24", f"{_HUAWEI}.25", f"{_HUAWEI}.4"), port_name=NAME,
    steps=(vendor_steps.huawei_ports, vendor_steps.huawei_units),
)
_NOKIA_TABLE = VendorTable(
    entry=f"{_NOKIA}.31.1", lane_entry=f"{_NOKIA}.66.1",
    columns={
        "temperature_c": OidColumn(1, 256, (5, 3, 4, 2)),
        "vcc_v": OidColumn(6, 10_000, (10, 8, 9, 7)),
        "bias_ma": OidColumn(11, 500, (15, 13, 14, 12), lane=7),
        "tx_power_mw": OidColumn(16, 10_000, (20, 18, 19, 17), lane=12),
        "rx_power_mw": OidColumn(21, 10_000, (25, 23, 24, 22), lane=17),
    },
    in_dbm=False, serials=f"{_NOKIA}.2.1.45",
    label=("", f"{_NOKIA}.2.1.46", f"{_NOKIA}.2.1.45"), port_name=f"{_NOKIA}.2.1.6",
    steps=(vendor_steps.nokia_calibration,),
)
_MIKROTIK_TABLE = VendorTable(
    entry=_MIKROTIK,
    columns={
        "temperature_c": OidColumn(6, 1),
        "vcc_v": OidColumn(7, 1000),
        "bias_ma": OidColumn(8, 1),
        "tx_power_mw": OidColumn(9, 1000),
        "rx_power_mw": OidColumn(10, 1000),
    },
    in_dbm=True, blanks=(2**32 - 128,), serials=f"{_MIKROTIK}.12", fault=f"{_MIKROTIK}.4",
    label=(f"{_MIKROTIK}.11", "", f"{_MIKROTIK}.12"), port_name=f"{_MIKROTIK}.2",
)
_CISCO_TABLE = SensorTable(f"{_PRIVATE}.9.9.91.1.1.1.1", cisco_limits, whole_degrees=True)
# fmt: on

# By the enterprise number in sysObjectID. Operators overwrite sysDescr.
VENDORS = {
    "9": SwitchVendor("Cisco", (_CISCO_TABLE, SensorTable(_STANDARD))),
    "2011": SwitchVendor("Huawei", (_HUAWEI_TABLE,)),
    "2636": SwitchVendor("Juniper", (_JUNIPER_TABLE,)),
    "6527": SwitchVendor("Nokia", (_NOKIA_TABLE,)),
    "14988": SwitchVendor("MikroTik", (_MIKROTIK_TABLE,)),
    "30065": SwitchVendor("Arista", (SensorTable(_STANDARD, arista_limits),)),
}
UNKNOWN_VENDOR = SwitchVendor("unknown vendor", (SensorTable(_STANDARD),))


def vendor_of(sys_object_id: str) -> SwitchVendor:
    enterprise = sys_object_id.lstrip(".").removeprefix(f"{_PRIVATE}.").partition(".")[0]
    return VENDORS.get(enterprise, UNKNOWN_VENDOR)
