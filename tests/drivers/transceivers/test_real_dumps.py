"""The oddities of real modules. The tests of `decode` compare every dump's readings."""

import pytest


@pytest.fixture
def dump(shared):
    return lambda name: (shared / "data/eeprom" / f"{name}.bin").read_bytes()


def test_an_sfp_has_the_identity_and_limits_of_its_data_sheet(sheet, dump):
    found = sheet(dump("sfp_finisar_sr_linked"))
    assert (found["date_code"], found["wavelength_nm"]) == ("2015-10-29", 850)
    assert found["thresholds"]["temperature_c"] == (78, -13, 73, -8)
    assert found["thresholds"]["vcc_v"] == (3.7, 2.9, 3.6, 3.0)
    assert found["warnings"] == []


def test_a_cable_that_measures_no_lanes_is_on_by_its_status_bits(sheet, dump):
    found = sheet(dump("qsfp_cisco_aoc"))
    assert (found["monitors"], found["state"]) == (["temperature_c", "vcc_v"], "on")


@pytest.mark.parametrize(
    "name", ["qsfp_cisco_dac_plausible_temp", "qsfp_oem_dac_ascii_in_monitors"]
)
def test_copper_has_no_readings_however_plausible_its_bytes(sheet, dump, name):
    found = sheet(dump(name))
    assert found["copper"] and found["state"] is None


def test_a_cable_whose_lower_page_is_0xff_keeps_its_identity(sheet, dump):
    assert sheet(dump("qsfp_molex_dac"), {1: b"\xff" * 127, 128: 0x11})["serial"] == "611030929"
