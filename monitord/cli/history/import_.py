import time
from pathlib import Path
from typing import Any

import click

from monitord.base.text import count, listed, moment, printable
from monitord.cli.history.import_view import print_preview
from monitord.cli.history.prometheus_options import (
    check_source,
    prometheus_options,
    read_prometheus,
)
from monitord.cli.shared.options import INPUT_FILE, json_option, parse_labels, store_options
from monitord.cli.shared.output import note, print_json
from monitord.cli.shared.progress import progress
from monitord.cli.shared.table_options import table_options
from monitord.tables.options import TableOptions


@click.command("import")
@click.argument("files", nargs=-1, type=INPUT_FILE)
@click.option("--serial", default="", help="The module's serial, for rows that give none.")
@click.option("--part-number", default="", help="The part number, for rows that give none.")
@click.option("--vendor", default="", help="The vendor, for rows that give none.")
@click.option("--port", default="", help="The port, for rows that give none.")
@click.option("--replace", is_flag=True, help="Correct the values that an earlier import stored.")
@click.option("--undo", is_flag=True, help="Take back the latest import.")
@click.option(
    "--dry-run", is_flag=True, help="Show how the input would be read, and store nothing."
)
@store_options
@table_options
@prometheus_options
@json_option
def command(
    files: tuple[Path, ...],
    serial: str,
    part_number: str,
    vendor: str,
    port: str,
    replace: bool,
    undo: bool,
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
      monitord import --undo --state state
    """
    if undo:
        if (
            files
            or dry_run
            or replace
            or any((serial, part_number, vendor, port, *prometheus.values()))
        ):
            raise click.UsageError(
                "--undo takes back the whole of the latest import, so it goes without files and "
                "without the options that describe them."
            )
        _undo(config, state, as_json)
        return
    of_files = () if prometheus["url"] else prometheus.pop("labels")
    check_source(bool(files), prometheus)
    labels = parse_labels(of_files)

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
        job.namer.default_cells = {**labels, "port": port.strip()}
        for path in files:
            for message in job.read(path, table):
                note(message)
        if prometheus["url"]:
            for message in read_prometheus(job, **prometheus):
                note(message)
        if dry_run:
            (print_json if as_json else print_preview)(job.preview(staging))
            return
        sources = [*map(str, files), *filter(None, [prometheus["url"]])]
        outcome = job.store(staging, sources, round(time.time() * 1000), replace=replace)
    if as_json:
        print_json(outcome)
        return
    for warning in outcome.warnings:
        note(warning)
    added = count(outcome.samples_added, "sample")
    if outcome.ledger_pages_added:
        pages = count(outcome.ledger_pages_added, "ledger page")
        added = f"{added} and {pages}" if outcome.samples_added else f"{pages} of history"
    were = "was" if outcome.samples_known == 1 else "were"
    known = f"; {outcome.samples_known:,} {were} already there" if outcome.samples_known else ""
    if outcome.samples_replaced:
        known += f"; replaced the values of {outcome.samples_replaced:,}"
    click.echo(f"Added {added} to {count(outcome.modules, 'module')}{known}.")


def _undo(config: Path | None, state: Path | None, as_json: bool) -> None:
    from monitord.lifecycle.correcting import undo_import
    from monitord.settings.configuration import find_settings

    outcome = undo_import(find_settings(config, state), round(time.time() * 1000))
    if as_json:
        print_json(outcome)
        return
    note(*outcome.warnings)
    removed = [
        count(number, noun)
        for number, noun in (
            (outcome.samples_removed, "sample"),
            (outcome.ledger_pages_removed, "ledger page"),
            (outcome.events_removed, "event"),
        )
        if number
    ]
    lines = [f"Took back the import of {listed(outcome.sources)}, made {moment(outcome.imported)}."]
    if removed:
        lines.append(f"Removed {listed(removed)} from {count(outcome.modules, 'module')}.")
    else:
        lines.append("That removed no samples.")
    if outcome.samples_restored:
        lines.append(f"Put back the earlier values of {count(outcome.samples_restored, 'sample')}.")
    if outcome.modules_removed:
        lines.append(f"That leaves nothing of {count(outcome.modules_removed, 'module')}.")
    if outcome.next_sources:
        lines.append(f"Another --undo would take back {listed(outcome.next_sources)}.")
    click.echo("\n".join(map(printable, lines)))
