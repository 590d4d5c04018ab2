"""The memory maps, against real dumps with single fields changed by hand."""

import math
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitord.base.errors import DeviceError, UntrustedReadError
from monitord.drivers.transceivers.decoder import ModuleChangedError
from monitord.drivers.transceivers.standards import IDENTIFIERS
from monitord.readings.sighting import State, Thresholds
from tests.drivers.transceivers.rig import STANDARDS, decode, dump, module, patched

A2H, PAGE_01H, PAGE_10H, PAGE_11H = 256, 128, 0x10 * 128, 0x11 * 128


@pytest.fixture
def sfp(shared):
    return dump(shared, "sfp_finisar_sr_linked")


@pytest.fixture
def qsfp(shared):
    return dump(shared, "qsfp28_fs_ir4")


@pytest.fixture
def cmis(shared):
    return dump(shared, "cmis_fboss_400g_lr4")


@pytest.fixture
def xfp(shared):
    """With a lit laser, which the dump itself lacks."""
    return patched(dump(shared, "xfp_sumitomo_lr"), {100: b"\x40\x00", 110: b"\0\0"})


def test_an_sfp_has_the_identity_and_limits_of_its_data_sheet(sfp):
    identity, _ = decode(sfp)
    assert (identity.date_code, identity.wavelength_nm) == ("2015-10-29", 850)
    assert identity.thresholds["temperature_c"] == Thresholds(78, -13, 73, -8)
    assert identity.thresholds["vcc_v"] == Thresholds(3.7, 2.9, 3.6, 3.0)
    assert identity.warnings == ()


def test_qsfp_thresholds_come_from_page_3_in_their_own_order(qsfp):
    limits = {512 + 48: struct.pack(">12H", 400, 100, 300, 200, *[4000, 1000, 3000, 2000] * 2)}
    thresholds = decode(qsfp, limits)[0].thresholds
    assert thresholds["rx_power_mw"] == Thresholds(0.04, 0.01, 0.03, 0.02)
    assert thresholds["bias_ma"] == Thresholds(8, 2, 6, 4)
    assert thresholds["tx_power_mw"] == Thresholds(0.4, 0.1, 0.3, 0.2)
    assert decode(qsfp, {2: 0x04})[0].thresholds == {}  # flat memory


def test_external_calibration_is_a_quartic_and_has_signed_offsets(shared):
    image = dump(shared, "sfp_synthetic_extcal")
    constants = {A2H + 56: struct.pack(">5f", 2**-30, 2**-20, 2**-10, 0.5, 7), A2H + 104: b"\4\0"}
    _, reading = decode(image, constants)
    assert reading.rx_power_mw == pytest.approx([(3 * 1024 + 512 + 7) / 10_000])
    assert reading.temperature_c == 34.125
    below_zero = decode(image, {A2H + 96: b"\xf6\x00"})[1]
    assert below_zero.temperature_c == -10 * 1.03125 - 3


def test_external_calibration_applies_to_thresholds(shared):
    limits = {A2H: struct.pack(">4h", 64 * 256, -32 * 256, 32 * 256, 0)}
    identity, _ = decode(dump(shared, "sfp_synthetic_extcal"), limits)
    assert identity.thresholds["temperature_c"] == Thresholds(63, -36, 30, -3)


@pytest.mark.parametrize("erased", [b"\0", b"\xff"])
def test_erased_calibration_constants_give_no_reading(shared, erased):
    identity, reading = decode(dump(shared, "sfp_synthetic_extcal"), {A2H + 56: erased * 24})
    assert math.isnan(reading.rx_power_mw[0]) and math.isnan(reading.bias_ma[0])
    assert identity.monitors == ("temperature_c", "vcc_v", "tx_power_mw")


def test_the_cmis_multiplier_scales_bias_and_its_limits(cmis):
    identity, reading = decode(cmis, {PAGE_01H + 160: 0x17, PAGE_11H + 170: (27_488).to_bytes(2)})
    assert reading.bias_ma[0] == pytest.approx(219.904)
    assert identity.thresholds["bias_ma"].high_alarm == 4 * 130
    identity, reading = decode(cmis, {PAGE_01H + 160: 0x1F})  # a reserved multiplier
    assert "bias_ma" not in identity.monitors and math.isnan(reading.bias_ma[0])


