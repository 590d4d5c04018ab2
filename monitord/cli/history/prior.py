from pathlib import Path

import click

from monitord.base.text import lifetime, percent, printable
from monitord.cli.shared.options import DURATION_S, number, store_options
from monitord.life.estimate import PriorLife
from monitord.lifecycle.stating import statements_about_each


@click.command("prior")
@click.argument("serial")
@click.option("--served", "served_s", type=DURATION_S, help="Its time in service, such as 3y.")
@click.option(
    "--temperature-c",
    type=number(-100, 200),
    help="The module's temperature in that time. Default: as it has run since.",
)
@click.option(
    "--consumed-pct",
    type=number(0, 1000),
    help="The share of its life that it used, instead of --served.",
)
@store_options
def command(
    serial: str,
    served_s: float | None,
    temperature_c: float | None,
    consumed_pct: float | None,
    config: Path | None,
    state: Path | None,
) -> None:
    """State the life that a module used before monitoring began. The latest statement holds.

    It adds damage, but no hours to the MTTF. For a new module, give --served 0h.

    \b
    Example:
      monitord prior A123 --served 3y --temperature-c 55 --state state
    """
    if (served_s is None) == (consumed_pct is None):
        raise click.UsageError("Give either --served or --consumed-pct.")
    if served_s is None and temperature_c is not None:
        raise click.UsageError("--temperature-c goes with --served.")

    if served_s is None:
        life = PriorLife(consumed_life=(consumed_pct or 0) / 100)
        text = f"used {percent(life.consumed_life)} of its life before monitoring"
    else:
        life = PriorLife(hours=served_s / 3600, temperature_c=temperature_c)
        at = "" if temperature_c is None else f" at {temperature_c:g} °C"
        text = f"served {lifetime(life.hours)}{at} before monitoring"
    with statements_about_each([serial], config, state) as (statements,):
        statements.prior(life, text)
    click.echo(f"{printable(serial)}: {text}.")
