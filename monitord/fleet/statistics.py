"""Failures ahead, spares, and who fails more than their peers. No I/O."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from monitord.base.units import HOURS_PER_YEAR
from monitord.fleet.model import Outlier
from monitord.life.calibration import PRIOR_FAILURES, posterior_factor
from monitord.life.estimate import Life

FALSE_ALARM = 0.05  # the chance of naming any outlier where there is none


class Record(NamedTuple):
    hours: float
    failures: int


Group = tuple[str, str, str | None]  # vendor, part number, and a date code or None for the part


def next_year_failures(life: Life) -> float:
    """In this module's place: it wears out once at most, but its successor can fail at random."""
    at_random = life.random_per_hour * HOURS_PER_YEAR
    wear_hazard = float(life.hazard_ahead(np.array([HOURS_PER_YEAR]))[0]) - at_random
    return at_random + (-math.expm1(-max(wear_hazard, 0)) if math.isfinite(wear_hazard) else 1)


class Forecast(NamedTuple):
    """Next year's failures: Poisson, at a rate that is known only as a Gamma of this shape."""

    mean: float
    shape: float


def calibrated_forecast(by_model: float, expected: float, failures: int) -> Forecast:
    """The model's, times a factor that the field has shown to be Gamma(a + r, rate a + E)."""
    return Forecast(by_model * posterior_factor(expected, failures), PRIOR_FAILURES + failures)


def observed_forecast(in_service: int, device_hours: float, failures: int) -> Forecast:
    """As so far. The factor follows only slowly where a model is far too kind; this does not."""
    each = min(failures * HOURS_PER_YEAR / device_hours, 1) if device_hours > 0 else 0
    return Forecast(in_service * each, failures)


def spares(forecast: Forecast, confidence: float) -> int:
    """A quantile of the count, which is negative binomial."""
    if not forecast.mean:
        return 0
    shape, success = forecast.shape, forecast.shape / (forecast.shape + forecast.mean)
    low, high = -1, 1
    while betainc(shape, high + 1, success) < confidence:
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        enough = betainc(shape, middle + 1, success) >= confidence
        low, high = (low, middle) if enough else (middle, high)
    return high


def outliers(records: Mapping[Group, Record]) -> list[Outlier]:
    """Parts are compared with the other parts, and date codes with their part's other ones.

    At equal rates, a group's share of the failures is binomial in its share of the hours. Each
    one-sided p-value is multiplied by the number of comparisons (Bonferroni).
    """
    families: dict[tuple[str, ...], dict[Group, Record]] = defaultdict(dict)
    for group, record in records.items():
        if record.hours > 0:
            families[group[:2] if group[2] else ()][group] = record
    compared = [each for family in families.values() for each in _compare(family)]
    for each in compared:
        each.p_value = min(each.p_value * len(compared), 1.0)
    return sorted((e for e in compared if e.p_value < FALSE_ALARM), key=lambda e: e.p_value)


def _compare(family: Mapping[Group, Record]) -> Iterator[Outlier]:
    all_hours, all_failures = map(sum, zip(*family.values(), strict=True))
    for (vendor, part_number, date_code), (hours, failures) in family.items():
        peer_hours, peer_failures = all_hours - hours, all_failures - failures
        if peer_hours > 0 and all_failures:
            at_least = betainc(failures, peer_failures + 1, hours / all_hours) if failures else 1
            yield Outlier(
                vendor=vendor,
                part_number=part_number,
                date_code=date_code,
                failures=failures,
                failures_at_peer_rate=hours * peer_failures / peer_hours,
                p_value=float(at_least),
            )
