import csv
import gzip
import io
import lzma
import os
import threading
import tracemalloc
from datetime import date, datetime, time, timedelta

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from monitord.base.decoding import read_text
from monitord.base.errors import InputError
from monitord.tables import delimited, reader
from monitord.tables.kinds import iter_history, read_life
from monitord.tables.options import TableOptions
from monitord.tables.reader import Column, read_table

HEADER = "time,serial,temperature_c\n"
ROWS = "2026-03-14T15:00:00Z,00123,41.5\n2026-03-14T16:00:00Z,1E5,-3\n"
PLAIN = HEADER + ROWS
EXPECTED = {
    "time": [1_773_500_400_000, 1_773_504_000_000],
    "serial": ["00123", "1E5"],
    "temperature_c": [41.5, -3],
}
CELLS = [
    ["Time", "Serial", "Temp (°C)"],
    [datetime(2026, 3, 14, 15), "00123", 41.5],
    [datetime(2026, 3, 14, 16), "1E5", "-3"],
]
FORMS = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "gzip": gzip.compress(PLAIN.encode("utf-16")),
    "colours": PLAIN.replace("41.5", "\x1b[32m41.5\x1b[0m"),
    "utf-32": PLAIN.encode("utf-32"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.strip(),
    "decimal comma": PLAIN.replace(",", ";").replace(".", ","),
    "spaces": PLAIN.replace(",", " , "),
    "trailing separator": PLAIN.replace("\n", ",\n"),
    "quotes": '"' + PLAIN.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "titles": "sep=,\nRack 7; week 11\nSerial,ABC\n\n" + PLAIN,
    "empty rows": PLAIN.replace("\n", "\n\n,,\n  \n") + "\x1a",
    "comments": "# a, b, c, d\n" + PLAIN + "# a, b, c, d\n#end\n",
    "code fence": f"```csv\n{PLAIN}```\n",
    "markdown": "|" + (HEADER + "---,---,---\n" + ROWS).replace(",", "|").replace("\n", "|\n|"),
    "total": PLAIN + "Total,,38.5\n",
    "joined files": HEADER + ROWS.replace("\n", "\n\ufeff" + HEADER, 1),
    "units row": "Time,SN,Temp\nUTC,,°F\n" + ROWS.replace("41.5", "106.7").replace("-3", "26.6"),
    "protected text": PLAIN.replace("00123", '="00123"'),
    "workbook": {"Log": CELLS},
    "later sheet": {"Empty": [], "Notes": [["Rack 7"]], "Log": [["Title"], [], *CELLS]},
    "indented sheet": {"Log": [[], *([None, *row] for row in CELLS)]},
    **{
        code_page: PLAIN.replace("temperature_c", f"Temp ({unit})").encode(code_page)
        for code_page, unit in (
            ("cp1252", "°C"),
            ("cp850", "°C"),
            ("mac_roman", "°C"),
            ("gbk", "℃"),
            ("cp932", "℃"),
            ("cp949", "℃"),
        )
    },
}


@pytest.mark.parametrize("block_characters", [16, 1 << 20])
@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms_read_alike(history, monkeypatch, form, block_characters):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block_characters)
    read = history(FORMS[form])
    assert {name: read[name] for name in EXPECTED} == EXPECTED


@pytest.mark.parametrize(
    ("header", "cell", "name", "value"),
    [
        ("RH %", "45", "humidity_pct", 45),
        ("%RH", "45", "humidity_pct", 45),
        ("Ambient Temp [K]", "298.15", "ambient_c", 25),
        ("Tx Power (dBm)", "-10", "tx_power_mw", 0.1),
        ("RxPower_dBm", "-inf", "rx_power_mw", 0),
        ("Rx Power (µW)", "250", "rx_power_mw", 0.25),
        ("Lane 3 Bias (mA)", "7", "bias_ma_3", 7),
        ("tx2power (mW)", "0.5", "tx_power_mw_2", 0.5),
        ("bias_ma_1", "7", "bias_ma", 7),
        ("rx_power_mw_32", "0.5", "rx_power_mw_32", 0.5),
        ("VCC (mV)", "3300", "vcc_v", 3.3),
        ("TX_FAULT", "True", "tx_fault", 1),
    ],
)
def test_headers_and_their_units(history, header, cell, name, value):
    read = history(f"Timestamp,Temp (°F),{header}\n2026-03-14,104,{cell}")
    assert read["temperature_c"] == [40]
    assert read[name] == [pytest.approx(value)]
    assert "converted 'Temp (°F)' from °F to °C" in read["notes"]


