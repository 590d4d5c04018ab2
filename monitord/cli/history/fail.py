from pathlib import Path

import click

from monitord.base.text import printable
from monitord.base.units import iso_time
from monitord.cli.shared.options import TIME_MS, store_options
from monitord.cli.shared.output import note
from monitord.lifecycle.statements import Statements
from monitord.lifecycle.stating import statements_about_each


@click.command("fail")
@click.argument("serials", metavar="SERIAL...", nargs=-1, required=True)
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
@click.option("--since", "since_ms", type=TIME_MS, help="The same, but it was last sound then.")
@click.option("--undo", is_flag=True, help="Take back the latest 'fail'. Both stay on record.")
@store_options
def command(
    serials: tuple[str, ...],
    time_ms: int | None,
    cause: str,
    inspection: bool,
    since_ms: int | None,
    undo: bool,
    config: Path | None,
    state: Path | None,
) -> None:
    """Record that a module has failed. Its hours count up to that time.

    \b
    Examples:
      monitord fail A123 --at 2026-03-01T14:30Z --cause "no light" --state state
      monitord fail A124 A125 --inspection --cause "sensitivity out of spec" --state state
    """
    with statements_about_each(serials, config, state) as modules:
        for statements in modules:
            if undo:
                statements.undo("fail", cause)
            elif inspection or since_ms is not None:
                statements.fail_at_inspection(*statements.inspection_span(since_ms, time_ms), cause)
            else:
                statements.fail(time_ms, cause)
        results = [_taken_back(each) if undo else _recorded(each) for each in modules]
    for serial, result in zip(serials, results, strict=True):
        click.echo(f"{printable(serial)}: {result}.")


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
