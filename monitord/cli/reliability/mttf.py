"""`monitord mttf`: MTTF and its χ² bounds, from a life table or from totals."""

from dataclasses import asdict
from pathlib import Path

import click

from monitord.base.text import figure, lifetime
from monitord.base.units import HOURS_PER_YEAR, parse_duration_s
from monitord.cli.shared.options import CONFIDENCE, INPUT_FILE, Parsed, json_option, number
from monitord.cli.shared.output import note, print_json, print_paragraph, print_warnings
from monitord.cli.shared.table_options import table_options
from monitord.life.mttf import ConstantRateTest, MttfBounds, mttf_bounds
from monitord.lifetest.evaluation.target import at_least
from monitord.lifetest.totals import life_totals, totals_warnings, unused_numbers
from monitord.tables.kinds import read_life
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


@click.command()
@click.argument("file", type=INPUT_FILE, required=False)
@click.option("--hours", type=Parsed("hours", _hours), help="Hours run, summed over all units.")
@click.option("--failures", type=Parsed("count", _failures), help="Failures in those hours.")
@click.option(
    "--confidence", type=CONFIDENCE, default=0.9, show_default=True, help="Of each one-sided bound."
)
@json_option
@table_options
def command(
    file: Path | None,
    hours: float | None,
    failures: int | None,
    confidence: float,
    as_json: bool,
    table: TableOptions,
) -> None:
    """MTTF and its χ² bounds, for a test that was stopped at a set time.

    FILE has the columns hours and status (failed, censored, interval or excluded), and may have
    count and hours_from. Without a file, give the totals.

    \b
    Examples:
      monitord mttf results.csv
      monitord mttf --hours 40000 --failures 0 --confidence 0.6
    """
    if file and hours is None and failures is None:
        life = read_life(file, table)
        note(*life.notes, *unused_numbers(life))
        hours, failures, test = life_totals(life)
        warnings = totals_warnings(life, test)
    elif not file and hours is not None and failures is not None:
        test, warnings = ConstantRateTest(), []
    else:
        raise click.UsageError("give either FILE, or both --hours and --failures")
    bounds = mttf_bounds(hours, failures, confidence)
    if as_json:
        totals = {"device_hours": hours, "failures": failures}
        print_json(totals | asdict(bounds) | {"constant_rate_test": test, "warnings": warnings})
    else:
        _print_report(hours, failures, bounds, test, warnings)


def _print_report(
    hours: float,
    failures: int,
    bounds: MttfBounds,
    test: ConstantRateTest,
    warnings: list[str],
) -> None:
    lower = bounds.mttf_lower_hours
    level = f"{bounds.confidence * 100:.10g} %"
    verdict = f"{'rejected' if test.rejected else 'not rejected'} (p = {figure(test.p_value, 2)})"
    lines = {
        "Device hours": f"{hours:,.10g}" if hours < 1e10 else f"{hours:,.0f}",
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
    print_warnings(warnings)


def _span(hours: float | None, rounded: str | None = None) -> str:
    if hours is None:
        return "unknown without a failure"
    years = f" ({lifetime(hours)})" if hours >= 2 * HOURS_PER_YEAR else ""
    return f"{rounded or figure(hours, 4)} h{years}"
