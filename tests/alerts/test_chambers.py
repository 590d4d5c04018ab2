from math import nan
from types import SimpleNamespace

import pytest

from monitord.readings.sighting import SensorReading
from monitord.status.life_tests import PROGRESS, Excursion, TestProgress, UnitProgress
from monitord.store.database import Database


@pytest.fixture
def host(watch):
    host = watch(interval_s=60)
    host.rack.insert(0, "U1")
    host.rack.poll(0)
    return host


def show(host, minutes, temperature_c, setpoint_c=85, **more):
    reading = SensorReading(temperature_c=temperature_c, setpoint_c=setpoint_c, **more)
    sensor = SimpleNamespace(name="air", read=lambda: reading, close=lambda: None)
    host.rack.monitor.poller.probes["air"].sensor = sensor
    host.poll(minutes)


def test_a_chamber_that_stays_away_from_its_setpoint_fires_once(host):
    show(host, 1, 85)
    show(host, 15, 80)
    assert host.said() == []
    show(host, 1, 80)
    assert host.said() == [
        "chamber alert, warning: sensor air: "
        "reads 80.0 °C, more than 3 °C from its setpoint of 85.0 °C"
    ]
    show(host, 6, 82.5)
    assert host.said() == []
    show(host, 6, 84)
    assert ["resolved" in line for line in host.said()] == [True]


def test_a_chamber_on_its_way_to_a_new_setpoint_fires_nothing(host):
    show(host, 1, 25, 25)
    for temperature_c in range(25, 86, 2):  # an hour, at 1 °C a minute
        show(host, 2, temperature_c)
    assert host.said() == []


def test_a_chamber_that_swings_far_from_its_setpoint_is_not_on_its_way(host):
    for temperature_c in (70, 75) * 5:
        show(host, 2, temperature_c)
    assert len(host.said()) == 1


@pytest.mark.parametrize(
    ("more", "fired"),
    [
        ({"temperature_c": 25, "running": False}, 0),
        ({"temperature_c": 25, "setpoint_c": nan}, 0),
        ({"temperature_c": 85, "humidity_pct": 30, "setpoint_pct": 0}, 0),
        ({"temperature_c": 85, "humidity_pct": 30, "setpoint_pct": 85}, 1),
    ],
)
def test_only_what_the_chamber_controls_is_judged(host, more, fired):
    show(host, 17, **more)
    assert len(host.said()) == fired


def report(host, in_tolerance, *, running=True, units=()):
    excursion = Excursion(start="", end=None, hours=1, cause="too cold", min_c=70, max_c=80)
    progress = TestProgress(
        name="soak",
        running=running,
        time="",
        started="",
        chamber="air",
        verdict="no target",
        planned_hours=2000,
        hours_on_test=1,
        confidence=0.9,
        in_tolerance_now=in_tolerance,
        excursions=(excursion,) if in_tolerance is False else (),
        units=units,
    )
    with Database(host.rack.state) as database:
        database.put_document(PROGRESS, "soak", progress)


def test_a_life_test_s_plan_takes_the_place_of_the_setpoint(host):
    report(host, True)
    show(host, 17, 70)
    assert host.said() == []
    report(host, False)
    show(host, 3, 70)
    assert host.said() == [
        "chamber alert, critical: test soak: its chamber is out of tolerance: too cold"
    ]
    report(host, None)
    show(host, 6, 85)
    assert host.said() == []
    report(host, None, running=False)
    show(host, 6, 85)
    assert ["resolved" in line for line in host.said()] == [True]


def test_a_unit_on_test_may_be_hot_but_not_silent(host):
    host.poll(2)
    unit = {"id": host.rack.module("U1").id, "name": "U1", "hours": 1}
    report(host, True, units=(UnitProgress(status="running", **unit),))
    host.rack.set_air(85)
    host.poll(10)
    assert host.said() == []
    host.rack.plug(0, None)
    host.poll(4)
    report(host, True, units=(UnitProgress(status="suspected", cause="fell silent", **unit),))
    host.poll(10)
    (line,) = host.said()
    assert line.startswith("failure alert, warning: module U1: may have failed: fell silent")
