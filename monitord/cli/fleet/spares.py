"""monitord spares: failures ahead and what to order, from a service table or the stored history."""

from pathlib import Path
from typing import Any

import click

from monitord.base.clock import wall_ms
from monitord.base.errors import InputError
from monitord.cli.shared.analysis_options import check_outputs, present, report_option
from monitord.cli.shared.options import INPUT_FILE, TIME_MS, json_option, store_options
from monitord.cli.shared.output import note
from monitord.cli.shared.spares_options import spares_options
from monitord.cli.shared.table_options import table_options
from monitord.fleet.orders import SparesQuestion
from monitord.fleet.spares import spares_of_history, spares_of_table
from monitord.fleet.spares_report import spares_report
from monitord.settings.configuration import Settings, find_settings
from monitord.tables.options import TableOptions
from monitord.tables.service import read_service


@click.command("spares")
@click.argument("file", type=INPUT_FILE, required=False)
@spares_options("90d")
@click.option(
    "--at", "at_ms", type=TIME_MS, help="Forecast from what was known then. Default: now."
)
@store_options
@table_options
@report_option
@json_option
def command(
    file: Path | None,
    at_ms: int | None,
    config: Path | None,
    state: Path | None,
    table: TableOptions,
    confidence: float | None,
    page: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Say how many failures lie ahead, and how many spares to order.

    FILE is a service table, with the columns part_number, installed, removed (blank while in
    service) and status (failed or censored). Without it, the stored history is used.

    \b
    Examples:
      monitord spares service.csv --horizon 12w --stock LR-10=8 --report spares.html
      monitord spares -c monitord.toml
    """
    check_outputs([page], [file, config])
    if file and state:
        raise InputError("give either a service table or --state, not both")
    if file:
        settings = find_settings(config, None).settings if config else Settings()
        question = SparesQuestion(confidence=confidence or settings.confidence, **options)
        service = read_service(file, table)
        note(*service.notes)
        spares = spares_of_table(service, question, at_ms, wall_ms())
    else:
        setup = find_settings(config, state)
        question = SparesQuestion(confidence=confidence or setup.settings.confidence, **options)
        spares = spares_of_history(setup, question, at_ms, wall_ms())
    present(spares_report(spares), spares, page, as_json)
