"""Failure criteria, and the scan that finds where a module's samples met them. No I/O."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct, field, structs
from numpy.typing import NDArray

from monitord.base.text import dbm
from monitord.base.units import MS_PER_HOUR
from monitord.base.values import Positive
from monitord.readings import samples
from monitord.readings.samples import BIAS_MA, TEMPERATURE_C, TIME_MS, TX_POWER_MW, Array
from monitord.readings.sighting import State

Flags = NDArray[np.bool_]

BASELINE_HOURS = 24
LIKE_TEMPERATURE_C = 3.0  # how far outside the baseline's temperatures a change is still judged
DARK_MW = 0.001  # −30 dBm
MOST_EPISODES = 100
_UNITS = {"ma": "mA", "pct": "%", "db": "dB"}


class Criteria(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """When a module has failed. Each must persist for `persist_polls` and for `persist_s`."""

    tx_fault: bool = True
    bias_min_ma: Positive | None = None
    bias_max_ma: Positive | None = None
    tx_power_min_mw: Positive | None = None
    tx_power_max_mw: Positive | None = None
    bias_change_pct: Positive | None = None
    tx_power_change_db: Positive | None = None
    persist_polls: Annotated[int, Meta(ge=1)] = 5
    persist_s: Annotated[float, Meta(ge=0)] = 0

    def __post_init__(self) -> None:
        if (self.bias_min_ma or 0) >= (self.bias_max_ma or np.inf):
            raise ValueError("bias_min_ma must be below bias_max_ma")
        if (self.tx_power_min_mw or 0) >= (self.tx_power_max_mw or np.inf):
            raise ValueError("tx_power_min_mw must be below tx_power_max_mw")


class Episode(Struct, kw_only=True):
    """A run of samples that met one criterion."""

    criterion: str  # a key of Criteria, or "dark"
    lane: int | None
    start_ms: int
    polls: int = 0
    last_ms: int = 0
    ongoing: bool = True
    limit: float | None = None  # it may outlast its part file, or be carried to another host

    @property
    def suspected(self) -> bool:
        """A dark laser may be dead, or switched off by a pin that we cannot see."""
        return self.criterion == "dark"


class Baseline(Struct):
    """Sums that give bias and power against temperature, over the first day of transmitting.

    Each list has the lanes' bias, then their transmit power.
    """

    hours: float = 0
    min_c: float = np.inf
    max_c: float = -np.inf
    sums: list[list[float]] = field(default_factory=list)  # of 1, T, T², y and T·y

    def at(self, temperature_c: Array) -> Array:
        """Each channel's value when new, one row for each temperature."""
        count, t, tt, y, ty = np.array(self.sums)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean_c, mean = t / count, y / count
            # The added variance keeps the slope near 0 when the temperature hardly moved.
            slope = (ty / count - mean_c * mean) / (tt / count - mean_c**2 + 0.05)
        return np.asarray(mean + slope * (temperature_c[:, None] - mean_c))


class Scan(Struct):
    """How far a scan has come. This is a stored format."""

    baseline: Baseline = field(default_factory=Baseline)
    lit_lanes: int = 0  # bit n: lane n + 1 has been seen to give light
    biased_lanes: int = 0
    runs: dict[str, Episode] = field(default_factory=dict)  # those not yet over
    episodes: list[Episode] = field(default_factory=list)  # those over, that had persisted

    def found(self, criteria: Criteria) -> list[Episode]:
        """The episodes that persisted, earliest first."""
        lasting = [run for run in self.runs.values() if _persisted(criteria, run)]
        found = (
            structs.replace(each, limit=each.limit or _limit(criteria, each.criterion))
            for each in (*self.episodes, *lasting)
        )
        return sorted(found, key=lambda episode: episode.start_ms)


def _limit(criteria: Criteria, name: str) -> float | None:
    return None if name in ("tx_fault", "dark") else getattr(criteria, name)


def describe(episode: Episode, criteria: Criteria) -> str:
    name = episode.criterion
    limit, unit = episode.limit or _limit(criteria, name), name.rpartition("_")[2]
    shown = "more than its limit" if "change" in name else "its limit"
    if limit is not None:
        shown = dbm(limit) if unit == "mw" else f"{limit:g} {_UNITS[unit]}"
    words = {
        "tx_fault": "transmitter fault",
        "dark": "laser dark while enabled",
        "bias_min_ma": f"bias below {shown}",
        "bias_max_ma": f"bias above {shown}",
        "tx_power_min_mw": f"transmit power below {shown}",
        "tx_power_max_mw": f"transmit power above {shown}",
        "bias_change_pct": f"bias changed by {shown}",
        "tx_power_change_db": f"transmit power changed by {shown}",
    }[name]
    return f"{words} on lane {episode.lane}" if episode.lane else words


def scan(state: Scan, criteria: Criteria, rows: Array) -> None:
    """Carry a scan on through later samples."""
    for name, met, judged in _tests(state, criteria, rows):
        if name in state.runs or met.any():
            _follow(state, criteria, name, met[judged], rows[judged, TIME_MS])


