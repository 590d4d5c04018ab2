"""Logs as loggers and monitoring systems write them: gaps, notes, split times and dialects."""

import math
import re
import shlex

import pytest

from monitord.base.errors import InputError
from monitord.tables.kinds import read_drift, read_life
from monitord.tables.options import TableOptions

MOMENT_MS = 1_773_500_400_000  # date -ud '2026-03-14 15:00' +%s
HOUR_MS = 3_600_000


def log(header, *cells):
    first = "" if header.startswith("Temp") else "40;"
    rows = "".join(f"{1_773_500_400 + n};{first}{cell}\n" for n, cell in enumerate(cells))
    return f"time;{'temperature_c;' * bool(first)}{header}\n{rows}"


WORDS = "unavailable|unknown|M|undefined|ERR|E01|OVER|+OL|*****|#VALUE!|?|Fehler|No Data|Inf|-Inf"
FIGURES = "9.9E+37|-9.9E37|255|255 °C|-128|-127|32767|65535|4294967168|-999|-9999|-99.9"


@pytest.mark.parametrize("marker", f"{WORDS}|{FIGURES}".split("|"))
def test_a_marker_is_skipped_and_counted(history, small_blocks, marker):
    read = history(log("Temp (°C)", marker, 40, 41))
    assert math.isnan(read["temperature_c"][0]) and read["temperature_c"][1:] == [40, 41]
    assert "skipped 1 cell of 'Temp (°C)' with no possible reading, from row 2" in read["notes"]


@pytest.mark.parametrize(
    ("header", "cells", "name"),
    [
        ("Temp (°F)", (-9999, 104, 104), "temperature_c"),
        ("RH", (999, 40, 40), "humidity_pct"),
        ("Bias (mA)", (131.07, 6, 6), "bias_ma"),
        ("Vcc (V)", (6.5535, 3.3, 3.3), "vcc_v"),
        ("Rx (dBm)", (-2147483648, -3, -3), "rx_power_mw"),
    ],
)
def test_markers_of_other_quantities(history, header, cells, name):
    assert list(map(math.isnan, history(log(header, *cells))[name])) == [True, False, False]


def test_words_for_no_reading_may_fill_most_of_a_column(history):
    assert history(log("Temp", *["unavailable"] * 9, 40))["temperature_c"][-1] == 40


@pytest.mark.parametrize("dark", ["-INF dBm", "-∞", "-Inf", "-Infinity dBm", "<-40 dBm", "0 W"])
def test_no_light(history, dark):
    assert history(log("Rx Power", "-10 dBm", dark))["rx_power_mw"] == [0.1, 0]


def test_prefixes_change_from_cell_to_cell(history):
    read = history(log("Rx Power", "1.2 mW", "490 µW", "100 nW", "100 pW"))
    assert read["rx_power_mw"] == pytest.approx([1.2, 0.49, 1e-4, 1e-7])


@pytest.mark.parametrize(
    ("header", "cells", "name", "first"),
    [
        ("Temp", (313.15, 314, 315), "temperature_c", 40),
        ("Temp (°C)", (40_000, 41_000), "temperature_c", 40),
        ("Rx Power", (-10, *[1.5] * 30), "rx_power_mw", 0.1),
        ("Tx (dBm)", (-10_000, -10_100), "tx_power_mw", 0.1),
        ("Bias", (6500, 6600), "bias_ma", 6.5),
        ("Vcc", (3300, 3310), "vcc_v", 3.3),
    ],
)
def test_a_wrong_unit_is_refused_with_advice_that_is_right(history, header, cells, name, first):
    with pytest.raises(InputError) as refusal:
        history(log(header, *cells))
    advice = re.findall(r"--column (\w+='[^']+')", str(refusal.value))[0]
    mapping = tuple(shlex.split(advice)[0].split("="))
    assert history(log(header, *cells), columns=(mapping,))[name][0] == pytest.approx(first)


def test_many_different_impossible_values_are_no_markers(history):
    with pytest.raises(InputError, match="4 of 20 values are impossible"):
        history(log("Temp", *range(185, 205)))
    with pytest.raises(InputError, match="2 of 3 values"):
        history(log("Temp", 255, 255, 40))


def test_a_drift_reading_may_be_a_marker_but_no_other_word(save):
    text = "unit,hours,value\nA,0,1\nA,5,{}\nA,9,2\n"
    for marker in ("M", "9.9E37", "-9999"):
        assert read_drift(save(text.format(marker)), TableOptions())["value"].tolist() == [1, 2]
    with pytest.raises(InputError, match="not a number"):
        read_drift(save(text.format("dead")), TableOptions())


@pytest.mark.parametrize(
    "footer",
    [
        "\nT2m: 2-m air temperature (degree Celsius)\nPVGIS (c) European Union, 2001-2024",
        "Averages (of 2 values),40.5",
        "Min,40\nMax,41\nStd Dev,0.7",
        "\nHighest reading,41\nLogger,2044",
        "Exported 2026-03-15 by the logger, version 2, in full",
        "(2 rows)",
        "Total,81,,,2",
        "*** End of data ***",
        "Number of readings:,2",
    ],
)
def test_what_stands_under_a_log_is_skipped(history, footer):
    read = history(f"time,Temp\n2026-03-14,40\n2026-03-15,41\n{footer}\n")
    assert read["temperature_c"] == [40, 41] and "skipped" in read["notes"]


