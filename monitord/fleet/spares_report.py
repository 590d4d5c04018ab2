"""What to order, for people. `spares` and `fleet` both say it in these words."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from monitord.base.text import UNKNOWN, at_most, count, figure, moment, percent
from monitord.base.units import HOURS_PER_YEAR, MS_PER_HOUR, parse_time_ms
from monitord.fleet.orders import PartOrder, Spares, part_name
from monitord.life.moving_rate import PERIOD_HOURS
from monitord.reports.form import Block, KeyFigure, Note, Plot, Report, ReportTable, Section
from monitord.reports.plots import legend_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PLOTS, MOST_PLOTTED_PERIODS = 8, 60
LONG_HORIZON_HOURS = 183 * 24


def spares_report(spares: Spares) -> Report:
    parts = spares.populations
    return Report(
        title="Spares to order",
        subtitle=f"As of {moment(spares.time)}",
        verdict=" ".join([order_sentence(spares), *rising_sentences(parts)]),
        tone="warning" if any(part.trend == "rising" for part in parts) else "neutral",
        key_figures=[
            order_figure(parts),
            KeyFigure(
                "In service", f"{sum(p.in_service for p in parts):,}", "that have not failed"
            ),
            KeyFigure("Failures", f"{sum(part.failures for part in parts):,}", "so far"),
        ],
        notes=[
            *[Note("These modules are simulated.")] * spares.simulated,
            *map(Note, spares.warnings),
        ],
        sections=[
            Section("What to order", order_blocks(spares)),
            Section("Failures so far and ahead", failure_plots(spares)),
        ],
    )


def some(names: Sequence[str], noun: str, most: int = 3) -> str:
    """Names a few, and counts the rest."""
    shown = [*names[:most], *[count(len(names) - most, f"more {noun}")] * (len(names) > most)]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def horizon_text(hours: float) -> str:
    if hours % HOURS_PER_YEAR == 0:
        return "year" if hours == HOURS_PER_YEAR else count(hours / HOURS_PER_YEAR, "year")
    return count(hours / 24, "day")


def order_sentence(spares: Spares) -> str:
    ahead = f"the next {horizon_text(spares.horizon_hours)}"
    wanted = sorted((p for p in spares.populations if p.order), key=lambda part: -part.order)
    if wanted:
        return f"Order {some([f'{p.order:,} of {_name(p)}' for p in wanted], 'part')} for {ahead}."
    if not any(part.in_service for part in spares.populations):
        return "There is nothing to order, as no module is in service."
    if not any(part.device_hours for part in spares.populations):
        return "It is too early to say how many spares to order."
    return f"There is nothing to order for {ahead}."


def rising_sentences(parts: Sequence[PartOrder]) -> Iterator[str]:
    if rising := [_name(part) for part in parts if part.trend == "rising"]:
        yield f"The failure rate is rising for {some(rising, 'part')}."


def order_figure(parts: Sequence[PartOrder]) -> KeyFigure:
    total = sum(part.order for part in parts)
    return KeyFigure("To order", f"{total:,}", f"in all, for {count(len(parts), 'part number')}")


def order_blocks(spares: Spares) -> list[Block]:
    parts = sorted(spares.populations, key=lambda part: -part.order)
    headers = ["Part", "Rate", "In\nservice", "Failures\nso far", "Failures\nahead"]
    headers += ["90 %\ninterval", "Failures at\nχ² bound", "Spares", "Replace\nnow"]
    headers += ["Stock", "Order"]
    rows = [
        [
            _name(part),
            part.trend if part.failures else UNKNOWN,
            f"{part.in_service:,}",
            f"{part.failures:,}",
            *ahead_cells(part),
            at_most(part.failures_at_upper_bound, 2),
            *(f"{each:,}" for each in (part.spares, part.to_replace, part.stock, part.order)),
        ]
        for part in parts
    ]
    caption = (
        f"Each part's spares last the next {horizon_text(spares.horizon_hours)} with "
        f"{percent(spares.spares_confidence)} confidence. They also cover the failures at the "
        f"{percent(spares.confidence)} χ² upper bound on a constant rate. The order is the spares, "
        "plus the modules to replace now, less the stock."
    )
    return [ReportTable(headers, rows, caption, left=2), *_notes(spares)] if parts else []


def ahead_cells(part: PartOrder) -> tuple[str, str]:
    ahead = part.failures_ahead
    if ahead.p50 is None:
        return UNKNOWN, UNKNOWN
    return f"{ahead.p50:,.0f}", f"{ahead.p05:,.0f} to {ahead.p95:,.0f}"


def failure_plots(spares: Spares) -> list[Block]:
    failing = sorted((p for p in spares.populations if p.failures), key=lambda p: -p.failures)
    return [_plot(part, spares) for part in failing[:MOST_PLOTS]]


def _name(part: PartOrder) -> str:
    return part_name(part.vendor, part.part_number)


def _notes(spares: Spares) -> Iterator[Note]:
    for part in spares.populations:
        if change := part.rate_change:
            yield Note(
                f"{_name(part)} had {count(change.failures, 'failure')} in the last {change.days} "
                f"days. At the rate of the year before, it would have had "
                f"{figure(change.failures_at_earlier_rate, 2)}.",
                "warning" if part.trend == "rising" else "neutral",
            )
    parts = spares.populations
    if fallen := [_name(part) for part in parts if not part.bound_applies]:
        yield Note(
            f"The rate of {some(fallen, 'part')} has fallen below its long-run mean. The χ² bound "
            "assumes a constant rate, so it does not raise the spares there.",
            "neutral",
        )
    if raised := [part for part in parts if part.spares > part.spares_by_forecast]:
        alone = [f"{part.spares_by_forecast:,} of {_name(part)}" for part in raised]
        yield Note(
            "The χ² bound sets the spares where the record is too short to rule out a higher rate. "
            f"The forecast alone asks for {some(alone, 'part')}.",
            "neutral",
        )
    if unknown := [_name(part) for part in parts if part.failures_ahead.p50 is None]:
        yield Note(
            f"There is no forecast for {some(unknown, 'part')}, with no time in service yet."
        )
    if spares.horizon_hours > LONG_HORIZON_HOURS:
        yield Note(
            "A rate can move far in a long time. A year's spares can be ten times the failures "
            "that follow, so give the supplier's lead time as --horizon, and ask again often.",
            "neutral",
        )


def _plot(part: PartOrder, spares: Spares) -> Plot:
    def draw(axes: "Axes") -> None:
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
        from matplotlib.ticker import MaxNLocator

        counts = part.failures_by_month[-MOST_PLOTTED_PERIODS:]
        today = parse_time_ms(spares.time) / MS_PER_HOUR / 24  # as Matplotlib counts dates
        starts = today - 30.0 * np.arange(len(counts), 0, -1)
        label = legend_text(_name(part)[:48])
        axes.bar(starts + 15, counts, 30, color="C0", edgecolor="white", label=label)
        if part.failures_ahead.p50 is not None:
            ahead, span = part.failures_ahead, [today, today + spares.horizon_hours / 24]
            quantiles = np.array([ahead.p05, ahead.p50, ahead.p95])
            low, middle, high = quantiles * PERIOD_HOURS / spares.horizon_hours
            axes.plot(
                span, [middle, middle], color="C1", lw=3, clip_on=False, label="Forecast: median"
            )
            axes.fill_between(span, low, high, color="C1", alpha=0.2, lw=0, label="90 % interval")
        axes.xaxis.set_major_locator(dates := AutoDateLocator())  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_formatter(ConciseDateFormatter(dates))  # type: ignore[no-untyped-call]
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.set(ylabel="Failures in 30 days")

    caption = (
        f"{_name(part)}: failures in each 30 days, counted back from the day of the report. "
        "The forecast is spread evenly over the horizon."
    )
    return Plot(caption, draw, height_in=2.8)
