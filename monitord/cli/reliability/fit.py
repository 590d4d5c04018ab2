"""monitord fit: a life model from test or field data."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import click

from monitord.analysis.degradation.findings import degradation_findings
from monitord.analysis.degradation.fit import fit_degradation
from monitord.analysis.degradation.paths import Paths, join_paths, read_paths
from monitord.analysis.degradation.report import degradation_report
from monitord.analysis.fitting import findings, iec
from monitord.analysis.fitting.as_json import to_json
from monitord.analysis.fitting.findings import Findings
from monitord.analysis.fitting.model import Fit
from monitord.analysis.fitting.part_file import save_part, saved_remarks, to_part
from monitord.analysis.fitting.report import fit_report
from monitord.analysis.lives import iec_readings
from monitord.analysis.lives.files import join_lives, read_lives
from monitord.analysis.lives.lives import Lives
from monitord.base.errors import InputError
from monitord.base.units import parse_duration_s
from monitord.cli.shared.analysis_options import (
    check_outputs,
    confidence_option,
    present,
    report_option,
    save_page,
)
from monitord.cli.shared.options import (
    INPUT_FILE,
    OUTPUT_FILE,
    POSITIVE,
    Parsed,
    json_option,
    number,
    store_options,
)
from monitord.cli.shared.output import note
from monitord.cli.shared.table_options import table_options
from monitord.tables.options import TableOptions


def _setting(text: str) -> tuple[str, float]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise ValueError(f"{text!r} is not STRESS=VALUE; write it like temperature_c=40")
    return name.strip().lower(), number().convert(value, None, None)


@dataclass(frozen=True)
class FitRequest:
    files: tuple[Path, ...]
    tests: tuple[str, ...]
    field: str | None
    config: Path | None
    state: Path | None
    table: TableOptions
    profile: Path | None
    cycles: bool
    method: str
    distribution: str | None
    terms: tuple[str, ...]
    stepwise: bool
    limit_db: float | None
    swing_c: float | None
    limit: str | None
    path: str | None
    start: float | None
    parameter: str | None
    use: tuple[tuple[str, float], ...]
    at: tuple[str, ...]
    confidence: float
    part_file: Path | None
    match: tuple[str, ...]
    ages: str


@click.command("fit")
@click.argument("files", metavar="[FILE]...", type=INPUT_FILE, nargs=-1)
@click.option("--test", "tests", metavar="NAME", multiple=True, help="Fit a life test. Repeatable.")
@click.option("--field", metavar="PART_NUMBER", help="Fit the stored history of a part.")
@click.option(
    "--distribution",
    type=click.Choice(["weibull", "lognormal", "exponential"], case_sensitive=False),
    help="The life distribution. Default: the likelier of Weibull and lognormal.",
)
@click.option(
    "--stress",
    "terms",
    metavar="COLUMN:TRANSFORM",
    multiple=True,
    help="A term: arrhenius, log, linear, square or reciprocal of a column. Join two with * for an "
    "interaction; end with =VALUE for a known coefficient. Repeatable.",
)
@click.option("--profile", type=INPUT_FILE, help="Stress in steps: each row starts one, at hours.")
@click.option("--cycles", is_flag=True, help="Life is counted in cycles, not hours.")
@click.option("--stepwise", is_flag=True, help="Drop terms whose interval holds zero.")
@click.option(
    "--method",
    type=click.Choice(["likelihood", "degradation", "iec"], case_sensitive=False),
    default="likelihood",
    help="degradation fits readings, also of units that never failed. iec is the steady damp-heat "
    "procedure of IEC 62005-2.",
)
@click.option(
    "--limit",
    metavar="CHANGE",
    help="degradation: the change that fails, as +0.5, -1dB or 20%. A --test has its own.",
)
@click.option(
    "--path",
    type=click.Choice(["power", "levelling"], case_sensitive=False),
    help="degradation: a power of time (the default), or a path that levels off.",
)
@click.option("--start", type=number(), help="degradation: the value at 0 h, if no row gives it.")
@click.option("--parameter", metavar="NAME", help="degradation: which one of a --test to fit.")
@click.option("--limit-db", type=POSITIVE, help="iec: the change in loss that fails. Default: 1.")
@click.option("--swing-c", type=number(0), help="iec: how far service strays from its mean °C.")
@click.option(
    "--use",
    type=Parsed("stress=value", _setting),
    multiple=True,
    help="The use condition to predict at. Repeatable.",
)
@click.option("--at", metavar="AGE", multiple=True, help="An age to predict at: 20y, or hours.")
@confidence_option
@click.option("--save-part", "part_file", type=OUTPUT_FILE, help="Write the fit as a part file.")
@click.option("--match", metavar="GLOB", multiple=True, help="The saved part's part numbers.")
@click.option(
    "--ages",
    type=click.Choice(["always", "powered", "transmitting"]),
    default="always",
    help="Which hours count, in the saved part and for --field. Default: always.",
)
@report_option
@store_options
@table_options
@json_option
def command(page: Path | None, as_json: bool, **options: Any) -> None:
    """Fit a life model to a table, to life tests, or to the field history.

    FILE has the columns hours and status (failed, censored, interval or excluded), and may have
    count, hours_from, entry_hours and stresses. For --method degradation, it has unit, hours,
    value and stresses.

    \b
    Examples:
      monitord fit lives.csv --distribution lognormal --stress temperature_c:arrhenius \\
          --use temperature_c=40 --save-part parts/sfp.toml --report fit.html
      monitord fit readings.csv --method degradation --limit -1 --use temperature_c=40
    """
    request = FitRequest(**options)
    _check(request)
    check_outputs([page, request.part_file], [*request.files, request.profile, request.config])
    ages = [_age(text, request.cycles) for text in request.at]
    question = findings.Question(dict(request.use), ages, request.confidence)
    if request.method == "degradation":
        terms, path = request.terms or None, request.path or "power"
        result = fit_degradation(_paths(request), request.limit, terms, path)
        of_paths = degradation_findings(result, question)
        fit, report, data = result.fit, partial(degradation_report, of_paths), of_paths.as_json()
    else:
        of_lives = _findings(request, question)
        fit, report, data = of_lives.fit, partial(fit_report, of_lives), to_json(of_lives)
    if request.part_file:
        _save(fit, request, request.part_file)
    if page:
        save_page(page, report(in_full=True))
    present(report(in_full=False), data, None, as_json)


def _check(request: FitRequest) -> None:
    if sum(map(bool, (request.files, request.tests, request.field))) != 1:
        raise click.UsageError("give one kind of data: FILE, --test NAME or --field PART_NUMBER")
    if request.profile and len(request.files) != 1:
        raise click.UsageError("--profile goes with one FILE")
    if request.cycles and request.profile:
        raise click.UsageError("a profile's steps are in hours, so it does not go with --cycles")
    if len({path.resolve() for path in request.files}) < len(request.files):
        raise click.UsageError("a FILE is named twice, so its units would count twice")
    if request.limit_db is not None and request.tests:
        raise click.UsageError("a test's plan says what fails, so --limit-db goes with a FILE")
    if len(dict(request.use)) < len(request.use):
        raise click.UsageError("--use names a stress twice")
    _check_degradation(request)
    if request.method != "iec":
        if request.limit_db is not None or request.swing_c is not None:
            raise click.UsageError("--limit-db and --swing-c go with --method iec")
    elif request.distribution not in (None, "lognormal") or any(
        (request.terms, request.stepwise, request.cycles, request.profile, request.field)
    ):
        raise click.UsageError(
            "--method iec has its own lognormal model of steady temperature and humidity: it "
            "takes no --stress, --stepwise, --cycles, --profile, --field or other distribution"
        )


def _check_degradation(request: FitRequest) -> None:
    if request.method != "degradation":
        if request.limit or request.path or request.parameter or request.start is not None:
            raise click.UsageError(
                "--limit, --path, --start and --parameter go with --method degradation"
            )
    elif request.parameter and not request.tests:
        raise click.UsageError(
            "--parameter goes with --test; for a FILE, say --column value=HEADER"
        )
    elif request.start is not None and request.tests:
        raise click.UsageError("--start goes with a FILE")
    elif request.distribution not in (None, "lognormal") or any(
        (request.stepwise, request.cycles, request.profile, request.field)
    ):
        raise click.UsageError(
            "--method degradation has its own lognormal model of steady stress: it takes no "
            "--stepwise, --cycles, --profile, --field or other distribution"
        )


def _paths(request: FitRequest) -> Paths:
    if request.files:
        read = partial(read_paths, start=request.start, options=request.table)
        paths = join_paths([read(path) for path in request.files])
    else:
        from monitord.settings.configuration import find_settings
        from monitord.transfer.lifetest_lives import lifetest_paths

        state = find_settings(request.config, request.state).state
        paths = lifetest_paths(state, request.tests, request.parameter)
    note(*paths.notes)
    return paths


def _findings(request: FitRequest, question: findings.Question) -> Findings:
    if request.method == "iec" and request.files:
        limit_db = request.limit_db or iec_readings.LIMIT_DB
        read = partial(iec_readings.read_steady_test, limit_db=limit_db, options=request.table)
        test = iec_readings.join_tests([read(path) for path in request.files])
    else:
        test = iec_readings.SteadyTest(_lives(request))
    note(*test.lives.notes)
    if request.method == "iec":
        return findings.iec_findings(iec.fit_iec(test, request.swing_c or 0), question)
    return findings.likelihood_findings(
        test.lives, request.distribution, request.terms, question, request.stepwise
    )


def _age(text: str, cycles: bool) -> float:
    """A plain number is in the lives' own unit."""
    with suppress(ValueError):
        return float(text)
    try:
        if not cycles:
            return parse_duration_s(text) / 3600
    except ValueError as error:
        raise InputError(f"--at: {error}") from None
    raise InputError(f"--at: {text!r} is not a number of cycles")


def _lives(request: FitRequest) -> Lives:
    if request.files:
        read = partial(read_lives, cycles=request.cycles, options=request.table)
        return join_lives([read(path, request.profile) for path in request.files])

    from monitord.settings.configuration import find_settings
    from monitord.transfer.field_lives import field_lives

    setup = find_settings(request.config, request.state)
    if request.field:
        return field_lives(setup, request.field, request.ages, cycles=request.cycles)

    from monitord.transfer.lifetest_lives import lifetest_lives

    return lifetest_lives(setup.state, request.tests, cycles=request.cycles)


def _save(fit: Fit, request: FitRequest, path: Path) -> None:
    part = to_part(fit, path.stem, dict(request.use), request.match, request.ages)
    save_part(part, path)
    note(*saved_remarks(fit, part, path, matched=bool(request.match)))
