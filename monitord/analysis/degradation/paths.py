"""Each unit's readings against hours under stress, and the change that fails."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from monitord.analysis.lives.files import own_stresses, part_numbers
from monitord.analysis.lives.lives import SAME_LEVEL, Indices, Mask
from monitord.base.errors import InputError
from monitord.base.text import count, figure
from monitord.readings.samples import Array
from monitord.tables.kinds import KEPT_AT, read_drift
from monitord.tables.measures import words
from monitord.tables.options import TableOptions
from monitord.tables.table import quote, quote_all

_LIMIT = re.compile(r"([+-]?)\s*([\d.]+(?:e[+-]?\d+)?)\s*(%|db)?")
_STRESS_WANDERS = 5  # times the spread of one level


@dataclass(frozen=True, kw_only=True, eq=False)
class Paths:
    names: tuple[str, ...]
    stresses: Mapping[str, Array]  # by unit
    # One entry for each reading, by unit and then by hours.
    unit: Indices
    hours: Array
    values: Array
    values_in: str = ""  # their unit, where that is known
    planned_limit: float | None = None  # a life test's own, in that unit
    source: str = ""
    part_numbers: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    varying: tuple[str, ...] = ()  # stresses that were not steady within a unit

    @cached_property
    def first(self) -> Indices:
        return np.searchsorted(self.unit, np.arange(len(self.names)))

    @cached_property
    def last(self) -> Indices:
        return np.searchsorted(self.unit, np.arange(len(self.names)), side="right") - 1

    def select(self, units: Mask) -> "Paths":
        rows = units[self.unit]
        return replace(
            self,
            names=tuple(name for name, kept in zip(self.names, units, strict=True) if kept),
            stresses={name: values[units] for name, values in self.stresses.items()},
            unit=(np.cumsum(units) - 1)[self.unit[rows]],
            hours=self.hours[rows],
            values=self.values[rows],
        )


def make_paths(
    units: Sequence[object],
    hours: ArrayLike,
    values: ArrayLike,
    stresses: Mapping[str, ArrayLike] | None = None,
    *,
    start: float | None = None,
) -> Paths:
    """From one entry for each reading. `start` is the value at 0 h, where no reading gives it."""
    number: dict[str, int] = {}
    unit = np.array([number.setdefault(str(each), len(number)) for each in units], np.intp)
    try:
        at, read, *given = (
            np.broadcast_to(np.asarray(each, np.float64), unit.shape)
            for each in (hours, values, *(stresses or {}).values())
        )
    except ValueError:
        raise InputError("hours, values and stresses need a number for each reading") from None
    if not len(unit) or not (np.isfinite(read) & np.isfinite(at) & (at >= 0)).all():
        raise InputError("every reading needs a value, and hours of 0 or more")
    # A reading at 0 h was taken on the bench, and may give the bench's conditions.
    means = {
        name: _by_unit(unit, at, each) for name, each in zip(stresses or {}, given, strict=True)
    }
    if start is not None:
        unread = np.setdiff1d(unit, unit[at == 0])
        unit, at = np.append(unit, unread), np.append(at, 0.0 * unread)
        read = np.append(read, np.full(len(unread), start))
    order = np.lexsort((at, unit))
    paths = Paths(
        names=tuple(number),
        stresses={name: mean for name, (mean, _) in means.items()},
        unit=unit[order],
        hours=at[order],
        values=read[order],
        varying=tuple(
            name
            for name, (_, spread) in means.items()
            if spread > _STRESS_WANDERS * SAME_LEVEL.get(name, math.inf)
        ),
    )
    return _with_two_readings(paths)


def _by_unit(unit: Indices, hours: Array, values: Array) -> tuple[Array, float]:
    """Each unit's mean, and the most that any reading is off its unit's."""
    weights = np.where(np.isnan(values), 0, np.where(hours > 0, 1, 1e-12))
    with np.errstate(invalid="ignore"):
        means = np.bincount(unit, np.nan_to_num(values) * weights) / np.bincount(unit, weights)
    return means.round(8), float(np.abs(values - means[unit])[weights == 1].max(initial=0))


def _with_two_readings(paths: Paths) -> Paths:
    followed = paths.hours[paths.last] > paths.hours[paths.first]
    if followed.all():
        return paths
    if not followed.any():
        raise InputError("no unit was read at two times, so there is no change to fit")
    once = [name for name, kept in zip(paths.names, followed, strict=True) if not kept]
    note = f"left out {count(len(once), 'unit')} that had only one reading: {quote_all(once, 5)}"
    return replace(paths.select(followed), notes=(note,))


def read_paths(
    path: str | Path,
    *,
    start: float | None = None,
    options: TableOptions = TableOptions(),  # noqa: B008 - it is frozen
) -> Paths:
    """A drift table: unit, hours, value, and the stress that each unit was kept under."""
    table = read_drift(Path(path), options, stresses=True)
    notes = list(table.notes)
    given = {
        name: values
        for name, values in table.columns.items()
        if name not in ("hours", "value") and values.dtype == np.float64
        if not np.isnan(values).all()
    }
    ovens = [name for name in given if KEPT_AT.match(name) and name.endswith("_c")]
    if len(ovens) == 1 and "temperature_c" not in given:
        given["temperature_c"] = given[ovens[0]]
        notes.append(f"{path}: {quote(table.headers[ovens[0]])} is read as temperature_c")
    elif "temperature_c" not in table.mapped:
        for name in given.keys() - {"temperature_c"}:
            is_rival = "temperature_c" not in given and re.search("temp|_c$", name)
            if (is_rival or KEPT_AT.match(name)) and np.nanstd(given[name]) > 0:
                header = quote(table.headers[name])
                notes.append(
                    f"{path}: {header} is not read as the temperature that the units were kept "
                    f"at; if it is, say --column temperature_c={header}"
                )
    stresses = own_stresses(given, notes)
    paths = make_paths(
        table["unit"].tolist(), table["hours"], table["value"], stresses, start=start
    )
    if len(twice := np.flatnonzero((np.diff(paths.hours) == 0) & (np.diff(paths.unit) == 0))):
        name, hours = paths.names[paths.unit[twice[0]]], paths.hours[twice[0]]
        row = int(np.flatnonzero((table["unit"] == name) & (table["hours"] == hours))[1])
        cause = f"{quote(name)} is read twice then; give each unit its own name, and one parameter"
        raise table.refuse(row, "hours", cause)
    notes += (f"{path}: {note}" for note in paths.notes)
    source, numbers = Path(path).name, part_numbers(table)
    said = words(table.headers.get("value", ""))
    values_in = "dB" if {"db", "dbm"} & {*said} else "%" if "pct" in said else ""
    return replace(
        paths, values_in=values_in, source=source, part_numbers=numbers, notes=tuple(notes)
    )


def join_paths(parts: Sequence[Paths]) -> Paths:
    """One table for each leg, as one, with the stresses that they share."""
    if len({part.values_in for part in parts} - {""}) > 1:
        raise InputError("the files give their values in different units; convert one")
    firsts = np.cumsum([0, *(len(part.names) for part in parts)])
    shared = [name for name in parts[0].stresses if all(name in part.stresses for part in parts)]
    return Paths(
        names=tuple(name for part in parts for name in part.names),
        stresses={name: np.concatenate([p.stresses[name] for p in parts]) for name in shared},
        unit=np.concatenate([part.unit + at for part, at in zip(parts, firsts, strict=False)]),
        hours=np.concatenate([part.hours for part in parts]),
        values=np.concatenate([part.values for part in parts]),
        values_in=max(part.values_in for part in parts),
        source=", ".join(part.source for part in parts),
        part_numbers=tuple(sorted({number for part in parts for number in part.part_numbers})),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        varying=tuple(dict.fromkeys(name for part in parts for name in part.varying)),
    )


@dataclass(frozen=True)
class FailingChange:
    """A signed change from each unit's own start."""

    size: float
    unit: str
    relative: bool = False  # it is in % or dB of values that are not

    @property
    def text(self) -> str:
        return f"a {'rise' if self.size > 0 else 'fall'} of {abs(self.size):g} {self.unit}".strip()

    def shares(self, values: Array) -> Array:
        """The values on a scale where this change is +1."""
        if not self.relative:
            return values / self.size
        if (values <= 0).any():
            raise InputError(
                f"a limit in {self.unit} compares values that are above 0, and these are not\n"
                f"If they are already in {self.unit}, give the limit as a plain number."
            )
        ratio = 1 + self.size / 100 if self.unit == "%" else 10 ** (self.size / 10)
        return np.log(values) / math.log(ratio)


