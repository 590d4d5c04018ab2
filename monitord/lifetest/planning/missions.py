"""Several missions as one profile: each mission's durations, weighted by its frequency."""

import math
from collections import defaultdict
from pathlib import Path

import numpy as np

from monitord.lifetest.planning.plan import LONGEST_HOURS, Step
from monitord.tables.missions import read_phase_table
from monitord.tables.options import TableOptions


def read_missions(path: Path, options: TableOptions) -> tuple[tuple[Step, ...], tuple[str, ...]]:
    """One step for each condition, in the order of first mention, and the reader's notes.

    Together the steps last as long as the average mission.
    """
    phases = read_phase_table(path, options)
    table, notes = phases.table, phases.notes
    table.refuse_any(table["hours"] > LONGEST_HOURS, "hours", "no test can last so long")
    weighted = table["hours"] * phases.frequency / (phases.total_frequency or 1)
    humidities = table.columns.get("humidity_pct", np.full(len(table), np.nan)).tolist()
    hours: dict[tuple[float, float | None], float] = defaultdict(float)
    for air_c, pct, spent in zip(
        table["temperature_c"].tolist(), humidities, weighted, strict=True
    ):
        hours[air_c, None if math.isnan(pct) else pct] += float(spent)
    steps = tuple(
        Step(temperature_c=temperature_c, humidity_pct=pct, hours=float(f"{spent:.6g}"))
        for (temperature_c, pct), spent in hours.items()
        if spent
    )
    if not steps:
        raise table.refuse(0, "hours", "no mission has both hours and a frequency above 0")
    if unused := [name for name in ("state", "range_c", "cycles") if name in table]:
        notes += (f"{path}: a profile sets only the air, so it leaves out {', '.join(unused)}",)
    return steps, notes
