"""Charts of what was measured: a module's readings against its thresholds, and a chamber's air."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitord.base.text import figure
from monitord.readings import samples
from monitord.readings.sighting import Thresholds
from monitord.store.records import Record
from monitord.web.charts import Chart, ChartSeries, Rule, padded, points
from monitord.web.formats import span
from monitord.web.thinning import Thinned, Window, readings

NEAR_SHARE = 0.15  # of the room between the two warnings


class _Charted(NamedTuple):
    name: str
    title: str
    unit: str
    decimals: int
    least_span: float
    feared: tuple[str, ...] = ()  # the sides whose thresholds are always in view
    setpoint: int | None = None

    @property
    def columns(self) -> slice:
        """Its own, or one for each lane, among a sample's values."""
        first = samples.value_names(1).index(self.name)
        by_lane = self.name in samples.LANE_NAMES
        return slice(first, None, len(samples.LANE_NAMES)) if by_lane else slice(first, first + 1)


_OF_MODULES = (
    _Charted("temperature_c", "Temperature", "°C", 1, 4, ("high",)),
    _Charted("bias_ma", "Laser bias", "mA", 2, 0.5, ("high",)),
    _Charted("tx_power_mw", "Transmit power", "mW", 3, 0.05, ("low",)),
    _Charted("rx_power_mw", "Receive power", "mW", 3, 0.01, ("low",)),
    _Charted("vcc_v", "Supply", "V", 3, 0.1, ("high", "low")),
    _Charted("laser_temperature_c", "Laser temperature", "°C", 1, 4, ("high", "low")),
    _Charted("humidity_pct", "Air humidity", "%", 1, 10),
)
_OF_SENSORS = (
    _Charted("temperature_c", "Temperature", "°C", 1, 4, setpoint=samples.SETPOINT_C),
    _Charted("humidity_pct", "Humidity", "%", 1, 10, setpoint=samples.SETPOINT_PCT),
)


@dataclass(frozen=True)
class Readings:
    charts: list[Chart]
    detail: str  # what one point stands for


def reading_charts(record: Record, window: Window, marks: Sequence[Rule] = ()) -> Readings:
    thinned, subject = readings(record, window), record.subject
    marks = [mark for mark in marks if window.start_ms <= mark.at <= window.end_ms]
    charts = []
    for quantity in _OF_SENSORS if subject.key.kind == "sensor" else _OF_MODULES:
        if chart := _chart(quantity, thinned, subject.identity.thresholds.get(quantity.name)):
            chart.name, chart.x_range = f"{quantity.name}-{subject.id}", window
            chart.rules = [*chart.rules, *marks]
            charts.append(chart)
    if thinned.step_ms is None:
        return Readings(charts, "Each point is one sample.")
    step = span(thinned.step_ms / 1000)
    return Readings(charts, f"Each point is the mean of {step}, shaded from lowest to highest.")


def _chart(quantity: _Charted, thinned: Thinned, limits: Thresholds | None) -> Chart | None:
    columns = quantity.columns
    means = thinned.mean[:, columns]
    if np.isnan(means).all():
        return None
    low = np.fmin.reduce(thinned.low[:, columns], axis=1)
    high = np.fmax.reduce(thinned.high[:, columns], axis=1)
    x, series, shown = points(thinned.time_ms), [], [low, high]
    if thinned.step_ms:
        band = ChartSeries(name="Range", x=x, y=points(high), style="band", colour="faint")
        band.low, band.in_legend = points(low), False
        series.append(band)
    if quantity.setpoint:
        setpoint = thinned.mean[:, quantity.setpoint - samples.TEMPERATURE_C]
        if not np.isnan(setpoint).all():
            y = points(setpoint)
            series.append(ChartSeries(name="Setpoint", x=x, y=y, style="dashed", colour="heat"))
            shown.append(setpoint)
    for lane, mean in enumerate(means.T):
        name = f"Lane {lane + 1}" if quantity.name in samples.LANE_NAMES else "Measured"
        series.append(ChartSeries(name=name, x=x, y=points(mean), style="line", colour=lane))
    rules = _rules(quantity, limits, np.nanmin(low), np.nanmax(high)) if limits else []
    return Chart(
        name=quantity.name,
        title=quantity.title,
        note=_in_words(limits, quantity.unit) if limits else "",
        unit=quantity.unit,
        decimals=quantity.decimals,
        series=series,
        rules=rules,
        y_range=padded(*shown, [rule.at for rule in rules], least_span=quantity.least_span),
        zooms=True,
    )


def _rules(quantity: _Charted, limits: Thresholds, low: float, high: float) -> list[Rule]:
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
    warning = f"{figure(limits.low_warning, 4)} to {figure(limits.high_warning, 4)}"
    alarm = f"{figure(limits.low_alarm, 4)} to {figure(limits.high_alarm, 4)}"
    return f"Warns outside {warning} {unit}; alarms outside {alarm} {unit}.".replace("-", "−")
