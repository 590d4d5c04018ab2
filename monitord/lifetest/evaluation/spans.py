"""Stretches of time, as sorted lists of (start_ms, end_ms) that do not overlap."""

from collections.abc import Iterable, Sequence
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from monitord.base.units import MS_PER_HOUR
from monitord.readings import samples
from monitord.readings.samples import INTERVAL_MS, TIME_MS, Array

Span = tuple[int, int]
Spans = list[Span]


def extend(spans: Spans, rows: Array) -> None:
    """Add the time that later samples cover. Each holds until the next, unless that is too far."""
    if not len(rows):
        return
    time_ms = rows[:, TIME_MS].astype(np.int64)
    breaks = np.flatnonzero(samples.held_ms(rows) == 0)
    starts, ends = time_ms[np.append(0, breaks + 1)], time_ms[np.append(breaks, -1)]
    runs = list(zip(starts.tolist(), ends.tolist(), strict=True))
    longest_ms = samples.LONGEST_HOLD_INTERVALS * rows[0, INTERVAL_MS]
    if spans and runs[0][0] - spans[-1][1] <= longest_ms:
        runs[0] = spans.pop()[0], runs[0][1]
    spans += runs


def union(several: Iterable[Sequence[Span]]) -> Spans:
    merged: Spans = []
    for start, end in sorted(chain.from_iterable(several)):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return merged


def clip(spans: Sequence[Span], start_ms: int, end_ms: int) -> Spans:
    cut = ((max(start, start_ms), min(end, end_ms)) for start, end in spans)
    return [(start, end) for start, end in cut if start <= end]


def holes(spans: Sequence[Span], start_ms: int, end_ms: int) -> Spans:
    edges = [(start_ms, start_ms), *clip(spans, start_ms, end_ms), (end_ms, end_ms)]
    return [(before[1], after[0]) for before, after in pairwise(edges) if before[1] < after[0]]


def without(spans: Sequence[Span], removed: Sequence[Span]) -> Spans:
    if not spans:
        return []
    start_ms, end_ms = spans[0][0], spans[-1][1]
    return holes(union([holes(spans, start_ms, end_ms), removed]), start_ms, end_ms)


def overlap(spans: Sequence[Span], others: Sequence[Span]) -> Spans:
    return without(spans, without(spans, others))


def length_ms(spans: Iterable[Span]) -> int:
    return sum(end - start for start, end in spans)


def hours(spans: Iterable[Span]) -> float:
    return length_ms(spans) / MS_PER_HOUR


def time_after(spans: Sequence[Span], spent_ms: int) -> int | None:
    """When the spans have added up to this much, if they do."""
    for start, end in spans:
        if end - start >= spent_ms:
            return start + spent_ms
        spent_ms -= end - start
    return None


def contain(spans: Sequence[Span], time_ms: Array) -> NDArray[np.bool_]:
    starts, ends = np.array([(-np.inf, -np.inf), *spans]).T
    return np.asarray(time_ms <= ends[np.searchsorted(starts, time_ms, side="right") - 1])
