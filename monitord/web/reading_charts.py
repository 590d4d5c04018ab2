"""Charts of what was measured: a module's readings against its thresholds, and a chamber's air."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from monitord.base.text import amount
from monitord.readings.layout import (
    Layout,
)
from monitord.readings.quantities import Quantity, in_scope
from monitord.readings.sighting import Thresholds
from monitord.store.records import Record
from monitord.web.charts import LEAST_SPAN_DB, Chart, ChartSeries, Rule, in_dbm, padded, points
from monitord.web.formats import span
from monitord.web.thinning import Thinned, Window, readings

SMALLEST_RATIO = 1e-18
NEAR_SHARE = 0.15  # of the room between the two warnings
_SETPOINTS = {"temperature_c": "setpoint_c", "humidity_pct": "setpoint_pct"}


@dataclass(frozen=True)
class Readings:
    charts: list[Chart]
    detail: str  # what one point stands for


def reading_charts(
    record: Record, window: Window, marks: Sequence[Rule] = (), first: str | None = None
) -> Readings:
    """`first` names the quantity that a verdict is about."""
    subject, layout = record.subject, record.layout()
    thinned = readings(record, window, layout)
    marks = [mark for mark in marks if window.start_ms <= mark.at <= window.end_ms]
    charts = []
    quantities = in_scope("module", "lane", "air")
    for quantity in sorted(quantities, key=lambda q: (q.name != first, _most_telling_first(q))):
        limits = subject.identity.thresholds.get(quantity.name)
        if chart := _chart(quantity, layout, thinned, limits):
            chart.name, chart.x_range = f"{quantity.name}-{subject.id}", window
            chart.rules = [*chart.rules, *marks]
            charts.append(chart)
    if thinned.step_ms is None:
        return Readings(charts, "Each point is one sample.")
    step = span(thinned.step_ms / 1000)
    return Readings(charts, f"Each point is the mean of {step}, shaded from lowest to highest.")


def _most_telling_first(quantity: Quantity) -> tuple[bool, bool, bool]:
    return quantity.name != "temperature_c", quantity.scope != "lane", quantity.scope == "air"


def _chart(
    quantity: Quantity, layout: Layout, thinned: Thinned, limits: Thresholds | None
) -> Chart | None:
    columns = layout.positions(layout.of(quantity.name))
    means = thinned.mean[:, columns]
    if np.isnan(means).all():
        return None
    low = np.fmin.reduce(thinned.low[:, columns], axis=1)
    high = np.fmax.reduce(thinned.high[:, columns], axis=1)
    x, series, shown = points(thinned.time_ms), [], [low, high]
    unit, drawn = _scale(quantity)
    for lane, column in enumerate(columns if thinned.step_ms else ()):
        top = drawn(thinned.high[:, column])
        band = ChartSeries(name="Range", x=x, y=top, style="band", colour=lane)
        band.low, band.in_legend = drawn(thinned.low[:, column]), False
        series.append(band)
    for column in layout.positions(layout.of(_SETPOINTS.get(quantity.name, ""))):
        setpoint = thinned.mean[:, column]
        if not np.isnan(setpoint).all():
            y = points(setpoint)
            series.append(ChartSeries(name="Setpoint", x=x, y=y, style="dashed", colour="heat"))
            shown.append(setpoint)
    for lane, mean in enumerate(means.T):
        name = f"Lane {lane + 1}" if quantity.scope == "lane" else "Measured"
        series.append(ChartSeries(name=name, x=x, y=drawn(mean), style="line", colour=lane))
    rules = _rules(quantity, limits, np.nanmin(low), np.nanmax(high)) if limits else []
    if unit == "dBm":  # a limit of no light at all has no place on this axis
        rules = [rule for rule in rules if rule.at > 0]
    rules = [Rule("y", drawn([rule.at])[0], rule.label, rule.colour) for rule in rules]
    least_span = LEAST_SPAN_DB if unit == "dBm" else quantity.least_span
    bottom, top_of_axis = padded(*map(drawn, shown), [r.at for r in rules], least_span=least_span)
    if bottom < 0 == quantity.low and unit == quantity.unit:  # no tick for what cannot be
        bottom = -0.04 * top_of_axis
    return Chart(
        name=quantity.name,
        title=quantity.heading,
        note=_in_words(limits, quantity.unit) if limits else "",
        unit=unit,
        decimals=2 if unit == "dBm" else max(quantity.decimals - 1, 0),
        series=series,
        rules=rules,
        y_range=(bottom, top_of_axis),
        zooms=True,
    )


def _scale(quantity: Quantity) -> tuple[str, Callable[[ArrayLike], list[float]]]:
    if quantity.encoding == "log":
        return "log₁₀", _decades
    return ("dBm", in_dbm) if quantity.unit == "mW" else (quantity.unit, points)


def _decades(values: ArrayLike) -> list[float]:
    """A true zero is drawn at the floor."""
    return points(np.log10(np.maximum(values, SMALLEST_RATIO)))


def _rules(quantity: Quantity, limits: Thresholds, low: float, high: float) -> list[Rule]:
    """The other side joins only when the readings come near it, as it would flatten them."""
    above, below = limits.high_warning - high, low - limits.low_warning
    near = NEAR_SHARE * (limits.high_warning - limits.low_warning)
    sides = (
        ("high", above, limits.high_warning, limits.high_alarm),
        ("low", below, limits.low_warning, limits.low_alarm),
    )
    return [
        rule
        for side, room, warning, alarm in sides
        if side in quantity.feared or room <= near
        for rule in (
            Rule("y", warning, f"{side} warning", "warn"),
            Rule("y", alarm, f"{side} alarm", "bad"),
        )
    ]


def _in_words(limits: Thresholds, unit: str) -> str:
    warning, alarm = (
        f"{amount(low, unit, 4)} to {amount(high, unit, 4)}"
        for low, high in (
            (limits.low_warning, limits.high_warning),
            (limits.low_alarm, limits.high_alarm),
        )
    )
    return f"Warns outside {warning}; alarms outside {alarm}.".replace("-", "−")
