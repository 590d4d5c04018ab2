"""Simulated switches that misbehave, polled over loopback by the real drivers."""

import pytest

from monitord.simulators.switches.agent import GET, GET_BULK
from monitord.simulators.switches.ber import oid
from monitord.store.database import Database
from monitord.store.links import all_links

SNMP = pytest.mark.parametrize("platform", ["arista", "cisco", "juniper"])
EVERY = pytest.mark.parametrize("platform", ["arista", "cisco", "juniper", "sonic"])


def home(switch, serials="ABC"):
    return sorted((serial, f"leaf:{switch.ports[n].name}") for n, serial in enumerate(serials, 1))


@EVERY
def test_every_lane_threshold_and_error_arrives(watch, platform):
    switch = watch.switch(platform)
    watch.poll()
    switch.ports[1].errors += 7
    watch.poll()
    truth, seen = switch.ports[1].module.monitors, watch.monitor.poller.cages[0].latest
    assert seen.reading.temperature_c == pytest.approx(truth.temperature_c, abs=0.5)
    for name in ("bias_ma", "tx_power_mw", "rx_power_mw"):
        assert getattr(seen.reading, name) == pytest.approx(getattr(truth, name), rel=2e-3)
    for name, limits in switch.ports[1].module.build.limits.items():
        found = seen.identity.thresholds[name]
        four = found.high_alarm, found.low_alarm, found.high_warning, found.low_warning
        assert four == pytest.approx(limits, rel=2e-3)
    assert seen.reading.link_errors == 7
    status = watch.status()
    assert [module.samples for module in status.modules] == [2, 2, 2]
    assert (status.switches[0].modules, status.switches[0].error) == (3, None)


@pytest.mark.slow
@EVERY
def test_neighbours_and_port_states_are_stored(watch, platform):
    near, far = watch.switch(platform), watch.switch("cisco", "DE", name="spine")
    near.ports[1].connect(far.ports[2])
    watch.poll()
    near.ports[3].shut()
    watch.poll()
    with Database(watch.monitor.setup.state) as database:
        links = all_links(database)
    neighbour = links["leaf"].ports[near.ports[1].name].neighbour
    assert (neighbour.system_name, neighbour.port_id) == ("spine", "Ethernet1/2")
    assert neighbour.chassis_id == links["spine"].chassis_id == far.chassis_id.hex(":")
    assert links["spine"].ports["Ethernet1/2"].neighbour.chassis_id == links["leaf"].chassis_id
    states = [(port.admin_up, port.oper_up) for port in links["leaf"].ports.values()]
    assert states == [(True, True), (True, True), (False, False)]


@EVERY
def test_a_swap_a_new_module_and_a_removal_are_noticed(watch, platform):
    switch = watch.switch(platform)
    watch.poll(2)
    switch.plug(1, watch.module("X"))
    switch.plug(2, None)
    switch.plug(4, watch.module("Y"))
    watch.poll(3)
    assert watch.places() == [("A", None), ("B", None), *home(switch, "X.CY")[1:]]
    assert {m.serial: m.samples for m in watch.status().modules} == {
        "A": 2,
        "B": 2,
        "C": 5,
        "X": 3,
        "Y": 3,
    }


@EVERY
def test_a_removal_while_the_daemon_was_stopped_is_noticed(watch, platform):
    switch = watch.switch(platform)
    watch.poll(2)
    watch.stop()
    switch.plug(3, None)
    watch.poll(3)
    assert watch.places() == [*home(switch, "AB"), ("C", None)]


@EVERY
def test_a_shut_port_is_no_failure_but_a_dark_laser_is_suspected(watch, platform):
    switch = watch.switch(platform)
    watch.poll(2)
    switch.ports[1].shut()
    switch.ports[2].module.fail("dark")
    watch.poll(7)
    assert [module.serial for module in watch.status().modules if module.failure] == ["B"]


@pytest.mark.slow
@EVERY
def test_silence_removes_nothing(watch, platform):
    switch = watch.switch(platform, timeout_s=0.25)
    watch.poll(2)
    switch.silent = True
    watch.poll(3)
    assert "no answer" in watch.status().switches[0].error
    assert watch.monitor.poller.all_failing({})
    switch.silent = False
    watch.poll()
    assert not watch.monitor.poller.all_failing({})
    assert (watch.places(), watch.removals()) == (home(switch), [])


