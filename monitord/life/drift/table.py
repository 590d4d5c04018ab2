"""The drift model on a table of units, which lend each other what they show of their shape."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from msgspec.structs import replace

from monitord.life.drift import bins
from monitord.life.drift.channel import Jump
from monitord.life.drift.estimate import (
    PRIOR,
    RESOLUTION,
    Estimate,
    Fits,
    Series,
    Trend,
    fit_shapes,
    normalised,
)
from monitord.life.drift.forecast import ChannelForecast, fitted, unfitted
from monitord.life.drift.passage import Remaining, passage, quantiles
from monitord.life.drift.shapes import EVERY_SHAPE, LINE
from monitord.life.drift.steps import WINDOW_ROWS, Array, changes, disturbances, remove, windows

SIGNIFICANCE = 0.05  # looser than the daemon's, because a table is looked at once
SHARED_CHANCE = 0.8  # that a unit has the shape and the wander of those read at the same hours
MOST_SIBLINGS = 200  # at a time, to bound the memory
LENT_FREEDOM = 10  # how many readings the others' noise counts as, for a unit with too few
SWING_WINDOWS = 4  # in a shorter record, a window would hold the path's own bend


class Change(NamedTuple):
    """A limit that is a change from each unit's own start."""

    amount: float
    unit: Literal["%", "dB"]
    values_in_db: bool = False
    signed: bool = True  # else it counts in the direction in which the unit has moved

    def __str__(self) -> str:
        return f"{self.amount:{'+' if self.signed else ''}g} {self.unit}"

    def level(self, start: float, now: float) -> float:
        amount = self.amount if self.signed or now >= start else -self.amount
        if self.unit == "%" and self.values_in_db:
            return start + 10 * float(np.log10(max(1 + amount / 100, 1e-9)))
        if self.unit == "%":
            return start + abs(start) * amount / 100
        return start + amount if self.values_in_db else float(start * 10 ** (amount / 10))


@dataclass(frozen=True)
class UnitReadings:
    """One unit's readings, in rising order of hours, none of them missing."""

    hours: Array
    values: Array
    temperature_c: Array


def make_record(hours: Array, values: Array, temperature_c: Array | None = None) -> UnitReadings:
    """Sorts readings, and averages those taken at the same time.

    Where temperature varies, a reading without one cannot be used and is left out.
    """
    if temperature_c is None or not np.fmax.reduce(temperature_c) > np.fmin.reduce(temperature_c):
        temperature_c = np.zeros_like(hours)
    usable = ~np.isnan(temperature_c)
    times, index, repeats = np.unique(hours[usable], return_inverse=True, return_counts=True)
    means = (np.bincount(index, column[usable]) / repeats for column in (values, temperature_c))
    return UnitReadings(times, *means)


def table_forecast(
    records: Sequence[UnitReadings], limit: float | Change, *, straight: bool = False
) -> list[ChannelForecast]:
    """Each unit's hours from its last reading to `limit`, which lies above or below its start.

    With `straight`, every path is taken to be a line that keeps its pace.
    """
    prior = PRIOR * (EVERY_SHAPE == LINE) if straight else PRIOR
    histories = [_history(record) for record in records]
    found = dict(_estimates(records, [series for series, _ in histories], prior / prior.sum()))
    return [
        replace(_forecast(series, found.get(index), limit, straight), steps=steps)
        for index, (series, steps) in enumerate(histories)
    ]


