"""A unit counts wherever the file states it, with --column or without."""

import pytest

from monitord.base.errors import InputError
from monitord.tables.kinds import read_drift, read_life
from monitord.tables.options import TableOptions


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Temp, °F (LGR S/N: 20001, SEN S/N: 20001)", 104),
        ("Ch:1 - Temperature   (°F)", 104),
        ("Temp (*F) #10233 cabinet", 104),
        ("Fahrenheit(°F)", 104),
        ("Rack degF avg", 104),
        ("Probe 2 [deg. F] raw", 104),
        ("Cabinet in Fahrenheit", 104),
        ("Cabinet Temp F", 104),
        ("CabinetTempF", 104),
        ("cabinet_f", 104),
        ("Probe (Â°F) left", 104),
        ("Probe ℉ 2", 104),
        ("Probe / K", 313.15),
        ("Probe (K) (rear)", 313.15),
        ("Probe (0.1 °C)", 400),
        ("Probe (1/256 C)", 10240),
        ("Probe (tenths of °F)", 1040),
        ("Probe (millidegrees)", 40000),
        ("Temperature of rack F1", 40),
        ("Probe (°C) type K", 40),
    ],
)
def test_a_mapped_header_keeps_its_unit(history, header, cell):
    read = history(f'time,"{header}"\n2026-03-14,{cell}', columns=(("temperature_c", "#2"),))
    assert read["temperature_c"] == [pytest.approx(40)]


@pytest.mark.parametrize(
    ("header", "cell", "name", "value"),
    [
        ("Temp, °F (LGR S/N: 20001, SEN S/N: 20001, LBL: top)", 104, "temperature_c", 40),
        ("Ch: 1 - Temperature   (°F)", 104, "temperature_c", 40),
        ("Fahrenheit(°F)", 104, "temperature_c", 40),
        ("Fahrenheit（°F）", 104, "temperature_c", 40),
        ("°C", 40, "temperature_c", 40),
        ("Temperature_Fahrenheit", 104, "temperature_c", 40),
        ("Temperature(°C) #2044", 40, "temperature_c", 40),
        ("tmpf", 104, "temperature_c", 40),
        ("SFP Temperature", 40, "temperature_c", 40),
        ("Temp (0.1 °C)", 400, "temperature_c", 40),
        ("RH, % (LGR S/N: 20001)", 40, "humidity_pct", 40),
        ("AirTF_Avg", 104, "ambient_c", 40),
        ("Tx (0.1 dBm)", -100, "tx_power_mw", 0.1),
        ("Tx Power (1/100 dBm)", -1000, "tx_power_mw", 0.1),
        ("Rx Power (0.1 µW)", 5000, "rx_power_mw", 0.5),
        ("Rx Power (nW)", 100, "rx_power_mw", 1e-4),
    ],
)
def test_loggers_own_headers(history, header, cell, name, value):
    other = "Spare" if name == "temperature_c" else "Temp"
    read = history(f'Date Time,"{header}",{other},Dew Point(°C)\n2026-03-14,{cell},1,9')
    assert read[name] == [pytest.approx(value)]


@pytest.mark.parametrize("header", ["Dew Point (°C)", "CPU Temp", "Max Temp (°C)", "Temp (°R)"])
def test_another_temperature_is_not_guessed(history, header):
    with pytest.raises(InputError, match="no column 'temperature_c'"):
        history(f"time,{header}\n2026-03-14,40")


