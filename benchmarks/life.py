"""How honest the stress-based life intervals and the χ² bounds are, on fleets with known lives.

Simulated SFP modules are polled every three hours for 30 days, through the real decoder, store and
estimator: with daily temperature swings, sensor noise and register steps. Most fleets age in some
way that their part file does not say.
"""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.host import Host, noisy_module
from monitord.base.clock import ManualClock
from monitord.cli.shared.output import print_table
from monitord.simulators.transceivers.module import SimulatedModule
from monitord.status.model import Status

POLLS, INTERVAL_S = 241, 3 * 3600
WATCHED_HOURS = (POLLS - 1) * INTERVAL_S / 3600
MODULES, POPULATION = 1600, 8
MEDIAN_HOURS, SIGMA, MTTF_HOURS = 600, 0.6, 3000

PART = f"""
name = "believed"
basis = "datasheet"
match = ["*"]
use = {{ temperature_c = 40, activation_ev = 0.35 }}
[[wearout]]
name = "wear"
distribution = "lognormal"
sigma = {SIGMA}
median_hours = {MEDIAN_HOURS}
temperature_c = 70
activation_ev = 0.7
"""

Lives = Callable[[np.random.Generator], np.ndarray]


def lognormal(random: np.random.Generator) -> np.ndarray:
    return random.lognormal(math.log(MEDIAN_HOURS), SIGMA, MODULES)


def weibull(random: np.random.Generator) -> np.ndarray:
    return MEDIAN_HOURS / math.log(2) ** (1 / 2) * random.weibull(2, MODULES)


def sudden_deaths(random: np.random.Generator) -> np.ndarray:
    return np.minimum(lognormal(random), random.exponential(3 * MEDIAN_HOURS, MODULES))


def with_mean(shape: float) -> Lives:
    return lambda random: MTTF_HOURS / math.gamma(1 + 1 / shape) * random.weibull(shape, MODULES)


# Each is the lives at the reference temperature, and the true activation energy.
WEARING_FLEETS: dict[str, tuple[Lives, float]] = {
    "as the part file says": (lognormal, 0.7),
    "Weibull (shape 2), same median": (weibull, 0.7),
    "sudden deaths too": (sudden_deaths, 0.7),
    "0.5 eV, not 0.7": (lognormal, 0.5),
    "half the median": (lambda random: lognormal(random) / 2, 0.7),
}
FAILING_FLEETS: dict[str, tuple[Lives, float]] = {
    "constant rate": (with_mean(1), 0.35),
    "0.7 eV, not 0.35": (with_mean(1), 0.7),
    "early failures (shape 0.7)": (with_mean(0.7), 0.35),
    "wear-out (shape 3)": (with_mean(3), 0.35),
}


def watch(
    lives: Lives, activation_ev: float, reference_c: float
) -> tuple[Status, dict[str, SimulatedModule]]:
    clock = ManualClock()
    law = {"activation_ev": activation_ev, "reference_c": reference_c, "drift": 0}
    modules = [
        noisy_module(
            clock, n, "SFF-8472", part_number=f"P{n // POPULATION}", life_hours=life, **law
        )
        for n, life in enumerate(lives(np.random.default_rng(1)))
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "part.toml").write_text(PART)
        host = Host(Path(folder), modules, 'parts = ["part.toml"]')
        return host.watch(clock, POLLS, INTERVAL_S), {each.serial: each for each in modules}


def score_intervals(lives: Lives, activation_ev: float) -> list[str]:
    status, truths = watch(lives, activation_ev, reference_c=70)
    covered, errors = [], []
    for module in status.modules:
        truth, left = truths[module.serial], module.remaining_hours
        if truth.failed_at is None:
            age_per_hour = truth.age_hours / WATCHED_HOURS  # each day repeats the last
            covered.append(left.p05 <= truth.life_hours / age_per_hour - WATCHED_HOURS <= left.p95)
            errors.append(abs(module.consumed_life * MEDIAN_HOURS / truth.age_hours - 1))
    return [f"{len(covered):,}", f"{np.mean(covered):.1%}", f"{np.median(errors):.2%}"]


def score_bounds(lives: Lives, activation_ev: float) -> list[str]:
    populations = watch(lives, activation_ev, reference_c=40)[0].populations
    lower = [each.mttf_lower_hours <= MTTF_HOURS for each in populations]
    upper = [(each.mttf_upper_hours or math.inf) >= MTTF_HOURS for each in populations]
    return [f"{len(populations):,}", f"{np.mean(lower):.1%}", f"{np.mean(upper):.1%}"]


def main() -> None:
    print_table(
        ["True ageing", "Survivors", "90 % interval\ncovers", "Median error\nof damage"],
        [[name, *score_intervals(*fleet)] for name, fleet in WEARING_FLEETS.items()],
    )
    print()
    print_table(
        ["True failures", "Populations", "90 % lower\nbound holds", "90 % upper\nbound holds"],
        [[name, *score_bounds(*fleet)] for name, fleet in FAILING_FLEETS.items()],
    )


if __name__ == "__main__":
    main()
