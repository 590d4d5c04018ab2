"""Failures, spares and warranty cost of new parts in series, year by year."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import pdtr

from monitord.analysis.fitting.iec import LARGEST_SWING_C, swing_warning
from monitord.analysis.fitting.model import CONFIDENCE, Range, check_confidence
from monitord.analysis.forecasting.conditions import ServiceConditions
from monitord.base.errors import InputError
from monitord.base.text import percent
from monitord.base.units import FIT_HOURS, HOURS_PER_YEAR
from monitord.life import random_rate
from monitord.life.damage import cumulative_hazard
from monitord.life.estimate import Circumstances, estimate, with_humidity
from monitord.life.part import Part
from monitord.life.uncertainty import DRAWS
from monitord.readings.humidity import humidity_at
from monitord.readings.samples import Array
from monitord.stress.history import Exposure, History

MOST_YEARS = 100
_RENEWAL_STEPS = 600  # at least, over the whole forecast
_NOTABLE_SHARE = 0.05
_NUDGE = 1e-4  # of an age, to take the hazard's slope


@dataclass(frozen=True)
class Cause:
    """An independent Weibull cause, such as mating or vibration. `median` is in its own unit."""

    name: str
    per_year: float
    median: float
    shape: float


@dataclass(frozen=True)
class Year:
    """All is counted from the start to this year's end, but the rate, which is that at its end."""

    year: int
    failed_fraction: Range
    failure_rate_fit: Range
    seasonal_failed_fraction: float | None
    replacements: Range
    spares: int
    warranty_cost: Range | None


@dataclass(frozen=True)
class ForecastInputs:
    parts: list[dict[str, str]]  # the name, basis and source of each
    conditions: str
    rise_c: float
    # The part's own, with that rise.
    mean_c: float
    lowest_c: float
    highest_c: float
    humidity_pct: float | None
    duty: float
    cost: float | None
    causes: list[Cause]
    lanes: int
    passive: bool


@dataclass(frozen=True)
class Forecast:
    confidence: float
    units: int
    years: list[Year]
    causes: dict[str, float]  # the fraction that each alone would fail, by the last year
    seasons: dict[str, float]  # the same if each season never ended
    warnings: list[str]
    inputs: ForecastInputs


