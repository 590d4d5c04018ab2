"""monitord test demo: a whole simulated life test."""

import logging
from pathlib import Path

import click

from monitord.base.clock import wall_ms
from monitord.cli.reliability.test_view import against_truth, next_steps
from monitord.cli.shared.logs import start_logging
from monitord.status.life_tests import latest_progress
from monitord.store.database import Database


@click.command("demo")
@click.option(
    "-o",
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="life-test-demo",
    show_default=True,
    help="The folder to write into.",
)
def command(out: Path) -> None:
    """Run a simulated 2,000 h test in which things go wrong, and write its report.

    \b
    Example:
      monitord test demo
    """
    from monitord.demo.life_test import run_demo
    from monitord.lifetest.report.writing import write_report  # matplotlib is slow to import

    start_logging(logging.ERROR)
    click.echo("Simulated modules and chamber, read through the real drivers on a fast clock.\n")
    setup, rig = run_demo(out, lambda hours, news: click.echo(f"{hours:7,.1f} h  {news}"))
    with Database(setup.state) as database:
        result = write_report(database, None, out, wall_ms())
        (progress,) = latest_progress(database)
    click.echo(against_truth(progress, rig.true_failures()))
    click.echo(next_steps(out, setup.state, result["files"]))
