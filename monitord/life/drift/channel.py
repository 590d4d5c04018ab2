"""A module's drift state, and how hourly means advance it. `drift_forecast` reads it."""

from collections.abc import Iterator

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import ArrayLike

from monitord.life.drift.estimate import Estimate, Trend, estimate
from monitord.life.drift.filter import LARGEST, MEMORY, Memory, absorb, forget_pace, new_memory
from monitord.life.drift.steps import WINDOW_ROWS, Array

# Hourly means wait for a day's worth: then a step can be told from its neighbours, the day's swing
# gives the response to temperature, and the filter runs once for all of them.
DAY_ROWS = WINDOW_ROWS
SLICE_DAYS = (4, 128)  # a backlog is judged this often, most finely near its end
FEWEST_DAYS = 7
SIGNIFICANCE = 1e-4  # strict, because every lane is tested again every day
STEPS_KEPT = 8
SAME_STEP_ROWS = 3  # a step in the middle of an hour shows in two means

# The pace has changed when the level is this far from an earlier forecast, by both measures.
ASTRAY_SDS, ASTRAY_SHARE = 5, 0.04
FORECAST_STANDS = 0.5  # for this share of the hours that it rested on

_ROW = np.dtype("<f8")


class Jump(Struct, frozen=True, array_like=True):
    hours: float
    size: float


class DriftState(Struct, frozen=True, kw_only=True):
    """What is kept of one module. It holds no NaN, so both JSON and MessagePack carry it."""

    hours: float  # of the latest mean
    estimates: tuple[Estimate | None, ...]  # by channel, as of the latest full day
    steps: tuple[tuple[Jump, ...], ...]  # by channel; the latest few
    earlier: tuple[Estimate | None, ...]  # by channel; what a change of pace is judged against
    has_temperature: bool
    memory: bytes
    pending: bytes  # rows of hours, temperature and values that do not yet fill a day

    def __post_init__(self) -> None:
        channels = len(self.estimates)
        if (
            len(self.steps) != channels
            or len(self.earlier) != channels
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
    rows = rows[rows[:, 0] <= LARGEST]
    reached = np.maximum.accumulate(np.concatenate([[state.hours], rows[:, 0]]))
    pending = state.pending + rows[rows[:, 0] > reached[:-1]].tobytes()
    full = len(pending) - len(pending) % (DAY_ROWS * width * _ROW.itemsize)
    if full:
        for days in _slices(np.frombuffer(pending[:full], _ROW).reshape(-1, width)):
            state = _absorb_days(state, days)
    return replace(state, hours=float(reached[-1]), pending=pending[full:])


def merge_steps(
    steps: tuple[Jump, ...], hours: Array, jumps: Array, within_hours: float
) -> tuple[Jump, ...]:
    """Adds jumps to a channel's steps. Close ones are one step, and a spike is none."""
    merged = list(steps)
    for row in np.flatnonzero(jumps):
        step = Jump(float(hours[row]), float(jumps[row]))
        if merged and step.hours - merged[-1].hours <= within_hours:
            earlier = merged.pop()
            step = Jump(earlier.hours, earlier.size + step.size)
            if abs(step.size) < abs(earlier.size) / 2:
                continue
        merged.append(step)
    return tuple(merged)


def _new_state(channels: int) -> DriftState:
    return DriftState(
        hours=-1.0,
        estimates=(None,) * channels,
        steps=((),) * channels,
        earlier=(None,) * channels,
        has_temperature=False,
        memory=new_memory(channels).tobytes(),
        pending=b"",
    )


def _slices(rows: Array) -> Iterator[Array]:
    fewest, most = SLICE_DAYS
    while len(rows):
        length = DAY_ROWS * min(max(len(rows) // DAY_ROWS // 2, fewest), most)
        yield rows[:length]
        rows = rows[length:]


def _absorb_days(state: DriftState, rows: Array) -> DriftState:
    memory = np.frombuffer(state.memory, MEMORY).copy()
    has_temperature = state.has_temperature or bool(np.isfinite(rows[:, 1]).any())
    if has_temperature and not state.has_temperature:
        memory["reference_c"] = memory["previous"][:, 1] = rows[np.isfinite(rows[:, 1]), 1][0]
    readings = np.empty((3, len(memory), len(rows)))
    readings[0], readings[2] = rows[:, 0], rows[:, 2:].T
    readings[1] = rows[:, 1] if has_temperature else 0.0
    readings[:, ~(np.abs(readings) <= LARGEST).all(axis=0)] = np.nan

    aged_hours = np.diff(rows[:, 0], prepend=np.fmax.reduce(memory["previous"][:, 0], initial=0))
    jumps = absorb(memory, readings, DAY_ROWS, DAY_ROWS, aged_hours=aged_hours)
    steps = state.steps
    if jumps.any():
        steps = tuple(
            merge_steps(known, rows[:, 0], new, SAME_STEP_ROWS)[-STEPS_KEPT:]
            for known, new in zip(steps, jumps, strict=True)
        )
    estimates = estimate(memory, DAY_ROWS, fewest=FEWEST_DAYS - 1, significance=SIGNIFICANCE)
    earlier = tuple(
        _watch_pace(memory, channel, None if new_steps != old_steps else then, now)
        for channel, (new_steps, old_steps, then, now) in enumerate(
            zip(steps, state.steps, state.earlier, estimates, strict=True)
        )
    )
    return replace(
        state,
        estimates=tuple(map(_bridge, state.estimates, estimates)),
        steps=steps,
        earlier=earlier,
        has_temperature=has_temperature,
        memory=memory.tobytes(),
    )


def _watch_pace(
    memory: Memory, channel: int, then: Estimate | None, now: Estimate | None
) -> Estimate | None:
    """Starts a channel afresh if it has left its forecast, or years of health would hide a decline.

    Returns the estimate to judge the next days against.
    """
    if now is None or now.verdict is Trend.TOO_EARLY:
        return None
    if then is None:
        return now
    expected, variance = then.level_after(now.hours - then.hours)
    expected += now.coefficient_per_c * (now.mean_temperature_c - then.mean_temperature_c)
    tolerance = max(
        ASTRAY_SDS * (variance + now.level_variance) ** 0.5, ASTRAY_SHARE * abs(expected)
    )
    astray = abs(now.level - expected) / (tolerance or 1.0)
    if astray > 1:
        forget_pace(memory, channel)
        return None
    # A forecast that is on its way to being refuted stands until that is settled.
    return (
        now
        if astray < 0.25 and now.hours - then.hours > FORECAST_STANDS * then.span_hours
        else then
    )


def _bridge(old: Estimate | None, new: Estimate | None) -> Estimate | None:
    """A known trend stands while a new pace is being measured, so that its alarm does not lapse."""
    if old and new and old.verdict is Trend.TREND and new.verdict is Trend.TOO_EARLY:
        return replace(old, hours=new.hours, level=old.level_after(new.hours - old.hours)[0])
    return new