def _history(record: UnitReadings) -> tuple[Series, tuple[Jump, ...]]:
    hours, count = record.hours - record.hours[0], len(record.hours)
    readings = np.array([hours, record.temperature_c, record.values], float)[:, None]
    moves = np.abs(np.diff(record.values))
    last_digit = float(moves[moves > 0].min()) if (moves == 0).any() and moves.any() else 0.0
    change, within = changes(readings, np.full((3, 1), np.nan))[0], windows(0, count)
    steps = []
    for each in list(disturbances(readings[2], change, within, 2.5 * last_digit)):
        remove(readings[2], each)
        if each.size:
            steps.append(Jump(float(record.hours[each.first]), each.size))
    swings = bins.swings(readings, within)[0] * (count >= SWING_WINDOWS * WINDOW_ROWS)
    readings = readings[..., ~np.isnan(readings[2, 0])]
    hours, temperature_c, values = readings[:, 0]
    own = bins.thinned(bins.single_bins(readings), np.concatenate([[0], hours]))[0][:, 0]
    plausible_per_c = 3 * np.ptp(values) / np.ptp(temperature_c) if np.ptp(temperature_c) else 0.0
    opening = hours <= hours[-1] / 200
    series = Series(
        bins=own,
        first_hours=0.0,
        last_hours=float(hours[-1]),
        first=(float(temperature_c[opening].mean()), float(values[opening].mean())),
        stepped=sum(step.size for step in steps),
        moves=bool(np.ptp(record.values) > RESOLUTION * np.abs(record.values).max()),
        response=bins.response(swings, float(plausible_per_c)),
    )
    return series, tuple(steps)


def _estimates(
    records: Sequence[UnitReadings], series: Sequence[Series], prior: Array
) -> Iterator[tuple[int, Estimate]]:
    siblings = defaultdict(list)
    for index, record in enumerate(records):
        if series[index].moves and series[index].span_hours:
            siblings[(record.hours - record.hours[0]).round(6).tobytes()].append(index)
    noises, shared_sum = [], 0 * prior
    short: dict[int, Fits] = {}
    with np.errstate(divide="ignore"):
        log_prior = np.log(prior)
    for group in siblings.values():
        for start in range(0, len(group), MOST_SIBLINGS):
            fits = {index: fit_shapes(series[index]) for index in group[start:][:MOST_SIBLINGS]}
            short |= {index: each for index, each in fits.items() if each.freedom < 1}
            fits = {index: each for index, each in fits.items() if index not in short}
            logs = {index: np.maximum(each.log_likelihood, -1e9) for index, each in fits.items()}
            together = log_prior + sum(logs.values())
            for index, each in fits.items():
                shared = normalised(together - logs[index])
                yield index, Estimate(each, SHARED_CHANCE * shared + (1 - SHARED_CHANCE) * prior)
                noises.append(each.squares.min(axis=1) / each.freedom)
            shared_sum += len(fits) * normalised(together)
    if noises:
        lent = np.median(noises, axis=0)
        prior = SHARED_CHANCE * shared_sum / len(noises) + (1 - SHARED_CHANCE) * prior
        for index, each in short.items():
            if each.freedom == 0:
                yield index, Estimate(_with_noise(each, lent), prior)


def _with_noise(fits: Fits, noise: Array) -> Fits:
    """A record that is too short to show its noise can tell no shape from another."""
    squares = LENT_FREEDOM * noise[:, None] * np.ones_like(fits.squares)
    return fits._replace(
        freedom=LENT_FREEDOM, squares=squares, log_determinant=-LENT_FREEDOM * np.log(squares)
    )


def _forecast(
    series: Series, found: Estimate | None, limit: float | Change, straight: bool
) -> ChannelForecast:
    if found:
        forecast = fitted(found, found.trend(SIGNIFICANCE))
    else:
        still = not series.moves and series.bins.shape[1] > 2
        forecast = unfitted(series, Trend.NEVER_MOVES if still else Trend.TOO_EARLY)
    start, level = forecast.start_level or 0.0, forecast.level or 0.0
    limit = limit.level(start, level) if isinstance(limit, Change) else limit
    rising, left = limit > start, Remaining()
    if level >= limit if rising else level <= limit:
        left = Remaining(0.0, 0.0, 0.0)
    elif found:
        left = quantiles(passage(found, limit, rising, allowances=not straight), series.span_hours)
        if forecast.verdict is not Trend.TREND:  # there is still an earliest date
            left = Remaining(p05=left.p05)
    return replace(forecast, limit=limit, remaining_hours=left)
