"""What is kept of one unit's samples in a test: when it was seen, its criteria, its drift."""

from collections.abc import Mapping

import numpy as np
from msgspec import Struct, field, structs

from monitord.base.units import MS_PER_HOUR
from monitord.life.criteria import (
    BASELINE_HOURS,
    DARK_MW,
    LIKE_TEMPERATURE_C,
    Baseline,
    Criteria,
    Episode,
    Scan,
    scan,
)
from monitord.lifetest.evaluation import spans
from monitord.lifetest.evaluation.spans import Spans
from monitord.lifetest.planning.plan import Plan, UseCondition
from monitord.readings import samples
from monitord.readings.samples import INTERVAL_MS, TEMPERATURE_C, TIME_MS, Array
from monitord.readings.sighting import State

FEWEST_BASELINE_POLLS = 5
MOST_BUCKETS = 200


class DriftBuckets(Struct):
    """Readings over their baselines, averaged in buckets that widen as the test goes on.

    Channels are the lanes' bias, then their transmit power.
    """

    bucket_hours: float = 1 / 64
    width: int = 0
    data: bytes = b""  # for each bucket, how many hours and ratios there were, then their sums

    def add(self, hours: Array, ratios: Array) -> None:
        values = np.column_stack([hours, ratios])
        self.width = values.shape[1]
        rows = np.vstack([self._rows(), np.hstack([~np.isnan(values), np.nan_to_num(values)])])
        middles = rows[:, self.width] / rows[:, 0]
        while middles.max() > MOST_BUCKETS * self.bucket_hours:
            self.bucket_hours *= 2
        order = np.argsort(middles)
        starts = samples.run_starts(middles[order] // self.bucket_hours)
        self.data = np.add.reduceat(rows[order], starts).tobytes()

    def means(self, until_hours: float = np.inf) -> tuple[Array, Array]:
        """Each bucket's hours from the start, and its ratios."""
        counts, sums = np.hsplit(self._rows(), 2)
        with np.errstate(invalid="ignore"):
            means = sums / counts
        means = means[means[:, 0] <= until_hours]
        return means[:, 0], means[:, 1:]

    def _rows(self) -> Array:
        return np.frombuffer(self.data).reshape(-1, 2 * (self.width or 1))


class Trace(Struct):
    last_ms: int
    interval_ms: int = 0
    width: int = 0
    seen: Spans = []  # while powered
    limits: Scan = field(default_factory=Scan)
    changes: dict[float, Scan] = {}  # each has the baseline of one chamber temperature
    series: DriftBuckets = field(default_factory=DriftBuckets)
    compared_ms: int | None = None  # when it was last at a baseline's temperature

    def episodes(self, criteria: Criteria) -> list[Episode]:
        changed = [each for state in self.changes.values() for each in state.found(criteria)]
        found = self.limits.found(criteria) + [each for each in changed if not each.suspected]
        return sorted(found, key=lambda episode: episode.start_ms)

    @property
    def baselines(self) -> list[Baseline]:
        complete = (state.baseline for state in self.changes.values())
        return [baseline for baseline in complete if baseline.hours >= BASELINE_HOURS]


def follow_unit(
    trace: Trace, rows: Array, plan: Plan, started_ms: int, settled: Mapping[float, Spans]
) -> None:
    """Carry a trace on. `settled` says when each temperature's baseline may be taken."""
    trace.last_ms, trace.interval_ms = int(rows[-1, TIME_MS]), int(rows[-1, INTERVAL_MS])
    rows = rows[samples.states(rows) != State.OFF]
    if not len(rows):
        return
    trace.width = trace.width or rows.shape[1]
    rows = samples.widen(rows, trace.width)[:, : trace.width]
    spans.extend(trace.seen, rows)
    criteria = plan.failure or Criteria()
    scan(
        trace.limits, structs.replace(criteria, bias_change_pct=None, tx_power_change_db=None), rows
    )
    if not samples.lane_count(rows):
        return
    of_change = Criteria(
        tx_fault=False,
        bias_change_pct=criteria.bias_change_pct,
        tx_power_change_db=criteria.tx_power_change_db,
        persist_polls=criteria.persist_polls,
        persist_s=criteria.persist_s,
    )
    for level in dict.fromkeys([*trace.changes, *settled]):
        state, later = trace.changes.setdefault(level, Scan()), rows
        if state.baseline.hours < BASELINE_HOURS:
            later = _take_baseline(trace, state.baseline, rows, settled.get(level, []), plan)
        if len(later) and len(state.baseline.sums[0]) == 2 * samples.lane_count(rows):
            scan(state, of_change, later)
            _compare(trace, state.baseline, later, started_ms)


def learn(baseline: Baseline, rows: Array) -> None:
    """Add samples to a baseline. A scan does so for any criterion of change."""
    scan(Scan(baseline=baseline), Criteria(bias_change_pct=1), rows)


def _take_baseline(trace: Trace, baseline: Baseline, rows: Array, when: Spans, plan: Plan) -> Array:
    """Returns the samples that come after the baseline is complete."""
    lit = (samples.states(rows) == State.ON) & (rows[:, samples.ENABLED_LANES] != 0)
    usable = np.flatnonzero(lit & spans.contain(when, rows[:, TIME_MS]))
    poll_hours = trace.interval_ms / MS_PER_HOUR
    wanted_hours = min(max(plan.baseline_hours, FEWEST_BASELINE_POLLS * poll_hours), BASELINE_HOURS)
    usable = usable[: max(round((wanted_hours - baseline.hours) / poll_hours), 1)]
    if not len(usable):
        return rows[:0]
    learn(baseline, rows[usable])
    if not baseline.sums or baseline.hours < wanted_hours - poll_hours / 2:
        return rows[:0]
    baseline.hours = BASELINE_HOURS  # complete: a scan adds no more to it
    _, earlier = trace.series.means()
    if plan.profile.kind != "cycling" and len(earlier):
        # A later step's baseline is taken on an aged unit, so the change so far carries over.
        sums = np.array(baseline.sums)
        sums[3:] /= np.nan_to_num(earlier[-1], nan=1.0)
        baseline.sums = sums.tolist()
    return rows[usable[-1] :]


def _compare(trace: Trace, baseline: Baseline, rows: Array, started_ms: int) -> None:
    temperature_c = rows[:, TEMPERATURE_C]
    like = np.abs(temperature_c - temperature_c.clip(baseline.min_c, baseline.max_c))
    rows = rows[(like <= LIKE_TEMPERATURE_C) & (samples.states(rows) == State.ON)]
    bias_ma, power_mw = rows[:, samples.BIAS_MA], rows[:, samples.TX_POWER_MW]
    lanes = 1 << np.arange(samples.lane_count(rows))
    enabled = rows[:, samples.ENABLED_LANES, None].astype(np.int64) & lanes != 0
    lit = np.tile(enabled & ~(bias_ma <= 0) & ~(power_mw <= DARK_MW), 2)
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = np.hstack([bias_ma, power_mw]) / baseline.at(rows[:, TEMPERATURE_C])
    ratios[~(lit & np.isfinite(ratios) & (ratios > 0))] = np.nan
    if (known := ~np.isnan(ratios).all(axis=1)).any():
        time_ms = rows[known, TIME_MS]
        trace.series.add((time_ms - started_ms) / MS_PER_HOUR, ratios[known])
        trace.compared_ms = max(int(time_ms[-1]), trace.compared_ms or 0)


class MeanConditions(Struct, frozen=True):
    """A unit's means over time. Unknown is NaN."""

    temperature_c: float
    humidity_pct: float  # at its own temperature
    rise_c: float  # over the air
    duty: float
    acceleration: float


class ConditionSums(Struct):
    """The sums behind `MeanConditions`. Each sample weighs as much as it holds."""

    last_ms: int
    last_row: list[float] = []
    weights: list[float] = []
    sums: list[float] = []

    def take(self, rows: Array, use: UseCondition | None, *, powered: bool) -> None:
        self.last_ms = int(rows[-1, TIME_MS])
        rows = rows[:, : samples.FIRST_LANE]
        if powered:
            rows = rows[samples.states(rows) != State.OFF]
        if not len(rows):
            return
        rows = np.vstack([np.reshape(self.last_row, (-1, samples.FIRST_LANE)), rows])
        self.last_row = rows[-1].tolist()
        held_ms, rows = samples.held_ms(rows), rows[:-1]
        temperature_c, humidity_pct = rows[:, TEMPERATURE_C], samples.own_humidity_pct(rows)
        values = np.array(
            [
                temperature_c,
                humidity_pct,
                temperature_c - rows[:, samples.AMBIENT_C],
                samples.states(rows) == State.ON,
                use.acceleration(temperature_c, humidity_pct) if use else np.ones(len(rows)),
            ]
        )
        self.weights = (~np.isnan(values) @ held_ms + (self.weights or 0)).tolist()
        self.sums = (np.nan_to_num(values) @ held_ms + (self.sums or 0)).tolist()

    def conditions(self) -> MeanConditions:
        with np.errstate(invalid="ignore"):
            means = np.divide(self.sums, self.weights).tolist()
        return MeanConditions(*(means or [np.nan] * len(MeanConditions.__struct_fields__)))
