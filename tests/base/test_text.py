"""The expected values are worked by hand."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitord.base import text

HOURS = st.floats(1e-3, 1e8)


def numbers(words):
    return [float(each.replace(",", "")) for each in re.findall(r"\d[\d,.]*(?:e[+-]\d+)?", words)]


@pytest.mark.parametrize(
    ("value", "down", "up"),
    [(99_960, "99,900", "100,000"), (1230, "1,230", "1,230"), (0.1 + 0.2, "0.3", "0.3")],
)
def test_bounds_are_rounded_away_from_what_they_claim(value, down, up):
    assert (text.at_least(value), text.at_most(value)) == (down, up)


@given(HOURS)
def test_a_bound_never_claims_more_than_its_value(hours):
    (low,), (high,) = numbers(text.at_least(hours)), numbers(text.at_most(hours))
    assert 0.99 * hours <= low <= hours * (1 + 1e-11)
    assert hours * (1 - 1e-11) <= high <= 1.01 * hours


def test_an_mttf_bound_of_seconds_is_too_early():
    assert text.mttf_text(0.000528, text.at_least) == "too early"
    assert text.mttf_text(398.7, text.at_least) == "398 h"


@pytest.mark.parametrize(
    ("hours", "median", "interval"),
    [
        ((354, 2891, 14_260), "120 days", "14 to 600 days"),
        ((1412, 7802, 34_000), "330 days", "58 to 1,500 days"),
        ((9000, 30_000, 90_000), "3.4 y", "1 to 11 y"),
        ((378_456, 2_022_953, 7_282_207), "over 100 y", "43 y or more"),
        ((1290, 1310, 1340), "55 days", "53 to 56 days"),
        ((0.00001, 30, 70), "30 h", "0 to 70 h"),
        ((0, 0.001, 3), "under 1 h", ""),
        ((0, 0, 0), "none", ""),
        ((None, None, None), "–", ""),
    ],
)
def test_life_left_has_two_digits_one_unit_and_no_more_than_a_century(hours, median, interval):
    assert text.life_left(*hours) == (median, interval)


@given(st.floats(1, 5e5), st.floats(0, 1), st.floats(1, 1.7))
def test_a_median_stays_inside_its_interval(hours, below, above):
    median, interval = text.life_left(hours * below, hours, hours * above)
    low, high = numbers(interval)
    assert low <= numbers(median)[0] <= high
    assert median.split()[-1] == interval.split()[-1]


def test_counts_agree_with_their_nouns():
    cases = (1.0, "cycle"), (1.0004, "cycle"), (0.5, "cycle"), (12_345, "sample"), (2, "switch")
    assert [text.count(*each) for each in cases] == [
        "1 cycle",
        "1 cycle",
        "0.5 cycles",
        "12,345 samples",
        "2 switches",
    ]


def test_power_is_read_in_dbm_and_times_to_the_minute():
    assert [text.amount(mw, "mW") for mw in (0.5, 0.9999, 0)] == ["-3.0 dBm", "0.0 dBm", "dark"]
    assert text.amount(13.24, "mA") == "13.2 mA"
    assert text.moment("2026-03-01T14:30:59.123Z") == "2026-03-01 14:30 UTC"


@given(st.text("=+'\x1b\x00\x9b\t\r[2Jé"))
def test_a_cell_holds_no_control_character_and_reads_back_the_same(name):
    cell = text.to_cell(name)
    assert cell.isprintable() and not cell.startswith(("=", "+"))
    assert text.from_cell(cell) == name
