"""Other programs' life tables. Each row is compared as (hours_from, hours, status, count)."""

import numpy as np
import pytest

from monitord.base.errors import InputError
from monitord.tables.kinds import read_life
from monitord.tables.options import TableOptions

EXPECTED = [
    (0, 250, "interval", 3),
    (250, 500, "interval", 5),
    (-1, 600, "failed", 1),
    (-1, 1000, "censored", 34),
]


@pytest.fixture
def lives(save):
    def read(text, **columns):
        life = read_life(save(text.replace(" / ", "\n")), TableOptions(tuple(columns.items())))
        starts = np.nan_to_num(life.hours_from, nan=-1)
        return list(zip(starts, life.hours, life.status, life.count, strict=True))

    return read


@pytest.mark.parametrize(
    "text",
    [
        "Start,End,Frequency / *,250,3 / 250,500,5 / 600,600,1 / 1000,*,34",
        "left,right,weights / NA,250,3 / 250,500,5 / 600,600,1 / 1000,NA,34",
        "Lower,Upper,Freq / .,250,3 / 250,500,5 / 600,600,1 / 1000,.,34",
        "L,R,n / 0,250,3 / 250,500,5 / 600,600,1 / 1000,Inf,34",
        "Start time (h),End time (h),Count / ,250,3 / 250,500,5 / 600,600,1 / 1000,,34",
        "hours_from,hours,Weight / ,250,3 / 250,500,5 / 600,600,1 / 1000,,34",
        "hours_from,hours,status,count / ,250,Left,3 / 250,500,Interval,5 / ,600,Exact,1"
        " / 1000,,Right,34",
        "Start,End,Censoring,Qty / ,250,L,3 / 250,500,I,5 / ,600,F,1 / ,1000,R,34",
        "Number in State,Last Inspected,State F or S,State End Time"
        " / 3,0,F,250 / 5,250,F,500 / 1,600,F,600 / 34,1000,S,1000",
    ],
)
def test_ways_of_writing_one_test(lives, text):
    assert lives(text) == EXPECTED


def test_both_bounds_keep_their_units(lives):
    text = "From (days),To (days) / 1,2 / 3,*"
    expected = [(24, 48, "interval", 1), (-1, 72, "censored", 1)]
    assert lives(text) == lives(text, hours_from="#1", hours="#2") == expected


def test_a_column_that_numbers_the_rows_is_no_count(lives):
    assert [row[3] for row in lives("n,hours,status / 1,5,F / 2,6,F / 3,7,C")] == [1, 1, 1]


def test_a_column_that_may_be_a_count_is_pointed_out(save):
    (note,) = read_life(save("hours,status,Number\n5,F,2\n9,C,90"), TableOptions()).notes
    assert "--column count='Number'" in note


def test_a_start_of_zero_leaves_a_failure_exact(lives):
    assert lives("hours_from,hours,status / 0,9,F") == [(-1, 9, "failed", 1)]


@pytest.mark.parametrize(
    ("text", "columns", "cause"),
    [
        ("Start,End,Kind / 0,300,F / 900,900,S", {}, "--column status='Kind'"),
        ("Start,End,Dead / 0,300,1 / 0,900,0", {}, "--column status='Dead'"),
        ("Start,Stop,Event / 100,300,F / 0,900,S", {}, "entry_hours='Start'"),
        ("Start,Stop,Event / 100,300,F / 0,900,S", {"hours": "Stop"}, "hours_from='Start'"),
        ("Start,End / 1,2 / *,*", {}, "hours are missing"),
        ("Start,End / 9,5", {}, "after the end"),
        ("hours,status / 5,R / 6,F", {}, "not a status"),
        ("hours,status,Freq,Weight / 5,F,1,2", {}, "could be the count"),
        ("hours,status,Freq / 5,F, / 5,F,2", {}, "count is missing"),
    ],
)
def test_what_could_mean_two_things_is_refused(lives, text, columns, cause):
    with pytest.raises(InputError, match=cause):
        lives(text, **columns)


def test_the_advice_about_a_start_can_be_followed(lives):
    text = "Start,Stop,Event / 100,300,F / 0,900,S"
    assert lives(text, hours_from="Start")[0] == (100, 300, "interval", 1)
    assert lives(text, entry_hours="Start", hours="Stop")[0] == (-1, 300, "failed", 1)


@pytest.mark.parametrize(
    ("header", "cell", "columns"),
    [("Frequency (Hz)", 50, ()), ("Weight", 1.5, ()), ("Frequency", 50, (("frequency", "#3"),))],
)
def test_a_frequency_or_weight_may_be_a_stress(save, header, cell, columns):
    life = read_life(save(f"hours,status,{header}\n5,F,{cell}"), TableOptions(columns))
    assert life.count.tolist() == [1] and [v[0] for v in life.stresses.values()] == [cell]
