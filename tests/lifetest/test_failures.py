"""Which units count as failed, when, and with how many hours."""

import pytest
from pytest import approx


def population(rig):
    return next(p for p in rig.cli("status", "--json").json["populations"] if p["test"] == "t")


def test_a_fault_is_timed_by_its_first_reading_and_stops_the_hours(rig):
    rig.start()
    rig.run(10)
    rig.modules["B"].fail("tx_fault")
    rig.run(4)
    assert rig.statuses() == ["running"] * 3  # it has not yet lasted five polls
    rig.run(6)
    unit = rig.units()["B"]
    assert (unit["status"], unit["cause"]) == ("failed", "transmitter fault")
    assert rig.hours(unit["failed_at"]) == unit["hours"] == 11
    assert rig.progress()["at_test"]["hours"] == 20 + 11 + 20


@pytest.mark.slow
@pytest.mark.parametrize("port", [{}, {"silence": "off"}])
def test_a_silent_unit_counts_until_it_is_excluded(make_rig, port):
    rig = make_rig(port=port)
    rig.start()
    rig.run(10)
    rig.unplug("A")
    rig.run(10)
    assert rig.statuses() == ["suspected", "running", "running"]
    assert rig.progress()["failures"] == population(rig)["failures"] == 1
    assert rig.cli("status", "A", "--json").json["modules"][0]["failure"]["cause"] == "fell silent"

    rig.ok("exclude", "A", "--cause", "cable pulled")
    assert population(rig)["failures"] == 0  # with no 'test status' in between
    unit = rig.units()["A"]
    assert (unit["status"], unit["excluded_because"], unit["hours"]) == (
        "excluded",
        "cable pulled",
        10,
    )

    rig.ok("exclude", "A", "--undo", "--cause", "it was the module after all")
    assert rig.progress()["failures"] == 1


@pytest.mark.slow
def test_a_unit_that_comes_back_has_not_failed_and_earns_nothing_while_away(rig):
    rig.start()
    rig.run(10)
    rig.unplug("A")
    rig.run(10)
    assert rig.statuses()[0] == "suspected"
    rig.plug("A")
    rig.run(10)
    unit = rig.units()["A"]
    assert (unit["status"], unit["hours"], unit["unobserved_hours"]) == ("running", 19, 11)
    assert unit["absences"] == 1
    assert rig.cli("status", "A", "--json").json["modules"][0]["failure"] is None


@pytest.mark.slow
@pytest.mark.parametrize("chamber", ["chamber", None])
def test_all_units_vanishing_together_is_the_rig(rig, chamber):
    rig.start(chamber=chamber)
    rig.run(10)
    rig.unplug("A")
    rig.run(1)
    rig.unplug("B", "C")
    for _ in range(8):
        rig.run(1)
        assert rig.progress()["failures"] == 0
    progress = rig.progress()
    assert rig.statuses() == ["missing"] * 3
    assert [(gap["cause"], gap["end"]) for gap in progress["gaps"]] == [("rig", None)]

    rig.plug("A", "B")
    rig.run(10)
    assert rig.statuses() == ["running", "running", "suspected"]
    assert rig.progress()["unobserved_hours"] == 9


def test_all_lasers_going_dark_together_is_the_rig_but_one_is_suspected(rig):
    rig.start()
    rig.run(10)
    rig.modules["A"].fail("dark")
    rig.run(10)
    assert rig.statuses() == ["suspected", "running", "running"]
    for serial in "BC":
        rig.modules[serial].fail("dark")
    rig.run(10)
    assert rig.statuses() == ["suspected", "missing", "missing"]
    assert [unit["hours"] for unit in rig.units().values()] == [11, 21, 21]


@pytest.mark.slow
def test_the_last_unit_to_fall_silent_is_no_rig(make_rig):
    rig = make_rig("AB")
    rig.start()
    for serial in "AB":
        rig.run(10)
        rig.unplug(serial)
    rig.run(10)
    assert rig.statuses() == ["suspected", "suspected"]


def test_downtime_is_unobserved_and_suspects_nobody(rig):
    rig.start()
    rig.run(10)
    rig.clock.advance(20 * 3600)
    progress = rig.progress()
    assert [(gap["cause"], gap["end"], gap["hours"]) for gap in progress["gaps"]] == [
        ("daemon", None, 20)
    ]
    assert progress["in_tolerance_now"] is None
    assert (progress["hours_on_test"], progress["failures"]) == (10, 0)
    rig.down(10)
    assert rig.statuses() == ["running"] * 3
    rig.run(5)
    progress = rig.progress()
    assert (progress["hours_on_test"], progress["unobserved_hours"]) == (15, 30)
    assert progress["at_test"]["hours"] == 45
    assert rig.hours(progress["planned_end"]) == 130


