"""The plots of a fit: probability, life against stress, residuals and failure rate."""

import math
from dataclasses import astuple, replace
from typing import TYPE_CHECKING

import numpy as np

from monitord.analysis.fitting.checks import steady_conditions
from monitord.analysis.fitting.distributions import STANDARDS
from monitord.analysis.fitting.findings import Findings, Prediction
from monitord.analysis.fitting.iec import IecResult
from monitord.analysis.fitting.model import Condition, Fit
from monitord.analysis.fitting.terms import stresses_of
from monitord.analysis.fitting.wording import condition_text, interval_name, stress_label
from monitord.analysis.lives.lives import Lives, Mask, mean_stresses, tested_ranges
from monitord.analysis.lives.turnbull import plottable
from monitord.base.units import HOURS_PER_YEAR
from monitord.reports import plots
from monitord.reports.form import Plot
from monitord.reports.plots import PaperGroup, PlotSeries

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_GROUPS = 8
_MOST_TRACES = 200


def probability_plot(fit: Fit) -> Plot:
    """Each condition on its own, or else all lives carried to one."""
    condition, stresses = steady_conditions(fit), stresses_of(fit.terms)
    caption = "Points are the data and lines the model, which fits where they agree."
    groups: list[Mask] = [fit.lives.count > 0]
    if condition is not None and condition.max() < _MOST_GROUPS:
        groups = [condition == number for number in range(condition.max() + 1)]
    else:
        caption += " Each life is carried by the model to the mean stress."
    residuals, samples = fit.residuals(), []
    for rows in groups:
        at = mean_stresses(fit.lives, stresses, rows)
        own = _carried(fit, residuals.select(rows), at)
        if own.failures:
            hours, failed, count = plottable(own)
            seen = plots.plotting_positions(hours, failed, count)[1]
            ends = [seen.min() / 2, (seen.max() + min(2 * seen.max(), 1)) / 2]
            line = [fit.life(fraction, at).estimate for fraction in ends], ends
            samples.append(PaperGroup(condition_text(at), hours, failed, count, line))
    return plots.probability_plot(caption, samples, fit.distribution, fit.lives.unit.capitalize())


def life_stress_plot(findings: Findings, stress: str) -> Plot:
    fit, stresses = findings.fit, stresses_of(findings.fit.terms)
    lives = fit.lives
    use = (
        findings.prediction.at
        if findings.prediction
        else mean_stresses(lives, stresses, lives.failed)
    )
    others = {name: use[name] for name in stresses if name != stress}

    def draw(axes: "Axes") -> None:
        ends = [*tested_ranges(lives)[stress], use[stress]]
        grid = np.linspace(min(ends), max(ends), 40)
        for fraction, colour, label in ((0.5, "C0", "median"), (0.1, "C2", "10 % failed")):
            each = (fit.life(fraction, {**others, stress: x}, findings.confidence) for x in grid)
            life, lower, upper = np.clip([astuple(bounds) for bounds in each], 1e-30, 1e30).T
            axes.plot(grid, life, color=colour, label=label)
            axes.fill_between(grid, lower, upper, color=colour, alpha=0.14, linewidth=0)
        residuals = fit.residuals()
        middle = np.where(
            lives.failed, (residuals.hours_from + residuals.hours) / 2, residuals.hours
        )
        for rows, marker, label in (
            (lives.failed, "x", "failed"),
            (~lives.failed, "^", "survived"),
        ):
            index = np.flatnonzero(rows & (middle > 0) & (lives.count > 0))
            index = index[plots.thinned(len(index))]
            x = lives.stresses[stress][index]
            ages = middle[index] * [_scale(fit, {**others, stress: value}) for value in x]
            if len(index):
                axes.plot(x, ages, marker, color="C1" if marker == "x" else "C6", label=label)
        if findings.prediction:
            axes.axvline(use[stress], color="C6", linestyle=":", linewidth=1, label="use")
        plots.log_axis(axes, "y")
        axes.set(xlabel=stress_label(stress), ylabel=f"Life ({lives.unit})")

    carried = f" Lives are carried by the model to {condition_text(others)}." if others else ""
    if lives.steps:
        where = "mean" if lives.steps.start_hours is None else "last"
        carried += f" Each point is the life that its unit would have had at its {where} stress."
    return Plot(
        f"Life against {stress}, with its {interval_name(findings.confidence)}.{carried}", draw
    )