@pytest.mark.parametrize(
    "footer", ["Note: lot 7, oven 2, rack 1", "\nSource", "Median,7", "* still running"]
)
def test_what_stands_under_a_life_table_is_skipped(save, footer):
    life = read_life(save(f"hours,status\n5,F\n9,C\n{footer}\n"), TableOptions())
    assert life.hours.tolist() == [5, 9]


@pytest.mark.parametrize("row", ["MAX 3,,F", "MAX3,unknown,F", "U3,,"])
def test_a_unit_with_no_age_is_no_note(save, row):
    with pytest.raises(InputError, match="row 3"):
        read_life(save(f"serial,hours,status\nA,5,F\n{row}\n"), TableOptions())


@pytest.mark.parametrize("mark", [";", "\t"])
@pytest.mark.parametrize("quote", ['"', ""])
def test_commas_in_headers_do_not_split_them(history, mark, quote):
    names = "Date Time, GMT+01:00", "Temp, °C (LGR S/N: 1, SEN S/N: 1)", "RH, % (LGR S/N: 1)"
    header = mark.join(quote + name + quote for name in names)
    rows = f"14.03.2026 16:00{mark}37,5{mark}23,0\n" * 2
    read = history(f"{header}\n{rows}", columns=(("temperature_c", "#2"),))
    assert [read[n][0] for n in ("time", "temperature_c", "humidity_pct")] == [MOMENT_MS, 37.5, 23]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Year,Month,Day,Hour", "2026,3,14,15"),
        ("YEAR,MO,DY,HR", "2026,03,14,15"),
        ("day,month,year,hour,minute,second", "14,3,2026,15,0,0"),
        ("#YY,MM,DD,hh,mm", "26,03,14,15,00"),
        ("Year,Month,Day,Hour (UTC)", "2026.0,Mar,14.0,15.0"),
        ("Year,Month,Day,Time", "2026,3,14,15:00"),
        ("Year,DOY,Hour", "2026,73,15"),
        ("Date,Hour", "2026-03-14,15"),
        ("Date,Hour,Minute", "14.03.2026,15,0"),
        ("Date,Hour", "2026-03-14,15:00"),
        ("Date/Time,Year,Month,Day,Hour", "2026-03-14 15:00,2026,3,14,15"),
        ("Date Time", "3/14/2026 3:00:00 PM - 4:00:00 PM"),
    ],
)
def test_a_time_in_several_columns(history, header, cells):
    assert history(f"{header},Temp\n{cells},40\n")["time"] == [MOMENT_MS]


def test_a_total_is_known_by_its_label_in_any_column(history):
    text = "Label,time,Temp,Kind\n,1773500400,40,\nTotal,1773500400,40,\n,,40,Averages (of 1)"
    assert history(text)["rows"] == [2]


def test_hour_24_is_the_next_midnight(history):
    assert history("Year,Month,Day,Hour,Temp\n2026,3,14,24,4")["time"] == [MOMENT_MS + 9 * HOUR_MS]


def epw(*rows, per_hour=1):
    lines = (f"{time},?9,{c},5.0,{pct},101300,0" for time, c, pct in rows)
    return f"LOCATION,Town,-,X\nCOMMENTS 1,\nDATA PERIODS,1,{per_hour},Data\n" + "\n".join(lines)


def test_epw_has_its_own_markers_and_hours(history):
    read = history(epw(("2026,3,14,15,0", 20.5, 999), ("2026,3,14,16,60", 99.9, 99)))
    assert read["time"] == [MOMENT_MS, MOMENT_MS + HOUR_MS] and read["rows"] == [4, 5]
    assert str([read["temperature_c"], read["humidity_pct"]]) == "[[20.5, nan], [nan, 99.0]]"
    halves = history(epw(("2026,3,14,15,60", 1, 1), ("2026,3,14,16,30", 1, 1), per_hour=2))
    assert halves["time"] == [MOMENT_MS, MOMENT_MS + HOUR_MS / 2]


def test_a_typical_year_is_laid_out_as_one(history):
    first, second = history(epw(("1999,1,31,24,0", 1, 1), ("1962,2,1,1,0", 1, 1)))["time"]
    assert second - first == HOUR_MS


def test_rrdtool_fetch(history):
    text = "      temp     bias\n\n1773500400: 4,1000000000e+01 -nan\n1773500700: nan 6,5000e+00\n"
    read = history(text)
    assert read["time"][0] == MOMENT_MS
    assert str([read["temperature_c"], read["bias_ma"]]) == "[[41.0, nan], [nan, 6.5]]"


def test_columns_set_apart_by_spaces_are_called_that(history):
    with pytest.raises(InputError, match="must be set apart by commas"):
        history("when  how warm\n2026-03-14  40\n")