@pytest.mark.slow
def test_failures_during_downtime_are_spread_over_it_and_earn_none_of_it(make_rig):
    rig = make_rig("ABCD")
    rig.start()
    rig.run(10)
    rig.down(30, lambda: (rig.modules["A"].fail(), rig.unplug("B")))
    rig.run(10)
    units = rig.units()
    assert [rig.hours(units[serial]["failed_at"]) for serial in "AB"] == [20, 30]
    assert [rig.hours(time) for time in units["B"]["failed_between"]] == [10, 40]
    assert [units[serial]["hours"] for serial in "ABC"] == [10, 10, 20]
    rig.ok("exclude", "B", "--cause", "knocked out")
    rig.ok("fail", "A", "--cause", "confirmed")
    assert rig.statuses() == ["failed", "excluded", "running", "running"]
    assert rig.units()["A"]["failed_between"] == units["A"]["failed_between"]


@pytest.mark.slow
def test_an_excluded_unit_may_be_taken_out(rig):
    rig.start()
    rig.run(10)
    rig.modules["A"].fail()
    rig.run(10)
    rig.ok("exclude", "A", "--cause", "supply surge")
    rig.run(5)
    rig.unplug("A")
    rig.run(10)
    assert (rig.units()["A"]["status"], rig.units()["A"]["hours"]) == ("excluded", 11)


@pytest.mark.slow
def test_inspections_reproduce_the_worked_example(make_rig):
    """20 units for 2,000 h; two failures in 500–1,000 h, and one in 1,500–2,000 h."""
    rig = make_rig([f"U{n}" for n in range(20)], interval_s=20 * 3600)
    rig.start(duration_hours=2000)
    rig.run(500)
    rig.ok("test", "log", "inspection")
    rig.run(500)
    rig.ok("fail", "U1", "--inspection", "--cause", "cracked")
    rig.clock.advance(600)
    assert "interpolated" in rig.ok("fail", "U2", "--inspection").out
    rig.clock.advance(-600)
    rig.run(500)
    rig.ok("test", "log", "inspection")
    rig.run(500)
    rig.ok("test", "stop")
    rig.clock.advance(48 * 3600)  # the last inspection is on the bench, two days later
    rig.ok("fail", "U3", "--inspection")

    units, at_test = rig.units(), rig.progress()["at_test"]
    assert [units[f"U{n}"]["hours"] for n in (1, 2, 3)] == approx(
        [666.667, 833.333, 1750], abs=1e-3
    )
    expected = {"mttf_hours": 12_416.7, "mttf_lower_hours": 5575.7, "mttf_upper_hours": 33_800.2}
    assert at_test["hours"] == approx(37_250)
    assert {key: at_test[key] for key in expected} == approx(expected, abs=0.05)
    in_status = rig.cli("status", "U1", "--json").json["modules"][0]["failure"]["time"]
    assert rig.hours(in_status) == approx(666.667, abs=1e-3)

    rig.ok("test", "report", "-o", rig.folder)
    from_table = rig.command("mttf", rig.folder / "t-life.csv", "--json").json
    assert {key: from_table[key] for key in expected} == approx(expected, abs=0.05)

    rig.ok("fail", "U2", "--undo")
    assert rig.units()["U1"]["hours"] == 750


def test_an_inspection_in_the_field_needs_its_interval(rig):
    rig.run(12)
    assert "--since" in rig.cli("fail", "A", "--inspection").err
    assert rig.cli("fail", "A", "--since", rig.at(20)).code == 2
    rig.ok("fail", "A", "B", "--since", rig.at(3), "--at", rig.at(12))
    modules = {each["serial"]: each for each in rig.cli("status", "--json").json["modules"]}
    assert [rig.hours(modules[serial]["failure"]["time"]) for serial in "AB"] == [6, 9]


def test_one_wrong_serial_records_nothing(rig):
    rig.start()
    rig.run(3)
    assert rig.cli("fail", "A", "Z").code == rig.cli("fail", "A", "a").code == 2
    assert rig.progress()["failures"] == 0


def test_a_failure_after_the_stop_is_not_the_tests(rig):
    rig.start()
    rig.run(10)
    rig.ok("test", "stop")
    rig.run(10)
    assert "--inspection" in rig.ok("fail", "A").err
    assert rig.statuses() == ["survived"] * 3


@pytest.mark.slow
def test_the_plans_criteria_alone_apply_while_it_runs(rig):
    rig.start(failure={"tx_fault": False, "persist_polls": 50})
    rig.run(3)
    rig.modules["A"].fail()
    rig.run(10)

    def failure():
        return rig.cli("status", "A", "--json").json["modules"][0]["failure"]

    assert (rig.statuses()[0], failure()) == ("running", None)
    rig.ok("test", "stop")
    rig.run(2)
    assert (rig.statuses()[0], failure()["cause"]) == ("survived", "transmitter fault")
    assert population(rig)["failures"] == 0


@pytest.mark.slow
def test_a_unit_that_is_never_read_can_be_excluded(rig):
    rig.run(2)
    rig.unplug("A")
    rig.run(1)
    rig.start()
    rig.run(10)
    assert rig.statuses()[0] == "suspected"
    rig.ok("exclude", "A", "--cause", "left on the bench")
    assert (rig.statuses()[0], rig.progress()["failures"]) == ("excluded", 0)
