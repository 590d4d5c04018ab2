"""No fault may put a false reading into a history, or one module's reading into another's."""

import logging

import pytest
from pytest import approx

STANDARDS = ["SFF-8472", "SFF-8636", "CMIS", "INF-8077i"]
POLL_HOURS = 10 / 3600


def test_history_follows_a_module_from_port_to_port_and_across_restarts(rack):
    module = rack.insert(0, "A1")
    rack.poll(10)
    rack.plug(0, None)
    rack.poll(100)
    rack.plug(1, module)
    rack.poll(11)  # the first finds it settling
    rack.stop()
    rack.plug(1, None)
    rack.plug(0, module)
    rack.poll(10)
    (found,) = rack.status().modules
    assert (found.port, found.samples, found.unobserved_hours) == ("c0", 30, 0)
    assert found.observed_hours == approx(29 * POLL_HOURS)


@pytest.mark.slow
def test_time_after_a_removal_counts_for_nothing_and_is_no_failure(rack):
    rack.insert(0, "A1")
    rack.poll(10)
    rack.plug(0, None)
    rack.poll(500)
    module, population = rack.module("A1"), rack.population()
    assert (module.removed, module.port, module.failure) == (True, None, None)
    assert (module.observed_hours, module.unobserved_hours) == approx((10 * POLL_HOURS, 0))
    assert (population.failures, population.unexplained_removals) == (0, 1)
    assert population.mttf_lower_if_counted_hours == approx(population.equivalent_hours / 3.88972)


@pytest.mark.slow
def test_time_with_the_daemon_down_ages_a_module_but_shows_no_mttf(rack):
    rack.insert(0, "A1")
    rack.poll(361)
    one_hour = rack.module("A1").consumed_life
    rack.stop()
    rack.clock.advance(9 * 3600 - 10)
    rack.poll()
    module = rack.module("A1")
    assert (module.observed_hours, module.unobserved_hours) == approx((1, 9))
    assert module.consumed_life == approx(10 * one_hour)
    assert rack.population().device_hours == approx(1)


@pytest.mark.parametrize("standard", STANDARDS)
def test_two_modules_that_trade_places_between_polls_keep_their_own_readings(rack, standard):
    cool, warm = rack.insert(0, "COOL", standard), rack.insert(1, "WARM", standard, rise_c=15)
    rack.poll(5)
    rack.plug(0, warm)
    rack.plug(1, cool)
    rack.poll(10)
    assert {m.name: m.port for m in rack.status().modules} == {"COOL": "c1", "WARM": "c0"}
    assert rack.temperatures("COOL") == [37] * 14
    assert rack.temperatures("WARM") == [40] * 14


@pytest.mark.parametrize("standard", STANDARDS)
@pytest.mark.parametrize("transfer", range(5))
def test_a_swap_in_mid_read_mixes_nothing(rack, standard, transfer):
    second = rack.insert(0, "SECOND", standard, rise_c=15)
    rack.insert(0, "FIRST", standard)
    rack.poll(5)
    transfers = iter(range(10**6))
    rack.adapter(0).before_transfer = lambda _: next(transfers) == transfer and rack.plug(0, second)
    rack.poll(10)
    assert set(rack.temperatures("FIRST")) == {37}
    assert set(rack.temperatures("SECOND")) == {40}


@pytest.mark.parametrize("standard", STANDARDS)
@pytest.mark.parametrize(
    ("fault", "on", "off"),
    [("fill", 0xFF, None), ("fill", 0, None), ("not_ready", True, False), ("nacks", 10**6, 0)],
)
def test_a_passing_fault_leaves_no_reading_no_cycle_and_no_failure(rack, standard, fault, on, off):
    simulated = rack.insert(0, "A1", standard)
    rack.poll(5)
    setattr(simulated, fault, on)
    rack.poll(2)
    setattr(simulated, fault, off)
    rack.poll(10)
    (module,) = rack.status().modules
    assert rack.temperatures("A1") == [37] * 15
    assert (module.cycles, module.failure, module.removed, module.duty) == (0, None, False, 1)


@pytest.mark.parametrize("fault", ["page_stuck", "page_lies"])
def test_a_page_that_does_not_switch_gives_no_false_lane_and_no_failure(rack, fault):
    simulated = rack.insert(0, "A1", "CMIS")
    rack.poll(5)
    before = rack.module("A1")
    setattr(simulated, fault, True)
    rack.poll(20)
    after = rack.module("A1")
    assert (after.lanes, after.failure, after.duty) == (before.lanes, None, 1)


