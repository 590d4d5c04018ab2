"""monitord forecast: failures, spares and warranty cost, year by year."""

from pathlib import Path
from typing import Any

import click

from monitord.analysis import Cause, forecast, load_part, read_phases, read_weather
from monitord.analysis.forecasting.report import forecast_report
from monitord.cli.shared.analysis_options import (
    check_outputs,
    confidence_option,
    present,
    report_option,
)
from monitord.cli.shared.options import INPUT_FILE, json_option, number
from monitord.cli.shared.output import note
from monitord.cli.shared.table_options import table_options
from monitord.tables.options import TableOptions

Weibull = tuple[float, float, float]
_WEIBULL = (number(0, 1e9), number(1e-3, 1e15), number(0.02, 100))


@click.command("forecast")
@click.argument("part_files", metavar="PART_FILE...", type=INPUT_FILE, nargs=-1, required=True)
@click.option("--weather", type=INPUT_FILE, help="A table of time, temperature_c, humidity_pct.")
@click.option("--seasons", type=INPUT_FILE, help="A table of mean conditions, a season to a row.")
@click.option("--missions", type=INPUT_FILE, help="A table of phases, with hours and frequency.")
@click.option("--rise-c", type=number(0, 150), default=0.0, help="Self-heating while powered.")
@click.option(
    "--years",
    type=click.IntRange(1, 100),
    default=20,
    show_default=True,
    help="How many years to forecast.",
)
@click.option(
    "--units",
    type=click.IntRange(1, 10**9),
    default=1000,
    show_default=True,
    help="How many units are in service.",
)
@click.option("--cost", type=number(0, 1e15), help="The cost of one replacement under warranty.")
@click.option(
    "--mating",
    type=_WEIBULL,
    metavar="PER_YEAR MEDIAN SHAPE",
    help="Matings a year, and the Weibull life in matings.",
)
@click.option(
    "--vibration",
    type=_WEIBULL,
    metavar="PER_YEAR MEDIAN SHAPE",
    help="Hours of vibration a year, and the Weibull life in such hours.",
)
@click.option(
    "--lanes",
    type=click.IntRange(1, 32),
    default=1,
    help="The number of lanes, for a handbook rate that is per lane.",
)
@click.option("--passive", is_flag=True, help="For a handbook rate: use the part file's duty.")
@confidence_option
@report_option
@table_options
@json_option
def command(
    part_files: tuple[Path, ...],
    weather: Path | None,
    seasons: Path | None,
    missions: Path | None,
    rise_c: float,
    mating: Weibull | None,
    vibration: Weibull | None,
    page: Path | None,
    table: TableOptions,
    as_json: bool,
    **options: Any,
) -> None:
    """Forecast new units, each made of the parts in series. Name a file twice for two of a part.

    \b
    Example:
      monitord forecast splitter.toml --weather miami.csv --years 20 --units 5000 --cost 180
    """
    given = [path for path in (weather, seasons, missions) if path]
    if len(given) != 1:
        raise click.UsageError("give one of --weather, --seasons and --missions")
    check_outputs([page], [*part_files, *given])
    parts = [load_part(path) for path in part_files]
    if weather:
        service = read_weather(weather, rise_c, options=table)
    else:
        service = read_phases(given[0], rise_c, seasons=bool(seasons), options=table)
    note(*service.notes)
    lives = {"mating": mating, "vibration": vibration}
    causes = [Cause(name, *life) for name, life in lives.items() if life]
    result = forecast(parts, service, causes=causes, **options)
    subject = f"{' + '.join(part.name for part in parts)} under {service.source}"
    present(forecast_report(result, subject), result, page, as_json)