@pytest.mark.parametrize(
    ("header", "name", "given", "value"),
    [
        ("Probe F", "temperature_c", "probe f", 104),
        ("Probe 2", "temperature_f", "Probe 2", 40),
        ("Probe (°F)", "temperature_c", "Probe (°F)", 40),
        ("Temp", "temperature_c", "#3", 104),
    ],
)
def test_an_option_maps_odd_headers(history, header, name, given, value):
    read = history(f"time,Temp,{header}\n2026-03-14,1,104", columns=((name, given),))
    assert read["temperature_c"] == [value]
    assert "ignored 'Temp'" in read["notes"]


def test_assumptions_are_told_once(history, small_blocks):
    notes = history("time,Temp,Tx Power,Fan\n" + "2026-03-14,40,1,on\n" * 5)["notes"]
    assert notes.count("'Tx Power' names no unit and is read as mW") == 1
    assert notes.count("ignored 'Fan'") == 1


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        (ROWS, "no column 'time'"),
        ("time,Probe\n2026-03-14,4", "no column 'temperature_c'; the columns are 'time', 'Probe'"),
        ("time,Temp (°R)\n2026-03-14,4", "no column 'temperature_c'"),
        ("time,Temp,Case Temp\n2026-03-14,4,5", "any of the columns 'Temp', 'Case Temp'"),
        ("time,temperature_c\n,°F\n2026-03-14,4", "unit '°F'"),
        (PLAIN.replace("41.5", "41,5"), "row 2: 4 cells under a header of 3"),
        (PLAIN.replace("41.5", "41,5").replace("_c", "_c,"), "row 2: 4 cells"),
        (PLAIN.replace("00123", '"00123'), "row 2: a quotation mark"),
        (PLAIN.encode("utf-16")[:-1], "not valid utf-16"),
        pytest.param(gzip.compress(PLAIN.encode())[:-9], "cut short", id="gzip cut short"),
        pytest.param(lzma.compress(PLAIN.encode()), "unpack", id="xz"),
        (b"PK\x03\x04 cut short", "not a workbook"),
        pytest.param("x" * 200_000, "limit of 131,072 characters", id="long line"),
        pytest.param(HEADER.strip() + ",x" * 2000, "limit of 1,024", id="wide"),
        ({"A": CELLS, "B": CELLS}, "'A', 'B' each hold a table; choose one with --sheet"),
        ({"A": [["time", "temp", "RH"], [date(2026, 3, 14), 4, 0.45]]}, "humidity_fraction"),
        ({"A": [[], [], *CELLS, ["soon", "A", 4]]}, "row 6, column 'Time'"),
        ({"A": [*CELLS, *[[]] * 1000, {"XFD": 1}]}, "reaches cell XFD1004"),
    ],
)
def test_refusals_name_the_cause(history, content, cause):
    with pytest.raises(InputError) as refusal:
        history(content)
    assert cause in str(refusal.value)
    assert str(refusal.value).count("\n") <= 1


def test_a_quoted_cell_may_span_lines_and_blocks(history, small_blocks):
    read = history(PLAIN.replace("00123", '"a,\n\n""b"""') + "\n2026-03-15,'=1+1,4")
    assert read["serial"] == ['a,\n\n"b"', "1E5", "=1+1"]
    assert read["rows"] == [2, 3, 5]


