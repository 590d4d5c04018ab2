"""The options of `import` that read a Prometheus-compatible store."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from monitord.base.units import HOURS_PER_YEAR
from monitord.cli.shared.options import DURATION_S, INPUT_FILE, TIME_MS, option_group
from monitord.cli.shared.progress import progress

if TYPE_CHECKING:
    from monitord.transfer.importing import Import

TOKEN_VARIABLE = "MONITORD_PROMETHEUS_TOKEN"
STEP_S = 300
LOOK_BACK_S = 10 * HOURS_PER_YEAR * 3600

prometheus_options = option_group(
    click.option("--prometheus", "url", metavar="URL", help="Read history from this store."),
    click.option(
        "--metric",
        "metrics",
        metavar="QUANTITY=METRIC",
        multiple=True,
        help="Such as temperature_c=…, bias_a=… or tx_power_dbm=…; the name gives the unit.",
    ),
    click.option(
        "--label",
        "labels",
        metavar="ROLE=LABEL",
        multiple=True,
        help="With --prometheus: the store's label for serial, part_number, vendor, lane, port, "
        "switch, site, row, rack or role. With files: a label for their modules, as in site=fra1.",
    ),
    click.option("--match", default="", help="Only these series, such as 'instance=\"rack-07\"'."),
    click.option(
        "--info",
        metavar="METRIC",
        multiple=True,
        help="A metric with the serial or the part number, if others lack them. Repeatable.",
    ),
    click.option(
        "--on",
        "join_on",
        metavar="LABELS",
        default="",
        help="The labels that join --info to the other metrics.",
    ),
    click.option(
        "--from", "start_ms", type=TIME_MS, help="Read from this time on. Default: ten years ago."
    ),
    click.option("--to", "end_ms", type=TIME_MS, help="Read up to this time. Default: now."),
    click.option(
        "--step", "step_s", type=DURATION_S, help="The time between samples. Default: 5m."
    ),
    click.option("--token-file", help="A file that holds a bearer token, or user:password."),
    click.option("--ca-file", type=INPUT_FILE, help="The authority of the store's certificate."),
)


def check_source(has_files: bool, options: Mapping[str, Any]) -> None:
    if options["url"]:
        return
    for each in click.get_current_context().command.params:
        if options.get(each.name or "") not in (None, "", ()):
            raise click.UsageError(f"{each.opts[0]} goes with --prometheus.")
    if not has_files:
        raise click.UsageError("Give the files to import, or --prometheus URL.")


def read_prometheus(
    job: "Import",
    *,
    url: str,
    metrics: Sequence[str],
    labels: Sequence[str],
    match: str,
    info: Sequence[str],
    join_on: str,
    start_ms: int | None,
    end_ms: int | None,
    step_s: float | None,
    token_file: str | None,
    ca_file: Path | None,
) -> list[str]:
    """Returns what the user should be told."""
    from monitord.base.secrets import read_secret
    from monitord.settings.timeseries import check_url
    from monitord.timeseries.connection import Connection
    from monitord.timeseries.engine import EARLIEST_S
    from monitord.transfer.prometheus import HistoryReader
    from monitord.transfer.prometheus_series import history_source

    try:
        check_url(url, "--prometheus", "--token-file")
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    step_s = STEP_S if step_s is None else step_s
    if step_s < 1 or step_s % 1:
        raise click.UsageError("--step must be a whole number of seconds, at least 1.")
    end_s = time.time() if end_ms is None else min(end_ms / 1000, time.time())
    start_s = max(end_s - LOOK_BACK_S if start_ms is None else start_ms / 1000, EARLIEST_S + step_s)
    if start_s > end_s:
        raise click.UsageError("--from is later than --to, or than now.")
    source = history_source(metrics, labels, match, info, join_on)
    token = read_secret(Path(), token_file, TOKEN_VARIABLE)
    with (
        Connection(url, token, ca_file, scheme="Bearer") as connection,
        progress(f"Reading {url}") as report,
    ):
        return HistoryReader(connection, source, job, int(step_s)).read(start_s, end_s, report)
