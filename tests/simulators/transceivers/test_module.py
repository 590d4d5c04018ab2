import math
import statistics

import pytest
from smbus2 import SMBus, i2c_msg, smbus2

from monitord.base.clock import ManualClock
from monitord.readings.sighting import State
from monitord.simulators.transceivers.i2c import Mux, SimulatedI2C
from tests.drivers.transceivers.rig import STANDARDS, decode, module

# exp(0.7 / 8.617333e-5 × (1/313.15 − 1/358.15)), from 40 to 85 °C
ACCELERATION = 26.03


def test_it_follows_the_air_with_a_first_order_lag():
    clock = ManualClock()
    warm = module("SFF-8472", clock, lag_s=100)
    warm.air_c = lambda: 75
    clock.advance(100)
    assert warm.temperature_c == pytest.approx(87 - 50 / math.e)


@pytest.mark.parametrize("steps", [1, 7, 3000])
def test_age_and_failure_time_do_not_depend_on_the_clocks_step(steps):
    clock = ManualClock(start=0)
    hot = module("SFF-8636", clock, air_c=lambda: 73, life_hours=100 * ACCELERATION)
    for _ in range(steps):
        clock.advance(300 * 3600 / steps)
        hot.advance()
    assert hot.failed_at == pytest.approx(100 * 3600, rel=1e-3)
    assert hot.age_hours == pytest.approx(100 * ACCELERATION)


def test_one_long_step_through_a_transient_ages_like_many_short_ones():
    ages = []
    for steps in (1, 1200):
        clock = ManualClock()
        warming = module("CMIS", clock)
        warming.air_c = lambda: 85
        for _ in range(steps):
            clock.advance(1200 / steps)
            warming.advance()
        ages.append(warming.age_hours)
    assert ages[0] == pytest.approx(ages[1], rel=0.005)


@pytest.mark.parametrize("standard", STANDARDS)
def test_bias_drifts_up_with_age_unless_it_is_frozen(standard):
    clock = ManualClock()
    options = {"air_c": lambda: 28, "life_hours": 1000, "external_calibration": True}
    aging, frozen = module(standard, clock, **options), module(standard, clock, noise=1)
    frozen.frozen = True
    before = [decode(one.image())[1] for one in (aging, frozen)]
    clock.advance(500 * 3600)
    after = [decode(one.image())[1] for one in (aging, frozen)]
    assert after[0].bias_ma[0] / before[0].bias_ma[0] == pytest.approx(1.1, abs=0.002)
    assert after[0].temperature_c == 40
    assert after[1].bias_ma == before[1].bias_ma and after[1].vcc_v != before[1].vcc_v


@pytest.mark.parametrize("standard", STANDARDS)
@pytest.mark.parametrize("control", ["tx_disabled", "low_power"])
def test_a_resting_laser_is_cooler_and_does_not_age(standard, control):
    clock = ManualClock()
    resting = module(standard, clock)
    setattr(resting, control, True)
    clock.advance(3600)
    _, reading = decode(resting.image())
    assert (resting.age_hours, reading.state, reading.enabled_lanes) == (0, State.IDLE, 0)
    assert 25 < reading.temperature_c < 31


def test_a_dark_failure_raises_no_fault():
    dead = module("SFF-8472")
    dead.fail("dark")
    _, reading = decode(dead.image())
    assert (reading.bias_ma, reading.tx_fault, reading.enabled_lanes) == ((0,), False, 1)


def test_noise_is_seeded():
    def readings():
        noisy = module("SFF-8472", noise=1, seed=3)
        return [decode(noisy.image())[1].temperature_c for _ in range(200)]

    assert readings() == readings()
    assert statistics.stdev(readings()) == pytest.approx(0.05, rel=0.2)


def test_smbus2_sees_a_module_as_the_standard_describes_it():
    real_ioctl, failed = smbus2.ioctl, module("SFF-8636", vendor="ACME")
    failed.memory[4] = 0x01
    with SimulatedI2C() as i2c:
        i2c.plug(901, failed)
        with SMBus(901) as bus:
            assert bus.read_word_data(0x50, 22) == 37  # 0x2500, low byte first
            assert [bus.read_byte_data(0x50, 4) for _ in range(2)] == [1, 0]  # latched
            bus.write_byte_data(0x50, 127, 9)  # no such page
            bus.write_byte_data(0x50, 86, 1)
            bus.i2c_rdwr(i2c_msg.write(0x50, [148]), vendor := i2c_msg.read(0x50, 4))
        assert (bytes(vendor), failed.stray_writes) == (b"ACME", [(0x50, 86, b"\1")])
        with pytest.raises(FileNotFoundError):
            SMBus(902)
    assert smbus2.ioctl is real_ioctl


def test_two_open_mux_channels_mix_their_modules():
    mux = Mux()
    mux.modules = {0: module("SFF-8472", serial="3"), 1: module("SFF-8472", serial="5")}
    with SimulatedI2C() as i2c:
        i2c.attach(901, 0x70, mux)
        with SMBus(901) as bus:
            bus.write_byte(0x70, 0b11)
            assert bus.read_byte_data(0x50, 68) == ord("1")
