"""monitord test: plan, watch and report a life test."""

from collections.abc import Sequence
from pathlib import Path

import click

from monitord.base.clock import wall_ms
from monitord.base.errors import InputError
from monitord.base.text import count, printable
from monitord.cli.reliability import test_demo, test_measure, test_plan
from monitord.cli.reliability.test_store import opened, updated
from monitord.cli.reliability.test_view import in_detail, overview, qualification_text
from monitord.cli.shared.options import INPUT_FILE, TIME_MS, json_option, store_options
from monitord.cli.shared.output import note, print_json, print_paragraph, print_warnings
from monitord.lifetest import logbook
from monitord.lifetest.control import amend_tests, await_last_readings, start_tests, stop_tests
from monitord.lifetest.evaluation.keeping import update
from monitord.lifetest.planning.legs import read_plans
from monitord.lifetest.planning.plan import criteria_in_words
from monitord.lifetest.qualification import qualifications
from monitord.lifetest.register import MECHANICAL, all_tests, find_test, find_tests
from monitord.status.life_tests import TestProgress
from monitord.store.sqlite.lock import daemon_is_running

FOLDER = click.Path(file_okay=False, path_type=Path)
LOGGED = ("mating", "shock", "vibration", "inspection", "note")


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group("test", cls=_InOrder)
def command() -> None:
    """Plan, watch and report a life test or a qualification.

    \b
    Example:
      monitord test demo
    """


command.add_command(test_plan.command)


def _as_json(tests: Sequence[TestProgress]) -> object:
    return tests[0] if len(tests) == 1 else {"tests": tests}


@command.command()
@click.argument("plan_file", metavar="PLAN", type=INPUT_FILE)
@click.option("--name", help="The test's name. Default: the name in the plan.")
@click.option("--at", "at_ms", type=TIME_MS, help="When it began, if that was earlier than now.")
@store_options
@json_option
def start(
    plan_file: Path,
    name: str | None,
    at_ms: int | None,
    config: Path | None,
    state: Path | None,
    as_json: bool,
) -> None:
    """Start a test, or all the legs of a qualification.

    The daemon must have seen the units and the chamber, unless the plan says polled = false.

    \b
    Example:
      monitord test start damp-heat.toml -c monitord.toml
    """
    plans = read_plans(plan_file, name)
    polled = any(plan.polled for plan in plans)
    with opened(config, state, create=not polled) as (setup, database):
        tests = start_tests(database, setup, plans, wall_ms(), at_ms)
        progresses = updated(database, tests)
    if polled and not daemon_is_running(setup.state):
        note("The daemon is not running. No hours count until 'monitord run' starts it.")
    if as_json:
        print_json(_as_json(progresses))
        return
    for test, progress in zip(tests, progresses, strict=True):
        units = ", ".join(unit.name for unit in progress.units)
        with_units = f", with {count(len(progress.units), 'unit')}: {units}" if units else ""
        print_paragraph(f"{test.name} has started{with_units}.")
        print_paragraph(f"It is to run for {progress.planned_hours:,.10g} h, {progress.profile}.")
        if test.plan.polled:
            print_paragraph(f"A unit fails with {criteria_in_words(test.criteria)}")
            print_paragraph(f"{progress.summary} {progress.conversion}")
            print_warnings(progress.warnings)
    for title, limits in dict.fromkeys(
        (p.title, p.limits) for t in progresses for p in t.parameters
    ):
        print_paragraph(f"{title}: {limits}.", "- ")
    if any(plan.parameter for plan in plans):
        click.echo("'monitord test measure FILE' adds the read-points.")


command.add_command(test_measure.command)


@command.command()
@click.argument("name", required=False)
@store_options
@json_option
def status(name: str | None, config: Path | None, state: Path | None, as_json: bool) -> None:
    """Show where each test stands, one qualification, or one test with its units.

    \b
    Example:
      monitord test status damp-heat -c monitord.toml
    """
    with opened(config, state) as (_, database):
        tests = find_tests(database, name) if name else all_tests(database)
        progresses = updated(database, tests)
    wholes = [] if name in [test.name for test in tests] else qualifications(tests, progresses)
    if as_json:
        print_json({"tests": progresses, "qualifications": wholes})
    elif len(tests) == 1:
        click.echo(in_detail(progresses[0]))
    else:
        others = overview(progresses) if name is None else ""
        click.echo("\n\n".join(filter(None, [*map(qualification_text, wholes), others])))


