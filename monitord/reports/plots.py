"""Plots that several reports share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from monitord.base.text import figure
from monitord.readings.samples import Array
from monitord.reports.form import Plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

MOST_POINTS = 400  # of one series: more would only make the file large
_PAPER_PERCENTS = (1e-4, 1e-3, 0.01, 0.1, 1, 2, 5, 10, 20, 50, 80, 90, 95, 99, 99.9)


@dataclass(frozen=True)
class PlotSeries:
    """A line, with a band from `lower` to `upper` if both are given."""

    label: str
    x: ArrayLike
    y: ArrayLike
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None


@dataclass(frozen=True)
class PaperGroup:
    """One group on a probability plot. `line` is a model's hours and failed fractions."""

    label: str
    hours: ArrayLike
    failed: ArrayLike  # False where the unit was still working
    count: ArrayLike = 1
    line: tuple[ArrayLike, ArrayLike] | None = None


def plotting_positions(
    hours: ArrayLike, failed: ArrayLike, count: ArrayLike = 1
) -> tuple[Array, Array]:
    """Each failure time, and the middle of the Kaplan–Meier estimate's step there."""
    times, index = np.unique(np.asarray(hours, dtype=np.float64), return_inverse=True)
    units = np.broadcast_to(np.asarray(count, dtype=np.float64), index.shape)
    leaving = np.bincount(index, units, len(times))
    failures = np.bincount(index, units * np.asarray(failed), len(times))
    at_risk = leaving[::-1].cumsum()[::-1]
    after = np.cumprod(1 - failures / np.maximum(at_risk, 1e-300))
    before = np.concatenate([[1.0], after[:-1]])
    return times[failures > 0], (1 - (before + after) / 2)[failures > 0]


def probability_plot(
    caption: str, samples: Sequence[PaperGroup], distribution: str, x_label: str = "Hours"
) -> Plot:
    """Censored lives on lognormal or else Weibull paper, where that distribution is a line."""

    def paper(fraction: ArrayLike) -> Array:
        share = np.asarray(fraction)
        return np.asarray(
            ndtri(share) if distribution == "lognormal" else np.log(-np.log1p(-share))
        )

    def draw(axes: "Axes") -> None:
        for number, sample in enumerate(samples):
            hours, fraction = plotting_positions(sample.hours, sample.failed, sample.count)
            shown, colour = thinned(len(hours)), f"C{number}"
            marker = "osD^v"[number % 5]
            label = legend_text(sample.label)
            axes.plot(hours[shown], paper(fraction[shown]), marker, color=colour, label=label)
            if sample.line:
                axes.plot(sample.line[0], paper(sample.line[1]), color=colour, linewidth=1)
        low, high = axes.get_ylim()
        ticks = _spaced(paper(np.array(_PAPER_PERCENTS) / 100), low, high)
        labels = [f"{_PAPER_PERCENTS[index]:g}" for index in ticks]
        axes.set_yticks(paper(np.array(_PAPER_PERCENTS)[ticks] / 100), labels)
        log_axis(axes, "x")
        axes.set(xlabel=x_label, ylabel=f"Failed (%), {distribution.capitalize()} scale")

    return Plot(caption, draw, height_in=4.2)


def line_plot(
    caption: str,
    series: Sequence[PlotSeries],
    x_label: str,
    y_label: str,
    *,
    log: Literal["", "x", "y", "xy"] = "",
    limits: Sequence[tuple[str, float]] = (),
) -> Plot:
    """Lines with their bands, and a dashed level for each of `limits`."""

    def draw(axes: "Axes") -> None:
        for number, each in enumerate(series):
            axes.plot(each.x, each.y, color=f"C{number}", label=legend_text(each.label))
            if each.lower is not None and each.upper is not None:
                axes.fill_between(
                    each.x, each.lower, each.upper, color=f"C{number}", alpha=0.16, linewidth=0
                )
        for label, level in limits:
            axes.axhline(level, color="#b3261e", linestyle="--", lw=1, label=legend_text(label))
        for name in log:
            log_axis(axes, name)
        axes.set(xlabel=x_label, ylabel=y_label)

    return Plot(caption, draw)


def interval_plot(
    caption: str,
    rows: Sequence[tuple[str, float | None, float | None, float | None]],
    x_label: str,
    *,
    log: bool = False,
    reference: float | None = None,
) -> Plot:
    """One line for each (label, estimate, lower, upper). An unknown bound runs off the edge."""

    def draw(axes: "Axes") -> None:
        values = np.array([row[1:] for row in rows], dtype=np.float64).reshape(-1, 3)
        places = np.arange(len(rows))
        axes.plot(values[:, 0], places, "o", color="C0")
        axes.plot(values[:, 1:], places, "|", color="C0", markersize=8)
        if reference is not None:
            axes.axvline(reference, color="#555555", linewidth=1)
        if log:
            log_axis(axes, "x")
        edges = axes.set_xlim(axes.get_xlim())
        ends = np.where(np.isfinite(values[:, 1:]), values[:, 1:], edges)
        known = np.isfinite(values).any(axis=1)
        axes.hlines(places[known], *ends[known].T, color="C0")
        axes.set_yticks(places, [row[0][:48] for row in rows])
        axes.set(xlabel=x_label, ylim=(len(rows) - 0.4, -0.6))

    return Plot(caption, draw, height_in=0.9 + 0.28 * len(rows))


def log_axis(axes: "Axes", name: str) -> None:
    """Make "x" or "y" logarithmic, after drawing. Matplotlib's own labels would need mathtext."""
    from matplotlib.ticker import AutoLocator, LogLocator, NullFormatter

    axes.set(**{f"{name}scale": "log"})
    axis: Axis = getattr(axes, f"{name}axis")
    low, high = sorted(getattr(axes, f"get_{name}lim")())
    if high < 1000 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 5 * low else AutoLocator())
    axis.set_major_formatter(lambda value, _: figure(value))
    axis.set_minor_formatter(NullFormatter())


def legend_text(label: str) -> str:
    """Matplotlib leaves out of the legend whatever starts with an underscore."""
    return f" {label}" if label.startswith("_") else label


def thinned(length: int) -> list[int]:
    """At most MOST_POINTS places in a sorted series, closest at its ends, where the tails are."""
    if length <= MOST_POINTS:
        return list(range(length))
    shares = (1 - np.cos(np.linspace(0, np.pi, MOST_POINTS))) / 2
    return sorted({round(share * (length - 1)) for share in shares.tolist()})


def _spaced(places: Array, low: float, high: float) -> list[int]:
    """Which ticks lie in view, without crowding."""
    kept: list[int] = []
    for index in np.flatnonzero((places >= low) & (places <= high)).tolist():
        if not kept or places[index] - places[kept[-1]] > (high - low) / 20:
            kept.append(index)
    return kept
