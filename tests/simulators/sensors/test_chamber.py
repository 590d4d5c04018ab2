import math
import statistics

import pytest
from scipy.integrate import solve_ivp

from monitord.base.clock import ManualClock
from monitord.simulators.sensors.chamber import SimulatedChamber, cycle, ramp, soak
from tests.drivers.sensors.rig import simulated, values

CYCLE = cycle(-40, 85, ramp_s=600, dwell_s=300)


def started(profile, **options):
    clock = ManualClock()
    return clock, SimulatedChamber(clock, profile, **{"lag_s": 100, "noise_c": 0} | options)


def test_air_trails_a_ramp_by_its_lag_and_then_settles():
    clock, chamber = started(ramp(20, 80, duration_s=6000))
    clock.advance(3000)
    assert chamber.setpoint().temperature_c == pytest.approx(50)
    assert chamber.temperature_c() == pytest.approx(49)  # 0.01 °C/s for 100 s
    clock.advance(2000 * 3600)
    assert chamber.temperature_c() == pytest.approx(80)


@pytest.mark.parametrize("steps", [1, 7, 1000])
def test_a_cycle_matches_numerical_integration_in_steps_of_any_size(steps):
    def warming(time_s, air_c):
        phase_s = time_s % 1800
        share = min(phase_s / 600, 1) if phase_s < 900 else max(1 - (phase_s - 900) / 600, 0)
        return (-40 + 125 * share - air_c) / 100

    expected_c = solve_ivp(warming, (0, 8200), [-40], rtol=1e-8, max_step=50).y[0, -1]
    clock, chamber = started(CYCLE)
    for _ in range(steps):
        clock.advance(8200 / steps)
        air_c = chamber.temperature_c()
    assert air_c == pytest.approx(expected_c, abs=1e-3)


def test_no_lag():
    clock, chamber = started(CYCLE, lag_s=0)
    clock.advance(300)
    assert chamber.temperature_c() == pytest.approx(22.5)


def test_an_excursion_moves_the_air_but_not_the_setpoint():
    clock, chamber = started(soak(85, 85))
    chamber.force(95, 40, duration_s=3600)
    clock.advance(100)
    assert chamber.temperature_c() == pytest.approx(95 - 10 / math.e)
    assert chamber.setpoint() == (85, 85)
    clock.advance(3600)
    assert chamber.humidity_pct() == pytest.approx(85 - 45 / math.e)
    chamber.force(20)
    clock.advance(86_400)
    assert (chamber.temperature_c(), chamber.humidity_pct()) == pytest.approx((20, 85))
    chamber.release()
    clock.advance(3600)
    assert chamber.temperature_c() == pytest.approx(85)


def test_noise_has_its_stated_size_and_repeats_with_its_seed():
    def series(seed):
        clock, chamber = started(soak(50), noise_c=0.2, seed=seed)
        return [clock.advance(10) or chamber.temperature_c() for _ in range(2000)]

    assert statistics.stdev(series(1)) == pytest.approx(0.2, rel=0.05)
    assert series(1) == series(1) != series(2)


def test_an_f4_gives_the_setpoint_in_force_during_a_ramp_in_five_requests():
    clock, chamber = started(ramp(20, 80, duration_s=6000))
    clock.advance(3000)
    with simulated("watlow-f4", air=chamber) as (served, sensor):
        assert values(sensor.read()) == (49, 45, 50, 45, True)
        assert len(served.wire.requests) == 5
