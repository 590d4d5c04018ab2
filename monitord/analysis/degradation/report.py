"""A degradation fit in the report form."""

from typing import TYPE_CHECKING

import numpy as np

from monitord.analysis.degradation.findings import DegradationFindings, DegradationLeg
from monitord.analysis.fitting.report import age_writer, missing_use, ratio_test_text
from monitord.analysis.fitting.terms import ACTIVATION, stresses_of, term_names
from monitord.analysis.fitting.wording import (
    bounds_cells,
    condition_text,
    interval_name,
    interval_text,
    stress_label,
)
from monitord.analysis.lives.lives import Mask
from monitord.base.text import count, figure, percent
from monitord.reports.form import Block, Facts, KeyFigure, Note, Plot, Report, ReportTable, Section
from monitord.reports.plots import legend_text, log_axis, thinned

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PATHS = 60
_LABELS = {
    "sigma": "Lognormal σ",
    "exponent": "Exponent of the path",
    "final_change": "Levels off at (limits)",
}


def degradation_report(findings: DegradationFindings, *, in_full: bool) -> Report:
    """`in_full` adds the plots."""
    result, legs, checks = findings.result, _legs(findings), _checks(findings)
    use = _use(findings)
    if in_full:
        use += [_lives_plot(findings, stress) for stress in stresses_of(result.terms)[:1]]
        legs += map(_paths_plot, [findings] * len(findings.legs), findings.legs, findings.leg_units)
        checks.append(_residual_plot(findings))
    return Report(
        title="Life from degradation",
        subtitle=result.paths.source,
        verdict=_summary(findings),
        tone="warning" if findings.warnings else "neutral",
        key_figures=_key_figures(findings),
        notes=[Note(warning) for warning in findings.warnings],
        sections=[
            Section("In use" if result.terms else "At the stress of the data", use),
            Section("Test conditions", legs),
            Section("Checks", checks),
        ],
    )


def _summary(findings: DegradationFindings) -> str:
    result = findings.result
    opening = (
        f"A unit fails at {result.limit.text} from its own start. Of "
        f"{count(result.lives.units, 'unit')}, {result.lives.failures or 'none'} got that far."
    )
    if findings.use is None:
        return opening
    median = findings.lives[0.5]
    span = age_writer(result.fit, median.estimate)
    modelled = {name: at for name, at in findings.use.items() if name in stresses_of(result.terms)}
    place = f"At {condition_text(modelled)}, the" if modelled else "The"
    return (
        f"{opening} {place} median life is {span(median.estimate)} "
        f"({interval_name(findings.confidence)}: {interval_text(median, span)}), which is "
        f"{figure(findings.times_the_test, 2)} times as long as the test."
    )


def _key_figures(findings: DegradationFindings) -> list[KeyFigure]:
    terms = findings.result.terms
    labels = _LABELS | {
        name: "Activation energy (eV)" if term.text == ACTIVATION else term.text
        for name, term in zip(term_names(terms), terms, strict=True)
    }
    return [
        KeyFigure(
            labels[name],
            figure(each.estimate),
            "(assumed)" if each.lower == each.upper else f"({interval_text(each)})",
        )
        for name, each in findings.bounds.items()
    ]


def _use(findings: DegradationFindings) -> list[Block]:
    fit, interval = findings.result.fit, interval_name(findings.confidence)
    if findings.use is None:
        return [missing_use(fit)]
    span = age_writer(fit, findings.lives[0.5].estimate)
    lives = [[percent(f), *bounds_cells(life, span)] for f, life in findings.lives.items()]
    caption = "The bounds are likelihood-ratio bounds, and assume that the model is right."
    blocks: list[Block] = [ReportTable(["Failed", "Age", interval], lives, caption)]
    if ages := findings.failed_fractions:
        rows = [[span(age), *bounds_cells(each, percent)] for age, each in sorted(ages.items())]
        blocks.append(ReportTable(["Age", "Failed", interval], rows, "These are Wald bounds."))
    return blocks


