import math

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from benchmarks import drift as benchmark
from monitord.life.drift.channel import DriftState, update_drift
from monitord.life.drift.filter import RATIOS, UPPER, absorb, new_memory
from monitord.life.drift.forecast import (
    Limits,
    Remaining,
    drift_alarm,
    drift_forecast,
    failure_probability,
    forecast_band,
    worst_channel,
)
from monitord.life.drift.table import make_record, table_forecast

pytestmark = pytest.mark.filterwarnings("error")

HOURS = np.arange(1.0, 4801)
WARM_C = 45 + 5 * np.sin(2 * np.pi * HOURS / 24) + 6 * np.sin(2 * np.pi * HOURS / 4800)


def bias(drift_per_hour=0.0, seed=0):
    """A laser at 30 mA and 45 °C that needs 0.2 mA more for each degree."""
    noise = np.random.default_rng(seed).normal(0, 0.02, len(HOURS))
    return 30 + drift_per_hour * HOURS + 0.2 * (WARM_C - 45) + noise


def learn(*channels, temperature_c=WARM_C, hours=HOURS):
    return update_drift(None, hours, np.column_stack(channels), temperature_c)


def forecast(values, limits=(24, 36), **options):
    return drift_forecast(learn(values, **options), [limits])[0]


def test_drift_is_found_under_a_season_that_falls_faster_than_it_rises():
    assert np.polyfit(HOURS, bias(3e-4), 1)[0] < 0
    found = forecast(bias(3e-4))
    assert (found.verdict, found.limit, found.steps) == ("trend", 36, ())
    assert found.drift_per_hour == pytest.approx(3e-4, rel=0.02)
    assert found.coefficient_per_c == pytest.approx(0.2, rel=0.01)
    assert (found.start_level, found.level) == pytest.approx((30, 31.44), abs=0.02)
    assert found.remaining_hours.p05 < 6 / 3e-4 - 4800 < found.remaining_hours.p95
    assert found.remaining_hours.p50 == pytest.approx(15_200, rel=0.03)


def test_the_worst_lane_decides_in_either_direction():
    state = learn(bias(), bias(3e-4), bias(-1e-3), bias(-1e-3))
    forecasts = drift_forecast(state, [(24, 36)] * 3 + [Limits(low=math.nan, high=36)])
    assert [found.limit for found in forecasts] == [None, 36, 24, None]
    assert [drift_alarm(found) for found in forecasts] == [False, False, True, False]
    assert worst_channel(forecasts) == 2
    assert worst_channel(forecasts[:1]) is None
    assert forecasts[2].remaining_hours.p50 == pytest.approx(1200, rel=0.03)


def test_what_proves_nothing_gives_no_date():
    state = learn(bias(), np.full(4800, 6.1), np.zeros(4800), np.full(4800, np.nan))
    forecasts = drift_forecast(state, [(24, 36)] * 4)
    assert [f.verdict for f in forecasts] == ["no trend", "never moves", "never moves", "too early"]
    assert {f.remaining_hours for f in forecasts} == {Remaining(None, None, None)}
    assert forecast_band(state, 1, [0]) is None


@pytest.mark.parametrize(
    ("rows", "verdict"), [(1, "too early"), (167, "too early"), (168, "trend")]
)
def test_a_verdict_takes_a_week(rows, verdict):
    found = forecast(bias(5e-3)[:rows], hours=HOURS[:rows], temperature_c=WARM_C[:rows])
    assert found.verdict == verdict


@pytest.mark.parametrize("hour", [2000, 2015, 2016, 2017])
@pytest.mark.parametrize("drift_per_hour", [0, 3e-4])
def test_a_step_is_an_event_and_leaves_the_drift_alone(hour, drift_per_hour):
    found = forecast(bias(drift_per_hour) + 3 * np.clip((HOURS - hour + 1) / 2, 0, 1))
    (step,) = found.steps
    assert (step.hours, step.size) == pytest.approx((hour, 3), abs=0.15)
    assert found.verdict == ("trend" if drift_per_hour else "no trend")
    assert found.drift_per_hour == pytest.approx(drift_per_hour, abs=1e-5)
    assert found.level == pytest.approx(33 + 4800 * drift_per_hour, abs=0.03)


def test_spikes_are_neither_steps_nor_drift():
    values = bias(3e-4)
    values[100::97] = 0.5
    found = forecast(values)
    assert found.steps == ()
    assert found.drift_per_hour == pytest.approx(3e-4, rel=0.03)


