"""Charts of what was worked out: drift, where a module's life went, and survival ahead."""

import numpy as np

from monitord.base.text import FARTHEST_YEARS, figure
from monitord.base.units import HOURS_PER_YEAR, MS_PER_HOUR
from monitord.life.damage import damages
from monitord.life.drift.estimate import Estimate, Trend
from monitord.life.drift.forecast import forecast_band
from monitord.life.estimate import estimate, with_humidity
from monitord.life.part import Cycling, Wearout
from monitord.readings.samples import Array
from monitord.status.assessment import Assessment
from monitord.status.drifting import QUANTITY_WORDS, Channel
from monitord.status.explain import COOLER_C
from monitord.status.model import ModuleStatus
from monitord.stress import hourly
from monitord.web.charts import Chart, ChartSeries, Colour, Rule, padded, points
from monitord.web.thinning import HeldRows, Window, held_hours, hours_in, thin

FARTHEST_FORECAST = 8  # times the history; further would squeeze that out of sight
MOST_BARS = 24
_BAR_WIDTHS = (1, 2, 5, 10, 20, 50)
_NO_TREND = {
    Trend.TOO_EARLY: "Too early to tell.",
    Trend.NEVER_MOVES: "It never moves, so it proves nothing.",
    Trend.NO_TREND: "No trend.",
}


def drift_charts(assessment: Assessment, lane: int, *, ended: bool) -> list[Chart]:
    """One lane's bias and power, with temperature taken out. `ended`: no forecast is wanted."""
    state, history = assessment.watch.drift, assessment.service
    if state is None or history is None:
        return []
    found = [
        (channel, fit)
        for channel in assessment.channels
        if channel.lane == lane and (fit := state.estimates[channel.index])
    ]
    if not found:
        return []
    past = Window(history.first_ms, history.latest.last_ms)
    blocks = (
        _at_mean_temperature(hours.core(), found) for hours in hours_in(assessment.record, past)
    )
    thinned = thin(blocks, past, len(found), MS_PER_HOUR)
    duty = 0.0 if ended else history.recent.duty
    charts = []
    for (channel, fit), levels in zip(found, thinned.mean.T, strict=True):
        if not np.isnan(levels).all():
            charts.append(_drift_chart(assessment, channel, fit, thinned.time_ms, levels, duty))
    return charts


def _at_mean_temperature(hours: Array, found: list[tuple[Channel, Estimate]]) -> HeldRows:
    levels = np.full((len(hours), len(found)), np.nan)
    for column, (channel, fit) in enumerate(found):
        lanes = hours[:, hourly.BIAS_MA if channel.quantity == "bias_ma" else hourly.TX_POWER_MW]
        if channel.lane <= lanes.shape[1]:
            warmer_c = hours[:, hourly.ON_TEMPERATURE_C] - fit.mean_temperature_c
            levels[:, column] = lanes[:, channel.lane - 1] - fit.coefficient_per_c * warmer_c
    return held_hours(hours, levels, levels, levels)


def _drift_chart(
    assessment: Assessment,
    channel: Channel,
    fit: Estimate,
    time_ms: Array,
    levels: Array,
    duty: float,
) -> Chart:
    watch, forecast = assessment.watch, channel.forecast
    name, unit = QUANTITY_WORDS[channel.quantity]
    series = [
        ChartSeries(name="Measured", x=points(time_ms), y=points(levels), style="dots", colour=0)
    ]
    shown, rules = [levels], []
    left = forecast.remaining_hours
    wanted_hours = max(1.15 * (left.p95 or 1.5 * (left.p50 or 0)), fit.hours / 2)
    ahead = np.linspace(0, min(wanted_hours, FARTHEST_FORECAST * fit.hours), 60)
    band = forecast_band(watch.drift, channel.index, ahead) if watch.drift and duty else None
    if band is not None:
        x = points(watch.drift_through_ms + ahead / duty * MS_PER_HOUR, 0)
        low, middle, high = map(points, band)
        series += [
            ChartSeries(name="Forecast", x=x, y=middle, style="dashed", colour=0),
            ChartSeries(name="90 % band", x=x, y=high, low=low, style="band", colour=0),
        ]
        shown.append(band)
    if forecast.limit is not None:
        rules.append(Rule("y", forecast.limit, f"limit {figure(forecast.limit)} {unit}", "bad"))
    per_year = figure(abs(fit.drift_per_hour) * HOURS_PER_YEAR, 2)
    trend = f"{'Rises' if fit.drift_per_hour > 0 else 'Falls'} {per_year} {unit} a year of use."
    return Chart(
        name=f"drift-{channel.quantity}",
        title=f"Lane {channel.lane} {name}",
        note=f"{_NO_TREND.get(fit.verdict, trend)} Corrected to {fit.mean_temperature_c:.0f} °C.",
        unit=unit,
        decimals=3,
        series=series,
        rules=rules,
        y_range=padded(*shown, [rule.at for rule in rules], least_span=0.1 * abs(fit.level)),
    )


