"""monitord trend: remaining life from the drift in a table of measurements."""

import re
from pathlib import Path
from typing import Any

import click

from monitord.base.text import UNKNOWN, figure
from monitord.cli.shared.options import INPUT_FILE, Parsed, json_option, number
from monitord.cli.shared.output import note, print_json, print_paragraph, print_table
from monitord.cli.shared.table_options import table_options
from monitord.life.drift.table import Change
from monitord.life.drift.trends import unit_trends
from monitord.tables.kinds import read_drift
from monitord.tables.options import TableOptions

MOST_DB = 100


def _limit(text: str) -> float | Change:
    change = re.fullmatch(r"(.*?)\s*(%|db)", text.strip().replace("−", "-"), re.IGNORECASE)
    value: float = number(-1e15, 1e15).convert(change[1] if change else text, None, None)
    if change is None:
        return value
    if not value or (change[2] != "%" and abs(value) > MOST_DB):
        raise ValueError(f"{text!r} is no usable change; write it like +20% or -2dB")
    return Change(value, "%" if change[2] == "%" else "dB", signed=change[1][0] in "+-")


@click.command("trend")
@click.argument("file", type=INPUT_FILE)
@click.option(
    "--limit",
    type=Parsed("limit", _limit),
    required=True,
    help="Where a unit fails, at its mean temperature: a value above or below its start, or a "
    "change from its start, such as +20% or -2dB.",
)
@click.option(
    "--values-in-db",
    is_flag=True,
    help="With a limit in % or dB: the values are in dB or dBm, not in mW.",
)
@table_options
@json_option
def command(
    file: Path, limit: float | Change, values_in_db: bool, table: TableOptions, as_json: bool
) -> None:
    """Remaining life from measured drift, for each unit in FILE.

    FILE has the columns unit, hours and value, and may have temperature_c.

    \b
    Example:
      monitord trend lasers.csv --limit 36
      monitord trend lasers.csv --limit +20%
    """
    readings = read_drift(file, table)
    note(*readings.notes)
    if isinstance(limit, Change):
        limit = limit._replace(values_in_db=values_in_db)
    units = unit_trends(readings, limit, note)
    if as_json:
        level, change = (None, str(limit)) if isinstance(limit, Change) else (limit, None)
        print_json({"limit": level, "change": change, "units": units})
    else:
        _print_units(units, limit)


def _print_units(units: list[dict[str, Any]], limit: float | Change) -> None:
    def soonest(unit: dict[str, Any]) -> tuple[bool, float]:
        return unit["remaining_hours"].p50 is None, unit["remaining_hours"].p50 or 0

    headers = ["unit", "finding", "hours", "level", "drift per\n1,000 h", "standard\nerror"]
    headers += ["hours left\np05", "\np50", "\np95"]
    print_table(headers, map(_row, sorted(units, key=soonest)), left=2)
    click.echo()
    end = f"has changed by {limit}" if isinstance(limit, Change) else f"reaches {limit:g}"
    print_paragraph(
        f"Hours left run from a unit's last reading until it {end}. They allow for a path that "
        f"slows down, speeds up or bends. Plan by p05, the 5th percentile. "
        f"{UNKNOWN} means that the readings give no date."
    )
    for unit in units:
        if unit["steps"]:
            steps = [f"{figure(s['size'])} at {s['hours']:,.6g} h" for s in unit["steps"]]
            print_paragraph(
                f"Unit {unit['unit']} stepped by {', '.join(steps)}; that is not counted as drift.",
                "! ",
            )


def _moves_away(unit: dict[str, Any]) -> bool:
    return bool((unit["limit"] - unit["level"]) * unit["drift_per_hour"] < 0)


def _row(unit: dict[str, Any]) -> list[str]:
    left, finding = unit["remaining_hours"], unit["verdict"]
    if left.p95 == 0:
        finding = "past the limit"
    elif finding == "trend" and left.p50 is None:
        finding = "moving away" if _moves_away(unit) else "levelling off"
    drift, sd = unit["drift_per_hour"], unit["drift_sd_per_hour"]
    return [
        unit["unit"],
        finding,
        f"{unit['hours']:,.6g}",
        figure(unit["level"], 4),
        figure(drift and drift * 1000),
        figure(sd and sd * 1000, 2),
        *map(figure, (left.p05, left.p50, left.p95)),
    ]
