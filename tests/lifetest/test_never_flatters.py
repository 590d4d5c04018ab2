"""Whatever goes wrong with the daemon or the chamber, a test never looks better than it was."""

import random
import threading
import time
from contextlib import ExitStack

import pytest

from monitord.base.clock import ManualClock
from monitord.daemon import life_tests as service
from monitord.simulators.sensors.chamber import soak
from monitord.store.sqlite.lock import daemon_lock
from tests.lifetest.conftest import Rig

MINUTE = 1 / 60
HOT = {"kind": "steady", "temperature_c": 85}
DEATHS = {
    "silent": lambda rig, serial: rig.unplug(serial),
    "dark": lambda rig, serial: rig.modules[serial].fail("dark"),
    "fault": lambda rig, serial: rig.modules[serial].fail("tx_fault"),
}


@pytest.mark.slow
@pytest.mark.parametrize("death", ["silent", "dark"])
@pytest.mark.parametrize("excluded", [False, True])
def test_a_restart_erases_no_failure_and_no_exclusion(make_rig, death, excluded):
    rig = make_rig("ABCD", interval_s=60)
    rig.start(target_mttf_hours=2)
    rig.run(30 * MINUTE)
    DEATHS[death](rig, "A")
    rig.run(7 * MINUTE)
    if excluded:
        rig.ok("exclude", "A", "--cause", "fixture")
    rig.down(20 * MINUTE)
    rig.run(3 * MINUTE)
    stopped = rig.cli("test", "stop", "--json").json
    assert rig.statuses() == ["excluded" if excluded else "suspected", *["survived"] * 3]
    assert stopped["verdict"] == ("shown" if excluded else "not shown")


@pytest.mark.slow
def test_unloading_while_the_daemon_is_down_does_not_excuse_an_earlier_death(make_rig):
    rig = make_rig("ABCD", interval_s=60)
    rig.start()
    rig.run(30 * MINUTE)
    rig.unplug("A")
    rig.run(7 * MINUTE)
    rig.down(5, lambda: rig.unplug("B", "C", "D"))
    rig.run(10 * MINUTE)
    assert rig.statuses() == ["suspected", "missing", "missing", "missing"]


@pytest.mark.slow
def test_units_that_all_vanish_unseen_show_no_target_until_the_stop_is_dated_back(make_rig):
    rig = make_rig()
    rig.start(target_mttf_hours=1)
    rig.run(10)
    rig.down(30, lambda: rig.unplug("A", "B", "C"))
    rig.run(10)
    assert rig.cli("test", "stop", "--json").json["verdict"] == "not shown"
    rig.ok("test", "stop", "--at", rig.at(10), "--reason", "unloaded then")
    assert rig.progress()["verdict"] == "shown"


def play(folder, cli, monkeypatch, deaths, outages, port, chamber):
    """Forty polls, with each death and each outage before its poll; then enough to confirm them."""
    folder.mkdir()
    clock = ManualClock()
    monkeypatch.setattr(time, "time", clock.time)
    with ExitStack() as stack:
        rig = Rig(stack, folder, cli, clock, "ABCD", soak(55, 60), 60, port, {})
        rig.start(chamber=chamber, target_mttf_hours=2)
        down_until, failures = 0, 0
        for poll in range(1, 49):
            for serial, death in deaths.get(poll, ()):
                DEATHS[death](rig, serial)
            if poll in outages and not down_until:
                killed, polls = outages[poll]
                if not killed:
                    rig.monitor.commit(last=True)
                rig.monitor.close()
                down_until = min(poll + polls, 41)
            clock.advance(60)
            if poll == down_until:
                rig.start_daemon()
                down_until = 0
                assert (failures := max(failures, found := rig.progress()["failures"])) == found
            elif not down_until:
                rig.monitor.commit_s = 200
                rig.monitor.step()
        rig.monitor.commit()
        return rig.cli("test", "stop", "--json").json


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_no_failure_disappears_and_no_bound_rises(tmp_path, cli, monkeypatch, seed):
    draw, deaths = random.Random(seed), {}
    for serial in draw.sample("ABCD", draw.randint(1, 3)):
        deaths.setdefault(draw.randint(8, 40), []).append((serial, draw.choice(list(DEATHS))))
    outages = {
        draw.randint(3, 40): (draw.random() < 0.5, draw.choice([0, 1, 3, 7, 20]))
        for _ in range(draw.randint(1, 4))
    }
    setting = draw.choice([{}, {"silence": "off"}]), draw.choice(["chamber", None])
    calm = play(tmp_path / "calm", cli, monkeypatch, deaths, {}, *setting)
    rough = play(tmp_path / "rough", cli, monkeypatch, deaths, outages, *setting)
    dead = {serial for each in deaths.values() for serial, _ in each}
    for result in (calm, rough):
        assert {u["name"] for u in result["units"] if u["status"] != "survived"} == dead
        assert result["failures"] == len(dead)
    assert rough["at_test"]["mttf_lower_hours"] <= calm["at_test"]["mttf_lower_hours"] + 1e-9
    assert rough["verdict"] != "shown" or calm["verdict"] == "shown"


