"""monitord test measure: bench read-points."""

from pathlib import Path

import click

from monitord.base.clock import wall_ms
from monitord.cli.reliability.test_store import opened, updated
from monitord.cli.reliability.test_view import qualification_text
from monitord.cli.shared.options import INPUT_FILE, json_option, store_options
from monitord.cli.shared.output import note, print_json, print_paragraph, print_warnings
from monitord.cli.shared.table_options import table_options
from monitord.lifetest.bench.measuring import measure, undo_measure
from monitord.lifetest.qualification import qualification_of
from monitord.lifetest.register import find_tests
from monitord.tables.options import TableOptions


@click.command("measure")
@click.argument("file", type=INPUT_FILE, required=False)
@click.option(
    "--test", "name", metavar="NAME", help="A test or qualification. Default: the only one."
)
@click.option("--reason", default="", help="Why readings on record change. A correction needs it.")
@click.option("--undo", is_flag=True, help="Take back the latest file. Both stay on record.")
@table_options
@store_options
@json_option
def command(
    file: Path | None,
    name: str | None,
    reason: str,
    undo: bool,
    table: TableOptions,
    config: Path | None,
    state: Path | None,
    as_json: bool,
) -> None:
    """Add bench read-points: a table of serial, hours and a column for each parameter.

    It may instead have the columns parameter and value, or a column for each read-point. Readings
    that are already on record are skipped, so you can give the same growing sheet each time.

    \b
    Example:
      monitord test measure read-points.xlsx --state state
    """
    if undo == (file is not None) or (undo and not reason.strip()):
        raise click.UsageError("give either a FILE, or --undo with its --reason")
    with opened(config, state) as (_, database):
        tests = find_tests(database, name)
        if file is None:
            taken, notes = undo_measure(database, tests, wall_ms(), reason), list[str]()
        else:
            taken, notes = measure(database, tests, file, table, wall_ms(), reason)
        progresses = updated(database, tests)
    for each in notes:
        note(each)
    if as_json:
        print_json({"readings": taken, "tests": progresses})
        return
    for share in taken:
        print_paragraph(f"{share.test}: {share.in_words}.")
    click.echo()
    if len(tests) > 1:
        click.echo(qualification_text(qualification_of(tests, progresses)))
    else:
        print_paragraph(progresses[0].summary)
        print_warnings(progresses[0].warnings)