@pytest.mark.parametrize(
    ("present", "kinds", "expected_c"),
    [(0x0B, 0x00, 20), (0x1B, 0x02, 30), (0x0B, 0x02, None), (0x1B, 0x06, None), (0x03, 0, None)],
)
def test_cmis_laser_temperature_is_the_auxiliary_monitor_that_says_so(
    cmis, present, kinds, expected_c
):
    changes = {20: b"\x14\x00\x1e\x00", PAGE_01H + 159: present, PAGE_01H + 145: kinds}
    measured_c = decode(cmis, changes)[1].laser_temperature_c
    assert measured_c == expected_c or (expected_c is None and math.isnan(measured_c))


def test_cmis_lanes_repeat_from_each_start_and_skip_absent_ones(cmis):
    bias = {PAGE_11H + 170: struct.pack(">8H", *range(500, 4001, 500)), PAGE_01H + 176: 0x11}
    assert decode(cmis, bias | {210: 0})[1].bias_ma == (1, 2, 3, 4, 5, 6, 7, 8)
    _, reading = decode(cmis, bias | {210: 0b1000_0010, PAGE_10H + 130: 0b0000_0100})
    assert (reading.bias_ma, reading.enabled_lanes) == ((1, 3, 4, 5, 6, 7), 0b11_1101)


def test_a_second_bank_is_read_where_the_route_has_it(cmis):
    first = patched(cmis, {PAGE_01H + 142: 1})
    identity, _ = decode(first)
    assert identity.lanes == 4 and "from bank 1 on" in identity.warnings[-1]
    both = first.ljust(256 * 128, b"\0") + patched(cmis, {PAGE_11H + 170: b"\x01\xf4"})
    assert decode(both)[1].bias_ma == (70.048, 67.99, 65.06, 67.848, 1, 67.99, 65.06, 67.848)


def test_qsfp_lanes_that_are_not_implemented_are_left_out(qsfp):
    assert decode(qsfp, {113: 0b1010})[1].bias_ma == (34.432, 36.736)


@pytest.mark.parametrize(
    ("kind", "changes", "state", "enabled_lanes", "tx_fault"),
    [
        ("sfp", {}, State.ON, 1, False),
        ("sfp", {A2H + 110: 0x80}, State.IDLE, 0, False),
        ("sfp", {A2H + 110: 0x40}, State.IDLE, 0, False),
        ("sfp", {A2H + 110: 0x04}, State.IDLE, 1, True),
        ("sfp", {A2H + 110: 0x04, 93: 0xD0}, State.ON, 1, False),  # the bit is not implemented
        ("sfp", {A2H + 110: 0x02}, State.ON, 1, False),  # loss of signal is the far end's
        ("sfp", {A2H + 100: b"\0\0"}, State.IDLE, 1, False),
        ("qsfp", {86: 0x07}, State.ON, 0b1000, False),
        ("qsfp", {86: 0x0F}, State.IDLE, 0, False),
        ("qsfp", {93: 0x03}, State.IDLE, 0, False),
        ("qsfp", {93: 0x02}, State.ON, 15, False),  # the pin decides
        ("qsfp", {42: bytes(8)}, State.IDLE, 15, False),
        ("qsfp", {4: 0x02}, State.ON, 15, True),
        ("cmis", {3: 0x02}, State.IDLE, 0, False),
        ("cmis", {3: 0x0A}, State.IDLE, 15, True),
        ("cmis", {PAGE_10H + 130: 0x0F}, State.IDLE, 0, False),
        ("cmis", {PAGE_11H + 135: 0x01}, State.ON, 15, True),
        ("cmis", {PAGE_11H + 135: 0xF0}, State.ON, 15, False),  # lanes that it lacks
        ("xfp", {}, State.ON, 1, False),
        ("xfp", {110: 0x08}, State.IDLE, 0, False),
        ("xfp", {111: 0x40}, State.IDLE, 1, True),
    ],
)
def test_transmitter_state(request, kind, changes, state, enabled_lanes, tx_fault):
    no_flags = {"qsfp": {4: 0}, "cmis": {PAGE_11H + 135: 0}}.get(kind, {})
    _, reading = decode(request.getfixturevalue(kind), no_flags | changes, read_flags=True)
    assert (reading.state, reading.enabled_lanes) == (state, enabled_lanes)
    assert reading.tx_fault is tx_fault


def test_byte_220_hides_temperature_only_from_revision_8(qsfp):
    assert decode(qsfp, {1: 7, 220: 0x0C})[1].temperature_c == 28.58984375
    assert math.isnan(decode(qsfp, {1: 8, 220: 0x0C})[1].temperature_c)


def test_a_cable_that_measures_no_lanes_is_on_by_its_status_bits(shared):
    identity, reading = decode(dump(shared, "qsfp_cisco_aoc"))
    assert (identity.monitors, reading.state) == (("temperature_c", "vcc_v"), State.ON)