@pytest.mark.slow
@pytest.mark.parametrize("death", DEATHS)
def test_a_kill_that_lasts_to_the_stop_clears_no_unit_that_was_failing(make_rig, death):
    rig = make_rig(interval_s=60, port={"silence": "off"})
    rig.start()
    rig.run(30 * MINUTE)
    DEATHS[death](rig, "A")
    rig.run(4 * MINUTE)
    assert rig.progress()["failures"] == 0
    rig.clock.advance(3600)
    assert rig.cli("test", "stop", "--json").json["failures"] == 1


def test_a_short_outage_does_not_lend_a_failed_unit_hours(rig):
    rig.start()
    rig.run(10)
    rig.modules["A"].fail()
    rig.down(4)
    rig.run(10)
    assert rig.units()["A"]["hours"] == 11


@pytest.mark.slow
@pytest.mark.parametrize("hours", [0.25, 3, 10])
def test_a_chamber_at_the_wrong_temperature_gives_no_clean_verdict(make_rig, hours):
    rig = make_rig(interval_s=300)
    rig.run(1)
    started = rig.start(profile=HOT, target_mttf_hours=0.1)
    assert "The chamber has not reached 85 °C: it last read 55.0 °C." in started["warnings"]
    rig.run(hours)
    assert rig.progress()["verdict"] == "behind"
    stopped = rig.cli("test", "stop", "--json").json
    assert (stopped["verdict"], len(stopped["excursions"])) == ("not shown", 1)
    assert "has not reached 85 °C" in stopped["summary"]


def test_a_chamber_that_was_mostly_out_of_tolerance_gives_no_clean_verdict(rig):
    rig.start(target_mttf_hours=1)
    rig.run(3)
    assert rig.progress()["verdict"] == "shown"
    rig.chamber.force(25)
    rig.run(10)
    assert rig.cli("test", "stop", "--json").json["verdict"] == "not shown"


@pytest.mark.parametrize("has_sensor", [True, False])
def test_a_unit_far_from_its_chamber_is_warned_of(make_rig, has_sensor):
    rig = make_rig()
    if not has_sensor:
        for each in rig.settings["port"]:
            del each["sensor"]
    rig.modules["A"].rise_c, rig.modules["B"].rise_c = -25, 45
    rig.down(6)
    rig.start(units=["A", "B", "C"], target_mttf_hours=1)
    rig.run(5)
    progress = rig.progress()
    assert any("A (25 °C colder)" in each for each in progress["warnings"])
    assert any("B (45 °C hotter)" in each for each in progress["warnings"])
    assert progress["verdict"] == "behind"
    rig.ok("exclude", "A", "--cause", "it lay beside the chamber")
    assert rig.units()["A"]["excluded_because"] == "it lay beside the chamber"


def test_a_silent_chamber_is_named(rig):
    rig.start()
    rig.run(10)
    rig.controller.faults.open_sensor = True
    rig.run(10)
    (silence,) = rig.progress()["chamber_gaps"]
    assert (rig.hours(silence["start"]), silence["end"]) == (10, None)
    assert "The chamber has not answered since" in " ".join(rig.progress()["warnings"])


@pytest.mark.slow
def test_excluding_a_working_unit_is_in_the_report(rig):
    rig.start()
    rig.run(5)
    rig.ok("exclude", "B", "--cause", "dropped on the floor")
    rig.run(5)
    assert (rig.units()["B"]["status"], rig.units()["B"]["hours"]) == ("running", 10)
    assert any("B (dropped on the floor)" in each for each in rig.progress()["warnings"])
    rig.ok("test", "report", "-o", rig.folder)
    failures = (rig.folder / "t.html").read_text().split("<h2>Failures")[1].split("<h2>")[0]
    assert "dropped on the floor" in failures
    assert "dropped on the floor" in (rig.folder / "t-life.csv").read_text()


@pytest.mark.slow
def test_the_figures_of_a_stop_are_final(make_rig):
    rig = make_rig(interval_s=5)
    keeper = service.start(rig.monitor)
    rig.start()
    rig.run(MINUTE)
    rig.monitor.commit_s = 45
    for _ in range(6):  # these wait in the daemon's memory
        rig.clock.advance(5)
        rig.monitor.step()
    done = threading.Event()

    def daemon():
        while not done.wait(0.05):
            rig.monitor.refresh()

    thread = threading.Thread(target=daemon)
    with daemon_lock(rig.folder / "state"):
        thread.start()
        try:
            printed = rig.cli("test", "stop", "--json").json
        finally:
            done.set()
            thread.join()
    keeper.close()
    rig.run(MINUTE)
    assert printed["at_test"] == rig.progress()["at_test"]
    assert printed["hours_on_test"] == pytest.approx(1.5 * MINUTE)
