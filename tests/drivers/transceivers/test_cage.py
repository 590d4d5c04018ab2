"""Faults of a live module, through the real I²C driver."""

import errno
import json
import math

import pytest

from monitord.base.errors import DeviceError, UntrustedReadError
from monitord.readings.sighting import State
from monitord.simulators.transceivers.eeprom import Eeprom
from tests.drivers.transceivers import images
from tests.drivers.transceivers.images import patched
from tests.drivers.transceivers.rig import STANDARDS, Rig, decode, module

each_standard = pytest.mark.parametrize("standard", STANDARDS)


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


def sightings(rig, polls):
    seen = []
    for _ in range(polls):
        try:
            seen.append(rig.poll())
        except UntrustedReadError:
            seen.append(None)
    return [(one.identity.serial, one.reading.temperature_c) for one in seen if one]


@pytest.mark.parametrize("name", ["SFP", "SFP_EXTERNAL", "QSFP", "QSFP_PLUS", "CMIS", "XFP"])
def test_an_image_reads_the_same_over_the_bus_as_from_its_file(name):
    check_over_the_bus(getattr(images, name), name)


def test_every_real_dump_reads_the_same_over_the_bus_as_from_its_file(shared):
    expected = json.loads((shared / "data/eeprom/expected.json").read_text())
    for name in (name for name in expected if "reject" not in expected[name]):
        check_over_the_bus((shared / "data/eeprom" / name).read_bytes(), name)


def check_over_the_bus(image, name):
    with Rig() as rig:
        rig.bus.module = served = Eeprom(image)
        sighting = rig.poll()
    assert repr((sighting.identity, sighting.reading)) == repr(decode(image)), name
    assert (served.stray_writes, served.latched_reads) == ([], 0), name


@each_standard
def test_the_first_poll_gives_a_reading_and_later_ones_the_same_identity(rig, standard):
    rig.insert(standard, serial="A1")
    first = rig.port.poll()
    assert (first.identity.standard, first.identity.warnings) == (standard, ())
    assert (first.reading.temperature_c, first.reading.vcc_v) == (37, 3.3)
    assert set(first.identity.thresholds) == set(first.identity.monitors)
    assert rig.poll().identity is first.identity


@pytest.mark.parametrize("code", [errno.ENXIO, errno.EREMOTEIO, errno.EIO])
def test_an_empty_cage_and_a_module_that_settles_after_insertion(rig, code):
    rig.bus.nack_errno = code
    assert rig.poll() is None
    rig.insert("SFF-8472")
    assert rig.poll() is None
    rig.clock.advance(1.9)
    assert rig.port.poll() is None
    rig.clock.advance(0.2)
    assert rig.port.poll().reading.temperature_c == 37
    rig.bus.module = None
    assert rig.poll() is None


@each_standard
def test_a_few_nacks_are_retried_and_many_cost_one_poll(rig, standard):
    inserted = rig.insert(standard)
    identity = rig.poll().identity
    inserted.nacks = 3
    assert rig.poll().identity is identity
    inserted.nacks = 1000
    assert rig.poll() is None
    inserted.nacks = 0
    assert rig.poll().identity is identity


@each_standard
@pytest.mark.parametrize("other", STANDARDS)
def test_a_swap_between_polls_is_seen_before_anything_is_disturbed(rig, standard, other):
    rig.insert(standard, serial="OLD")
    assert sightings(rig, 1) == [("OLD", 37)]
    new = rig.insert(other, serial="NEW", rise_c=13)
    assert sightings(rig, 3) == [("NEW", 38)] * 2
    # Byte 3 is a CMIS module's state, but a flag in the QSFP that takes its place.
    flags_read = int((standard, other) == ("CMIS", "SFF-8636"))
    assert (new.stray_writes, new.latched_reads) == ([], flags_read)


@each_standard
@pytest.mark.parametrize("steady", [True, False])
def test_a_swap_at_any_transfer_never_mixes_two_modules(standard, steady):
    def run(swap_at):
        with Rig() as rig:
            rig.insert(standard, serial="OLD")
            sightings(rig, int(steady))
            new, transfers = module(standard, rig.clock, serial="NEW", rise_c=13), []

            def swap(transaction):
                if len(transfers) == swap_at:
                    rig.bus.module = new
                transfers.append(transaction)

            rig.bus.before_transfer = swap
            seen = sightings(rig, 1)
            in_one_poll = len(transfers)
            return seen + sightings(rig, 2), in_one_poll

    for swap_at in range(0, run(None)[1], 1 if steady else 3):
        seen, _ = run(swap_at)
        assert set(seen) <= {("OLD", 37), ("NEW", 38)} and seen[-1] == ("NEW", 38), swap_at


@each_standard
@pytest.mark.parametrize("serial", ["", "SAME"])
def test_modules_with_one_serial_are_told_apart_by_their_part_numbers(rig, standard, serial):
    rig.insert(standard, serial=serial, part_number="LR-1")
    rig.poll()
    rig.insert(standard, serial=serial, part_number="RL-1")  # the same checksum, too
    assert rig.poll() is None
    assert rig.poll().identity.part_number == "RL-1"


@each_standard
@pytest.mark.parametrize("fill", [0x00, 0xFF])
def test_a_poll_of_blank_bytes_is_dropped(rig, standard, fill):
    inserted = rig.insert(standard)
    identity = rig.poll().identity
    inserted.fill = fill
    with pytest.raises(UntrustedReadError, match="/dev/i2c-901: the identifier"):
        rig.poll()
    inserted.fill = None
    assert rig.poll().identity is identity


