"""monitord fleet: all hosts' results, pooled by the time-series store."""

import time
from pathlib import Path
from typing import Any

import click

from monitord.cli.shared.analysis_options import check_outputs, present, report_option
from monitord.cli.shared.options import DURATION_S, json_option, number, store_options
from monitord.fleet.pooling import FleetQuestion, pool
from monitord.fleet.report import fleet_report
from monitord.settings.configuration import find_settings
from monitord.settings.timeseries import required_store

_CONFIDENCE = number(0.5, 0.9999)


@click.command("fleet")
@store_options
@click.option(
    "--confidence", type=_CONFIDENCE, help="Of each one-sided bound. Default: the configuration's."
)
@click.option(
    "--spares-confidence",
    type=_CONFIDENCE,
    default=0.95,
    show_default=True,
    help="That a part's spares last the year.",
)
@click.option(
    "--modules",
    type=click.IntRange(1, 10_000),
    default=20,
    show_default=True,
    help="How many of the worst to list.",
)
@click.option(
    "--retire-after",
    "retire_after_s",
    type=DURATION_S,
    default="30d",
    show_default=True,
    help="After this long a silence, a host's modules count as out of service.",
)
@click.option("--simulated", is_flag=True, help="Pool the simulated modules, not the real ones.")
@report_option
@json_option
def command(
    config: Path | None,
    state: Path | None,
    confidence: float | None,
    page: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Say how reliable each part is, which modules to replace next, and how many spares to buy.

    The configuration needs only its [influxdb] table.

    \b
    Example:
      monitord fleet -c monitord.toml --spares-confidence 0.99 --report fleet.html
    """
    setup = find_settings(config, state)
    store = required_store(setup.settings.influxdb, setup.file)
    check_outputs([page], [setup.file])
    question = FleetQuestion(confidence=confidence or setup.settings.confidence, **options)
    fleet = pool(store, setup.folder, question, int(time.time()))
    present(fleet_report(fleet), fleet, page, as_json)
