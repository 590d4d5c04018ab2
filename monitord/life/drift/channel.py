"""A module's drift state, and how hourly means advance it. `drift_forecast` reads it."""

from bisect import bisect_left, bisect_right

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import ArrayLike

from monitord.life.drift import bins
from monitord.life.drift.bins import HOURS, LARGEST, ROWS
from monitord.life.drift.estimate import Series
from monitord.life.drift.steps import (
    FEWEST_CHANGES,
    SAME_STEP_ROWS,
    WINDOW_ROWS,
    Array,
    changes,
    disturbances,
    remove,
    windows,
)

# Hourly means wait for a day's worth: then a step can be told from its neighbours, and the day's
# swing gives the response to temperature.
DAY_HOURS = 24
STEPS_KEPT = 8
BASELINE_ROWS = 4  # at least, where a day has fewer readings
PLAUSIBLE_SHARE_PER_C = 0.015  # how strongly a laser may follow temperature, until it is measured

# What is remembered of one channel beside its bins. This layout is stored.
_MEMORY = np.dtype(
    [
        ("first", "<f8", 3),  # the mean hours, temperature and value of its baseline
        ("previous", "<f8", 3),  # the latest reading before the tail
        ("last_hours", "<f8"),
        ("stepped", "<f8"),  # the sum of its steps, which the bins and the tail are without
        ("extremes", "<f8", 2),
        ("swings", "<f8", 5),
    ]
)
_ROW, _BIN = np.dtype("<f8"), np.dtype("<f4")


class Jump(Struct, frozen=True, array_like=True):
    hours: float
    size: float