@each_standard
@pytest.mark.parametrize("fill", [0x00, 0xFF])
def test_one_blank_transfer_anywhere_in_a_poll_gives_no_false_reading(rig, standard, fill):
    inserted = rig.insert(standard)
    good = rig.poll()
    for blank_at in range(12):
        fills = iter([None] * blank_at + [fill])
        rig.bus.before_transfer = lambda _, fills=fills: setattr(
            inserted, "fill", next(fills, None)
        )
        try:
            seen = rig.poll()
        except UntrustedReadError:
            continue
        assert seen.identity is good.identity and repr(seen.reading) == repr(good.reading)


@each_standard
@pytest.mark.parametrize("from_the_start", [True, False])
def test_data_that_is_not_ready_is_dropped(rig, standard, from_the_start):
    inserted = rig.insert(standard)
    sightings(rig, int(not from_the_start))
    inserted.not_ready = True
    with pytest.raises(UntrustedReadError, match="not ready"):
        rig.poll()
    inserted.not_ready = False
    assert rig.poll().reading.temperature_c == 37


def test_a_cmis_module_that_never_paged_gives_its_temperature_until_it_does(rig):
    inserted = rig.insert("CMIS")
    inserted.page_stuck = True
    for sighting in (rig.poll(), rig.poll()):
        assert sighting.reading.temperature_c == 37 and all(
            map(math.isnan, sighting.reading.bias_ma)
        )
    inserted.page_stuck = False
    assert rig.poll().reading.bias_ma[0] == pytest.approx(7, rel=0.1)


def test_calibration_is_read_again_after_an_absence(rig):
    image = images.SFP_EXTERNAL
    rig.bus.module = Eeprom(image)
    assert rig.poll().reading.temperature_c == 34.125
    rig.bus.module = None
    rig.poll()
    rig.bus.module = Eeprom(patched(image, {256 + 86: b"\0\0"}))  # the same serial, no offset
    assert rig.poll().reading.temperature_c == 37.125


@pytest.mark.parametrize(
    ("fault", "from_the_start"), [("page_stuck", False), ("page_lies", False), ("page_lies", True)]
)
def test_a_cmis_page_that_does_not_switch_gives_no_reading(rig, fault, from_the_start):
    inserted = rig.insert("CMIS")
    sightings(rig, int(not from_the_start))
    setattr(inserted, fault, True)
    with pytest.raises(UntrustedReadError, match="did not switch to page"):
        rig.poll()
    setattr(inserted, fault, False)
    assert rig.poll().reading.bias_ma[0] == pytest.approx(7, rel=0.1)


@pytest.mark.parametrize("fault", ["page_stuck", "page_lies"])
def test_a_qsfp_that_cannot_page_loses_only_its_thresholds(rig, fault):
    setattr(rig.insert("SFF-8636"), fault, True)
    sighting = rig.poll()
    assert (sighting.reading.temperature_c, sighting.identity.thresholds) == (37, {})


def test_another_page_does_not_pass_for_a_new_module(rig):
    inserted = rig.insert("SFF-8636")
    identity = rig.poll().identity
    inserted.write(bytes([127, 3]))  # by other software
    assert rig.poll().identity is identity
    inserted.write(bytes([127, 3]))
    inserted.page_lies = True
    with pytest.raises(UntrustedReadError, match="not the module's identity page"):
        rig.poll()


@each_standard
def test_a_jump_that_a_second_read_denies_is_dropped_and_a_real_one_is_kept(rig, standard):
    inserted = rig.insert(standard, lag_s=0)
    rig.poll()
    inserted.spike(122.8, reads=1)
    with pytest.raises(UntrustedReadError, match="two reads in a row disagree"):
        rig.poll()
    inserted.air_c = lambda: 85
    assert rig.poll().reading.temperature_c == 97
    inserted.spike(-128)
    with pytest.raises(UntrustedReadError, match="cannot be right"):
        rig.poll()


def test_a_wrong_checksum_is_believed_only_if_it_reads_the_same_twice(rig):
    rig.bus.module = served = Eeprom(patched(images.SFP, {63: images.SFP[63] ^ 1}))

    def flicker(transaction):
        served.memory[70] ^= transaction.read_length == 1

    rig.bus.before_transfer = flicker
    with pytest.raises(UntrustedReadError, match="identity disagree"):
        rig.poll()
    rig.bus.before_transfer = None
    assert "checksum" in rig.poll().identity.warnings[0]


def test_a_qsfp_whose_monitors_start_late_gains_them(rig):
    image = images.QSFP
    rig.bus.module = served = Eeprom(patched(image, {22: bytes(36)}))
    assert rig.poll().reading is None
    served.memory[:] = image
    assert rig.poll().reading.temperature_c == 28.5


def test_an_sfp_whose_second_address_comes_and_goes(rig):
    image = images.SFP
    rig.bus.module = served = Eeprom(image[:256])
    assert rig.poll().reading is None
    served.memory[:] = image
    assert rig.poll().reading.temperature_c == 35.25
    served.memory[:] = image[:256]
    with pytest.raises(UntrustedReadError):
        rig.poll()


@each_standard
def test_a_fault_shows_without_flags_only_where_it_has_a_live_bit(standard):
    for read_flags in (False, True):
        with Rig(read_flags=read_flags) as rig:
            inserted = rig.insert(standard)
            assert not rig.poll().reading.tx_fault
            inserted.fail()
            for reading in (rig.poll().reading, rig.poll().reading):
                assert reading.tx_fault == (read_flags or standard in ("SFF-8472", "INF-8077i"))
                assert reading.state == State.IDLE and reading.enabled_lanes


def test_a_memory_module_is_refused_without_a_write(rig):
    rig.bus.module = Eeprom(bytes([0x23, 0x11, 0x0C, 0x02]) + bytes(range(4, 256)))
    with pytest.raises(DeviceError, match="memory module"):
        rig.poll()
    assert rig.bus.writes == 0
