"""The conditions that a forecast assumes: a weather file, seasons or missions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from monitord.base.errors import InputError, suggestion
from monitord.base.units import HOURS_PER_YEAR, MS_PER_HOUR
from monitord.readings import samples
from monitord.readings.humidity import humidity_at
from monitord.readings.joining import join_parts
from monitord.readings.layout import core_layout
from monitord.readings.samples import Array
from monitord.readings.sighting import State
from monitord.stress import ledger
from monitord.stress.history import Exposure, History, join
from monitord.stress.ledger import Cells, Cycles, Page, SampleStress
from monitord.tables.missions import read_phase_table
from monitord.tables.options import TableOptions
from monitord.tables.reader import Column, Table, iter_blocks

MOST_WEATHER_ROWS = 5_000_000
_COARSE_HOURS = 6
SEASONS = ("December–February", "March–May", "June–August", "September–November")

# A weather station has the air's temperature alone, and a module's log may have its own as well.
_WEATHER = (
    Column("time", "time", required=True),
    Column("temperature_c", low=-128, high=200, logged=True),
    Column(
        "ambient_c", aliases=("dry_bulb", "dry_bulb_temperature"), low=-128, high=200, logged=True
    ),
    Column("humidity_pct", low=0, high=105, logged=True),
    Column("state", "text"),
    Column("serial", "text", names_unit=True),
)


@dataclass(frozen=True)
class Season:
    name: str
    share: float  # of the year
    history: History  # as if this season never ended


@dataclass(frozen=True)
class ServiceConditions:
    source: str
    history: History
    rise_c: float
    span_c: tuple[float, float]  # the part's own lowest and highest temperature
    seasons: tuple[Season, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_weather(
    path: str | Path,
    rise_c: float = 0,
    *,
    options: TableOptions = TableOptions(),  # noqa: B008 - it is frozen
) -> ServiceConditions:
    """A history table of the air, which a powered part is `rise_c` warmer than."""
    notes: list[str] = []
    rows = _weather_samples(Path(path), options, notes)
    air_c = rows[:, samples.TEMPERATURE_C].copy()
    rows[:, samples.AMBIENT_C] = np.where(
        np.isnan(rows[:, samples.AMBIENT_C]), air_c, rows[:, samples.AMBIENT_C]
    )
    rows[:, samples.TEMPERATURE_C] += rise_c * (samples.states(rows) != State.OFF)
    history = join([ledger.extend(None, rows)])
    observed_hours = history.whole.observed_hours
    warnings = []
    if observed_hours < 0.9 * HOURS_PER_YEAR:
        warnings.append(
            f"The weather covers {observed_hours:,.0f} h, which stand for the whole year."
        )
    if (apart_hours := rows[0, samples.INTERVAL_MS] / MS_PER_HOUR) > _COARSE_HOURS:
        warnings.append(
            f"The readings are {apart_hours:,.0f} h apart, so the day's heat and its cycle are "
            "missed, and failures are understated."
        )
    own_c = rows[:, samples.TEMPERATURE_C]
    span_c = float(own_c.min()), float(own_c.max())
    # The forecast repeats all of the weather, where a module's estimate repeats its last year.
    history = replace(history, recent=history.whole, unobserved_hours=0)
    return ServiceConditions(
        Path(path).name, history, rise_c, span_c, _seasons_of(rows), tuple(notes), tuple(warnings)
    )


def read_phases(
    path: str | Path,
    rise_c: float = 0,
    *,
    seasons: bool = False,
    options: TableOptions = TableOptions(),  # noqa: B008 - it is frozen
) -> ServiceConditions:
    """Missions or seasons, one phase to a row. Each counts for its hours times its frequency."""
    phases = read_phase_table(Path(path), options, seasons=seasons)
    table = phases.table

    def column(name: str, default: float | Array) -> Array:
        given = table.columns.get(name, np.full(len(table), np.nan))
        return np.where(np.isnan(given), default, given)

    hours, frequency = column("hours", HOURS_PER_YEAR / len(table)), phases.frequency
    if not (hours @ frequency):
        raise InputError(f"{path}: the phases last for no time")
    state, air_c = _states(table), table["temperature_c"]
    own_c = air_c + rise_c * (state != State.OFF)
    own_pct = humidity_at(own_c, air_c, column("humidity_pct", np.nan))
    cells = Cells(state, hours * frequency, own_c, own_pct)
    cycles = Cycles(
        column("range_c", 0), column("cycles", hours / 24 if seasons else 1) * frequency
    )
    names = list(table.columns.get("name", table.columns.get("mission", [""] * len(table))))
    if len({*names} - {""}) < len(names):
        names = [f"{name} row {row}".strip() for name, row in zip(names, table.rows, strict=True)]
    each = _split(names, cells, cycles) if seasons else ()
    spent, half_c = cells.hours > 0, cycles.range_c / 2 * (cycles.count > 0)
    span_c = float((own_c - half_c)[spent].min()), float((own_c + half_c)[spent].max())
    return ServiceConditions(
        Path(path).name, _year_of(cells, cycles), rise_c, span_c, each, phases.notes
    )


def _weather_samples(path: Path, options: TableOptions, notes: list[str]) -> Array:
    blocks, length = [], 0
    for block in iter_blocks(path, _WEATHER, options):
        if "temperature_c" not in block:
            if "ambient_c" not in block:
                raise InputError(f"{path}: no temperature; name it: --column temperature_c=HEADER")
            block.columns["temperature_c"] = block["ambient_c"]
        if "humidity_pct" in block:
            block.columns["humidity_pct"] = np.minimum(block["humidity_pct"], 100)
        rows = np.full((len(block), samples.FIRST_LANE), np.nan)
        rows[:, samples.TIME_MS], rows[:, samples.FLAGS] = block["time"], _states(block)
        for index, name in enumerate(core_layout(0).names[:3], samples.HEAD):
            rows[:, index] = block.columns.get(name, np.nan)
        if "serial" in block and len(set(block["serial"])) > 1:
            raise InputError(f"{path}: it holds several serials; weather is of one place")
        blocks.append(rows)
        notes += block.notes
        if (length := length + len(block)) > MOST_WEATHER_ROWS:
            raise InputError(f"{path}: more rows than the limit of {MOST_WEATHER_ROWS:,}")
    rows = samples.stack(blocks)
    rows = rows[np.argsort(rows[:, samples.TIME_MS], kind="stable")]
    polls, taken_by = join_parts(rows)  # a row may hold one quantity alone
    rows, length = rows[polls], length - int((taken_by >= 0).sum())
    if len(rows) < 2:
        raise InputError(f"{path}: weather needs temperatures at two times or more")
    if len(rows) < length:
        notes.append(
            f"{path}: skipped {length - len(rows):,} with no temperature or a repeated time"
        )
    rows[:, samples.INTERVAL_MS] = np.median(np.diff(rows[:, samples.TIME_MS]))
    return rows


def _seasons_of(rows: Array) -> tuple[Season, ...]:
    """Each season's means, with a daily cycle of its mean daily range. None if one is missing."""
    season = (samples.months(rows[:, samples.TIME_MS]) + 1) % 12 // 3
    state, humidity_pct = samples.states(rows), samples.own_humidity_pct(rows)
    if len(np.unique(season)) < len(SEASONS) or np.ptp(state):
        return ()
    own_c = rows[:, samples.TEMPERATURE_C]
    days = samples.run_starts(rows[:, samples.TIME_MS] // (24 * MS_PER_HOUR))
    range_c = np.maximum.reduceat(own_c, days) - np.minimum.reduceat(own_c, days)
    hours = np.full(len(SEASONS), HOURS_PER_YEAR / len(SEASONS))
    cells = Cells(hours * 0 + state[0], hours, _means(season, own_c), _means(season, humidity_pct))
    return _split(SEASONS, cells, Cycles(_means(season[days], range_c), hours / 24))


def _means(season: np.typing.NDArray[np.int64], values: Array) -> Array:
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.bincount(season, np.where(known, values, 0)) / np.bincount(season, known)


def _split(names: Sequence[str], cells: Cells, cycles: Cycles) -> tuple[Season, ...]:
    return tuple(
        Season(
            name,
            float(cells.hours[row] / cells.hours.sum()),
            _year_of(Cells(*(c[[row]] for c in cells)), Cycles(*(c[[row]] for c in cycles))),
        )
        for row, name in enumerate(names)
        if cells.hours[row]
    )


def _year_of(cells: Cells, cycles: Cycles) -> History:
    """The history of a year that is spent in these proportions."""
    stretch = HOURS_PER_YEAR / cells.hours.sum()
    spent, swung = cells.hours > 0, cycles.range_c * cycles.count > 0
    year = Exposure(
        Cells(*(column[spent] for column in cells._replace(hours=cells.hours * stretch))),
        Cycles(cycles.range_c[swung], cycles.count[swung] * stretch),
        HOURS_PER_YEAR,
    )
    last = SampleStress(int(cells.state[-1]), cells.temperature_c[-1], cells.humidity_pct[-1], 0)
    return History(year, year, 0, 0, 0, 0, Page(first_ms=0, last_ms=0, last=last))


def _states(table: Table) -> Array:
    if "state" not in table:
        return np.full(len(table), float(State.ON))
    known = {state.name.lower(): float(state) for state in State}
    words = [word.lower() or "on" for word in table["state"]]
    for index, word in enumerate(words):
        if word not in known:
            raise table.refuse(index, "state", f"{word!r} is no state; {suggestion(word, known)}")
    return np.array([known[word] for word in words])