class DriftState(Struct, frozen=True, kw_only=True):
    """What is kept of one module. This is a stored format."""

    hours: float  # of the latest mean
    steps: tuple[tuple[Jump, ...], ...]  # by channel; the latest few
    has_temperature: bool = False
    memory: bytes
    edges: bytes = b""  # the hours between the bins
    bins: bytes = b""
    # Rows of hours, temperature and values: the last ones in the bins, and those not yet in them.
    tail: bytes = b""
    pending: bytes = b""

    def __post_init__(self) -> None:
        channels, count = len(self.steps), max(len(self.edges) // _ROW.itemsize - 1, 0)
        if (
            len(self.memory) != channels * _MEMORY.itemsize
            or len(self.bins) != 6 * channels * count * _BIN.itemsize
            or any(
                len(rows) % ((channels + 2) * _ROW.itemsize) for rows in (self.tail, self.pending)
            )
        ):
            raise ValueError("the drift state is damaged: its parts differ in length")

    @property
    def hours_wanted(self) -> float:
        """How much longer it must transmit before another day is complete."""
        waiting = np.frombuffer(self.pending, _ROW)
        return DAY_HOURS - (self.hours + 1 - float(waiting[0]) if len(waiting) else 0)

    def series(self) -> list[Series | None]:
        """Each channel's history, or None if it has none."""
        found: list[Series | None] = []
        for memory, own in zip(
            np.frombuffer(self.memory, _MEMORY), _bins(self).swapaxes(0, 1), strict=True
        ):
            if not own[ROWS].any():
                found.append(None)
                continue
            (low, high), (_, first_c, first) = memory["extremes"], memory["first"].tolist()
            own = own[:, own[ROWS] > 0]
            found.append(
                Series(
                    bins=own,
                    first_hours=max(own[HOURS, 0] - (3 * own[bins.HOURS_VARIANCE, 0]) ** 0.5, 0),
                    last_hours=float(memory["last_hours"]),
                    first=(first_c, first),
                    stepped=float(memory["stepped"]),
                    moves=bool(high - low > 1e-6 * max(abs(low), abs(high))),
                    response=bins.response(memory["swings"], PLAUSIBLE_SHARE_PER_C * abs(first)),
                )
            )
        return found


def update_drift(
    state: DriftState | None, hours: ArrayLike, values: ArrayLike, temperature_c: ArrayLike
) -> DriftState:
    """Advance by new hourly means: one row of `values` for each, one column for each channel.

    `hours` is the cumulative transmitting time. Rows that do not advance it are ignored, so nothing
    counts twice. A state with another number of channels describes other lanes, and is dropped.
    """
    rows = np.column_stack([hours, temperature_c, values]).astype(_ROW, copy=False)
    channels = rows.shape[1] - 2
    if state is None or len(state.steps) != channels:
        memory = np.zeros(channels, _MEMORY)
        memory["first"] = memory["previous"] = memory["extremes"] = np.nan
        state = DriftState(hours=-1.0, steps=((),) * channels, memory=memory.tobytes())
    rows = rows[rows[:, 0] <= LARGEST]
    reached = np.maximum.accumulate(np.concatenate([[state.hours], rows[:, 0]]))
    pending = state.pending + rows[rows[:, 0] > reached[:-1]].tobytes()
    state = replace(state, hours=float(reached[-1]), pending=pending)
    rows = np.frombuffer(pending, _ROW).reshape(-1, channels + 2)
    ends = _ends_of_days(rows[:, 0].tolist())
    if ends and (state.tail or len(rows) > FEWEST_CHANGES):
        return _absorb(state, rows, ends)
    return state


def _bins(state: DriftState) -> Array:
    count = max(len(state.edges) // _ROW.itemsize - 1, 0)
    return np.frombuffer(state.bins, _BIN).reshape(6, len(state.steps), count).astype(float)


def _ends_of_days(hours: list[float]) -> list[int]:
    """A day ends with its last hour's row, or else before the first row of a later day."""
    ends = [0]
    while ends[-1] < len(hours):
        last_hour = hours[ends[-1]] + DAY_HOURS - 1.001
        if (row := bisect_left(hours, last_hour)) == len(hours):
            break
        ends.append(row + (hours[row] < last_hour + 0.5))
    return ends[1:]


def _absorb(state: DriftState, new: Array, ends: list[int]) -> DriftState:
    """Move whole days from the pending rows into the bins."""
    memory = np.frombuffer(state.memory, _MEMORY).copy()
    tail = np.frombuffer(state.tail, _ROW).reshape(-1, new.shape[1])
    has_temperature = state.has_temperature or bool(np.isfinite(new[:, 1]).any())
    rows, start = np.concatenate([tail, new]), len(tail)
    readings = np.empty((3, len(memory), len(rows)))
    readings[0], readings[2] = rows[:, 0], rows[:, 2:].T
    readings[1] = rows[:, 1] if has_temperature else 0.0
    readings[2, :, start:] -= memory["stepped"][:, None]
    readings[:, ~(np.abs(readings) <= LARGEST).all(axis=0)] = np.nan

    change, _ = changes(readings, memory["previous"].T)
    change[0] = np.diff(rows[:, 0], prepend=rows[0, 0])  # a lane does not age while it is dark
    within = windows(start, len(rows))
    found = list(disturbances(readings[2], change, within))
    # Only the next rows can tell whether a jump at the very end is a step or a spike.
    unsettled = [
        each.first for each in found if each.size and each.last + SAME_STEP_ROWS >= len(rows)
    ]
    ends = ends[: bisect_right(ends, min(unsettled, default=len(rows)) - start)]
    if not ends:
        return state
    end, steps = start + ends[-1], [list(each) for each in state.steps]
    for each in found:
        before = readings[2, each.channel, : each.first]
        if (
            np.isnan(memory["first"][each.channel, 0])
            and np.isfinite(before).sum() <= SAME_STEP_ROWS
        ):
            readings[2, each.channel, : each.last] = np.nan  # a bad start is no baseline
            continue
        remove(readings[2], each)
        if each.size and each.last < end:
            steps[each.channel].append(Jump(float(rows[each.first, 0]), each.size))
            memory["stepped"][each.channel] += each.size
    readings[:, np.isnan(readings[2])] = np.nan

    owned = within.owned & (within.rows < end)
    memory["swings"] += bins.swings(readings, within._replace(owned=owned))
    _remember(memory, readings[..., start:end], max(ends[0], BASELINE_ROWS))
    days = bins.pooled(bins.single_bins(readings[..., start:end]), np.array([0, *ends[:-1]]))
    edges = np.frombuffer(state.edges, _ROW) if state.edges else new[:1, 0] - 1
    edges = np.concatenate([edges, new[np.array(ends) - 1, 0]])
    kept, edges = bins.thinned(np.concatenate([_bins(state), days], axis=-1), edges)

    cut = max(end - WINDOW_ROWS, 0)
    memory["previous"] = changes(readings[..., :cut], memory["previous"].T)[1].T
    return replace(
        state,
        steps=tuple(tuple(each[-STEPS_KEPT:]) for each in steps),
        has_temperature=has_temperature,
        memory=memory.tobytes(),
        edges=edges.tobytes(),
        bins=kept.astype(_BIN).tobytes(),
        tail=np.column_stack([rows[cut:end, :2], readings[2, :, cut:end].T]).tobytes(),
        pending=new[ends[-1] :].tobytes(),
    )


def _remember(memory: Array, readings: Array, baseline_rows: int) -> None:
    extremes = memory["extremes"]
    extremes[:, 0] = np.fmin(extremes[:, 0], np.fmin.reduce(readings[2], axis=1))
    extremes[:, 1] = np.fmax(extremes[:, 1], np.fmax.reduce(readings[2], axis=1))
    memory["last_hours"] = np.fmax(memory["last_hours"], np.fmax.reduce(readings[0], axis=1))
    for channel in np.flatnonzero(np.isnan(memory["first"][:, 0])):
        present = np.flatnonzero(~np.isnan(readings[2, channel]))[:baseline_rows]
        if len(present):
            memory["first"][channel] = readings[:, channel, present].mean(axis=1)
