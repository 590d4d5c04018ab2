"""What an import does to rows before it stores them."""

import csv
import gzip
import io
import random
import time

import pytest
from pytest import approx

from monitord.transfer import screening

START_S = 1_773_500_400
OPTICS = "Temp (°C),Voltage (V),Bias (mA),Tx (dBm),Rx (dBm)"
LIT = "40,3.3,6.5,-2.3,-3.1"


@pytest.fixture
def stored(cli, tmp_path):
    """Import some texts, and give the exported rows, with what was said in `stored.said`."""

    def run(*texts, options=("--serial", "M1"), state="state"):
        paths = [tmp_path / f"log{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        outcome = cli("import", *paths, *options, "--state", tmp_path / state)
        run.said = outcome.err
        if outcome.code:
            assert outcome.code == 2, outcome.err
            return None
        return list(csv.DictReader(io.StringIO(cli("export", "--state", tmp_path / state).out)))

    return run


def log(header, rows, step_s=300, start=0):
    lines = (f"{START_S + step_s * n},{row}\n" for n, row in enumerate(rows, start))
    return f"time,{header}\n" + "".join(lines)


def column(rows, name="temperature_c"):
    return [float(row[name]) if row[name] else None for row in rows]


@pytest.mark.slow
@pytest.mark.parametrize("place", [0, 1, 5, 9, 10])
@pytest.mark.parametrize(("spike", "step_s"), [(127, 300), (122.8, 3600), (-60, 60), (255, 10)])
def test_a_spike_is_dropped_wherever_it_stands(stored, place, spike, step_s):
    values = [40] * place + [spike] + [40] * (10 - place)
    assert column(stored(log("temp", values, step_s))) == [40] * 10
    assert str(spike) in stored.said


@pytest.mark.parametrize(("spike", "step_s"), [(0, 300), (0, 3600), (48, 60), (85, 600)])
def test_smaller_spikes(stored, spike, step_s):
    assert (
        column(stored(log("temp,vcc", [f"{c},3.3" for c in (40, 40, spike, 40, 40)], step_s)))
        == [40] * 4
    )
    assert "Skipped 1 row that leapt away" in stored.said


@pytest.mark.parametrize(
    ("values", "step_s"),
    [
        ([25, 25, 40, 55, 70, 55, 40, 25, 25], 60),
        ([25, 25, 85, 85, 25, 25, 85], 60),
        ([85, 25, 25, 25], 60),
        ([30, 30, 45, 30, 30], 3600),
        ([40, 40, 85, 40, 40], 86_400),
        ([-40, 125] * 10, 900),
        ([25, 85] * 10, 300),
    ],
)
def test_ramps_steps_and_coarse_cycles_are_kept(stored, values, step_s):
    assert column(stored(log("temp", values, step_s))) == values


def test_a_lone_leap_in_a_coarse_log_is_kept_and_pointed_out(stored):
    assert column(stored(log("temp", [50, 50, 91, 50], 900))) == [50, 50, 91, 50]
    assert "Kept 1 row that leapt away" in stored.said and "at 91 °C" in stored.said


def test_a_log_loses_what_polling_would(stored, make_rack):
    rack, rises = make_rack(interval_s=60), [0, 0, 30, 0, 0, 4, 8, 8, 60, 8, 8, 25, 25, 9, 25, 25]
    rack.insert(0, "A1")
    for rise in rises:
        rack.set_air(25 + rise)
        rack.clock.advance(1e-3)
        rack.poll()
    imported = column(stored(log("temp", [37 + rise for rise in rises], 60), state="copy"))
    assert imported == rack.temperatures("A1") and len(imported) == len(rises) - 3


@pytest.mark.slow
def test_the_result_is_the_same_however_the_log_comes(stored, monkeypatch):
    chance = random.Random(5)
    values = [127 if n % 17 == 3 else 40 + 20 * (n // 10 % 2) for n in range(100)]
    expected = [value for value in values if value != 127]
    whole = log("temp", values)
    header, *lines = whole.splitlines(keepends=True)
    assert column(stored(whole, whole, state="twice")) == expected
    assert column(stored(whole, state="twice")) == expected
    for cut in (3, 4, 10, 11, 21):
        stored(log("temp", values[cut:], start=cut), state=f"{cut}")
        assert column(stored(log("temp", values[:cut]), state=f"{cut}")) == expected
    monkeypatch.setattr(screening, "WINDOW_ROWS", 7)
    assert column(stored(header + "".join(chance.sample(lines, 100)), state="mixed")) == expected
    assert "Skipped 6 rows that leapt" in stored.said


@pytest.mark.parametrize(
    ("header", "good", "zeros"),
    [
        (OPTICS, LIT, "0,0,0,0,0"),
        (OPTICS, LIT, "0,0,0,-40,-40"),
        (OPTICS, LIT, "0,0,,,"),
        ("Temp,Bias (mA),Tx (mW)", "40,6,0.5", "0,0,0"),
        ("Temp,Tx (dBm),Rx (dBm)", "40,-2,-3", "0,0,0"),
        ("Temp (°F),Vcc", "104,3.3", "0,0"),
    ],
)
def test_rows_of_zeros_are_no_readings(stored, header, good, zeros):
    assert column(stored(log(header, [good, zeros, zeros, zeros, good]))) == [40, 40]
    assert "Skipped 3 rows of zeros" in stored.said


def test_zeros_in_a_log_of_temperatures_alone(stored):
    assert column(stored(log("temp", [40] * 5 + [0, 0, 0] + [41] * 5))) == [40] * 5 + [41] * 5
    for name, values in {"frost": [4, 3, 2, 0, 0, 1, 2, 3, 4], "cycle": [60, 60, 0, 0] * 3}.items():
        assert column(stored(log("temp", values), state=name)) == values


def test_a_module_may_really_be_at_zero(stored):
    assert column(stored(log(OPTICS, ["0,3.3,6.5,0,0", "0,3.3,0,-40,-40"]))) == [0, 0]
    assert column(stored(log("temp,vcc,state", ["0,0,off"] * 2), state="off")) == [0, 0]


@pytest.mark.parametrize(
    ("header", "rows", "states"),
    [
        (OPTICS, [LIT, "38,3.3,0,-40,-3", "38,3.3,0.004,-inf,-3"], "on idle idle"),
        ("temp,bias_ma,bias_ma_2", ["40,6,0", "40,0,0"], "on idle"),
        ("temp,Tx (dBm)", ["40,-2", "40,-40", "40,-inf"], "on idle idle"),
        ("temp,bias_ma,tx_power_mw", ["40,0,0.5", "40,6,0"], "on on"),
        ("temp,tx_power_mw", ["40,0", "40,0"], "on on"),
        ("temp,bias_ma,state", ["40,0,on", "40,0,"], "on idle"),
    ],
)
def test_a_dark_laser_is_idle_unless_the_log_says_otherwise(stored, header, rows, states):
    assert [row["state"] for row in stored(log(header, rows))] == states.split()


def polls(template):
    """Three polls, five minutes apart. {0} is a poll's time, {1} a second later, and so on."""
    times = ([START_S + 300 * poll + lag for lag in range(9)] for poll in range(3))
    return [template.replace(" / ", "\n").format(*each) for each in times]


LANES = {
    "from 0": ("time,lane,temp,bias_ma", "{0},0,41,30 / {0},1,41,31"),
    "from 1, backwards": ("time,Channel,temp,bias_ma", "{0},2,41,31 / {0},1,41,30"),
    "named": ("time,Lane ID,temp,bias_ma", "{0},Lane 1,41,30 / {0},Lane 2,,31"),
    "seconds apart": ("time,lane,temp,bias_ma", "{0},1,41,30 / {2},2,41.1,31"),
    "a row for the module": ("time,lane,temp,bias_ma", "{0},,41, / {0},1,,30 / {1},2,,31"),
    "columns from 0": ("time,temp,Lane 0 Bias,Lane 1 Bias", "{0},41,30,31"),
    "staggered": ("time,temp,bias_ma,bias_ma_2", "{0},,30, / {3},41,, / {8},,,31"),
    "long": ("time,metric,value", "{0},temperature,41 / {1},bias_ma_1,30 / {2},bias_ma_2,31"),
    "long, with lanes and units": (
        "Timestamp,Parameter,Lane,Reading,Unit",
        "{0},Temperature,,105.8,°F / {0},Tx Bias,0,0.03,A / {0},Tx Bias,1,31000,uA"
        " / {0},Fan,,9,rpm",
    ),
    "exporter's names": (
        "__name__,lane,timestamp,value",
        "transceiver_module_temperature_degrees_celsius,,{0},41"
        " / transceiver_module_temperature_high_alarm_celsius,,{0},80"
        " / transceiver_laser_bias_current_amperes,0,{0},0.03"
        " / transceiver_laser_bias_current_amperes,1,{0},0.031",
    ),
    "a dashboard's names": (
        "What,Time,Value",
        "sw1 Eth1/3: Temperature,{0},41 °C / sw1 Eth1/3: Lane 1 Bias,{0},30 mA"
        " / sw1 Eth1/3: Lane 2 Bias,{0},31 mA / sw1 CPU temperature,{0},70 °C",
    ),
    "labels in the names": (
        "Metric;Time;Value",
        'dom_temp{{job="a"}};{0};41 / dom_bias_ma{{lane="0"}};{0};30'
        ' / dom_bias_ma{{lane="1"}};{0};31',
    ),
    "entities": (
        "entity_id,state,last_changed",
        "sensor.sfp_temperature,41,{0} / sensor.sfp_bias_1,30,{1} / sensor.sfp_bias_2,31,{1}"
        " / sensor.sfp_bias_2,unavailable,{5}",
    ),
}


@pytest.mark.parametrize("by_series", [False, True])
@pytest.mark.parametrize("shape", LANES)
def test_the_parts_of_a_poll_are_joined(stored, monkeypatch, shape, by_series):
    monkeypatch.setattr("monitord.tables.delimited.BLOCK_CHARACTERS", 64)
    header, template = LANES[shape]
    lines = [poll.split("\n") for poll in polls(template)]
    lines = zip(*lines, strict=True) if by_series else lines
    text = "\n".join([header, *(line for group in lines for line in group)])
    for _ in range(2):
        rows = stored(text)
        assert rows, stored.said
        found = [column(rows, name) for name in ("temperature_c", "bias_ma", "bias_ma_2")]
        assert found == [approx([value] * 3) for value in (41, 30, 31)]
        assert "another temperature" not in stored.said


def test_a_value_is_not_carried_to_another_poll(stored):
    rows = stored(log("temp,bias_ma", ["40,", "40,", "M,7", "40,", "40,"]))
    assert column(rows, "bias_ma") == [None] * 4


def test_flux_repeats_its_annotations_for_each_table(stored):
    head = "#group,false,false,false,true,true\n#default,_result,,,,\n"
    head += ",result,_time,_value,_field,serial\n"
    tables = [
        head + "".join(f",,2026-03-14T15:0{n}:00Z,{value},{name},{serial}\n" for n in range(2))
        for name, value, serial in (("bias_ma", 7, "A"), ("temp", 41, "A"), ("temp", 50, "B"))
    ]
    for number, options in enumerate([(), ("--column", "temperature_c=_value")]):
        rows = stored("\n".join(tables), options=options, state=f"{number}")
        assert [row["serial"] for row in rows] == list("AABB")
        assert (column(rows), column(rows, "bias_ma")) == ([41, 41, 50, 50], [7, 7, None, None])


@pytest.mark.parametrize("header", ["Sensor", "Which"])
def test_series_with_unknown_names_are_never_mixed(stored, header):
    text = f"time,{header},Value\n" + "\n".join(polls("{0},left,41 / {0},right,6.5"))
    for options in ([], ["--column", "temperature_c=Value"]):
        assert stored(text, options=["--serial", "M1", *options]) is None
        assert "'left', 'right'" in stored.said and "temperature_c=SERIES" in stored.said
    assert column(stored(text, options=["--serial", "M1", "--column", "temp=left"])) == [41] * 3
    both = stored(
        text, options=["--column", f"serial={header}", "--column", "temp=Value"], state="b"
    )
    assert sorted(column(both)) == [6.5] * 3 + [41] * 3


def test_a_series_counts_however_its_name_and_values_are_spelt(stored):
    rest = "{0},Rx Power,-INF dBm / {0},Tx (dBm),(10)"
    first, *later = polls("{0},Module Temp,41 / " + rest)
    rows = stored("\n".join(["time,name,value", first.replace("e T", "e\xa0t"), *later]))
    found = [column(rows, name) for name in ("temperature_c", "rx_power_mw", "tx_power_mw")]
    assert found == [[41] * 3, [0] * 3, [0.1] * 3]


def test_a_column_of_alarms_makes_no_long_table(stored):
    text = log("Probe,Alarm", ["40,", "41,temperature", "42,humidity"])
    options = "--serial", "M1", "--column", "temperature_c=Probe"
    assert column(stored(text, options=options)) == [40, 41, 42]


def test_one_series_of_another_quantity_is_no_temperature(stored):
    text = "time,_field,_value\n" + "\n".join(polls("{0},bias_ma,6.5"))
    assert stored(text, options=["--serial", "M1", "--column", "temperature_c=_value"]) is None


def test_a_logger_s_own_serial_names_no_module(stored):
    text = log("temp,Serial Number", ["40,000111", "40", "40"])
    assert [row["serial"] for row in stored(text)] == ["M1"] * 3
    twice = log("temp,Serial Number", ["40,000111", "40", "40"] * 2)
    assert [row["serial"] for row in stored(twice)] == ["M1"] * 6
    assert stored(text, options=(), state="other") is None and "--serial" in stored.said
    merged_cells = log("temp,serial", ["40,A", "40,", "50,B", "50,"])
    assert stored(merged_cells, options=(), state="other") is None and "--serial" not in stored.said


def test_the_future_is_refused_unless_the_history_is_simulated(stored, cli, tmp_path):
    text = log("temp", [40, 40]) + "2162-01-01,40\n"
    assert stored(text) is None and "row 4, column 'time': 2162-01-01" in stored.said
    assert stored(f"time,temp\n{time.time() + 7200:.0f},40") is None and "--timezone" in stored.said
    assert not (tmp_path / "state").exists()
    assert len(stored(f"time,temp\n{time.time() + 60:.0f},40")) == 1
    (tmp_path / "far.csv").write_text(text)
    (config := tmp_path / "demo.toml").write_text('state = "demo"\nsimulated = true\n')
    assert cli("import", tmp_path / "far.csv", "--serial", "M1", "-c", config).code == 0


def test_a_dry_run_points_out_rows_that_contradict_each_other(cli, tmp_path):
    (path := tmp_path / "log.csv").write_text("\n".join(["time,temp", *polls("{0},41 / {0},25")]))
    (warning,) = cli("import", path, "--serial", "M1", "--dry-run", "--json").json["warnings"]
    assert "3 rows with a repeated time but another temperature" in warning


def test_a_dry_run_shows_the_reading_and_stores_nothing(cli, tmp_path):
    text = log("Temp (°F),Bias,Fan", ["104,6,1", "260.6,6,1", "104,7,1", "M,6,1", "105.8,6,1"])
    (path := tmp_path / "log.csv.gz").write_bytes(gzip.compress(text.encode()))
    words = "import", path, "--serial", "M1", "--dry-run", "--state", tmp_path / "state"
    found = cli(*words, "--json").json
    assert [tuple(each.values())[1:] for each in found["columns"]] == [
        ("time", "time", None, False),
        ("Temp (°F)", "temperature_c", "°F", False),
        ("Bias", "bias_ma", "mA", True),
    ]
    (module,) = found["modules"]
    assert (module["first"], module["last"]) == ("2026-03-14T15:00:00Z", "2026-03-14T15:20:00Z")
    assert [(r["lowest"], r["highest"]) for r in found["ranges"]] == [(40, 41), (6, 7)]
    assert (found["samples"], found["samples_skipped"]) == (3, 2)
    said = cli(*words)
    assert all(each in said.out for each in ("mA (assumed)", "127 °C", "Nothing was stored"))
    assert "ignored 'Fan'" in said.err and not (tmp_path / "state").exists()