@command.command()
@click.argument("what", type=click.Choice(LOGGED))
@click.option(
    "--test", "name", metavar="NAME", help="The test. Default: the only one that is running."
)
@click.option(
    "--count",
    "times",
    type=click.IntRange(-(10**9), 10**9),
    default=1,
    help="How many. A negative count corrects an earlier entry.",
)
@click.option(
    "--unit",
    "units",
    metavar="SERIAL",
    multiple=True,
    help="A unit that this applies to. Repeatable. Default: all.",
)
@click.option("--at", "at_ms", type=TIME_MS, help="When it happened. Default: now.")
@click.option("--note", "text", default="", help="Level, axis, frequency, or the reason.")
@store_options
def log(
    what: str,
    name: str | None,
    times: int,
    units: tuple[str, ...],
    at_ms: int | None,
    text: str,
    config: Path | None,
    state: Path | None,
) -> None:
    """Log mating cycles, shock, vibration, an inspection or a note.

    \b
    Examples:
      monitord test log mating --count 200 --unit A123
      monitord test log shock --count 5 --note "500 g, 1 ms, each axis"
    """
    if times != 1 and what not in MECHANICAL:
        raise click.UsageError(f"--count goes with {', '.join(MECHANICAL)}")
    if (times < 1 or what == "note") and not text.strip():
        raise click.UsageError("a note or a correction needs its words in --note")
    with opened(config, state) as (_, database):
        test, now_ms = find_test(database, name), wall_ms()
        logbook.log(database, test, what, now_ms, at_ms=at_ms, times=times, units=units, text=text)
        update(database, test.name, now_ms)
    click.echo(f"{test.name}: logged {count(times, MECHANICAL.get(what, what))}.")


@command.command()
@click.argument("plan_file", metavar="PLAN", type=INPUT_FILE)
@click.option("--name", help="The test. Default: the plan's name.")
@click.option("--reason", required=True, help="The reason, which is kept on record.")
@store_options
def amend(
    plan_file: Path, name: str | None, reason: str, config: Path | None, state: Path | None
) -> None:
    """Correct a test's plan. The whole test is judged anew, and the report says so.

    \b
    Example:
      monitord test amend damp-heat.toml --reason "extended by 500 h"
    """
    if not reason.strip():
        raise InputError("--reason is empty; say why the plan changes")
    plans = read_plans(plan_file, name)
    with opened(config, state) as (setup, database):
        for test, changes in amend_tests(database, setup, plans, wall_ms(), reason).items():
            print_paragraph(f"{test} is amended:")
            for change in changes:
                print_paragraph(change, "- ")
            print_paragraph(update(database, test, wall_ms()).summary)


@command.command()
@click.argument("name", required=False)
@click.option("--at", "at_ms", type=TIME_MS, help="When it ended. This also corrects a stop.")
@click.option("--reason", default="", help="The reason, which is kept on record.")
@store_options
@json_option
def stop(
    name: str | None,
    at_ms: int | None,
    reason: str,
    config: Path | None,
    state: Path | None,
    as_json: bool,
) -> None:
    """Stop a test, or all the legs of a qualification. Do so before unloading the chamber.

    \b
    Example:
      monitord test stop damp-heat -c monitord.toml
    """
    with opened(config, state) as (_, database):
        tests = stop_tests(database, name, wall_ms(), at_ms, reason)
        if not await_last_readings(database, tests):
            note("The daemon has not stored its last readings, so these figures may still change.")
        progresses = updated(database, tests)
    if as_json:
        print_json(_as_json(progresses))
        return
    for progress in progresses:
        print_paragraph(f"{progress.name} has stopped. {progress.summary}")
        print_warnings(progress.warnings)


@command.command()
@click.argument("name", required=False)
@click.option("-o", "--out", type=FOLDER, default=".", help="The folder to write into.")
@store_options
@json_option
def report(
    name: str | None, out: Path, config: Path | None, state: Path | None, as_json: bool
) -> None:
    """Write the report of a test or a qualification as HTML, with JSON and CSV beside it.

    \b
    Example:
      monitord test report damp-heat --out reports -c monitord.toml
    """
    from monitord.lifetest.report.writing import write_report  # matplotlib is slow to import

    with opened(config, state) as (_, database):
        result = write_report(database, name, out, wall_ms())
    if as_json:
        print_json(result)
        return
    print_paragraph(result["summary"])
    for file in result["files"].values():
        click.echo(f"Wrote {printable(str(out / file))}")


command.add_command(test_demo.command)