def failing_change(limit: str | float | FailingChange | None, paths: Paths) -> FailingChange:
    """From "+0.5", "-1dB" or "20%". With no sign, it goes the way that the paths go."""
    if isinstance(limit, FailingChange):
        return limit
    if limit is None:
        if not paths.planned_limit:
            raise InputError("say what change fails, as in --limit +0.5, -1dB or 20%")
        return FailingChange(paths.planned_limit, paths.values_in)
    found = _LIMIT.fullmatch(str(limit).strip().lower().replace("−", "-"))
    try:
        size = float(found[2]) if found else 0
    except ValueError:
        size = 0
    if not found or not 0 < size < math.inf:
        raise InputError(f"the limit {limit!r} is no change; write it like +0.5, -1dB or 20%")
    starts = paths.values[paths.first]
    changes = paths.values[paths.last] - starts
    falls = found[1] == "-" if found[1] else changes.sum() < 0
    start, unit = float(np.median(starts)), {"db": "dB", "%": "%"}.get(found[3], paths.values_in)
    relative = unit != paths.values_in
    if relative and paths.values_in in ("dB", "%"):
        raise InputError(f"the values are in {paths.values_in}, so give the limit in that too")
    if falls and not found[1] and not found[3] and size < start < 10 * size:
        raise InputError(
            f"the values fall from about {figure(start)}, so a limit of {size:g} could be a change "
            f"or a level\nGive the change that fails: -{size:g}, or -{figure(start - size)}."
        )
    if falls and relative and unit == "%" and size >= 100:
        raise InputError(f"nothing falls by {size:g} %; give a limit under 100 %")
    return FailingChange(-size if falls else size, unit, relative)
