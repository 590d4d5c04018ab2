import csv
import math

import pytest

from monitord.base.errors import InputError
from monitord.readings.sighting import State
from monitord.tables.kinds import read_drift, read_life
from monitord.tables.options import TableOptions

OPTIONS = TableOptions()


def published(shared, folder):
    paths = [
        path for path in (shared / "data" / folder).glob("*.csv") if "profile" not in path.name
    ]
    assert paths
    return [(path, list(csv.DictReader(path.read_text().splitlines()))) for path in paths]


def test_published_life_tests(shared):
    for path, rows in published(shared, "life"):
        life = read_life(path, OPTIONS)
        assert life.status.tolist() == [row["status"] for row in rows]
        read = {"hours": life.hours, "count": life.count, **life.stresses}
        assert set(read) == set(rows[0]) - {"status", "hours_from"}
        for name, values in read.items():
            assert values.tolist() == [float(row[name]) for row in rows]


@pytest.mark.slow
def test_published_drift(shared):
    for path, rows in published(shared, "degradation"):
        table = read_drift(path, OPTIONS)
        assert table["unit"].tolist() == [row["unit"] for row in rows]
        assert table["value"].tolist() == [float(row["value"]) for row in rows]


def test_life_in_other_words(save):
    text = "Time (days),Days from,Result,Qty,Temp (°F)\n2,1,Interval,3,185\n4,,Suspended.,5,257\n"
    life = read_life(save(text), OPTIONS)
    assert life.hours.tolist() == [48, 96]
    assert life.hours_from[0] == 24 and math.isnan(life.hours_from[1])
    assert life.status.tolist() == ["interval", "censored"]
    assert life.count.tolist() == [3, 5]
    assert life.stresses["temperature_c"].tolist() == [85, 125]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("-1,failed,1,", "'hours': '-1' is out of range"),
        (",failed,1,", "'hours': the hours are missing"),
        ("5,faild,1,", "did you mean 'failed'"),
        ("5,1,1,", "'1' is not a status"),
        ("5,failed,1.5,", "whole number"),
        ("5,failed,,", "count is missing"),
        ("5,interval,1,", "needs hours_from"),
        ("5,interval,1,5", "less than hours"),
        ("5,failed,1,2", "has the status 'interval'"),
    ],
)
def test_impossible_life_rows(save, row, message):
    with pytest.raises(InputError, match=f"row 2, column .*{message}"):
        read_life(save(f"hours,status,count,hours_from\n{row}\n9,failed,1,"), OPTIONS)


def test_drift_skips_totals_and_missed_readings(save):
    table = read_drift(save("Hours,Value (%),SN\n0,1,07\n5,,07\n9,2,07.0\n14,3,Total"), OPTIONS)
    assert (table["unit"].tolist(), table["hours"].tolist()) == (["07", "07"], [0, 9])
    assert "row 5, a total" in table.notes[0] and "row 3" in table.notes[1]


def test_history_states_and_blanks(history):
    rows = "".join(f"2026-03-14,{cells}\n" for cells in ("4,,101", "NA,Idle,5", ",OFF,5"))
    read = history("time,temperature_c,state,humidity_pct\n" + rows)
    assert read["state"] == [State.ON, State.IDLE, State.OFF]
    assert list(map(math.isnan, read["temperature_c"])) == [False, True, True]
    assert read["humidity_pct"] == [100, 5, 5]


@pytest.mark.parametrize(
    ("header", "cell", "message"),
    [
        ("ambient_c", "-999", "at least -128 °C"),
        ("humidity_pct", "140", "at most 105 %"),
        ("Rx Power 2", "-3.1", "--column rx_power_2_dbm='Rx Power 2'"),
        ("tx_fault", "0.5", "0 or 1"),
        ("state", "asleep", "use one of idle, off, on"),
    ],
)
def test_impossible_history(history, header, cell, message):
    with pytest.raises(InputError, match=message):
        history(f"time,temperature_c,{header}\n2026-03-14,40,{cell}")


def test_a_sheet_of_passes_and_fails(save):
    rows = [["S/N", "Hours", "Pass/Fail"], [1001, 900, "FAIL"], [1002, 2000, "OK"]]
    life = read_life(save({"lot 7": rows}), OPTIONS)
    assert life.status.tolist() == ["failed", "censored"]
    assert not life.stresses and not life.notes


@pytest.mark.parametrize("header", ["Serial", "Serial No.", "SN", "S/N"])
def test_a_row_for_each_readout_is_pointed_out(save, header):
    rows = "\n7,500,pass\n7,1000,fail\n8,1000,pass\n,1000,pass\n,1000,pass"
    (note,) = read_life(save(f"{header},hours,status{rows}"), OPTIONS).notes
    assert "more than one row has the serial '7', and" in note


def test_kelvin_under_a_celsius_header_is_pointed_out(save):
    path = save("hours,status,temperature_c\n9,F,343.15\n5,F,373.15\n7,F,")
    (note,) = read_life(path, OPTIONS).notes
    assert "--column temperature_k='temperature_c'" in note
    life = read_life(path, TableOptions(columns=(("temperature_k", "temperature_c"),)))
    assert life.stresses["temperature_c"][:2] == pytest.approx([70, 100])
    assert not read_life(save("hours,status,temperature_c\n9,F,250\n5,F,300"), OPTIONS).notes
