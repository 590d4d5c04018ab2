"""The memory maps, on images made from the standards' tables. Values are worked out by hand."""

import pytest

from monitord.base.errors import DeviceError, UntrustedReadError
from monitord.readings.sighting import State
from tests.drivers.transceivers.images import (
    A2H,
    CMIS,
    PAGE_01H,
    PAGE_10H,
    PAGE_11H,
    QSFP,
    QSFP_PLUS,
    SFP,
    SFP_EXTERNAL,
    XFP,
    patched,
    words,
)
from tests.drivers.transceivers.rig import decode

LABEL = {
    "vendor": "EXAMPLE PHOTONIC",
    "part_number": "PART-0123456789X",
    "serial": "SERIAL-987654321",
    "date_code": "2024-02-29",
}
LIMITS = {
    "temperature_c": (78, -13, 73, -8),
    "vcc_v": (3.7, 2.9, 3.6, 3.0),
    "bias_ma": (90, 2, 80, 4),
    "tx_power_mw": (2, 0.1, 1.6, 0.15),
    "rx_power_mw": (2.5, 0.01, 2.2, 0.02),
}
HEALTHY = LABEL | {
    "copper": False,
    "calibration": "internal",
    "thresholds": LIMITS,
    "laser_temperature_c": None,
    "state": "on",
    "tx_fault": False,
    "warnings": [],
}


def name_of(value):
    return f"{value[0]:#04x}" if isinstance(value, bytes) else None


def check(found, expected=HEALTHY, **more):
    expected = expected | more
    assert {key: found[key] for key in expected} == expected


def test_an_internally_calibrated_sfp(sheet):
    check(
        sheet(SFP),
        standard="SFF-8472",
        revision="A1.2",
        wavelength_nm=850,
        temperature_c=35.25,
        vcc_v=3.29,
        bias_ma=[7.25],
        tx_power_mw=[0.587],
        rx_power_mw=[0.4012],
    )


def test_an_externally_calibrated_sfp(sheet):
    check(
        sheet(SFP_EXTERNAL),
        calibration="external",
        temperature_c=34.125,  # 1.03125 × 36 − 3
        vcc_v=3.3,  # 1.25 × 2.6 + 0.05
        bias_ma=[14],  # 2 × 7.25 − 0.5
        tx_power_mw=[0.3],  # 0.5 × 0.587 + 0.0065
        rx_power_mw=[0.3591],  # 3 × 1024 + 512 + 7 counts
        thresholds={
            "temperature_c": (77.4375, -16.40625, 72.28125, -11.25),
            "vcc_v": (4.675, 3.675, 4.55, 3.8),
            "bias_ma": (179.5, 3.5, 159.5, 7.5),
            "tx_power_mw": (1.0065, 0.0565, 0.8065, 0.0815),
            "rx_power_mw": pytest.approx((37_932.19, 0.006781, 22_880.63, 0.015518), rel=1e-4),
        },
    )
    assert sheet(SFP_EXTERNAL, {A2H + 96: b"\xf6\x00"})["temperature_c"] == -10 * 1.03125 - 3


@pytest.mark.parametrize(("image", "rated_c"), [(QSFP, 85), (QSFP_PLUS, 70)], ids=name_of)
def test_a_qsfp(sheet, image, rated_c):
    check(
        sheet(image),
        standard="SFF-8636",
        revision="B2",
        wavelength_nm=1310,
        max_temperature_c=rated_c,
        temperature_c=28.5,
        vcc_v=3.25,
        bias_ma=[34, 35, 36, 37],
        tx_power_mw=[0.9001, 0.9002, 0.9003, 0.9004],
        rx_power_mw=[0.7001, 0.7002, 0.7003, 0.7004],
    )


def test_a_cmis_module(sheet):
    check(
        sheet(CMIS),
        standard="CMIS",
        revision="C3",
        wavelength_nm=1301.5,
        max_temperature_c=75,
        temperature_c=45.75,
        vcc_v=3.31,
        bias_ma=[70, 68, 66, 64],
        tx_power_mw=[1.2001, 1.2002, 1.2003, 1.2004],
        rx_power_mw=[0.8001, 0.8002, 0.8003, 0.8004],
    )


@pytest.mark.parametrize("size", [384, 256])  # a dump may end after the default table
def test_an_xfp(sheet, size):
    check(
        sheet(XFP[:size]),
        standard="INF-8077i",
        revision="B2",
        wavelength_nm=1550,
        max_temperature_c=80,
        temperature_c=-4.5,
        vcc_v=3.32,
        laser_temperature_c=45,
        bias_ma=[40.5],
        tx_power_mw=[0.631],
        rx_power_mw=[0.1995],
        thresholds=LIMITS | {"laser_temperature_c": (60, 30, 55, 35)},
    )


