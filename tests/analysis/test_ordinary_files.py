"""The tables of fit and forecast, as spreadsheets, loggers and weather stations write them."""

import json
import math
import os
from importlib.resources import files

import pytest

from monitord.analysis import load_part

SPLITTER = files("monitord.config") / "examples" / "splitter.toml"
HEAT = "--stress=temperature_c:arrhenius"


@pytest.fixture
def file(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize("method", ["likelihood", "iec"])
def test_hours_may_be_called_duration(cli, file, method):
    table = file("t.csv", "Duration (days);Result\n1;F\n2;F\n4;F\n")
    got = cli("fit", table, "--method", method, "--distribution=lognormal", "--json").json
    assert math.exp(got["intercept"]) == pytest.approx(48)


def test_readings_under_a_laboratorys_headers(cli, file):
    rows = [
        f"u{n},{day},{3 + day / life}" for n, life in enumerate((50, 100, 200)) for day in range(8)
    ]
    table = file("t.csv", "\n".join(["SN,Duration (days),IL (dB)", *rows]))
    got = cli("fit", table, "--method=iec", "--json").json
    assert [each["hours"] for each in got["failure_times"]] == pytest.approx([1200, 2400, 4800])


def test_a_loss_with_three_decimals_is_not_in_thousands(cli, file):
    rows = [f"u{n}\t{100 * step}\t{3 + n * step / 40:.3f}" for n in (1, 2, 4) for step in range(8)]
    got = cli(
        "fit", file("t.tsv", "\n".join(["unit\thours\tloss", *rows])), "--method=iec", "--json"
    )
    assert [each["hours"] for each in got.json["failure_times"]] == pytest.approx(
        [4000, 2000, 1000]
    )


def test_a_profiles_duration_is_the_length_of_each_step(shared, cli, file):
    life = shared / "data/life"
    expected = json.loads((life / "expected.json").read_text())["step_stress_solar.csv"][0]
    fit = "fit", life / "step_stress_solar.csv", HEAT, "--distribution", expected["distribution"]
    whole = file("p.csv", "Duration (h),Temp (K)\n500,293\n100,353\n")
    got = cli(*fit, "--profile", whole, "--json").json
    assert got["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=1e-5)
    short = file("p.csv", "Duration (h),Temp (K)\n500,293\n50,353\n")
    assert "the steps end at 550 h" in cli(*fit, "--profile", short).err


@pytest.mark.slow
def test_air_temperature_carries_a_life_tables_humidity(cli, file):
    table = file("t.csv", "hours,status,Temp,Air Temp (°F),RH %\n9,F,95,185,85\n5,F,95,185,85\n")
    part = table.with_suffix(".toml")
    assert cli("fit", table, "--save-part", part).code == 0
    assert load_part(part).wearout[0].tested_humidity_pct == pytest.approx((58, 58), abs=0.3)


def test_arrhenius_never_takes_kelvin_for_celsius(cli, file):
    table = file("t.csv", "hours,status,Oven (K)\n9,F,350\n7,F,350\n5,F,380\n4,F,380\n")
    assert "takes °C" in cli("fit", table, "--stress=oven_k:arrhenius").err
    got = cli(
        "fit", table, HEAT, "--column=temperature_c=Oven (K)", "--distribution=lognormal", "--json"
    )
    slope = math.log(63 / 20) / 2 / (1 / 350 - 1 / 380)
    assert got.json["coefficients"]["temperature_c"] == pytest.approx(slope / 11604.518)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Cycles,status\n100,F\n300,F\n", []),
        ("hours,cycles,status\n7,100,F\n9,300,F\n", []),
        ("N to fail,status\n100,F\n300,F\n", ["--column=cycles=N to fail"]),
    ],
)
def test_lives_in_cycles(cli, file, text, options):
    got = cli(
        "fit", file("t.csv", text), "--cycles", "--distribution=exponential", *options, "--json"
    )
    assert math.exp(got.json["intercept"]) == pytest.approx(200)


@pytest.mark.slow
@pytest.mark.parametrize(("option", "median"), [("--method=iec", 2), ("--cycles", 20)])
def test_a_pipe_serves_where_a_table_is_read_twice(cli, option, median):
    outlet, inlet = os.pipe()
    os.write(inlet, b"hours,cycles,status\n1,10,F\n2,20,F\n4,40,F\n")
    os.close(inlet)
    got = cli("fit", f"/dev/fd/{outlet}", option, "--distribution=lognormal", "--json")
    os.close(outlet)
    assert math.exp(got.json["intercept"]) == pytest.approx(median)


def test_hours_are_never_taken_for_cycles(cli, file):
    assert "no column 'cycles'" in cli("fit", file("t.csv", "hours,status\n7,F\n"), "--cycles").err


@pytest.mark.parametrize("swing", ["Range (°C),30", "Range (°F),54", "range_k,30"])
def test_a_missions_range_is_a_difference(cli, file, swing):
    header, value = swing.split(",")
    missions = file("m.csv", f"Duration (days),Air Temp,RH,{header}\n1,20,40,{value}\n")
    got = cli("forecast", SPLITTER, "--missions", missions, "--json").json
    damage = 20 * 365 * 0.3**2 / 3000
    assert got["causes"]["worked-example: fatigue"] == pytest.approx(1 - 2 ** -(damage**3))


def test_a_weather_stations_air_temperature(cli, file):
    days = "".join(f"2026-01-{day:02},77,85\n" for day in range(1, 11))
    weather = file("w.csv", "Date,Air Temp (°F),RH %\n" + days)
    got = cli("forecast", SPLITTER, "--weather", weather, "--years=25", "--json").json
    assert got["years"][-1]["failure_rate_fit"]["estimate"] == pytest.approx(283.8, rel=1e-3)
    assert "24 h apart" in " ".join(got["warnings"])


def test_seasons_that_share_a_name_stay_apart(cli, file):
    seasons = file("s.csv", "season,temperature_c,humidity_pct\nwet,30,90\nwet,10,90\n")
    got = cli("forecast", SPLITTER, "--seasons", seasons, "--json").json
    assert list(got["seasons"]) == ["wet row 2", "wet row 3"]


@pytest.mark.slow
def test_a_fit_without_a_stress_claims_no_life_in_use(cli, file, tmp_path):
    table = file("t.csv", "hours,status,temperature_c\n100,F,85\n200,F,85\n400,F,85\n")
    options = table, "--use=temperature_c=40", "--save-part", tmp_path / "p.toml"
    plain, carried = cli("fit", *options), cli("fit", *options, f"{HEAT}=0.7")
    assert "At 40 °C" not in plain.out and "IN USE" not in plain.out
    assert "this life at every temperature" in plain.err
    assert "At 40 °C" in carried.out and "IN USE" in carried.out
    assert "every temperature" not in carried.err
