import io
import sys
from pathlib import Path

import click

from monitord.cli.shared.options import TIME_MS, store_options
from monitord.cli.shared.output import note


@click.command("export")
@click.argument("serial", required=False)
@click.option("--ledger", is_flag=True, help="Write the whole record, to carry to another host.")
@click.option(
    "--sensor", metavar="NAME", help="Write this sensor's readings instead of the modules'."
)
@click.option("--from", "start_ms", type=TIME_MS, help="Only readings from this time on.")
@click.option("--to", "end_ms", type=TIME_MS, help="Only readings up to this time.")
@store_options
def command(
    serial: str | None,
    ledger: bool,
    sensor: str | None,
    start_ms: int | None,
    end_ms: int | None,
    config: Path | None,
    state: Path | None,
) -> None:
    """Write readings as CSV, or whole records, to standard output. 'import' reads both.

    \b
    Examples:
      monitord export A123 --state state > readings.csv
      monitord export A123 --ledger --state state > A123.ledger.json
    """
    if sensor and (serial or ledger):
        raise click.UsageError("--sensor goes without a serial and without --ledger.")
    if ledger and (start_ms, end_ms) != (None, None):
        raise click.UsageError("--ledger writes the whole record, so it takes no --from or --to.")
    if start_ms is not None and end_ms is not None and start_ms > end_ms:
        raise click.UsageError("--from is later than --to.")

    from monitord.settings.configuration import find_settings
    from monitord.store.database import Database
    from monitord.store.records import EVER
    from monitord.store.subjects import all_subjects, find_module
    from monitord.transfer import exporting

    span_ms = -EVER if start_ms is None else start_ms, EVER if end_ms is None else end_ms
    setup, out = find_settings(config, state), sys.stdout
    if isinstance(out, io.TextIOWrapper):
        out.reconfigure(encoding="utf-8")  # whatever the locale
    with Database(setup.state) as database, database.reading():
        modules = [find_module(database, serial)] if serial else all_subjects(database, "module")
        if sensor:
            exporting.export_sensor(
                out, database, exporting.find_sensor(database, sensor), *span_ms
            )
        elif ledger:
            exporting.export_ledger(out, database, setup, modules)
        else:
            for warning in exporting.export_readings(out, database, modules, *span_ms):
                note(warning)
    out.flush()
