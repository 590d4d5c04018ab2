"""Scores remaining life from drift, on simulated fleets and on real lasers.

The simulated lasers share no code with the estimator, and know when they really fail.
"""

import csv
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np

from monitord.cli.shared.output import print_table
from monitord.life.drift.channel import update_drift
from monitord.life.drift.estimate import Trend
from monitord.life.drift.forecast import Limits, Remaining, drift_alarm, drift_forecast
from monitord.life.drift.table import make_record, table_forecast

LASERS_CSV = Path(__file__).resolve().parents[2] / "shared/data/degradation/gaas_laser.csv"
YEAR = 8760
LANES = 4
READINGS_PER_HOUR = 4  # far fewer than the daemon takes, so less of the quantisation averages out
BIAS_LSB_MA, POWER_LSB_MW, TEMPERATURE_LSB_C = 0.002, 0.0001, 1 / 256  # SFF-8472
BIAS_RISE, POWER_FALL = 0.2, 0.2  # the limits, as shares of the starting value


@dataclass(frozen=True)
class Ageing:
    name: str
    power: bool = False  # transmit power falls; otherwise bias rises
    wander: float = 0.05  # sd of the random part of the ageing over one life, as a share of it
    converter_step: int = 1  # in register units
    exponent: float = 1.0  # of time
    activation_ev: float = 0.0
    step: bool = False
    sudden: bool = False


SCENARIOS = (
    Ageing("bias rises"),
    Ageing("power falls", power=True),
    Ageing("bias rises, erratically", wander=0.12),
    Ageing("bias rises, 32 µA converter", converter_step=16),
    Ageing("bias rises, with a step", step=True),
    Ageing("* no random wander", wander=0.0),
    Ageing("* faster when hot (0.5 eV)", activation_ev=0.5),
    Ageing("* slowing (time^0.7)", exponent=0.7),
    Ageing("* speeding up (time^2)", exponent=2.0),
    Ageing("* sudden death", sudden=True),
)


@dataclass(frozen=True)
class Score:
    cases: int
    answered: float  # the share with a median; the others count as misses
    coverage: float
    median_error: float  # of the whole life, relative


def score(cases: Sequence[tuple[float, float, Remaining]]) -> Score:
    """Each case is the hours so far, the true life, and the forecast."""
    now, life = np.array([case[:2] for case in cases]).T
    quantiles = [[np.inf if q is None else q for q in msgspec.structs.astuple(c[2])] for c in cases]
    p05, p50, p95 = now + np.array(quantiles).T
    covered = (p05 <= life) & (life <= p95)
    error = np.median(np.abs(p50 - life) / life)
    return Score(len(cases), np.isfinite(p50).mean(), covered.mean(), error)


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


def half_life_case(rng: np.random.Generator, ageing: Ageing) -> tuple[float, float, Remaining]:
    """One laser, forecast when half of its nominal life has passed."""
    nominal = rng.lognormal(np.log(20_000), 0.5)
    hours = np.arange(1.0, 3 * nominal)
    now = int(nominal / 2)
    true_c = weather_c(rng, hours)
    pace = np.exp(ageing.activation_ev * 11604.5 * (1 / 318.15 - 1 / (true_c + 273.15)))
    used = (np.cumsum(pace / pace.mean()) / nominal) ** ageing.exponent
    used += np.cumsum(rng.normal(0, ageing.wander / np.sqrt(nominal), len(hours)))
    if ageing.step:
        used[rng.integers(now) :] += rng.choice([-0.25, 0.25])
    life = hours[np.argmax(used >= 1)]
    if ageing.sudden:
        life = rng.uniform(now, life)
    travel = -POWER_FALL if ageing.power else BIAS_RISE
    values, start = observe(
        rng, 1 + travel * used[:now], true_c[:now], ageing.power, ageing.converter_step
    )
    measured_c = hourly_means(rng, true_c[:now], 0.1, TEMPERATURE_LSB_C)
    state = update_drift(None, hours[:now], values[:, None], measured_c)
    limit = start * (1 + travel)
    (forecast,) = drift_forecast(state, [Limits(low=limit) if ageing.power else Limits(high=limit)])
    return now, life, forecast.remaining_hours


def score_fleet(ageing: Ageing, lasers: int, seed: int = 1) -> Score:
    rng = np.random.default_rng(seed)
    return score([half_life_case(rng, ageing) for _ in range(lasers)])


def healthy_year(rng: np.random.Generator, untidy: bool) -> tuple[bool, bool]:
    """Whether a four-lane module, judged daily for a year, ever alarms, and ever shows a trend.

    An untidy one also settles when new, takes a step, and follows a season that no sensor sees.
    """
    hours = np.arange(1.0, YEAR + 1)
    true_c = weather_c(rng, hours)
    columns, limits = [], []
    for power in [False] * LANES + [True] * LANES:
        share = 1 + np.cumsum(rng.normal(0, 0.005 / np.sqrt(YEAR), YEAR))
        if untidy:
            share += rng.normal(0, 0.01) * (1 - np.exp(-hours / rng.uniform(50, 500)))
            share += rng.uniform(-0.06, 0.06) * (hours > rng.uniform(0, YEAR))
            share += 0.005 * np.sin(2 * np.pi * (hours / YEAR + rng.random()))
        values, start = observe(rng, share, true_c, power)
        columns.append(values)
        limits.append(Limits(start * (1 - POWER_FALL), start * (1 + BIAS_RISE)))
    values, measured_c = np.column_stack(columns), hourly_means(rng, true_c, 0.1, TEMPERATURE_LSB_C)
    state, alarmed, trended = None, False, False
    for day in np.arange(YEAR).reshape(-1, 24):
        state = update_drift(state, hours[day], values[day], measured_c[day])
        for forecast in drift_forecast(state, limits):
            alarmed |= drift_alarm(forecast)
            trended |= forecast.verdict is Trend.TREND
    return alarmed, trended


