"""Each part's totals over all hosts, and what follows from them."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from monitord.base.units import HOURS_PER_YEAR
from monitord.fleet.dates import Dated
from monitord.fleet.journeys import Journey
from monitord.fleet.model import FleetPopulation, Outlier, PartModel
from monitord.fleet.orders import PartOrder, PartRecord, SparesQuestion, orders
from monitord.fleet.roster import Roster
from monitord.fleet.spares_report import some
from monitord.fleet.statistics import FailureCount, Group, outliers
from monitord.fleet.totals import HostTotals, summed
from monitord.life.calibration import calibrate
from monitord.life.mttf import mttf_bounds
from monitord.life.service import ServiceChange, noon_of, on_its_day, service_record
from monitord.life.spares import predicted_rate
from monitord.readings.names import Spellings
from monitord.readings.samples import Array
from monitord.status.populations import CONSTANT_RATE, poisson_quantiles
from monitord.timeseries.engine import Row
from monitord.timeseries.lines import Tags, original_text
from monitord.timeseries.schema import (
    LABEL_PREFIX,
    LOT_FIELDS,
    PART_FIELDS,
    PART_TAGS,
)

USE_TAGS = ("use_temperature_c", "use_activation_ev")

PartKey = tuple[str, str]


@dataclass
class _Tally:
    """One part, in the whole fleet or in one group."""

    sums: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    changes: list[ServiceChange | Array] = field(default_factory=list)
    to_replace: int = 0


class Parts:
    def __init__(self, hosts: HostTotals, roster: Roster, by: str | None) -> None:
        self._roster, self._by = roster, (LABEL_PREFIX + by,) if by else ()
        # None stands for the whole fleet, and "" for the modules that lack the label.
        self._groups: dict[str | None, dict[PartKey, _Tally]] = defaultdict(
            lambda: defaultdict(_Tally)
        )
        self._lots: dict[tuple[PartKey, str], dict[str, float]] = defaultdict(
            lambda: defaultdict(float)
        )
        self._models: dict[PartKey, list[Row]] = defaultdict(list)
        totals = summed(hosts.parts, PART_FIELDS, (*PART_TAGS, *self._by))
        modules: Counter[PartKey] = Counter()
        for row in totals:
            modules[_spelling(row.tags)] += round(row.values.get("modules", 0))
        self._spellings = Spellings(modules)
        self._key = cache(self._spellings.key)
        for row in totals:
            for tally in self._tallies(row.tags):
                _add(tally.sums, row.values)
        for (vendor, part_number, date_code), sums in hosts.lots.items():
            key = self.key_of({"vendor": vendor, "part_number": part_number})
            _add(self._lots[key, date_code], dict(zip(LOT_FIELDS, sums, strict=True)))
        for row in hosts.models:
            if row.values["modules"]:
                self._models[self.key_of(row.tags)].append(row)

    @property
    def values(self) -> list[str]:
        """Of the label. The blank one comes last."""
        found = (value for value in self._groups if value is not None and self._parts(value))
        return sorted(found, key=lambda value: (not value, value))

    @property
    def assumed(self) -> set[PartKey]:
        """The parts that some host has no part file for."""
        models = self._models.items()
        return {key for key, rows in models if any(r.tags["basis"] == "assumed" for r in rows)}

    def key_of(self, tags: Tags) -> PartKey:
        return self._key(*_spelling(tags))

    def add_changes(self, changes: Iterable[Dated]) -> None:
        for tags, change in changes:
            for tally in self._tallies(tags):
                tally.changes.append(change)

    def add_to_replace(self, tags: Tags) -> None:
        for tally in self._tallies(tags):
            tally.to_replace += 1

    def count_once(self, journey: Journey) -> None:
        known = (each.totals.tags for each in journey.sightings if each.name[1])
        part = {name: value for name, value in next(known, {}).items() if name in PART_TAGS}
        for sighting, correction in journey.corrections():
            tags = sighting.totals.tags
            if not sighting.name[1]:  # its host knew no part number, so it is in no total yet
                tags = {**tags, **part}
                correction = {name: by + sighting[name] for name, by in correction.items()}
            for tally in self._tallies(tags):
                _add(tally.sums, correction)
                if failures := correction["failures"]:
                    tally.changes.append(on_its_day(journey.failed_s(sighting), 0, failures))
            if (lot := (self.key_of(tags), tags.get("date_code", ""))) in self._lots:
                _add(self._lots[lot], correction)

    def results(
        self, value: str | None, question: SparesQuestion, simulated: bool, now_s: int
    ) -> tuple[list[FleetPopulation], list[PartOrder]]:
        """Of one group, or of the whole fleet. The most failures first."""
        populations, records = [], []
        for key, tally in self._parts(value):
            assumed = any(row.tags["basis"] == "assumed" for row in self._models[key])
            name = self._spellings.name(key)
            population = _population(name, tally.sums, question.confidence, assumed)
            population.simulated = simulated
            self._add_model(population, self._models[key])
            populations.append(population)
            records.append(_record(population, tally, now_s))
        ordered = list(orders(records, question))
        for population, order in zip(populations, ordered, strict=True):
            population.failures_ahead, population.spares = order.failures_ahead, order.spares
        return populations, ordered

    def outliers(self) -> list[Outlier]:
        """Two parts may have different use conditions, so only their plain hours compare."""
        records: dict[Group, FailureCount] = {}
        for key, tally in self._parts(None):
            failures = round(tally.sums["failures"])
            records[*self._spellings.name(key), None] = FailureCount(
                tally.sums["device_hours"], failures
            )
        for (key, lot), sums in self._lots.items():
            if key in self._groups[None]:
                record = FailureCount(sums["equivalent_hours"], round(sums["failures"]))
                records[*self._spellings.name(key), original_text(lot)] = record
        return outliers(records)

    def _parts(self, value: str | None) -> list[tuple[PartKey, _Tally]]:
        parts = [
            (key, tally)
            for key, tally in self._groups[value].items()
            if tally.sums["modules"] >= 1 or tally.sums["device_hours"] >= 1
        ]
        return sorted(parts, key=lambda p: (-p[1].sums["failures"], -p[1].sums["modules"], p[0]))

    def _tallies(self, tags: Tags) -> list[_Tally]:
        """Blank part numbers are never pooled."""
        values = [None, *(tags.get(tag, "") for tag in self._by)] if "part_number" in tags else []
        return [self._groups[value][self.key_of(tags)] for value in values]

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


def _spelling(tags: Tags) -> tuple[str, str]:
    return original_text(tags.get("vendor", "")), original_text(tags.get("part_number", ""))


def _add(sums: dict[str, float], values: dict[str, float]) -> None:
    for name, value in values.items():
        if value:
            sums[name] = _steady(sums[name] + value)


def _steady(value: float) -> float:
    """Hosts send twelve digits. Any beyond them would only show the order of adding."""
    mantissa, exponent = math.frexp(value)
    return float(f"{math.ldexp(round(mantissa * 2**42), exponent - 42):.12g}")


def _record(part: FleetPopulation, tally: _Tally, now_s: int) -> PartRecord:
    changes = np.vstack([np.empty((0, 3)), *tally.changes])
    service = service_record(changes, noon_of(now_s), part.in_service)
    predicted = predicted_rate(
        part.expected_failures or 0,
        part.device_hours,
        part.model_next_year_failures,
        part.in_service,
        part.basis == "assumed",
    )
    service = service.adding_up_to(part.device_hours, part.failures)
    return PartRecord(part.vendor, part.part_number, service, tally.to_replace, predicted)


def _population(
    name: tuple[str, str], sums: dict[str, float], confidence: float, assumed: bool
) -> FleetPopulation:
    failures, in_service = round(sums["failures"]), round(sums["in_service"])
    suspected, removals = round(sums["suspected_failures"]), round(sums["unexplained_removals"])
    hours, expected = sums["equivalent_hours"], max(sums["expected_failures"], 0.0)
    ahead = max(sums["next_year_failures"], 0.0) if in_service else 0.0
    bounds = mttf_bounds(hours, failures, confidence)
    sure_hours = max(hours - sums["doubtful_hours"], 0.0)
    if_counted = mttf_bounds(sure_hours, failures + suspected + removals, confidence)
    calibration = calibrate(expected, failures, confidence, assumed=assumed)
    rate_fit = sums["failure_rate_fit"] / in_service if in_service else None
    calibrated, years = ahead * calibration.factor, sums["device_hours"] / HOURS_PER_YEAR
    observed = in_service * min(failures / years, 1) if years > 0 else 0.0
    return FleetPopulation(
        vendor=name[0],
        part_number=name[1],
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
        next_year_failures=max(calibrated, observed),
        model_next_year_failures=ahead,
        calibrated_next_year_failures=calibrated,
        observed_next_year_failures=observed,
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
