"""Starting, watching and stopping tests, beside the daemon."""

import json
import math
import subprocess
import sys

import pytest
from pytest import approx

from monitord.daemon import life_tests as service
from monitord.lifetest.evaluation.following import CHECKPOINT
from monitord.simulators.sensors.chamber import soak
from monitord.status.life_tests import latest_progress
from monitord.store.database import Database

USE = {"temperature_c": 40, "activation_ev": 0.7}
ACCELERATION = math.exp(0.7 / 8.617333262e-5 * (1 / 313.15 - 1 / 338.15))  # at 55 + 10 °C


@pytest.fixture
def database(rig):
    with Database(rig.folder / "state") as opened:
        yield opened


@pytest.mark.slow
def test_the_target_date_comes_true_and_moves_with_a_failure(rig):
    target = 3 * 40.5 * ACCELERATION / 2.302585  # three units show this in 40.5 h
    rig.start(use=USE, target_mttf_hours=target, duration_hours=50)
    rig.run(10)
    progress = rig.progress()
    assert (progress["verdict"], progress["acceleration"]) == (
        "on track",
        approx(ACCELERATION, 0.01),
    )
    assert rig.hours(progress["target_date"]) == approx(40.5, abs=0.3)
    rig.run(30)
    assert rig.progress()["verdict"] == "on track"
    rig.run(1)
    assert rig.progress()["verdict"] == "shown"

    rig.ok("fail", "A")
    progress = rig.progress()
    assert progress["verdict"] == "behind"
    assert rig.hours(progress["target_date"]) == approx(
        (121.5 * 3.88972 / 2.302585 - 41) / 2, abs=0.7
    )
    stopped = rig.cli("test", "stop", "--json").json
    assert stopped["verdict"] == "not shown"
    assert "The test stopped 9 h short of its planned hours." in stopped["warnings"]


def test_a_stated_acceleration_is_earned_only_in_tolerance(rig):
    rig.start(acceleration=10)
    rig.run(10)
    rig.chamber.force(25, duration_s=5.5 * 3600)
    rig.run(10)
    assert (rig.progress()["at_test"]["hours"], rig.progress()["at_use"]["hours"]) == (60, 450)


def test_a_units_humidity_is_at_its_own_temperature(make_rig):
    """Air at 25 °C and 85 % gives a module at 45 °C 28.1 %."""
    rig = make_rig("A", soak(25, 85), rise_c=20)
    rig.start(profile={"kind": "steady", "temperature_c": 25, "humidity_pct": 85})
    rig.run(10)
    assert rig.units()["A"]["humidity_pct"] == approx(28.1, abs=0.2)


@pytest.mark.slow
def test_two_tests_keep_apart_and_are_populations_of_their_own(rig):
    rig.run(5)
    rig.start(units=["A"], name="one", confidence=0.6)
    rig.run(5)
    assert "is in the test one" in rig.cli("test", "start", rig.plan()).err
    assert "already a test" in rig.cli("test", "start", rig.plan(name="ONE", units=["B"])).err
    rig.start(units=["B", "cage2"], name="two", use=USE)
    rig.run(5)
    assert "name one of" in rig.cli("test", "stop").err
    assert "did you mean 'two'" in rig.cli("test", "report", "twoo").err
    rig.ok("test", "stop", "one")
    rig.run(5)
    tests = {test["name"]: test for test in rig.cli("test", "status", "--json").json["tests"]}
    assert {name: test["at_test"]["hours"] for name, test in tests.items()} == {
        "one": 10,
        "two": 20,
    }
    assert "stopped" in rig.ok("test", "status").out
    pools = {each["test"]: each for each in rig.cli("status", "--json").json["populations"]}
    assert pools[None]["device_hours"] == approx(60 - 10 - 20)
    for name, test in tests.items():
        assert pools[name]["mttf_lower_hours"] == approx(test["at_use"]["mttf_lower_hours"])


@pytest.mark.slow
def test_a_start_and_a_stop_can_be_dated_back_and_corrected_on_record(rig):
    rig.run(20)
    rig.ok("test", "start", rig.plan(), "--at", rig.at(2))
    rig.ok("test", "stop")
    assert "--reason" in rig.cli("test", "stop", "--at", rig.at(12)).err
    assert rig.cli("test", "stop", "--at", rig.at(1), "--reason", "x").code == 2
    rig.ok("test", "stop", "--at", rig.at(12), "--reason", "the door was opened then")
    assert rig.progress()["hours_on_test"] == 10
    record = rig.cli("test", "report", "-o", rig.folder, "--json").json["record"]
    assert [
        (e["what"], rig.hours(e["time"]), rig.hours(e["recorded"]), e["text"]) for e in record
    ] == [
        ("start", 2, 20, ""),
        ("stop", 20, 20, ""),
        ("stop", 12, 20, "the door was opened then"),
    ]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"chamber": "chambre"}, "did you mean 'chamber'"),
        ({"units": ["X*"]}, "matches 'X*'"),
        ({"units": ["Z"]}, "no module has the serial"),
        ({"units": ["C"]}, "on record as failed"),
    ],
)
def test_a_wrong_start_leaves_nothing(rig, database, keys, cause):
    rig.ok("fail", "C")
    rig.run(1)
    outcome = rig.cli("test", "start", rig.plan(**keys))
    assert (outcome.code, database.value("SELECT count(*) FROM enrolments")) == (2, 0)
    assert cause in outcome.err


