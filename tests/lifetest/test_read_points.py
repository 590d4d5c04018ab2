"""Bench read-points: limits, intervals, missing readings, corrections and the shapes of tables."""

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from monitord.lifetest.bench.judging import BenchResults
from monitord.lifetest.bench.record import BenchReading
from monitord.lifetest.paths import drift_paths
from monitord.lifetest.planning.parameters import Parameter
from monitord.lifetest.planning.plan import Plan, Profile

POINTS = (0, 500, 1000, 1500, 2000)
POWER = {"name": "power_dbm", "min": -3, "change_db": 1}
THRESHOLD = {"name": "Threshold current", "unit": "mA", "change_pct": 20}


def sheet(units="ABC", points=POINTS, **odd):
    """Good readings, but for `odd`, as in B_1000="-2,8". None leaves a row out."""
    rows = ((unit, at, odd.get(f"{unit}_{at}", "0,8")) for unit in units for at in points)
    lines = [f"{unit},{at},{cells}" for unit, at, cells in rows if cells is not None]
    return "\n".join(["serial,hours,power_dbm,threshold_current_ma,status,cause", *lines]) + "\n"


class Lab:
    def __init__(self, folder, cli):
        self.folder, self.command = folder, cli

    def cli(self, *arguments):
        return self.command(*arguments, "--state", self.folder / "state")

    def plan(self, **keys):
        plan = {"name": "t", "polled": False, "duration_hours": 2000}
        plan |= {"profile": {"kind": "steady", "temperature_c": 85}}
        (self.folder / "plan.toml").write_text(
            tomli_w.dumps(plan | {"parameter": [POWER, THRESHOLD]} | keys)
        )
        return self.folder / "plan.toml"

    def start(self, **keys):
        return self.cli("test", "start", self.plan(**keys), "--json").json

    def send(self, text, *options):
        (self.folder / "bench.csv").write_text(text)
        return self.cli("test", "measure", self.folder / "bench.csv", "--json", *options)

    def measure(self, text, *options):
        return self.send(text, *options).json["tests"][0]

    def report(self):
        return self.cli("test", "report", "-o", self.folder, "--json").json


@pytest.fixture
def lab(tmp_path, cli):
    return Lab(tmp_path, cli)


def unit(progress, name):
    return next(each for each in progress["units"] if each["name"] == name)


@pytest.mark.parametrize(
    ("limits", "start", "good", "bad"),
    [
        ({"min": 4}, 5, 4, 3.99),
        ({"max": -12}, -14, -12, -11.9),
        ({"change": 1}, 1.2, 2.2, 0.19),
        ({"change": 1e-12}, 1e-13, 1e-12, 2e-12),
        ({"change_pct": 10}, 8, 8.8, 7.1),
        ({"change_pct": 10, "direction": "up"}, 8, 1, 8.81),
        ({"change_db": 1, "unit": "dBm"}, -13.1, -12.1, -12.0),
        ({"change_db": 3, "unit": "mW"}, 2, 1.003, 1.002),  # 3 dB is a ratio of 1.9953
        ({"change_db": 3, "unit": "mW"}, 2, 2, 0),
        ({"change_pct": 10, "unit": "dBm"}, 0, -0.457, -0.458),  # 10·log₁₀ 0.9 = −0.4576
        ({"change_pct": 10}, 0, 0, 0.1),
    ],
)
def test_each_kind_of_limit(limits, start, good, bad):
    parameter = Parameter(name="p", **limits)
    assert parameter.breach(start, good) is None
    assert parameter.breach(start, bad)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"parameter": [{"name": "p"}]}, "has no limit"),
        ({"parameter": [{"name": "p", "change_db": 1}]}, "needs the unit"),
        ({"parameter": [{"name": "p", "change": 1, "change_pct": 1}]}, "only one"),
        ({"parameter": [POWER, POWER]}, "same name"),
        ({"parameter": []}, "needs a [[parameter]]"),
        ({"chamber": "oven"}, "goes with polled = true"),
    ],
)
def test_a_wrong_plan_is_refused(lab, keys, cause):
    outcome = lab.cli("test", "start", lab.plan(**keys))
    assert (outcome.code, cause in outcome.err) == (2, True)


