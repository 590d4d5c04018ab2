"""Faults that other rainflow counters have had. Forecasts and field fits rest on these counts."""

import numpy as np
import pytest

from monitord.stress.ledger import Cycles, pack_cycles, read_cycles
from monitord.stress.rainflow import close_cycles, half_cycles


def counted(series):
    closed, residue = close_cycles([], series)
    return closed, sorted(half_cycles(residue))


def test_large_32_bit_integers_count_as_astm_e1049s_example_does():
    series = np.array([-2, 1, -3, 5, -1, 3, -4, 4, -2], np.int32) * 100_000
    assert counted(series) == ([4e5], [3e5, 4e5, 6e5, 8e5, 8e5, 9e5])


def test_a_constant_has_no_cycle_and_a_steady_rise_has_half_of_one():
    assert counted([5.0] * 9) == ([], [])
    assert counted(np.arange(9.0)) == ([], [8])


@pytest.mark.parametrize("largest", [0.1 * 30, 100.0, np.nextafter(328, 400)])
def test_the_largest_range_keeps_a_bin(largest):
    stored = read_cycles([pack_cycles(Cycles(np.array([1, largest]), np.array([2.0, 1])))])
    assert stored.range_c == pytest.approx([1, largest])
    assert stored.count.tolist() == [2, 1]
