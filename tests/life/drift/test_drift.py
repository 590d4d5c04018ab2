import math

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks import drift as benchmark
from monitord.life.drift import bins
from monitord.life.drift.channel import DriftState, update_drift
from monitord.life.drift.estimate import RATIOS, Estimate, fit_shapes
from monitord.life.drift.forecast import Limits, drift_alarm, drift_forecast, forecast_fan
from monitord.life.drift.passage import AHEAD, Remaining, chance_within, passage
from monitord.life.drift.shapes import LINE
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
    return drift_forecast(learn(values, **options), [Limits(*limits)])[0]


def test_drift_is_found_under_a_season_that_falls_faster_than_it_rises():
    assert np.polyfit(HOURS, bias(3e-4), 1)[0] < 0
    found = forecast(bias(3e-4))
    assert (found.verdict, found.limit, found.steps) == ("trend", 36, ())
    assert found.drift_per_hour == pytest.approx(3e-4, rel=0.02)
    assert found.coefficient_per_c == pytest.approx(0.2, rel=0.01)
    assert (found.start_level, found.level) == pytest.approx((30, 31.44), abs=0.02)
    assert found.remaining_hours.p05 < 6 / 3e-4 - 4800 < found.remaining_hours.p95
    assert found.remaining_hours.p50 == pytest.approx(15_200, rel=0.03)


def test_each_lane_is_held_against_the_limit_that_it_heads_for():
    state = learn(bias(), bias(3e-4), bias(-1e-3), bias(-1e-3))
    forecasts = drift_forecast(state, [Limits(24, 36)] * 3 + [Limits(low=math.nan, high=36)])
    assert [found.limit for found in forecasts] == [None, 36, 24, None]
    assert [drift_alarm(found) for found in forecasts] == [False, False, True, False]
    assert forecasts[2].remaining_hours.p50 == pytest.approx(1200, rel=0.03)


def test_what_proves_nothing_gives_no_date():
    state = learn(bias(), np.full(4800, 6.1), np.zeros(4800), np.full(4800, np.nan))
    forecasts = drift_forecast(state, [Limits(24, 36)] * 4)
    assert [f.verdict for f in forecasts] == ["no trend", "never moves", "never moves", "too early"]
    assert {f.remaining_hours for f in forecasts} == {Remaining(None, None, None)}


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
    assert (found.drift_per_hour or 0) == pytest.approx(drift_per_hour, abs=2.5e-5)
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


