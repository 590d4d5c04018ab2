"""10⁶ h at 70 °C, 5·10⁵ at 85 °C and 10⁵ at 100 °C are, at 0.35 eV, 6,463,664 h at 40 °C."""

import pytest
from pytest import approx

from monitord import analysis
from tests.rack import write_log

CARRY = "--use-c=40", "--activation-ev=0.35", "--confidence=0.6"
LEGS = "--leg", 70, 1e6, 0, "--leg", 85, 5e5, 0, "--leg", 100, 1e5, 0
TABLES = {
    "totals": "Temperature (°C),Device Hours,Failures\n70,1000000,0\n85,500000,0\n100,100000,0",
    "units": "Test,Temp (°F),Sample size,Duration (h),Fails\n"
    "a,158,200,5000,0\nb,185,250,2000,0\nc,212,100,1000,0",
    "lives": "hours,status,count,temperature_c\n"
    "5000,censored,200,70\n2000,censored,250,85\n1000,censored,100,100",
}


@pytest.mark.parametrize("form", [None, *TABLES])
def test_hours_at_several_temperatures_are_carried_to_use(cli, tmp_path, form):
    (file := tmp_path / "report.csv").write_text(TABLES.get(form, ""))
    result = cli("mttf", *([file] if form else LEGS), *CARRY, "--json").json
    assert (result["device_hours"], result["warnings"]) == (1.6e6, [])
    assert result["equivalent_hours"] == approx(6_463_664, abs=1)
    assert result["failure_rate_upper_fit"] == approx(141.8, abs=0.05)


def test_totals_that_are_not_carried_say_so(cli, tmp_path):
    (file := tmp_path / "report.csv").write_text(TABLES["totals"].replace("500000,0", "500000,2"))
    result = cli("mttf", file, "--json").json
    assert result["mttf_hours"] == 800_000
    assert "added as they are" in result["warnings"][0]


def test_the_part_file_gives_a_module_the_rate_at_its_own_temperature(cli, tmp_path):
    part, wearout = tmp_path / "lr.toml", ("--wearout", "50y", 70, 0.7, "--sigma=0.5")
    for _ in range(2):  # an earlier save is replaced
        assert cli("mttf", *LEGS, *CARRY, "--save-part", part, "--match=LR-*", *wearout).code == 0
    assert analysis.load_part(part).basis == "datasheet"
    (config := tmp_path / "m.toml").write_text('state = "state"\nparts = ["lr.toml"]')
    for serial, celsius in (("COOL", "40"), ("HOT", "70")):
        log = write_log(tmp_path / "log.csv", range(1001), cells=lambda hour, at=celsius: at)
        assert cli("import", log, "--serial", serial, "--part-number=LR-1", "-c", config).code == 0
    modules = {m["serial"]: m for m in cli("status", "-c", config, "--json").json["modules"]}
    assert modules["COOL"]["random_rate_fit"] == approx(141.8, abs=0.05)
    assert modules["HOT"]["random_rate_fit"] == approx(141.8 * 3.108, rel=1e-3)
    assert modules["HOT"]["consumed_life"] == approx(1000 / (50 * 8760), rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (LEGS, "need --use-c and --activation-ev"),
        (("--hours=1e6", "--failures=0", *CARRY), "give --temperature-c"),
        (("--hours=1e6", "--failures=0", "--use-c=40"), "go together"),
    ],
)
def test_an_acceleration_is_never_guessed(cli, arguments, words):
    result = cli("mttf", *arguments)
    assert (result.code, words in result.err) == (2, True), result.err


@pytest.mark.parametrize(
    "text",
    [
        "Lot,Ta (°C),Device hours,Failures\nA,70,4e5,0\nB,70,6e5,0\nSubtotal 70C,70,1e6,0\n"
        "C,85,5e5,0\nD,100,1e5,0\nCumulative,,1.6e6,0",
        "Lot,Oven temp,Device hours,Failures\nA,70,1e6,0\nB,85,5e5,0\nC,100,1e5,0\n,,1.6e6,0",
        "Lot,Temp,Device hours,Failures\nAll,70,5e5,0\nAll,70,5e5,0\nAll,85,5e5,0\nAll,100,1e5,0",
    ],
)
def test_sums_among_the_rows_are_not_counted_again(cli, tmp_path, text):
    (file := tmp_path / "report.csv").write_text(text)
    assert cli("mttf", file, *CARRY, "--json").json["equivalent_hours"] == approx(6_463_664, abs=1)


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("Temp,Device hours,Defects\n70,500000,0", 2, "--column failures=HEADER"),
        ("Units,Hours,Failures\n100,500000,0", 2, "--column device_hours='Hours'"),
        ("Units,Hours,Failures\n50,100000,0", 0, "--column device_hours='Hours'"),
        ("Qty,Hours,Device hours,Failures\n100,5000,5000000,0", 2, "more than the units times"),
        ("Lot,Qty,Hours,Failures\nA,50,500,1\nA,49,1000,0", 0, "read-points of one lot"),
    ],
)
def test_hours_that_would_be_counted_too_often_are_pointed_out(cli, tmp_path, text, code, words):
    (file := tmp_path / "report.csv").write_text(text)
    result = cli("mttf", file)
    assert (result.code, words in " ".join(result.err.split())) == (code, True), result.err
