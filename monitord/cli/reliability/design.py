"""monitord design: fractional factorial plans, and the screening of their results."""

from pathlib import Path

import click

from monitord.analysis.design.factorial import fractional_factorial
from monitord.analysis.design.report import plan_report, screening_report
from monitord.analysis.design.screening import screen_effects
from monitord.analysis.lives.files import read_lives
from monitord.cli.shared.analysis_options import (
    check_outputs,
    confidence_option,
    present,
    report_option,
)
from monitord.cli.shared.options import INPUT_FILE, OUTPUT_FILE, Parsed, json_option, number
from monitord.cli.shared.output import note
from monitord.cli.shared.table_options import table_options
from monitord.reports.csv_file import write_csv
from monitord.tables.options import TableOptions

Factor = tuple[str, tuple[float, float]]


def _factor(text: str) -> Factor:
    name, _, levels = text.partition("=")
    if not name.strip() or levels.count(",") != 1:
        raise ValueError(f"{text!r} is not NAME=LOW,HIGH; write it like temperature_c=70,90")
    low, high = (number().convert(level, None, None) for level in levels.split(","))
    if low >= high:
        raise ValueError(f"in {text!r}, the first level must be the lower")
    if name.strip().lower() in ("run", "hours", "status", "count"):
        raise ValueError(f"a life table has its own column {name.strip()!r}; choose another name")
    return name.strip(), (low, high)


@click.group("design")
def command() -> None:
    """Plan a two-level fractional factorial test, or screen its results.

    \b
    Example:
      monitord design plan --factor temperature_c=70,90 --factor humidity_pct=70,90 \\
          --factor range_c=105,135 --runs 4 --csv results.csv
      monitord design screen results.csv
    """


@command.command("plan")
@click.option(
    "--factor",
    "factors",
    type=Parsed("name=low,high", _factor),
    multiple=True,
    required=True,
    help="A factor and its two levels. They are lettered A, B, C… in order. Repeatable.",
)
@click.option(
    "--generator",
    "generators",
    metavar="D=BC",
    multiple=True,
    help="Define a factor as a product of others. Repeatable.",
)
@click.option(
    "--runs", type=click.IntRange(2), help="Choose the generators that give this many runs."
)
@click.option("--csv", "sheet", type=OUTPUT_FILE, help="Write a life table to fill in.")
@click.option(
    "--units",
    type=click.IntRange(1, 1000),
    default=1,
    help="How many rows that table has for each run.",
)
@report_option
@json_option
def plan(
    factors: tuple[Factor, ...],
    generators: tuple[str, ...],
    runs: int | None,
    sheet: Path | None,
    units: int,
    page: Path | None,
    as_json: bool,
) -> None:
    """List the runs, and which effects they cannot tell apart.

    \b
    Example:
      monitord design plan --factor temperature_c=70,90 --factor humidity_pct=70,90 \\
          --factor range_c=105,135 --generator C=AB
    """
    levels = dict(factors)
    if len(levels) < len(factors):
        raise click.UsageError("--factor names a factor twice")
    check_outputs([sheet, page], [])
    if sheet and sheet.exists():
        raise click.UsageError(f"{sheet} exists, and may hold results; choose another name")
    design = fractional_factorial(levels, generators, runs)
    if sheet:
        rows = [[n, *run.values(), None, None] for n, run in enumerate(design.runs, 1)]
        each_unit = (row for row in rows for _ in range(units))
        write_csv(sheet, ["run", *levels, "hours", "status"], each_unit)
    present(plan_report(design), design, page, as_json)


@command.command("screen")
@click.argument("file", type=INPUT_FILE)
@click.option(
    "--factor",
    "factors",
    metavar="COLUMN",
    multiple=True,
    help="A factor's column. Repeatable. Default: every column with two levels.",
)
@confidence_option
@report_option
@table_options
@json_option
def screen(
    file: Path,
    factors: tuple[str, ...],
    confidence: float,
    page: Path | None,
    table: TableOptions,
    as_json: bool,
) -> None:
    """Find the factors and interactions that affect life, from a life table.

    \b
    Example:
      monitord design screen results.csv --report effects.html
    """
    check_outputs([page], [file])
    lives = read_lives(file, options=table)
    note(*lives.notes)
    screening = screen_effects(lives, factors, confidence)
    present(screening_report(screening, file.name), screening, page, as_json)
