"""Once the clock is right again, so are the figures. A host with a true clock gives the answers."""

import pytest
from pytest import approx

from monitord.base.units import DAY_S, MS_PER_DAY
from monitord.forwarding.outbox import add_snapshot
from monitord.readings.samples import TIME_MS
from monitord.status.following.watch import stored_watch
from monitord.store.database import Database
from monitord.store.records import read_record
from monitord.store.subjects import find_module
from tests.rack import stored_samples

YEAR_S, HOUR_S = 365 * DAY_S, 3600
SPELLS = [(10 * YEAR_S, 1), (5 * DAY_S, 40), (-3 * HOUR_S, 40), (-20 * DAY_S, 1), (-56 * YEAR_S, 3)]


def set_clock(rack, by_s, *, restart):
    if restart:
        rack.stop()
    rack.clock.set_time(rack.clock.time() + by_s)


def assert_true(rack, polls):
    module = rack.module("A1")
    assert (module.samples, module.stale, module.temperature_c) == (polls, False, 42)
    elapsed_hours = (polls - 1) * rack.interval_s / HOUR_S
    assert module.observed_hours + module.unobserved_hours == approx(elapsed_hours, abs=0.11)
    with Database(rack.state) as database, database.reading():
        record = read_record(database, find_module(database, "A1"))
        latest_ms = record.hours()[-1, TIME_MS]
    times_ms = stored_samples(rack.state, "A1")[:, TIME_MS].tolist()
    assert times_ms == sorted(times_ms) and len(times_ms) == polls
    assert times_ms[-1] == (rack.clock.time() - rack.interval_s) * 1000 >= latest_ms


@pytest.mark.slow
@pytest.mark.parametrize("restarts", [(True, True), (True, False), (False, True), (False, False)])
@pytest.mark.parametrize(("error_s", "wrong_polls"), SPELLS)
def test_a_spell_of_wrong_time_leaves_no_trace(make_rack, error_s, wrong_polls, restarts):
    rack = make_rack(interval_s=360, ports=1)
    rack.clock.advance(40 * DAY_S)
    rack.insert(0, "A1")
    rack.poll(50)
    set_clock(rack, error_s, restart=restarts[0])
    rack.poll(wrong_polls)
    rack.status()
    set_clock(rack, -error_s, restart=restarts[1])
    rack.set_air(30)
    rack.poll(5)
    assert_true(rack, 55 + wrong_polls)


@pytest.mark.slow
@pytest.mark.parametrize("restart", [True, False])
@pytest.mark.parametrize("error_s", [10 * YEAR_S, 3 * HOUR_S, -56 * YEAR_S])
def test_the_clock_may_be_wrong_from_the_very_start(make_rack, error_s, restart):
    rack = make_rack(interval_s=360, ports=1)
    set_clock(rack, error_s, restart=True)
    rack.insert(0, "A1")
    rack.poll(5)
    set_clock(rack, -error_s, restart=restart)
    rack.set_air(30)
    rack.poll(90)
    assert_true(rack, 95)


@pytest.mark.slow
@pytest.mark.parametrize("error_s", [10 * YEAR_S, -20 * DAY_S])
def test_status_is_right_before_the_daemon_has_run_again(cli, make_rack, error_s):
    rack = make_rack(interval_s=360)
    rack.insert(0, "A1")
    rack.poll(100)
    before = rack.module("A1")
    set_clock(rack, error_s, restart=True)
    rack.poll(1)
    rack.status()
    rack.stop()
    (module,) = cli("status", "--json", "-c", rack.config).json["modules"]
    assert module["consumed_life"] == approx(before.consumed_life)
    assert module["last_seen"][:16] == before.last_seen[:16]


@pytest.mark.slow
def test_real_downtime_beside_a_wrong_clock_still_counts(make_rack):
    rack = make_rack(interval_s=360)
    rack.insert(0, "A1")
    for error_s in (0, YEAR_S, 0):
        set_clock(rack, error_s, restart=True)
        rack.poll(11)
        set_clock(rack, 2 * DAY_S - 360 - error_s, restart=True)
    module = rack.module("A1")
    assert (module.observed_hours, module.unobserved_hours) == approx((3, 96), abs=1e-3)


@pytest.mark.slow
def test_drift_follows_the_hours_that_come_after_a_spell_in_the_future(make_rack):
    rack = make_rack(interval_s=HOUR_S, ports=1)
    rack.insert(0, "A1", noise=1)
    for error_s, polls in ((0, 76), (YEAR_S, 5), (-YEAR_S, 165)):
        set_clock(rack, error_s, restart=True)
        rack.poll(polls)
        rack.status()
    with Database(rack.state) as database:
        # Of its 246 hours, drift has yet to read the last day's at most.
        assert 246 - 25 <= stored_watch(database, 1).paths.transmitting_hours <= 246


def live(rack, days):
    for _ in range(days):
        rack.poll(DAY_S // rack.interval_s)
        rack.status()
    return len(stored_samples(rack.state, "A1")) * rack.interval_s / DAY_S


@pytest.mark.slow
@pytest.mark.parametrize("error_s", [10 * YEAR_S, -3 * YEAR_S])
def test_samples_expire_in_their_time_after_a_wrong_clock(make_rack, error_s):
    rack = make_rack(interval_s=HOUR_S, ports=1, top="keep_samples_days = 10")
    rack.insert(0, "A1")
    live(rack, 4)
    set_clock(rack, error_s, restart=True)
    assert live(rack, 4) == 8
    set_clock(rack, -error_s, restart=True)
    assert live(rack, 3) == 11
    assert 10 <= live(rack, 25) <= 10 + 7


@pytest.mark.slow
@pytest.mark.parametrize("error_days", [0.5, 1.5, 5])
def test_a_report_from_the_future_never_hides_a_later_one(make_rack, error_days):
    """`fleet` takes the latest report that is no more than two days ahead."""
    rack, stamps_ms = make_rack(interval_s=6 * HOUR_S, ports=1), []
    rack.insert(0, "A1")
    for error_s in (error_days * DAY_S, -error_days * DAY_S, *[0] * 24):
        set_clock(rack, error_s, restart=False)
        rack.status()
        with Database(rack.state) as database:
            report = add_snapshot(database, rack.monitor.setup.settings, rack.monitor.latest)
        stamps_ms.append(report.time_ms)
        seen = [each for each in stamps_ms if each < rack.monitor.now_ms() + 2 * MS_PER_DAY]
        assert max(seen) == report.time_ms
        rack.poll()
