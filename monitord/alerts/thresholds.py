"""Holds each module's latest reading against the limits that the module itself states."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from math import isnan

from monitord.alerts.judgement import WHILE_ACTIVE, Judgement, about_module, alert_id
from monitord.base.text import amount
from monitord.polling.devices import PolledPort
from monitord.readings.quantities import QUANTITIES
from monitord.readings.sighting import Reading, State, Thresholds
from monitord.status.alerts import Alert, Severity
from monitord.status.model import ModuleStatus
from monitord.store.subjects import Key
from monitord.verdict.alarms import SIDES, crossings, dark_mw

_RECEIVED = ("rx_power_mw", "esnr_db", "pre_fec_ber")


def judge_thresholds(
    cages: Iterable[PolledPort],
    modules: Mapping[Key, ModuleStatus],
    on_test: Container[int],
    active: Iterable[Alert],
    lasting_s: float,
) -> Judgement:
    judgement = Judgement()
    active_ids: dict[int | None, set[str]] = defaultdict(set)
    for alert in active:
        active_ids[alert.module_id].add(alert.id)
    for cage in cages:
        stay, sighting = cage.place.stay, cage.latest
        if not (stay and stay.stream.key and (module := modules.get(stay.stream.key))):
            continue
        its_ids = active_ids.get(module.id, set())
        if not (sighting and sighting.reading and sighting.identity is stay.identity):
            judgement.undecided |= its_ids
            continue
        reading = sighting.reading
        for field, limits in stay.identity.thresholds.items():
            if not its_ids and _plainly_within(getattr(reading, field), limits):
                continue
            if field == "temperature_c" and module.id in on_test:
                continue  # the heat is the purpose of the test
            for alert in _crossings(judgement, module, reading, field, limits):
                judgement.find(alert, lasting_s)
            if field == "rx_power_mw":
                _hold_while_dark(judgement, module, reading, limits)
    return judgement


def _hold_while_dark(
    judgement: Judgement, module: ModuleStatus, reading: Reading, limits: Thresholds
) -> None:
    """No light fires nothing, as many ports have no fibre. But light that faded has not mended."""
    lanes = len(reading.rx_power_mw)
    lit = _judged_lanes(reading, "rx_power_mw", limits)
    dark = [lane for lane in range(lanes > 1, lanes + (lanes > 1)) if lane not in lit]
    if dark:
        message = f"lane {dark[0]} receives no light" if dark[0] else "it receives no light"
        alert = about_module("threshold", "warning", module, message, "rx_power_mw", "low")
        judgement.find(alert, WHILE_ACTIVE)


def _plainly_within(values: float | tuple[float, ...], limits: Thresholds) -> bool:
    """Nearly every reading ends here, so it is kept quick."""
    if isinstance(values, tuple):
        return not values or limits.low_warning <= min(values) <= max(values) <= limits.high_warning
    return limits.low_warning <= values <= limits.high_warning


def _crossings(
    judgement: Judgement, module: ModuleStatus, reading: Reading, field: str, limits: Thresholds
) -> Iterator[Alert]:
    """Each limit that the worst lane is beyond. One that it is only near stays undecided."""
    quantity, lanes = QUANTITIES[field], _judged_lanes(reading, field, limits)
    measured = {lane: value for lane, value in lanes.items() if not isnan(value)}
    # Received light is the doing of the fibre and the far end, not of this module.
    at_alarm: Severity = "warning" if field in _RECEIVED else "critical"
    for side in SIDES:
        identifier = alert_id("threshold", module.id, field, side)
        if len(measured) < len(lanes):
            judgement.undecided.add(identifier)
        if not measured:
            continue
        lane, value = (max if side == "high" else min)(measured.items(), key=lambda item: item[1])
        if crossings(field, value, limits, side, holding=True):
            judgement.undecided.add(identifier)
        what = f"lane {lane} {quantity.title}" if lane else quantity.title
        for _, level, limit in crossings(field, value, limits, side):
            message = (
                f"{what} is {amount(value, quantity.unit, 4)}, "
                f"past its {side} {level} of {amount(limit, quantity.unit, 4)}"
            )
            severity = at_alarm if level == "alarm" else "warning"
            yield about_module("threshold", severity, module, message, field, side)


def _judged_lanes(reading: Reading, field: str, limits: Thresholds) -> dict[int, float]:
    """By lane, or 0 if there is only one. A laser at rest and a dark receiver are left out."""
    values = getattr(reading, field)
    if field == "laser_temperature_c" and reading.state != State.ON:
        return {}  # its cooler is off too
    if not isinstance(values, tuple):
        return {0: values}
    if field == "rx_power_mw":
        judged = [not value <= dark_mw(limits) for value in values]
    elif field in _RECEIVED:
        judged = [not power_mw <= dark_mw(None) for power_mw in reading.rx_power_mw]
    elif QUANTITIES[field].hourly != "mean while lit":
        judged = [True] * len(values)
    else:
        judged = [
            reading.state == State.ON and bool(reading.enabled_lanes >> index & 1) and not bias <= 0
            for index, bias in enumerate(reading.bias_ma)
        ]
    first = int(len(values) > 1)
    return {
        first + index: value for index, value in enumerate(values[: len(judged)]) if judged[index]
    }
