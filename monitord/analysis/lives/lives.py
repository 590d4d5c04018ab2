"""The lives that a model is fitted to, and the stress that each ran under."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitord.base.errors import InputError
from monitord.base.text import count as counted
from monitord.readings.samples import Array

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

ROW_FIELDS = ("hours", "hours_from", "failed", "count", "entry_hours")
MOST_STEPS = 5_000_000  # rows × steps of a profile
# Units in one chamber differ by this much, so closer values are one level.
SAME_LEVEL = {"temperature_c": 2.0, "humidity_pct": 2.0}
_NARROWEST_INTERVAL = 1e-6  # of its end; anything narrower is an exact time


class Steps(NamedTuple):
    """Stress that varies: the steps of row 0, then those of row 1, and so on.

    Without `start_hours` their order is unknown, as in a ledger, and `hours` are shares of 1.
    """

    row: Indices
    hours: Array
    stresses: Mapping[str, Array]
    start_hours: Array | None = None


def _refuse_row(index: int, column: str, cause: str) -> InputError:
    return InputError(f"row {index + 1}, column {column!r}: {cause}")


@dataclass(frozen=True, kw_only=True, eq=False)
class Lives:
    """One entry a row. A failure lies between `hours_from` and `hours`, which may be equal."""

    hours: Array
    hours_from: Array
    failed: Mask
    count: Array
    entry_hours: Array  # the age at which watching began
    # Under steps in known order, the stress at `hours`; in unknown order, the mean.
    stresses: Mapping[str, Array]
    steps: Steps | None = None
    unit: str = "hours"
    extrapolated: int = 0  # how many of the failures were not seen, but foretold from a trend
    source: str = ""
    part_numbers: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    refuse: Callable[[int, str, str], InputError] = field(default=_refuse_row, repr=False)

    @cached_property
    def exact(self) -> Mask:
        return self.failed & (self.hours_from >= self.hours * (1 - _NARROWEST_INTERVAL))

    @property
    def units(self) -> int:
        return round(float(self.count.sum()))

    @property
    def failures(self) -> int:
        return round(float(self.count @ self.failed))

    @property
    def summary(self) -> str:
        seen = counted(self.failures - self.extrapolated, "failure")
        more = (
            f" and {counted(self.extrapolated, 'extrapolated time')}" if self.extrapolated else ""
        )
        return f"{seen}{more} among {counted(self.units, 'unit')}"

    def select(self, rows: Mask | Indices) -> "Lives":
        """Some of the rows, without their stress."""
        return Lives(stresses={}, **{name: getattr(self, name)[rows] for name in ROW_FIELDS})


def make_lives(
    hours: ArrayLike,
    failed: ArrayLike,
    stresses: Mapping[str, ArrayLike] | None = None,
    *,
    count: ArrayLike = 1,
    hours_from: ArrayLike = np.nan,
    entry_hours: ArrayLike = 0,
) -> Lives:
    """Lives from arrays. `hours_from` is NaN except where a failure's time is an interval."""
    ends = np.atleast_1d(np.asarray(hours, dtype=np.float64))

    def column(name: str, values: ArrayLike) -> Array:
        try:
            return np.broadcast_to(np.asarray(values, dtype=np.float64), ends.shape)
        except ValueError:
            raise InputError(f"{name} needs one number, or one for each of the hours") from None

    starts = column("hours_from", hours_from)
    if not np.isin(column("failed", failed), (0, 1)).all():
        raise InputError("failed must be true or false, or 1 or 0, for each of the hours")
    return Lives(
        hours=ends,
        hours_from=np.where(np.isnan(starts), ends, starts),
        failed=column("failed", failed) != 0,
        count=column("count", count),
        entry_hours=column("entry_hours", entry_hours),
        stresses={name: column(name, values) for name, values in (stresses or {}).items()},
    )


def check_lives(lives: Lives) -> None:
    hours, starts, entry = lives.hours, lives.hours_from, lives.entry_hours
    for sound, column, cause in (
        ((hours >= 0) & (hours < 1e30), "hours", "it must be a number, 0 or more"),
        ((lives.count >= 0) & (lives.count < 1e15), "count", "it must be a number, 0 or more"),
        ((starts >= 0) & (starts <= hours), "hours_from", "it must lie between 0 and hours"),
        (
            ~lives.failed | (hours > 0),
            "hours",
            "no life model has failures at 0; mark it excluded, or give it as an interval from 0",
        ),
        ((entry >= 0) & (entry <= starts), "entry_hours", "it must lie between 0 and the life"),
    ):
        if not sound.all():
            raise lives.refuse(int(sound.argmin()), column, cause)


def under_profile(lives: Lives, start_hours: Array, stresses: Mapping[str, Array]) -> Lives:
    """The same lives with stresses that change in steps, the first at 0 h."""
    rows, length = len(lives.hours), len(start_hours)
    if rows * length > MOST_STEPS:
        raise InputError(
            f"{rows:,} rows under {length:,} steps is more than the limit of {MOST_STEPS:,} "
            "in all; merge like steps, or like rows with a count"
        )
    last = np.maximum(np.searchsorted(start_hours, lives.hours) - 1, 0)
    row, step = np.nonzero(np.arange(length) <= last[:, None])
    by_step = {name: values[row] for name, values in lives.stresses.items()}
    by_step |= {name: values[step] for name, values in stresses.items()}
    steps = Steps(row, np.diff(start_hours, append=np.inf)[step], by_step, start_hours[step])
    at_end = {name: values[last] for name, values in stresses.items()}
    return replace(lives, steps=steps, stresses={**lives.stresses, **at_end})


def levels(stress: str, values: Array) -> Indices:
    """Which level of a stress each value is at, counted from the lowest."""
    distinct, index = np.unique(values, return_inverse=True)
    steps_up = np.diff(distinct, prepend=distinct[0]) > SAME_LEVEL.get(stress, 0)
    return np.asarray(steps_up.cumsum()[index])


def conditions(lives: Lives, stresses: Sequence[str]) -> Indices:
    """Which test condition each row is in, counted from 0."""
    condition = np.zeros(len(lives.hours), np.intp)
    for stress in stresses:
        level = levels(stress, lives.stresses[stress])
        condition = np.unique(condition * (level.max() + 1) + level, return_inverse=True)[1]
    return condition


def mean_stresses(lives: Lives, stresses: Sequence[str], rows: Mask) -> dict[str, float]:
    """The mean over those rows' units, rid of rounding noise."""
    weights = lives.count[rows] + 1e-12
    means = (np.average(lives.stresses[name][rows], weights=weights) for name in stresses)
    return {name: float(f"{mean:.10g}") for name, mean in zip(stresses, means, strict=True)}


def tested_ranges(lives: Lives) -> dict[str, tuple[float, float]]:
    stresses = lives.steps.stresses if lives.steps else lives.stresses
    ranges = {name: (float(values.min()), float(values.max())) for name, values in stresses.items()}
    return {name: ends for name, ends in ranges.items() if np.isfinite(ends).all()}
