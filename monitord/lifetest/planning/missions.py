"""Several missions as one profile: each mission's durations, weighted by its frequency."""

import math
import unicodedata
from collections import defaultdict
from pathlib import Path

import numpy as np

from monitord.base.text import count, percent
from monitord.lifetest.planning.plan import LONGEST_HOURS, Step
from monitord.tables.options import TableOptions
from monitord.tables.reader import Column, Table, read_table

_COLUMNS = (
    Column("mission", "text", required=True),
    Column("frequency", required=True, aliases=("weight",), low=0, high=1e12),
    Column("hours", required=True, aliases=("duration",), low=0, high=LONGEST_HOURS),
    Column("temperature_c", required=True, low=-100, high=300),
    Column("humidity_pct", low=0, high=100),
)


def read_missions(path: Path, options: TableOptions) -> tuple[tuple[Step, ...], tuple[str, ...]]:
    """One step for each condition, in the order of first mention, and the reader's notes.

    A row is one phase of a mission. Together the steps last as long as the average mission.
    """
    table = read_table(path, _COLUMNS, options)
    table.columns["mission"] = np.array([_plain(name) for name in table["mission"]], dtype=object)
    table.refuse_any(table["mission"] == "", "mission", "it is blank; name it in every row")
    for name in ("hours", "temperature_c"):
        table.refuse_any(np.isnan(table[name]), name, "it is blank; every phase needs one")
    frequencies = _frequencies(table)
    total = sum(frequencies.values()) or 1
    hours: dict[tuple[float, float | None], float] = defaultdict(float)
    for row, mission in enumerate(table["mission"]):
        humidity_pct = float(table["humidity_pct"][row]) if "humidity_pct" in table else math.nan
        known_pct = None if math.isnan(humidity_pct) else humidity_pct
        weighted = float(table["hours"][row]) * frequencies[mission] / total
        hours[float(table["temperature_c"][row]), known_pct] += weighted
    steps = tuple(
        Step(temperature_c=temperature_c, humidity_pct=pct, hours=float(f"{spent:.6g}"))
        for (temperature_c, pct), spent in hours.items()
        if spent
    )
    if not steps:
        raise table.refuse(0, "hours", "no mission has both hours and a frequency above 0")
    # A misspelt name makes a mission of its own, which this shows.
    shares = ", ".join(f"{name} {percent(each / total)}" for name, each in frequencies.items())
    return steps, (*table.notes, f"{path}: {count(len(frequencies), 'mission')}: {shares}")


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def _frequencies(table: Table) -> dict[str, float]:
    """A mission's frequency may stand in all of its rows, or in one."""
    found: dict[str, float] = {}
    for row, (mission, frequency) in enumerate(
        zip(table["mission"], table["frequency"], strict=True)
    ):
        if not math.isnan(frequency) and found.setdefault(mission, float(frequency)) != frequency:
            cause = f"an earlier row gives this mission {found[mission]:g}; it can have only one"
            raise table.refuse(row, "frequency", cause)
    unknown = np.array([mission not in found for mission in table["mission"]])
    table.refuse_any(unknown, "frequency", "it is blank in every row of this mission")
    return found