def _legs(findings: DegradationFindings) -> list[Block]:
    rows = [
        [
            condition_text(leg.condition) or "all units",
            f"{leg.units:,}",
            figure(leg.hours),
            f"{leg.failures:,}",
            f"{max(leg.limit_reached, 0) * 100:.0f} %",
            figure(leg.median_hours),
            *([figure(leg.exponent, 2)] if any(each.exponent for each in findings.legs) else []),
        ]
        for leg in findings.legs
    ]
    headers = ["Condition", "Units", "Hours", "Past the\nlimit", "Median share\nof the limit"]
    headers += ["Median life\n(h)", "Exponent,\nfitted alone"]
    caption = (
        "Life beyond the hours of the test, and change beyond the share reached, are extrapolated."
    )
    return [ReportTable(headers[: len(rows[0])], rows, caption)] if rows else []


def _checks(findings: DegradationFindings) -> list[Block]:
    result = findings.result
    facts = [
        ("Path", f"{result.path}, with a log-likelihood of {result.log_likelihood:,.2f}"),
        ("Residuals", f"{percent(result.noise)} of the limit, as a standard deviation"),
    ]
    if findings.path_test:
        facts.append(("Readings on the path", ratio_test_text(findings.path_test)))
    return [Facts(facts)]


def _paths_plot(findings: DegradationFindings, leg: DegradationLeg, units: Mask) -> Plot:
    result, paths = findings.result, findings.result.paths

    def draw(axes: "Axes") -> None:
        changes = result.surface.model.changes
        for unit in np.flatnonzero(units)[:_MOST_PATHS]:
            rows = paths.first[unit] + np.array(thinned(paths.last[unit] + 1 - paths.first[unit]))
            first = rows[:1]
            begun = result.curve(leg.condition, paths.hours[first])
            shown = 100 * (changes[rows] - changes[first] + begun)
            axes.plot(paths.hours[rows], shown, ".-", color="C0", alpha=0.4, linewidth=0.7)
        hours = np.linspace(0, leg.hours, 80)
        axes.plot(
            hours, 100 * result.curve(leg.condition, hours), color="C1", label="the model's median"
        )
        axes.axhline(100, color="#b3261e", linestyle="--", linewidth=1, label="limit")
        axes.set(xlabel="Hours", ylabel="Change (% of the limit)")

    return Plot(f"Each unit's change at {condition_text(leg.condition) or 'the test'}.", draw, 3.0)


def _residual_plot(findings: DegradationFindings) -> Plot:
    result, paths = findings.result, findings.result.paths

    def draw(axes: "Axes") -> None:
        for leg, units in zip(findings.legs, findings.leg_units, strict=True):
            rows = np.flatnonzero(units[paths.unit])
            rows = rows[:: -(-len(rows) // 600)]
            label = legend_text(condition_text(leg.condition))
            axes.plot(paths.hours[rows], 100 * result.residuals[rows], ".", alpha=0.5, label=label)
        axes.axhline(0, color="#555555", linewidth=1)
        axes.set(xlabel="Hours", ylabel="Residual (% of the limit)")

    return Plot(
        "The readings less the fitted paths. A bend or a wave means another form of path.",
        draw,
    )


def _lives_plot(findings: DegradationFindings, stress: str) -> Plot:
    result, use = findings.result, findings.use

    def draw(axes: "Axes") -> None:
        tested = result.paths.stresses[stress]
        axes.plot(
            tested, np.exp(result.unit_lives), ".", alpha=0.5, label="each unit, extrapolated"
        )
        if use is not None and len(stresses_of(result.terms)) == 1:
            grid = np.linspace(min(tested.min(), use[stress]), max(tested.max(), use[stress]), 40)
            medians = [result.fit.life(0.5, {stress: x}).estimate for x in grid]
            axes.plot(grid, medians, color="C1", label="median")
            median = findings.lives[0.5]
            axes.plot([use[stress]] * 2, [median.lower, median.upper], "_-", color="C1")
        axes.axhline(
            result.paths.hours.max(), color="#555555", linestyle=":", label="end of the test"
        )
        log_axis(axes, "y")
        axes.set(xlabel=stress_label(stress), ylabel="Life (h)")

    return Plot("Life against stress. All that lies above the dotted line is extrapolated.", draw)