@pytest.mark.slow
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.lists(st.text('ab",\n ', max_size=3), min_size=2, max_size=2), min_size=1),
    st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
)
def test_whatever_the_csv_module_writes_comes_back(save, rows, quoting):
    text = io.StringIO()
    csv.writer(text, quoting=quoting).writerows([["n", "x", "y"], *([1, *row] for row in rows)])
    columns = [Column("x", "text", required=True), Column("y", "text")]
    table = read_table(save(text.getvalue()), columns, TableOptions())
    assert [*zip(table["x"], table["y"], strict=True)] == [(x.strip(), y.strip()) for x, y in rows]


def test_a_code_page_that_shows_only_at_the_end(history):
    text = HEADER + ROWS * 20_000
    read = history((text + "2026-03-15,Müller,4").encode("cp1252"))
    assert read["serial"][-1] == "Müller"
    assert "as cp1252" in read["notes"]
    cyrillic = (PLAIN + "2026-03-15,Модуль,4").encode("cp1251")
    with pytest.raises(InputError, match=r"row 4.*--encoding"):
        history(cyrillic)
    assert history(cyrillic, encoding="cp1251")["serial"][-1] == "Модуль"


def test_typed_cells_of_a_workbook(history, save):
    rows = [["Date", "Time", "SN", "Temp"], [date(2026, 3, 14), time(15), 123, 1.234]]
    read = history({"A": CELLS, "B": rows}, sheet="b", decimal=",")
    assert [read[name] for name in EXPECTED] == [[1_773_500_400_000], ["123"], [1.234]]
    path = save({"A": [["hours", "status"], [timedelta(hours=1500.5), "failed"]]})
    assert read_life(path, TableOptions()).hours.tolist() == [1500.5]


def test_other_columns_are_kept_by_plain_names(save):
    path = save("Study 4\nRun;Field (kV/mm);Lot;Serial;U\n1;1,5;A;007;3\n2;2,5;B;008;x\n")
    table = read_table(path, [], TableOptions(columns=(("voltage_v", "U"),)), others=True)
    assert {name: values.tolist() for name, values in table.columns.items()} == {
        "run": [1, 2],
        "field_kv_mm": [1.5, 2.5],
        "lot": ["A", "B"],
        "serial": ["007", "008"],
        "voltage_v": ["3", "x"],
    }
    assert "'U' is read as text: in row 4" in table.notes[0]
    assert str(table.refuse(1, "lot", "odd")) == f"{path}, row 4, column 'Lot': odd"


def test_a_pipe_can_be_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_text, args=(PLAIN,))
    writer.start()
    assert next(iter_history(pipe, TableOptions()))["temperature_c"].tolist() == [41.5, -3]
    writer.join()


def test_a_whole_table_has_limits(save, monkeypatch):
    path = save(PLAIN)
    monkeypatch.setattr(reader, "MAX_TABLE_CELLS", 5)
    with pytest.raises(InputError, match="limit of 5"):
        read_table(path, [Column("serial", "text")], TableOptions())
    os.truncate(path, 65 << 20)
    with pytest.raises(InputError, match="limit of 64 MiB"):
        read_table(path, [], TableOptions())


@pytest.mark.slow
def test_memory_does_not_grow_with_the_file(save, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 1 << 16)
    peaks = []
    for repeats in (20_000, 60_000):
        path = save(HEADER + ROWS * repeats)
        tracemalloc.start()
        progress = [block.progress for block in iter_history(path, TableOptions())]
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert progress == sorted(progress) and progress[0] < 0.1 and progress[-1] == 1
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_small_text_files(save, encoding):
    text = 'name = "Prüfung"  # 85 °C\r\nfit = 100\r\n'
    assert read_text(save(text.encode(encoding))) == text.replace("\r", "")


def test_small_text_files_that_are_refused(save, tmp_path):
    assert read_text(save("fit = 1  # Модуль".encode("cp1251"))).startswith("fit = 1  # ")
    with pytest.raises(InputError, match="line 2: unknown text encoding"):
        read_text(save('\nname = "Модуль"'.encode("cp1251")))
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read_text(save(" " * (2 << 20)))
    with pytest.raises(InputError, match="No such file"):
        read_text(tmp_path / "absent")