def stress_charts(assessment: Assessment) -> list[Chart]:
    """Time by temperature and cycles by range, each beside the damage that it did."""
    if assessment.service is None or assessment.life is None:
        return []
    exposure = with_humidity(assessment.service.whole, assessment.circumstances)
    cells, cycles = exposure.cells, exposure.cycles
    by_damage = sorted(assessment.life.ageing, key=lambda each: -each.damage[0])
    charts = []
    for kind, name, title, axis, stress, amount in (
        (Wearout, "Time", "Time at temperature", "Temperature", cells.temperature_c, cells.hours),
        (Cycling, "Cycles", "Temperature cycles", "Cycle range", cycles.range_c, cycles.count),
    ):
        if not amount.sum():
            continue
        total = figure(float(amount.sum()))
        note = f"{total} h observed." if kind is Wearout else f"{total} cycles, by rainflow."
        series = [_bars(name, stress, amount, "faint")]
        worst = next((a.mechanism for a in by_damage if isinstance(a.mechanism, kind)), None)
        if worst and (damage := damages(worst, cells, cycles)).any():
            series.append(_bars("Damage", stress, damage, "heat"))
            note += f" Damage is by {worst.name}."
        charts.append(
            Chart(
                name=name.lower(),
                title=title,
                note=note,
                x_title=f"{axis}, °C",
                unit="%",
                series=series,
                x_range=padded(series[0].x, least_span=8),
            )
        )
    return charts


def _bars(name: str, stress: Array, amount: Array, colour: Colour) -> ChartSeries:
    """Shares of the whole, at round values of the stress."""
    width = next((w for w in _BAR_WIDTHS if np.ptp(stress) <= MOST_BARS * w), _BAR_WIDTHS[-1])
    bins = np.round(stress / width).astype(np.intp)
    shares = np.bincount(bins - bins.min(), amount) / amount.sum()
    x = (bins.min() + np.arange(len(shares))) * width
    return ChartSeries(
        name=name, x=points(x), y=points(100 * shares, 2), style="bars", colour=colour
    )


def survival_chart(module: ModuleStatus, assessment: Assessment) -> Chart | None:
    life, history, left = assessment.life, assessment.service, module.remaining_hours
    if life is None or history is None or not left.p50:
        return None
    horizon_hours = min(left.p95 or 4 * left.p50, FARTHEST_YEARS * HOURS_PER_YEAR)
    unit, unit_hours = ("Years", HOURS_PER_YEAR)
    if horizon_hours < 2 * HOURS_PER_YEAR:
        unit, unit_hours = ("Hours", 1.0)
    ahead = np.linspace(0, horizon_hours, 121)
    x = points(ahead / unit_hours)
    cooler = estimate(assessment.part, history, assessment.circumstances, COOLER_C)
    now_pct, cooler_pct = (points(100 * np.exp(-e.hazard_ahead(ahead)), 2) for e in (life, cooler))
    rules = [Rule("x", left.p50 / unit_hours, "median", "faint")]
    if module.soonest is not left and module.soonest.p50 is not None:
        rules = [Rule("x", module.soonest.p50 / unit_hours, "drift limit", "bad")]
    return Chart(
        name="survival",
        title="Chance of still working",
        note="By its part model and its stress so far. Drift is not in the curve.",
        x_title=f"{unit} from now",
        unit="%",
        decimals=0,
        series=[
            ChartSeries(name="As it runs now", x=x, y=now_pct, style="line", colour=0),
            ChartSeries(name=f"{COOLER_C} °C cooler", x=x, y=cooler_pct, style="dashed", colour=2),
        ],
        rules=[rule for rule in rules if rule.at <= x[-1]],
        y_range=(0, 104),
    )
