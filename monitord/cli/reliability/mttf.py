"""`monitord mttf`: MTTF and its χ² bounds, from a life table or from totals."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import click

from monitord.analysis.fitting.part_file import save_part, scope_text
from monitord.analysis.vendor_report import ASSUMED_SIGMA, HoursAt, StatedWearout, vendor_part
from monitord.base.text import figure, lifetime
from monitord.base.units import HOURS_PER_YEAR, parse_duration_s
from monitord.cli.shared.analysis_options import check_outputs
from monitord.cli.shared.options import (
    CONFIDENCE,
    INPUT_FILE,
    OUTPUT_FILE,
    Parsed,
    json_option,
    number,
)
from monitord.cli.shared.output import note, print_json, print_paragraph, print_warnings
from monitord.cli.shared.table_options import table_options
from monitord.life.mttf import ConstantRateTest, MttfBounds, mttf_bounds
from monitord.life.part import Use
from monitord.lifetest.evaluation.target import at_least
from monitord.lifetest.totals import RunHours, read_run_hours
from monitord.tables.options import TableOptions


def _hours(text: str) -> float:
    try:
        hours = float(text)
    except ValueError:
        try:
            hours = parse_duration_s(text) / 3600
        except ValueError:
            raise ValueError(f"{text!r} is not a number of hours, such as 40000 or 20y") from None
    if not 1e-9 <= hours <= 1e18:
        raise ValueError(f"{text} must be above 0 and at most 1e18 hours")
    return hours


def _failures(text: str) -> int:
    failures: float = number(0, 1e12).convert(text, None, None)
    if not failures.is_integer():
        raise ValueError(f"{text} is not a whole number")
    return int(failures)


@dataclass(frozen=True)
class MttfRequest:
    file: Path | None
    hours: float | None
    failures: int | None
    legs: tuple[tuple[float, float, int], ...]
    temperature_c: float | None
    use_c: float | None
    activation_ev: float | None
    confidence: float
    part_file: Path | None
    match: tuple[str, ...]
    wearout: tuple[float, float, float] | None
    sigma: float | None
    table: TableOptions


HOURS, FAILURES = Parsed("hours", _hours), Parsed("count", _failures)
CELSIUS, ELECTRON_VOLTS = number(-100, 400), number(0, 5)


@click.command()
@click.argument("file", type=INPUT_FILE, required=False)
@click.option("--hours", type=HOURS, help="Hours run, summed over all units.")
@click.option("--failures", type=FAILURES, help="Failures in those hours.")
@click.option("--temperature-c", type=CELSIUS, help="The temperature of those hours.")
@click.option(
    "--leg",
    "legs",
    type=(CELSIUS, HOURS, FAILURES),
    metavar="°C HOURS FAILURES",
    multiple=True,
    help="The totals at one temperature, instead of --hours and --failures. Repeatable.",
)
@click.option(
    "--use-c",
    type=CELSIUS,
    help="The temperature in use. All hours are converted to it with --activation-ev.",
)
@click.option(
    "--activation-ev", type=ELECTRON_VOLTS, help="The activation energy for --use-c, in eV."
)
@click.option(
    "--confidence",
    type=CONFIDENCE,
    default=0.9,
    show_default=True,
    help="The confidence of each one-sided bound.",
)
@click.option("--save-part", "part_file", type=OUTPUT_FILE, help="Write the rate as a part file.")
@click.option("--match", metavar="GLOB", multiple=True, help="The saved part's part numbers.")
@click.option(
    "--wearout",
    type=(HOURS, CELSIUS, ELECTRON_VOLTS),
    metavar="MEDIAN °C EV",
    help="For the saved part: a stated median life, its temperature and its activation energy.",
)
@click.option("--sigma", type=number(0.01, 50), help="That life's lognormal σ, if it is stated.")
@json_option
@table_options
def command(as_json: bool, **options: Any) -> None:
    """MTTF and its χ² bounds, from a test or from a vendor's reliability report.

    FILE has the columns hours and status (failed, censored, interval or excluded), and may have
    count, hours_from and temperature_c. Or it has a row for each test, with temperature_c,
    device_hours and failures. Without a file, give the totals.

    \b
    Examples:
      monitord mttf results.csv
      monitord mttf --hours 40000 --failures 0 --confidence 0.6
      monitord mttf --leg 70 1e6 0 --leg 85 5e5 1 --use-c 40 --activation-ev 0.35 \\
          --save-part parts/lr.toml --match 'LR-*'
    """
    request = MttfRequest(**options)
    _check(request)
    use = None
    if request.use_c is not None and request.activation_ev is not None:
        use = Use(temperature_c=request.use_c, activation_ev=request.activation_ev)
    run = _run_hours(request, use)
    note(*run.notes)
    hours, failures = sum(t.device_hours for t in run.totals), sum(t.failures for t in run.totals)
    in_use = sum(each.device_hours * each.acceleration(use) for each in run.totals)
    bounds = mttf_bounds(in_use, failures, request.confidence)
    if use and request.part_file:
        _save(request, request.part_file, run, use, bounds)
    if as_json:
        totals = {"device_hours": hours, "failures": failures}
        carried = {"equivalent_hours": in_use, "use": use} if use else {}
        checks = {"constant_rate_test": run.test, "warnings": run.warnings}
        print_json(totals | carried | asdict(bounds) | checks)
    else:
        carried_to = {f"Hours at {use.temperature_c:g} °C": f"{in_use:,.0f}"} if use else {}
        _print_report(hours, carried_to, failures, bounds, run.test)
        if use:
            print_paragraph(f"The activation energy of {use.activation_ev:g} eV is taken as exact.")
        print_warnings(run.warnings)


def _check(request: MttfRequest) -> None:
    totals = [request.hours is not None, request.failures is not None]
    accelerated = [request.use_c is not None, request.activation_ev is not None]
    for wrong, remedy in (
        (
            sum(map(bool, (request.file, request.legs, any(totals)))) != 1
            or any(totals) != all(totals),
            "give either FILE, or both --hours and --failures, or --leg",
        ),
        (any(accelerated) != all(accelerated), "--use-c and --activation-ev go together"),
        (
            not all(accelerated)
            and (request.legs or request.part_file or request.temperature_c is not None),
            "--leg, --temperature-c and --save-part need --use-c and --activation-ev",
        ),
        (request.legs and request.temperature_c is not None, "each --leg has its own temperature"),
        (
            not request.part_file and (request.match or request.wearout),
            "--match and --wearout go with --save-part",
        ),
        (request.sigma and not request.wearout, "--sigma goes with --wearout"),
    ):
        if wrong:
            raise click.UsageError(remedy)
    check_outputs([request.part_file], [request.file])


def _run_hours(request: MttfRequest, use: Use | None) -> RunHours:
    if request.file:
        return read_run_hours(request.file, request.table, use, request.temperature_c)
    one = HoursAt(request.temperature_c, request.hours or 0, request.failures or 0)
    return RunHours([HoursAt(*leg) for leg in request.legs] or [one])


def _save(request: MttfRequest, path: Path, run: RunHours, use: Use, bounds: MttfBounds) -> None:
    wearout = StatedWearout(*request.wearout, request.sigma) if request.wearout else None
    source = request.file.name if request.file else "stated totals"
    part = vendor_part(path.stem, request.match, source, run.totals, use, bounds, wearout)
    save_part(part, path)
    note(f"Saved {path}, for {scope_text(part, matched=bool(request.match))}.")
    if wearout is None:
        note("It has no wear-out, so it gives no consumed life. --wearout adds a stated one.")
    elif not wearout.sigma:
        note(f"Its wear-out has an assumed σ of {ASSUMED_SIGMA}. --sigma sets a stated one.")


def _print_report(
    hours: float,
    carried_to: dict[str, str],
    failures: int,
    bounds: MttfBounds,
    test: ConstantRateTest,
) -> None:
    lower = bounds.mttf_lower_hours
    level = f"{bounds.confidence * 100:.10g} %"
    verdict = f"{'rejected' if test.rejected else 'not rejected'} (p = {figure(test.p_value, 2)})"
    lines = {
        "Device hours": f"{hours:,.10g}" if hours < 1e10 else f"{hours:,.0f}",
        **carried_to,
        "Failures": f"{failures:,}",
        "MTTF": _span(bounds.mttf_hours),
        f"  lower bound, {level}": _span(lower, at_least(lower)),
        f"  upper bound, {level}": _span(bounds.mttf_upper_hours),
        "Failure rate": f"at most {figure(bounds.failure_rate_upper_fit, 4)} FIT",
        "Constant rate": "not tested: no failure times" if test.p_value is None else verdict,
    }
    width = max(map(len, lines))
    click.echo("".join(f"{label:{width}}  {value}\n" for label, value in lines.items()))
    print_paragraph(
        "Each bound is one-sided. They assume a constant failure rate, at the ages and stress "
        "observed. An MTTF is no lifetime: units can wear out long before it."
    )


def _span(hours: float | None, rounded: str | None = None) -> str:
    if hours is None:
        return "unknown without a failure"
    years = f" ({lifetime(hours)})" if hours >= 2 * HOURS_PER_YEAR else ""
    return f"{rounded or figure(hours, 4)} h{years}"
