"""Pools modules into populations: χ² bounds, and the prediction against what happened."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.special import pdtr

from monitord.base.text import at_least, at_most, count, figure, mttf_text
from monitord.life.calibration import calibrate
from monitord.life.estimate import Quantiles
from monitord.life.mttf import mttf_bounds
from monitord.life.part import Part
from monitord.readings.names import Spellings
from monitord.readings.samples import Array
from monitord.status.assessment import Share
from monitord.status.life_tests import PROGRESS, TestProgress
from monitord.status.model import ModuleStatus, Population
from monitord.store.database import Database

CONSTANT_RATE = (
    "The MTTF bounds assume a constant failure rate, at the ages observed. "
    "They are not a lifetime, and can far exceed the wear-out median."
)


class _Key(NamedTuple):
    test: str | None
    vendor: str
    part_number: str
    alone: int | None  # the id of a module that has no part number
    simulated: bool


@dataclass
class _Pool:
    part: Part
    test: TestProgress | None
    members: list[tuple[ModuleStatus, Share]] = field(default_factory=list)


class Pools:
    def __init__(self, database: Database, confidence: float) -> None:
        self._database, self._confidence = database, confidence
        self._pools: dict[_Key, _Pool] = {}
        self._tests: dict[str, TestProgress | None] = {}

    def add(self, module: ModuleStatus, part: Part, shares: Mapping[str | None, Share]) -> None:
        for test, share in shares.items():
            if test is None and module.test and share.device_hours < 1 and not share.failures:
                continue
            alone = None if module.part_number or test else module.id
            key = _Key(test, module.vendor, module.part_number, alone, module.simulated)
            if test and test not in self._tests:
                self._tests[test] = self._database.document(PROGRESS, test, TestProgress)
            pool = self._pools.setdefault(key, _Pool(part, self._tests.get(test or "")))
            pool.members.append((module, _as_tested(module, share, pool.test)))

    def populations(self) -> list[Population]:
        """Each population. This also gives each module its bounds."""
        ordered = sorted(
            self._however_spelled().items(), key=lambda item: (item[0].test or "", *item[0][1:3])
        )
        populations = []
        for key, pool in ordered:
            confidence = pool.test.confidence if pool.test else self._confidence
            populations.append(population := _population(key, pool, confidence))
            for module, _ in pool.members:
                if module.test == key.test:
                    give_bounds(module, population)
        return populations

    def _however_spelled(self) -> dict[_Key, _Pool]:
        pools: dict[_Key, _Pool] = {}
        for simulated in (False, True):
            ours = {key: pool for key, pool in self._pools.items() if key.simulated == simulated}
            modules: Counter[tuple[str, str]] = Counter()
            for key, pool in ours.items():
                modules[key.vendor, key.part_number] += len(pool.members)
            spellings = Spellings(modules)
            for key, pool in ours.items():
                vendor, part_number = spellings.name(spellings.key(key.vendor, key.part_number))
                named = key._replace(vendor=vendor, part_number=part_number)
                pools.setdefault(named, _Pool(pool.part, pool.test)).members += pool.members
        return pools


def _as_tested(module: ModuleStatus, share: Share, test: TestProgress | None) -> Share:
    """A life test keeps its own account, by its plan. Its population must say the same."""
    unit = next((unit for unit in test.units if unit.id == module.id), None) if test else None
    if test is None or unit is None:
        return share
    if module.test == test.name and unit.equivalent_hours:
        module.acceleration_factor = unit.equivalent_hours / unit.hours
    return replace(
        share,
        device_hours=unit.hours,
        equivalent_hours=unit.equivalent_hours,
        failures=int(unit.status == "failed"),
        suspected=int(unit.status == "suspected"),
        removals=0,
        doubtful_hours=0.0,
    )


def give_bounds(module: ModuleStatus, population: Population) -> None:
    """One module has no bounds of its own: they are its population's, at its own stress."""
    for name in ("mttf_hours", "mttf_lower_hours", "mttf_upper_hours"):
        hours = getattr(population, name)
        setattr(module, name, hours and hours / (module.acceleration_factor or 1))


