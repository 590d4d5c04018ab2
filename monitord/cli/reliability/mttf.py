"""`monitord mttf`: MTTF and its χ² bounds, from a life table or from totals."""

import re
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from monitord.base.errors import InputError
from monitord.base.text import count, figure, lifetime
from monitord.base.units import HOURS_PER_YEAR, parse_duration_s
from monitord.cli.shared.options import INPUT_FILE, Parsed, json_option, number
from monitord.cli.shared.output import note, print_json, print_paragraph
from monitord.cli.shared.table_options import table_options
from monitord.tables.options import TableOptions

if TYPE_CHECKING:
    from monitord.life.mttf import ConstantRateTest, MttfBounds
    from monitord.tables.kinds import LifeData

ADVISED_UNITS = 20
MAX_INTERVAL_FAILURES = 1_000_000
_STRESS = re.compile(
    "_(c|pct|v|kv|ma|mw|grms)(_|$)"
)  # by its unit: a column of numbers may be an ID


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


def _confidence(text: str) -> float:
    confidence: float = number().convert(text, None, None)
    if not 0.5 <= confidence < 1:
        raise ValueError(f"{text} must be at least 0.5 and below 1; write 90 % as 0.9")
    return confidence


@click.command()
@click.argument("file", type=INPUT_FILE, required=False)
@click.option("--hours", type=Parsed("hours", _hours), help="Hours run, summed over all units.")
@click.option("--failures", type=Parsed("count", _failures), help="Failures in those hours.")
@click.option(
    "--confidence",
    type=Parsed("number", _confidence),
    default=0.9,
    show_default=True,
    help="Of each one-sided bound.",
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
    from monitord.life.mttf import ConstantRateTest, mttf_bounds
    from monitord.tables.kinds import read_life

    if file and hours is None and failures is None:
        life = read_life(file, table)
        for message in (*life.notes, *_unused_numbers(life)):
            note(message)
        hours, failures, test = _totals(life)
        warnings = _warnings(life, test)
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


def _unused_numbers(life: "LifeData") -> list[str]:
    """A count under an odd header would change the result, so it must not go unnoticed."""
    unused = [life.table.headers[name] for name in life.stresses if not _STRESS.search(name)]
    if "count" in life.table or not unused:
        return []
    remedy = f"if {' or '.join(map(repr, unused[:5]))} counts units, say --column count=HEADER"
    return [f"{life.table.path}: each row is taken as one unit; {remedy}"]


def _totals(life: "LifeData") -> tuple[float, int, "ConstantRateTest"]:
    import numpy as np

    from monitord.life.mttf import constant_rate_test, place_intervals

    inspected = life.status == "interval"
    if life.count[inspected].sum() > MAX_INTERVAL_FAILURES:
        cause = f"more interval failures than the limit of {MAX_INTERVAL_FAILURES:,}"
        raise InputError(f"{life.table.path}: {cause}; give --hours and --failures instead")
    placed = place_intervals(
        life.hours_from[inspected], life.hours[inspected], life.count[inspected]
    )
    hours = np.concatenate([life.hours[~inspected], placed])
    failed = np.concatenate([life.status[~inspected] == "failed", np.ones(len(placed), bool)])
    counts = np.concatenate([life.count[~inspected], np.ones(len(placed))])
    device_hours = float(f"{hours @ counts:.14g}")  # without the rounding error of the sum
    if not device_hours:
        raise InputError(f"{life.table.path}: no unit ran for any time; check hours and count")
    return device_hours, int(counts[failed].sum()), constant_rate_test(hours, failed, counts)


def _warnings(life: "LifeData", test: "ConstantRateTest") -> list[str]:
    warnings = []
    if test.rejected:
        warnings.append(
            "The failures do not fit a constant rate, so these bounds can mislead. "
            "`monitord fit` allows for early failures and wear-out."
        )
    last = life.hours == life.hours.max()
    if test.rejected and (last & (life.status == "failed")).any() and life.count[last].sum() > 1:
        warnings.append(
            "A failure is timed at the very end. If it was only found then, give it the status "
            "'interval', with hours_from: as it is, it earns hours that it may not have run."
        )
    stresses = {name: values for name, values in life.stresses.items() if _STRESS.search(name)}
    if varying := [
        name for name, values in stresses.items() if (abs(values - values[0]) > 0).any()
    ]:
        warnings.append(
            f"Rows differ in {', '.join(varying)}, but their hours are added as they are. "
            "`monitord fit --stress` allows for stress."
        )
    if (units := int(life.count.sum())) < ADVISED_UNITS:
        warnings.append(f"Only {count(units, 'unit')} ran; at least {ADVISED_UNITS} are advised.")
    if excluded := int(life.count[life.status == "excluded"].sum()):
        warnings.append(f"{count(excluded, 'excluded failure')} counted for hours only.")
    return warnings


def _print_report(
    hours: float,
    failures: int,
    bounds: "MttfBounds",
    test: "ConstantRateTest",
    warnings: list[str],
) -> None:
    from monitord.lifetest.evaluation.target import at_least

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
    for warning in warnings:
        print_paragraph(warning, "! ")


def _span(hours: float | None, rounded: str | None = None) -> str:
    if hours is None:
        return "unknown without a failure"
    years = f" ({lifetime(hours)})" if hours >= 2 * HOURS_PER_YEAR else ""
    return f"{rounded or figure(hours, 4)} h{years}"
