from pathlib import Path
from typing import TYPE_CHECKING

import click

from monitord.base.errors import InputError
from monitord.base.text import printable
from monitord.base.units import iso_time
from monitord.cli.shared.options import TIME_MS, store_options
from monitord.cli.shared.output import note

if TYPE_CHECKING:
    from monitord.lifecycle.statements import Statements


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
    from monitord.lifecycle.stating import statements_about_each

    with statements_about_each(serials, config, state) as modules:
        for serial, statements in zip(serials, modules, strict=True):
            earlier = statements.verdict.statement if statements.verdict else None
            kept_cause = cause or (earlier.text if earlier else "")
            if undo:
                statements.undo("fail", cause)
            elif inspection or since_ms is not None:
                statements.fail_at_inspection(
                    *_interval(statements, serial, since_ms, time_ms), kept_cause
                )
            else:
                statements.fail(time_ms, kept_cause)
        results = [_taken_back(each) if undo else _recorded(each) for each in modules]
    for serial, result in zip(serials, results, strict=True):
        click.echo(f"{printable(serial)}: {result}.")


def _interval(
    statements: "Statements", serial: str, since_ms: int | None, at_ms: int | None
) -> tuple[int, int]:
    found_ms = statements.now_ms if at_ms is None else at_ms
    tests = [each for each in statements.enrolments if each.start_ms < found_ms]
    if tests and (since_ms is None or since_ms < (tests[-1].end_ms or found_ms)):
        from monitord.lifetest.logbook import inspection_interval

        previous_ms, found_ms = inspection_interval(
            statements.database, tests[-1], statements.now_ms, at_ms
        )
        return previous_ms if since_ms is None else since_ms, found_ms
    if since_ms is None:
        raise InputError(
            f"{serial} was in no life test then; say with --since when it was last sound"
        )
    return since_ms, found_ms


def _taken_back(statements: "Statements") -> str:
    from monitord.status.failure import FAIL, standing
    from monitord.store.events import events_of

    said = standing(events_of(statements.database, statements.subject.id))
    if said and said[-1].kind == FAIL:
        earlier = iso_time(said[-1].time_ms)
        return f"the latest 'fail' is taken back, but an earlier one stands: failed at {earlier}"
    return "the failure is taken back"


def _recorded(statements: "Statements") -> str:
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
