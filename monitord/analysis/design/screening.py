"""Which factors of a two-level test matter: their effects on ln life."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from monitord.analysis.design.factorial import LETTERS
from monitord.analysis.fitting.fit import check_data, fit_life
from monitord.analysis.fitting.model import CONFIDENCE, check_confidence
from monitord.analysis.fitting.terms import parse_terms, stresses_of
from monitord.analysis.lives.lives import Lives, levels
from monitord.base.errors import InputError
from monitord.readings.samples import Array


@dataclass(frozen=True)
class Effect:
    """The coefficient is half the change in ln life from the low level to the high."""

    effect: str
    aliases: list[str]
    coefficient: float
    standard_error: float
    lower: float
    upper: float
    p_value: float
    significant: bool


@dataclass(frozen=True)
class Screening:
    method: str
    confidence: float
    effects: list[Effect]
    warnings: list[str]


def screen_effects(
    lives: Lives, factors: Sequence[str] = (), confidence: float = CONFIDENCE
) -> Screening:
    """Main effects and two-factor interactions. By default, each two-level column is a factor."""
    check_confidence(confidence)
    sizes = {} if factors else _level_counts(lives)
    chosen = factors or [name for name, size in sizes.items() if size == 2]
    terms = parse_terms([f"{name}:linear" for name in chosen])
    check_data(lives, terms)
    names = stresses_of(terms)
    if not 1 <= len(terms) <= len(LETTERS):
        raise InputError(f"screening takes from 1 to {len(LETTERS)} columns of two levels each")
    coded = {name: _coded(name, lives.stresses[name]) for name in names}
    coded |= {f"{a}*{b}": coded[a] * coded[b] for a, b in combinations(names, 2)}
    chains, lost = _estimable(coded, lives)
    method, coefficients, errors, freedom = _estimate(lives, {name: coded[name] for name in chains})
    margins = errors * (stdtrit(freedom, confidence) if freedom else ndtri(confidence))
    ratios = -abs(coefficients) / errors
    p_values = 2 * (stdtr(freedom, ratios) if freedom else ndtr(ratios))
    table = np.column_stack([coefficients, errors, margins, p_values]).tolist()
    effects = [
        Effect(name, aliases, value, error, value - margin, value + margin, p, abs(value) > margin)
        for (name, aliases), (value, error, margin, p) in zip(chains.items(), table, strict=True)
    ]
    warnings = []
    if lost:
        warnings.append(f"The runs with failures are too few to estimate {', '.join(lost)}.")
    if others := [name for name, size in sizes.items() if size > 2]:
        warnings.append(f"Left out, for having more than two levels: {', '.join(others)}.")
    return Screening(method, confidence, effects, warnings)


def _level_counts(lives: Lives) -> dict[str, int]:
    return {
        name: int(levels(name, values).max()) + 1
        for name, values in lives.stresses.items()
        if name not in ("run", "unit")
    }


def _coded(name: str, values: Array) -> Array:
    level = levels(name, values)
    if level.max() != 1:
        level = np.unique(values, return_inverse=True)[1]  # such as −1 and +1 under temperature_c
    if level.max() != 1:
        raise InputError(f"{name} must have two levels; `monitord fit` takes any number")
    return level * 2.0 - 1


def _estimable(coded: dict[str, Array], lives: Lives) -> tuple[dict[str, list[str]], list[str]]:
    """The effects that the runs can tell apart, each with its aliases, and those they cannot."""
    chains: dict[str, list[str]] = {}
    lost = []
    failed = lives.failed & (lives.count > 0)
    for name, column in coded.items():
        twin = next((each for each in chains if abs(coded[each] @ column) == len(column)), None)
        x = np.array([np.ones(failed.sum()), *(coded[each][failed] for each in [*chains, name])])
        if twin:
            chains[twin].append(name if coded[twin] @ column > 0 else f"-{name}")
        elif np.linalg.matrix_rank(x @ x.T) == len(x):
            chains[name] = []
        else:
            lost.append(name)
    if not chains:
        raise InputError("all failures are in one run, so no effect can be estimated")
    return chains, lost


def _estimate(lives: Lives, coded: dict[str, Array]) -> tuple[str, Array, Array, float | None]:
    """The method, the coefficients, their errors, and the degrees of freedom of those."""
    if not lives.exact[lives.count > 0].all() or lives.entry_hours.any():
        marked = replace(lives, stresses={f"x{n}": x for n, x in enumerate(coded.values())})
        fit = fit_life(marked, "lognormal", [f"{name}:linear" for name in marked.stresses])
        errors = np.sqrt(fit.covariance.diagonal())
        return "lognormal maximum likelihood", fit.parameters[1:-1], errors[1:-1], None
    x, y = np.array([np.ones(len(lives.hours)), *coded.values()]), np.log(lives.hours + 1e-300)
    inverse = np.linalg.inv(x * lives.count @ x.T)
    coefficients = inverse @ (x * lives.count) @ y
    freedom = lives.units - len(x)
    if freedom:
        variance = lives.count @ (y - coefficients @ x) ** 2 / freedom
        method, errors = "least squares", np.sqrt(variance * inverse.diagonal()[1:])
    else:
        method, errors = "Lenth's method", np.full(len(coded), _pseudo_error(coefficients[1:]))
    if not errors.min() > 1e-12:
        raise InputError("the lives show no scatter, so effects cannot be judged; test more units")
    return method, coefficients[1:], errors, freedom or len(coded) / 3


def _pseudo_error(coefficients: Array) -> float:
    """With one unit a run, the small effects stand in for the noise (Lenth, 1989)."""
    sizes = abs(coefficients)
    return 1.5 * float(np.median(sizes[sizes <= 2.5 * 1.5 * np.median(sizes)]))
