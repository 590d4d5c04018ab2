"""The ledger holds stress, not damage, so that any part model applies to the whole past.

It is kept in pages. A page sums up a run of one module's samples within one calendar month,
and knows nothing of other pages; `monitord.stress.history` joins them.
"""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct, structs
from numpy.typing import NDArray

from monitord.base.units import MS_PER_HOUR
from monitord.readings import samples
from monitord.readings.samples import INTERVAL_MS, TEMPERATURE_C, TIME_MS, Array
from monitord.stress.rainflow import close_cycles

CELL_C = 1.0
CELL_PCT = 2.0
# Cycles are binned by range in steps of 2 %, with an edge at the photonic model's 5 °C floor.
RANGE_STEP = 0.02
RANGE_EDGE_C = 5.0 - 1e-9
MS_PER_MINUTE = 60_000
LEAP_MS = MS_PER_HOUR

_STORED_CELL = np.dtype([("state", "u1"), ("hours", "<f8"), ("c", "<f4"), ("pct", "<f4")])
_STORED_CYCLE = np.dtype([("range_c", "<f8"), ("count", "<f8")])

Ending = Literal["removed", "clock"]


class Cells(NamedTuple):
    """Hours by state, temperature and humidity. Each cell has its own mean values."""

    state: Array
    hours: Array
    temperature_c: Array
    humidity_pct: Array  # at the module's temperature; NaN where nothing measured it


class Cycles(NamedTuple):
    range_c: Array
    count: Array  # type: ignore[assignment]  # hides tuple.count


class SampleStress(Struct, frozen=True, array_like=True):
    """One sample's stress, and how often samples were coming."""

    state: int
    temperature_c: float
    humidity_pct: float
    interval_ms: float


class Page(Struct, frozen=True, kw_only=True):
    """This is a stored format: add fields with defaults, and change none."""

    first_ms: int
    last_ms: int
    last: SampleStress  # how long it holds depends on the next page
    samples: int = 0
    lanes: int = 0
    observed_ms: float = 0
    cells: bytes = b""
    cycles: bytes = b""
    residue: tuple[float, ...] = ()
    # The last minute's mean is not final, so it waits outside the residue.
    open_minute_sum_c: float = 0
    open_minute_samples: int = 0
    polled: bool = False  # the daemon timed some of its samples, by a clock that may have stepped
    ending: Ending | None = None  # time after `ended_ms` counts for nothing
    ended_ms: int = 0
    in_turn: bool = False  # the daemon began it, after all of its pages with a lower id had ended

    @property
    def turning_points(self) -> tuple[float, ...]:
        if not self.open_minute_samples:
            return self.residue
        return (*self.residue, self.open_minute_sum_c / self.open_minute_samples)

    def paused_at(self, time_ms: int) -> "Page":
        """The page as the last of a history that is known to go on, but is cut at this time."""
        if self.ending and self.ended_ms <= time_ms:
            return self
        return structs.replace(self, ending="clock", ended_ms=time_ms)

    def moved(self, by_ms: int) -> "Page":
        return structs.replace(
            self,
            first_ms=self.first_ms + by_ms,
            last_ms=self.last_ms + by_ms,
            ended_ms=self.ended_ms + by_ms if self.ending else 0,
        )


def leaps(gap_ms: Array | float, interval_ms: Array | float) -> NDArray[np.bool_]:
    """Whether a pause in polling is so long that a wrong clock may have made it."""
    return np.asarray(gap_ms > np.maximum(samples.LONGEST_HOLD_INTERVALS * interval_ms, LEAP_MS))