@pytest.mark.slow
def test_the_drafts_example_with_no_daemon_and_no_cage(lab):
    """20 units for 2,000 h; two failures in 500–1,000 h, and one in 1,500–2,000 h."""
    lab.start()
    odd = {"A_1000": "-1.1,8", "B_1000": "0,9.7", "B_1500": None, "C_2000": ",,failed,cracked"}
    progress = lab.measure(sheet("ABCDEFGHIJKLMNOPQRST", **odd))
    assert [unit(progress, s)["hours"] for s in "ABC"] == approx([666.667, 833.333, 1750], abs=1e-3)
    assert [unit(progress, s)["hours_between"] for s in "AC"] == [[500, 1000], [1500, 2000]]
    expected = {"mttf_hours": 12_416.7, "mttf_lower_hours": 5575.7, "mttf_upper_hours": 33_800.2}
    assert {key: progress["at_test"][key] for key in expected} == approx(expected, abs=0.05)
    assert [(p["result"], p["failed"]) for p in progress["parameters"]] == [
        ("fail", ["A"]),
        ("fail", ["B"]),
    ]
    assert progress["result"] == "fail"
    life = lab.folder / lab.report()["files"]["life"]
    assert lab.command("mttf", life, "--json").json["device_hours"] == approx(37_250)


def test_a_test_passes_only_at_its_planned_hours(lab):
    assert lab.start(target_mttf_hours=2000)["result"] == "incomplete"
    assert lab.report()["result"] == "incomplete"
    progress = lab.measure(sheet(points=POINTS[:3]))
    assert (progress["result"], progress["verdict"]) == ("incomplete", "on track")
    assert lab.send(sheet()).json["readings"][0] == {
        "test": "t",
        "added": 12,
        "corrected": 0,
        "unchanged": 18,
        "withdrawn": 0,
    }
    stopped = lab.cli("test", "stop", "--json").json
    assert (stopped["result"], stopped["verdict"]) == ("pass", "shown")
    assert stopped["at_test"]["mttf_lower_hours"] == approx(6000 / 2.302585)


@pytest.mark.parametrize(
    ("odd", "status", "hours", "result"),
    [
        ({"B_0": None}, "running", 0, "incomplete"),
        ({"B_1000": None}, "running", 500, "incomplete"),
        ({"B_1000": ",8"}, "running", 500, "incomplete"),
        ({"B_2000": "0,"}, "running", 1500, "incomplete"),
        ({"B_2000": "0,,waived,no time"}, "running", 1500, "incomplete"),
        ({"B_1500": None, "B_2000": None}, "suspected", 1250, "fail"),
        ({"B_2000": ",,waived,no time"}, "running", 1500, "incomplete"),
        ({"B_1000": None, "B_1500": "-2,8"}, "failed", 750, "fail"),
        ({"B_500": "-2,8", "B_1000": ",,excluded,too late"}, "failed", 250, "fail"),
        ({"B_0": "-4,8"}, "failed", 0, "fail"),
        ({"B_1000": ",,waived,the bench was down"}, "running", 2000, "pass"),
        ({"B_1000": "-9,8,excluded,dropped"}, "excluded", 500, "pass"),
    ],
)
def test_what_is_missing_never_passes(lab, odd, status, hours, result):
    lab.start(target_mttf_hours=1, failures_allowed=0)
    progress = lab.measure(sheet(**odd))
    found = unit(progress, "B")
    assert (found["status"], found["hours"], progress["result"]) == (status, hours, result)


@pytest.mark.parametrize("keys", [{"samples": 4}, {"units": list("ABCD")}, {"read_points": [168]}])
def test_a_unit_or_a_read_point_that_the_plan_names_must_be_there(lab, keys):
    lab.start(target_mttf_hours=1, **keys)
    lab.measure(sheet())
    stopped = lab.cli("test", "stop", "--json").json
    assert (stopped["result"], stopped["verdict"]) == ("incomplete", "not shown")


def test_units_need_not_be_read_at_the_very_same_hour(lab):
    lab.start(read_points=[500, 2000])
    lab.measure(sheet("AB", (0, 497, 2001)))
    assert lab.measure(sheet("C", (0, 504, 2010)))["result"] == "pass"


CELLS = [(serial, hours, key) for serial in "ABC" for hours in POINTS for key in "pq"]


