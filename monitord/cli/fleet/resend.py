"""monitord resend: stored history, to the time-series store again."""

from pathlib import Path

import click

from monitord.base.clock import wall_ms
from monitord.base.text import count
from monitord.cli.shared.options import TIME_MS, json_option, store_options
from monitord.cli.shared.output import note, print_json
from monitord.cli.shared.progress import progress
from monitord.forwarding.resending import resend
from monitord.settings.configuration import find_settings
from monitord.settings.timeseries import required_store
from monitord.store.records import EVER


@click.command("resend")
@click.argument("serial", required=False)
@click.option("--from", "start_ms", type=TIME_MS, help="Only history from this time on.")
@click.option("--to", "end_ms", type=TIME_MS, help="Only history up to this time.")
@store_options
@json_option
def command(
    serial: str | None,
    start_ms: int | None,
    end_ms: int | None,
    config: Path | None,
    state: Path | None,
    as_json: bool,
) -> None:
    """Send readings and events to the time-series store again, with the present totals.

    It works whether or not the daemon runs. Nothing counts twice.

    \b
    Example:
      monitord resend -c monitord.toml --from 2026-03-01 --to 2026-03-08
    """
    span_ms = -EVER if start_ms is None else start_ms, EVER if end_ms is None else end_ms
    if span_ms[0] > span_ms[1]:
        raise click.UsageError("--from is later than --to.")
    setup = find_settings(config, state)
    store = required_store(setup.settings.influxdb, setup.file)
    with progress("Sending") as report:
        resent = resend(setup, store, serial, span_ms, wall_ms(), report)
    if as_json:
        print_json(resent)
        return
    note(*resent.warnings)
    sent = f"{count(resent.readings, 'reading')}, {count(resent.events, 'event')}"
    click.echo(f"Sent {sent} and the present totals to {store.url}.")
