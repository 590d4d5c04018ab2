"""The vendors' traps that no recording shows, parsed from dictionaries."""

import struct
from math import isnan, nan

import pytest

from monitord.drivers.switches import optics
from monitord.drivers.switches.plans import add_interfaces
from monitord.drivers.switches.replies import IF_ADMIN, IF_NAME, IF_OPER, Replies
from monitord.drivers.switches.vendors import vendor_of
from monitord.readings.sighting import State, Thresholds

ENTITY, PRIVATE = "1.3.6.1.2.1.47.1.1.1.1", "1.3.6.1.4.1"


def row(entry, index, cells):
    return {f"{entry}.{column}.{index}": value for column, value in cells.items()}


def parse(product, values):
    """Each port's identity and reading."""

    def run(parser):
        try:
            asked = next(parser)
            while True:
                if isinstance(asked, str):
                    asked = [oid for oid in values if oid.startswith(f"{asked}.")]
                asked = parser.send({oid: values[oid] for oid in asked if oid in values})
        except StopIteration as done:
            return done.value

    product, replies = f"{PRIVATE}.{product}", Replies({})
    plans = run(vendor_of(product).tables[0].parse(replies, product))
    run(add_interfaces(replies, plans))
    return {plan.port: (plan.identity, plan.read(values)) for plan in plans}


def test_nokia_leaves_external_calibration_to_the_reader():
    def bits(number):
        return int.from_bytes(struct.pack(">f", number))

    cells = {1: 0x2400, 6: 16_500, 11: 1000, 16: 2500, 21: 100, 40: 1}
    cells |= {41: 0, 42: 0, 43: bits(0.5), 44: bits(2), 45: bits(-200)}
    cells |= {46: 0x300, 47: 0, 48: 0x200, 49: 0, 50: 0x108, 51: -768, 52: 0x200, 53: 0}
    ((_, reading),) = parse("6527.1", row(f"{PRIVATE}.6527.3.1.2.2.4.31.1", "1.9", cells)).values()
    assert (reading.temperature_c, reading.vcc_v) == (34.125, 3.3)
    assert (reading.bias_ma, reading.tx_power_mw, reading.rx_power_mw) == ((6,), (0.5,), (0.5,))


@pytest.mark.parametrize(
    ("product", "number", "listed"),
    [
        ("2.23.291", 100, "-1000.00,-Inf"),  # the S-series: µW, and hundredths of a dBm
        ("2.23.1247", -1000, "-10.00,-Inf"),  # the same under YunShan OS
        ("2.239.5", -1000, "-10.00,-Inf"),
        ("2.360.1", -1000, "-1000,-Inf"),
    ],
)
def test_huawei_lanes_are_text_in_one_of_two_units(product, number, listed):
    entry = f"{PRIVATE}.2011.5.25.31.1.1.3.1"
    one = {5: 39, 6: 3300, 7: 7300, 8: number, 9: number, 31: b"7.30", 32: b"", 33: b""}
    two = one | {31: b"7.30,7.10", 32: listed.encode(), 33: listed.encode()}
    empty = {5: -255, 6: -1, 7: -1, 8: -1, 9: -1}
    values = row(entry, 1, one) | row(entry, 2, two) | row(entry, 3, empty)
    (_, single), (_, double) = parse(f"2011.{product}", values).values()
    assert (*single.bias_ma, *single.rx_power_mw) == pytest.approx((7.3, 0.1))
    assert (*double.bias_ma, *double.rx_power_mw) == pytest.approx((7.3, 7.1, 0.1, 0))


def test_a_huawei_router_gives_whole_milliamperes():
    values = row(f"{PRIVATE}.2011.5.25.31.1.1.3.1", 1, {5: 35, 6: 3370, 7: 34})
    ((_, reading),) = parse("2011.2.360.1.9", values).values()
    assert reading.bias_ma == pytest.approx((34,))


def test_the_channels_of_a_juniper_breakout_are_one_module():
    values = row(ENTITY, 7, {2: b"QSFP+-4X10G-SR @ 0/0/5", 11: b"S1"})
    for channel in range(4):
        cells = {5: -300, 6: 6000 + channel, 7: -200, 8: 30, 25: 3300}
        values |= row(f"{PRIVATE}.2636.3.60.1.1.1.1", 500 + channel, cells)
        values[f"{IF_NAME}.{500 + channel}"] = b"xe-0/0/5:%d" % channel
        values[f"{IF_ADMIN}.{500 + channel}"] = 1
    values |= row(f"{PRIVATE}.2636.3.60.1.1.1.1", 503, {6: 0, 7: 0}) | {f"{IF_ADMIN}.503": 2}
    ((port, (identity, reading)),) = parse("2636.1", values).items()
    assert (port, identity.serial) == ("xe-0/0/5:0", "S1")
    assert (reading.bias_ma, reading.enabled_lanes) == ((6, 6.001, 6.002, 0), 0b0111)


