import time
from pathlib import Path
from typing import Any

import click

from monitord.base.text import count
from monitord.cli.history.import_view import print_preview
from monitord.cli.history.prometheus_options import (
    check_source,
    prometheus_options,
    read_prometheus,
)
from monitord.cli.shared.options import INPUT_FILE, json_option, store_options
from monitord.cli.shared.output import note, print_json
from monitord.cli.shared.progress import progress
from monitord.cli.shared.table_options import table_options
from monitord.tables.options import TableOptions


@click.command("import")
@click.argument("files", nargs=-1, type=INPUT_FILE)
@click.option("--serial", default="", help="The module, for rows that name none.")
@click.option("--part-number", default="", help="Likewise its part number.")
@click.option("--vendor", default="", help="Likewise its vendor.")
@click.option("--dry-run", is_flag=True, help="Show how it would be read, and store nothing.")
@store_options
@table_options
@prometheus_options
@json_option
def command(
    files: tuple[Path, ...],
    serial: str,
    part_number: str,
    vendor: str,
    dry_run: bool,
    config: Path | None,
    state: Path | None,
    table: TableOptions,
    as_json: bool,
    **prometheus: Any,
) -> None:
    """Add logged history: from tables, a Prometheus-compatible store, or 'export --ledger'.

    A table needs the columns time and temperature_c. Rows and files may come in any order, and
    may overlap or be imported again: nothing counts twice.

    \b
    Examples:
      monitord import log.csv.gz --serial A123 --dry-run
      monitord import log.csv --serial A123 --part-number SPL-16 --state state
      monitord import --prometheus http://127.0.0.1:9090 --state state \\
        --metric temperature_c=optics_temperature_celsius --label serial=sn
    """
    check_source(bool(files), prometheus)

    from monitord.settings.configuration import find_settings
    from monitord.store.staging import Staging
    from monitord.store.subjects import Key
    from monitord.transfer.importing import Import
    from monitord.transfer.screening import Screen

    defaults = Key(vendor.strip(), part_number.strip(), serial.strip())
    with Staging() as raw, Staging() as staging:
        job = Import(
            find_settings(config, state), defaults, Screen(raw), progress, round(time.time() * 1000)
        )
        for path in files:
            for message in job.read(path, table):
                note(message)
        if prometheus["url"]:
            for message in read_prometheus(job, **prometheus):
                note(message)
        if dry_run:
            (print_json if as_json else print_preview)(job.preview(staging))
            return
        outcome = job.store(staging, round(time.time() * 1000))
    if as_json:
        print_json(outcome)
        return
    for warning in outcome.warnings:
        note(warning)
    added = count(outcome.samples_added, "sample")
    if outcome.ledger_pages_added:
        added += f" and {count(outcome.ledger_pages_added, 'ledger page')}"
    known = f"; {outcome.samples_known:,} were already there" if outcome.samples_known else ""
    click.echo(f"Added {added} to {count(outcome.modules, 'module')}{known}.")
