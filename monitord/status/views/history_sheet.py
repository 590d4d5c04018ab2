"""One module's history on one printed page, to send with a return.

It holds what was measured and recorded, and no modelled life: a vendor can check only those.
"""

from datetime import UTC, datetime
from typing import TYPE_CHECKING

import numpy as np

from monitord.base.text import UNKNOWN, amount, count, lifetime, moment, percent
from monitord.base.units import MS_PER_HOUR, iso_time
from monitord.readings.layout import Block
from monitord.readings.quantities import QUANTITIES, Quantity
from monitord.readings.samples import Array
from monitord.readings.showing import drawn_dbm
from monitord.readings.sighting import Thresholds
from monitord.reports.form import Facts, KeyFigure, Plot, Report, ReportTable, Section, Tone
from monitord.status.alerts import EVENT_KIND as ALERT
from monitord.status.assessment import Assessment
from monitord.status.labels import LABEL
from monitord.status.model import ModuleStatus, Status
from monitord.status.words import SIMULATED
from monitord.stress import hourly

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# So that it all fits on one sheet.
PERIODS, MOST_EVENTS, LONGEST_OUTCOME, LONGEST_EVENT = 6, 5, 150, 80
MOST_POINTS = 400
_SHOWN = "temperature_c", "vcc_v", "bias_ma", "tx_power_mw", "rx_power_mw"
_TONES: dict[str, Tone] = {"replace": "bad", "inspect": "warning", "watch": "warning", "ok": "good"}


def history_sheet(
    module: ModuleStatus, assessment: Assessment, status: Status, *, plots: bool
) -> Report:
    hours = assessment.record.hour_block(end_ms=assessment.end_ms)
    lane = module.verdict.lane or (module.drift and module.drift.lane) or 1
    readings: list[ReportTable | Plot] = []
    if len(hours):
        readings.append(_periods(hours, lane, assessment))
        if plots:
            readings.insert(0, _plot(hours, _telling(module, hours, lane), lane))
    origin = f"Recorded on the host {status.host}, as of {moment(status.time)}."
    return Report(
        title=f"History of module {module.name or '(no serial)'}",
        subtitle=f"{_identity(module, assessment)}. {origin}" + f" {SIMULATED}" * module.simulated,
        verdict=_cut(_outcome(module), LONGEST_OUTCOME),
        tone=_TONES.get(module.verdict.action, "neutral"),
        key_figures=_key_figures(module, assessment, hours) if len(hours) else (),
        sections=[Section("Readings", readings), Section("Events", _events(assessment))],
    )


def _identity(module: ModuleStatus, assessment: Assessment) -> str:
    identity = assessment.subject.identity
    parts = [
        f"{module.vendor} {module.part_number}".strip() or "No part number",
        identity.date_code and f"made {identity.date_code}",
        module.last_port and f"{'in' if module.port else 'last in'} port {module.last_port}",
    ]
    return ", ".join(filter(None, parts))


def _outcome(module: ModuleStatus) -> str:
    """A module that is sent back has been pulled, so "out of service" would say nothing."""
    if module.failure and module.failure.status == "failed":
        return f"Failed at {moment(module.failure.time)}: {module.failure.cause}."
    return f"{module.verdict.headline}."


def _key_figures(module: ModuleStatus, assessment: Assessment, hours: Block) -> list[KeyFigure]:
    rows, service = hours.rows, assessment.service
    assert service is not None
    whole, limits = service.whole, assessment.subject.identity.thresholds.get("temperature_c")
    held_ms = rows[:, hourly.OFF_MS : hourly.ON_MS + 1].sum(axis=1)
    mean_c = np.average(hours.column("temperature_c"), weights=np.maximum(held_ms, 1))
    own_limit = f"Its own alarm is at {limits.high_alarm:g} °C" if limits else ""
    dates = f"{iso_time(service.first_ms)[:10]} to {iso_time(service.latest.last_ms)[:10]}"
    duty = f"Transmitting {percent(whole.duty)} of the time" if whole.observed_hours else ""
    cycles = count(float(whole.cycles.count.sum()), "temperature cycle")
    return [
        KeyFigure("Observed", lifetime(whole.observed_hours), dates),
        KeyFigure("Samples", f"{service.samples:,}", duty),
        KeyFigure("Mean temperature", f"{mean_c:.1f} °C", cycles),
        KeyFigure("Highest temperature", f"{np.nanmax(rows[:, hourly.MAX_C]):.1f} °C", own_limit),
    ]


