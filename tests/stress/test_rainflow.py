from collections import Counter
from itertools import pairwise

import numpy as np
import rainflow
from hypothesis import given
from hypothesis import strategies as st

from monitord.stress.rainflow import close_cycles, half_cycles

SERIES = st.lists(st.integers(-20, 20), min_size=3, max_size=80)


def tally(closed, residue):
    counts = Counter(closed)
    for range_c in half_cycles(residue):
        counts[range_c] += 0.5
    return dict(counts)


def test_the_example_of_astm_e1049():
    counted = tally(*close_cycles((), [-2, 1, -3, 5, -1, 3, -4, 4, -2]))
    assert counted == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}


def test_ranges_under_a_degree_are_ignored():
    assert tally(*close_cycles((), [15.4, 16.4, 15.4, 16.3, 15.4])) == {16.4 - 15.4: 1}


@given(SERIES)
def test_it_agrees_with_the_rainflow_library(series):
    expected = {size: count for size, count in rainflow.count_cycles(series) if size}
    assert tally(*close_cycles((), series)) == expected


@given(SERIES, st.sets(st.integers(0, 80), max_size=6))
def test_stopping_and_resuming_changes_nothing(series, cuts):
    closed, residue = [], []
    for start, end in pairwise([0, *sorted(cuts), 80]):
        more, residue = close_cycles(residue, series[start:end])
        closed += more
    assert tally(closed, residue) == tally(*close_cycles((), series))


@given(SERIES, st.sets(st.integers(0, 80), max_size=6))
def test_pieces_counted_apart_join_to_the_whole_count(series, cuts):
    pieces = [close_cycles((), series[a:b]) for a, b in pairwise([0, *sorted(cuts), 80])]
    across, residue = close_cycles((), np.concatenate([residue for _, residue in pieces]))
    within = [size for closed, _ in pieces for size in closed]
    assert tally(within + across, residue) == tally(*close_cycles((), series))
