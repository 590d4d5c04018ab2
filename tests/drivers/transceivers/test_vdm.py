"""VDM and the auxiliary monitors of CMIS. Expected values are worked out by hand."""

import math

import pytest

from monitord.drivers.transceivers.standards import identify
from monitord.drivers.transport.memory import read_image
from tests.drivers.transceivers.images import CMIS, PAGE_01H, PAGE_02H, patched, words
from tests.drivers.transceivers.rig import Rig, decode


def at(page, byte=128):
    return 128 * page + byte


VDM = patched(
    CMIS.ljust(at(0x30), b"\0"),
    {
        PAGE_01H + 142: 0x40,
        at(0x2F): 1,  # two groups
        # Lane 1's age, lanes 2 and 3's laser temperature, lane 1's BER, and its average.
        at(0x20): bytes.fromhex("0001 1104 1204 200f 200d"),
        at(0x24): bytes.fromhex("000c 2d80 2c00 8096 9864"),
        at(0x28, 144): bytes.fromhex("9864 0000 90f0 0000"),
        # In the last slots: the module's TEC, lane 4's eSNR, the host's, and an absent lane's.
        at(0x21, 248): bytes.fromhex("0f02 1305 1306 1705"),
        at(0x25, 248): bytes.fromhex("e000 1580 1900 1000"),
        at(0x29, 136): words(0, 0x0E00, 0, 0x1000),
    },
)


def known(values):
    return [None if math.isnan(each) else each for each in values]


def test_each_observable_reaches_its_lane():
    identity, reading = decode(VDM)
    assert known(reading.laser_age_pct) == [12, None, None, None]
    assert known(reading.pre_fec_ber) == [1.5e-6, None, None, None]  # 150 × 10^(16 - 24)
    assert known(reading.esnr_db) == [None, None, None, 21.5]
    assert reading.laser_temperature_c == 45.5
    assert reading.tec_current_pct == pytest.approx(-25.0, abs=0.001)
    assert reading.rx_power_mw == (0.8001, 0.8002, 0.8003, 0.8004)
    ber, esnr = identity.thresholds["pre_fec_ber"], identity.thresholds["esnr_db"]
    assert (ber.high_alarm, ber.high_warning, ber.low_alarm) == (1e-3, 2.4e-4, 0)
    assert (esnr.low_alarm, esnr.low_warning) == (14, 16)
    assert "laser_age_pct" not in identity.thresholds


def test_data_paths_that_are_numbered_by_host_lane_go_to_the_media_lanes_in_order():
    changes = {
        at(0x20): bytes.fromhex("000f 020f 040f 060f 0000"),
        at(0x24): bytes.fromhex("8001 8002 8003 8004"),
    }
    assert decode(VDM, changes)[1].pre_fec_ber == (1e-8, 2e-8, 3e-8, 4e-8)


def test_values_that_cannot_be_right_are_unknown():
    junk = {at(0x24): bytes.fromhex("ffff 0080 ff00 f801"), at(0x25, 250): words(0)}
    reading = decode(VDM, junk)[1]
    values = reading.laser_age_pct[0], reading.pre_fec_ber[0], reading.esnr_db[3]
    assert known([*values, reading.laser_temperature_c]) == [None] * 4
    assert decode(VDM, {3: 0x02})[1].laser_age_pct == ()  # in low power


@pytest.mark.parametrize(
    "image",
    [
        patched(VDM, {PAGE_01H + 142: 0}),
        VDM[: at(0x24)],
        patched(VDM, {at(page): CMIS[128:256] for page in range(0x20, 0x30)}),
    ],
    ids=["not advertised", "cut short", "page 00h instead"],
)
def test_a_module_without_vdm_takes_no_further_read(image):
    spans = identify(read_image(image), False).spans
    assert [(each.page, each.length) for each in spans] == [
        (None, 4),
        (None, 4),
        (0x10, 1),
        (0x11, 40),
    ]


@pytest.mark.parametrize(
    ("present", "meanings", "tec_pct", "laser_c"),
    [(0x0F, 0x81, -25, 45.5), (0x1B, 0x82, 35.55, 48), (0x07, 0x80, None, None)],
)
def test_the_auxiliary_monitors_are_what_the_module_says(present, meanings, tec_pct, laser_c):
    changes = {PAGE_01H + 159: present, PAGE_01H + 145: meanings, 18: words(0xE000, 0x2D80, 0x3000)}
    limits = words(0x7FFF, -0x7FFF, 0x4000, -0x4000)
    identity, reading = decode(CMIS, changes | {PAGE_02H + 144: limits * 2})
    found = known([round(reading.tec_current_pct, 2), reading.laser_temperature_c])
    assert found == [tec_pct, laser_c]
    assert tec_pct is None or identity.thresholds["tec_current_pct"].low_alarm == -100


def test_decode_shows_them(cli, tmp_path):
    (tmp_path / "dump").write_bytes(VDM)
    found = cli("decode", tmp_path / "dump", "--json").json
    assert (found["lanes"][0]["laser_age_pct"], found["lanes"][3]["esnr_db"]) == (12, 21.5)
    text = cli("decode", tmp_path / "dump").out
    assert all(each in text for each in ("TEC current, %", "-25.0", "eSNR, dB", "1.50e-06"))


@pytest.mark.parametrize(("lanes", "long_reads"), [(4, False), (16, True)])
def test_a_poll_writes_nothing_but_selects_and_clears_no_flag(lanes, long_reads):
    with Rig() as rig:
        options = {"life_hours": 1e5, "age_hours": 37e3, "long_reads": long_reads}
        module = rig.insert("CMIS", vdm=True, lanes=lanes, **options)
        module.pre_fec_ber[-1], module.esnr_db[-1] = 3.21e-5, 17.25
        reading = rig.poll().reading
    assert reading.pre_fec_ber == (1e-8,) * (lanes - 1) + (3.21e-5,)
    assert reading.esnr_db == (22,) * (lanes - 1) + (17.25,)
    assert reading.laser_age_pct == (37,) * lanes
    assert reading.tec_current_pct == pytest.approx(20, abs=0.01)  # 8 °C under its 45 °C
    assert (module.stray_writes, module.latched_reads, module.page) == ([], 0, 0)
    assert long_reads or module.longest_read <= 8