def residual_plot(fit: Fit) -> Plot:
    def draw(axes: "Axes") -> None:
        scaled, seen = plots.plotting_positions(*plottable(fit.residuals()))
        shown = plots.thinned(len(seen))
        residuals = -STANDARDS[fit.distribution].surviving(np.log(scaled) / fit.sigma)[0]
        observed = -np.log1p(-seen)
        axes.plot(np.maximum(residuals[shown], 1e-12), observed[shown], "o", label="failures")
        axes.plot(
            observed[[0, -1]], observed[[0, -1]], color="C6", linewidth=1, label="perfect fit"
        )
        for name in "xy":
            plots.log_axis(axes, name)
        axes.set(xlabel="Cox–Snell residual", ylabel="Observed cumulative hazard")

    return Plot("Cox–Snell residuals. A point far from the line is an outlier or a misfit.", draw)


def failure_rate_plot(fit: Fit, prediction: Prediction, confidence: float) -> Plot:
    last = prediction.ages[-1].age
    ages = np.linspace(last / 50, last, 80)
    rates = [astuple(fit.failure_rate_fit(age, prediction.at, confidence)) for age in ages]
    values = np.array(rates).T
    floor = values[0].max() * 1e-6  # a lognormal starts from next to nothing
    values = np.where(values[0] < floor, np.nan, np.maximum(values, floor))
    x_label, y_label = fit.lives.unit.capitalize(), "Failure rate (FIT)"
    if fit.lives.unit != "hours":
        y_label = f"Failures per 10⁹ {fit.lives.unit}"
    elif last >= 2 * HOURS_PER_YEAR:
        ages, x_label = ages / HOURS_PER_YEAR, "Age in years"
    caption = f"Failure rate against age, with its {interval_name(confidence)}."
    return plots.line_plot(caption, [PlotSeries("", ages, *values)], x_label, y_label, log="y")


def iec_lines_plot(result: IecResult) -> Plot:
    """The procedure's own plotting positions, n/(N+1), and each condition's own line."""

    def draw(axes: "Axes") -> None:
        for number, group in enumerate(result.groups):
            if line := group.line:
                shown, colour = plots.thinned(len(line.x)), f"C{number}"
                label = condition_text(group.at)
                axes.plot(line.x[shown], line.hours[shown], "o", color=colour, label=label)
                x = np.array([line.x[0], max(line.x[-1], 0)])
                axes.plot(x, line.median_hours * np.exp(line.sigma * x), color=colour, linewidth=1)
        plots.log_axis(axes, "y")
        axes.set(xlabel="Φ⁻¹(n / (N + 1))", ylabel="Hours to failure")

    return Plot("Lognormal plot. Each line has the slope σ, and its median at 0.", draw, 4.2)


def readings_plot(result: IecResult) -> Plot:
    def draw(axes: "Axes") -> None:
        for number, group in enumerate(result.groups):
            for place, row in enumerate(group.rows[: _MOST_TRACES // len(result.groups) + 1]):
                trace = result.test.traces[row]
                shown = plots.thinned(len(trace.hours))
                label = "" if place else condition_text(group.at)
                change = abs(trace.change_db[shown])
                axes.plot(trace.hours[shown], change, color=f"C{number}", lw=0.7, label=label)
        axes.axhline(result.test.limit_db, color="#b3261e", linestyle="--", lw=1, label="limit")
        axes.set(xlabel="Hours", ylabel="Change in insertion loss (dB)")

    return Plot("Each unit's worst path.", draw)


def _scale(fit: Fit, at: Condition) -> float:
    """exp(μ), the life that residuals are measured in."""
    quantile = STANDARDS[fit.distribution].quantile(0.5)
    return fit.life(0.5, at).estimate * math.exp(-fit.sigma * quantile)


def _carried(fit: Fit, residuals: Lives, at: Condition) -> Lives:
    scale = _scale(fit, at)
    return replace(
        residuals, hours=residuals.hours * scale, hours_from=residuals.hours_from * scale
    )
