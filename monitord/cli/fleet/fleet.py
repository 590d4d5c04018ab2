"""monitord fleet: all hosts' results, pooled by the time-series store."""

import time
from pathlib import Path
from typing import Any

import click

from monitord.base.labels import check_labels
from monitord.base.text import count
from monitord.cli.shared.analysis_options import check_outputs, present, report_option
from monitord.cli.shared.options import DURATION_S, OUTPUT_FILE, Parsed, json_option, store_options
from monitord.cli.shared.output import note
from monitord.cli.shared.spares_options import spares_options
from monitord.fleet.pooling import FleetQuestion, pool
from monitord.fleet.report import fleet_report
from monitord.fleet.worst import write_work_order
from monitord.settings.configuration import find_settings
from monitord.settings.timeseries import required_store


def _label(name: str) -> str:
    check_labels({name: ""})
    return name


@click.command("fleet")
@store_options
@spares_options("1y")
@click.option(
    "--by", metavar="LABEL", type=Parsed("label", _label), help="Also group by this label."
)
@click.option(
    "--modules",
    type=click.IntRange(1, 10_000),
    default=20,
    show_default=True,
    help="How many of the most urgent modules to list.",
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
@click.option(
    "--csv",
    "sheet",
    type=OUTPUT_FILE,
    help="Also write the modules to replace or inspect as a work order.",
)
@report_option
@json_option
def command(
    config: Path | None,
    state: Path | None,
    confidence: float | None,
    sheet: Path | None,
    page: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Say which modules to pull, how many spares to order, and how reliable each part is.

    The configuration needs only its [influxdb] table.

    \b
    Example:
      monitord fleet -c monitord.toml --horizon 12w --stock LR-10=8 --by site --report fleet.html
    """
    setup = find_settings(config, state)
    store = required_store(setup.settings.influxdb, setup.file)
    check_outputs([page, sheet], [setup.file])
    question = FleetQuestion(
        confidence=confidence or setup.settings.confidence, work_order=bool(sheet), **options
    )
    fleet = pool(store, setup.folder, question, int(time.time()))
    if sheet:
        write_work_order(sheet, fleet.to_pull)
        note(f"Wrote {count(len(fleet.to_pull), 'module')} to {sheet}.")
    present(fleet_report(fleet), fleet, page, as_json)
