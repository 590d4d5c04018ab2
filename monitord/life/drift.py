"""A module's drift state, and how hourly means advance it. `drift_forecast` reads it."""

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import ArrayLike

from monitord.life.drift_estimate import Estimate, estimate
from monitord.life.drift_filter import MEMORY, absorb, new_memory
from monitord.life.drift_steps import WINDOW_ROWS, Array

# Hourly means wait for a day's worth: then a step can be told from its neighbours, the day's swing
# gives the response to temperature, and the filter runs once for all of them.
DAY_ROWS = WINDOW_ROWS
SLICE_ROWS = 128 * DAY_ROWS  # bounds the memory that a backlog takes
FEWEST_DAYS = 7
SIGNIFICANCE = 1e-4  # strict, because every lane is tested again every day
STEPS_KEPT = 8
SAME_STEP_ROWS = 3  # a step in the middle of an hour shows in two means
_ROW = np.dtype("<f8")


class Step(Struct, frozen=True, array_like=True):
    hours: float
    size: float


class DriftState(Struct, frozen=True, kw_only=True):
    """What is kept of one module. It holds no NaN, so both JSON and MessagePack carry it."""

    hours: float  # of the latest mean
    estimates: tuple[Estimate | None, ...]  # by channel, as of the latest full day
    steps: tuple[tuple[Step, ...], ...]  # by channel; the latest few
    has_temperature: bool
    memory: bytes
    pending: bytes  # rows of hours, temperature and values that do not yet fill a day

    def __post_init__(self) -> None:
        channels = len(self.estimates)
        if (
            len(self.steps) != channels
            or len(self.memory) != channels * MEMORY.itemsize
            or len(self.pending) % ((channels + 2) * _ROW.itemsize)
        ):
            raise ValueError("the drift state is damaged: its parts differ in length")


def update_drift(
    state: DriftState | None, hours: ArrayLike, values: ArrayLike, temperature_c: ArrayLike
) -> DriftState:
    """Advance by new hourly means: one row of `values` for each, one column for each channel.

    `hours` is the cumulative transmitting time. Rows that do not advance it are ignored, so nothing
    counts twice. A state with another number of channels describes other lanes, and is dropped.
    """
    rows = np.column_stack([hours, temperature_c, values]).astype(_ROW, copy=False)
    width = rows.shape[1]
    if state is None or len(state.estimates) != width - 2:
        state = _new_state(width - 2)
    reached = np.fmax.accumulate(np.concatenate([[state.hours], rows[:, 0]]))
    pending = state.pending + rows[rows[:, 0] > reached[:-1]].tobytes()
    full = len(pending) - len(pending) % (DAY_ROWS * width * _ROW.itemsize)
    if full:
        state = _absorb_days(state, np.frombuffer(pending[:full], _ROW).reshape(-1, width))
    return replace(state, hours=float(reached[-1]), pending=pending[full:])


def merge_steps(
    steps: tuple[Step, ...], hours: Array, jumps: Array, within_hours: float
) -> tuple[Step, ...]:
    """Adds jumps to a channel's steps. Close ones are one step, and a spike is none."""
    merged = list(steps)
    for row in np.flatnonzero(jumps):
        step = Step(float(hours[row]), float(jumps[row]))
        if merged and step.hours - merged[-1].hours <= within_hours:
            earlier = merged.pop()
            step = Step(earlier.hours, earlier.size + step.size)
            if abs(step.size) < abs(earlier.size) / 2:
                continue
        merged.append(step)
    return tuple(merged)


def _new_state(channels: int) -> DriftState:
    return DriftState(
        hours=-1.0,
        estimates=(None,) * channels,
        steps=((),) * channels,
        has_temperature=False,
        memory=new_memory(channels).tobytes(),
        pending=b"",
    )


def _absorb_days(state: DriftState, rows: Array) -> DriftState:
    memory = np.frombuffer(state.memory, MEMORY).copy()
    has_temperature = state.has_temperature or bool(np.isfinite(rows[:, 1]).any())
    if has_temperature and not state.has_temperature:
        memory["reference_c"] = memory["previous"] = np.nan  # earlier rows count as at the first
    steps = state.steps
    for start in range(0, len(rows), SLICE_ROWS):
        columns = rows[start : start + SLICE_ROWS].T
        readings = np.empty((3, len(memory), columns.shape[1]))
        readings[0], readings[2] = columns[0], columns[2:]
        readings[1] = columns[1] if has_temperature else 0.0
        readings[:, ~np.isfinite(readings).all(axis=0)] = np.nan
        jumps = absorb(memory, readings, DAY_ROWS, DAY_ROWS)
        if jumps.any():
            steps = tuple(
                merge_steps(known, columns[0], new, SAME_STEP_ROWS)[-STEPS_KEPT:]
                for known, new in zip(steps, jumps, strict=True)
            )
    estimates = estimate(memory, DAY_ROWS, fewest=FEWEST_DAYS - 1, significance=SIGNIFICANCE)
    return replace(
        state,
        estimates=tuple(estimates),
        steps=steps,
        has_temperature=has_temperature,
        memory=memory.tobytes(),
    )