@given(st.sets(st.sampled_from(CELLS), max_size=3), st.sets(st.sampled_from(CELLS), min_size=1))
def test_leaving_readings_out_never_earns_a_unit_hours_or_hides_a_failure(bad, left_out):
    plan = Plan(
        name="t",
        polled=False,
        duration_hours=2000,
        read_points=POINTS,
        profile=Profile(kind="steady", temperature_c=85),
        parameter=tuple(Parameter(name=key, max=1) for key in "pq"),
    )
    readings = [BenchReading(*cell, 2.0 if cell in bad else 0.0) for cell in CELLS]
    whole = BenchResults(plan, readings, "ABC").units
    thinned = BenchResults(
        plan, [each for each in readings if each.place not in left_out], "ABC"
    ).units
    assert sum(u.hours for u in thinned.values()) <= sum(u.hours for u in whole.values()) + 1e-6
    for serial, each in thinned.items():
        clean = each.status == "good" and not each.missing and each.hours == 2000
        assert not clean or whole[serial].status == "good"


@pytest.mark.slow
def test_a_correction_needs_a_reason_and_stays_on_record(lab):
    lab.start()
    assert lab.measure(sheet(B_1000="-8,8"))["result"] == "fail"
    refused = lab.send(sheet("ABCD"))
    assert (refused.code, "row 9" in refused.err, "--reason" in refused.err) == (2, True, True)
    before = lab.report()
    assert len(before["units"]) == 3  # nothing of that file was kept
    progress = lab.measure(sheet(), "--reason", "dirty connector")
    assert progress["result"] == "pass"
    assert any("1 reading, of which 1 had been out of limits" in w for w in progress["warnings"])
    report = lab.report()
    (fixed,) = report["corrections"]
    assert [fixed[key] for key in ("serial", "hours", "was", "now")] == ["B", 1000, -8, 0]
    assert "-8 dBm, out of limits" in (lab.folder / "t.html").read_text()
    assert report["digest"] != before["digest"]

    undone = lab.cli("test", "measure", "--undo", "--reason", "it was clean", "--json").json
    assert (undone["tests"][0]["result"], len(lab.report()["corrections"])) == ("fail", 2)


def test_exclude_says_how_an_unpolled_unit_is_excluded(lab):
    lab.start()
    lab.measure(sheet())
    assert "monitord test measure" in lab.cli("exclude", "b", "--cause", "dropped").err


def test_a_retest_in_one_file_cannot_hide_a_reading(lab):
    lab.start()
    outcome = lab.send(sheet(B_1000="-8,8") + "b,1000,0,8\n")
    assert (outcome.code, "in an earlier row" in outcome.err) == (2, True)


@pytest.mark.slow
def test_amending_the_limits_judges_anew_and_says_so(lab):
    lab.start()
    lab.measure(sheet(B_1000="0,11"))
    assert lab.cli("test", "amend", lab.plan(parameter=[POWER]), "--reason", "x").code == 0
    report = lab.report()
    assert report["result"] == "pass"
    assert any("no longer judges threshold_current_ma" in each for each in report["warnings"])


@pytest.mark.parametrize(
    "text",
    [
        "S/N;Time (h);Power (dBm);Threshold current (µA)\nA;0;0,5;8000\nA;2000;-0,25;8800\n",
        "unit,hours,parameter,value\nA,0,power,0.5\nA,2000,Power (dBm),-0.25\n"
        "A,0,Threshold current,8\nA,2000,threshold_current_ma,8.8\nA,0,colour,3\n",
        "serial,hours,parameter,value,unit\nA,0,power,0.5,dBm\nA,2000,power,-0.25,dBm\n"
        "A,0,threshold current,0.008,A\nA,2000,threshold current,8.8,mA\n",
        'Serial,Parameter,0 h,"2,000 h"\nA,Power,0.5,-0.25\nA,Threshold current,8,8.8\n',
    ],
)
def test_wide_and_long_tables_agree(lab, text):
    lab.start()
    progress = lab.measure(text)
    assert [each["worst_change"] for each in progress["parameters"]] == approx([-0.75, 10])
    assert progress["result"] == "pass"


