"""Lives from users' tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from monitord.analysis.lives.absolute_humidity import relative_humidity_pct
from monitord.analysis.lives.lives import ROW_FIELDS, Lives, Steps, make_lives, under_profile
from monitord.base.errors import InputError
from monitord.base.text import count
from monitord.readings.humidity import humidity_at
from monitord.readings.samples import Array
from monitord.tables.kinds import LIFE, LIFE_STRESSES, read_life
from monitord.tables.options import TableOptions
from monitord.tables.reader import Column, Table, read_table, rereadable

ABSOLUTE_HUMIDITY = "water_g_m3"
AGE = LIFE[0]  # the column `hours`, under all of its names
_PROFILE = (
    Column("hours", aliases=("start", "start_time", "hours_from"), low=0),
    Column("duration_hours", low=0),
    *LIFE_STRESSES,
)


def read_lives(
    path: str | Path,
    profile: str | Path | None = None,
    *,
    cycles: bool = False,
    options: TableOptions = TableOptions(),  # noqa: B008 - it is frozen
) -> Lives:
    """A life table, under the steps of a `profile` table if there is one."""
    if cycles:
        with rereadable(Path(path)) as source:
            data = read_life(source, _counting_cycles(source, options))
    else:
        data = read_life(Path(path), options)
    table, stresses = data.table, dict(data.stresses)
    entry_hours = np.nan_to_num(stresses.pop("entry_hours", np.zeros(len(table))))
    per_hour = np.ones(len(table))
    if cycles and "cycles" in stresses:
        table.refuse_any(~(stresses["cycles"] >= 0), "cycles", "it must be a number, 0 or more")
        per_hour = stresses.pop("cycles") / np.maximum(data.hours, 1e-300)
    lives = make_lives(
        data.hours * per_hour,
        np.isin(data.status, ("failed", "interval")),
        stresses,
        count=data.count,
        hours_from=data.hours_from * per_hour,
        entry_hours=entry_hours * per_hour,
    )
    notes = list(data.notes)
    if excluded := int(data.count[data.status == "excluded"].sum()):
        notes.append(f"{path}: {count(excluded, 'excluded unit')} censored at the hours given")
    if profile:
        lives = _under_profile_file(lives, Path(profile), options, notes)
    if lives.steps:
        own_steps = lives.steps._replace(stresses=own_stresses(lives.steps.stresses, []))
        lives = replace(lives, steps=own_steps)
    return replace(
        lives,
        stresses=own_stresses(lives.stresses, notes),
        unit="cycles" if cycles else "hours",
        source=Path(path).name + (f" under {Path(profile).name}" if profile else ""),
        part_numbers=part_numbers(table),
        notes=tuple(notes),
        refuse=table.refuse,
    )


def own_stresses(given: Mapping[str, Array], notes: list[str]) -> dict[str, Array]:
    """With humidity as the unit feels it: relative, at its own temperature."""
    stresses = dict(given)
    if "temperature_c" not in given:
        return stresses
    own_c = given["temperature_c"]
    if "humidity_pct" not in given and ABSOLUTE_HUMIDITY in given:
        stresses["humidity_pct"] = np.minimum(
            relative_humidity_pct(own_c, given[ABSOLUTE_HUMIDITY]), 100
        )
        notes.append(f"humidity_pct is worked out from {ABSOLUTE_HUMIDITY}")
    elif "humidity_pct" in given and "ambient_c" in given:
        air_c = np.where(np.isnan(given["ambient_c"]), own_c, given["ambient_c"])
        stresses["humidity_pct"] = humidity_at(own_c, air_c, given["humidity_pct"])
        notes.append("humidity_pct is carried from ambient_c to each unit's own temperature_c")
    return stresses


def part_numbers(table: Table) -> tuple[str, ...]:
    cells = table.columns.get("part_number", np.array([])).tolist()
    return tuple(sorted({cell for cell in cells if isinstance(cell, str) and cell}))


def join_lives(parts: Sequence[Lives]) -> Lives:
    """Several tables as one, with the stresses that they share."""
    if len(parts) == 1:
        return parts[0]
    firsts = np.cumsum([0, *(len(part.hours) for part in parts)])

    def refuse(index: int, column: str, cause: str) -> InputError:
        number = int(np.searchsorted(firsts, index, side="right")) - 1
        return parts[number].refuse(index - firsts[number], column, cause)

    rows: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in ROW_FIELDS
    }
    shared = [name for name in parts[0].stresses if all(name in part.stresses for part in parts)]
    return replace(
        parts[0],
        **rows,
        steps=_joined_steps(parts, shared) if any(part.steps for part in parts) else None,
        stresses={name: np.concatenate([p.stresses[name] for p in parts]) for name in shared},
        source=", ".join(part.source for part in parts),
        part_numbers=tuple(sorted({number for part in parts for number in part.part_numbers})),
        extrapolated=sum(part.extrapolated for part in parts),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        refuse=refuse,
    )


def _joined_steps(parts: Sequence[Lives], stresses: Sequence[str]) -> Steps:
    """A table under steady stress has one step that never ends."""
    columns, first = [], 0
    for part in parts:
        steps = part.steps or under_profile(part, np.zeros(1), {}).steps
        assert steps and steps.start_hours is not None
        own = (steps.stresses[name] for name in stresses)
        columns.append([steps.row + first, steps.hours, steps.start_hours, *own])
        first += len(part.hours)
    row, hours, start_hours, *values = map(np.concatenate, zip(*columns, strict=True))
    return Steps(row, hours, dict(zip(stresses, values, strict=True)), start_hours)


def _counting_cycles(path: Path, options: TableOptions) -> TableOptions:
    """The column `cycles` stands beside the hours, or else in their place."""
    if "hours" in dict(options.columns):
        return options
    table = read_table(path, [replace(AGE, required=False)], options, others=True)
    if "cycles" not in table:
        raise InputError(f"{path}: no column 'cycles'; name it with --column cycles=HEADER")
    if "hours" in table:
        return options
    others = tuple(pair for pair in options.columns if pair[0] != "cycles")
    return replace(options, columns=(*others, ("hours", table.headers["cycles"])))


def _under_profile_file(lives: Lives, path: Path, options: TableOptions, notes: list[str]) -> Lives:
    table = read_table(path, _PROFILE, replace(options, columns=(), sheet=None), others=True)
    stresses = {
        name: values
        for name, values in table.columns.items()
        if values.dtype == np.float64 and not np.isnan(values).all()
    }
    for name, values in stresses.items():
        table.refuse_any(np.isnan(values), name, "it is blank; give every value in every step")
    hours = _step_starts(table, float(lives.hours.max()))
    stresses = {name: v for name, v in stresses.items() if name not in ("hours", "duration_hours")}
    if not stresses:
        raise InputError(f"{path}: no stress beside hours; add a column such as temperature_c")
    notes += table.notes
    if both := sorted(stresses.keys() & lives.stresses.keys()):
        notes.append(f"{path} takes the place of the table's {' and '.join(both)}")
    return under_profile(lives, hours, stresses)


def _step_starts(table: Table, longest_life: float) -> Array:
    if "hours" in table:
        hours = table["hours"]
        table.refuse_any(hours[:1] != 0, "hours", "each row starts a step, so the first is at 0")
        rising = np.diff(hours, prepend=-1) > 0
        table.refuse_any(~rising, "hours", "each step must start after the last")
        return hours
    if "duration_hours" not in table:
        raise InputError(
            f"{table.path}: a profile needs a column 'hours', when each step starts, or "
            "'duration', how long it lasts"
        )
    durations = table["duration_hours"]
    table.refuse_any(~(durations > 0), "duration_hours", "each step must last for some time")
    if longest_life > durations.sum() * 1.001:
        raise InputError(
            f"{table.path}: the steps end at {durations.sum():,.6g} h, but a unit ran for "
            f"{longest_life:,.6g} h; list every step"
        )
    return np.asarray(durations.cumsum() - durations)
