"""Failures ahead, spares, and who fails more than their peers. No I/O."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from scipy.special import betainc

from monitord.fleet.model import Outlier

FALSE_ALARM = 0.05  # the chance of naming any outlier where there is none


class FailureCount(NamedTuple):
    hours: float
    failures: int


Group = tuple[str, str, str | None]  # vendor, part number, and a date code or None for the part


def outliers(records: Mapping[Group, FailureCount]) -> list[Outlier]:
    """Parts are compared with the other parts, and date codes with their part's other ones.

    At equal rates, a group's share of the failures is binomial in its share of the hours. Each
    one-sided p-value is multiplied by the number of comparisons (Bonferroni).
    """
    families: dict[tuple[str, ...], dict[Group, FailureCount]] = defaultdict(dict)
    for group, record in records.items():
        if record.hours > 0:
            families[group[:2] if group[2] else ()][group] = record
    compared = [each for family in families.values() for each in _compare(family)]
    for each in compared:
        each.p_value = min(each.p_value * len(compared), 1.0)
    return sorted((e for e in compared if e.p_value < FALSE_ALARM), key=lambda e: e.p_value)


def _compare(family: Mapping[Group, FailureCount]) -> Iterator[Outlier]:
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
