"""Accelerated degradation by maximum likelihood (Meeker and Escobar, chapters 13 and 21)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement, product

import numpy as np

from monitord.analysis.degradation.likelihood import PATH_MODELS, PathModel
from monitord.analysis.degradation.paths import FailingChange, Paths, failing_change
from monitord.analysis.fitting.fit import Basis, basis_of
from monitord.analysis.fitting.model import CONFIDENCE, Bounds, Condition, Fit
from monitord.analysis.fitting.ratio_bounds import ratio_interval
from monitord.analysis.fitting.terms import ACTIVATION, Term, parse_terms, stresses_of
from monitord.analysis.lives.lives import Lives, levels, make_lives
from monitord.base.errors import InputError, MonitordError, suggestion
from monitord.base.text import count, printable
from monitord.readings.samples import Array

LEAST_UNITS = 3
MOST_READINGS = 200_000
_LEAST_GAIN = 6.0  # in log-likelihood over no drift at all: less is within what noise gives
_LOGS = (-16.0, 6.0)  # the range of every parameter that is a logarithm
_STEP = 1e-5
_LEAP = 8  # times the step that nine in ten stay under

Held = Callable[[Array], float]


@dataclass(frozen=True, eq=False)
class Surface:
    """−ln likelihood. It takes the coefficients in `basis`, ln σ, the path's shape, ln noise."""

    model: PathModel
    basis: Basis

    @cached_property
    def _covariates(self) -> tuple[Array, Array]:
        return self.basis.covariates(self.model.paths.stresses, len(self.model.paths.names))

    @property
    def size(self) -> int:
        return len(self.basis.fitted) + 1

    def arguments(self, parameters: Array) -> tuple[Array, float, Array, float]:
        (x, known), logs = self._covariates, np.clip(parameters[self.size :], *_LOGS)
        medians = parameters[: self.size] @ x + known
        return medians, math.exp(logs[0]), logs[1:-1], math.exp(logs[-1])

    def log_sigma(self, parameters: Array) -> float:
        """Of ln life, with what the scatter of shapes adds."""
        _, sigma, shape, _ = self.arguments(parameters)
        return math.log(math.hypot(sigma, self.model.scatter(shape)))

    def __call__(self, parameters: Array) -> float:
        with np.errstate(all="ignore"):
            value = -self.model.log_likelihood(*self.arguments(parameters))
        return value if math.isfinite(value) else 1e100

    def start(self) -> Array:
        """From the lives that each unit's own change points to, for a few shapes and noises."""
        model, paths, (x, known) = self.model, self.model.paths, self._covariates
        changes = model.changes[paths.last] - model.changes[paths.first]
        changes = np.maximum(changes, np.abs(changes).max() / 100)
        starts = []
        for shape in map(np.array, model.shapes):
            ages = np.logspace(-12, 3, 200)
            reached = np.interp(changes, model.curve(shape, ages), np.log(ages))
            log_lives = np.log(paths.hours[paths.last]) - reached - known
            line = np.linalg.lstsq(x.T, log_lives)[0]
            sigma = min(max(float(np.std(log_lives - line @ x)), 0.1), 2)
            noises = np.log(np.median(changes) * np.array([0.003, 0.03, 0.3]))
            starts += [np.concatenate([line, [math.log(sigma)], shape, [each]]) for each in noises]
        return min(starts, key=self)


def _descend(function: Held, start: Array, axes: Array) -> tuple[Array, float]:
    """The least value along these axes, each about a standard error long."""
    from scipy.optimize import minimize  # it is slow to import, and only this method needs it

    options = {"gtol": 2e-3, "eps": _STEP, "maxiter": 150}
    found = minimize(
        lambda at: function(start + axes @ at), 0 * axes[0], method="BFGS", options=options
    )
    return start + axes @ found.x, float(found.fun)


def _error_axes(function: Held, at: Array, axes: Array) -> Array:
    """Axes along which the function rises as a standard normal's. A flat way is cut short."""
    hessian, steps = np.empty((len(at),) * 2), 0.05 * axes.T
    for i, j in combinations_with_replacement(range(len(at)), 2):
        corners = product((1, -1), repeat=2)
        rise = sum(a * b * function(at + a * steps[i] + b * steps[j]) for a, b in corners)
        hessian[i, j] = hessian[j, i] = rise / 4 / 0.05**2
    whitening = np.linalg.inv(axes)
    curvatures, directions = np.linalg.eigh(whitening.T @ hessian @ whitening)
    return np.asarray(directions / np.sqrt(np.maximum(np.abs(curvatures), 0.01)))


