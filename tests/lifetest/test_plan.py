import tomllib
from importlib.resources import files

import pytest
from pytest import approx

from monitord.analysis.forecasting.conditions import read_phases
from monitord.base.errors import InputError
from monitord.base.toml_files import load_toml, parse_toml
from monitord.lifetest.planning.missions import read_missions
from monitord.lifetest.planning.plan import Plan
from monitord.tables.options import TableOptions

# χ²(0.9; 2, 4, 6), from table B.1 of the transceiver draft.
CHI_SQUARED = [4.60517, 7.77944, 10.64464]
DAMP_HEAT = "--temperature-c 85 --humidity-pct 85 --use-c 40 --activation-ev 0.7"


@pytest.fixture
def plan(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: cli("test", "plan", *line.split())


def test_samples_for_a_duration(plan):
    result = plan("--fit 2000 --acceleration 25 --duration 2000h --failures 2 --json").json
    needs = result["needs"][:3]
    assert [need["device_hours"] for need in needs] == approx(
        [1e4 * x for x in CHI_SQUARED], rel=1e-6
    )
    assert [need["samples"] for need in needs] == [24, 39, 54]
    assert (result["samples"], result["warnings"]) == (56, [])  # the two may fail at once


def test_hours_for_some_samples_and_the_warning_under_twenty(plan):
    assert plan("--mttf 17371.7 --samples 20 --json").json["duration_hours"] == 2000
    assert "at least 20" in plan("--mttf 17371.7 --samples 19").out
    assert "at least 20" not in plan("--mttf 17371.7 --samples 20").out
    assert "not enough" in plan("--mttf 17400 --samples 20 --duration 2000").out


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (DAMP_HEAT, 26.03),  # exp(8123.2 · (1/313.15 − 1/358.15))
        (f"{DAMP_HEAT} --use-humidity-pct 40 --humidity-coefficient 5e-4", 26.03 * 16.651),
        ("--step 100h:40 --step 300h:85 --use-c 40 --activation-ev 0.7", (1 + 3 * 26.03) / 4),
        ("--cycle 40 85 --use-c 40 --activation-ev 0.7", (1 + 26.03) / 2),
        ("--temperature-c 75 --rise-c 10 --use-c 40 --activation-ev 0.7", 26.03),
    ],
)
def test_acceleration(plan, options, expected):
    assert plan(f"--mttf 1e6 {options} --json").json["acceleration"] == approx(expected, rel=1e-3)


def test_missions_are_weighted_by_their_frequency(plan, tmp_path):
    (tmp_path / "missions.csv").write_text(
        "mission,frequency,hours,temperature_c\nday,3,8,55\nDay.,,16,25\npeak,1,4,70\npeak,1,20,55\n"
    )
    outcome = plan("--missions missions.csv --duration 1000h -o mixed.toml")
    assert "2 missions: day 75 %, peak 25 %" in outcome.err
    profile = load_toml(tmp_path / "mixed.toml", Plan).profile
    assert [(step.temperature_c, step.hours) for step in profile.steps] == [
        (55, 11),
        (25, 12),
        (70, 1),
    ]
    assert profile.repeats


def test_a_mission_has_one_frequency(plan, tmp_path):
    (tmp_path / "m.csv").write_text("mission,frequency,hours,temperature_c\na,3,8,55\na,2,16,25\n")
    outcome = plan("--missions m.csv")
    assert (outcome.code, "row 3" in outcome.err, "only one" in outcome.err) == (2, True, True)


def test_a_written_plan_starts_and_is_never_overwritten(plan, rig):
    line = f"--mttf 250000 --samples 24 {DAMP_HEAT} --chamber chamber --unit cage[01] -o dh.toml"
    assert plan(line).code == 0
    written = (rig.folder / "dh.toml").read_text()
    assert tomllib.loads(written)["duration_hours"] == 922  # 250,000 · 2.3026 / 26.03 / 24
    assert (plan(line).code, (rig.folder / "dh.toml").read_text()) == (2, written)
    progress = rig.cli("test", "start", "dh.toml", "--json").json
    assert [unit["name"] for unit in progress["units"]] == ["A", "B"]
    assert "The plan counts on 24 units, and the test has 2." in progress["warnings"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "give a target"),
        ("--mttf 1e5 --fit 10", "not both"),
        ("--mttf nan", "above 0"),
        ("--mttf 1e5 --confidence 90", "0.9"),
        ("--mttf 1e5 --samples 2 --failures 2", "cannot outlast"),
        ("--mttf 1e5 -o p.toml", "needs a profile"),
        ("--mttf 1e5 --temperature-c 85 --use-c 40", "--activation-ev"),
        ("--mttf 1e5 --step 85", "500h:85"),
        ("--cycle 20 21", "high_c"),
        ("--temperature-c 85 --storage -o p.toml", "needs a chamber"),
        ("--temperature-c 85 --name a/b -o p.toml", "cannot name a test"),
    ],
)
def test_wrong_options(plan, tmp_path, line, cause):
    outcome = plan(line)
    assert (outcome.code, list(tmp_path.glob("*.toml"))) == (2, [])
    assert cause in outcome.err


@pytest.mark.parametrize(
    ("profile", "cause"),
    [
        ('kind = "steady"', "needs 'temperature_c'"),
        ('kind = "steady"\ntemperature_c = 85\nlow_c = 0', "does not belong"),
        ('kind = "steady"\ntemperature = 85', "did you mean 'temperature_c'"),
        ('kind = "stepped"\nstep = []', "needs 'step'"),
        ('kind = "stepped"\n[[profile.step]]\nhours = 5\ntemp_c = 5', "did you mean"),
    ],
)
def test_wrong_plan_files(profile, cause):
    with pytest.raises(InputError, match=cause):
        parse_toml(f'name = "t"\nduration_hours = 10\n[profile]\n{profile}', Plan, "plan.toml")


def test_the_examples_cover_each_kind_of_profile():
    examples = [
        f for f in files("monitord.config").joinpath("examples").iterdir() if "plan" in f.name
    ]
    kinds = {parse_toml(each.read_text(), Plan, each.name).profile.kind for each in examples}
    assert kinds == {"steady", "cycling", "stepped"}


@pytest.mark.parametrize("name", ["e\u0301tuve 2", "湿热", "परीक्षण"])
def test_a_name_may_be_in_any_script(plan, tmp_path, cli, name):
    assert cli("test", "plan", "--temperature-c", 85, "--name", name, "-o", "p.toml").code == 0
    assert load_toml(tmp_path / "p.toml", Plan).name == name


@pytest.mark.parametrize(
    "text",
    [
        "mission,frequency,hours,temperature_c\nday,3,8,55\nDay.,,16,25\npeak,1,24,55\n",
        "mission,phase,weight,duration,air temp\nday,a,3,8,55\nday,b,3,16,25\npeak,a,1,24,55\n",
        "hours,temperature_c\n12,55\n12,25\n",
    ],
)
def test_a_plan_and_a_forecast_read_missions_alike(tmp_path, text):
    (tmp_path / "m.csv").write_text(text)
    steps, _ = read_missions(tmp_path / "m.csv", TableOptions())
    cells = read_phases(tmp_path / "m.csv").history.whole.cells
    hot = sum(step.hours for step in steps if step.temperature_c == 55)
    assert hot / sum(step.hours for step in steps) == pytest.approx(0.5)
    assert cells.hours[cells.temperature_c == 55].sum() / cells.hours.sum() == pytest.approx(0.5)
