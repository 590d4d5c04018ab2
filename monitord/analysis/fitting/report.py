"""A fit in the report form."""

import math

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
from monitord.base.text import UNKNOWN, figure, percent, rate_text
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


def age_writer(fit: Fit, median: float) -> Writer:
    """Writes every age of one report in the same unit."""
    size, name = 1.0, "h" if fit.lives.unit == "hours" else fit.lives.unit
    if name == "h" and median > 2 * HOURS_PER_YEAR:
        size, name = HOURS_PER_YEAR, "y"
    return lambda age: f"{figure(age and age / size)} {name}"


def _lives(findings: Findings, prediction: Prediction) -> dict[float, Bounds]:
    return (findings.leading or prediction).lives


def _verdict(findings: Findings) -> str:
    fit, prediction = findings.fit, findings.prediction
    opening = f"{fit.distribution.capitalize()} life, from {fit.lives.summary}."
    if not prediction:
        return opening
    median = _lives(findings, prediction)[0.5]
    span = age_writer(fit, median.estimate)
    modelled = {name: at for name, at in prediction.at.items() if name in stresses_of(fit.terms)}
    place = f"At {condition_text(modelled) or 'the stress of the data'}, the"
    return (
        f"{opening} {place} median life is {span(median.estimate)} "
        f"({interval_name(findings.confidence)}: {interval_text(median, span)})."
    )


def _key_figures(findings: Findings) -> list[KeyFigure]:
    fit, figures = findings.fit, []
    bounds = findings.bounds

    def add(label: str, value: Bounds, write: Writer = figure) -> None:
        detail = "assumed" if value.lower == value.upper else interval_text(value, write)
        figures.append(KeyFigure(label, write(value.estimate), f"({detail})"))

    if findings.prediction:
        lives = _lives(findings, findings.prediction)
        span = age_writer(fit, lives[0.5].estimate)
        add("1 % failed by", lives[0.01], span)
        add("10 % failed by", lives[0.1], span)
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
        add(
            "Weibull shape",
            Bounds(
                1 / sigma.estimate, 1 / sigma.upper, 1 / sigma.lower if sigma.lower else math.inf
            ),
        )
    elif fit.distribution == "lognormal":
        add("Lognormal σ", sigma)
    return figures


def _intervals(findings: Findings, wald: str, ratio: str | None) -> list[str]:
    """Headers or cells of both kinds of bound, with the one to go by first."""
    both = [wald] if ratio is None else [wald, ratio]
    return both[::-1] if findings.leading else both


def _interval_headers(findings: Findings) -> list[str]:
    name = interval_name(findings.confidence)
    if findings.ratio is None:
        return [name]
    return _intervals(findings, f"{name},\nWald", f"{name},\nlikelihood ratio")


def _cells(findings: Findings, wald: Bounds, ratio: Bounds | None, write: Writer) -> list[str]:
    both = _intervals(
        findings, interval_text(wald, write), interval_text(ratio, write) if ratio else None
    )
    return [write(wald.estimate), *both]


def _parameters(findings: Findings) -> ReportTable:
    fit, ratio = findings.fit, findings.ratio
    errors, bounds = fit.standard_errors, fit.parameter_bounds(findings.confidence)
    labels = ["intercept", *(term.text for term in fit.terms), "sigma"]
    rows = [
        [
            label,
            figure(each.estimate, 5),
            figure(errors.get(name)),
            *(
                cell if name in errors else "not fitted"
                for cell in _cells(findings, each, ratio.bounds[name] if ratio else None, figure)[
                    1:
                ]
            ),
        ]
        for label, (name, each) in zip(labels, bounds.items(), strict=True)
    ]
    caption = f"ln({fit.lives.unit}) = intercept + Σ coefficient · term + sigma · ε."
    if findings.leading:
        caption += " With so few failures, go by the likelihood-ratio bounds, as the summary does."
    if findings.dropped:
        caption += f" Dropped, in this order: {', '.join(findings.dropped)}."
    headers = ["Parameter", "Estimate", "Standard error", *_interval_headers(findings)]
    return ReportTable(headers, rows, caption)


def missing_use(fit: Fit) -> str:
    needed = " ".join(f"--use {stress}=VALUE" for stress in stresses_of(fit.terms))
    return f"For the life in use, give a value of each stress: {needed}."


def _use(findings: Findings) -> list[Block]:
    fit, prediction, ratio = findings.fit, findings.prediction, findings.ratio
    if prediction is None:
        return [missing_use(fit)]
    span, intervals = age_writer(fit, prediction.lives[0.5].estimate), _interval_headers(findings)
    lives = [
        [percent(fraction), *_cells(findings, life, ratio.lives[fraction] if ratio else None, span)]
        for fraction, life in prediction.lives.items()
    ]
    leading = findings.leading.failed_fractions if findings.leading else {}
    ages = [
        [
            span(each.age),
            *bounds_cells(leading.get(each.age, each.failed_fraction), percent),
            *bounds_cells(each.failure_rate_fit, rate_text),
        ]
        for each in prediction.ages
    ]
    rate = "FIT" if fit.lives.unit == "hours" else "Per 10⁹ cycles"
    wald = intervals[-1] if leading else intervals[0]
    return [
        ReportTable(["Failed", "Age", *intervals], lives),
        ReportTable(["Age", "Failed", intervals[0], rate, wald], ages),
    ]


def _checks(findings: Findings) -> list[Block]:
    tests = {"One σ for all": findings.equal_sigma, "Medians on the model": findings.lack_of_fit}
    results = [(name, ratio_test_text(test)) for name, test in tests.items() if test]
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


def ratio_test_text(test: RatioTest) -> str:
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
            f"{group.failures - group.extrapolated:,}",
            f"{group.extrapolated:,}",
            figure(group.line.median_hours, 4) if group.line else UNKNOWN,
            figure(group.line.sigma) if group.line else UNKNOWN,
        ]
        for group in result.groups
    ]
    caption = "Units without a failure time are taken to outlive all those with one."
    if result.test.traces:
        caption += (
            f" Failure is a change of {result.test.limit_db:g} dB on the worst path. The bounds "
            "take extrapolated times as exact."
        )
    headers = ["Condition", "Water\n(g/m³)", "Units", "Failed", "Extrapolated", "Median\n(h)", "σ"]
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
