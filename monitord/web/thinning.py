"""Thins any length of history to a few hundred points, in bounded memory, keeping its extremes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitord.base.units import MS_PER_HOUR
from monitord.readings import samples
from monitord.readings.layout import Layout, join_blocks
from monitord.readings.samples import Array
from monitord.store.records import Record
from monitord.stress import hourly

POINTS = 400
MOST_RAW_SAMPLES = 200_000


class Window(NamedTuple):
    start_ms: float
    end_ms: float


class HeldRows(NamedTuple):
    """Rows in time order. Each holds for `holds_ms`; a longer wait for the next is a gap."""

    time_ms: Array
    holds_ms: Array
    weight: Array
    mean: Array  # this and the next two have a column for each value
    low: Array
    high: Array


@dataclass(frozen=True)
class Thinned:
    """A row for each step that has data, and a row of NaN in each gap."""

    time_ms: Array
    mean: Array
    low: Array
    high: Array
    step_ms: float | None  # None if every point is one sample


def readings(record: Record, window: Window, layout: Layout) -> Thinned:
    """With the columns of this layout."""
    if window.end_ms - window.start_ms < POINTS * MS_PER_HOUR and _samples_serve(record, window):
        rows = (_of_samples(each.arranged(layout).rows) for each in record.sample_blocks(*window))
        return thin(rows, window, len(layout))
    hours = (_of_hours(each.arranged(layout).rows) for each in record.hour_blocks(*window))
    return thin(hours, window, len(layout), MS_PER_HOUR)


def thin(
    blocks: Iterable[HeldRows], window: Window, width: int, least_step_ms: float = 1
) -> Thinned:
    step_ms = max((window.end_ms - window.start_ms) / POINTS, least_step_ms)
    origin = window.start_ms // step_ms  # steps stay put as the window slides, so lines keep still
    size = POINTS + 2
    total, weight = np.zeros((2, size, width))
    low, high = np.full((2, size, width), np.nan)
    first_ms, last_ms, until_ms = np.full((3, size), np.nan)
    resumes, held_until_ms = np.zeros(size, bool), np.inf  # the steps in which a silence ends
    for block in blocks:
        steps = np.clip(block.time_ms // step_ms - origin, 0, size - 1).astype(np.intp)
        holds_until_ms = np.append(held_until_ms, block.time_ms + block.holds_ms)
        resumes[steps[block.time_ms > holds_until_ms[:-1]]] = True
        held_until_ms = holds_until_ms[-1]
        starts = samples.run_starts(steps)
        at, columns = steps[starts], slice(0, block.mean.shape[1])
        weights = block.weight[:, None] * ~np.isnan(block.mean)
        total[at, columns] += np.add.reduceat(np.nan_to_num(block.mean) * weights, starts)
        weight[at, columns] += np.add.reduceat(weights, starts)
        for extreme, kept, values in (
            (np.fmin, low[:, columns], block.low),
            (np.fmax, high[:, columns], block.high),
            (np.fmin, first_ms, block.time_ms),
            (np.fmax, last_ms, block.time_ms),
            (np.fmax, until_ms, block.time_ms + block.holds_ms),
        ):
            kept[at] = extreme(kept[at], extreme.reduceat(values, starts))
    used = ~np.isnan(first_ms)
    first_ms, last_ms, until_ms = first_ms[used], last_ms[used], until_ms[used]
    mean = total[used] / np.where(weight[used], weight[used], np.nan)
    apart = first_ms[1:] > np.maximum(until_ms, last_ms + step_ms)[:-1]
    # A silence shorter than a step breaks the line too, unless that would leave a lone point.
    short = resumes[used][1:]
    gaps = np.flatnonzero(apart | (short & ~np.append(False, short | apart)[:-1])) + 1
    merged = least_step_ms > 1 or (last_ms > first_ms).any()
    return Thinned(
        np.insert((first_ms + last_ms) // 2, gaps, last_ms[gaps - 1] + 1),
        np.insert(mean, gaps, np.nan, axis=0),
        np.insert(low[used], gaps, np.nan, axis=0),
        np.insert(high[used], gaps, np.nan, axis=0),
        step_ms if merged else None,
    )


def held_hours(hours: Array, mean: Array, low: Array, high: Array) -> HeldRows:
    counts = hours[:, hourly.SAMPLES]
    held_ms = hours[:, hourly.OFF_MS : hourly.ON_MS + 1].sum(axis=1)
    holds_ms = held_ms + samples.LONGEST_HOLD_INTERVALS * held_ms / counts
    return HeldRows(hours[:, hourly.START_MS], holds_ms, counts, mean, low, high)


def _samples_serve(record: Record, window: Window) -> bool:
    """Whether the window's samples are few enough to read, and have not expired."""
    hours = join_blocks(list(record.hour_blocks(*window)), hourly.HEAD).rows
    if not len(hours):
        return True
    hours_spanned = max((window.end_ms - window.start_ms) / MS_PER_HOUR, 1e-9)
    first_ms = hours[0, hourly.START_MS]
    kept = next(record.samples(first_ms, first_ms), None) is not None
    return kept and hours[:, hourly.SAMPLES].sum() * min(hours_spanned, 1) <= MOST_RAW_SAMPLES


def _of_samples(rows: Array) -> HeldRows:
    values = rows[:, samples.HEAD :]
    holds_ms = samples.LONGEST_HOLD_INTERVALS * rows[:, samples.INTERVAL_MS]
    return HeldRows(rows[:, samples.TIME_MS], holds_ms, np.ones(len(rows)), values, values, values)


def _of_hours(hours: Array) -> HeldRows:
    mean = hours[:, hourly.HEAD :]
    low, high = mean.copy(), mean.copy()
    low[:, 0], high[:, 0] = hours[:, hourly.MIN_C], hours[:, hourly.MAX_C]
    return held_hours(hours, mean, low, high)