def warning_share(rng: np.random.Generator, decline_hours: int) -> float:
    """A laser is healthy for years, then declines: the share of the decline left at its alarm."""
    healthy = 24 * int(rng.integers(365, 5 * 365))
    hours = np.arange(1.0, healthy + decline_hours + 1)
    true_c = weather_c(rng, hours)
    share = 1 + np.cumsum(rng.normal(0, 0.005 / np.sqrt(YEAR), len(hours)))
    share += np.maximum(hours - healthy, 0) / decline_hours * (1 + BIAS_RISE - share[-1])
    values, start = observe(rng, share, true_c, power=False)
    state = update_drift(None, hours[:healthy], values[:healthy], true_c[:healthy])
    for hour in range(healthy, len(hours) - 24, 24):
        day = slice(hour, hour + 24)
        state = update_drift(state, hours[day], values[day], true_c[day])
        if drift_alarm(drift_forecast(state, [Limits(high=start * (1 + BIAS_RISE))])[0]):
            return (len(hours) - day.stop) / decline_hours
    return 0.0


def read_lasers(path: Path) -> list[np.ndarray]:
    """Hours and percent rise in current, for each laser."""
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


def back_test(lasers: Sequence[np.ndarray]) -> dict[str, Score]:
    """Cuts each record short, and compares the forecast with when the laser passed the limit."""
    cases: dict[str, list[tuple[float, float, Remaining]]] = {}
    for cut in (1000, 1500, 2000):
        records = [make_record(*laser[:, laser[0] <= cut]) for laser in lasers]
        for limit in (4, 5, 6):
            pooled = table_forecast(records, limit)
            for (hours, values), record, forecast in zip(lasers, records, pooled, strict=True):
                if record.values.max() >= limit or values.max() < limit:
                    continue
                over = np.argmax(values >= limit)
                life = np.interp(limit, values[over - 1 : over + 1], hours[over - 1 : over + 1])
                for method, remaining in (
                    ("noise pooled", forecast.remaining_hours),
                    ("each laser alone", table_forecast([record], limit)[0].remaining_hours),
                    ("straight line", straight_line(record.hours, record.values, limit)),
                ):
                    cases.setdefault(method, []).append((cut, life, remaining))
    return {method: score(found) for method, found in cases.items()}


def costs() -> Iterator[list[str]]:
    """Processor time for a four-lane module."""
    rng = np.random.default_rng(1)
    hours = np.arange(1.0, 11 * YEAR + 1)
    true_c = weather_c(rng, hours)
    values = np.column_stack([observe(rng, hours**0, true_c, n >= LANES)[0] for n in range(8)])
    past = slice(10 * YEAR)
    began = time.process_time()
    state = update_drift(None, hours[past], values[past], true_c[past])
    yield ["ten years' backlog", f"{past.stop / (time.process_time() - began):,.0f} rows/s"]
    began = time.process_time()
    for row in (slice(hour, hour + 1) for hour in range(past.stop, len(hours))):
        state = update_drift(state, hours[row], values[row], true_c[row])
    yield ["hourly update, mean", f"{(time.process_time() - began) / YEAR * 1e6:.0f} µs"]
    began = time.process_time()
    for _ in range(1000):
        drift_forecast(state, [Limits(0, 100)] * 8)
    yield ["forecast", f"{(time.process_time() - began) * 1e3:.0f} µs"]
    yield ["stored state", f"{len(msgspec.msgpack.encode(state)):,} bytes"]


def print_scores(title: str, scores: dict[str, Score]) -> None:
    rows = [
        [name, str(s.cases), *(f"{x:.1%}" for x in (s.answered, s.coverage, s.median_error))]
        for name, s in scores.items()
    ]
    print_table([title, "cases", "with a\nmedian", "90 % interval\ncovers", "median\nerror"], rows)
    print()


def main(lasers: int = 500, modules: int = 300) -> None:
    print_scores(
        "At half life (* not assumed)", {a.name: score_fleet(a, lasers) for a in SCENARIOS}
    )
    if LASERS_CSV.exists():
        print_scores("Real GaAs lasers", back_test(read_lasers(LASERS_CSV)))
    else:
        print(f"No back-test: {LASERS_CSV} is absent.\n")
    rows = []
    for name, untidy in (("steady", False), ("settling, steps, unseen seasons", True)):
        rng = np.random.default_rng(12)
        alarms, trends = np.sum([healthy_year(rng, untidy) for _ in range(modules)], axis=0)
        rows.append([name, str(modules), str(alarms), str(trends)])
    print_table(["Healthy for a year", "modules", "alarmed", "ever showed\na trend"], rows)
    print()
    rows = []
    for decline_hours in (500, 2000, 8000):
        rng = np.random.default_rng(3)
        left = np.array([warning_share(rng, decline_hours) for _ in range(modules // 3)])
        warned = f"{np.mean(left > 0):.0%}"
        rows.append([f"{decline_hours} h", str(len(left)), warned, f"{np.median(left):.0%}"])
    print_table(["Late decline over", "lasers", "alarmed\nin time", "median share\nleft"], rows)
    print()
    print_table(["Cost, 8 channels", ""], costs())


if __name__ == "__main__":
    main()
