"""monitord predict: the handbook failure rate of components in series."""

from pathlib import Path
from typing import Any

import click

from monitord.base.errors import InputError
from monitord.base.text import UNKNOWN, figure, lifetime, percent
from monitord.cli.shared.options import INPUT_FILE, json_option, number
from monitord.cli.shared.output import (
    note,
    print_json,
    print_paragraph,
    print_table,
    print_warnings,
)
from monitord.cli.shared.table_options import table_options
from monitord.life.handbooks.choice import TAKES, known_names, predict, summary
from monitord.life.handbooks.prediction import HandbookPrediction
from monitord.tables.options import TableOptions
from monitord.tables.parts_list import COLUMNS, count_components
from monitord.tables.reader import read_table

TEMPERATURE_C = number(-200, 300)
LABELS = {
    "operating_c": "{} °C operating",
    "dormant_c": "{} °C dormant",
    "rise_c": "a rise of {} °C",
    "humidity_pct": "{} % humidity",
    "vibration_grms": "{} Grms",
    "duty": "duty {}",
    "cycles_per_year": "{} cycles a year",
    "quality_factor": "πQ={}",
}
HEADINGS = {
    "base_fit": "base FIT",
    "junction_c": "junction °C",
    "pi_t": "πT",
    "pi_e": "πE",
    "pi_op": "πOP",
}


@click.command("predict")
@click.argument("components", metavar="COMPONENT[=COUNT]...", nargs=-1)
@click.option("--parts", type=INPUT_FILE, help="A table with the columns component and count.")
@click.option(
    "--handbook",
    type=click.Choice(list(TAKES)),
    default="photonic",
    help="The 2008 models (the default), their MIL-HDBK-217-style form, or the 1980 model.",
)
@click.option("--list", "list_names", is_flag=True, help="List the names that the handbook knows.")
@click.option(
    "--environment",
    metavar="NAME",
    help="Where it is used. Default: ground-stationary-indoors, or gb in the 1980 model.",
)
@click.option("--profile", metavar="NAME", help="Duty and cycles. Default: telecommunications.")
@click.option("--operating-c", type=TEMPERATURE_C, help="The ambient temperature when on.")
@click.option("--dormant-c", type=TEMPERATURE_C, help="The ambient temperature when off.")
@click.option(
    "--rise-c",
    type=number(0, 200),
    help="Self-heating in °C. Default: the handbook's for each component.",
)
@click.option("--humidity-pct", type=number(0, 100), help="Relative humidity when off.")
@click.option("--vibration-grms", type=number(0, 1000), help="The strongest vibration.")
@click.option("--duty", type=number(0, 1), help="The share of time on, from 0 to 1.")
@click.option(
    "--cycles-per-year", type=number(0, 1e7), help="The number of power cycles in a year."
)
@click.option("--quality", metavar="CLASS", help="A class, or the factor πQ itself. Default: 1.")
@click.option("--quality-score", type=number(0, 213), help="Questionnaire points, out of 213.")
@click.option("--tests", type=INPUT_FILE, help="Your own test results, to update the base rates.")
@table_options
@json_option
def command(
    components: tuple[str, ...],
    parts: Path | None,
    handbook: str,
    list_names: bool,
    table: TableOptions,
    as_json: bool,
    **options: Any,
) -> None:
    """The handbook failure rate of a component, or of several in series.

    A transceiver is one transmitter and one receiver for each lane.

    \b
    Examples:
      monitord predict transmitter=4 receiver=4 --operating-c 35 --duty 1
      monitord predict --parts link.csv --environment ground-stationary-outdoors
      monitord predict led --handbook optoelectronic --environment ait --quality jan
    """
    if list_names:
        _print_names(handbook, as_json)
        return
    given = {name: value for name, value in options.items() if value is not None}
    for name in given:
        if name not in TAKES[handbook]:
            takes = ", ".join(map(_flag, TAKES[handbook]))
            raise InputError(f"the {handbook} handbook has no {_flag(name)}; it takes {takes}")
    listed = read_table(parts, COLUMNS, table) if parts else None
    if listed is not None:
        note(*listed.notes)
    try:
        counts = count_components(handbook, components, listed)
        if "quality" in given and "quality_score" not in given:
            given["quality"] = _class_or_factor(given["quality"])
        prediction = predict(handbook, counts, given)
    except ValueError as error:
        raise InputError(str(error)) from None
    report = summary(handbook, prediction)
    if as_json:
        print_json(report)
    else:
        _print_breakdown(prediction)
        _print_summary(report)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _class_or_factor(quality: str) -> str | float:
    if not quality or quality[0].isalpha():
        return quality
    try:
        return float(number(1e-6, 1000).convert(quality, None, None))
    except click.BadParameter as error:
        raise InputError(f"--quality: {error.message}") from None


def _print_breakdown(prediction: HandbookPrediction) -> None:
    total = prediction.failure_rate_fit
    details = [line.terms or line.factors for line in prediction.lines]
    keys = list(dict.fromkeys(key for detail in details for key in detail))

    def share(fit: float) -> str:
        return percent(fit / total) if total else UNKNOWN

    rows = [
        [
            line.component,
            f"{line.count:g}",
            *(figure(detail.get(key)) for key in keys),
            figure(line.failure_rate_fit),
            share(line.failure_rate_fit),
        ]
        for line, detail in zip(prediction.lines, details, strict=True)
    ]
    if prediction.lines[0].terms:
        rows.append(["share", "", *map(share, prediction.terms.values()), "", ""])
    print_table(["component", "count", *(HEADINGS.get(k, k) for k in keys), "FIT", "share"], rows)
    click.echo()


def _print_summary(report: dict[str, Any]) -> None:
    print_paragraph(
        f"{figure(report['failure_rate_fit'])} FIT (failures per 10⁹ {report['hours']} hours). "
        f"MTTF {lifetime(report['mttf_hours'])}: a rate, not a lifetime."
    )
    if report["confidence"]:
        print_paragraph(
            f"{figure(report['failure_rate_lower_fit'], 2)} to "
            f"{figure(report['failure_rate_upper_fit'], 2)} FIT, by the handbook's error on field "
            f"data (each bound at {percent(report['confidence'])})."
        )
    stated = [
        value if isinstance(value, str) else LABELS[name].format(figure(value, 4))
        for name, value in report["conditions"].items()
        if value is not None
    ]
    print_paragraph(f"Conditions: {', '.join(stated)}.")
    print_warnings(report["warnings"])


def _print_names(handbook: str, as_json: bool) -> None:
    names = known_names(handbook)
    if as_json:
        print_json(names)
        return
    for kind, known in names.items():
        if known:
            click.echo(f"{kind.capitalize()}:")
            print_paragraph(", ".join(known), "  ")
