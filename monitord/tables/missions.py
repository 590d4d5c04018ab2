"""A table of missions or seasons, with a row for each phase. Test plans and forecasts share it."""

import math
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from monitord.base.errors import InputError
from monitord.base.text import count, percent
from monitord.tables.options import TableOptions
from monitord.tables.reader import Column, Table, read_table

_AIR_WORDS = ("air_temperature", "air_temp", "ambient", "ambient_temperature", "ambient_temp")
_COLUMNS = (
    Column("mission", "text"),
    Column("name", "text", aliases=("season", "phase")),
    Column("temperature_c", required=True, aliases=_AIR_WORDS, low=-100, high=300),
    Column("humidity_pct", low=0, high=100),
    Column("state", "text"),
    Column("hours", aliases=("duration",), low=0, high=1e12),
    Column("frequency", aliases=("weight",), low=0, high=1e12),
    Column("range_c", low=0, high=400),
    Column("cycles", low=0, high=1e12),
)


@dataclass(frozen=True)
class Phases:
    table: Table
    frequency: NDArray[np.float64]  # of each row's mission
    total_frequency: float  # of the missions, each counted once
    notes: tuple[str, ...]


def read_phase_table(path: Path, options: TableOptions, *, seasons: bool = False) -> Phases:
    """Without a column `mission`, each row is a mission. The default frequency is 1."""
    table = read_table(path, _COLUMNS, options)
    if not seasons and "hours" not in table:
        raise InputError(f"{path}: missions need a column 'hours', with each phase's duration")
    for name in (name for name in ("hours", "temperature_c") if name in table):
        table.refuse_any(np.isnan(table[name]), name, "it is blank; every phase needs one")
    missions = [f"row {row}" for row in table.rows]
    if "mission" in table:
        missions = [_plain(name) for name in table["mission"]]
        table.refuse_any(np.array(missions) == "", "mission", "it is blank; name it in every row")
    frequencies = _frequencies(table, missions)
    total, notes = sum(frequencies.values()), table.notes
    if "mission" in table:  # a misspelt name makes a mission of its own, which this shows
        shares = (f"{name} {percent(each / (total or 1))}" for name, each in frequencies.items())
        notes += (f"{path}: {count(len(frequencies), 'mission')}: {', '.join(shares)}",)
    return Phases(table, np.array([frequencies[each] for each in missions]), total, notes)


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def _frequencies(table: Table, missions: list[str]) -> dict[str, float]:
    """A mission's frequency may stand in all of its rows, or in one."""
    found: dict[str, float] = {}
    stated = table.columns.get("frequency", np.ones(len(table)))
    for row, (mission, frequency) in enumerate(zip(missions, stated.tolist(), strict=True)):
        if not math.isnan(frequency) and found.setdefault(mission, frequency) != frequency:
            cause = f"an earlier row gives this mission {found[mission]:g}; it can have only one"
            raise table.refuse(row, "frequency", cause)
    unknown = np.array([mission not in found for mission in missions])
    table.refuse_any(unknown, "frequency", "it is blank in every row of this mission")
    return found
