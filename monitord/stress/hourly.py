"""Hourly summaries, which outlive the raw samples. One float64 row for each hour with samples."""

from functools import cache
from typing import NamedTuple

import numpy as np
from msgspec import structs

from monitord.base.units import MS_PER_HOUR
from monitord.readings import encodings, samples
from monitord.readings.humidity import humidity_at
from monitord.readings.layout import (
    Block,
    Layout,
    join_blocks,
)
from monitord.readings.samples import Array
from monitord.readings.sighting import State
from monitord.stress.ledger import (
    Cells,
    Cycles,
    Page,
    pack_cells,
    pack_cycles,
    read_cells,
    read_cycles,
)

# Whole numbers. START_MS is the time of the hour's first sample.
START_MS, SAMPLES, ON_SAMPLES = range(3)
OFF_MS, IDLE_MS, ON_MS = range(3, 6)
# Temperature: extremes, standard deviation, and the mean while transmitting.
MIN_C, MAX_C, SPREAD_C, ON_TEMPERATURE_C = range(6, 10)
# Then a sample's measured values, each by its hourly rule. These positions are the core layout's.
HEAD = 10
_SHIFT = HEAD - samples.HEAD
TEMPERATURE_C, HUMIDITY_PCT, AMBIENT_C = range(HEAD, HEAD + 3)
FIRST_LANE = samples.FIRST_LANE + _SHIFT
BIAS_MA, TX_POWER_MW, RX_POWER_MW = (slice(FIRST_LANE + n, None, 3) for n in range(3))

_DECIMALS = 6


class _Rules(NamedTuple):
    """The positions of the columns that are no plain means."""

    lit: list[int]
    bias_of_lit: list[int]  # its lane's bias; a column that is always positive, if there is none
    largest: list[int]
    summed: list[int]


@cache
def _rules(layout: Layout) -> _Rules:
    lit, largest, summed = (
        [c for each in layout.quantities if each.hourly == rule for c in layout.of(each.name)]
        for rule in ("mean while lit", "largest", "sum")
    )
    bias = {each.lane: layout.positions([each])[0] for each in layout.of("bias_ma")}
    of_lit = [bias.get(each.lane, samples.TIME_MS) for each in lit]
    return _Rules(layout.positions(lit), of_lit, *map(layout.positions, (largest, summed)))