def extend(page: Page | None, rows: Array) -> Page:
    """A page with later samples added to it, or a new page."""
    state, humidity_pct = samples.states(rows).astype(np.float64), samples.own_humidity_pct(rows)
    temperature_c, held_ms = rows[:, TEMPERATURE_C], samples.held_ms(rows)
    first_ms, final = int(rows[0, TIME_MS]), rows[-1].tolist()
    last = SampleStress(
        int(state[-1]), final[TEMPERATURE_C], float(humidity_pct[-1]), final[INTERVAL_MS]
    )
    page = page or Page(first_ms=first_ms, last_ms=first_ms, last=last)
    bridge_ms = held_until(page, first_ms)
    cells = join_cells(
        [
            read_cells([page.cells]),
            cells_of([(page.last, bridge_ms / MS_PER_HOUR)]),
            Cells(state[:-1], held_ms / MS_PER_HOUR, temperature_c[:-1], humidity_pct[:-1]),
        ]
    )
    sums_c, counts = _minutes(page, rows)
    closed, residue = close_cycles(page.residue, sums_c[:-1] / counts[:-1])
    return structs.replace(
        page,
        last_ms=int(final[TIME_MS]),
        last=last,
        samples=page.samples + len(rows),
        lanes=max(page.lanes, samples.lane_count(rows)),
        observed_ms=page.observed_ms + bridge_ms + float(held_ms.sum()),
        cells=pack_cells(cells),
        cycles=_add_cycles(page.cycles, closed),
        residue=tuple(residue),
        open_minute_sum_c=float(sums_c[-1]),
        open_minute_samples=int(counts[-1]),
        polled=page.polled or not (samples.flags(rows) & samples.IMPORTED).all(),
    )


def held_until(page: Page, time_ms: float) -> float:
    """How long the page's last sample holds if the next comes then: all the way, or not at all."""
    gap_ms = time_ms - page.last_ms
    return gap_ms if 0 < gap_ms <= samples.LONGEST_HOLD_INTERVALS * page.last.interval_ms else 0.0


def _minutes(page: Page, rows: Array) -> tuple[Array, Array]:
    """Sums and counts of temperature by minute, from the page's open minute on.

    Cycles are counted on their means, or sensor noise would count as cycles.
    """
    minute = np.concatenate([[page.last_ms], rows[:, TIME_MS]]) // MS_PER_MINUTE
    starts = samples.run_starts(minute)
    sums_c = np.concatenate([[page.open_minute_sum_c], rows[:, TEMPERATURE_C]])
    counts = np.concatenate([[page.open_minute_samples], np.ones(len(rows))])
    return np.add.reduceat(sums_c, starts), np.add.reduceat(counts, starts)


def cells_of(holds: Sequence[tuple[SampleStress, float]]) -> Cells:
    """One cell for each stress, with the hours that it held."""
    table = [(at.state, hours, at.temperature_c, at.humidity_pct) for at, hours in holds]
    return Cells(*np.array(table, dtype=np.float64).reshape(-1, 4).T)


def join_cells(parts: Sequence[Cells]) -> Cells:
    return Cells(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


def pack_cells(cells: Cells) -> bytes:
    """The stored form, in which like cells are merged."""
    used = cells.hours > 0
    state, hours, temperature_c, humidity_pct = (column[used] for column in cells)
    humidity_bin = np.where(np.isnan(humidity_pct), -1, humidity_pct // CELL_PCT)
    keys = (temperature_c // CELL_C * 128 + humidity_bin) * 4 + state
    _, first, cell = np.unique(keys, return_index=True, return_inverse=True)
    stored = np.empty(len(first), _STORED_CELL)
    stored["state"] = state[first]
    stored["hours"] = total = np.bincount(cell, hours)
    stored["c"] = np.bincount(cell, hours * temperature_c) / total
    stored["pct"] = np.bincount(cell, hours * humidity_pct) / total
    return stored.tobytes()


def read_cells(stored: Iterable[bytes]) -> Cells:
    table = np.frombuffer(b"".join(stored), _STORED_CELL)
    return Cells(*(table[name].astype(np.float64) for name in ("state", "hours", "c", "pct")))


def read_cycles(stored: Iterable[bytes]) -> Cycles:
    table = np.frombuffer(b"".join(stored), _STORED_CYCLE)
    return Cycles(table["range_c"], table["count"])


def pack_cycles(cycles: Cycles) -> bytes:
    """The stored form, in which cycles of like range are merged."""
    _, size = np.unique(np.log(cycles.range_c / RANGE_EDGE_C) // RANGE_STEP, return_inverse=True)
    count = np.bincount(size, cycles.count)
    stored = np.empty(len(count), _STORED_CYCLE)
    stored["count"] = count
    stored["range_c"] = np.bincount(size, cycles.count * cycles.range_c) / count
    return stored.tobytes()


def _add_cycles(stored: bytes, closed: list[float]) -> bytes:
    if not closed:
        return stored
    earlier = read_cycles([stored])
    count = np.concatenate([earlier.count, np.ones(len(closed))])
    return pack_cycles(Cycles(np.concatenate([earlier.range_c, closed]), count))
