"""A forecast in the report form."""

from collections.abc import Sequence

import numpy as np

from monitord.analysis.fitting.model import Range
from monitord.analysis.fitting.wording import Writer, bounds_cells, interval_name, interval_text
from monitord.analysis.forecasting.warranty import Forecast
from monitord.base.text import count, percent, rate_text
from monitord.reports.form import Block, Facts, KeyFigure, Note, Report, ReportTable, Section
from monitord.reports.plots import PlotSeries, line_plot


def forecast_report(forecast: Forecast, subject: str = "") -> Report:
    last = forecast.years[-1]
    failed, bounded = last.failed_fraction, last.failed_fraction.lower is not None
    interval = f" ({interval_name(forecast.confidence)}: {interval_text(failed, percent)})"
    notes = [Note(warning) for warning in forecast.warnings]
    if not bounded:
        notes.append(Note("No part says how uncertain it is, so there are no bounds.", "neutral"))
    figures = [
        _key_figure(f"FIT in year {last.year}", last.failure_rate_fit),
        _key_figure("Replacements", last.replacements),
        KeyFigure("Spares", f"{last.spares:,}", f"(at {percent(forecast.confidence)} confidence)"),
    ]
    if last.warranty_cost:
        figures.append(_key_figure("Warranty cost", last.warranty_cost))
    causes = sorted(forecast.causes.items(), key=lambda cause: -cause[1])
    cause_rows = [[name, percent(fraction)] for name, fraction in causes]
    return Report(
        title="Failure forecast",
        subtitle=subject,
        verdict=f"Of {count(forecast.units, 'unit')}, {percent(failed.estimate)} fail within "
        f"{count(last.year, 'year')}{interval if bounded else ''}.",
        tone="warning" if forecast.warnings else "neutral",
        key_figures=figures,
        notes=notes,
        sections=[
            Section("Inputs", [_inputs(forecast)]),
            Section("Failures", _failures(forecast)),
            Section("Spares and warranty", [_logistics(forecast)]),
            Section("Causes", [ReportTable(["Cause", f"Alone, by year {last.year}"], cause_rows)]),
            Section("Seasons", _seasons(forecast)),
        ],
    )


def _inputs(forecast: Forecast) -> Facts:
    given = forecast.inputs
    parts = [
        ("Part", f"{each['name']} ({'; '.join(filter(None, [each['basis'], each['source']]))})")
        for each in given.parts
    ]
    causes = [
        (
            c.name.capitalize(),
            f"{c.per_year:g} a year, with a median life of {c.median:g} and shape {c.shape:g}",
        )
        for c in given.causes
    ]
    span = f"from {given.lowest_c:.1f} to {given.highest_c:.1f} °C"
    humidity = (
        "not given" if given.humidity_pct is None else f"{given.humidity_pct:.0f} % on average"
    )
    cost = "not given" if given.cost is None else f"{given.cost:,.10g} for each replacement"
    return Facts(
        [
            *parts,
            ("Conditions", given.conditions),
            ("Self-heating", f"{given.rise_c:g} °C while powered"),
            ("Part's temperature", f"{given.mean_c:.1f} °C on average, {span}"),
            ("Part's humidity", humidity),
            ("Transmitting", f"{percent(given.duty)} of the time"),
            *causes,
            (
                "For a handbook rate",
                f"{count(given.lanes, 'lane')}, {'passive' if given.passive else 'active'}",
            ),
            (
                "Units and years",
                f"{count(forecast.units, 'unit')} for {count(len(forecast.years), 'year')}",
            ),
            ("Cost", cost),
            ("Confidence", f"{forecast.confidence * 100:g} % for each bound"),
        ]
    )


def _key_figure(label: str, value: Range) -> KeyFigure:
    detail = "" if value.lower is None else f"({interval_text(value, rate_text)})"
    return KeyFigure(label, rate_text(value.estimate), detail)


def _table(
    forecast: Forecast, columns: dict[str, Sequence[str] | list[Range]], caption: str
) -> ReportTable:
    headers, cells = ["Year"], [[str(each.year) for each in forecast.years]]
    for header, values in columns.items():
        write: Writer = percent if header == "Failed" else rate_text
        pairs = [[v] if isinstance(v, str) else bounds_cells(v, write) for v in values]
        headers.append(header)
        cells.append([pair[0] for pair in pairs])
        if isinstance(values[0], Range) and values[0].lower is not None:
            headers.append(interval_name(forecast.confidence))
            cells.append([pair[1] for pair in pairs])
    return ReportTable(headers, list(zip(*cells, strict=True)), caption)


def _failures(forecast: Forecast) -> list[Block]:
    years = [each.year for each in forecast.years]
    failed = [each.failed_fraction for each in forecast.years]
    rates = [each.failure_rate_fit for each in forecast.years]
    columns: dict[str, Sequence[str] | list[Range]] = {"Failed": failed, "FIT": rates}
    series = [_series("cumulative exposure", years, failed, 100)]
    if forecast.seasons:
        averages = [each.seasonal_failed_fraction or 0 for each in forecast.years]
        columns["Failed, by the\nmean of seasons"] = [percent(value) for value in averages]
        series.append(PlotSeries("mean of seasons", years, np.array(averages) * 100))
    caption = "The share of the original units that has failed, and their rate, at year's end."
    table = _table(forecast, columns, caption)
    if len(years) == 1:
        return [table]
    return [
        line_plot(
            "The share of original units that failed.", series, "Years in service", "Failed (%)"
        ),
        line_plot("Their failure rate.", [_series("", years, rates, 1)], "Years in service", "FIT"),
        table,
    ]


def _series(label: str, years: list[int], values: list[Range], scale: float) -> PlotSeries:
    table = np.array([(v.estimate, v.lower, v.upper) for v in values], dtype=np.float64)
    return PlotSeries(label, years, *(table.T * scale))


def _logistics(forecast: Forecast) -> ReportTable:
    columns: dict[str, Sequence[str] | list[Range]] = {
        "Replacements": [each.replacements for each in forecast.years],
        "Spares": [f"{each.spares:,}" for each in forecast.years],
    }
    if costs := [each.warranty_cost for each in forecast.years if each.warranty_cost]:
        columns["Warranty cost"] = costs
    caption = (
        "Totals from the start. A failed unit is replaced by a new one, which may fail in turn. "
        "Spares cover chance as well as the models' uncertainty."
    )
    return _table(forecast, columns, caption)


def _seasons(forecast: Forecast) -> list[Block]:
    rows = [[name, percent(fraction)] for name, fraction in forecast.seasons.items()]
    caption = (
        "What would fail if one season never ended. The mean of these is a common shortcut; "
        "cumulative exposure is the better figure, since every unit lives through all seasons."
    )
    header = f"Failed by year {forecast.years[-1].year}"
    return [ReportTable(["Season", header], rows, caption)] if rows else []
