"""Scores remaining life from drift, on simulated lasers and on published paths.

The simulated lasers share no code with the estimator, and know when they really fail.
"""

import csv
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np

from monitord.cli.shared.output import print_table
from monitord.life.drift.channel import update_drift
from monitord.life.drift.forecast import Limits, drift_forecast
from monitord.life.drift.passage import Remaining
from monitord.life.drift.table import make_record, table_forecast

DATA = Path(__file__).resolve().parents[2] / "shared/data/degradation"
SEED = 3108  # the model's settings were chosen on seeds below 100
YEAR = 8760
READINGS_PER_HOUR = 4  # far fewer than the daemon takes, so less of the quantisation averages out
BIAS_LSB_MA, POWER_LSB_MW, TEMPERATURE_LSB_C = 0.002, 0.0001, 1 / 256  # SFF-8472
BIAS_RISE, POWER_FALL = 0.2, 0.2  # the limits, as shares of the starting value
LOOKS = (0.3, 0.5, 0.7)  # shares of the life, from the first sighting

Shape = Callable[[np.ndarray, np.random.Generator], np.ndarray]  # from 0 at 0 to 1 at 1


def power(exponent: float) -> Shape:
    return lambda x, rng: x**exponent


STRAIGHT = power(1)


def exponential(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    growth = rng.uniform(2, 4)
    return np.expm1(growth * x) / np.expm1(growth)


def knee(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    at, faster = rng.uniform(0.4, 0.8), rng.uniform(4, 10)
    return (x + (faster - 1) * np.maximum(x - at, 0)) / (1 + (faster - 1) * (1 - at))


def settling(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    share = rng.uniform(0.1, 0.35)
    return share * -np.expm1(-x / rng.uniform(0.02, 0.1)) + (1 - share) * x


def changing_pace(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    knots = np.linspace(0, x[-1], 41)
    path = np.cumsum(np.exp(np.interp(x, knots, np.cumsum(rng.normal(0, 0.12, 41)))))
    return path / np.interp(1, x, path)


@dataclass(frozen=True)
class Ageing:
    name: str
    shape: Shape = STRAIGHT
    first_seen_late: bool = False  # at 10 to 50 % of its life
    power: bool = False  # transmit power falls; otherwise bias rises
    wander: float = 0.05  # sd of the random part of the ageing over one life, as a share of it
    converter_step: int = 1  # in register units
    every_hours: int = 1
    activation_ev: float = 0.0
    step: bool = False
    sudden: bool = False


SHAPES = {
    "straight": STRAIGHT,
    "slowing, time^0.5": power(0.5),
    "slowing, time^0.7": power(0.7),
    "speeding, time^1.5": power(1.5),
    "speeding, time^2": power(2),
    "exponential": exponential,
    "settling, then straight": settling,
    "knee": knee,
    "changing pace": changing_pace,
}
SCENARIOS = (
    *(
        Ageing(f"{name}, {'first seen late' if late else 'from new'}", shape, late)
        for name, shape in SHAPES.items()
        for late in (False, True)
    ),
    Ageing("straight, power falls", power=True),
    Ageing("straight, wandering by 12 %", wander=0.12),
    Ageing("straight, no wander", wander=0.0),
    Ageing("straight, 32 µA converter", converter_step=16),
    Ageing("straight, one reading a day", every_hours=24),
    Ageing("straight, with a step", step=True),
    Ageing("straight, faster when hot", activation_ev=0.5),
    Ageing("sudden death", sudden=True),
)

Case = tuple[float, float, Remaining]  # the hours so far, the true life, and the forecast


@dataclass(frozen=True)
class Score:
    """A case with no median counts as a miss. Error and width are medians, as shares of life."""

    cases: int
    coverage: float
    before_p05: float
    median_error: float
    median_width: float
    undated: float


def score(cases: Sequence[Case]) -> Score:
    now, life = np.array([case[:2] for case in cases]).T
    quantiles = [[1e12 if q is None else q for q in msgspec.structs.astuple(c[2])] for c in cases]
    p05, p50, p95 = now + np.array(quantiles).T
    covered = (p05 <= life) & (life <= p95) & (p50 < 1e12)
    error, width = np.median([np.abs(p50 - life), p95 - p05] / life, axis=1)
    return Score(
        len(cases), covered.mean(), (life < p05).mean(), error, width, (p05 >= 1e12).mean()
    )


def weather_c(rng: np.random.Generator, hours: np.ndarray) -> np.ndarray:
    """A module's temperature: a daily swing, seasons, and spells of some days."""
    daily = rng.uniform(2, 8) * np.sin(2 * np.pi * (hours / 24 + rng.random()))
    seasons = rng.uniform(0, 8) * np.sin(2 * np.pi * (hours / YEAR + rng.random()))
    knots = np.arange(0, hours[-1] + 72, 72)
    spells = np.interp(hours, knots, rng.normal(0, 1.5, len(knots)))
    return rng.uniform(35, 55) + daily + seasons + spells


def hourly_means(rng: np.random.Generator, true: np.ndarray, sd: float, lsb: float) -> np.ndarray:
    readings = true + rng.normal(0, sd, (READINGS_PER_HOUR, *true.shape))
    return (np.round(readings / lsb) * lsb).mean(axis=0)


def observe(
    rng: np.random.Generator, share: np.ndarray, true_c: np.ndarray, power: bool, step: int = 1
) -> tuple[np.ndarray, float]:
    """Hourly means of a channel at `share` of its start, and that start at the mean temperature.

    Bias grows exponentially with temperature and with ageing together, which the estimator's
    additive model only approximates.
    """
    start = rng.uniform(0.5, 1.5) if power else rng.uniform(6, 40)
    per_c = rng.uniform(-0.004, 0.001) if power else 1 / rng.uniform(60, 150)
    true = start * share * np.exp(per_c * (true_c - true_c.mean()))
    lsb = step * (POWER_LSB_MW if power else BIAS_LSB_MA)
    return hourly_means(rng, true, start * rng.uniform(0.001, 0.005), lsb), start


def laser_cases(rng: np.random.Generator, ageing: Ageing, looks: Sequence[float]) -> Iterator[Case]:
    """One laser, forecast at some shares of its life. The estimator is never told its age."""
    nominal = rng.lognormal(np.log(20_000), 0.5)
    hours = np.arange(1.0, 3 * nominal)
    true_c = weather_c(rng, hours)
    pace = np.exp(ageing.activation_ev * 11604.5 * (1 / 318.15 - 1 / (true_c + 273.15)))
    used = ageing.shape(np.cumsum(pace / pace.mean()) / nominal, rng)
    used += np.cumsum(rng.normal(0, ageing.wander / np.sqrt(nominal), len(hours)))
    if ageing.step:
        used[rng.integers(int(looks[0] * nominal)) :] += rng.choice([-0.25, 0.25])
    end = int(np.argmax(used >= 1)) or len(used)
    first = int(rng.uniform(0.1, 0.5) * end) if ageing.first_seen_late else 0
    seen = slice(first, first + int(looks[-1] * (end - first)))
    travel = -POWER_FALL if ageing.power else BIAS_RISE
    true_c, life = true_c[seen], end - first
    values, start = observe(
        rng, 1 + travel * used[seen], true_c, ageing.power, ageing.converter_step
    )
    measured_c = hourly_means(rng, true_c, 0.1, TEMPERATURE_LSB_C)
    state, begin = None, 0
    for now in (int(look * life) for look in looks):
        rows = slice(begin + -begin % ageing.every_hours, now, ageing.every_hours)
        state, begin = update_drift(state, hours[rows], values[rows, None], measured_c[rows]), now
        # The true limit, at the mean temperature so far.
        clean = values[:now] / (1 + travel * used[seen][:now])
        response = np.polyfit(true_c[:now], np.log(clean / start), 1)
        limit = (
            start
            * np.exp(np.polyval(response, true_c[: now : ageing.every_hours].mean()))
            * (1 + travel)
        )
        (found,) = drift_forecast(
            state, [Limits(low=limit) if ageing.power else Limits(high=limit)]
        )
        yield now, rng.uniform(now, life) if ageing.sudden else life, found.remaining_hours


def score_fleet(
    ageing: Ageing, lasers: int, seed: int = SEED, looks: Sequence[float] = LOOKS
) -> list[Score]:
    rng = np.random.default_rng([seed, *ageing.name.encode()])
    cases = [list(laser_cases(rng, ageing, looks)) for _ in range(lasers)]
    return [score(at_one_look) for at_one_look in zip(*cases, strict=True)]


def read_units(path: Path) -> list[np.ndarray]:
    """Hours and values, for each unit."""
    units: dict[str, list[tuple[float, float]]] = {}
    with path.open(newline="") as file:
        for row in csv.DictReader(file):
            units.setdefault(row["unit"], []).append((float(row["hours"]), float(row["value"])))
    return [np.array(rows).T for rows in units.values()]


def straight_line(hours: np.ndarray, values: np.ndarray, limit: float) -> Remaining:
    """The baseline: least squares, with a 90 % prediction interval carried to the limit."""
    from scipy import stats

    line = stats.linregress(hours, values)
    life = (limit - line.intercept) / line.slope
    spread = np.sum((hours - hours.mean()) ** 2)
    sd = line.stderr * np.sqrt(spread * (1 + 1 / len(hours)) + (life - hours.mean()) ** 2)
    margin = stats.t.ppf(0.95, len(hours) - 2) * sd / line.slope
    return Remaining(*(life - hours[-1] + np.array([-margin, 0, margin])))


PUBLISHED = {  # where each record is cut, and the limits
    "gaas_laser.csv": ((1000, 1500, 2000), (4, 5, 6)),
    "alloy_a_crack.csv": ((40_000, 60_000, 80_000), (1.3, 1.4, 1.5, 1.6)),
}


def back_test(path: Path) -> dict[str, Score]:
    """Cuts each record short, and compares the forecast with when the unit passed the limit."""
    units, (cuts, limits) = read_units(path), PUBLISHED[path.name]
    cases: dict[str, list[Case]] = {}
    for cut in cuts:
        records = [make_record(*unit[:, unit[0] <= cut]) for unit in units]
        for limit in limits:
            pooled = table_forecast(records, limit)
            for (hours, values), record, forecast in zip(units, records, pooled, strict=True):
                if record.values.max() >= limit or values.max() < limit:
                    continue
                over = np.argmax(values >= limit)
                life = np.interp(limit, values[over - 1 : over + 1], hours[over - 1 : over + 1])
                for method, remaining in (
                    ("the whole table", forecast.remaining_hours),
                    ("each unit alone", table_forecast([record], limit)[0].remaining_hours),
                    ("a straight line", straight_line(record.hours, record.values, limit)),
                ):
                    cases.setdefault(method, []).append((cut, life, remaining))
    return {method: score(found) for method, found in cases.items()}


def costs() -> Iterator[list[str]]:
    """Processor time for a four-lane module."""
    rng = np.random.default_rng(1)
    hours = np.arange(1.0, 11 * YEAR + 1)
    true_c = weather_c(rng, hours)
    for name, share in (("steady", hours**0), ("all ageing", 1 + 0.1 * hours / hours[-1])):
        values = np.column_stack([observe(rng, share, true_c, False)[0] for _ in range(8)])
        past, limits = slice(10 * YEAR), [Limits(high_ratio=1 + BIAS_RISE)] * 8
        began = time.process_time()
        state = update_drift(None, hours[past], values[past], true_c[past])
        backlog_s, began = time.process_time() - began, time.process_time()
        for day in np.arange(past.stop, len(hours)).reshape(-1, 24):
            state = update_drift(state, hours[day], values[day], true_c[day])
            forecasts = drift_forecast(state, limits)
        day_ms = (time.process_time() - began) / 365 * 1e3
        stored = len(msgspec.msgpack.encode([state, forecasts]))
        yield [name, f"{backlog_s:.2f} s", f"{day_ms:.1f} ms", f"{stored:,} bytes"]


def print_scores(title: str, scores: dict[str, list[Score]]) -> None:
    names = ("coverage", "before_p05", "undated", "median_error", "median_width")

    def cell(found: list[Score], name: str) -> str:
        shares = (getattr(each, name) for each in found)
        digits = int(len(found) == 1)
        return " / ".join(f"{100 * x:.{digits}f}" if x < 100 else "–" for x in shares)

    rows = [[row, str(s[0].cases), *(cell(s, name) for name in names)] for row, s in scores.items()]
    print_table([title, "cases", "covers, %", "before p05", "no date", "error", "width"], rows)
    print()


def main(lasers: int = 100, seed: int = SEED) -> None:
    scores = {each.name: score_fleet(each, lasers, seed) for each in SCENARIOS}
    print_scores("At 30 / 50 / 70 % of life", scores)
    for name in PUBLISHED:
        if (DATA / name).exists():
            print_scores(name, {method: [s] for method, s in back_test(DATA / name).items()})
        else:
            print(f"No back-test: {DATA / name} is absent.\n")
    print_table(["8 channels", "ten years' backlog", "a day, with forecasts", "stored"], costs())


if __name__ == "__main__":
    main()