def _periods(hours: Block, lane: int, assessment: Assessment) -> ReportTable:
    shown = (QUANTITIES[name] for name in _SHOWN)
    measured = [each for each in shown if _mean(_column(hours, each, lane)) is not None]
    since_ms = hours.rows[:, hourly.START_MS] - hours.rows[0, hourly.START_MS]
    period = since_ms * PERIODS // (since_ms[-1] + MS_PER_HOUR)
    rows = [
        [
            moment(part.rows[0, hourly.START_MS]),
            *(amount(_mean(_column(part, q, lane)), q.unit) for q in measured),
        ]
        for part in (hours[period == number] for number in np.unique(period))
    ]
    if limits := assessment.subject.identity.thresholds:
        rows.append(["Its own alarms", *(_alarms(limits.get(q.name), q.unit) for q in measured)])
    of_lane = f", of lane {lane}" if hours.layout.lanes > 1 else ""
    caption = f"Means as measured{of_lane}, up to any failure."
    return ReportTable(["From", *(each.heading for each in measured)], rows, caption)


def _alarms(limits: Thresholds | None, unit: str) -> str:
    if limits is None:
        return UNKNOWN
    low, high = amount(limits.low_alarm, unit), amount(limits.high_alarm, unit)
    return f"{low.partition(' ')[0]} to {high}"


def _mean(values: Array) -> float | None:
    return None if np.isnan(values).all() else float(np.nanmean(values))


def _telling(module: ModuleStatus, hours: Block, lane: int) -> Quantity:
    """What its verdict is about; else its bias, or failing that its temperature."""
    verdict = module.verdict
    about = "temperature_c" if verdict.cause == "stress" else verdict.quantity
    for name in (about, "bias_ma"):
        if name in _SHOWN and _mean(_column(hours, QUANTITIES[name], lane)) is not None:
            return QUANTITIES[name]
    return QUANTITIES["temperature_c"]


def _column(hours: Block, quantity: Quantity, lane: int) -> Array:
    return hours.column(quantity.name, lane if quantity.scope == "lane" else 0)


def _plot(hours: Block, quantity: Quantity, lane: int) -> Plot:
    lanes = range(1, hours.layout.lanes + 1) if quantity.scope == "lane" else [lane]
    in_dbm = quantity.unit == "mW"
    parts = np.array_split(np.arange(len(hours)), min(MOST_POINTS, len(hours)))
    times = [datetime.fromtimestamp(hours.rows[at[0], hourly.START_MS] / 1e3, UTC) for at in parts]

    def draw(axes: "Axes") -> None:
        for each in lanes:
            values = _column(hours, quantity, each)
            means = np.array([_mean(values[at]) for at in parts], float)
            if in_dbm:
                means = drawn_dbm(means)
            style = {"color": "C0", "zorder": 3} if each == lane else {"color": "#b8c0ca"}
            axes.plot(np.array(times), means, ".", markersize=2.5, **style)
        axes.locator_params("y", nbins=4)
        axes.set_xticks(*_date_ticks(times[0], times[-1]))
        axes.set(ylabel="dBm" if in_dbm else quantity.unit)

    whose = f" of lane {lane}, with the other lanes in grey" if len(lanes) > 1 else ""
    return Plot(f"{quantity.heading}{whose}, as measured.", draw, height_in=1.5)


def _date_ticks(first: datetime, last: datetime) -> tuple[np.ndarray, list[str]]:
    ticks = [first + (last - first) * share / 4 for share in range(5)]
    short = (last - first).total_seconds() * 1000 < 120 * MS_PER_HOUR
    return np.array(ticks), [f"{t:%m-%d %H:%M}" if short else f"{t:%Y-%m-%d}" for t in ticks]


def _events(assessment: Assessment) -> list[Facts | str]:
    events = sorted(
        (each for each in assessment.events if each.kind != LABEL),
        # Where there are too many, alerts give way first.
        key=lambda each: (each.kind != ALERT, each.time_ms),
    )
    shown = sorted(events[-MOST_EVENTS:], key=lambda each: each.time_ms)
    pairs = [
        (moment(e.time_ms), _cut(e.text if e.kind == ALERT else f"{e.kind}: {e.text}".strip(": ")))
        for e in shown
    ]
    rest = [f"The record holds {count(len(events) - len(shown), 'more event')}."]
    return [Facts(pairs), *(rest if len(events) > len(shown) else [])] if pairs else []


def _cut(text: str, longest: int = LONGEST_EVENT) -> str:
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
