"""When the modules of one part entered service, left it and failed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from monitord.base.units import DAY_S
from monitord.life.moving_rate import PERIOD_HOURS
from monitord.readings.samples import Array


class ServiceChange(NamedTuple):
    time_s: float
    joined: float  # negative for those that left, failed or not
    failures: float


def noon_of(time_s: float) -> float:
    """In UTC. A host sends one change for each day, so answers from stored history go by days."""
    return (time_s // DAY_S + 0.5) * DAY_S


def on_its_day(time_s: float, joined: float, failures: float = 0) -> ServiceChange:
    return ServiceChange(noon_of(time_s), joined, failures)


@dataclass(frozen=True)
class ServiceRecord:
    """What was known at one time. The arrays hold periods of 30 days, the oldest first."""

    hours: Array
    failures: Array
    in_service: int

    def adding_up_to(self, device_hours: float, failures: float | None = None) -> "ServiceRecord":
        """Scaled to these totals: modules are not powered and watched all the time."""
        shape = self.hours if self.hours.any() else np.ones(len(self.hours))
        record = replace(self, hours=shape * device_hours / shape.sum())
        if failures is None:
            return record
        shape = self.failures if self.failures.any() else shape
        return replace(record, failures=shape * failures / shape.sum())


def service_record(
    changes: Sequence[ServiceChange] | Array, now_s: float, in_service: int
) -> ServiceRecord:
    """The last period ends now, and a later change counts as made now."""
    times_s, joined, failures = np.vstack([np.reshape(changes, (-1, 3)), (now_s, 0, 0)]).T
    ago = np.maximum(now_s - times_s, 0) / 3600 / PERIOD_HOURS
    periods = max(math.ceil(ago.max()), 1)
    period = np.minimum(ago.astype(np.int64), periods - 1)

    def by_period(values: Array) -> Array:
        return np.bincount(period, values, periods)[::-1].astype(np.float64)

    at_start = np.cumsum(by_period(joined)) - by_period(joined)
    hours = (at_start + by_period(joined * (ago - period))) * PERIOD_HOURS
    return ServiceRecord(
        np.maximum(hours.round(6), 0), np.maximum(by_period(failures), 0), in_service
    )