def test_a_step_while_a_lane_was_dark_is_seen():
    values = bias() + 3 * (HOURS > 2000)
    values[1900:2100] = np.nan
    found = forecast(values)
    assert (found.verdict, [step.hours for step in found.steps]) == ("no trend", [2101])


def test_a_move_to_a_hotter_cage_is_no_step_and_no_trend():
    moved_c = 15 * (HOURS > 3000)
    found = forecast(bias() + 0.2 * moved_c, temperature_c=WARM_C + moved_c)
    assert (found.verdict, found.steps) == ("no trend", ())


def test_the_last_bit_of_a_coarse_converter_is_drift():
    values = np.round((6 + 2e-4 * HOURS) / 0.1) * 0.1
    found = forecast(values, (None, 8), temperature_c=np.full(4800, np.nan))
    assert found.steps == ()
    assert found.drift_per_hour == pytest.approx(2e-4, rel=0.1)


def test_a_decline_after_years_of_health_alarms_in_time():
    rng = np.random.default_rng(5)
    assert all(benchmark.warning_share(rng, 2000) > 0.4 for _ in range(3))


def test_an_alarm_does_not_lapse_when_the_decline_speeds_up():
    values = bias(1e-3) + 1e-2 * np.maximum(HOURS - 3000, 0)
    state = learn(values[:3000], hours=HOURS[:3000], temperature_c=WARM_C[:3000])
    for day in np.arange(3000, 3600).reshape(-1, 24):
        state = update_drift(state, HOURS[day], values[day], WARM_C[day])
        (found,) = drift_forecast(state, [(None, 41)])
        assert drift_alarm(found)
    assert found.drift_per_hour == pytest.approx(1.1e-2, rel=0.03)


def test_hour_by_hour_through_storage_equals_all_at_once():
    hours = np.cumsum(np.random.default_rng(1).uniform(0.2, 1, 500))
    values = np.column_stack([bias(2e-3), bias() + 3 * (HOURS > 240)])[:500]
    values[30:90, 0] = np.nan
    state = None
    for row in range(500):
        again = slice(max(row - 1, 0), row + 1)  # a repeated row must not count twice
        state = update_drift(state, hours[again], values[again], WARM_C[again])
        codec = msgspec.json if row % 2 else msgspec.msgpack
        state = codec.decode(codec.encode(state), type=DriftState)
    whole = update_drift(None, hours, values, WARM_C[:500])
    assert state.pending == whole.pending
    assert [len(steps) for steps in state.steps] == [0, 1]
    for one, other in zip(state.estimates, whole.estimates, strict=True):
        assert msgspec.structs.astuple(one) == pytest.approx(msgspec.structs.astuple(other))


def test_a_damaged_state_is_refused_and_other_lanes_start_afresh():
    state = learn(bias())
    damaged = {**msgspec.to_builtins(state), "memory": "AAAA"}
    with pytest.raises(msgspec.ValidationError, match="damaged"):
        msgspec.convert(damaged, DriftState)
    assert update_drift(state, [4801], [[1, 2]], [40]).estimates == (None, None)


def test_the_filter_equals_least_squares_with_the_full_covariance():
    rng = np.random.default_rng(2)
    hours, temperature_c = np.cumsum(rng.uniform(0.5, 3, 60)), rng.normal(40, 3, 60)
    values = 50 + rng.normal(0, 0.1, 60)
    memory = new_memory(1)
    absorb(memory, np.array([hours, temperature_c, values])[:, None], 4, 7.0)

    contrasts = np.diff(np.kron(np.eye(15), np.full(4, 0.25)), axis=0)  # of the blocks' means
    warmer = temperature_c - temperature_c[0]
    columns = contrasts @ np.column_stack([hours, warmer, warmer**2, values])
    for index, ratio in enumerate(RATIOS):
        covariance = ratio / 7 * np.minimum.outer(hours, hours) + 4 * np.eye(60)
        covariance = contrasts @ covariance @ contrasts.T
        expected = columns.T @ np.linalg.solve(covariance, columns)
        assert memory["products"][0, index] == pytest.approx(expected[UPPER])
        assert memory["log_determinant"][0, index] == pytest.approx(
            np.linalg.slogdet(covariance)[1]
        )


