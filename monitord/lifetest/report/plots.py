"""The plots of a test's report. Their data is read at once, and drawn when the page is."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from monitord.base.units import MS_PER_HOUR
from monitord.lifetest.bench.progress import COUNTED
from monitord.lifetest.evaluation.evaluate import Evaluation
from monitord.lifetest.evaluation.following import later_samples
from monitord.lifetest.evaluation.spans import Span
from monitord.readings import samples
from monitord.readings.samples import Array
from monitord.reports.form import Plot
from monitord.reports.plots import PaperGroup, legend_text, probability_plot
from monitord.status.life_tests import TestProgress

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BUCKETS = 600
HIGHLIGHTED = 7
HOURS_LABEL = "Hours from the start"
RED, GREY, GREEN = "#b3261e", "#98a2ae", "#009e73"


class _Envelope(NamedTuple):
    """By bucket of time. NaN where there was no sample."""

    hours: Array
    low: Array
    high: Array


def chamber_plots(evaluation: Evaluation) -> Iterator[Plot]:
    if not evaluation.chamber.seen:
        return
    profile, dwells = evaluation.plan.profile, evaluation.chamber.dwells
    whole = evaluation.test.started_ms, evaluation.end_ms
    levels_c = {step.temperature_c for step in profile.steps}
    levels_pct = {step.humidity_pct for step in profile.steps if step.humidity_pct is not None}
    temperature, humidity = _envelopes(evaluation, whole)
    band_c, label_c = (levels_c, profile.tolerance_c), "Air temperature (°C)"
    caption = "The chamber's temperature: the range of all readings, against the plan's tolerance."
    yield _air_plot(evaluation, caption, temperature, label_c, *band_c)
    if levels_pct and evaluation.chamber.humid:
        caption, label = "The chamber's humidity.", "Relative humidity (%)"
        yield _air_plot(evaluation, caption, humidity, label, levels_pct, profile.tolerance_pct)
    shown = 2 * len(profile.steps) + 1
    if profile.repeats and len(dwells) > 4 * shown:
        last, _ = _envelopes(evaluation, (dwells[-shown].start_ms, dwells[-1].end_ms))
        yield _air_plot(evaluation, "The last two cycles.", last, label_c, *band_c)


def _envelopes(evaluation: Evaluation, span: Span) -> list[_Envelope]:
    """Of temperature and humidity. Extremes, not means, so that no short excursion is hidden."""
    start_ms, end_ms = span
    width_ms = max((end_ms - start_ms) / BUCKETS, 1.5 * evaluation.chamber.interval_ms)
    middles_ms = np.arange(start_ms, end_ms + width_ms, width_ms) + width_ms / 2
    low, high = np.full((2, len(middles_ms), 2), np.nan)
    record = evaluation.following.records[evaluation.test.chamber or 0]
    for rows in later_samples(record, start_ms - 1, end_ms):
        buckets = ((rows[:, samples.TIME_MS] - start_ms) // width_ms).astype(np.intp)
        air = rows[:, [samples.TEMPERATURE_C, samples.HUMIDITY_PCT]]
        np.fmin.at(low, buckets, air)
        np.fmax.at(high, buckets, air)
    hours = (np.minimum(middles_ms, end_ms) - evaluation.test.started_ms) / MS_PER_HOUR
    return [_Envelope(hours, low[:, column], high[:, column]) for column in range(2)]


def _air_plot(
    evaluation: Evaluation,
    caption: str,
    air: _Envelope,
    label: str,
    levels: set[float],
    tolerance: float,
) -> Plot:
    excursions = _in_hours(evaluation, [(e.start_ms, e.end_ms) for e in evaluation.excursions])
    gaps = _in_hours(evaluation, evaluation.gaps)

    # The scale suits the test proper. The warm-up runs off it.
    settled = air.hours >= evaluation.hours_at(evaluation.chamber.settled_ms or 0)
    settled &= air.hours > air.hours[0]
    bands = [min(levels) - tolerance, max(levels) + tolerance]
    shown = np.concatenate([air.low[settled], air.high[settled], bands])
    low, high = np.nanmin(shown), np.nanmax(shown)

    def draw(axes: "Axes") -> None:
        for index, level in enumerate(sorted(levels)):
            name = "_" if index else "tolerance"
            axes.axhspan(
                level - tolerance, level + tolerance, color=GREEN, alpha=0.14, lw=0, label=name
            )
        axes.fill_between(air.hours, air.low, air.high, color="C0", linewidth=1, label="readings")
        _shade(axes, excursions, RED, "excursion")
        _shade(axes, gaps, GREY, "unobserved")
        axes.set_ylim(low - (high - low) / 10, high + (high - low) / 10)
        axes.set(xlabel=HOURS_LABEL, ylabel=label, xlim=(air.hours[0], max(air.hours[-1], 1e-3)))

    return Plot(caption, draw, height_in=2.5)


def _in_hours(evaluation: Evaluation, spans: Sequence[Span]) -> list[tuple[float, float]]:
    return [(evaluation.hours_at(start), (end - start) / MS_PER_HOUR) for start, end in spans]


def _shade(axes: "Axes", spans: list[tuple[float, float]], colour: str, label: str) -> None:
    if spans:
        across = axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), transform=across, color=colour, alpha=0.3, label=label)


def drift_plots(evaluation: Evaluation) -> Iterator[Plot]:
    for quantity, name, unit in (
        ("bias_change_pct", "bias current", "%"),
        ("tx_power_change_db", "transmit power", "dB"),
    ):
        if any(getattr(each, quantity) is not None for each in evaluation.progress.units):
            yield _drift_plot(evaluation, quantity, name, unit)


def _drift_plot(evaluation: Evaluation, quantity: str, name: str, unit_name: str) -> Plot:
    limit = getattr(evaluation.test.criteria, quantity)
    units = [unit for unit in evaluation.progress.units if getattr(unit, quantity) is not None]
    # The same units stand out, in the same colours, in both plots.
    notable = [
        unit for unit in evaluation.progress.units if unit.failed_at or unit.extrapolated_hours
    ]
    notable.sort(key=lambda unit: (not unit.failed_at, unit.extrapolated_hours or unit.hours))
    colours = {unit.id: f"C{n + (n > 5)}" for n, unit in enumerate(notable[:HIGHLIGHTED])}
    drifts, gaps = evaluation.drifts, _in_hours(evaluation, evaluation.gaps)

    def draw(axes: "Axes") -> None:
        for unit in units:
            hours, change = drifts[unit.id].hours, drifts[unit.id].worst(quantity)
            colour = colours.get(unit.id)
            label = legend_text(unit.name) if colour else "_"
            style: dict[str, Any] = {"lw": 1.4, "zorder": 3} if colour else {"lw": 0.7}
            marker = "." if len(hours) < 30 else ""
            axes.plot(hours, change, marker=marker, color=colour or GREY, label=label, **style)
            if unit.failed_at:
                end = "x" if unit.status in COUNTED else "o"
                axes.plot(
                    hours[-1],
                    getattr(unit, quantity),
                    end,
                    color=colour or GREY,
                    ms=7,
                    mew=2,
                    zorder=4,
                )
        if limit:
            lowest, highest = axes.get_ylim()
            usual = limit if quantity == "bias_change_pct" else -limit
            other = [-usual] if lowest < -usual / 2 < highest else []
            for level, label in zip([usual, *other], ["limit", "_"], strict=False):
                axes.axhline(level, color=RED, linestyle="--", lw=1, label=label)
        _shade(axes, gaps, GREY, "unobserved")
        axes.set(xlabel=HOURS_LABEL, ylabel=f"Change of {name} ({unit_name})")

    caption = (
        f"Each unit's {name} against its baseline, on its worst lane. A cross is a failure, and "
        "a dot an excluded one."
    )
    return Plot(caption, draw, height_in=3.0)


def probability_plots(progress: TestProgress) -> Iterator[Plot]:
    units = [unit for unit in progress.units if unit.hours > 0]
    hours, failed = [unit.hours for unit in units], [unit.status in COUNTED for unit in units]
    if not any(failed) or not progress.at_test.mttf_hours:
        return
    first = min(each for each, is_failure in zip(hours, failed, strict=True) if is_failure)
    ages = np.geomspace(first / 2, max(hours), 20)
    line = ages, -np.expm1(-ages / progress.at_test.mttf_hours)
    caption = (
        "Failures on Weibull paper. The line is the constant rate at test. Points that climb "
        "more steeply suggest wear-out; less steeply, early failures."
    )
    sample = PaperGroup("failures", hours, failed, line=line)
    yield replace(probability_plot(caption, [sample], "weibull", "Hours on test"), height_in=3.0)
