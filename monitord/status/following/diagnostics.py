"""Follows a port's errors, and what a module says of its own laser and of the signal it gets."""

from functools import cache

import numpy as np
from msgspec import Struct, field

from monitord.base.units import MS_PER_DAY, MS_PER_HOUR
from monitord.readings import samples
from monitord.readings.layout import Block, Layout
from monitord.readings.samples import INTERVAL_MS, TIME_MS, Array
from monitord.readings.sighting import State
from monitord.status.following.levels import FEWEST, KEPT, median
from monitord.verdict.evidence import Diagnostic, Errors

_OF_SIGNAL = ("pre_fec_ber", "esnr_db")  # they mean nothing without light
_GAUGES = (*_OF_SIGNAL, "laser_age_pct", "tec_current_pct")
_FIRST = 25  # a baseline takes so many readings, as a link may take a while to train


class Course(Struct, array_like=True):
    """The first and the latest of one lane's quantity. This is a stored format."""

    quantity: str
    lane: int
    first: list[float] = field(default_factory=list)
    latest: list[float] = field(default_factory=list)


class Diagnostics(Struct, kw_only=True, omit_defaults=True):
    """Since the module came to its present port. This is a stored format."""

    readings: dict[str, Course] = {}
    errors: dict[int, float] = {}  # by the hour since 1970, for those of the window that had any
    latest_errors: list[float] = []  # a day, at the pace of each of the last polls
    counted_ms: int = 0  # the latest poll with a count
    window_ms: int = 0  # a day, or five polls if that is longer

    def take(self, block: Block, lit_mw: float, moved_ms: int | None) -> None:
        errors_at, gauges = _positions(block.layout)
        if errors_at is None and not gauges:
            return
        rows = block.rows if moved_ms is None else block.rows[block.rows[:, TIME_MS] >= moved_ms]
        if errors_at is not None:
            self._count(rows[~np.isnan(rows[:, errors_at])], errors_at)
        on = rows[samples.states(rows) == State.ON] if gauges else rows
        for name, lane, at, light_at in gauges:
            values = on[:, at] if light_at is None else on[~(on[:, light_at] <= lit_mw), at]
            if len(values := values[~np.isnan(values)]):
                own = self.readings.setdefault(f"{name} {lane}", Course(name, lane))
                own.first += values[: (_FIRST - len(own.first)) * (name in _OF_SIGNAL)].tolist()
                own.latest = (own.latest + values[-KEPT:].tolist())[-KEPT:]

    def _count(self, rows: Array, at: int) -> None:
        if not len(rows):
            return
        self.counted_ms = int(rows[-1, TIME_MS])
        self.window_ms = int(max(MS_PER_DAY, KEPT * rows[-1, INTERVAL_MS]))
        last = rows[-KEPT:, (at, INTERVAL_MS)].tolist()
        paces = [count * MS_PER_DAY / (interval_ms or MS_PER_DAY) for count, interval_ms in last]
        self.latest_errors = (self.latest_errors + paces)[-KEPT:]
        if self.errors or rows[:, at].any():
            first = (self.counted_ms - self.window_ms) // MS_PER_HOUR + 1
            self.errors = {hour: count for hour, count in self.errors.items() if hour >= first}
            bad = rows[(rows[:, at] > 0) & (rows[:, TIME_MS] >= first * MS_PER_HOUR)]
            for time_ms, count in bad[:, (TIME_MS, at)].tolist():
                hour = int(time_ms // MS_PER_HOUR)
                self.errors[hour] = self.errors.get(hour, 0) + count

    def recent_errors(self, latest_ms: int) -> Errors | None:
        if not self.window_ms or latest_ms - self.counted_ms > self.window_ms:
            return None
        counts = sorted(self.errors.values())
        # One burst, as when a cord is moved, can fall into two hours.
        spread = sum(counts[: 1 - FEWEST]) * MS_PER_DAY / self.window_ms
        ongoing = min(self.latest_errors) if len(self.latest_errors) == KEPT else 0.0
        return Errors(sum(counts), self.window_ms / MS_PER_HOUR, max(spread, ongoing))

    def gauges(self) -> list[Diagnostic]:
        return [
            Diagnostic(each.quantity, each.lane, median(each.latest), median(each.first))
            for each in self.readings.values()
        ]


@cache
def _positions(layout: Layout) -> tuple[int | None, list[tuple[str, int, int, int | None]]]:
    """Of the errors; and each gauge's name, lane, position, and the position of its light."""
    at = {each[:2]: layout.positions([each])[0] for each in layout.columns}
    return at.get(("link_errors", 0)), [
        (name, lane, position, at.get(("rx_power_mw", lane)) if name in _OF_SIGNAL else None)
        for (name, lane), position in at.items()
        if name in _GAUGES
    ]
