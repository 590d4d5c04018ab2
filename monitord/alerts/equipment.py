"""The alerts about the monitoring itself: a silent device, and a store that is behind."""

from collections.abc import Iterable, Mapping

from monitord.alerts.judgement import Judgement, about, alert_id
from monitord.base.text import count, lifetime
from monitord.base.units import MS_PER_DAY
from monitord.polling.devices import Bus
from monitord.settings.alerts import AlertSettings
from monitord.status.alerts import Alert
from monitord.status.life_tests import UnitProgress
from monitord.status.model import ModuleStatus
from monitord.status.survey import Survey
from monitord.store.database import Database
from monitord.store.events import own_events

VANISHED_MS = MS_PER_DAY  # after a day, a cage that stays empty is taken to be meant so
SILENT_SWITCH_INTERVALS = 1.5
_DATABASE_FAULTS = ("memory", "database", "job keep", "estimates", "job refresh")  # gravest first


def vanished_modules(
    database: Database, survey: Survey, on_test: Mapping[int, UnitProgress]
) -> dict[str, ModuleStatus]:
    """By port, the last module to leave it, if that was lately and nothing explains it."""
    # A unit on test that falls silent alone is a suspected failure, and fires as one.
    unexplained = {
        module.id: module
        for module in survey.status.modules
        if module.removed and not module.failure
        if module.id not in on_test or on_test[module.id].status == "missing"
    }
    if not unexplained:
        return {}
    removals = own_events(database, "removed", survey.time_ms - VANISHED_MS)
    last = {event.detail["port"]: unexplained.get(event.subject or 0) for event in removals}
    return {port: module for port, module in last.items() if module}


def judge_silence(
    buses: Iterable[Bus],
    faults: Mapping[str, str],
    vanished: Mapping[str, ModuleStatus],
    active: Iterable[Alert],
    lasting_s: float,
) -> Judgement:
    judgement = Judgement()
    active_ids = {alert.id for alert in active}
    for bus in buses:
        ports, switch = [cage.name for cage in bus.cages], bus.switch
        # One alert, not one for each device on it.
        if switch and (cause := switch.health.error):
            alert = about("silent", "warning", "switch", switch.entry.name, cause)
            # Alerts are judged more often than a switch is polled, and one lost poll is no news.
            judgement.find(alert, max(lasting_s, SILENT_SWITCH_INTERVALS * bus.interval_s))
        elif cause := faults.get(f"bus {bus.name}"):
            message = f"{count(len(ports) + len(bus.probes), 'device')} unread: {cause}"
            judgement.find(about("silent", "warning", "bus", bus.name, message), lasting_s)
        if active_ids and (cause or not bus.polls):
            judgement.undecided |= active_ids & {
                alert_id("silent", "switch", switch.entry.name if switch else ""),
                alert_id("silent", "bus", bus.name),
                *(alert_id("silent", "port", name) for name in ports),
                *(alert_id("silent", "sensor", probe.sensor.name) for probe in bus.probes),
            }
        if cause or not bus.polls:
            continue
        for probe in bus.probes:
            if error := probe.health.error:
                name = probe.sensor.name
                alert = about("silent", "warning", "sensor", name, error, sensor=name)
                judgement.find(alert, lasting_s)
        for cage in bus.cages:
            name, error = cage.name, cage.health.error
            if not error and cage.empty_polls and name in vanished:
                error = f"module {vanished[name].name} no longer answers: it was pulled, or it died"
            if error:
                alert = about("silent", "warning", "port", name, error, port=name)
                judgement.find(alert, lasting_s)
    return judgement


def judge_stores(faults: Mapping[str, str], behind_s: float, settings: AlertSettings) -> Judgement:
    """`behind_s` is for how long the oldest data has waited for the time-series store."""
    judgement = Judgement()
    if cause := next((faults[name] for name in _DATABASE_FAULTS if name in faults), None):
        judgement.find(about("store", "critical", "store", "local", cause), settings.fire_after_s)
    if behind_s > settings.store_behind_s / 2:
        judgement.undecided.add(alert_id("store", "store", "time-series"))
    if behind_s > settings.store_behind_s:
        cause = faults.get("forwarding", "It is catching up.")
        message = f"is {lifetime(behind_s / 3600, 2)} behind. {cause}"
        alert = about("store", "warning", "store", "time-series", message)
        judgement.find(alert, settings.fire_after_s)
    return judgement