def test_a_flat_qsfp_has_no_thresholds(sheet):
    assert sheet(QSFP, {2: 0x04})["thresholds"] == {}


@pytest.mark.parametrize("erased", [b"\0", b"\xff"])
def test_erased_calibration_constants_give_no_reading(sheet, erased):
    found = sheet(SFP_EXTERNAL, {A2H + 56: erased * 24})
    assert found["rx_power_mw"] == found["bias_ma"] == [None]
    assert found["monitors"] == ["temperature_c", "vcc_v", "tx_power_mw"]


def test_the_cmis_multiplier_scales_bias_and_its_limits(sheet):
    found = sheet(CMIS, {PAGE_01H + 160: 0x17, PAGE_11H + 170: words(27_488)})
    assert found["bias_ma"][0] == pytest.approx(219.904)
    assert found["thresholds"]["bias_ma"] == (360, 8, 320, 16)
    found = sheet(CMIS, {PAGE_01H + 160: 0x1F})  # a reserved multiplier
    assert "bias_ma" not in found["monitors"] and found["bias_ma"][0] is None


@pytest.mark.parametrize(
    ("present", "kinds", "expected_c"),
    [(0x0B, 0x00, 20), (0x1B, 0x02, 30), (0x0B, 0x02, None), (0x1B, 0x06, None), (0x03, 0, None)],
)
def test_cmis_laser_temperature_is_the_auxiliary_monitor_that_says_so(
    sheet, present, kinds, expected_c
):
    changes = {20: b"\x14\x00\x1e\x00", PAGE_01H + 159: present, PAGE_01H + 145: kinds}
    assert sheet(CMIS, changes)["laser_temperature_c"] == expected_c


def test_cmis_lanes_repeat_from_each_start_and_skip_absent_ones(sheet):
    bias = {PAGE_11H + 170: words(*range(500, 4001, 500)), PAGE_01H + 176: 0x11}
    assert sheet(CMIS, bias | {210: 0})["bias_ma"] == [1, 2, 3, 4, 5, 6, 7, 8]
    gaps = bias | {210: 0b1000_0010, PAGE_10H + 130: 0b0000_0100}
    assert sheet(CMIS, gaps)["bias_ma"] == [1, 3, 4, 5, 6, 7]
    assert decode(CMIS, gaps)[1].enabled_lanes == 0b11_1101


def test_a_second_bank_is_read_where_the_route_has_it(sheet):
    first = patched(CMIS, {PAGE_01H + 142: 1})
    found = sheet(first)
    assert len(found["lanes"]) == 4 and "from bank 1 on" in found["warnings"][-1]
    both = first.ljust(256 * 128, b"\0") + patched(CMIS, {PAGE_11H + 170: words(500)})
    assert sheet(both)["bias_ma"] == [70, 68, 66, 64, 1, 68, 66, 64]


def test_qsfp_lanes_that_are_not_implemented_are_left_out(sheet):
    assert sheet(QSFP, {113: 0b1010})["bias_ma"] == [34, 36]


@pytest.mark.parametrize(
    ("image", "changes", "state", "enabled_lanes", "tx_fault"),
    [
        (SFP, {}, State.ON, 1, False),
        (SFP, {A2H + 110: 0x80}, State.IDLE, 0, False),
        (SFP, {A2H + 110: 0x40}, State.IDLE, 0, False),
        (SFP, {A2H + 110: 0x04}, State.IDLE, 1, True),
        (SFP, {A2H + 110: 0x04, 93: 0xD0}, State.ON, 1, False),  # the bit is not implemented
        (SFP, {A2H + 110: 0x02}, State.ON, 1, False),  # loss of signal is the far end's
        (SFP, {A2H + 100: b"\0\0"}, State.IDLE, 1, False),
        (QSFP, {86: 0x07}, State.ON, 0b1000, False),
        (QSFP, {86: 0x0F}, State.IDLE, 0, False),
        (QSFP, {93: 0x03}, State.IDLE, 0, False),
        (QSFP, {93: 0x02}, State.ON, 15, False),  # the pin decides
        (QSFP, {42: bytes(8)}, State.IDLE, 15, False),
        (QSFP, {4: 0x02}, State.ON, 15, True),
        (CMIS, {3: 0x02}, State.IDLE, 0, False),
        (CMIS, {3: 0x0A}, State.IDLE, 15, True),
        (CMIS, {PAGE_10H + 130: 0x0F}, State.IDLE, 0, False),
        (CMIS, {PAGE_11H + 135: 0x01}, State.ON, 15, True),
        (CMIS, {PAGE_11H + 135: 0xF0}, State.ON, 15, False),  # lanes that it lacks
        (XFP, {}, State.ON, 1, False),
        (XFP, {110: 0x08}, State.IDLE, 0, False),
        (XFP, {111: 0x40}, State.IDLE, 1, True),
    ],
    ids=name_of,
)
def test_transmitter_state(image, changes, state, enabled_lanes, tx_fault):
    _, reading = decode(image, changes, read_flags=True)
    assert (reading.state, reading.enabled_lanes) == (state, enabled_lanes)
    assert reading.tx_fault is tx_fault


