"""monitord trend: remaining life from the drift in a table of measurements."""

from pathlib import Path
from typing import Any

import click

from monitord.base.text import UNKNOWN, figure
from monitord.cli.shared.options import INPUT_FILE, json_option, number
from monitord.cli.shared.output import note, print_json, print_paragraph, print_table
from monitord.cli.shared.table_options import table_options
from monitord.life.drift.trends import unit_trends
from monitord.tables.kinds import read_drift
from monitord.tables.options import TableOptions


@click.command("trend")
@click.argument("file", type=INPUT_FILE)
@click.option(
    "--limit",
    type=number(-1e15, 1e15),
    required=True,
    help="The value at which a unit fails, above or below its start, at its mean temperature.",
)
@table_options
@json_option
def command(file: Path, limit: float, table: TableOptions, as_json: bool) -> None:
    """Remaining life from measured drift, for each unit in FILE.

    FILE has the columns unit, hours and value, and may have temperature_c.

    \b
    Example:
      monitord trend lasers.csv --limit 10
    """
    readings = read_drift(file, table)
    note(*readings.notes)
    units = unit_trends(readings, limit, note)
    if as_json:
        print_json({"limit": limit, "units": units})
    else:
        _print_units(units, limit)


def _print_units(units: list[dict[str, Any]], limit: float) -> None:
    def soonest(unit: dict[str, Any]) -> tuple[bool, float]:
        return unit["remaining_hours"].p50 is None, unit["remaining_hours"].p50 or 0

    headers = ["unit", "finding", "hours", "level", "drift per\n1,000 h", "its\nsd"]
    headers += ["hours left\np05", "\np50", "\np95"]
    print_table(headers, map(_row, sorted(units, key=soonest)), left=2)
    click.echo()
    print_paragraph(
        f"Hours left run from a unit's last reading until it reaches {limit:g}, if its drift keeps "
        f"its pace. {UNKNOWN} means that the readings give no date."
    )
    for unit in units:
        if unit["steps"]:
            steps = [f"{figure(s['size'])} at {s['hours']:,.6g} h" for s in unit["steps"]]
            print_paragraph(
                f"Unit {unit['unit']} stepped by {', '.join(steps)}; that is not counted as drift.",
                "! ",
            )


def _row(unit: dict[str, Any]) -> list[str]:
    left, finding = unit["remaining_hours"], unit["verdict"]
    if left.p95 == 0:
        finding = "past the limit"
    elif finding == "trend" and left.p50 is None:
        finding = "moving away"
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
