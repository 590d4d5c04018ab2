from pathlib import Path

import click

from monitord.base.clock import wall_ms
from monitord.base.text import count, printable
from monitord.base.units import iso_time
from monitord.cli.shared.options import INPUT_FILE, TIME_MS, json_option, store_options
from monitord.cli.shared.output import note, print_json
from monitord.cli.shared.table_options import table_options
from monitord.lifecycle.returns import record_returns
from monitord.lifecycle.statements import Statements
from monitord.lifecycle.stating import statements_about_each
from monitord.settings.configuration import Setup, find_settings
from monitord.settings.timeseries import required_store
from monitord.store.database import FILE_NAME
from monitord.tables.options import TableOptions
from monitord.tables.returns import ReturnsOutcome, read_returns


@click.command("fail")
@click.argument("serials", metavar="[SERIAL]...", nargs=-1)
@click.option(
    "--from",
    "returns",
    type=INPUT_FILE,
    help="A table of returns, with the column serial, and perhaps time, cause and part_number.",
)
@click.option(
    "--fleet",
    is_flag=True,
    help="Record --from's returns in the time-series store, for modules on any host. This is the "
    "default where a store is configured and there is no local history.",
)
@click.option(
    "--at",
    "time_ms",
    type=TIME_MS,
    help="When it failed. Default: when it was suspected to have, else when it was last seen. "
    "For an inspection: when it was found. Default: now.",
)
@click.option("--cause", default="", help="What was wrong. Default: what an earlier 'fail' said.")
@click.option(
    "--inspection",
    is_flag=True,
    help="It failed at some time since its life test's previous inspection. That is interpolated.",
)
@click.option(
    "--since",
    "since_ms",
    type=TIME_MS,
    help="It failed at some time after this one, when it last worked.",
)
@click.option("--undo", is_flag=True, help="Take back the latest 'fail'. Both stay on record.")
@store_options
@table_options
@json_option
def command(
    serials: tuple[str, ...],
    returns: Path | None,
    fleet: bool,
    time_ms: int | None,
    cause: str,
    inspection: bool,
    since_ms: int | None,
    undo: bool,
    config: Path | None,
    state: Path | None,
    table: TableOptions,
    as_json: bool,
) -> None:
    """Record that a module has failed. Its hours count up to that time.

    \b
    Examples:
      monitord fail A123 --at 2026-03-01T14:30Z --cause "no light" --state state
      monitord fail A124 A125 --inspection --cause "sensitivity out of spec" --state state
      monitord fail --from returns.csv --state state
      monitord fail --from returns.csv --fleet -c fleet.toml
    """
    if returns:
        if serials or inspection or (time_ms, since_ms) != (None, None):
            raise click.UsageError(
                "--from takes the serials and times from its file, so it goes without serials, "
                "--at, --since and --inspection."
            )
        _record_list(returns, table, find_settings(config, state), cause, fleet, undo, as_json)
        return
    if fleet:
        raise click.UsageError("--fleet records a list of returns; give that with --from FILE.")
    if not serials:
        raise click.UsageError("Give the serials that have failed, or --from FILE.")
    with statements_about_each(serials, config, state) as modules:
        for statements in modules:
            if undo:
                statements.undo("fail", cause)
            elif inspection or since_ms is not None:
                statements.fail_at_inspection(*statements.inspection_span(since_ms, time_ms), cause)
            else:
                statements.fail(time_ms, cause)
        results = [_taken_back(each) if undo else _recorded(each) for each in modules]
        failures = [each.standing_failure() for each in modules]
    if as_json:
        times = [failure and iso_time(failure.time_ms) for failure in failures]
        pairs = zip(serials, times, strict=True)
        print_json({"modules": [{"name": name, "failed": time} for name, time in pairs]})
        return
    for serial, result in zip(serials, results, strict=True):
        click.echo(f"{printable(serial)}: {result}.")


def _record_list(
    path: Path,
    table: TableOptions,
    setup: Setup,
    cause: str,
    fleet: bool,
    undo: bool,
    as_json: bool,
) -> None:
    store = setup.settings.influxdb
    fleet = fleet or (store is not None and not (setup.state / FILE_NAME).exists())
    if undo and not fleet:
        raise click.UsageError("On one host, --undo takes serials and not --from.")
    rows, notes = read_returns(path, table)
    note(*notes)
    if fleet:
        from monitord.fleet.returns import (
            record_fleet_returns,  # the store's client is slow to load
        )

        store = required_store(store, setup.file)
        outcome = record_fleet_returns(store, setup.folder, rows, undo, wall_ms())
        note(
            f"These returns are kept at {store.url}, for 'monitord fleet'. No host is told of them."
        )
    else:
        outcome = record_returns(setup, rows, cause, wall_ms())
        if store and outcome.unknown:
            note("For modules that other hosts have seen, give the same list with --fleet.")
    if as_json:
        print_json(outcome)
    else:
        _print_returns(outcome, undo)


def _print_returns(outcome: ReturnsOutcome, undo: bool) -> None:
    words = f"Recorded {count(outcome.recorded, 'failure')}"
    if undo:
        words = f"Took back {count(sum(r.result == 'taken_back' for r in outcome.rows), 'return')}"
    if outcome.already_recorded:
        words += f"; {outcome.already_recorded:,} already on record"
    click.echo(f"{words}.")
    for row in outcome.rows:
        if row.reason:
            result = "is not recorded" if row.result == "refused" else "is already on record"
            click.echo(
                printable(f"Row {row.row}, {row.serial}, {result}: {row.reason.rstrip('.')}.")
            )
    if outcome.unknown:
        click.echo(
            f"No module here has {'these serials' if outcome.unknown[1:] else 'this serial'}:"
        )
        for serial in outcome.unknown:
            click.echo(f"  {printable(serial)}")


def _taken_back(statements: Statements) -> str:
    if failure := statements.standing_failure():
        earlier = iso_time(failure.time_ms)
        return f"the latest 'fail' is taken back, but an earlier one stands: failed at {earlier}"
    return "the failure is taken back"


def _recorded(statements: Statements) -> str:
    failure = statements.latest()
    for test in statements.enrolments[-1:]:
        if not test.covers(failure.time_ms):
            note(
                f"That time is outside the test {test.test}, so it does not count there. "
                "If it should, give --at or --inspection."
            )
    words = f"recorded as failed at {iso_time(failure.time_ms)}"
    if between_ms := failure.detail.get("between_ms"):
        words += f", interpolated between {' and '.join(map(iso_time, between_ms))}"
    return words
