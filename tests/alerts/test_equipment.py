import errno
import sqlite3
from contextlib import closing

import pytest
import tomli_w

from monitord.base.clock import ManualClock
from monitord.simulators.switches.serve import SwitchServer
from monitord.simulators.switches.switch import SimulatedSwitch
from monitord.simulators.transceivers.module import SimulatedModule
from monitord.store.database import FILE_NAME, Database
from monitord.store.sqlite import database_file


def headings(host):
    return [": ".join(line.split(": ")[:2]) for line in host.said()]


def test_an_empty_cage_is_no_alert(watch):
    host = watch()
    host.poll(20)
    assert host.said() == []


@pytest.mark.slow
def test_a_silent_sensor_fires_once_though_it_comes_and_goes(watch):
    host = watch()
    host.rack.insert(0, "A1")
    for _ in range(3):
        (host.rack.chip / "temp1_input").unlink()
        host.poll(10)
        host.stop()
        host.rack.set_air(25)
        host.poll(10)
    assert headings(host) == ["silent alert, warning: sensor air"]
    host.poll(25)
    assert headings(host) == ["silent alert, resolved: sensor air"]


def test_a_port_that_cannot_be_read_says_why(watch):
    host = watch()
    host.rack.insert(0, "A1")
    host.rack.adapter(0).held.add(0x50)
    host.poll(10)
    (alert,) = host.active()
    assert (alert.id, alert.port) == ("silent/port/c0", "c0")
    assert "a kernel driver holds address 0x50" in alert.message


def test_a_stuck_bus_is_one_alert(watch):
    host = watch()
    host.rack.insert(0, "A1")
    host.rack.adapter(0).error = errno.ETIMEDOUT
    host.poll(10)
    assert headings(host) == ["silent alert, warning: bus i2c-9100"]
    host.rack.adapter(0).error = None
    host.poll(35)
    assert headings(host) == ["silent alert, resolved: bus i2c-9100"]


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["refilled", "moved", "explained", "a day"])
def test_a_module_that_vanishes_fires_until_that_is_accounted_for(watch, cli, ending):
    host = watch(ports=2 if ending == "moved" else 1)
    module = host.rack.insert(0, "A1")
    host.poll(2)
    host.rack.plug(0, None)
    host.poll(12)
    host.stop()
    host.poll(35)
    assert host.said() == [
        "silent alert, warning: port c0: module A1 no longer answers: it was pulled, or it died"
    ]
    if ending == "refilled":
        host.rack.insert(0, "B2")
    elif ending == "moved":
        host.rack.plug(1, module)
    elif ending == "explained":
        assert cli("exclude", "A1", "--cause", "lent out", "-c", host.rack.config).code == 0
    else:
        host.rack.clock.advance(86_400)
        host.estimate()
    host.poll(35)
    assert headings(host) == ["silent alert, resolved: port c0"]


def test_a_quick_swap_fires_nothing(watch):
    host = watch()
    host.rack.insert(0, "A1")
    host.poll(2)
    host.rack.plug(0, None)
    host.poll(5)
    host.rack.insert(0, "B2")
    host.poll(10)
    assert host.said() == []


def test_the_time_series_store_is_behind_after_a_quarter_of_an_hour(watch):
    host = watch(top='[influxdb]\nurl = "http://store.invalid"', interval_s=60)  # no forwarder runs
    host.rack.insert(0, "A1")
    host.poll(16)
    assert host.said() == []
    host.poll(2)
    assert host.said() == [
        "store alert, warning: store time-series: is 18 min behind. It is catching up."
    ]
    for _ in range(7):
        with Database(host.rack.state) as database:
            database.put_document("forwarding", "through", database.next_sequence())
        host.poll()
    assert headings(host) == ["store alert, resolved: store time-series"]


@pytest.mark.slow
def test_a_database_that_takes_nothing_is_announced_all_the_same(watch, receiver, monkeypatch):
    monkeypatch.setattr(database_file, "SHORT_WAIT_S", 0)
    host = watch(f'webhook_url = "{receiver.url}"')
    host.rack.insert(0, "A1")
    host.poll(2)
    with closing(sqlite3.connect(host.rack.state / FILE_NAME)) as other:
        other.execute("BEGIN IMMEDIATE")
        host.poll(15)
        assert headings(host) == ["store alert, critical: store local"]
        assert [each["id"] for each in receiver.taken] == ["store/store/local"]
        assert host.active() == []
    host.poll()
    assert len(host.active()) == 1
    host.stop()
    host.poll(35)
    assert [each["status"] for each in receiver.taken] == ["firing", "resolved"]


@pytest.mark.slow
def test_a_silent_switch_is_one_alert_after_its_second_lost_poll(watch):
    with SwitchServer() as server:
        clock = ManualClock()
        switch = SimulatedSwitch("leaf1", "sonic", clock=clock)
        for number in (1, 2, 3):
            switch.plug(number, SimulatedModule("SFF-8472", clock=clock, serial=f"S{number}"))
        table = server.add(switch) | {"interval_s": 300, "labels": {"site": "fra1"}}
        host = watch(top=tomli_w.dumps({"switch": [table]}), interval_s=100, clock=clock)
        host.poll(3)
        switch.silent = True
        host.poll(4)
        assert host.active() == []
        host.poll(2)
        (alert,) = host.active()
        assert (alert.id, alert.switch) == ("silent/switch/leaf1", "leaf1")
        assert alert.labels == {"site": "fra1"} and "no answer" in alert.message
        switch.silent = False
        host.poll(5)
        assert host.active() == []
