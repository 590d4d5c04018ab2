"""What `import --dry-run` shows: how each file was read, and what would be stored."""

import math
from dataclasses import dataclass

import numpy as np

from monitord.base.units import iso_time
from monitord.readings.quantities import QUANTITIES
from monitord.store.staging import Staging
from monitord.tables.measures import split_name
from monitord.tables.table import Table


@dataclass
class ColumnRead:
    file: str
    header: str
    name: str
    unit: str | None
    unit_assumed: bool  # the file states none


@dataclass
class ModuleRead:
    serial: str
    part_number: str
    vendor: str
    samples: int
    first: str
    last: str


@dataclass
class QuantityRange:
    name: str
    unit: str
    values: int = 0
    lowest: float = math.inf
    highest: float = -math.inf


@dataclass
class ImportPreview:
    columns: list[ColumnRead]
    modules: list[ModuleRead]
    ranges: list[QuantityRange]
    samples: int
    samples_skipped: int
    ledger_records: int
    warnings: list[str]
    dry_run: bool = True


def columns_read(table: Table) -> list[ColumnRead]:
    """From a file's last block."""
    found = []
    for name, header in table.headers.items():
        units = split_name(name.rstrip("0123456789").removesuffix("_"))[1]
        stated = table.units.get(name)
        unit = stated or (units[0].symbol if units else None)
        found.append(ColumnRead(str(table.path), header, name, unit, bool(units) and not stated))
    return found


def survey_staging(staging: Staging) -> tuple[list[ModuleRead], list[QuantityRange]]:
    modules, ranges = [], {n: QuantityRange(n, each.unit) for n, each in QUANTITIES.items()}
    for key in staging.modules():
        if not (months := staging.months(key)):
            continue
        span = iso_time(months[0].first_ms), iso_time(months[-1].last_ms)
        rows = sum(month.rows for month in months)
        modules.append(ModuleRead(key.label, key.part_number, key.vendor, rows, *span))
        for month in months:
            for block in staging.blocks(key, month.month, month.first_ms, month.last_ms + 1):
                for column, values in zip(block.layout.columns, block.values.T, strict=True):
                    seen, known = ranges[column.quantity], values[~np.isnan(values)]
                    seen.values += len(known)
                    seen.lowest = float(known.min(initial=seen.lowest))
                    seen.highest = float(known.max(initial=seen.highest))
    return modules, [seen for seen in ranges.values() if seen.values]
