"""Flipped bits make no new module, and a module whose checksum is always wrong is still read."""

import pytest

from monitord.base.clock import ManualClock
from monitord.runtime.monitor import Monitor
from monitord.settings.configuration import load_settings
from monitord.simulators.transceivers.module import SimulatedModule

# Where the serial begins, and the checksum that covers it.
PLACES = {"SFF-8472": (68, 95), "SFF-8636": (196, 223), "CMIS": (166, 222)}


def image(standard, serial, flip=None, checksum=None):
    module = SimulatedModule(standard, clock=ManualClock(), serial=serial, noise=0)
    data, (serial_at, checksum_at) = bytearray(module.image()), PLACES[standard]
    if flip is not None:
        data[serial_at + flip // 8] ^= 1 << flip % 8
    if checksum is not None:
        data[checksum_at] = checksum
    return bytes(data)


def samples_after(folder, *runs):
    """Each run of the daemon polls each of its images once."""
    clock, config = ManualClock(), folder / "monitord.toml"
    config.write_text('state = "state"\n[[port]]\ndriver = "file"\npath = "cage.bin"\n')
    for images in runs:
        with Monitor(load_settings(config), clock) as monitor:
            for each in images:
                (folder / "cage.bin").write_bytes(each)
                monitor.step()
                clock.advance(10)
            monitor.commit(last=True)
            modules = monitor.refresh().status.modules
    return {module.serial: module.samples for module in modules}


@pytest.mark.slow
@pytest.mark.parametrize("standard", PLACES)
def test_no_flip_of_a_bit_in_the_serial_makes_a_new_module(tmp_path, standard):
    flipped = [image(standard, "AB1234", flip) for flip in range(128)]
    images = [image(standard, "AB1234"), *flipped, *[flipped[3]] * 20]
    assert samples_after(tmp_path, images) == {"AB1234": 149}


def test_nor_does_one_that_is_there_when_the_daemon_starts(tmp_path):
    runs = ([image("SFF-8472", "AB1234", flip)] for flip in (None, 0, 9, 18))
    assert samples_after(tmp_path, *runs) == {"AB1234": 4}


def test_a_module_with_a_steadily_wrong_checksum_is_read_and_keeps_its_name(tmp_path):
    images = [image("SFF-8472", "AB1234", flip, 0) for flip in (None, None, 0, 9, None, 18, None)]
    assert samples_after(tmp_path, images) == {"AB1234": 4}


@pytest.mark.parametrize(("first", "polls"), [(None, 6), (0, 4)])
def test_its_sibling_in_the_same_cage_is_another_module(tmp_path, first, polls):
    one, other = image("SFF-8472", "AB1234", None, first), image("SFF-8472", "AB1235", None, 0)
    assert samples_after(tmp_path, [one] * 3 + [other] * 6) == {"AB1234": 3, "AB1235": polls}
