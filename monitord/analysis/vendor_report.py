"""Device hours at several temperatures, as vendors report them, carried to use and made a part."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from monitord.base.errors import InputError
from monitord.base.text import count, figure, printable
from monitord.life.damage import acceleration_from_use
from monitord.life.mttf import MttfBounds
from monitord.life.part import Part, Use
from monitord.tables.kinds import LIFE, LIFE_STRESSES
from monitord.tables.options import TableOptions
from monitord.tables.reader import Column, iter_blocks, read_table

ASSUMED_SIGMA = 0.86  # as in the generic part; reports seldom state one

_TOTALS = ("total_hours", "total_device_hours", "unit_hours", "component_hours", "dev_hours")
_FAILURES = ("fails", "failed", "number_of_failures", "no_of_failures", "rejects", "failure_count")
_COLUMNS = (
    Column("failures", required=True, aliases=_FAILURES, low=0, high=1e9),
    Column("device_hours", aliases=_TOTALS, low=0, high=1e15),
    Column("count", aliases=("sample_size", "samples", "devices"), low=0, high=1e9),
    Column("hours", aliases=("duration", "test_duration"), low=0, high=1e12),
    LIFE_STRESSES[0],
)
_KIND = (
    Column("failures", "text", required=True, aliases=_FAILURES),
    replace(LIFE[1], required=False),
)
_KIND_NAMES = ("failures", "status")


@dataclass(frozen=True)
class HoursAt:
    """All units' hours at one temperature, and their failures."""

    temperature_c: float | None
    device_hours: float
    failures: int

    def acceleration(self, use: Use | None) -> float:
        if use and self.temperature_c is None:
            raise InputError(
                "the hours have no temperature to carry them from; give --temperature-c"
            )
        return float(acceleration_from_use(use, np.array(self.temperature_c or 0.0)))


@dataclass(frozen=True)
class StatedWearout:
    median_hours: float
    temperature_c: float
    activation_ev: float
    sigma: float | None = None


def has_totals(path: Path, options: TableOptions) -> bool:
    """Whether its header has a column of failures, and none of each unit's status."""
    options = replace(options, columns=tuple(c for c in options.columns if c[0] in _KIND_NAMES))
    with suppress(InputError):
        return "status" not in next(iter_blocks(path, _KIND, options))
    return False


def read_totals(path: Path, options: TableOptions) -> tuple[list[HoursAt], tuple[str, ...]]:
    """A row for each test: failures, and device_hours or else count and hours. Also its notes."""
    table = read_table(path, _COLUMNS, options)
    unknown = np.full(len(table), np.nan)
    stated, units, each = (table.columns.get(c.name, unknown) for c in _COLUMNS[1:4])
    hours, failures = np.where(np.isnan(stated), units * each, stated), table["failures"]
    table.refuse_any(
        ~(hours > 0), "device_hours", "give device hours, or the units and their hours"
    )
    table.refuse_any(~(failures % 1 == 0), "failures", "give a whole number, and 0 for none")
    table.refuse_any(failures > units, "failures", "there are more failures than units")
    at_c = table.columns.get("temperature_c", unknown)
    if "temperature_c" in table:
        table.refuse_any(np.isnan(at_c), "temperature_c", "it is blank; give it in every row")
    rows = zip(at_c.tolist(), hours.tolist(), failures.tolist(), strict=True)
    return [HoursAt(c if c == c else None, h, int(r)) for c, h, r in rows], table.notes


def vendor_part(
    name: str,
    match: Sequence[str],
    source: str,
    totals: Sequence[HoursAt],
    use: Use,
    bounds: MttfBounds,
    wearout: StatedWearout | None,
) -> Part:
    """Its random rate is the upper bound, as vendors quote it."""
    hours, failures = sum(t.device_hours for t in totals), sum(t.failures for t in totals)
    clauses = [
        f"{source}: {count(failures, 'failure')} in {figure(hours, 4)} device hours",
        f"the rate is the upper bound at {bounds.confidence * 100:g} % confidence",
    ]
    document: dict[str, Any] = {"name": name, "basis": "datasheet", "match": match or ["*"]}
    document["use"] = at_use = msgspec.to_builtins(use)
    document["random"] = {
        "model": "constant",
        "fit": float(f"{bounds.failure_rate_upper_fit:.6g}"),
        **at_use,
    }
    if wearout:
        stated = vars(wearout) | {"sigma": wearout.sigma or ASSUMED_SIGMA}
        document["wearout"] = [
            {"name": "wear-out", "distribution": "lognormal", "ages": "transmitting", **stated}
        ]
        clauses += [f"the wear-out's sigma of {ASSUMED_SIGMA} is assumed"] * (not wearout.sigma)
    try:
        return msgspec.convert(document | {"source": printable("; ".join(clauses))}, Part)
    except msgspec.ValidationError as error:
        raise InputError(
            f"no part is saved: the result is beyond a part's limits: {error}"
        ) from None