@pytest.mark.parametrize(
    "name", ["qsfp_cisco_dac_plausible_temp", "qsfp_oem_dac_ascii_in_monitors"]
)
def test_copper_has_no_readings_however_plausible_its_bytes(shared, name):
    identity, reading = decode(dump(shared, name))
    assert identity.copper and reading is None


def test_copper_sfps_have_no_laser_readings(sfp):
    assert decode(sfp, {8: 0x04})[1] is None
    identity, reading = decode(sfp, {2: 0x22})
    assert identity.copper and (reading.temperature_c, reading.bias_ma) == (20.0078125, ())


def test_a_tunable_cmis_laser_is_not_copper(cmis):
    assert [decode(cmis, {212: code})[0].copper for code in (0x0A, 0x10, 0x12)] == [1, 0, 1]


def test_0xffff_is_no_reading(shared, qsfp):
    _, reading = decode(qsfp, {22: b"\xff\xff", 42: b"\xff\xff"})
    assert math.isnan(reading.temperature_c) and math.isnan(reading.bias_ma[0])
    with pytest.raises(UntrustedReadError, match="all 0xFF"):
        decode(qsfp, {1: b"\xff" * 127})
    cable = patched(dump(shared, "qsfp_molex_dac"), {1: b"\xff" * 127, 128: 0x11})
    assert decode(cable)[0].serial == "611030929"


def test_a2h_that_repeats_a0h_gives_no_readings(sfp):
    identity, reading = decode(sfp[:256] * 2)
    assert reading is None and "A2h" in identity.warnings[0]


def test_a2h_with_a_wrong_checksum_warns_and_loses_limits_out_of_order(sfp):
    identity, _ = decode(sfp, {A2H: b"\x80\x00"})
    assert "checksum at A2h" in identity.warnings[0]
    assert "temperature_c" not in identity.thresholds and "vcc_v" in identity.thresholds


def test_diagnostics_behind_an_address_change_are_left_alone(sfp):
    identity, reading = decode(sfp, {92: 0x6C})
    assert reading is None and "address change" in identity.warnings[-1]


def test_a_dwdm_sfp_needs_its_checksums(sfp):
    assert decode(sfp, {0: 0x0B, 63: sfp[63] + 8})[0].form_factor == "DWDM-SFP"
    with pytest.raises(DeviceError, match="checksums"):
        decode(sfp, {0: 0x0B})


def test_a_cooled_sfp_gives_laser_temperature_only_with_limits_for_it(sfp):
    cooled = {64: 0x04, A2H + 106: b"\x2d\x00"}
    limits = {A2H + 40: struct.pack(">4h", 60 * 256, 30 * 256, 55 * 256, 35 * 256)}
    assert decode(sfp, cooled | limits)[1].laser_temperature_c == 45
    assert math.isnan(decode(sfp, cooled)[1].laser_temperature_c)


@pytest.mark.parametrize("identifier", [0x18, 0x19, 0x1E])
def test_byte_0_alone_chooses_the_map(shared, identifier):
    identity, _ = decode(dump(shared, "cmis_innolight_dr4_page0_only"), {0: identifier})
    assert (identity.vendor, identity.part_number) == ("INNOLIGHT", "T-DP4CNH-N00")


def test_an_xfp_dump_may_end_after_its_default_table(xfp):
    assert decode(xfp[:256])[0] == decode(xfp)[0]


@settings(max_examples=400)
@given(st.sampled_from(sorted(IDENTIFIERS)), st.integers(0, 2600), st.randoms(use_true_random=True))
def test_random_bytes_give_a_reading_or_a_refusal(identifier, size, random):
    image = patched(
        random.randbytes(size), {0: identifier, **({128: identifier} if size > 128 else {})}
    )
    check_whole_or_refused(image)


@settings(max_examples=400)
@given(
    st.sampled_from(STANDARDS),
    st.dictionaries(st.integers(0, 380), st.sampled_from([0, 0xFF]) | st.integers(0, 255)),
)
def test_damaged_modules_give_a_reading_or_a_refusal(standard, changes):
    check_whole_or_refused(patched(module(standard).image(), changes))


def check_whole_or_refused(image):
    try:
        identity, reading = decode(image, read_flags=True)
    except (DeviceError, ModuleChangedError):
        return
    if reading is not None:
        lanes = (reading.bias_ma, reading.tx_power_mw, reading.rx_power_mw)
        assert {len(values) for values in lanes} == {identity.lanes}
        assert not any(value < 0 or math.isinf(value) for values in lanes for value in values)
