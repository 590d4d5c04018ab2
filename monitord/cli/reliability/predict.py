"""monitord predict: the handbook failure rate of components in series."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from monitord.base.errors import InputError
from monitord.base.text import UNKNOWN, figure, lifetime, percent
from monitord.base.units import FIT_HOURS
from monitord.cli.shared.options import INPUT_FILE, json_option, number
from monitord.cli.shared.output import note, print_json, print_paragraph, print_table
from monitord.cli.shared.table_options import table_options
from monitord.tables.options import TableOptions

if TYPE_CHECKING:
    from monitord.life.handbooks.prediction import HandbookPrediction

TEMPERATURE_C = number(-200, 300)
CONFIDENCE = 0.9
DEFAULT_AMBIENT_C = 30.0  # the 1980 model has none; this is the photonic handbook's, indoors
STRESSES = (
    *("operating_c", "dormant_c", "rise_c", "humidity_pct"),
    *("vibration_grms", "duty", "cycles_per_year"),
)
TAKES = {
    "photonic": ("environment", "profile", "quality", "quality_score", "tests", *STRESSES),
    "photonic-217": ("environment", "profile", "quality", "quality_score"),
    "optoelectronic": ("environment", "quality", "operating_c", "rise_c"),
}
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
    "--environment", metavar="NAME", help="Default: ground-stationary-indoors (1980: gb)."
)
@click.option("--profile", metavar="NAME", help="Duty and cycles. Default: telecommunications.")
@click.option("--operating-c", type=TEMPERATURE_C, help="The ambient temperature when on.")
@click.option("--dormant-c", type=TEMPERATURE_C, help="The ambient temperature when off.")
@click.option("--rise-c", type=number(0, 200), help="Self-heating. Default: each component's own.")
@click.option("--humidity-pct", type=number(0, 100), help="Relative humidity when off.")
@click.option("--vibration-grms", type=number(0, 1000), help="The strongest vibration.")
@click.option("--duty", type=number(0, 1), help="The share of time on, from 0 to 1.")
@click.option("--cycles-per-year", type=number(0, 1e7), help="Power cycles.")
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
    from monitord.tables.parts_list import COLUMNS, count_components
    from monitord.tables.reader import read_table

    if list_names:
        _print_names(handbook, as_json)
        return
    given = {name: value for name, value in options.items() if value is not None}
    for name in given:
        if name not in TAKES[handbook]:
            takes = ", ".join(map(_flag, TAKES[handbook]))
            raise InputError(f"the {handbook} handbook has no {_flag(name)}; it takes {takes}")
    listed = read_table(parts, COLUMNS, table) if parts else None
    for remark in listed.notes if listed is not None else ():
        note(remark)
    try:
        prediction = _predict(handbook, count_components(handbook, components, listed), given)
    except ValueError as error:
        raise InputError(str(error)) from None
    report = _report(handbook, prediction)
    if as_json:
        print_json(report)
    else:
        _print_breakdown(prediction)
        _print_summary(report)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _predict(handbook: str, counts: dict[str, float], given: dict[str, Any]) -> HandbookPrediction:
    from monitord.base.toml_files import load_toml
    from monitord.life.handbooks import optoelectronic, photonic, prediction
    from monitord.life.handbooks.updating import EvidenceFile

    if handbook == "optoelectronic":
        return prediction.predict_optoelectronic(
            counts,
            given.get("operating_c", DEFAULT_AMBIENT_C),
            given.get("rise_c"),
            given.get("environment", optoelectronic.DEFAULT_ENVIRONMENT),
            _quality(optoelectronic.tables().quality, given),
        )
    pi_q = _quality(photonic.tables().quality, given)
    environment = given.get("environment", photonic.DEFAULT_ENVIRONMENT)
    profile = given.get("profile", photonic.DEFAULT_PROFILE)
    if handbook == "photonic-217":
        return prediction.predict_217(counts, environment, profile, pi_q)
    stresses = {name: given[name] for name in STRESSES if name in given}
    at = replace(photonic.conditions(environment, profile), **stresses)
    tests = load_toml(given["tests"], EvidenceFile).tests if "tests" in given else ()
    return prediction.predict_photonic(counts, at, pi_q, tests)


def _quality(classes: dict[str, float], given: dict[str, Any]) -> float:
    from monitord.life.handbooks.photonic import quality_from_score
    from monitord.life.handbooks.tables import quality_factor

    if "quality_score" in given:
        if "quality" in given:
            raise InputError("give --quality or --quality-score, not both")
        return quality_from_score(given["quality_score"])
    quality = given.get("quality")
    if quality and not quality[0].isalpha():
        try:
            quality = number(1e-6, 1000).convert(quality, None, None)
        except click.BadParameter as error:
            raise InputError(f"--quality: {error.message}") from None
    return quality_factor(classes, quality)


def _report(handbook: str, prediction: HandbookPrediction) -> dict[str, Any]:
    from monitord.life.handbooks.photonic import uncertainty_factor

    fit = prediction.failure_rate_fit
    factor = None if handbook == "optoelectronic" else uncertainty_factor(CONFIDENCE)
    return {
        "handbook": handbook,
        "hours": prediction.hours,
        "failure_rate_fit": fit,
        "failure_rate_lower_fit": factor and fit / factor,
        "failure_rate_upper_fit": factor and fit * factor,
        "confidence": factor and CONFIDENCE,
        "mttf_hours": FIT_HOURS / fit if fit else None,
        "terms": prediction.terms,
        "components": prediction.lines,
        "conditions": prediction.conditions,
        "warnings": prediction.warnings,
    }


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
    for warning in report["warnings"]:
        print_paragraph(warning, "! ")


def _print_names(handbook: str, as_json: bool) -> None:
    from monitord.life.handbooks import optoelectronic, photonic

    source = optoelectronic if handbook == "optoelectronic" else photonic
    names = {"components": source.component_names()}
    for kind in ("environments", "profiles", "quality"):
        names[kind] = list(getattr(source.tables(), kind, ()))
    if as_json:
        print_json(names)
        return
    for kind, known in names.items():
        if known:
            click.echo(f"{kind.capitalize()}:")
            print_paragraph(", ".join(known), "  ")
