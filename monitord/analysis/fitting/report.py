"""A fit in the report form."""

from monitord.analysis.fitting import plots
from monitord.analysis.fitting.checks import RatioTest
from monitord.analysis.fitting.findings import Findings, Prediction
from monitord.analysis.fitting.iec import IecResult
from monitord.analysis.fitting.model import Bounds, Fit
from monitord.analysis.fitting.terms import ACTIVATION, HUMIDITY_SQUARED, stresses_of
from monitord.analysis.fitting.wording import (
    Writer,
    bounds_cells,
    condition_text,
    interval_name,
    interval_text,
)
from monitord.analysis.lives.absolute_humidity import water_g_m3
from monitord.base.text import UNKNOWN, count, figure, percent, rate_text
from monitord.base.units import HOURS_PER_YEAR
from monitord.reports.form import Block, Facts, KeyFigure, Note, Report, ReportTable, Section


def fit_report(findings: Findings, *, in_full: bool) -> Report:
    """`in_full` adds the plots, and the table of every unit."""
    fit, iec, warnings = findings.fit, findings.iec, findings.warnings
    use, checks, evidence = _use(findings), _checks(findings), _iec(iec) if iec else []
    if in_full:
        if findings.prediction:
            use.append(plots.failure_rate_plot(fit, findings.prediction, findings.confidence))
        use += [plots.life_stress_plot(findings, name) for name in stresses_of(fit.terms)]
        if iec:
            evidence.append(plots.iec_lines_plot(iec))
            evidence += [plots.readings_plot(iec), _units(iec)] if iec.test.traces else []
        elif not fit.lives.entry_hours.any():
            checks += [plots.probability_plot(fit), plots.residual_plot(fit)]
    return Report(
        title="Life model by IEC 62005-2" if iec else "Life model",
        subtitle=fit.lives.source,
        verdict=_verdict(findings),
        tone="warning" if warnings else "neutral",
        key_figures=_key_figures(findings),
        notes=[Note(warning) for warning in warnings],
        sections=[
            Section("Model", [_parameters(findings)]),
            Section("In use" if fit.terms else "At the stress of the data", use),
            Section("Test conditions", evidence),
            Section("Checks", checks),
        ],
    )


def _span(fit: Fit, prediction: Prediction) -> Writer:
    """Writes every age of one report in the same unit."""
    size, name = 1.0, "h" if fit.lives.unit == "hours" else fit.lives.unit
    if name == "h" and prediction.lives[0.5].estimate > 2 * HOURS_PER_YEAR:
        size, name = HOURS_PER_YEAR, "y"
    return lambda age: f"{figure(age and age / size)} {name}"


def _verdict(findings: Findings) -> str:
    fit, prediction = findings.fit, findings.prediction
    data = f"{count(fit.lives.failures, 'failure')} among {count(fit.lives.units, 'unit')}"
    opening = f"{fit.distribution.capitalize()} life, from {data}."
    if not prediction:
        return opening
    span, median = _span(fit, prediction), prediction.lives[0.5]
    modelled = {name: at for name, at in prediction.at.items() if name in stresses_of(fit.terms)}
    place = f"At {condition_text(modelled)}, the" if modelled else "The"
    return (
        f"{opening} {place} median life is {span(median.estimate)} "
        f"({interval_name(findings.confidence)}: {interval_text(median, span)})."
    )


def _key_figures(findings: Findings) -> list[KeyFigure]:
    fit, figures = findings.fit, []
    bounds = fit.parameter_bounds(findings.confidence)

    def add(label: str, value: Bounds, write: Writer = figure) -> None:
        detail = "assumed" if value.lower == value.upper else interval_text(value, write)
        figures.append(KeyFigure(label, write(value.estimate), f"({detail})"))

    if findings.prediction:
        span = _span(fit, findings.prediction)
        add("1 % failed by", findings.prediction.lives[0.01], span)
        add("10 % failed by", findings.prediction.lives[0.1], span)
    for term, name in zip(fit.terms, fit.coefficients, strict=True):
        each = bounds[name]
        if any(set(term.factors) < set(other.factors) for other in fit.terms):
            continue  # beside a product, a coefficient has no meaning of its own
        if term.text == ACTIVATION:
            add("Ea (eV)", each)
        elif term.text == HUMIDITY_SQUARED:
            add("Humidity η", Bounds(-each.estimate, -each.upper, -each.lower))
    sigma = bounds["sigma"]
    if fit.distribution == "weibull":
        add("Weibull shape", Bounds(1 / sigma.estimate, 1 / sigma.upper, 1 / sigma.lower))
    elif fit.distribution == "lognormal":
        add("Lognormal σ", sigma)
    return figures


