"""Back-tests the spares, beside those of a constant rate: on a real fleet, and on simulated ones.

Each case forecasts from what was known on one day, and is scored on the failures that followed.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

from monitord.base.units import MS_PER_DAY, parse_time_ms
from monitord.cli.shared.output import print_table
from monitord.fleet.orders import PartOrder, SparesQuestion
from monitord.fleet.spares import spares_of_table
from monitord.life.spares import constant_rate_spares
from monitord.tables.options import TableOptions
from monitord.tables.service import ServiceTable, read_service
from monitord.tables.table import NO_TIME

TITAN = Path(__file__).parents[2] / "shared/data/fleet/titan_gpus.csv"
YEAR, QUARTER = 365, 90  # days
SEED = 7


class Case(NamedTuple):
    medians: tuple[float, float]  # by the moving rate, and by a constant one
    spares: tuple[int, int]
    failures: int
    rising: bool


def ask(table: ServiceTable, at_ms: int, days: int) -> list[PartOrder]:
    return spares_of_table(table, SparesQuestion(horizon_hours=days * 24), at_ms, 0).populations


def constant(part: PartOrder, days: int, confidence: float) -> int:
    """The negative binomial quantile, with Jeffreys's prior."""
    share = part.in_service * days * 24 / part.device_hours
    return constant_rate_spares(part.failures + 0.5, share, confidence)


def cases(table: ServiceTable, at_ms: int, days: int, least: int = 1) -> Iterator[Case]:
    ahead = (table.removed_ms > at_ms) & (table.removed_ms <= at_ms + days * MS_PER_DAY)
    failing = table.failed & ahead & (table.installed_ms <= at_ms)
    for part in ask(table, at_ms, days):
        if part.in_service >= least:
            yield Case(
                (part.failures_ahead.p50 or 0, constant(part, days, 0.5)),
                (part.spares, constant(part, days, 0.95)),
                int((failing & (table.part_number == part.part_number)).sum()),
                part.trend == "rising",
            )


def titan_cases(path: Path, days: int = QUARTER) -> list[Case]:
    """The first day of each quarter from 2015, for each batch with 500 in service."""
    table = read_service(path, TableOptions())
    starts = [f"{year}-{month:02}-01" for year in range(2015, 2020) for month in (1, 4, 7, 10)]
    last_ms = table.removed_ms.max() - days * MS_PER_DAY
    times_ms = [each for each in map(parse_time_ms, starts) if each <= last_ms]
    return [case for at_ms in times_ms for case in cases(table, at_ms, days, 500)]


def scores(found: list[Case], method: int) -> tuple[float, float, float]:
    """The share that held, the median miss as a factor either way, and spares for each failure."""
    failures = np.array([each.failures for each in found])
    spares = np.array([each.spares[method] for each in found])
    medians = np.array([each.medians[method] for each in found])
    misses = np.abs(np.log(np.maximum(medians, 0.5) / np.maximum(failures, 0.5)))
    return (failures <= spares).mean(), np.exp(np.median(misses)), spares.sum() / failures.sum()


def score_row(name: str, found: list[Case]) -> list[str]:
    cells = [name, f"{len(found)}", f"{np.mean([each.failures for each in found]):.0f}"]
    for method in (0, 1):
        held, miss, each = scores(found, method)
        cells += [f"{held:.0%}", f"{miss:.2f}", f"{each:.2f}"]
    return [*cells, f"{np.mean([each.rising for each in found]):.0%}"]


@dataclass(frozen=True)
class Shape:
    """`fleet` draws each unit's day of installation and its life in days."""

    name: str
    fleet: Callable[[np.random.Generator], tuple[np.ndarray, np.ndarray]]
    asked: tuple[float, float] = (YEAR, 4 * YEAR)  # the forecast is made on a day in this span
    booked_every: float = 0  # failures are written down only at an audit


def units(
    random: np.random.Generator, shape: float, years: float, start: object = 0, size: int = 3000
) -> tuple[np.ndarray, np.ndarray]:
    return np.zeros(size) + start, random.weibull(shape, size) * years * YEAR