def _tests(state: Scan, criteria: Criteria, rows: Array) -> Iterator[tuple[str, Flags, Flags]]:
    """For each criterion: which lanes of which samples meet it, and which samples can tell.

    A sample that cannot tell, as from a disabled laser, neither counts nor ends a run.
    """
    flags = samples.flags(rows)
    on = flags & samples.STATE_BITS == State.ON
    lane_bits = 1 << np.arange(samples.lane_count(rows))
    enabled_lanes = rows[:, samples.ENABLED_LANES].astype(np.int64)
    enabled = enabled_lanes[:, None] & lane_bits != 0
    fault = flags & samples.TX_FAULT != 0
    if criteria.tx_fault:
        # Some modules raise the fault line while they are disabled.
        wanted = on | (enabled_lanes != 0)
        yield "tx_fault", (fault & wanted)[:, None], wanted
    if not len(lane_bits):
        return

    bias_ma, power_mw = rows[:, BIAS_MA], rows[:, TX_POWER_MW]
    state.biased_lanes, was_biased = _ever(state.biased_lanes, bias_ma > 0, lane_bits)
    state.lit_lanes, was_lit = _ever(state.lit_lanes, power_mw > DARK_MW, lane_bits)
    dark = (was_biased & (bias_ma <= 0)) | (was_lit & (power_mw <= DARK_MW))
    yield "dark", dark & enabled, enabled.any(axis=1)

    driven = on[:, None] & enabled & ~(bias_ma <= 0)
    for name, values, beyond in (
        ("bias_min_ma", bias_ma, np.less),
        ("bias_max_ma", bias_ma, np.greater),
        ("tx_power_min_mw", power_mw, np.less),
        ("tx_power_max_mw", power_mw, np.greater),
    ):
        if (limit := getattr(criteria, name)) is not None:
            yield name, driven & beyond(values, limit), on & ~np.isnan(values).all(axis=1)
    if criteria.bias_change_pct or criteria.tx_power_change_db:
        yield from _changes(state.baseline, criteria, rows, driven)


def _ever(earlier_lanes: int, now: Flags, lane_bits: NDArray[np.int64]) -> tuple[int, Flags]:
    """The lanes for which `now` has ever held: at the end, and at each sample."""
    so_far = np.logical_or.accumulate(now) | (earlier_lanes & lane_bits != 0)
    return earlier_lanes | int(lane_bits[so_far[-1]].sum()), so_far


def _changes(
    baseline: Baseline, criteria: Criteria, rows: Array, driven: Flags
) -> Iterator[tuple[str, Flags, Flags]]:
    """Changes from the baseline, at like temperature."""
    values = np.hstack([rows[:, BIAS_MA], rows[:, TX_POWER_MW]])
    values[~np.hstack([driven, driven])] = np.nan
    temperature_c, on = rows[:, TEMPERATURE_C], np.any(driven, axis=1)
    if baseline.sums and len(baseline.sums[0]) != values.shape[1]:
        return  # a log with other lanes than the baseline had
    _learn(baseline, rows, values, on)
    if not baseline.sums:
        return
    low_c, high_c = baseline.min_c - LIKE_TEMPERATURE_C, baseline.max_c + LIKE_TEMPERATURE_C
    judged = on & (low_c <= temperature_c) & (temperature_c <= high_c)
    with np.errstate(invalid="ignore", divide="ignore"):
        bias_ratio, power_ratio = np.hsplit(values / baseline.at(temperature_c), 2)
        change_pct, change_db = np.abs(bias_ratio - 1) * 100, np.abs(10 * np.log10(power_ratio))
    if criteria.bias_change_pct:
        yield "bias_change_pct", change_pct > criteria.bias_change_pct, judged
    if criteria.tx_power_change_db:
        yield "tx_power_change_db", change_db > criteria.tx_power_change_db, judged


def _learn(baseline: Baseline, rows: Array, values: Array, on: Flags) -> None:
    """Take the first day's samples into the baseline."""
    hours = np.where(on, rows[:, samples.INTERVAL_MS] / MS_PER_HOUR, 0)
    early = on & (baseline.hours + np.cumsum(hours) - hours < BASELINE_HOURS - 1e-9)
    if not early.any():
        return
    t, y = rows[early, TEMPERATURE_C, None], values[early]
    sums = np.nansum([y * 0 + 1, y * 0 + t, y * 0 + t**2, y, y * t], axis=1)
    baseline.sums = (sums + np.array(baseline.sums or 0)).tolist()
    baseline.hours += float(hours[early].sum())
    baseline.min_c = min(baseline.min_c, float(t.min()))
    baseline.max_c = max(baseline.max_c, float(t.max()))


def _follow(state: Scan, criteria: Criteria, name: str, met: Flags, time_ms: Array) -> None:
    """Extend, end and begin the runs of one criterion."""
    if not len(time_ms):
        return
    meeting = np.any(met, axis=1)
    starts = samples.run_starts(meeting).tolist()
    for start, end in zip(starts, [*starts[1:], len(meeting)], strict=True):
        if meeting[start]:
            lane = int(met[start].argmax()) + 1 if met.shape[1] > 1 else None
            begun = Episode(criterion=name, lane=lane, start_ms=int(time_ms[start]))
            run = state.runs.setdefault(name, begun)
            run.polls += end - start
            run.last_ms = int(time_ms[end - 1])
        elif name in state.runs:
            run = state.runs.pop(name)
            # A laser that lights again was only resting.
            if _persisted(criteria, run) and not run.suspected:
                del state.episodes[MOST_EPISODES // 2 : 1 - MOST_EPISODES // 2]
                state.episodes.append(structs.replace(run, ongoing=False))


def _persisted(criteria: Criteria, run: Episode) -> bool:
    lasted_s = abs(run.last_ms - run.start_ms) / 1000
    return run.polls >= criteria.persist_polls and lasted_s >= criteria.persist_s
