"""The modules that need hands, as the rows of a work order."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TextIO

from monitord.base.text import FARTHEST_YEARS
from monitord.base.units import HOURS_PER_YEAR
from monitord.reports.csv_file import Cell, write_rows
from monitord.status.model import ModuleStatus
from monitord.status.views.selection import NEED_WORK, Selection, switch_of

_WHERE = "action", "host", "switch", "port"
_WHAT = "serial", "vendor", "part_number", "reason", "risk", "life_left_days", "last_seen"


def to_pull(modules: Sequence[ModuleStatus], selection: Selection) -> Sequence[ModuleStatus]:
    """Those to replace or inspect, unless the selection names other actions."""
    return replace(selection, actions=selection.actions or NEED_WORK).of(modules)


def write_work_order(file: TextIO, host: str, modules: Sequence[ModuleStatus]) -> None:
    write_hosts_work_order(file, [(host, module) for module in modules])


def write_hosts_work_order(file: TextIO, modules: Sequence[tuple[str, ModuleStatus]]) -> None:
    """Each module comes with its host."""
    keys = sorted({key for _, module in modules for key in module.labels})
    label_headers = [f"label_{key}" if key in _WHAT else key for key in keys]
    rows = (_row(host, module, keys) for host, module in modules)
    write_rows(file, [*_WHERE, *label_headers, *_WHAT], rows)


def _row(host: str, module: ModuleStatus, keys: Sequence[str]) -> list[Cell]:
    verdict, port = module.verdict, module.port or module.last_port
    left_hours = None if verdict.placeholder else verdict.life_left_hours.p50
    if left_hours and left_hours > FARTHEST_YEARS * HOURS_PER_YEAR:
        left_hours = None
    return [
        *(verdict.action, host, switch_of(port), port),
        *(module.labels.get(key) for key in keys),
        *(module.serial, module.vendor, module.part_number, verdict.reason),
        None if verdict.risk is None else round(verdict.risk, 2),
        None
        if left_hours is None or verdict.cause == "suspected" or module.suspected
        else float(f"{left_hours / 24:.2g}"),
        module.last_seen,
    ]