@pytest.mark.slow
def test_the_reports_table_of_read_points_can_be_read_back(lab):
    lab.start()
    lab.measure(sheet(B_1000="-8,8"))
    written = (lab.folder / lab.report()["files"]["read-points"]).read_text()
    assert lab.send(written).json["readings"][0]["unchanged"] == 30


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("serial,hours,Power (mW)\nA,0,1\n", "has power_dbm in dBm"),
        ("serial,hours,parameter,value,unit\nA,0,power,1,mW\n", "has power_dbm in dBm"),
        ("serial,hours,power_dbm\nA,0,dead\n", "row 2"),
        ("serial,hours,power_dbm\n,0,1\n", "name the unit"),
        ("serial,power_dbm\nA,1\n", "no column 'hours'"),
        ("serial,hours,colour\nA,0,1\n", "holds no reading of"),
        ("serial,hours,status\nA,0,excluded\n", "why it is excluded"),
        ("serial,hours,power_dbm\nZ,0,1\n", "not a unit of t"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused(lab, text, cause):
    lab.start(units=["A"])
    outcome = lab.send(text)
    assert (outcome.code, cause in outcome.err) == (2, True), outcome.err


@pytest.mark.slow
def test_a_polled_test_takes_read_points_too(rig):
    rig.start(parameter=[POWER, THRESHOLD], duration_hours=40, target_mttf_hours=1)
    rig.run(40)
    assert rig.progress()["verdict"] == "behind"  # the bench has confirmed nothing
    (rig.folder / "b.csv").write_text(sheet(points=(0, 20, 40), B_40="-2,8", C_40=None))
    rig.ok("test", "measure", rig.folder / "b.csv")
    rig.ok("test", "stop")
    units = rig.units()
    assert [(u["status"], u["hours"]) for u in units.values()] == [
        ("survived", 40),
        ("failed", 30),
        ("survived", 20),
    ]
    assert "Power went" in rig.cli("status", "B", "--json").json["modules"][0]["failure"]["cause"]
    rig.ok("exclude", "B", "--cause", "the bench's laser drifted")
    assert (rig.progress()["failures"], rig.progress()["result"]) == (0, "incomplete")
    (rig.folder / "b.csv").write_text(sheet("C", [40]))
    rig.ok("test", "measure", rig.folder / "b.csv")
    assert (rig.progress()["failures"], rig.progress()["result"]) == (0, "pass")
    assert rig.cli("test", "report", "-o", rig.folder).code == 0


def with_column(header, cell, text=None, others=""):
    """`cell` stands in the last row."""
    first, *middle, last = (text or sheet()).replace(",status,cause", "").splitlines()
    return "\n".join([f"{first},{header}", *(f"{x},{others}" for x in middle), f"{last},{cell}"])


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Visual", "FAIL"),
        ("Leak test", "NG"),
        ("Remarks", "FAIL - cracked lens"),
        ("Comment", "unit is dead"),
        ("Failed?", "yes"),
        ("Failed", "1"),
        ("Result,Visual", "pass,fail"),
    ],
)
def test_a_failure_that_is_written_in_another_column_never_passes(lab, header, cell):
    lab.start()
    result = lab.send(with_column(header, cell))
    assert (result.code, "suggests that 'C' failed" in result.err) == (2, True), result.err


@pytest.mark.parametrize(
    ("text", "status"),
    [
        (with_column("Remarks", "no failure seen"), "pass"),
        (with_column("Status,Remarks", "ok,fixture failed and was swapped"), "pass"),
        (with_column("Power P/F", "FAIL", sheet(C_2000="-2,8")), "fail"),
        (with_column("Pass/Fail", "NG"), "fail"),
        (with_column("Oven temp (°C)", "85", others="84"), "pass"),
        (with_column("Bench temp (°C)", "25", others="25"), "pass"),
    ],
)
def test_remarks_that_contradict_nothing_are_taken(lab, text, status):
    lab.start()
    assert lab.measure(text)["result"] == status


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (with_column("Oven temp (°C)", "55", others="55"), "planned at 85 °C"),
        (sheet(C_2000="0,-999"), "stands for no reading"),
        (sheet(C_2000="dead,dead"), "write 'failed'"),
        (sheet(C_2000="0,0"), "is 0 at 2,000 h"),
    ],
)
def test_what_a_limit_on_one_side_or_the_plan_would_hide_is_pointed_out(lab, text, words):
    lab.start(parameter=[POWER, THRESHOLD | {"direction": "up"}])
    assert words in " ".join(lab.send(text).err.split())


def test_a_fit_of_drift_names_the_failures_that_it_cannot_see(lab):
    lab.start()
    lab.measure(sheet(B_2000="-2,8", C_2000=",,failed"))
    (note,) = drift_paths(lab.folder / "state", ["t"], "power_dbm").notes
    assert "t: 'C' failed in another way" in note