@dataclass(frozen=True, kw_only=True, eq=False)
class DegradationFit:
    """Its bounds are likelihood-ratio bounds. `fit` is the same life model, with Wald bounds."""

    paths: Paths
    limit: FailingChange
    lives: Lives  # each unit's hours on test, and whether it was seen past the limit
    terms: tuple[Term, ...]
    surface: Surface
    best: Array
    axes: Array  # of its errors
    log_likelihood: float

    @property
    def path(self) -> str:
        return self.surface.model.name

    @property
    def noise(self) -> float:
        """Of one reading, as a share of the limit."""
        return math.exp(self.best[-1])

    @cached_property
    def fit(self) -> Fit:
        size, log_sigma = self.surface.size, self.surface.log_sigma(self.best)
        slopes = np.vstack([np.eye(len(self.best))[:size], self._slopes(self.surface.log_sigma)])
        matrix = self.surface.basis.to_original(self.terms)
        errors = matrix @ slopes @ self.axes
        return Fit(
            distribution="lognormal",
            terms=self.terms,
            parameters=matrix @ np.append(self.best[:size], log_sigma) + self._assumed,
            covariance=errors @ errors.T,
            log_likelihood=self.log_likelihood,
            lives=self.lives,
            method=f"a {self.path} path of degradation, to {self.limit.text}",
        )

    def life(self, fraction: float, at: Condition, confidence: float = CONFIDENCE) -> Bounds:
        """The age by which `fraction` of the units have passed the limit."""
        fit = self.fit
        z = math.log(fit.life(fraction, at).estimate / fit.life(0.5, at).estimate) / fit.sigma
        median = self._sum(np.append(fit.covariates(at), 0))
        bounds = self._bounds(
            lambda p: median(p) + z * math.exp(self.surface.log_sigma(p)), 0, confidence
        )
        return bounds.through(np.exp)

    def parameter_bounds(self, confidence: float = CONFIDENCE) -> dict[str, Bounds]:
        """Of each coefficient, `sigma`, and the path's `exponent` or `final_change`."""
        size, bounds = self.surface.size, {}
        for name, row in zip(self.fit.coefficients, np.eye(len(self.terms) + 2)[1:], strict=False):
            held = self._sum(row)
            bounds[name] = self._bounds(held, int(np.abs(self._slopes(held)).argmax()), confidence)
        if self.path == "power":
            sigma = self._bounds(lambda p: float(p[size]), size, confidence)
        else:  # two scatters make it up, and either may be nil
            sigma = self.fit.parameter_bounds(confidence)["sigma"].through(np.log)
        shape = self._bounds(lambda p: float(p[size + 1]), size + 1, confidence).through(np.exp)
        if self.path == "power":
            return bounds | {"sigma": sigma.through(np.exp), "exponent": shape}
        return bounds | {
            "sigma": sigma.through(np.exp),
            "final_change": shape.through(lambda v: v + 1),
        }

    @cached_property
    def unit_lives(self) -> Array:
        """Each unit's likeliest ln life, at its own stress."""
        return self.surface.model.likeliest_lives(*self.surface.arguments(self.best))

    @cached_property
    def residuals(self) -> Array:
        """Of each reading, as a share of the limit."""
        model, (_, _, shape, noise) = self.surface.model, self.surface.arguments(self.best)
        return model.changes - model.fitted(shape, noise, self.unit_lives)

    def curve(self, at: Condition, hours: Array) -> Array:
        """The median unit's change, as a share of the limit."""
        shape = self.surface.arguments(self.best)[2]
        return self.surface.model.curve(shape, hours / self.fit.life(0.5, at).estimate)

    @property
    def _assumed(self) -> Array:
        return np.array([0, *(term.assumed or 0 for term in self.terms), 0])

    def _sum(self, weights: Array) -> Held:
        """Weights on the life model's coefficients, as a function of the search's parameters."""
        own, size = weights @ self.surface.basis.to_original(self.terms), self.surface.size
        return lambda parameters: float(own[:size] @ parameters[:size] + weights @ self._assumed)

    def _slopes(self, held: Held) -> Array:
        steps = _STEP * np.eye(len(self.best))
        return np.array([(held(self.best + d) - held(self.best - d)) / 2 / _STEP for d in steps])

    def _bounds(self, held: Held, pivot: int, confidence: float) -> Bounds:
        """Of a quantity that is linear in one of the parameters, the `pivot`."""
        slopes, estimate = self._slopes(held), held(self.best)
        lean = slopes @ self.axes
        error = float(np.linalg.norm(lean))
        others = self.axes @ np.linalg.svd(lean[None])[2][1:].T  # along which it stays as it is
        starts = {estimate: self.best}

        def deviance(value: float) -> float:
            def placed(parameters: Array) -> Array:
                moved = parameters.copy()
                moved[pivot] += (value - held(parameters)) / slopes[pivot]
                return moved

            nearest = min(starts, key=lambda known: abs(known - value))
            along = starts[nearest] + self.axes @ lean / error**2 * (value - nearest)
            start = min(placed(along), placed(starts[nearest]), key=self.surface)
            found, least = _descend(lambda p: self.surface(placed(p)), start, others)
            starts[value] = placed(found)
            return 2 * (least + self.log_likelihood)

        return ratio_interval(deviance, estimate, error, confidence)


