"""Joins the rows that each hold a part of one poll: a lane, or one series of several."""

import numpy as np
from numpy.typing import NDArray

from monitord.readings.samples import TEMPERATURE_C, TIME_MS, Array, run_starts

LONE_REACH_MS = 60_000  # where there is only one poll, and so no spacing


def join_parts(
    rows: Array, lanes: Array | None = None
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Fill each poll's blanks from the nearest rows, in place. The rows are in time order.

    A poll is the first row with a temperature at its time. `lanes` numbers each row's lane, where
    rows have one. Returns the polls, and for each row the poll that it gave to, or -1.
    """
    times_ms, temperature_c = rows[:, TIME_MS], rows[:, TEMPERATURE_C]
    polls = _polls(times_ms, ~np.isnan(temperature_c), lanes)
    taken_by = np.full(len(rows), -1)
    if len(polls) in (0, len(rows)):
        return polls, taken_by
    parts = np.setdiff1d(np.arange(len(rows)), polls, assume_unique=True)
    nearest, apart_ms = _nearest(times_ms[polls], times_ms[parts])
    owners = polls[nearest]
    fits = apart_ms <= _reach_ms(times_ms[polls])
    # At one time, a row with another temperature contradicts the poll, unless it is another lane.
    contradicts = np.abs(temperature_c[parts] - temperature_c[owners]) > 0
    fits &= ~contradicts if lanes is None else ~contradicts | (lanes[parts] != lanes[owners])
    order = np.flatnonzero(fits)[np.argsort(apart_ms[fits], kind="stable")]
    parts, owners = parts[order], owners[order]
    for column in rows.T[TEMPERATURE_C + 1 :]:
        useful = np.flatnonzero(~np.isnan(column[parts]) & np.isnan(column[owners]))
        useful = useful[np.unique(owners[useful], return_index=True)[1]]
        column[owners[useful]] = column[parts[useful]]
        taken_by[parts[useful]] = owners[useful]
    return polls, taken_by


def _polls(times_ms: Array, measured: NDArray[np.bool_], lanes: Array | None) -> NDArray[np.intp]:
    """Each lane's row may repeat the temperature, a moment later. The lowest lane's counts."""
    polls = np.empty(0, np.intp)
    for lane in [None] if lanes is None else np.unique(lanes[measured]):
        own = np.flatnonzero(measured if lanes is None else measured & (lanes == lane))
        if len(own):
            own = own[run_starts(times_ms[own])]
        if len(polls):
            reach_ms = min(_reach_ms(times_ms[polls]), _reach_ms(times_ms[own]))
            own = own[_nearest(times_ms[polls], times_ms[own])[1] > reach_ms]
        polls = np.sort(np.concatenate([polls, own]))
    return polls


def _reach_ms(polls_ms: Array) -> float:
    return float(np.median(np.diff(polls_ms))) / 2 if len(polls_ms) > 1 else LONE_REACH_MS


def _nearest(polls_ms: Array, times_ms: Array) -> tuple[NDArray[np.intp], Array]:
    nearest = np.searchsorted((polls_ms[:-1] + polls_ms[1:]) / 2, times_ms)
    return nearest, np.abs(polls_ms[nearest] - times_ms)
