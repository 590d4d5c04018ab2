"""Gives imported readings the care that polled ones get, once each module's rows are together."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from monitord.base.text import count
from monitord.base.units import iso_time
from monitord.polling.spikes import SLOW_WILD_LEAP_C, find_spikes
from monitord.readings import samples
from monitord.readings.joining import join_parts
from monitord.readings.layout import Block, join_blocks
from monitord.readings.samples import ENABLED_LANES, FLAGS, TEMPERATURE_C, TIME_MS, Array
from monitord.readings.sighting import State
from monitord.store.staging import Placing, Staging
from monitord.store.subjects import Key

# Until a row is screened, it may carry this flag, and ENABLED_LANES holds the number of its lane.
STATE_GIVEN = 1 << 16
WINDOW_ROWS = 50_000
MARGIN_POLLS = 8  # a row is judged with this many polls on either side
DARK_MW = 1.001e-4  # -40 dBm, the least that a module reports
RESTING_MA = 0.5
DROPOUT_SHARE = 0.25  # more zeros than this are a test's cold phase
NOTABLE_LEAP_C = 30

Flags = NDArray[np.bool_]

_SKIPPED = {
    "unmeasured": "with no temperature",
    "zeros": "of zeros, as from a cable or a failed poll",
    "spike": "that leapt away for one poll and came back",
}


@dataclass
class Screened:
    """What became of the rows that are not stored as they stood."""

    rows: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    @property
    def skipped(self) -> int:
        return sum(self.rows[kind] for kind in _SKIPPED)

    def add(self, kind: str, key: Key, rows: Array) -> None:
        if len(rows):
            self.rows[kind] += len(rows)
            reading = f", at {rows[0, TEMPERATURE_C]:g} °C" if kind in ("spike", "leap") else ""
            self.examples.setdefault(kind, f"{key.label} at {iso_time(rows[0, TIME_MS])}{reading}")

    def warnings(self) -> Iterator[str]:
        for kind, number in self.rows.items():
            rows, first = count(number, "row"), f"The first is {self.examples.get(kind)}."
            if kind == "unmeasured":
                yield f"Skipped {rows} with no temperature."
            elif kind in _SKIPPED:
                yield f"Skipped {rows} {_SKIPPED[kind]}. {first}"
            elif kind == "joined":
                yield f"Joined {rows} of one lane or series to the nearest temperature."
            elif kind == "leap":
                yield f"Kept {rows} that leapt away and came back, since that may be real. {first}"
            elif kind == "idle":
                yield f"Counted {rows} with the laser off as idle. {first}"

    def conflicts(self) -> Iterator[str]:
        """For a dry run. An import finds these as it stores, along with those against the store."""
        if number := self.rows["conflict"]:
            yield (
                f"Only the first values would be kept for {count(number, 'row')} with a repeated "
                "time but another temperature. If those are other modules, add a serial column."
            )


class Screen:
    """Holds rows as they were read. Those of one module may come in any order, from any file."""

    def __init__(self, raw: Staging) -> None:
        self.measured = 0  # rows with a temperature
        self.empty = 0  # rows with no value at all, which were not handed over
        self._raw = raw
        self._streams: dict[tuple[Key, Placing], Key] = {}

    def add(self, key: Key, block: Block, placing: Placing) -> None:
        stream = self._streams.setdefault((key, placing), Key("", "", str(len(self._streams))))
        self._raw.add(stream, block)
        self.measured += int((~np.isnan(block.rows[:, TEMPERATURE_C])).sum())

    def release(self, staging: Staging) -> Screened:
        findings = Screened(+Counter(unmeasured=self.empty))
        for (key, placing), stream in self._streams.items():
            for block, start_ms, end_ms in self._with_margins(stream):
                times_ms = block.rows[:, TIME_MS]
                fates, kept = _screen(block)
                due = (times_ms >= start_ms) & (times_ms < end_ms)
                for kind, chosen in fates.items():
                    findings.add(kind, key, block.rows[chosen & due])
                staging.add(key, block[kept & due].trimmed(), placing)
        self._streams.clear()
        return findings

    def _with_margins(self, stream: Key) -> Iterator[tuple[Block, float, float]]:
        """Bounded runs in time order, each with the span of time that it is to settle."""
        held, start_ms = join_blocks([], samples.HEAD), -math.inf
        for window in self._windows(stream):
            times_ms = held.rows[:, TIME_MS]
            polls_ms = np.unique(times_ms[~np.isnan(held.rows[:, TEMPERATURE_C])])
            if len(polls_ms) <= 2 * MARGIN_POLLS and len(held) > 4 * WINDOW_ROWS:
                polls_ms = np.unique(times_ms)
            if len(polls_ms) > 2 * MARGIN_POLLS and polls_ms[-MARGIN_POLLS] > start_ms:
                margin = held[times_ms >= polls_ms[-2 * MARGIN_POLLS]]
                yield held, start_ms, polls_ms[-MARGIN_POLLS]
                held, start_ms = margin, polls_ms[-MARGIN_POLLS]
            held = join_blocks([held, window], samples.HEAD)
        yield held, start_ms, math.inf

    def _windows(self, stream: Key) -> Iterator[Block]:
        for month in self._raw.months(stream):
            pieces = math.ceil(month.rows / WINDOW_ROWS)
            for low_ms, high_ms in pairwise(
                np.linspace(month.first_ms, month.last_ms + 1, pieces + 1)
            ):
                blocks = self._raw.blocks(stream, month.month, float(low_ms), float(high_ms))
                block = join_blocks(list(blocks), samples.HEAD)
                yield block[np.argsort(block.rows[:, TIME_MS], kind="stable")]


def _screen(block: Block) -> tuple[dict[str, Flags], Flags]:
    """Completes the rows in place. Returns what befell which of them, and those to keep."""
    rows = block.rows
    has_temperature = ~np.isnan(rows[:, TEMPERATURE_C])
    lanes = rows[:, ENABLED_LANES].copy()
    polls, taken_by = join_parts(rows, lanes if lanes.any() else None)
    joined, flags = taken_by >= 0, samples.flags(rows)
    faulty = np.flatnonzero(joined & (flags & samples.TX_FAULT != 0))
    flags[taken_by[faulty]] |= samples.TX_FAULT
    stated = flags & STATE_GIVEN != 0
    is_off = flags & samples.STATE_BITS == State.OFF
    zeros = has_temperature & ~joined & ~is_off & _are_zeros(block)
    idle = has_temperature & ~joined & ~zeros & ~stated & _are_dark(block)
    flags = np.where(idle, flags & ~samples.STATE_BITS | State.IDLE, flags) & ~STATE_GIVEN
    rows[:, FLAGS] = flags
    # A log says only that a fault is no rest; which lanes were enabled, it does not say.
    enabled = (flags & samples.STATE_BITS == State.ON) | (flags & samples.TX_FAULT != 0)
    rows[:, ENABLED_LANES] = enabled * float(2 ** max(block.layout.lanes, 1) - 1)
    for column in block.layout.positions(block.layout.of("vcc_v")):
        rows[(rows[:, column] == 0) & ~is_off, column] = np.nan  # it answered, so it has power
    lone = polls[~stated[polls] & np.isnan(block.values[polls, 1:]).all(axis=1)]
    zeros |= _at_times_of(rows, lone[_are_dropouts(rows[lone, TEMPERATURE_C])])
    polls = polls[~zeros[polls]]
    # A row that repeats a poll's time goes on, to be counted as known. It shares the poll's fate.
    kept = has_temperature & ~joined & ~zeros
    is_poll = _at_times_of(rows, polls)
    joined |= kept & ~is_poll & (lanes > 0)
    kept &= ~joined
    spikes = kept & _at_times_of(rows, polls[find_spikes(block[polls])])
    fates = {"unmeasured": ~has_temperature & ~joined, "zeros": zeros, "spike": spikes}
    polls = polls[~spikes[polls]]
    rise_c = np.diff(rows[polls, TEMPERATURE_C])
    is_lone = (rise_c[:-1] * rise_c[1:] < 0) & (
        np.minimum(abs(rise_c[:-1]), abs(rise_c[1:])) >= NOTABLE_LEAP_C
    )
    poll_c = (
        np.interp(rows[:, TIME_MS], rows[polls, TIME_MS], rows[polls, TEMPERATURE_C])
        if len(polls)
        else np.nan
    )
    fates["conflict"] = kept & ~spikes & (np.abs(rows[:, TEMPERATURE_C] - poll_c) > 1e-6)
    fates["leap"] = np.bincount(polls[1:-1][is_lone], minlength=len(rows)) > 0
    return fates | {"joined": joined, "idle": idle & kept & ~spikes}, kept & ~spikes


def _at_times_of(rows: Array, chosen: NDArray[np.intp]) -> Flags:
    """The rows, which are in time order, that share their time with a chosen one."""
    moments = np.zeros(len(rows), np.intp)
    moments[1:] = np.cumsum(rows[1:, TIME_MS] != rows[:-1, TIME_MS])
    return np.asarray(np.bincount(moments[chosen], minlength=len(rows))[moments] > 0)


def _lanes(block: Block, quantity: str) -> Array:
    return block.rows[:, block.layout.positions(block.layout.of(quantity))]


def _all_known(values: Array, holds: Flags) -> Flags:
    """The rows that have some of these values, where it holds for each of them."""
    known = ~np.isnan(values)
    return np.asarray(known.any(axis=1) & (holds | ~known).all(axis=1))


def _are_zeros(block: Block) -> Flags:
    """Zero may have been written in °F, and in dBm, where it comes to 1 mW."""
    temperature_c, vcc_v = block.rows[:, TEMPERATURE_C], block.column("vcc_v")
    is_zero = (temperature_c == 0) | (np.abs(temperature_c + 32 / 1.8) < 1e-6)
    if not is_zero.any():
        return np.asarray(is_zero)
    power_mw = np.hstack([_lanes(block, "tx_power_mw"), _lanes(block, "rx_power_mw")])
    power_mw[(power_mw == 1) | (power_mw <= DARK_MW)] = 0
    rest = np.hstack([power_mw, *(_lanes(block, n) for n in ("vcc_v", "bias_ma", "humidity_pct"))])
    return np.asarray(is_zero & ((vcc_v == 0) | _all_known(rest, rest == 0)))


def _are_dropouts(temperature_c: Array) -> Flags:
    """With nothing else to go by: a few runs of exactly 0, each between two leaps."""
    is_zero: Flags = temperature_c == 0
    if not is_zero.any() or is_zero.mean() > DROPOUT_SHARE:
        return np.zeros(len(is_zero), np.bool_)
    starts = samples.run_starts(is_zero)
    ends = np.append(starts[1:], len(is_zero))
    is_far = np.abs(np.concatenate([[np.inf], temperature_c, [np.inf]])) >= SLOW_WILD_LEAP_C
    return np.repeat(is_zero[starts] & is_far[starts] & is_far[ends + 1], ends - starts)


def _are_dark(block: Block) -> Flags:
    """No lane draws current or gives light. Light with no bias means that it is unmeasured."""
    bias_ma, power_mw = _lanes(block, "bias_ma"), _lanes(block, "tx_power_mw")
    is_lit = ((power_mw > 10 * DARK_MW) & (power_mw != 1)).any(axis=1)
    no_bias = _all_known(bias_ma, bias_ma == 0) & ~is_lit
    no_light = _all_known(power_mw, power_mw <= DARK_MW)
    # With no bias to go by, 0 mW may be a monitor that the module lacks, and -40 dBm is not.
    is_resting = _all_known(bias_ma, bias_ma < RESTING_MA) | (
        np.isnan(bias_ma).all(axis=1) & ((power_mw > 0).any(axis=1) | is_lit.any())
    )
    return np.asarray(no_bias | (no_light & is_resting))