def fit_degradation(
    paths: Paths,
    limit: str | float | FailingChange | None,
    terms: Sequence[str | Term] | None = None,
    path: str = "power",
) -> DegradationFit:
    """Without `terms`, life follows Arrhenius's law if the units ran at several temperatures."""
    if path not in PATH_MODELS:
        raise InputError(f"no path {path!r}; {suggestion(path, PATH_MODELS)}")
    change = failing_change(limit, paths)
    parsed = parse_terms(_usual_terms(paths) if terms is None else terms)
    shares = change.shares(paths.values)
    lives = _lives(paths, shares)
    _require_enough(paths, parsed)
    surface = Surface(PATH_MODELS[path](paths, shares), basis_of(lives, parsed, every_unit=True))
    _require_change(surface.model, change)
    best = surface.start()
    axes, least = 0.1 * np.eye(len(best)), math.inf
    for _ in range(6):  # each round is scaled by the errors that the last one found
        earlier, (best, least) = least, _descend(surface, best, axes)
        if earlier - least < 1e-3:
            break
        axes = _error_axes(surface, best, axes)
    _require_drift(surface, best, -least, change)
    if earlier - least > 0.05 and best[-1] > _LOGS[0] / 2:  # with no noise, it rises without end
        raise MonitordError(f"the fit of a {path} path did not converge; try fewer terms")
    return DegradationFit(
        paths=paths,
        limit=change,
        lives=lives,
        terms=parsed,
        surface=surface,
        best=best,
        axes=axes,
        log_likelihood=-least,
    )


def _usual_terms(paths: Paths) -> list[str]:
    temperature_c = paths.stresses.get("temperature_c")
    if temperature_c is None:
        return []
    varied = np.isnan(temperature_c).any() or levels("temperature_c", temperature_c).any()
    return [ACTIVATION] if varied else []


def _lives(paths: Paths, shares: Array) -> Lives:
    def refuse(index: int, column: str, cause: str) -> InputError:
        unit = printable(paths.names[index])
        return InputError(f"{paths.source or 'the readings'}, unit {unit}, {column}: {cause}")

    failed = shares[paths.last] - shares[paths.first] >= 1
    lives = make_lives(paths.hours[paths.last], failed, paths.stresses)
    return replace(lives, source=paths.source, part_numbers=paths.part_numbers, refuse=refuse)


def _require_enough(paths: Paths, terms: Sequence[Term]) -> None:
    if len(paths.hours) > MOST_READINGS:
        raise InputError(f"more readings than the limit of {MOST_READINGS:,}; thin them out")
    if len(paths.names) < (needed := LEAST_UNITS + len(terms)):
        raise InputError(
            f"it takes {needed} units to fit their scatter, and there are {len(paths.names)}\n"
            "`monitord trend` forecasts single units."
        )
    if np.bincount(paths.unit).max() < 3:
        raise InputError(
            "it takes three readings of a unit to tell the shape of its path from noise, and no "
            f"unit has more than {count(2, 'reading')}"
        )
    for stress in set(paths.varying) & set(stresses_of(terms)):
        raise InputError(
            f"{stress} changes between the readings of one unit, but this method takes a steady "
            "stress\nGive the stress that the unit was kept under, not that of the bench."
        )


def _require_change(model: PathModel, change: FailingChange) -> None:
    if not (model.changes[model.paths.last] - model.changes[model.paths.first] > 0).any():
        raise InputError(f"no unit moves toward the limit, which is {change.text}; check its sign")


def _refuse_leap(model: PathModel) -> None:
    """One wild reading passes for noise, and so hides the drift of all the others."""
    paths = model.paths
    rows = np.flatnonzero(np.diff(paths.unit) == 0)
    steps = np.abs(np.diff(model.changes))[rows]
    if (leaps := rows[steps > _LEAP * np.quantile(steps, 0.9)]).size and steps.max() > 0.1:
        row = leaps[0]
        unit = f" {paths.values_in}".rstrip()
        ends = (f"{paths.values[i]:g}{unit} at {paths.hours[i]:,g} h" for i in (row, row + 1))
        raise InputError(
            f"unit {printable(paths.names[paths.unit[row]])} leaps from {' to '.join(ends)}, which "
            "hides any drift of the others\nCorrect the reading if it is a slip. If the unit "
            "failed suddenly, leave out its readings from then on: this method fits only drift."
        )


def _require_drift(surface: Surface, best: Array, value: float, change: FailingChange) -> None:
    model = surface.model
    medians, sigma, shape, _ = surface.arguments(best)
    noise = math.sqrt(model.changes @ model.changes / (len(model.changes) - len(medians)))
    if value - model.log_likelihood(medians + 500, sigma, shape, noise) < _LEAST_GAIN:
        _refuse_leap(model)
        raise InputError(
            f"the readings show no drift toward {change.text} beyond their noise, so they give no "
            "life\n`monitord mttf` gives the bound that these hours show."
        )
    if model.name == "levelling" and math.exp(shape[0]) < 2 * math.exp(shape[1]):
        raise InputError(
            f"many of these paths level off before {change.text}, and so have no life by this model"
            "\nTry a smaller limit, or the power path, which errs on the safe side."
        )