@pytest.mark.slow
@EVERY
@pytest.mark.parametrize("serials", ["ABC", "A"])
@pytest.mark.parametrize("daemon_too", [False, True])
def test_a_reboot_that_renumbers_removes_nothing(watch, platform, serials, daemon_too):
    switch = watch.switch(platform, serials)
    watch.poll(2)
    if daemon_too:
        watch.stop()
    switch.reboot(starting_s=1000, renumber=True)
    watch.poll(7)
    assert (watch.places(), watch.removals()) == (home(switch, serials), [])
    assert {module.samples for module in watch.status().modules} == {6}


@SNMP
def test_modules_with_no_serial_keep_their_ports_through_a_renumbering(watch, platform):
    switch = watch.switch(platform, ["", ""])
    switch.ports[2].module.rise_c += 5
    watch.poll(2)
    switch.index_shift += 1  # with no restart to give it away
    watch.poll(2)
    modules = sorted(watch.status().modules, key=lambda module: module.port)
    assert [(round(each.temperature_c), each.samples) for each in modules] == [(37, 4), (42, 4)]
    assert all("no serial" in " ".join(module.warnings) for module in modules)
    assert watch.removals() == []


@pytest.mark.slow
@SNMP
@pytest.mark.parametrize("fault", ["ends_after", "fails_after", "loops_after"])
@pytest.mark.parametrize("begins", ["at once", "later", "with a restart"])
def test_a_spoilt_walk_makes_no_removal_and_no_phantom(watch, platform, fault, begins):
    switch, agent = watch.switch(platform), watch.server.agents["leaf"]
    if begins != "at once":
        watch.poll(2)
    if begins == "with a restart":
        watch.stop()
    setattr(agent, fault, 2)
    watch.clock.advance(86_400)
    watch.poll(5)
    if begins == "later":
        assert {module.samples for module in watch.status().modules} == {7}
    setattr(agent, fault, None)
    watch.poll(2)
    assert (watch.places(), watch.removals()) == (home(switch), [])


@pytest.mark.slow
@SNMP
@pytest.mark.parametrize("most_values", [1, 7])
def test_too_big_replies_are_asked_for_in_parts(watch, platform, most_values):
    switch = watch.switch(platform)
    watch.server.agents["leaf"].most_values = most_values
    watch.poll(3)
    assert watch.places() == home(switch)
    assert {(each.samples, len(each.lanes)) for each in watch.status().modules} == {(3, 4)}


def test_a_label_that_is_missing_for_a_moment_makes_no_phantom(watch):
    switch, agent = watch.switch(), watch.server.agents["leaf"]
    watch.poll(2)
    serial = oid("1.3.6.1.2.1.47.1.1.1.1.11.1000")
    agent.mib()[serial] = ""
    watch.poll(3)
    agent.mib()[serial] = "A"
    watch.poll()
    assert (watch.places(), watch.removals()) == (home(switch), [])


@SNMP
def test_later_polls_only_read_and_ask_for_little(watch, platform):
    watch.switch(platform, "ABCDEFGH")
    agent = watch.server.agents["leaf"]
    watch.poll()
    first = agent.requests.total()
    watch.poll()
    assert agent.requests.keys() == {GET, GET_BULK}
    assert watch.status().switches[0].requests == agent.requests.total() - first < first / 3


@EVERY
def test_a_module_keeps_its_history_between_a_cage_and_a_switch(watch, tmp_path, platform):
    switch, module, cage = watch.switch(platform, "A"), watch.module("M"), tmp_path / "cage.bin"
    watch.tables |= {"interval_s": 300, "port": [{"driver": "file", "path": str(cage)}]}
    cage.write_bytes(module.image())
    watch.poll(3)
    cage.unlink()
    module.vendor = "N/A"  # a switch may know less of it
    port = switch.plug(2, module)
    watch.poll(4)
    (moved,) = [each for each in watch.status().modules if each.serial == "M"]
    assert (moved.port, moved.samples, moved.vendor) == (f"leaf:{port.name}", 7, "SIMULATED")
