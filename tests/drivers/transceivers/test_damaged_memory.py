"""Whatever the bytes, a decoder gives a whole reading or a refusal."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitord.base.errors import DeviceError
from monitord.drivers.transceivers.decoder import ModuleChangedError
from monitord.drivers.transceivers.standards import IDENTIFIERS
from tests.drivers.transceivers.images import patched
from tests.drivers.transceivers.rig import STANDARDS, decode, module


@pytest.mark.slow
@settings(max_examples=400)
@given(st.sampled_from(sorted(IDENTIFIERS)), st.integers(0, 2600), st.randoms(use_true_random=True))
def test_random_bytes_give_a_reading_or_a_refusal(identifier, size, random):
    image = patched(
        random.randbytes(size), {0: identifier, **({128: identifier} if size > 128 else {})}
    )
    check_whole_or_refused(image)


@pytest.mark.slow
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