@pytest.mark.parametrize("m", [2e-3, 1e-4, -3e-3])
@pytest.mark.parametrize("t", [300.0, 2000.0, 50_000.0])
def test_the_failure_probability_is_the_wiener_passage_averaged_over_the_drift(m, t):
    d, sd, s2 = 3.0, 4e-4, 2e-3

    def passage(drift):
        w = math.sqrt(s2 * t)
        back = math.exp(2 * drift * d / s2 + stats.norm.logcdf(-(drift * t + d) / w))
        return (stats.norm.cdf((drift * t - d) / w) + back) * stats.norm.pdf(drift, m, sd)

    grid = np.linspace(m - 9 * sd, m + 9 * sd, 121)
    expected = integrate.trapezoid([passage(drift) for drift in grid], grid)
    assert failure_probability(np.array(t), d, m, sd**2, s2) == pytest.approx(expected, rel=1e-6)


def test_the_band_meets_the_limit_at_the_remaining_hours():
    state = learn(bias(3e-4)[:4790], hours=HOURS[:4790], temperature_c=WARM_C[:4790])
    left = drift_forecast(state, [(24, 36)])[0].remaining_hours
    low, middle, high = forecast_band(state, 0, [left.p05, left.p50, left.p95])
    assert [high[0], middle[1], low[2]] == pytest.approx([36] * 3, abs=0.003)


SHAPES = [
    lambda t, rng: np.zeros_like(t),
    lambda t, rng: t,
    lambda t, rng: t**2,
    lambda t, rng: 1.0 * (t > 0.5),
    lambda t, rng: np.sin(300 * t),
    lambda t, rng: 1.0 * (np.arange(len(t)) % 2),
    lambda t, rng: rng.standard_cauchy(len(t)),
    lambda t, rng: rng.choice([np.nan, np.inf, 1e300, 1, 2], len(t)),
    lambda t, rng: np.where(t > 0.4, t, np.nan),
]


@given(
    st.sampled_from(SHAPES),
    st.sampled_from([1e-9, 1, 1e6]),
    st.sampled_from([1e-3, 1, 500]),
    st.sampled_from([0, 30]),
)
def test_no_input_gives_a_crash_or_a_number_that_is_not_one(temperature, scale, spacing, offset):
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 480)
    values = np.column_stack([offset + scale * shape(t, rng) for shape in SHAPES[:-2]])
    values = np.column_stack([values, *(shape(t, rng) for shape in SHAPES[-2:])])
    hours, temperature_c = spacing * np.arange(480), 40 + 20 * temperature(t, rng)
    state = None
    for rows in np.split(np.arange(480), [24, 48, 100]):
        state = update_drift(state, hours[rows], values[rows], temperature_c[rows])
        assert msgspec.json.decode(msgspec.json.encode(state), type=DriftState) == state
        for found in drift_forecast(state, [(-1, 50)] * len(SHAPES)):
            left = [q for q in msgspec.structs.astuple(found.remaining_hours) if q is not None]
            assert left == sorted(left)


def test_simulated_lasers_meet_the_targets():
    score = benchmark.score_fleet(benchmark.SCENARIOS[1], 150)
    assert 0.85 <= score.coverage <= 0.95
    assert score.median_error < 0.1


# Where noise hides the wander, short records cannot rule wander out, and intervals run wide.
@pytest.mark.parametrize(("wander", "noise", "most"), [(0.05, 0, 0.95), (0.02, 0.02, 0.995)])
def test_a_table_of_short_records_has_honest_intervals(wander, noise, most):
    rng, hours = np.random.default_rng(0), np.arange(0.0, 8000, 10)
    paths = hours / 4000 + np.cumsum(rng.normal(0, wander / 20, (400, 800)), axis=1)
    records = [
        make_record(hours[:201:20], path[:201:20] + rng.normal(0, noise, 11)) for path in paths
    ]
    lives = hours[np.argmax(paths >= 1, axis=1)]
    cases = zip(lives, table_forecast(records, 1), strict=True)
    score = benchmark.score([(2000, life, found.remaining_hours) for life, found in cases])
    assert 0.85 <= score.coverage <= most


def test_healthy_modules_raise_no_alarm_as_they_settle_and_step():
    rng = np.random.default_rng(4)
    assert not any(benchmark.healthy_year(rng, untidy=True)[0] for _ in range(3))


def test_real_lasers_meet_the_targets(shared):
    scores = benchmark.back_test(benchmark.read_lasers(shared / "data/degradation/gaas_laser.csv"))
    baseline = scores.pop("straight line")
    for score in scores.values():
        assert score.cases == 122
        assert 0.85 <= score.coverage <= 0.95
        assert score.median_error < min(0.07, baseline.median_error)