@pytest.mark.parametrize("decline_hours", [500, 2000, 8000])
def test_a_decline_after_years_of_health_alarms_with_half_of_it_left(decline_hours):
    rng, hours = np.random.default_rng(5), np.arange(1.0, 30_000 + 0.5 * decline_hours)
    true_c = benchmark.weather_c(rng, hours)
    share = 1 + np.cumsum(rng.normal(0, 0.005 / np.sqrt(8760), len(hours)))
    share += np.maximum(hours - 30_000, 0) / decline_hours * (1.2 - share[-1])
    values, start = benchmark.observe(rng, share, true_c, power=False)
    state = update_drift(None, hours[:30_000], values[:30_000], true_c[:30_000])
    assert not drift_alarm(drift_forecast(state, [Limits(high=1.2 * start)])[0])
    for day in np.array_split(np.arange(30_000, len(hours)), decline_hours // 50):
        state = update_drift(state, hours[day], values[day], true_c[day])
    (found,) = drift_forecast(state, [Limits(high=1.2 * start)])
    assert drift_alarm(found)
    assert found.remaining_hours.p50 == pytest.approx(decline_hours / 2, rel=0.4)


@pytest.mark.parametrize("every_hours", [6, 24])
def test_a_sparse_log_with_odd_readings_gives_the_same_drift(every_hours):
    rows = slice(None, None, every_hours)
    temperature_c = WARM_C + np.random.default_rng(3).normal(0, 2, len(HOURS))
    values = (bias(6e-4) + 0.2 * (temperature_c - WARM_C))[rows]
    values[[0, 50, 120, -1]] *= [0.5, 2, 1.04, 3]
    found = forecast(values, hours=HOURS[rows], temperature_c=temperature_c[rows])
    assert (found.verdict, found.steps) == ("trend", ())
    assert found.level - found.start_level == pytest.approx(6e-4 * 4800, rel=0.04)
    assert found.drift_per_hour == pytest.approx(6e-4, rel=0.05)


def test_a_noisy_thermometer_does_not_turn_a_season_into_ageing():
    true_c = 45 + 8 * np.sin(2 * np.pi * (HOURS / 8760 - 0.25))
    rng = np.random.default_rng(1)
    values = 30 + 0.3 * (true_c - 45) + rng.normal(0, 0.02, len(HOURS))
    found = forecast(values, temperature_c=true_c + rng.normal(0, 0.5, len(HOURS)))
    assert found.coefficient_per_c == pytest.approx(0.3, rel=0.1)
    assert not found.belief()


def test_merged_bins_keep_the_moments_of_their_rows():
    readings = np.array([HOURS, WARM_C, bias(1e-3)])[:, None]
    merged, edges = bins.thinned(bins.single_bins(readings), np.r_[0, HOURS])
    assert merged.shape[-1] == 32
    for (rows, hours, warm, value, spread, _), start, end in zip(
        merged[:, 0].T, edges, edges[1:], strict=False
    ):
        own = readings[:, 0, int(start) : int(end)]
        assert [rows, hours, warm, value, spread] == pytest.approx(
            [end - start, *own.mean(axis=1), own[0].var()]
        )


def test_an_alarm_does_not_lapse_when_the_decline_speeds_up():
    values = bias(1e-3) + 1e-2 * np.maximum(HOURS - 3000, 0)
    state = learn(values[:3000], hours=HOURS[:3000], temperature_c=WARM_C[:3000])
    for day in np.arange(3000, 3600).reshape(-1, 24):
        state = update_drift(state, HOURS[day], values[day], WARM_C[day])
        (found,) = drift_forecast(state, [Limits(None, 41)])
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
    for one, other in zip(state.series(), whole.series(), strict=True):
        assert one.bins == pytest.approx(other.bins, rel=1e-3)
        assert one.response.per_c == pytest.approx(other.response.per_c, rel=0.01)


def test_a_damaged_state_is_refused_and_other_lanes_start_afresh():
    state = learn(bias())
    damaged = {**msgspec.to_builtins(state), "memory": "AAAA"}
    with pytest.raises(msgspec.ValidationError, match="damaged"):
        msgspec.convert(damaged, DriftState)
    assert update_drift(state, [4801], [[1, 2]], [40]).series() == [None, None]


def daily_series(values):
    hours = np.arange(len(values)) * 24.0
    return update_drift(None, hours, values, np.full(len(values), np.nan)).series()[0]


def test_the_fit_of_a_line_equals_least_squares_with_the_full_covariance():
    series = daily_series(50 + np.cumsum(np.random.default_rng(2).normal(0.1, 0.1, 21)))
    fits, (_, hours, _, values, *_) = fit_shapes(series), series.bins
    x = hours / series.span_hours
    design = np.column_stack([x**0, x])
    for index, ratio in enumerate(RATIOS):
        inverse = np.linalg.inv(np.eye(len(x)) + ratio * np.minimum.outer(x, x))
        covariance = np.linalg.inv(design.T @ inverse @ design)
        line = covariance @ design.T @ inverse @ values
        residual = values - design @ line
        level = line.sum() + ratio * x @ inverse @ residual
        found = [each[index, LINE] for each in (fits.size, fits.size_variance, fits.squares)]
        assert found == pytest.approx([line[1], covariance[1, 1], residual @ inverse @ residual])
        assert fits.terms[0, index] - line[1] * fits.terms_per_size[
            0, index, LINE
        ] == pytest.approx(level)


def test_the_passage_of_a_wandering_line_is_close_to_the_inverse_gaussian():
    found = Estimate(fit_shapes(daily_series(50 + np.arange(21) / 20)))
    found.shapes, found.weights, found.freedom = np.array([LINE]), np.ones(1), 1e6
    found.size, found.levels, found.wander = np.ones(1), np.zeros(1), np.full(1, 0.3**2)
    found.size_variance = found.level_variance = found.level_per_size = np.zeros(1)
    shape = 2**2 / 0.3**2
    expected = stats.invgauss(2 / shape, scale=shape).cdf(AHEAD)
    scores = passage(found, 2, True, allowances=False)
    assert chance_within(scores, AHEAD) == pytest.approx(expected, abs=0.01)


def test_the_fan_meets_the_limit_at_the_remaining_hours():
    state = learn(bias(6e-4))
    left = drift_forecast(state, [Limits(24, 36)])[0].remaining_hours
    low, middle, high = forecast_fan(state.series()[0], np.array([left.p05, left.p50, left.p95]))
    assert [high[0], middle[1], low[2]] == pytest.approx([36] * 3, abs=0.03)


def test_a_level_lane_is_not_fitted_and_a_doubted_one_not_every_day(monkeypatch):
    fitted = []
    monkeypatch.setattr(
        "monitord.life.drift.forecast.fit_shapes", lambda s: fitted.append(s) or fit_shapes(s)
    )
    values, limits = np.column_stack([bias(), bias(1.2e-4)]), [Limits(24, 36)] * 2
    state = update_drift(None, HOURS[:4560], values[:4560], WARM_C[:4560])
    earlier = drift_forecast(state, limits)
    later = drift_forecast(update_drift(state, HOURS, values, WARM_C), limits, earlier)
    assert ([each.verdict for each in later], len(fitted)) == (["no trend", "trend"], 1)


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


@pytest.mark.slow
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
        for found in drift_forecast(state, [Limits(-1, 50)] * len(SHAPES)):
            left = [q for q in msgspec.structs.astuple(found.remaining_hours) if q is not None]
            assert left == sorted(left)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["straight", "slowing, time^0.7", "speeding, time^2"])
def test_intervals_hold_for_curved_paths_at_half_life(name):
    (score,) = benchmark.score_fleet(benchmark.Ageing(name, benchmark.SHAPES[name]), 40, 1, [0.5])
    assert score.coverage >= 0.85
    assert score.median_error < 0.15


@pytest.mark.slow
@pytest.mark.parametrize(("wander", "noise"), [(0.05, 0), (0.02, 0.02)])
def test_a_table_of_short_records_has_honest_intervals(wander, noise):
    rng, hours = np.random.default_rng(0), np.arange(0.0, 8000, 10)
    paths = hours / 4000 + np.cumsum(rng.normal(0, wander / 20, (400, 800)), axis=1)
    records = [
        make_record(hours[:201:20], path[:201:20] + rng.normal(0, noise, 11)) for path in paths
    ]
    lives = hours[np.argmax(paths >= 1, axis=1)]
    cases = zip(lives, table_forecast(records, 1), strict=True)
    score = benchmark.score([(2000, life, found.remaining_hours) for life, found in cases])
    assert score.coverage >= 0.85
    assert score.median_width < 0.55


@pytest.mark.slow
@pytest.mark.parametrize(("name", "cases"), [("gaas_laser.csv", 122), ("alloy_a_crack.csv", 171)])
def test_published_paths_are_foreseen(shared, name, cases):
    score = benchmark.back_test(shared / "data/degradation" / name)["the whole table"]
    assert score.cases == cases
    assert score.coverage >= 0.85
    assert score.median_error < 0.07