def _population(key: _Key, pool: _Pool, confidence: float) -> Population:
    modules, shares = zip(*pool.members, strict=True)
    failures = sum(share.failures for share in shares)
    suspected = sum(share.suspected for share in shares)
    removals = sum(share.removals for share in shares)
    if key.test:  # in a test, a suspected failure counts until it is excluded
        failures, suspected = failures + suspected, 0
    equivalent_hours = sum(share.equivalent_hours for share in shares)
    bounds = mttf_bounds(equivalent_hours, failures, confidence)
    # Had a suspected failure been one, its hours would have ended there.
    sure_hours = max(equivalent_hours - sum(share.doubtful_hours for share in shares), 0)
    if_counted = mttf_bounds(sure_hours, failures + suspected + removals, confidence)
    expected = sum((share.expected_failures for share in shares), np.zeros(1))
    assumed = pool.part.basis == "assumed"
    calibration = calibrate(float(expected[0]), failures, confidence, assumed=assumed)
    rates = [m.failure_rate_fit or 0.0 for m in modules if m.in_service and m.remaining_hours.p50]
    rate_fit = sum(rates) / len(rates) if rates else None
    population = Population(
        vendor=key.vendor,
        part_number=key.part_number,
        serial=modules[0].serial if key.alone else None,
        test=key.test,
        simulated=key.simulated,
        modules=len(modules),
        modules_without_vendor=sum(not each.vendor for each in modules) if key.vendor else 0,
        failures=failures,
        device_hours=round(sum(share.device_hours for share in shares), 9),
        equivalent_hours=equivalent_hours,
        use_temperature_c=pool.part.use.temperature_c if pool.part.use else None,
        confidence=confidence,
        mttf_hours=bounds.mttf_hours,
        mttf_lower_hours=bounds.mttf_lower_hours,
        mttf_upper_hours=bounds.mttf_upper_hours,
        failure_rate_upper_fit=bounds.failure_rate_upper_fit,
        suspected_failures=suspected,
        unexplained_removals=removals,
        mttf_lower_if_counted_hours=if_counted.mttf_lower_hours if suspected + removals else None,
        part=pool.part.name,
        basis=pool.part.basis,
        expected_failures=float(expected[0]),
        predicted_failures=poisson_quantiles(expected[1:] if len(expected) > 1 else expected),
        calibration=calibration,
        failure_rate_fit=rate_fit,
        calibrated_rate_fit=rate_fit and rate_fit * calibration.factor,
    )
    if pool.test:
        population.use_temperature_c = pool.test.use_temperature_c
    population.warnings = tuple(_warnings(population, pool))
    return population


def poisson_quantiles(means: Array) -> Quantiles:
    """Quantiles of a Poisson count whose mean is any of these, each as likely."""
    wanted = np.array([0.05, 0.5, 0.95])
    means = np.minimum(means, 1e12)
    low, high = np.full(3, -1.0), np.full(3, np.ceil(means.max() + 4 * means.max() ** 0.5 + 3))
    while (high - low > 1).any():
        middle = np.ceil((low + high) / 2)
        reached = pdtr(middle[:, None], means).mean(axis=1) >= wanted
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return Quantiles(*high.tolist())


def if_counted_in_words(population: Population, acceleration_factor: float = 1) -> str:
    """Beside a module's bound it must be at that module's stress, like the bound itself."""
    doubts = (
        (population.suspected_failures, "suspected failure"),
        (population.unexplained_removals, "unexplained removal"),
    )
    hours = (population.mttf_lower_if_counted_hours or 0) / acceleration_factor
    return (
        f"With {' and '.join(count(*each) for each in doubts if each[0])} counted, the lower "
        f"bound would be {mttf_text(hours, at_least) if hours >= 1 else 'under 1 h'}. "
        "'monitord fail' confirms one; 'monitord exclude' clears it."
    )


def _warnings(population: Population, pool: _Pool) -> Iterator[str]:
    part = pool.part
    yield CONSTANT_RATE
    if pool.test:
        yield pool.test.conversion
    elif part.use and part.basis == "assumed":
        yield f"The bounds rest on an assumed activation energy of {part.use.activation_ev:g} eV."
    if population.mttf_lower_if_counted_hours is not None:
        yield if_counted_in_words(population)
    calibration = population.calibration
    if calibration and calibration.contradicted and population.device_hours:
        yield (
            f"The field contradicts the part model: {count(population.failures, 'failure')} "
            f"against {figure(population.expected_failures)} expected. The true rate is "
            f"{at_least(calibration.factor_lower, 2)} to {at_most(calibration.factor_upper, 2)} "
            "times the predicted one."
        )
