import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from monitord.store import codec

VALUES = st.one_of(st.just(np.nan), st.integers(-(10**12), 10**12).map(lambda n: n / 1e8))


@pytest.mark.slow
@given(arrays(float, st.tuples(st.integers(1, 40), st.integers(1, 6)), elements=VALUES))
def test_any_table_comes_back_to_eight_decimals(table):
    np.testing.assert_array_equal(codec.decode(codec.encode(table)), table)


def test_times_and_register_values_come_back_exactly():
    random = np.random.default_rng(0)
    time_ms = 1_767_225_600_123 + random.integers(9990, 10_010, 500).cumsum()
    table = np.column_stack([time_ms, random.integers(-32768, 32768, 500) / 256])
    np.testing.assert_array_equal(codec.decode(codec.encode(table)), table)


def test_noise_of_a_few_counts_takes_under_a_byte_a_value():
    counts = np.random.default_rng(1).normal(9000, 8, (360, 5)).round()
    table = counts * [1 / 256, 1e-4, 2e-3, 1e-4, 1e-4]
    assert len(codec.encode(table)) < table.size