def test_mikrotik_temperatures_come_unsigned():
    entry = f"{PRIVATE}.14988.1.1.19.1.1"
    values = row(entry, 1, {6: 2**32 - 128, 7: 0}) | row(entry, 2, {2: b"sfp2", 6: 2**32 - 5})
    assert {p: found[1].temperature_c for p, found in parse("14988.1", values).items()} == {
        "sfp2": -5
    }


def sensor(entry, index, words, kind, scale, precision, value):
    cells = {1: kind, 2: scale, 3: precision, 4: value}
    return row(entry, index, cells) | row(ENTITY, index, {2: words.encode(), 4: 100})


def test_an_unknown_vendor_may_number_lanes_after_a_slash():
    entry, values = "1.3.6.1.2.1.99.1.1.1", row(ENTITY, 100, {2: b"Xcvr for Ethernet0"})
    values |= sensor(entry, 1, "DOM Temperature Sensor for Ethernet0", 8, 9, 1, 305)
    for lane in (1, 2, 3, 4):
        words = f"DOM TX Bias Sensor for Ethernet0/{lane}"
        values |= sensor(entry, 10 - lane, words, 5, 8, 0, 5 + lane)
    assert parse("99999.1", values)["Ethernet0"][1].bias_ma == (6, 7, 8, 9)


@pytest.mark.parametrize("alarm", [20, 30])
def test_cisco_thresholds_go_by_severity_and_relation(alarm):
    entry, limits = f"{PRIVATE}.9.9.91.1.1.1.1", f"{PRIVATE}.9.9.91.1.2.1.1"
    values = sensor(entry, 1, "Temp", 8, 9, 0, 30) | sensor(entry, 2, "Bias", 5, 8, 0, 7)
    rows = [(10, 1, 2), (alarm, 4, 12), (10, 3, 11), (alarm, 2, 1), (30, 4, 0), (30, 1, 0)]
    for number, cells in enumerate(rows[: 6 if alarm == 20 else 4], 1):
        values |= row(limits, f"2.{number}", dict(zip((2, 3, 4), cells, strict=True)))
    ((identity, _),) = parse("9.1", values).values()
    assert identity.thresholds == {"bias_ma": Thresholds(12, 1, 11, 2)}


@pytest.mark.parametrize(("oper", "bias", "believed"), [(1, 6, True), (2, 6, False), (1, 0, False)])
def test_zero_dbm_is_believed_only_of_a_working_link(oper, bias, believed):
    values = row(f"{PRIVATE}.2636.3.60.1.1.1.1", 5, {5: 0, 6: bias, 7: 0, 8: 30})
    ((_, reading),) = parse("2636.1", values | {f"{IF_OPER}.5": oper}).values()
    assert reading.rx_power_mw == (1,) if believed else isnan(reading.rx_power_mw[0])


def test_a_trace_of_bias_in_a_shut_port_is_no_laser():
    lanes = [[0.002], [0.0001], [0.0001]]
    reading = optics.reading(20, 3.3, lanes, in_dbm=False, link_up=False, expected_lit=False)
    assert (reading.state, reading.enabled_lanes) == (State.IDLE, 0)


@pytest.mark.parametrize(
    ("dbm", "expected"),
    [
        ([0, 0, 0, 0], None),
        ([8.16] * 4, None),
        ([nan] * 4, None),
        ([10, 0, 0, -10], Thresholds(10, 0, 10, 0.1)),  # a low alarm of 0 mW, given as 0 dBm
        ([10, -20, 0, -10], Thresholds(10, 0.01, 1, 0.1)),
    ],
)
def test_only_thresholds_that_make_sense_are_kept(dbm, expected):
    limits = [("rx_power_mw", optics.limits_in_mw(dbm))]
    identity = optics.identify("SNMP", "VPS", ddm=True, lanes=1, monitors=(), limits=limits)
    assert identity.thresholds.get("rx_power_mw") == expected