def test_dropped_readings_are_counted_and_shown(cli, rack):
    simulated = rack.insert(0, "A1")
    rack.poll(5)
    simulated.not_ready = True
    rack.poll(3)
    simulated.not_ready = False
    rack.poll(5)
    assert rack.module("A1").dropped_readings == 3
    assert "3 readings could not be trusted" in cli("status", "-c", rack.config).out


@pytest.mark.parametrize("spike_c", [-20, 44, 110])
def test_a_lone_spike_adds_no_damage_and_no_cycle(make_rack, spike_c):
    rack = make_rack(interval_s=60)
    spiking, _ = rack.insert(0, "SPIKE"), rack.insert(1, "CALM")
    rack.poll(10)
    spiking.spike(spike_c)
    rack.poll(10)
    module = rack.module("SPIKE")
    assert (module.cycles, module.dropped_readings) == (0, 1)
    assert module.consumed_life == approx(rack.module("CALM").consumed_life)


@pytest.mark.parametrize(
    "airs_c", [[25, 25, 40, 55, 70, 55, 40, 25, 25], [25, 25, 70, 70, 70, 25, 25, 25]]
)
def test_a_real_fast_ramp_or_shock_is_kept_whole(make_rack, airs_c):
    rack = make_rack(interval_s=60)
    rack.insert(0, "A1")
    for air_c in airs_c:
        rack.set_air(air_c)
        rack.clock.advance(1e-3)
        rack.poll()
    assert rack.temperatures("A1") == [air_c + 12 for air_c in airs_c]
    assert rack.module("A1").cycles == 1


def test_readings_that_never_move_are_called_out(rack):
    rack.insert(0, "FAKE", noise=1).frozen = True
    rack.insert(1, "REAL", noise=1)
    rack.poll(120)
    fake, real = (" ".join(rack.module(name).warnings) for name in ("FAKE", "REAL"))
    assert "prove nothing: bias, transmit power" in fake
    assert "prove nothing" not in real


@pytest.mark.slow
@pytest.mark.parametrize(("serial", "warning"), [("", "is blank"), ("TWIN", "the same serial")])
def test_blank_and_duplicate_serials_are_kept_apart_by_port(rack, serial, warning):
    rack.insert(0, serial)
    rack.insert(1, serial, rise_c=15)
    for _ in range(2):
        rack.poll(10)
        rack.stop()
    modules = {module.port: module for module in rack.status().modules}
    assert rack.temperatures(modules["c0"].name) == [37] * 20
    assert rack.temperatures(modules["c1"].name) == [40] * 20
    assert warning in " ".join(modules["c1"].warnings)


def test_a_port_can_declare_that_silence_means_off(make_rack):
    rack = make_rack(port='silence = "off"\n')
    simulated = rack.insert(0, "A1")
    rack.poll(30)
    rack.plug(0, None)
    rack.poll(10)
    off = rack.module("A1")
    assert (off.state, off.temperature_c, off.humidity_pct, off.removed) == ("off", 25, 85, False)
    rack.plug(0, simulated)
    rack.poll(11)
    assert rack.module("A1").duty == approx(40 / 50)
    assert rack.population().device_hours == approx(40 * POLL_HOURS)


def test_humidity_comes_from_the_sensor_and_only_while_it_is_fresh(rack):
    rack.insert(0, "A1", rise_c=20)
    rack.poll(3)
    assert rack.module("A1").humidity_pct == approx(28.1, abs=0.05)
    (rack.chip / "temp1_input").unlink()
    rack.poll()
    status = rack.status()
    assert (status.modules[0].samples, status.modules[0].humidity_pct) == (4, None)
    assert "temp1_input" in status.sensors[0].error


def test_an_empty_cage_and_a_silent_sensor_are_reported_once_and_retried(rack, caplog):
    caplog.set_level(logging.INFO)
    rack.insert(0, "A1")
    (rack.chip / "temp1_input").unlink()
    rack.poll(50)
    assert [caplog.text.count(name) for name in ("port c1", "sensor air")] == [1, 1]
    rack.set_air(25)
    rack.insert(1, "B2")
    rack.poll(3)
    status = rack.status()
    assert {module.name: module.samples for module in status.modules} == {"A1": 53, "B2": 2}
    assert (status.sensors[0].error, status.ports) == (None, ())


def test_a_passive_part_takes_its_sensor_s_conditions(make_rack):
    passive = 'name = "p"\ndriver = "passive"\nserial = "P1"\npart_number = "SPL"\nsensor = "air"'
    rack = make_rack(ports=1, port=f"[[port]]\n{passive}\n")
    rack.poll(10)
    module = rack.module("P1")
    assert (module.temperature_c, module.humidity_pct, module.duty) == (25, 85, 1)