def summarise(block: Block, next_ms: float | None = None) -> Block:
    """The hours of these samples. The last holds until `next_ms`, or else for one interval."""
    rows, rules = block.rows, _rules(block.layout)
    starts = samples.run_starts(rows[:, samples.TIME_MS] // MS_PER_HOUR)
    state, temperature_c = samples.states(rows), rows[:, samples.TEMPERATURE_C]
    after = rows[-1:].copy()
    after[0, samples.TIME_MS] = next_ms or rows[-1, samples.TIME_MS] + rows[-1, samples.INTERVAL_MS]
    held_ms = samples.held_ms(np.concatenate([rows, after]))

    values = rows[:, samples.HEAD - 2 :].copy()
    values[:, 0] = temperature_c**2
    values[:, 1] = np.where(state == State.ON, temperature_c, np.nan)
    dark = (state != State.ON)[:, None] | (rows[:, rules.bias_of_lit] <= 0)
    values[:, rules.lit] = np.where(dark, np.nan, values[:, rules.lit])

    hours = np.empty((len(starts), rows.shape[1] + _SHIFT))
    hours[:, START_MS] = rows[starts, samples.TIME_MS]
    hours[:, SAMPLES] = np.diff(starts, append=len(rows))
    hours[:, ON_SAMPLES] = np.add.reduceat(state == State.ON, starts)
    for each in State:
        hours[:, OFF_MS + each] = np.add.reduceat(held_ms * (state == each), starts)
    hours[:, MIN_C] = np.minimum.reduceat(temperature_c, starts)
    hours[:, MAX_C] = np.maximum.reduceat(temperature_c, starts)
    hours[:, SPREAD_C:] = _reduced(values, np.ones_like(values), starts, rules)
    return _finished(Block(block.layout, hours))


def merge(earlier: Block, later: Block) -> Block:
    """Two runs of hours as one, in which an hour that they share is one row."""
    both = join_blocks([earlier, later], HEAD)
    hours, rules, seam = both.rows, _rules(both.layout), len(earlier) - 1
    if seam < 0 or not len(later) or np.ptp(hours[seam : seam + 2, START_MS] // MS_PER_HOUR):
        return both
    pair = hours[seam : seam + 2].copy()
    pair[:, SPREAD_C] = pair[:, SPREAD_C] ** 2 + pair[:, TEMPERATURE_C] ** 2
    weights = np.repeat(pair[:, [SAMPLES]], pair.shape[1], axis=1)
    weights[:, [ON_TEMPERATURE_C, *rules.lit]] = pair[:, [ON_SAMPLES]]
    joined = _reduced(pair, weights, np.array([0]), rules)
    joined[0, START_MS] = pair[0, START_MS]
    joined[0, SAMPLES:MIN_C] = pair[:, SAMPLES:MIN_C].sum(axis=0)
    joined[0, [MIN_C, MAX_C]] = pair[:, MIN_C].min(), pair[:, MAX_C].max()
    joined = _finished(Block(both.layout, joined)).rows
    return Block(both.layout, np.concatenate([hours[:seam], joined, hours[seam + 2 :]]))


def _reduced(
    values: Array, weights: Array, starts: np.typing.NDArray[np.intp], rules: _Rules
) -> Array:
    if len(starts) == len(values):  # as in an hourly log
        return values
    known = ~np.isnan(values)
    totals = np.add.reduceat(np.where(known, values * weights, 0), starts)
    with np.errstate(invalid="ignore"):
        reduced = np.asarray(totals / np.add.reduceat(weights * known, starts))
    if at := rules.largest:
        reduced[:, at] = np.fmax.reduceat(values[:, at], starts)
    if at := rules.summed:
        sums = np.add.reduceat(np.nan_to_num(values[:, at]), starts)
        reduced[:, at] = np.where(np.isnan(reduced[:, at]), np.nan, sums)
    return reduced


def _finished(block: Block) -> Block:
    """Turn the mean square of temperature, which stands in SPREAD_C, into its spread, and round."""
    hours, logarithmic = block.rows, block.layout.logarithmic
    variance = np.maximum(hours[:, SPREAD_C] - hours[:, TEMPERATURE_C] ** 2, 0)
    hours[:, SPREAD_C] = np.sqrt(variance).round(2)
    ratios = hours[:, logarithmic]
    hours[:, MIN_C:] = hours[:, MIN_C:].round(_DECIMALS)
    if logarithmic:
        hours[:, logarithmic] = encodings.rounded(ratios, "log")
    return block


def cells_before(hours: Array, time_ms: float) -> Cells:
    """The stress up to a moment. Each hour's spread is kept as two equally long temperatures."""
    by_state_ms = hours[:, OFF_MS : ON_MS + 1]
    total_ms = np.maximum(by_state_ms.sum(axis=1), 1)
    share = np.clip((time_ms - hours[:, START_MS]) / total_ms, 0, 1)
    mean_c, air_c = hours[:, TEMPERATURE_C], hours[:, AMBIENT_C]
    measured_pct = hours[:, HUMIDITY_PCT]
    humidity_pct = np.where(np.isnan(air_c), measured_pct, humidity_at(mean_c, air_c, measured_pct))
    columns = np.broadcast_arrays(
        np.arange(len(State), dtype=np.float64),
        by_state_ms * share[:, None] / MS_PER_HOUR / 2,
        (mean_c + np.array([[-1], [1]]) * hours[:, SPREAD_C])[..., None],
        humidity_pct[:, None],
    )
    return Cells(*(column.ravel() for column in columns))


def page_before(page: Page, hours: Array, time_ms: int) -> Page:
    """What a page held at a moment within it, by its hours, or in proportion if they are gone."""
    share = (time_ms - page.first_ms) / (page.last_ms - page.first_ms)
    if hours[:, SAMPLES].sum() == page.samples:
        cells = cells_before(hours, time_ms)
    else:
        cells = read_cells([page.cells])
        cells = cells._replace(hours=cells.hours * share)
    cycles = read_cycles([page.cycles])
    return structs.replace(
        page,
        last_ms=time_ms,
        observed_ms=min(float(cells.hours.sum()) * MS_PER_HOUR, time_ms - page.first_ms),
        cells=pack_cells(cells),
        cycles=pack_cycles(Cycles(cycles.range_c, cycles.count * share)) if share else b"",
        ending=None,
    )