def forecast(
    parts: Sequence[Part],
    service: ServiceConditions,
    *,
    years: int = 20,
    units: int = 1000,
    cost: float | None = None,
    causes: Sequence[Cause] = (),
    lanes: int = 1,
    passive: bool = False,
    confidence: float = CONFIDENCE,
) -> Forecast:
    """`units` assemblies of the parts in series. One that fails is replaced whole, at `cost`."""
    if isinstance(parts, Part):
        raise InputError("parts come in a list, even when there is one")
    if not 1 <= years <= MOST_YEARS or not parts:
        raise InputError(f"a forecast takes a part or more, and from 1 to {MOST_YEARS} years")
    check_confidence(confidence)
    for cause in causes:
        if not (cause.per_year >= 0 and cause.median > 0 and cause.shape > 0):
            raise InputError(f"{cause.name}: its rate, median and shape must be above 0")
    given = _circumstances(parts, service, lanes, passive)
    uncertain = [part for part in parts if any(each.covariance for each in part.mechanisms)]

    def hazards(history: History, hours: Array) -> dict[str, Array]:
        return _hazards(parts, causes, history, given, hours)

    def total(history: History, hours: Array) -> Array:
        return np.asarray(sum(hazards(history, hours).values()))

    def bounded(values: Array) -> list[Range]:
        if not uncertain:
            return [Range(value, None, None) for value in values[0].tolist()]
        bounds = np.quantile(values[1:], [1 - confidence, confidence], axis=0, method="hazen")
        return [Range(*each) for each in np.vstack([values[0], bounds]).T.tolist()]

    ends = np.arange(1.0, years + 1) * HOURS_PER_YEAR
    history, per_year = service.history, -(-_RENEWAL_STEPS // years)
    growth = total(history, ends * (1 + _NUDGE)) - total(history, ends * (1 - _NUDGE))
    half_steps = np.linspace(0, ends[-1], 2 * per_year * years + 1)
    failed = _failed(total(history, half_steps))
    replaced = units * _renewals(failed)[:, per_year::per_year]
    by_season = {each.name: _failed(total(each.history, ends))[0] for each in service.seasons}
    shares = [each.share * _failed(total(each.history, ends))[0] for each in service.seasons]
    unknown = [None] * years
    columns = (
        bounded(failed[:, 2 * per_year :: 2 * per_year]),
        bounded(growth / (2 * _NUDGE * ends) * FIT_HOURS),
        np.sum(shares, axis=0).tolist() if shares else unknown,
        bounded(replaced),
        [_spares(means, confidence) for means in replaced[1:].T],
        unknown if cost is None else bounded(replaced * cost),
    )
    warnings = _warnings(parts, service, given)
    exact = [*(part.name for part in parts if part not in uncertain), *(c.name for c in causes)]
    if uncertain and exact:
        names = ", ".join(dict.fromkeys(exact))
        warnings.append(f"The bounds take as exact what states no uncertainty: {names}.")
    if failed[0, 2] > 0.2:
        warnings.append("Parts fail within days here, so replacements and spares are rough.")
    return Forecast(
        confidence,
        units,
        [Year(year, *row) for year, row in enumerate(zip(*columns, strict=True), 1)],
        {name: _failed(each[0]).item() for name, each in hazards(history, ends[-1:]).items()},
        {name: float(fractions[-1]) for name, fractions in by_season.items()},
        warnings,
        _inputs(parts, service, given, cost, causes),
    )


def _inputs(
    parts: Sequence[Part],
    service: ServiceConditions,
    given: Circumstances,
    cost: float | None,
    causes: Sequence[Cause],
) -> ForecastInputs:
    whole = service.history.whole
    known = ~np.isnan(whole.cells.humidity_pct)
    hours, humidity_pct = whole.cells.hours[known], whole.cells.humidity_pct[known]
    return ForecastInputs(
        parts=[{"name": each.name, "basis": each.basis, "source": each.source} for each in parts],
        conditions=service.source,
        rise_c=service.rise_c,
        mean_c=given.air_c,
        lowest_c=service.span_c[0],
        highest_c=service.span_c[1],
        humidity_pct=float(np.average(humidity_pct, weights=hours)) if known.any() else None,
        duty=whole.duty,
        cost=cost,
        causes=list(causes),
        lanes=given.lanes,
        passive=given.passive,
    )


def _failed(hazard: Array) -> Array:
    return -np.expm1(-hazard)


def _hazards(
    parts: Sequence[Part],
    causes: Sequence[Cause],
    history: History,
    given: Circumstances,
    hours: Array,
) -> dict[str, Array]:
    """−ln S of each cause at these ages: the estimate, then a row for each parameter error."""
    by_cause: dict[str, Array] = {}

    def add(name: str, hazard: Array) -> None:
        by_cause[name] = by_cause.get(name, np.zeros((DRAWS + 1, len(hours)))) + hazard

    for part in parts:
        life = estimate(part, history, given)
        # Copies of a part share their errors. Different parts must not.
        order = np.append(0, 1 + np.random.default_rng(parts.index(part)).permutation(DRAWS))
        for each in life.ageing:
            hazard = each.hazard(each.damage_per_hour[:, None] * hours)
            add(f"{part.name}: {each.mechanism.name}", hazard[order] if len(hazard) > 1 else hazard)
        if part.random:
            add(f"{part.name}: random", life.random_per_hour * hours)
    for cause in causes:
        damage = cause.per_year * hours / HOURS_PER_YEAR / cause.median
        add(cause.name, cumulative_hazard("weibull", damage, 1 / cause.shape))
    return by_cause


def _renewals(failed: Array) -> Array:
    """Expected replacements, M(t) = F(t) + ∫ F(t − s) dM(s), by the midpoint rule."""
    # `failed` holds F at every half step, and the result M at every whole one.
    whole, halves = failed[:, ::2], failed[:, 1::2]
    rises = np.zeros_like(halves)
    done = np.zeros(len(failed))
    for step in range(halves.shape[1]):
        again = np.einsum("ij,ij->i", rises[:, :step], halves[:, step:0:-1])
        rises[:, step] = (whole[:, step + 1] + again - done) / np.maximum(1 - halves[:, 0], 1e-3)
        done += rises[:, step]
    return np.insert(rises.cumsum(axis=1), 0, 0, axis=1)


def _spares(means: Array, confidence: float) -> int:
    """The least stock that lasts with that confidence, for a Poisson count of uncertain mean."""
    most = int(means.max() + 10 * np.sqrt(means.max()) + 10)
    return bisect_left(range(most), confidence, key=lambda stock: pdtr(stock, means).mean())


def _circumstances(
    parts: Sequence[Part], service: ServiceConditions, lanes: int, passive: bool
) -> Circumstances:
    """Hours without a humidity take the mean of the others' air."""
    cells = service.history.whole.cells
    known = ~np.isnan(cells.humidity_pct)
    air_c = float(np.average(cells.temperature_c, weights=cells.hours))
    if known.any():
        at_mean = humidity_at(air_c, cells.temperature_c[known], cells.humidity_pct[known])
        return Circumstances(
            air_c, float(np.average(at_mean, weights=cells.hours[known])), lanes, passive
        )
    for part in parts:
        by_handbook = part.random and random_rate.uses_humidity(part.random, cells, passive=passive)
        if by_handbook or any(each.uses_humidity for each in part.wearout):
            raise InputError(
                f"{service.source}: the life of {part.name} depends on humidity; "
                "add a column 'humidity_pct'"
            )
    return Circumstances(air_c, 0, lanes, passive)


def _warnings(parts: Sequence[Part], service: ServiceConditions, given: Circumstances) -> list[str]:
    exposure = with_humidity(service.history.whole, given)
    cells = exposure.cells
    swing_c = (service.span_c[1] - service.span_c[0]) / 2
    warnings = list(service.warnings)
    for part in parts:
        own = _extrapolations(part, exposure)
        if part.basis == "assumed":
            own.append("Its model is assumed, and does not describe any product.")
        if part.wearout and not part.cycling and swing_c > LARGEST_SWING_C:
            own.append(swing_warning(swing_c, service.span_c))
        if part.cycling and not exposure.cycles.count.any():
            own.append("These conditions have no temperature cycles, so no fatigue is counted.")
        if part.random:
            own += random_rate.rate_warnings(part.random, cells, passive=given.passive)
        warnings += [f"{part.name}: {warning}" for warning in own]
    return list(dict.fromkeys(warnings))


def _extrapolations(part: Part, exposure: Exposure) -> list[str]:
    cells, cycles = exposure.cells, exposure.cycles
    checks = [
        *(
            (each.tested_temperature_c, cells.temperature_c, cells.hours, "°C")
            for each in part.wearout
        ),
        *(
            (each.tested_humidity_pct, cells.humidity_pct, cells.hours, "% RH")
            for each in part.wearout
        ),
        *(
            (each.tested_range_c, cycles.range_c, cycles.count, "°C cycles")
            for each in part.cycling
        ),
    ]
    return [
        f"{percent(outside / weights.sum())} of this service is outside the {tested[0]:.4g} to "
        f"{tested[1]:.4g} {unit} that was tested, so the model is extrapolated."
        for tested, values, weights, unit in checks
        if tested
        for outside in [weights @ ((values < tested[0] - 1) | (values > tested[1] + 1))]
        if outside > _NOTABLE_SHARE * weights.sum()
    ]
