"""A module's last few readings, whose medians no single odd one can move, and its first light."""

import math
from collections.abc import Iterable

import numpy as np
from msgspec import Struct, field

from monitord.life.criteria import DARK_MW
from monitord.readings import samples
from monitord.readings.samples import BIAS_MA, RX_POWER_MW, TIME_MS, TX_POWER_MW, Array
from monitord.readings.sighting import State
from monitord.stress import hourly

KEPT, FEWEST = 5, 3
Rows = list[list[float]]


class Levels(Struct, kw_only=True):
    """Rows are samples of the core layout. This is a stored format."""

    latest: Rows = field(default_factory=list)
    driven: Rows = field(default_factory=list)  # the latest in which a laser was driven
    # Received power belongs to the link, so its baseline begins again in another port.
    moved_ms: int | None = None
    first_light: Rows = field(default_factory=list)  # by lane
    first_light_ms: int = 0
    first_sent: Rows = field(default_factory=list)  # likewise, for the far end's sake
    first_sent_ms: int = 0

    def take(self, rows: Array, lit_mw: float) -> None:
        on = samples.states(rows) == State.ON
        self.latest = (self.latest + rows[-KEPT:].tolist())[-KEPT:]
        driven = on & ((rows[:, BIAS_MA] > 0) | (rows[:, TX_POWER_MW] > DARK_MW)).any(axis=1)
        self.driven = (self.driven + rows[np.flatnonzero(driven)[-KEPT:]].tolist())[-KEPT:]
        self.take_light(rows, lit_mw)

    def take_light(self, rows: Array, lit_mw: float) -> None:
        if began_ms := self._take_first(self.first_light, rows, RX_POWER_MW, lit_mw):
            self.first_light_ms = began_ms
        if began_ms := self._take_first(self.first_sent, rows, TX_POWER_MW, DARK_MW):
            self.first_sent_ms = began_ms

    def _take_first(self, firsts: Rows, rows: Array, columns: slice, lit_mw: float) -> int | None:
        """Gives the time of the very first, if that is among these rows."""
        lanes, began_ms = samples.lane_count(rows), None
        firsts += [[] for _ in range(lanes - len(firsts))]
        if all(len(first) >= KEPT for first in firsts):
            return None
        if self.moved_ms is not None:
            rows = rows[rows[:, TIME_MS] >= self.moved_ms]
        powers_mw = rows[:, columns]
        lit = powers_mw > lit_mw
        if not any(firsts) and lit.any():
            began_ms = int(rows[lit.any(axis=1).argmax(), TIME_MS])
        for lane, first in enumerate(firsts[:lanes]):
            if len(first) < KEPT:
                first += powers_mw[lit[:, lane], lane][: KEPT - len(first)].tolist()
        return began_ms


def as_samples(hours: Array) -> Array:
    """Hourly summaries in place of samples that are gone, or are too many to read again."""
    rows = hours[:, hourly.HEAD - samples.HEAD :].copy()
    rows[:, TIME_MS], rows[:, samples.INTERVAL_MS] = hours[:, hourly.START_MS], 0
    rows[:, samples.FLAGS] = np.where(hours[:, hourly.ON_SAMPLES] > 0, State.ON, State.IDLE)
    rows[:, samples.ENABLED_LANES] = 2 ** samples.lane_count(rows) - 1
    return rows


def median(values: Iterable[float]) -> float:
    """NaN if too few are known."""
    known = sorted(value for value in values if not math.isnan(value))
    return known[len(known) // 2] if len(known) >= FEWEST else math.nan
