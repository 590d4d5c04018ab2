"""The chamber's log, from air whose course is known by construction."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from monitord.lifetest.evaluation import spans
from monitord.lifetest.evaluation.chamber import ChamberLog, Follower
from monitord.lifetest.planning.plan import Profile, Step
from monitord.readings import samples
from monitord.simulators.sensors import chamber

MINUTE_MS = 60_000
STEADY = Profile(kind="steady", temperature_c=85, humidity_pct=85)
CYCLING = Profile(kind="cycling", low_c=-40, high_c=85, dwell_minutes=30, ramp_c_per_min=5)


def air(corners, humidity_pct=85.0, noise_c=0.0):
    """Samples every 10 s, along straight lines through (minute, °C)."""
    minutes, temperature_c = np.array(corners, dtype=float).T
    time_ms = np.arange(0, minutes[-1] * MINUTE_MS + 1, 10_000)
    rows = np.full((len(time_ms), samples.FIRST_LANE), np.nan)
    rows[:, samples.TIME_MS], rows[:, samples.INTERVAL_MS] = time_ms, 10_000
    noise = np.random.default_rng(0).normal(0, noise_c, len(rows))
    rows[:, samples.TEMPERATURE_C] = np.interp(time_ms / MINUTE_MS, minutes, temperature_c) + noise
    rows[:, samples.HUMIDITY_PCT] = humidity_pct
    return rows


def cycles(number, dwell=30, ramp=25, start=0):
    period = 2 * (dwell + ramp)
    shape = [(0, -40), (dwell, -40), (dwell + ramp, 85), (2 * dwell + ramp, 85)]
    corners = [(start + n * period + at, c) for n in range(number) for at, c in shape]
    return [*corners, (start + number * period, -40)]


def follow(profile, rows, block=10**9):
    log = ChamberLog(-1)
    for start in range(0, len(rows), block):
        Follower(log, profile, 0).take(rows[start : start + block])
    return log


def excursions(log):
    return [
        (e.cause, round(e.start_ms / MINUTE_MS), round(e.end_ms / MINUTE_MS))
        for e in log.excursions
    ]


def test_warming_up_and_overshooting_is_no_excursion():
    log = follow(STEADY, air([(0, 25), (60, 91), (70, 85), (200, 85)]))
    assert log.excursions == []
    assert log.settled_ms / MINUTE_MS == approx(66.7 + 30, abs=0.2)  # back under 87 °C at 66.7
    assert spans.hours(log.in_tolerance()) * 60 == approx(200 - 66.7, abs=0.2)


def test_an_excursion_has_its_times_and_extremes():
    log = follow(STEADY, air([(0, 85), (100, 85), (110, 75), (120, 85), (200, 85)]))
    assert excursions(log) == [("too cold", 102, 118)]
    assert (log.excursions[0].min_c, log.out) == (75, False)


def test_humidity_is_judged_only_where_it_is_measured():
    rows = air([(0, 85), (200, 85)])
    rows[600:, samples.HUMIDITY_PCT] = 70
    log = follow(STEADY, rows)
    assert (excursions(log), log.out) == ([("too dry", 100, 200)], True)
    unmeasured = follow(STEADY, air([(0, 85), (200, 85)], np.nan))
    assert (unmeasured.excursions, unmeasured.humid) == ([], False)


def test_air_that_hovers_at_the_limit_is_one_excursion():
    log = follow(STEADY, air([(0, 85), (60, 85), (61, 87), (600, 87)], noise_c=0.1))
    assert len(log.excursions) == 1


def test_cycles_and_ramp_rates():
    log = follow(CYCLING, air(cycles(10), noise_c=0.4))
    assert (log.cycles(CYCLING, 2**60), log.excursions, log.short_dwells(CYCLING)) == (10, [], [])
    assert [dwell.ramp_c_per_min for dwell in log.dwells[1:]] == approx([5, -5] * 10, rel=0.02)
    assert log.cycles(CYCLING, 340 * MINUTE_MS) == 3


def test_a_chamber_on_its_own_clock_stays_in_tolerance():
    log = follow(CYCLING, air(cycles(20, dwell=36, ramp=29)))
    assert (log.cycles(CYCLING, 2**60), log.excursions) == (20, [])


def test_short_dwells_are_counted():
    assert len(follow(CYCLING, air(cycles(3, dwell=20))).short_dwells(CYCLING)) == 5


@pytest.mark.parametrize(
    ("after", "expected"),
    [
        ([(400, -40)], ("stayed too long at -40 °C", 220, 400)),
        ([(140, -40), (150, 10), (400, 10)], ("too long between steps", 141, 400)),
        ([(140, -40), (160, 60), (180, -40), (200, -40)], ("left -40 °C, and came back", 141, 180)),
        ([(140, -40), (165, 85), (170, 95), (175, 85), (195, 85)], ("too hot", 166, 174)),
    ],
)
def test_a_cycle_that_goes_wrong(after, expected):
    log = follow(CYCLING, air([*cycles(1), *after]))
    ((cause, start, end),) = excursions(log)
    assert (cause, start, end) == (
        expected[0],
        approx(expected[1], abs=1),
        approx(expected[2], abs=1),
    )


def test_cycles_that_were_not_seen_are_not_counted():
    rows = air(cycles(10))
    minutes = rows[:, samples.TIME_MS] / MINUTE_MS
    log = follow(CYCLING, rows[(minutes < 230) | (minutes > 645)])
    assert (log.cycles(CYCLING, 2**60), log.excursions) == (2 + 4, [])


def test_steps_must_come_in_their_order():
    steps = tuple(Step(temperature_c=c, hours=2) for c in (40, 60, 80))
    stepped = Profile(kind="stepped", step=steps)
    planned = follow(stepped, air([(0, 40), (120, 40), (130, 60), (250, 60), (260, 80), (900, 80)]))
    assert ([dwell.step for dwell in planned.dwells], planned.excursions) == ([0, 1, 2], [])
    skipped = follow(stepped, air([(0, 40), (120, 40), (120.1, 80), (300, 80)]))
    assert excursions(skipped) == [("too hot", 120, 300)]


def test_the_log_does_not_depend_on_how_samples_arrive():
    rows = air([*cycles(2), (500, -40), *cycles(2, start=500)], noise_c=0.5)
    assert follow(CYCLING, rows, block=7) == follow(CYCLING, rows)


@pytest.mark.slow
def test_a_cycling_test_through_the_drivers(make_rig):
    rig = make_rig("A", chamber.cycle(0, 60, ramp_s=1800, dwell_s=1800), interval_s=180)
    planned = {"kind": "cycling", "low_c": 0, "high_c": 60, "dwell_minutes": 30}
    rig.start(
        profile=planned | {"ramp_c_per_min": 3}, baseline_hours=0.2, failure={"bias_change_pct": 3}
    )
    rig.run(14.75)
    progress = rig.progress()
    assert (progress["cycles"], progress["failures"], progress["excursions"]) == (7, 0, [])
    assert progress["ramps_up"]["mean_c_per_min"] == approx(2, rel=0.02)
    assert "Ramps down ran at 2 °C/min, against the planned 3." in progress["warnings"]
    assert progress["units"][0]["bias_change_pct"] == approx(0, abs=1)
    rig.ok("test", "report", "-o", rig.folder)
    assert ",7,60" in (rig.folder / "t-life.csv").read_text()


SPANS = (
    st.lists(st.integers(0, 60), unique=True)
    .map(sorted)
    .map(lambda e: list(zip(e[::2], e[1::2], strict=False)))
)


@given(SPANS, SPANS)
def test_spans_behave_as_sets(first, second):
    def cells(each):
        return {ms for start, end in each for ms in range(start, end)}

    assert cells(spans.union([first, second])) == cells(first) | cells(second)
    assert cells(spans.without(first, second)) == cells(first) - cells(second)
    assert cells(spans.overlap(first, second)) == cells(first) & cells(second)