@pytest.mark.slow
def test_mechanical_stress_is_logged_for_the_units_still_on_test(rig):
    rig.start()
    rig.run(2)
    rig.ok("test", "log", "mating", "--count", 200)
    rig.ok("test", "log", "mating", "--count", -50, "--unit", "B", "--note", "miscounted")
    rig.ok("fail", "C")
    rig.run(2)
    rig.ok("test", "log", "shock", "--note", "500 g")
    assert rig.cli("test", "log", "mating", "--count", -1).code == 2
    assert [unit["logged"] for unit in rig.units().values()] == [
        {"mating": 200, "shock": 1},
        {"mating": 150, "shock": 1},
        {"mating": 200},
    ]


def test_the_daemon_keeps_progress_current_and_sees_an_excursion_between_refreshes(rig, database):
    extension = service.start(rig.monitor)
    (job,) = extension.jobs
    job.run()
    assert latest_progress(database) == []
    rig.start()
    rig.run(5)
    rig.monitor.refresh()
    assert [(t.hours_on_test, t.in_tolerance_now) for t in latest_progress(database)] == [(5, True)]
    rig.chamber.force(70)
    rig.run(2)
    job.run()
    assert latest_progress(database)[0].in_tolerance_now is False
    extension.close()
    job.run()
    assert rig.monitor.faults.current() == {}


@pytest.mark.slow
def test_a_daemon_without_tests_loads_little():
    code = "import sys, monitord.daemon.life_tests; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"monitord.lifetest.evaluation.evaluate", "matplotlib"} & set(loaded)
    code = code.replace("daemon.life_tests", "lifetest.evaluation.keeping")
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy.stats", "scipy.optimize", "matplotlib"} & set(loaded)


@pytest.mark.slow
def test_retention_spares_a_test_and_its_checkpoint_is_only_a_short_cut(rig, database):
    rig.settings |= {"keep_samples_days": 0.5, "max_size_mb": 1}
    rig.down(0)

    def run(hours):
        rig.run(hours, polls_per_commit=1)  # so that the journal is archived

    run(170)
    rig.start(failure={"bias_change_pct": 10})
    for _ in range(3):
        run(20)
        rig.progress()
    rig.modules["A"].fail()
    run(20)
    rig.ok("test", "stop")
    for _ in range(4):
        run(50)
        rig.monitor.refresh()
    assert database.value("SELECT min(first_ms) FROM chunks") > 1_767_225_600_000  # others went
    resumed = rig.progress()
    database.put_document(CHECKPOINT, "t", b"damaged")
    anew = rig.progress()
    assert (anew["hours_on_test"], anew["failures"], anew["gaps"]) == (80, 1, [])

    def rounded(progress):
        return json.loads(json.dumps(progress), parse_float=lambda text: round(float(text), 4))

    assert rounded(anew) == rounded(resumed)


def test_a_clock_set_back_earns_no_hours_twice(rig):
    rig.start()
    rig.run(20)
    rig.progress()
    rig.clock.set_time(rig.clock.time() - 8 * 3600)
    rig.run(10)
    assert (rig.progress()["hours_on_test"], rig.progress()["failures"]) == (22, 0)


@pytest.mark.slow
def test_a_life_table_of_a_running_test(rig):
    rig.start()
    rig.ok("fail", "A", "--cause", "=dead on arrival")
    rig.run(10)
    rig.ok("test", "report", "t", "--out", rig.folder)
    rows = [line.split(",") for line in (rig.folder / "t-life.csv").read_text().splitlines()]
    assert [row[3:7] for row in rows[:3]] == [
        ["status", "count", "hours_from", "hours"],
        ["interval", "1", "0", "1"],
        ["censored", "1", "", "10"],
    ]
    assert rows[1][-1] == "'=dead on arrival"


@pytest.mark.slow
def test_a_report_with_no_hours_and_hostile_text(rig):
    rig.start(target_fit=100)
    rig.ok("test", "log", "note", "--note", "<script>alert(1)</script>")
    assert "no hours count yet" in rig.ok("test", "report", "-o", rig.folder / "new").out
    page = (rig.folder / "new" / "t.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page


def test_an_amended_plan_judges_the_whole_test_anew_and_says_so(rig):
    rig.start(profile={"kind": "steady", "temperature_c": 85}, acceleration=10)
    rig.run(20)
    assert rig.progress()["at_use"]["hours"] == 0
    assert "cannot change" in rig.cli("test", "amend", rig.plan(units=["A"]), "--reason", "x").err
    rig.ok("test", "amend", rig.plan(acceleration=10), "--reason", "mistyped")
    progress = rig.progress()
    assert (progress["at_use"]["hours"], progress["excursions"]) == (600, [])
    assert progress["warnings"][-1].endswith("mistyped (profile.temperature_c: 85 → 55).")


@pytest.mark.slow
def test_passive_parts_and_many_lanes(make_rig):
    rig = make_rig("AB", standard="CMIS")
    splitter = {"driver": "passive", "serial": "S1", "part_number": "SPL-16", "sensor": "chamber"}
    rig.settings["port"].append(splitter)
    rig.down(0)
    rig.start()
    rig.run(20)
    rig.controller.faults.open_sensor = True
    rig.run(10)
    units = rig.units()
    assert [(unit["status"], unit["hours"]) for unit in units.values()] == [
        ("running", 30),
        ("running", 30),
        ("running", 20),
    ]
    assert units["S1"]["temperature_c"] == approx(55, abs=0.1)
    assert "The chamber went unread for 10 h of the hours on test." in rig.progress()["warnings"]
    rig.ok("test", "report", "-o", rig.folder)
    assert "A,SIM-1,lane 4," in (rig.folder / "t-drift.csv").read_text()


def test_an_assumed_activation_energy_is_warned_of(rig):
    assert "0.35 eV, assumed by the part generic" in rig.start(units=["A"])["warnings"][0]
    assert "assumed" not in str(rig.start(units=["B"], name="stated", use=USE))
