"""monitord test plan: the samples or hours that a target takes, and the plan file."""

from typing import Any

import click

from monitord.base.text import printable
from monitord.base.units import parse_duration_s
from monitord.cli.reliability.test_view import print_sizing
from monitord.cli.shared.options import (
    CONFIDENCE,
    INPUT_FILE,
    OUTPUT_FILE,
    Parsed,
    json_option,
    number,
)
from monitord.cli.shared.output import note, print_json, print_paragraph
from monitord.cli.shared.table_options import table_options
from monitord.lifetest.planning.drafting import PlanRequest, draft_plan

CELSIUS, PERCENT = number(-100, 300), number(0, 100)


def _hours(text: str) -> float:
    try:
        hours = float(text)
    except ValueError:
        hours = parse_duration_s(text) / 3600
    if not 1e-6 <= hours <= 1e15:
        raise ValueError(f"{text} must be above 0, and at most 1e15 hours")
    return hours


def _step(text: str) -> dict[str, float]:
    duration, *air = text.split(":")
    if len(air) not in (1, 2):
        raise ValueError(f"{text!r} is not DURATION:°C[:%RH]; write it like 500h:85 or 500h:85:60")
    values = [
        kind.convert(each, None, None) for kind, each in zip((CELSIUS, PERCENT), air, strict=False)
    ]
    return dict(zip(("temperature_c", "humidity_pct"), values, strict=False)) | {
        "hours": _hours(duration)
    }


HOURS = Parsed("hours", _hours)


@click.command("plan")
@click.option("--mttf", type=HOURS, help="The target MTTF in use: 500000, 500000h or 50y.")
@click.option(
    "--fit",
    type=number(1e-6, 1e12),
    help="The target in failures per 10⁹ hours, instead of --mttf.",
)
@click.option(
    "--confidence",
    type=CONFIDENCE,
    default=0.9,
    show_default=True,
    help="The confidence with which the target is to be shown.",
)
@click.option(
    "--failures", type=click.IntRange(0, 1000), default=0, help="How many failures to allow for."
)
@click.option("--samples", type=click.IntRange(1, 10**6), help="The units that you have.")
@click.option(
    "--duration",
    type=HOURS,
    help="The time that you have. Default, unless you give --samples: 2000h.",
)
@click.option("--acceleration", type=number(1e-6, 1e12), help="Hours in use for each hour on test.")
@click.option(
    "--use-c",
    type=CELSIUS,
    help="A unit's own temperature in use, from which the acceleration is worked out.",
)
@click.option(
    "--activation-ev", type=number(0, 5), help="The activation energy for --use-c, in eV."
)
@click.option(
    "--use-humidity-pct", type=PERCENT, help="For damp heat: a unit's own humidity in use."
)
@click.option(
    "--humidity-coefficient",
    type=number(0, 0.01),
    help="For damp heat: η in the humidity factor exp(η·RH²).",
)
@click.option(
    "--rise-c", type=number(0, 100), default=0.0, help="How much warmer than the air a unit runs."
)
@click.option("--temperature-c", type=CELSIUS, help="The temperature of a steady profile.")
@click.option("--humidity-pct", type=PERCENT, help="The humidity of a steady profile.")
@click.option(
    "--cycle",
    type=CELSIUS,
    nargs=2,
    metavar="LOW HIGH",
    help="The two temperatures of a cycling profile, in °C.",
)
@click.option(
    "--dwell",
    type=Parsed("duration", parse_duration_s),
    help="The time at each end of a cycle. Default: 30m.",
)
@click.option(
    "--step",
    "steps",
    type=Parsed("duration:c[:rh]", _step),
    multiple=True,
    help="One step of a stepped profile, such as 500h:85. Repeatable.",
)
@click.option(
    "--missions",
    type=INPUT_FILE,
    help="Missions to weight into one: a table of mission, frequency, hours, temperature_c.",
)
@click.option(
    "--ramp-c-per-min",
    type=number(1e-3, 1e4),
    help="How fast the temperature moves between steps, or in a cycle.",
)
@click.option(
    "--tolerance-c",
    type=number(0, exclusive=True),
    default=2.0,
    show_default=True,
    help="How far the air may stray from the planned temperature.",
)
@click.option(
    "--tolerance-pct",
    type=number(0, exclusive=True),
    default=5.0,
    show_default=True,
    help="How far the air may stray from the planned humidity.",
)
@click.option("--storage", is_flag=True, help="The units are unpowered.")
@click.option(
    "--bias-change-pct",
    type=number(0),
    default=20.0,
    help="The change in bias that fails a unit. Default: 20; 0 turns it off.",
)
@click.option(
    "--tx-power-change-db",
    type=number(0),
    default=1.0,
    help="The change in transmit power that fails a unit. Default: 1; 0 turns it off.",
)
@click.option("--chamber", metavar="SENSOR", help="The chamber's sensor, as in the configuration.")
@click.option(
    "--unit",
    "units",
    metavar="GLOB",
    multiple=True,
    help="Serials or ports. Repeatable. Default: all in the chamber.",
)
@click.option("--name", help="The test's name. Default: the file's.")
@click.option("-o", "--out", type=OUTPUT_FILE, help="Write the plan file, for 'test start'.")
@table_options
@json_option
def command(as_json: bool, **options: Any) -> None:
    """Find the samples or hours that show a target, and write a plan file.

    \b
    Examples:
      monitord test plan --fit 2000 --acceleration 25 --duration 2000h
      monitord test plan --mttf 250000 --samples 24 --failures 2 --temperature-c 85 \\
          --humidity-pct 85 --use-c 40 --activation-ev 0.7 --chamber chamber -o damp-heat.toml
    """
    request = PlanRequest(**options)
    _check(request)
    profile, sizing = draft_plan(request, note)
    if as_json:
        print_json({**vars(sizing), "profile": profile, "file": request.out and str(request.out)})
        return
    if profile:
        print_paragraph(f"Profile: {profile.in_words}.")
    print_sizing(sizing)
    if request.out:
        click.echo(f"Wrote {printable(str(request.out))}. 'monitord test start' runs it.")


def _check(request: PlanRequest) -> None:
    profiles = [request.temperature_c is not None, request.cycle, request.steps, request.missions]
    profile_options = "--temperature-c, --cycle, --step or --missions"
    use = [request.use_c is not None, request.activation_ev is not None]
    damp = [request.use_humidity_pct is not None, request.humidity_coefficient is not None]
    for wrong, message in (
        (request.mttf and request.fit, "give --mttf or --fit, not both"),
        (not (request.mttf or request.fit or any(profiles)), "give a target: --mttf or --fit"),
        (sum(map(bool, profiles)) > 1, f"give one profile: {profile_options}"),
        (request.out and not any(profiles), f"a plan file needs a profile: {profile_options}"),
        (any(use + damp) and not all(use), "--use-c and --activation-ev go together"),
        (any(damp) and not all(damp), "--use-humidity-pct and --humidity-coefficient go together"),
        (any(use) and request.acceleration, "give --acceleration or --use-c, not both"),
        (any(use) and not any(profiles), f"--use-c needs a profile: {profile_options}"),
        (request.rise_c and not any(use), "--rise-c goes with --use-c"),
        (request.rise_c and request.storage, "a unit in storage has no --rise-c"),
        (
            request.humidity_pct is not None and not profiles[0],
            "--humidity-pct goes with --temperature-c",
        ),
        (request.dwell is not None and not request.cycle, "--dwell goes with --cycle"),
    ):
        if wrong:
            raise click.UsageError(message)