@pytest.mark.parametrize(
    "text",
    [
        "time,Unit,Value\n2026-03-14,F,104\n2026-03-15,F,104",
        "time,Value,Units\n2026-03-14,104,degF\n2026-03-15,40,°C",
        "time,Value,unit_of_measurement\n2026-03-14,313.15,K\n2026-03-15,104,°F",
        "Temperature unit: °F\ntime,Value\n2026-03-14,104\n2026-03-15,104",
        "Temperature Scale,F\n\ntime,Value\n2026-03-14,104\n2026-03-15,104",
        "time,Value\nTS,Deg F\n,Avg\n2026-03-14,104\n2026-03-15,104",
        "time,Value\n,Avg\nTS,°F\n2026-03-14,104\n2026-03-15,104",
        "time,Sensor,Value\n2026-03-14,Rack (°F),104\n2026-03-15,Rack (°F),104",
    ],
)
def test_a_unit_outside_the_header(history, text):
    read = history(text, columns=(("temperature_c", "Value"),))
    assert read["temperature_c"] == [40, 40]


def test_each_column_may_have_a_unit_column(history):
    read = history("time,Temp,Temp unit,Tx Power,Unit\n2026-03-14,104,F,-10,dBm")
    assert (read["temperature_c"], read["tx_power_mw"]) == ([40], [0.1])


def test_the_raw_twin_has_the_unit_of_the_rounded_one(history):
    header = '"Date Time","Date Time(RAW)","Temperature","Temperature(RAW)"\n'
    row = '"3/14/2026 2:00:00 PM - 3:00:00 PM","46095.625","104 °F","104.0000"\n'
    read = history(header + row + '"Sums (of 1 values)","","",""\n"Averages","","104 °F","104"')
    assert (read["time"], read["temperature_c"]) == ([1_773_500_400_000], [40])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,Unit,Value\n2026-03-14,C,40\n2026-03-14,%RH,55", r"row 3.*'%RH', is not one of"),
        ("time,Unit,Value\n2026-03-14,F,104\n2026-03-15,,104", "unit is missing"),
        ("time,Value\n2026-03-14,104\n\nValue: air (degrees Fahrenheit)", "temperature_f='Value'"),
        ("time,Unit,Temp(°C)\n2026-03-14,F,104", "give different units"),
        ("time,Bias(mA)\n2026-03-14,6", "holds bias_ma, and cannot be temperature_c"),
        ("time,Value x10\n2026-03-14,150", "not clear which way"),
    ],
)
def test_a_unit_that_cannot_be_followed_is_refused(history, text, cause):
    with pytest.raises(InputError, match=cause):
        history(text, columns=(("temperature_c", f"#{text.split()[0].count(',') + 1}"),))


def test_a_unit_in_the_option_overrules_the_file(history):
    read = history("time,TC_K\n2026-03-14,40", columns=(("temperature_degc", "TC_K"),))
    assert read["temperature_c"] == [40]


@pytest.mark.parametrize(
    ("header", "hours"),
    [
        ("Months", 1460),
        ("Months in service", 1460),
        ("AgeMonths", 1460),
        ("service_years", 17_520),
        ("Life (yrs)", 17_520),
        ("Weeks on test", 336),
        ("Days to failure", 48),
        ("kHrs", 2000),
        ("Hours (k)", 2000),
        ("Run time (1000 h)", 2000),
        ("Thousands of hours", 2000),
        ("Stress time, min", 2 / 60),
        ("Hours at year end", 2),
        ("Second inspection", 2),
    ],
)
def test_the_unit_of_a_mapped_age(save, header, hours):
    options = TableOptions(columns=(("hours", header),))
    life = read_life(save(f'"{header}",status\n2,F\n'), options)
    assert life.hours.tolist() == [pytest.approx(hours)]


def test_ages_with_a_column_of_units(save):
    for header in ("Unit", "Units", "Time unit"):
        life = read_life(save(f"Age,{header},status\n2,months,F\n3,days,C"), TableOptions())
        assert (life.hours.tolist(), life.count.tolist()) == ([1460, 72], [1, 1])
    devices = "Age,Unit,status\n2,A,F\n3,B,C\n4,C,C\n5,D,C"
    assert read_life(save(devices), TableOptions()).hours.tolist() == [2, 3, 4, 5]
    assert read_drift(save("SN,Weeks,value\nA,2,1"), TableOptions())["hours"].tolist() == [336]