def test_byte_220_hides_only_a_reading_that_is_zero_or_impossible(sheet):
    assert sheet(QSFP, {1: 7, 220: 0x0C})["temperature_c"] == 28.5
    assert sheet(QSFP, {1: 8, 220: 0x0C})["temperature_c"] == 28.5
    assert sheet(QSFP, {1: 8, 220: 0x0C})["vcc_v"] == sheet(QSFP, {})["vcc_v"]
    for word in (b"\x00\x00", b"\x80\x00", b"\x7f\xff"):
        assert sheet(QSFP, {1: 8, 220: 0x0C, 22: word})["temperature_c"] is None
    assert sheet(QSFP, {1: 8, 220: 0x0C, 26: b"\x00\x07"})["vcc_v"] is None


def test_a_cable_that_measures_no_lanes_is_on_by_its_status_bits(sheet):
    found = sheet(QSFP, {130: 0x23, 220: 0x30, 34: bytes(24)})
    assert (found["monitors"], found["state"]) == (["temperature_c", "vcc_v"], "on")


@pytest.mark.parametrize(
    ("image", "changes"),
    [
        (SFP, {8: 0x04}),
        (SFP, {2: 0x21}),
        (QSFP, {147: 0xA0}),
        (QSFP, {147: 0xF0}),
        (QSFP_PLUS, {147: 0xB0, 1: b"\xff" * 127, 128: 0x11}),
        (CMIS, {2: 0x80, 85: 3}),
    ],
    ids=name_of,
)
def test_a_copper_cable_has_no_readings_however_plausible_its_bytes(sheet, image, changes):
    check(
        sheet(image, changes),
        LABEL,
        copper=True,
        wavelength_nm=None,
        temperature_c=None,
        lanes=[],
        state=None,
    )


def test_a_base_t_sfp_has_a_temperature_and_no_laser(sheet):
    check(sheet(SFP, {2: 0x22}), LABEL, copper=True, temperature_c=35.25, lanes=[])


def test_a_tunable_cmis_laser_is_not_copper(sheet):
    assert [sheet(CMIS, {212: code})["copper"] for code in (0x0A, 0x10, 0x12)] == [1, 0, 1]


def test_0xffff_is_no_reading(sheet):
    found = sheet(QSFP, {22: b"\xff\xff", 42: b"\xff\xff"})
    assert (found["temperature_c"], found["bias_ma"]) == (None, [None, 35, 36, 37])
    with pytest.raises(UntrustedReadError, match="all 0xFF"):
        decode(QSFP, {1: b"\xff" * 127})


def test_a2h_that_repeats_a0h_gives_no_readings(sheet):
    found = sheet(SFP[:256] * 2)
    assert found["state"] is None and "A2h" in found["warnings"][0]


def test_a2h_with_a_wrong_checksum_warns_and_loses_limits_out_of_order(sheet):
    found = sheet(SFP, {A2H: b"\x80\x00"})
    assert "checksum at A2h" in found["warnings"][0]
    assert "temperature_c" not in found["thresholds"] and "vcc_v" in found["thresholds"]


def test_diagnostics_behind_an_address_change_are_left_alone(sheet):
    found = sheet(SFP, {92: 0x6C})
    assert found["state"] is None and "address change" in found["warnings"][-1]


def test_a_dwdm_sfp_needs_its_checksums(sheet):
    assert sheet(SFP, {0: 0x0B, 63: (SFP[63] + 8) % 256})["form_factor"] == "DWDM-SFP"
    with pytest.raises(DeviceError, match="checksums"):
        decode(SFP, {0: 0x0B})


def test_a_cooled_sfp_gives_laser_temperature_only_with_limits_for_it(sheet):
    cooled = {64: 0x04, A2H + 106: b"\x2d\x00"}
    limits = {A2H + 40: words(60 * 256, 30 * 256, 55 * 256, 35 * 256)}
    assert sheet(SFP, cooled | limits)["laser_temperature_c"] == 45
    assert sheet(SFP, cooled)["laser_temperature_c"] is None


@pytest.mark.parametrize("identifier", [0x18, 0x19, 0x1E])
def test_byte_0_alone_chooses_the_map(sheet, identifier):
    check(sheet(CMIS[:256], {0: identifier}), LABEL, standard="CMIS")
