"""Whatever the wall clock does, no life is invented and none is lost."""

import pytest
from pytest import approx

from monitord.base.units import DAY_S

YEAR_S = 365 * DAY_S


@pytest.fixture
def rack(make_rack):
    rack = make_rack(interval_s=360)
    rack.insert(0, "A1")
    return rack


def hours(rack):
    module = rack.module("A1")
    return module.observed_hours, module.unobserved_hours


@pytest.mark.slow
@pytest.mark.parametrize("polls", [10, 100])  # in the journal, and compacted
@pytest.mark.parametrize("step_s", [-YEAR_S, -DAY_S, -1800, -5, 5, 1800, 20 * YEAR_S])
def test_a_step_either_way_changes_no_hours(rack, step_s, polls):
    rack.poll(polls)
    rack.clock.set_time(rack.clock.time() + step_s)
    rack.set_air(27)
    rack.poll(polls + 1)
    module = rack.module("A1")
    assert hours(rack) == approx((2 * polls / 10, 0))
    assert (module.samples, module.temperature_c, module.stale) == (2 * polls + 1, 39, False)


@pytest.mark.slow
def test_a_wrong_step_that_is_put_right(rack):
    for step_s in (0, 10 * YEAR_S, -10 * YEAR_S):
        rack.clock.set_time(rack.clock.time() + step_s)
        rack.poll(100)
    assert hours(rack) == approx((29.9, 0))


def test_a_host_that_starts_at_1970_and_then_learns_the_time(rack):
    now_s = rack.clock.time()
    rack.clock.set_time(30)
    rack.poll(10)
    rack.clock.set_time(now_s)
    rack.poll(11)
    assert hours(rack) == approx((2, 0))


def test_a_reboot_into_1970_keeps_the_real_gap_and_no_more(rack):
    rack.poll(11)
    rack.stop()
    rack.clock.advance(5 * 3600 - 360)
    true_s = rack.clock.time()
    rack.clock.set_time(30)
    rack.poll(10)
    rack.clock.set_time(true_s + 3600)
    rack.poll(11)
    assert hours(rack) == approx((3, 5))


@pytest.mark.slow
def test_a_host_that_never_learns_the_time_adds_each_boot(rack):
    for _ in range(3):
        rack.clock.set_time(30)
        rack.poll(101)
        rack.stop()
    assert hours(rack) == approx((30, 0))


def test_sleep_is_unobserved_time(rack):
    rack.poll(11)
    rack.clock.advance(8 * 3600 - 360)
    rack.poll(11)
    assert hours(rack) == approx((2, 8))


@pytest.mark.slow
def test_a_leap_years_ahead_does_not_expire_the_samples(rack):
    rack.poll(100)
    rack.clock.set_time(rack.clock.time() + 20 * YEAR_S)
    rack.poll(200)
    assert len(rack.temperatures("A1")) == 300