def _parameters(findings: Findings) -> ReportTable:
    fit = findings.fit
    errors, bounds = fit.standard_errors, fit.parameter_bounds(findings.confidence)
    labels = ["intercept", *(term.text for term in fit.terms), "sigma"]
    rows = [
        [
            label,
            figure(each.estimate, 5),
            figure(errors.get(name)),
            interval_text(each) if name in errors else "not fitted",
        ]
        for label, (name, each) in zip(labels, bounds.items(), strict=True)
    ]
    caption = f"ln({fit.lives.unit}) = intercept + Σ coefficient · term + sigma · ε."
    if findings.dropped:
        caption += f" Dropped, in this order: {', '.join(findings.dropped)}."
    headers = ["Parameter", "Estimate", "Standard error", interval_name(findings.confidence)]
    return ReportTable(headers, rows, caption)


def _use(findings: Findings) -> list[Block]:
    if findings.prediction:
        return list(_prediction(findings.fit, findings.prediction, findings.confidence))
    needed = " ".join(f"--use {stress}=VALUE" for stress in stresses_of(findings.fit.terms))
    return [f"Life and failure rate in use take a value of each stress: {needed}."]


def _prediction(fit: Fit, prediction: Prediction, confidence: float) -> list[ReportTable]:
    span, interval = _span(fit, prediction), interval_name(confidence)
    lives = [[percent(f), *bounds_cells(life, span)] for f, life in prediction.lives.items()]
    ages = [
        [
            span(each.age),
            *bounds_cells(each.failed_fraction, percent),
            *bounds_cells(each.failure_rate_fit, rate_text),
        ]
        for each in prediction.ages
    ]
    rate = "FIT" if fit.lives.unit == "hours" else "Per 10⁹ cycles"
    return [
        ReportTable(["Failed", "Age", interval], lives),
        ReportTable(["Age", "Failed", interval, rate, interval], ages),
    ]


def _checks(findings: Findings) -> list[Block]:
    tests = {"One σ for all": findings.equal_sigma, "Medians on the model": findings.lack_of_fit}
    results = [(name, _test_text(test)) for name, test in tests.items() if test]
    blocks: list[Block] = [Facts(results)] if results else []
    if findings.candidates:
        rows = [
            [each.distribution + " (used)" * (each.distribution == findings.fit.distribution)]
            + [UNKNOWN if v is None else f"{v:,.3f}" for v in (each.log_likelihood, each.aic)]
            for each in findings.candidates
        ]
        caption = "The least AIC is best; a gap under 2 decides nothing."
        blocks.append(ReportTable(["Distribution", "Log-likelihood", "AIC"], rows, caption))
    refusals = [f"No fit: {each.error}." for each in findings.candidates if each.error]
    return [*blocks, *(Note(refusal, "neutral") for refusal in refusals)]


def _test_text(test: RatioTest) -> str:
    return (
        f"{'rejected' if test.rejected else 'not rejected'}: p = {test.p_value:.2g} "
        f"(χ² = {figure(test.statistic)}, df = {test.degrees_of_freedom})"
    )


def _iec(result: IecResult) -> list[Block]:
    rows = [
        [
            condition_text(group.at) or "all",
            figure(water_g_m3(group.at), 4),
            f"{group.units:,}",
            f"{group.failures:,}",
            figure(group.line.median_hours, 4) if group.line else UNKNOWN,
            figure(group.line.sigma) if group.line else UNKNOWN,
        ]
        for group in result.groups
    ]
    caption = "Units without a failure time are taken to outlive all those with one."
    if traces := result.test.traces:
        caption += (
            f" Failure is a change of {result.test.limit_db:g} dB on the worst path; "
            f"{sum(trace.extrapolated for trace in traces):,} of the times are extrapolated, and "
            "the bounds take them as exact."
        )
    headers = ["Condition", "Water\n(g/m³)", "Units", "Failure\ntimes", "Median\n(h)", "σ"]
    return [ReportTable(headers, rows, caption)]


def _units(result: IecResult) -> ReportTable:
    rows = [
        [
            trace.unit,
            trace.path,
            condition_text(group.at),
            "extrapolated" if trace.extrapolated else "seen" if trace.failure_hours else "no trend",
            f"{trace.change_db[-1]:.2f}",
            figure(trace.failure_hours),
        ]
        for group in result.groups
        for trace in (result.test.traces[row] for row in group.rows)
    ]
    headers = ["Unit", "Worst path", "Condition", "Failure", "Last change (dB)", "Hours to failure"]
    return ReportTable(headers, rows, left=4)