def bad_batch(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    return tuple(np.c_[units(random, 1, 100), units(random, 3, 1.5, 2 * YEAR, 500)])


def big_delivery(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    return tuple(np.c_[units(random, 0.4, 4000, 0, 1000), units(random, 0.4, 4000, 2 * YEAR)])


def bursts(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """About once a year, an event kills half a percent of the units."""
    start, life = units(random, 1, 100)
    for day in random.uniform(0, 5 * YEAR, random.poisson(5)):
        life = np.where(random.random(len(life)) < 0.005, np.minimum(life, day), life)
    return start, life


def seasons(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The rate in summer is four times that in winter."""
    days = np.arange(6 * YEAR)
    hazard = np.cumsum(1 + 0.6 * np.sin(2 * np.pi * days / YEAR)) / (25 * YEAR)
    return np.zeros(3000), np.interp(random.exponential(size=3000), hazard, days)


def step(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    start, life = units(random, 1, 70)
    return start, np.where(life > 2 * YEAR, 2 * YEAR + (life - 2 * YEAR) / 4, life)


SHAPES = (
    Shape("Wear-out", lambda r: units(r, 4, 6)),
    Shape("Wear-out, 200 modules", lambda r: units(r, 4, 6, size=200)),
    Shape("Infant mortality", lambda r: units(r, 0.4, 2000), (60, 2 * YEAR)),
    Shape(
        "A growing fleet",
        lambda r: units(r, 1, 30, r.power(3, 3000) * 4 * YEAR),
        (2 * YEAR, 4 * YEAR),
    ),
    Shape(
        "Growing, with infant mortality", lambda r: units(r, 0.5, 300, r.uniform(0, 4 * YEAR, 3000))
    ),
    Shape("Infant mortality, just after a large delivery", big_delivery, (2 * YEAR, 2 * YEAR + 10)),
    Shape("A bad batch among good ones", bad_batch, (2 * YEAR, 4 * YEAR)),
    Shape("A history of 2 to 12 weeks", lambda r: units(r, 1, 30), (14, 84)),
    Shape("Seasons", seasons),
    Shape("Bursts", bursts),
    Shape("Failures booked once a quarter", lambda r: units(r, 1, 30), booked_every=QUARTER),
    Shape("The quarter before the rate quadruples", step, (2 * YEAR - 45, 2 * YEAR)),
    Shape("Two to six months after that", step, (2 * YEAR + 60, 2 * YEAR + 180)),
)


def simulated_table(start_days: np.ndarray, end_days: np.ndarray) -> ServiceTable:
    failed = end_days < 5 * YEAR
    installed_ms = (start_days * MS_PER_DAY).astype(np.int64)
    removed_ms = np.where(
        failed, (np.minimum(end_days, 5 * YEAR) * MS_PER_DAY).astype(np.int64), NO_TIME
    )
    size = len(failed)
    return ServiceTable(np.full(size, "part"), installed_ms, removed_ms, failed, np.ones(size), ())


def shape_cases(shape: Shape, fleets: int, random: np.random.Generator) -> Iterator[Case]:
    for _ in range(fleets):
        start, life = shape.fleet(random)
        end = start + life
        if shape.booked_every:
            end = np.ceil(end / shape.booked_every) * shape.booked_every
        at_ms = round(random.uniform(*shape.asked) * MS_PER_DAY)
        yield from cases(simulated_table(start, end), at_ms, QUARTER)


def steady_row(modules: int, fit: float, fleets: int, random: np.random.Generator) -> list[str]:
    """Each failure is replaced, so the count ahead is Poisson, and the chance to last is exact."""
    per_day, spares, rising = modules * fit * 24 / 1e9, [], 0
    for _ in range(fleets):
        days = random.uniform(0, 3 * YEAR, random.poisson(per_day * 3 * YEAR))
        # Each failure is a unit that was there from the start; its successor is one that stays.
        table = simulated_table(np.r_[0 * days, days, 0], np.r_[days, days + np.inf, np.inf])
        table.count[-1] = modules - len(days)
        (part,) = ask(table, 3 * YEAR * MS_PER_DAY, QUARTER)
        spares.append((part.spares, constant(part, QUARTER, 0.95)))
        rising += part.trend == "rising"
    expected = per_day * QUARTER
    true = stats.poisson.ppf(0.95, expected)
    cells = [
        f"{modules:,}",
        f"{fit:,}",
        f"{expected:.2g}" if expected < 10 else f"{expected:.0f}",
        f"{true:.0f}",
    ]
    for each in np.array(spares).T:
        cells += [f"{stats.poisson.cdf(each, expected).mean():.1%}", f"{each.mean():.1f}"]
    over = np.mean(np.array(spares)[:, 0] > 1.25 * true)
    return [*cells, f"{over:.0%}" if expected >= 20 else "", f"{rising / fleets:.0%}"]


def main(fleets: int = 200) -> None:
    random = np.random.default_rng(SEED)
    both = [
        f"{m}:\n{name}" for m in ("Moving", "Constant") for name in ("held", "miss", "spares each")
    ]
    headers = ["Cases", "Mean\nfailures", *both, "Called\nrising"]
    if TITAN.exists():
        rows = [score_row(f"{days} days", titan_cases(TITAN, days)) for days in (30, QUARTER, YEAR)]
        print_table(["Titan's GPUs", *headers], rows)
    else:
        print(f"The real fleet is left out: there is no {TITAN}.")
    sizes = [(n, fit) for n in (50, 500, 5000, 50_000) for fit in (200, 2000)] + [(50_000, 10_000)]
    both = [f"{m}:\n{name}" for m in ("Moving", "Constant") for name in ("held", "spares")]
    print_table(
        [
            "Steady",
            "FIT",
            "Failures",
            "True\nquantile",
            *both,
            "Over by\na quarter",
            "Called\nrising",
        ],
        [steady_row(modules, fit, fleets, random) for modules, fit in sizes],
    )
    rows = [score_row(each.name, list(shape_cases(each, fleets, random))) for each in SHAPES]
    print_table(["Simulated", *headers], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fleets", type=int, default=200, help="of each simulated kind")
    main(**vars(parser.parse_args()))
