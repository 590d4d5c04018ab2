"""How well `fit --method degradation`, and likelihood-ratio bounds, do on simulated qualifications.

Three legs of 22 units run at 70, 85 and 100 °C for 2,000 h. The median life is 10,000 h at 85 °C,
with 0.7 eV and σ 0.5. The limit is 1 dB, and the noise 0.02 dB.
"""

import math
import sys
from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from monitord import analysis
from monitord.analysis.degradation.findings import degradation_findings
from monitord.analysis.degradation.paths import Paths
from monitord.analysis.fitting.findings import Question
from monitord.cli.shared.output import print_table

FIRST_SEED = 7000  # none of these was in view while the method was written
LEGS_C = np.repeat([70.0, 85.0, 100.0], 22)
USE = {"temperature_c": 40.0}

Form = Callable[[np.ndarray], np.ndarray]
UNASSUMED: dict[str, Form] = {
    "levels off": lambda age: 1.5 * (1 - 3.0**-age),
    "exponential": lambda age: np.expm1(2 * age) / math.expm1(2),
    "settling, then a line": lambda age: -0.1 * np.expm1(-age / 0.02) + 0.9 * age,
    "a knee at 60 % of life": lambda age: 0.3 * age + 1.75 * np.maximum(age - 0.6, 0),
}


def true_median(temperature_c: np.ndarray | float = 40.0) -> np.ndarray:
    return 10_000 * np.exp(0.7 / 8.617333262e-5 * (1 / (temperature_c + 273.15) - 1 / 358.15))


def qualification(seed: int, form: float | Form, readings: int = 5, hours: float = 2000) -> Paths:
    """`form` is the exponent of a power path, or the change at each share of life."""
    random = np.random.default_rng(seed)
    lives = true_median(LEGS_C) * np.exp(random.normal(0, 0.5, len(LEGS_C)))
    times = (
        np.array([0, 168, 500, 1000, 2000.0]) if readings == 5 else np.linspace(0, 2000, readings)
    )
    ages = (times := times * hours / 2000) / lives[:, None]
    values = form(ages) if callable(form) else ages**form
    values += random.normal(3, 0.03, (len(lives), 1)) + random.normal(0, 0.02, values.shape)
    unit = np.repeat(np.arange(len(lives)), readings)
    stresses = {"temperature_c": LEGS_C[unit]}
    return analysis.make_paths(unit, np.tile(times, len(lives)), values.ravel(), stresses)


def score(form: float | Form, tests: int, path: str = "power") -> list[str]:
    rows, refused = [], 0
    for seed in range(FIRST_SEED, FIRST_SEED + tests):
        try:
            result = analysis.fit_degradation(qualification(seed, form), "+1", path=path)
        except analysis.MonitordError:
            refused += 1
            continue
        median, warned = result.life(0.5, USE), False
        if callable(form) and path == "power":
            warnings = degradation_findings(result, Question({}, (), 0.95)).warnings
            warned = any("do not follow" in each or "differ in shape" in each for each in warnings)
        activation_ev = result.fit.coefficients["temperature_c"]
        rows.append(
            [median.estimate / true_median(), activation_ev, median.holds(true_median()), warned]
        )
    ratio, activation_ev = np.median(rows, axis=0)[:2]
    covered, warned = 100 * np.mean(rows, axis=0)[2:]
    warning = f"{warned:.0f} %" if callable(form) and path == "power" else ""
    return [f"{ratio:.2f}", f"{activation_ev:.2f}", f"{covered:.0f} %", warning, str(refused)]


def few_failures(expected: float, distribution: str, sigma: float, tests: int) -> list[str]:
    """Coverage of the 10 % life in use, where a test is stopped when so many should have failed."""
    weibull, covered = distribution == "weibull", []

    def scatter(fraction: np.ndarray | float) -> np.ndarray:
        return np.exp(sigma * (np.log(-np.log1p(-fraction)) if weibull else ndtri(fraction)))

    random = np.random.default_rng(FIRST_SEED)
    lives = true_median(LEGS_C) * scatter(random.uniform(size=(10 * tests, len(LEGS_C))))
    end_hours, truth = np.quantile(lives, expected / len(LEGS_C)), true_median() * scatter(0.1)
    for tried, hours in enumerate(lives, 1):  # noqa: B007 - it is used after the loop
        data = analysis.make_lives(
            np.minimum(hours, end_hours), hours < end_hours, {"temperature_c": LEGS_C}
        )
        try:
            fit = analysis.fit_life(data, distribution, ["temperature_c:arrhenius"])
        except analysis.MonitordError:
            continue
        both = fit, analysis.likelihood_ratio_bounds(fit)
        covered.append([each.life(0.1, USE).holds(truth) for each in both])
        if len(covered) == tests:
            break
    return [f"{share * 100:.0f} %" for share in (len(covered) / tried, *np.mean(covered, axis=0))]


def main(tests: int = 1000) -> None:
    rows = [[f"power, m = {m}", *score(m, tests)] for m in (0.5, 0.7, 1, 1.5, 2)]
    rows += [[name, *score(form, tests // 10)] for name, form in UNASSUMED.items()]
    rows += [
        ["levels off, --path levelling", *score(UNASSUMED["levels off"], tests // 10, "levelling")]
    ]
    headers = ["True path", "Median in use\nover the truth", "Ea (eV)", "90 % interval\ncovers"]
    print_table([*headers, "Warns of\nthe path", "Refused"], rows)
    rows = [
        [
            f"{distribution}, σ = {sigma}",
            str(expected),
            *few_failures(expected, distribution, sigma, tests // 2),
        ]
        for distribution, sigma in (("lognormal", 0.5), ("lognormal", 1), ("weibull", 0.5))
        for expected in (3, 5, 10)
    ]
    print_table(
        [
            "Life",
            "Failures\nexpected",
            "Can be\nfitted",
            "Wald\ncovers",
            "Likelihood ratio\ncovers",
        ],
        rows,
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
