"""Charts of what was worked out: drift, where a module's life went, and survival ahead."""

import numpy as np

from monitord.base.text import FARTHEST_YEARS, amount, count, lifetime
from monitord.base.units import HOURS_PER_YEAR
from monitord.life.criteria import DARK_MW
from monitord.life.damage import damages
from monitord.life.drift.estimate import Trend
from monitord.life.estimate import with_humidity
from monitord.life.part import Cycling, Wearout
from monitord.readings.samples import Array
from monitord.status.assessment import Assessment
from monitord.status.evidence import gather
from monitord.status.following.drifting import QUANTITY_WORDS
from monitord.status.model import ModuleStatus
from monitord.status.views.drift_paths import DriftPath, drift_paths
from monitord.status.views.wording import PLACEHOLDER_YEARS
from monitord.verdict.outlook import outlook
from monitord.web.charts import Chart, ChartSeries, Colour, Rule, padded, points

MOST_BARS = 24
_BAR_WIDTHS = (1, 2, 5, 10, 20, 50)
_LIMITS: dict[str | None, str] = {"part": "limit", "alarm": "alarm", "assumed": "assumed limit"}
_NO_TREND = {
    Trend.TOO_EARLY: "Too early to tell.",
    Trend.NEVER_MOVES: "It never moves, so it proves nothing.",
    Trend.NO_TREND: "No trend.",
}


def drift_charts(assessment: Assessment, lane: int, *, ended: bool) -> list[Chart]:
    """One lane's bias and power, with temperature taken out. `ended`: no forecast is wanted."""
    return [_drift_chart(path, ended) for path in drift_paths(assessment, lane)]


def _drift_chart(path: DriftPath, ended: bool) -> Chart:
    forecast, (name, unit) = path.forecast, QUANTITY_WORDS[path.quantity]

    def shown(levels: Array | float) -> Array:
        """People read optical power in dBm."""
        return np.asarray(10 * np.log10(np.maximum(levels, DARK_MW)) if unit == "mW" else levels)

    x, spread, rules = points(path.time_ms, 0), [shown(path.levels)], []
    series = [ChartSeries(name="Measured", x=x, y=points(spread[0]), style="dots", colour=0)]
    if path.fan.size and not ended:
        x = points(path.fan_time_ms, 0)
        low, middle, high = map(points, shown(path.fan))
        series += [
            ChartSeries(name="Forecast", x=x, y=middle, style="dashed", colour=0),
            ChartSeries(name="90 % band", x=x, y=high, low=low, style="band", colour=0),
        ]
        spread.append(shown(path.fan[1]))
    if path.limit is not None:
        label = f"{_LIMITS[path.limit_source]} {amount(path.limit, unit)}"
        rules.append(Rule("y", float(shown(path.limit)), label, "bad"))
    trend = "It is rising." if (forecast.drift_per_hour or 0) > 0 else "It is falling."
    corrected = f"Corrected to {forecast.mean_temperature_c:.0f} °C."
    return Chart(
        name=f"drift-{path.quantity}",
        title=f"Lane {path.lane} {name}",
        note=f"{_NO_TREND.get(forecast.verdict, trend)} {corrected}",
        unit="dBm" if unit == "mW" else unit,
        decimals=2,
        series=series,
        rules=rules,
        y_range=padded(*spread, [rule.at for rule in rules], least_span=0.5),
    )


def stress_charts(assessment: Assessment) -> list[Chart]:
    """Time by temperature and cycles by range, each beside the damage that it did."""
    if assessment.service is None or assessment.life is None:
        return []
    exposure = with_humidity(assessment.service.whole, assessment.circumstances)
    cells, cycles = exposure.cells, exposure.cycles
    by_damage = sorted(assessment.life.ageing, key=lambda each: -each.damage[0])
    charts = []
    for kind, name, title, axis, stress, weight in (
        (Wearout, "Time", "Time at temperature", "Temperature", cells.temperature_c, cells.hours),
        (Cycling, "Cycles", "Temperature cycles", "Cycle range", cycles.range_c, cycles.count),
    ):
        if not weight.sum():
            continue
        total = float(weight.sum())
        counted = f"{count(total, 'cycle')}, by rainflow."
        note = f"{lifetime(total)} observed." if kind is Wearout else counted
        series = [_bars(name, stress, weight, "faint")]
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


def _bars(name: str, stress: Array, weight: Array, colour: Colour) -> ChartSeries:
    """Shares of the whole, at round values of the stress."""
    width = next((w for w in _BAR_WIDTHS if np.ptp(stress) <= MOST_BARS * w), _BAR_WIDTHS[-1])
    bins = np.round(stress / width).astype(np.intp)
    shares = np.bincount(bins - bins.min(), weight) / weight.sum()
    x = (bins.min() + np.arange(len(shares))) * width
    return ChartSeries(
        name=name, x=points(x), y=points(100 * shares, 2), style="bars", colour=colour
    )


def survival_chart(module: ModuleStatus, assessment: Assessment) -> Chart | None:
    """The life distribution behind the verdict."""
    verdict = module.verdict
    left = verdict.life_left_hours
    if verdict.risk is None or left.p50 == 0:
        return None
    if (ahead := outlook(gather(assessment, module, silent=False))) is None:
        return None
    farthest_years = PLACEHOLDER_YEARS if verdict.placeholder else FARTHEST_YEARS
    end_hours = min(1.2 * (left.p95 or 4 * (left.p50 or np.inf)), farthest_years * HOURS_PER_YEAR)
    unit, unit_hours = ("Years", HOURS_PER_YEAR) if end_hours > 2 * HOURS_PER_YEAR else ("Days", 24)
    hours = np.linspace(0, end_hours, 121)
    logs = np.log(np.maximum(ahead.hazard, 1e-300))
    hazard = np.exp(np.interp(np.log(np.maximum(hours, 1e-9)), np.log(ahead.hours), logs))
    x, y = points(hours / unit_hours), points(100 * np.exp(-hazard), 2)
    basis = "an assumed part model" if verdict.placeholder else "its part model"
    return Chart(
        name="survival",
        title="Chance of still working within its limits",
        note=f"By its drift and its stress so far, and {basis}.",
        x_title=f"{unit} from now",
        unit="%",
        decimals=0,
        series=[ChartSeries(name="As it runs now", x=x, y=y, style="line", colour=0)],
        rules=[Rule("x", left.p50 / unit_hours, "median", "faint")]
        if left.p50 and left.p50 <= end_hours
        else [],
        y_range=(0, 104),
    )
