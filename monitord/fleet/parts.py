"""Each part's totals over all hosts, and what follows from them."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from monitord.base.text import count
from monitord.fleet.journeys import Journey
from monitord.fleet.model import FleetPopulation, Outlier, PartModel
from monitord.fleet.roster import Roster
from monitord.fleet.statistics import FailureCount, Group, outliers
from monitord.life.calibration import calibrate
from monitord.life.mttf import mttf_bounds
from monitord.life.spares import calibrated_forecast, observed_forecast, spares
from monitord.status.populations import CONSTANT_RATE, poisson_quantiles
from monitord.timeseries.engine import Engine, Row
from monitord.timeseries.lines import original_text
from monitord.timeseries.schema import LOT_FIELDS, PART_FIELDS, PART_TAGS, SERVICE_FIELDS

LOT_TAGS = (*PART_TAGS, "date_code")
USE_TAGS = ("use_temperature_c", "use_activation_ev")

Sums = dict[tuple[str, ...], dict[str, float]]


class Parts:
    def __init__(self, engine: Engine, roster: Roster) -> None:
        self._roster = roster
        self._parts: Sums = defaultdict(lambda: defaultdict(float))
        self._lots: Sums = defaultdict(lambda: defaultdict(float))
        self._models: dict[tuple[str, ...], list[Row]] = defaultdict(list)
        lasting = [name for name in PART_FIELDS if name not in SERVICE_FIELDS]
        for scope in roster.scopes:
            fields = lasting if scope in roster.retired else PART_FIELDS
            for row in engine.sums("part_totals", fields, PART_TAGS, scope):
                _add(self._parts[row.named(PART_TAGS)], row.values)
            for row in engine.sums("lot_totals", LOT_FIELDS, LOT_TAGS, scope):
                _add(self._lots[row.named(LOT_TAGS)], row.values)
            for row in engine.latest("model", ["modules"], scope):
                if row.values["modules"]:
                    self._models[row.named(PART_TAGS)].append(row)

    def count_once(self, journey: Journey) -> None:
        for sighting, correction in journey.corrections():
            for sums, tags in ((self._parts, PART_TAGS), (self._lots, LOT_TAGS)):
                if (key := sighting.totals.named(tags)) in sums:
                    _add(sums[key], correction)

    def populations(
        self, simulated: bool, confidence: float, spares_confidence: float
    ) -> list[FleetPopulation]:
        """The most failures first."""
        populations = []
        for key, sums in self._parts.items():
            if sums["modules"] >= 1:
                population = _population(key, sums, confidence, spares_confidence)
                population.simulated = simulated
                self._add_model(population, self._models[key])
                populations.append(population)
        return sorted(populations, key=lambda p: (-p.failures, -p.modules, p.vendor, p.part_number))

    def outliers(self) -> list[Outlier]:
        """Two parts may have different use conditions, so only their plain hours compare."""
        records: dict[Group, FailureCount] = {}
        for groups, hours in ((self._parts, "device_hours"), (self._lots, "equivalent_hours")):
            for key, sums in groups.items():
                vendor, part_number, *lot = map(original_text, key)
                record = FailureCount(sums[hours], round(sums["failures"]))
                records[vendor, part_number, lot[0] if lot else None] = record
        return outliers(records)

    def _add_model(self, population: FleetPopulation, rows: list[Row]) -> None:
        """A retired host cannot be put right, so it counts only if it spoils the bounds."""
        active = [row for row in rows if not self._roster.is_retired(row.tags["origin"])] or rows
        uses = {row.named(USE_TAGS) for row in rows}
        models = _by_fingerprint(rows if len(uses) > 1 else active)
        if models:
            population.part, population.basis = models[0].name, models[0].basis
        if len(uses) == 1 and (use_c := next(iter(uses))[0]):
            population.use_temperature_c = float(use_c)
        if len(models) > 1:
            population.disagreeing_models = tuple(models)
        population.warnings = (*_warnings(population), *_disagreement(models, len(uses)))


def _add(sums: dict[str, float], values: dict[str, float]) -> None:
    for name, value in values.items():
        if value:
            sums[name] = _steady(sums[name] + value)


def _steady(value: float) -> float:
    """An engine adds in any order, so its last digits differ from one time to the next."""
    mantissa, exponent = math.frexp(value)
    return float(f"{math.ldexp(round(mantissa * 2**42), exponent - 42):.12g}")


def _population(
    key: tuple[str, ...], sums: dict[str, float], confidence: float, spares_confidence: float
) -> FleetPopulation:
    failures, in_service = round(sums["failures"]), round(sums["in_service"])
    suspected, removals = round(sums["suspected_failures"]), round(sums["unexplained_removals"])
    hours, expected = sums["equivalent_hours"], max(sums["expected_failures"], 0.0)
    ahead = max(sums["next_year_failures"], 0.0) if in_service else 0.0
    bounds = mttf_bounds(hours, failures, confidence)
    if_counted = mttf_bounds(hours, failures + suspected + removals, confidence)
    calibration = calibrate(expected, failures, confidence)
    rate_fit = sums["failure_rate_fit"] / in_service if in_service else None
    calibrated = calibrated_forecast(ahead, expected, failures)
    observed = observed_forecast(in_service, sums["device_hours"], failures)
    return FleetPopulation(
        vendor=original_text(key[0]),
        part_number=original_text(key[1]),
        modules=round(sums["modules"]),
        failures=failures,
        device_hours=sums["device_hours"],
        equivalent_hours=hours,
        confidence=confidence,
        mttf_hours=bounds.mttf_hours,
        mttf_lower_hours=bounds.mttf_lower_hours,
        mttf_upper_hours=bounds.mttf_upper_hours,
        failure_rate_upper_fit=bounds.failure_rate_upper_fit,
        suspected_failures=suspected,
        unexplained_removals=removals,
        mttf_lower_if_counted_hours=if_counted.mttf_lower_hours if suspected + removals else None,
        expected_failures=expected,
        predicted_failures=poisson_quantiles(np.array([expected])),
        calibration=calibration,
        failure_rate_fit=rate_fit,
        calibrated_rate_fit=rate_fit and rate_fit * calibration.factor,
        in_service=in_service,
        next_year_failures=max(calibrated.mean, observed.mean),
        model_next_year_failures=ahead,
        calibrated_next_year_failures=calibrated.mean,
        observed_next_year_failures=observed.mean,
        spares=max(spares(each, spares_confidence) for each in (calibrated, observed)),
    )


def _by_fingerprint(rows: Sequence[Row]) -> list[PartModel]:
    """The most used first."""
    groups: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        groups[row.tags["fingerprint"]].append(row)
    models = []
    for fingerprint, group in sorted(groups.items()):
        name, basis = Counter(row.named(("model", "basis")) for row in group).most_common(1)[0][0]
        models.append(
            PartModel(
                name=original_text(name),
                basis=basis,
                fingerprint=fingerprint,
                modules=round(sum(row.values["modules"] for row in group)),
                hosts=sorted({original_text(row.tags["host"]) for row in group}),
            )
        )
    return sorted(models, key=lambda model: -model.modules)


def _warnings(population: FleetPopulation) -> Iterator[str]:
    yield CONSTANT_RATE
    if population.basis == "assumed" and population.use_temperature_c is not None:
        yield "The bounds rest on an assumed activation energy."
    if population.calibration and population.calibration.contradicted:
        yield "The field contradicts the part model: see its calibration."


def _disagreement(models: Sequence[PartModel], use_conditions: int) -> Iterator[str]:
    if len(models) > 1:
        sides = "; ".join(
            f"{m.name!r} ({m.fingerprint}) on {some(m.hosts, 'host')}" for m in models
        )
        yield f"Hosts disagree about its model: {sides}. Give them all the same part file."
    if use_conditions > 1:
        yield "Hosts convert its hours to different use conditions, so its bounds hold at none."


def some(names: Sequence[str], noun: str, most: int = 3) -> str:
    """Names a few, and counts the rest."""
    rest = f" and {count(len(names) - most, f'more {noun}')}" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
