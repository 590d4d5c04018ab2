import numpy as np
import pytest
import rainflow
from pytest import approx

from monitord.base.toml_files import load_toml
from monitord.life.damage import damages
from monitord.life.part import Part
from monitord.readings.humidity import humidity_at
from monitord.readings.layout import Block, core_layout
from monitord.stress import hourly, ledger
from monitord.stress.history import join
from tests.rack import EXAMPLE_PART, sample_rows

HOUR_MS = 3_600_000
START_MS = 1_704_067_200_000  # 2024


def history(*blocks):
    return join([ledger.extend(None, rows) for rows in blocks])


def at_hours(hours, temperature_c=40, **more):
    return sample_rows(START_MS + np.array(hours) * HOUR_MS, temperature_c, **more)


def test_a_warm_module_is_drier_than_its_air():
    assert humidity_at(45, 25, 85) == approx(28.1, abs=0.05)
    assert humidity_at(95, 85, 85) == approx(58, abs=0.5)


def test_a_cold_module_is_no_wetter_than_saturated():
    assert humidity_at(5, 25, 85) == 100


def test_a_sample_holds_until_the_next():
    cells = history(at_hours([0, 1, 4, 5], [20, 30, 40, 50], interval_ms=HOUR_MS)).whole.cells
    held = dict(zip(cells.temperature_c, cells.hours, strict=True))
    assert held == {20: 1, 30: 3, 40: 1}


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize(("gap", "observed", "unobserved"), [(5, 7, 0), (5.01, 2, 5.01)])
def test_a_gap_over_five_intervals_is_unobserved(split, gap, observed, unobserved):
    rows = at_hours([0, 1, 1 + gap, 2 + gap], interval_ms=HOUR_MS)
    found = history(rows[:2], rows[2:]) if split else history(rows)
    assert (found.whole.observed_hours, found.unobserved_hours) == approx((observed, unobserved))


def test_duty_is_transmitting_over_observed():
    assert history(at_hours(range(5), state=[2, 1, 0, 2, 0])).whole.duty == 0.5


def test_sensor_noise_makes_no_cycles():
    noise = np.random.default_rng(1).normal(40, 0.5, 36_000)
    assert not history(at_hours(np.arange(36_000) / 3600, noise)).whole.cycles.count.sum()


def test_extending_a_page_in_pieces_gives_the_same_page():
    random = np.random.default_rng(2)
    rows = at_hours(np.arange(5000) / 360, 40 + random.normal(0, 0.4, 5000).cumsum())
    page = None
    for piece in np.split(rows, sorted(random.choice(np.arange(1, 5000), 40, replace=False))):
        page = ledger.extend(page, piece)
    pieces, whole = join([page]).whole, history(rows).whole
    assert pieces.cells.hours == approx(whole.cells.hours)
    assert pieces.cycles.count.sum() == whole.cycles.count.sum() > 10
    assert pieces.cycles.range_c == approx(whole.cycles.range_c)


@pytest.mark.parametrize("seed", range(4))
def test_ledger_damage_is_within_half_a_percent_of_sample_by_sample(seed):
    random, hours = np.random.default_rng(seed), np.arange(8000)
    celsius = 20 * seed + 15 * np.sin(hours * 2 * np.pi / 24) + random.normal(0, 3, len(hours))
    humidity = random.uniform(5, 100, len(hours))
    months = np.array_split(at_hours(hours, celsius, humidity_pct=humidity), 11)
    whole = history(*(months[index] for index in random.permutation(11))).whole

    heat = np.exp(0.8 / 8.617333262e-5 * (1 / 358.15 - 1 / (celsius + 273.15)))
    wear = (heat * np.exp(5e-4 * (humidity**2 - 85**2)))[:-1].sum() / 8000
    counted = rainflow.count_cycles(celsius)
    fatigue = sum(count * (size / 100) ** 2 for size, count in counted if size >= 1) / 3000
    mechanisms = load_toml(EXAMPLE_PART, Part).mechanisms
    found = [damages(each, whole.cells, whole.cycles).sum() for each in mechanisms]
    assert found == approx([wear, fatigue], rel=0.005)


def test_the_recent_past_is_the_last_twelve_months():
    hours = np.arange(3 * 8760)
    rows = at_hours(hours, np.where(hours < 8760, 80, 30))
    recent = history(*np.array_split(rows, 36)).recent
    assert recent.observed_hours == approx(8760, abs=7)
    assert set(recent.cells.temperature_c) == {30}


def test_an_hour_summed_up_in_two_parts_is_the_same_hour():
    celsius = np.random.default_rng(3).normal(40, 2, 720).round(2)
    rows = at_hours(np.arange(720) / 360, celsius)
    block = Block(core_layout(0), rows)
    merged = hourly.merge(hourly.summarise(block[:500]), hourly.summarise(block[500:])).rows
    by_hour = celsius.reshape(2, 360)
    assert merged[:, hourly.SAMPLES].tolist() == [360, 360]
    assert merged[:, hourly.TEMPERATURE_C] == approx(by_hour.mean(axis=1), abs=1e-5)
    assert merged[:, hourly.SPREAD_C] == approx(by_hour.std(axis=1), abs=0.011)
    assert merged[:, hourly.MAX_C] == approx(by_hour.max(axis=1))
