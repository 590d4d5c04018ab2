"""Every metric: its name, its help, and where its value comes from. Units are base units."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.metadata import version
from operator import attrgetter, methodcaller
from typing import Any, NamedTuple

from monitord.readings.quantities import in_scope
from monitord.readings.showing import shown
from monitord.status.alerts import Alert
from monitord.status.model import ModuleStatus, Population
from monitord.status.survey import Survey
from monitord.status.views.selection import switch_of, tally
from monitord.status.views.series_labels import series_labels
from monitord.web.present import Present

HOURS, PERCENT = 3600, 0.01

Labels = dict[str, str]


class MetricRow(NamedTuple):
    name: str  # a counter's ends in _total
    help: str
    value: Callable[[Any], float | None]
    scale: float = 1


class MetricTable(NamedTuple):
    prefix: str
    columns: Sequence[MetricRow]
    rows: Iterable[tuple[Labels, Any]]


def _of(path: str, name: str, help: str, scale: float = 1) -> MetricRow:
    return MetricRow(name, help, attrgetter(path), scale)


def _mark(name: str, help: str) -> list[MetricRow]:
    """For a metric whose labels say it all."""
    return [MetricRow(name, help, lambda subject: 1)]


def _outcome(status: str) -> Callable[[ModuleStatus], bool]:
    return lambda module: module.failure is not None and module.failure.status == status


def _life_left(path: str, name: str, by: str) -> list[MetricRow]:
    return [
        _of(f"{path}.{quantile}", f"{name}{suffix}_seconds", f"{words} life left, {by}.", HOURS)
        for quantile, suffix, words in (
            ("p05", "_lower", "5th percentile of the"),
            ("p50", "", "Median"),
            ("p95", "_upper", "95th percentile of the"),
        )
    ]


_DAEMON = [
    MetricRow("healthy", "1 while /healthz answers 200.", lambda present: not present.failing),
    _of("settings.interval_s", "poll_interval_seconds", "Configured time between polls."),
    _of("estimates_age_s", "estimates_age_seconds", "Time since the latest estimates."),
    _of("monitor.recorder.committed_samples", "stored_samples_total", "Samples committed."),
    _of("monitor.recorder.held_bytes", "unstored_bytes", "Readings that wait for the disk."),
]
_DATABASE = [MetricRow("database_size_bytes", "Space in use in the database.", lambda size: size)]
_BACKLOG = [
    _of("backlog.entries", "entries", "Entries that wait for the time-series store."),
    _of("backlog_age_s", "age_seconds", "How long the oldest of them has waited."),
]
_ALERTS = [MetricRow("alerts", "Active alerts.", float)]
_BUS = [
    _of("poll_s", "poll_duration_seconds", "How long the latest poll of the bus took."),
    _of("polls", "polls_total", "Polls of the bus."),
    _of("missed_polls", "missed_polls_total", "Polls skipped, as the one before still ran."),
]
_DEVICE = [
    MetricRow("up", "0 if its latest poll ended in an error.", lambda each: not each.health.error),
    _of("health.errors", "errors_total", "Polls that ended in an error."),
]
_SWITCH = [
    MetricRow("up", "0 if its latest poll ended in an error.", lambda each: not each.error),
    _of("modules", "modules", "Modules in the latest poll that it answered."),
    _of("answered_ms", "answered_timestamp_seconds", "When it last answered.", 1e-3),
    _of("interval_s", "poll_interval_seconds", "Configured time between its polls."),
    _of("poll_s", "poll_duration_seconds", "How long its latest poll took."),
    _of("requests", "poll_requests", "Requests in its latest poll."),
    _of("polls", "polls_total", "Polls of the switch."),
    _of("errors", "errors_total", "Polls that ended in an error."),
    _of("missed_polls", "missed_polls_total", "Polls skipped, as the one before still ran."),
]
_VERDICTS = [MetricRow("verdicts", "Modules with each verdict.", float)]
_PORT = [
    *_DEVICE,
    MetricRow("empty", "1 if the cage is empty.", lambda cage: cage.empty_polls > 0),
    _of("dropped", "dropped_readings_total", "Readings that could not be trusted."),
]
_AIR = [
    _of("temperature_c", "temperature_celsius", "Air temperature."),
    _of("humidity_pct", "humidity_ratio", "Relative humidity.", PERCENT),
    _of("setpoint_c", "temperature_setpoint_celsius", "The chamber's temperature setpoint."),
    _of("setpoint_pct", "humidity_setpoint_ratio", "The chamber's humidity setpoint.", PERCENT),
]
_READING, _LANE = (
    [
        MetricRow(q.metric, f"{q.heading}.", methodcaller("get", q.name), q.metric_scale)
        for q in in_scope(scope)
    ]
    for scope in ("module", "lane")
)
_TEST = [
    _of("running", "running", "1 while the life test runs."),
    _of("hours_on_test", "observed_seconds", "Observed time on test.", HOURS),
    _of("planned_hours", "planned_seconds", "Planned time on test.", HOURS),
    _of("failures", "failures", "Units that failed, with the suspected ones."),
    _of("in_tolerance_now", "in_tolerance", "0 while the chamber is out of tolerance."),
]
_BOUNDS = [
    _of("mttf_hours", "mttf_seconds", "MTTF; absent with no failure.", HOURS),
    _of("mttf_lower_hours", "mttf_lower_seconds", "Lower confidence bound on the MTTF.", HOURS),
    _of("mttf_upper_hours", "mttf_upper_seconds", "Upper confidence bound on the MTTF.", HOURS),
]
_MODULE = [
    MetricRow("failed", "1 if the module has failed.", _outcome("failed")),
    MetricRow("suspected", "1 if a failure is suspected.", _outcome("suspected")),
    _of("stale", "stale", "1 if it is in a port, yet its latest sample is old."),
    _of("consumed_life", "consumed_life_ratio", "Share of its median life that is used."),
    _of("verdict.risk", "risk_ratio", "Chance to fail or pass a limit within the horizon."),
    *_life_left("verdict.life_left_hours", "remaining_life", "as its verdict gives it"),
    MetricRow(
        "drift_alarm",
        "1 if drift will more likely than not reach a limit within a year.",
        lambda module: module.drift and module.drift.alarm,
    ),
    _of("failure_rate_fit", "failure_rate_fit", "Failures per 1e9 hours, today."),
    *_BOUNDS,
]
_LINK = [
    _of("loss_db", "loss_decibels", "The far end's transmit power less the received power."),
    _of("baseline_loss_db", "baseline_loss_decibels", "That loss when the link began."),
]
_POPULATION = [
    _of("modules", "modules", "Modules, with those that failed or were removed."),
    _of("failures", "failures", "Failures that count toward the bounds."),
    _of("expected_failures", "expected_failures", "Failures that the part model predicts."),
    _of("device_hours", "device_seconds", "Observed powered time of all modules.", HOURS),
    _of("equivalent_hours", "equivalent_seconds", "That time at the use condition.", HOURS),
    *_BOUNDS,
]
_VERSION = version("monitord")


def tables(present: Present) -> Iterator[MetricTable]:
    poller = present.monitor.poller
    alerts = Counter(tuple(_of_alert(alert).items()) for alert in present.alerts)
    yield MetricTable("", _ALERTS, [(dict(labels), number) for labels, number in alerts.items()])
    yield MetricTable("test_", _TEST, [({"test": test.name}, test) for test in present.tests])
    if present.backlog:
        yield MetricTable("forwarding_backlog_", _BACKLOG, [({}, present)])
    yield MetricTable("", _DATABASE, [({}, present.database_bytes)])
    about = {"version": _VERSION, "host": present.settings.host}
    yield MetricTable("", _mark("build_info", "The daemon's version."), [(about, None)])
    yield MetricTable("", _DAEMON, [({}, present)])
    faults = [({"fault": name}, None) for name in present.faults]
    yield MetricTable("", _mark("fault", "Something that is wrong in the daemon now."), faults)
    yield MetricTable("bus_", _BUS, [({"bus": bus.name}, bus) for bus in poller.buses])
    labels_at = present.monitor.setup.labels_at
    switches = [
        ({"switch": each.name, **series_labels(labels_at(each.name))}, each)
        for each in present.switches
    ]
    yield MetricTable("switch_", _SWITCH, switches)
    kinds = [
        (labels | {"driver": s.driver, "platform": s.platform}, None) for labels, s in switches
    ]
    yield MetricTable("switch_", _mark("info", "What the switch is."), kinds)
    yield MetricTable("port_", _PORT, (({"port": cage.name}, cage) for cage in poller.cages))
    yield MetricTable(
        "sensor_", _DEVICE, [({"sensor": n}, each) for n, each in poller.probes.items()]
    )
    yield MetricTable(
        "sensor_", _AIR, [({"sensor": s.name}, s) for s in present.sensors if not s.stale]
    )
    if present.survey:
        yield from _module_tables(present, present.survey)


def _module_tables(present: Present, survey: Survey) -> Iterator[MetricTable]:
    modules = _modules(survey)
    about = ((labels | _provenance(module), None) for labels, module in modules)
    yield MetricTable("module_", _mark("info", "What the module's estimates rest on."), about)
    counts = tally(survey.status.modules)
    yield MetricTable("", _VERDICTS, [({"action": each}, n) for each, n in counts.items()])
    verdicts = (
        (labels | {"action": module.verdict.action, "cause": module.verdict.cause}, None)
        for labels, module in modules
    )
    yield MetricTable("module_", _mark("verdict", "What to do with it, and why."), verdicts)
    yield MetricTable("module_", _MODULE, modules)
    read, own_values, lane_values = [], [], []  # apart, to spare the garbage collector
    for labels, module in present.polls_first.giving_way(modules):
        if reading := present.reading(module):
            own, of_lanes = shown(reading.by_lane(), reading.lanes)
            read.append(labels)
            own_values.append(own)
            lane_values.append(of_lanes)
    yield MetricTable("module_", _READING, zip(read, own_values, strict=True))
    lanes = (
        (labels | {"lane": str(number)}, lane)
        for labels, its_lanes in zip(read, lane_values, strict=True)
        for number, lane in enumerate(its_lanes, 1)
    )
    yield MetricTable("module_", _LANE, lanes)
    losses = (
        (labels | {"lane": str(each.lane), "far_port": link.far_port}, each)
        for labels, module in modules
        for link in module.links
        for each in link.lanes
    )
    yield MetricTable("module_link_", _LINK, losses)
    # A module with a blank part number is a population of one, which has no name to go by.
    pooled = [each for each in survey.status.populations if each.part_number or each.test]
    yield MetricTable("population_", _POPULATION, [(_pool(each), each) for each in pooled])


def _modules(survey: Survey) -> list[tuple[Labels, ModuleStatus]]:
    """Those in service. The others' series would go on for ever, and keep alerts firing."""
    # By the labels' values, so that no two series can be alike.
    named = {
        (m.vendor, m.part_number, m.serial, m.port or survey.subjects[m.id].key.apart): m
        for m in survey.status.modules
        if m.in_service
    }
    return [
        (
            {"vendor": vendor, "part_number": part_number, "serial": serial, "port": port}
            | _place(switch_of(module.port), module.labels),
            module,
        )
        for (vendor, part_number, serial, port), module in named.items()
    ]


def _of_alert(alert: Alert) -> Labels:
    labels = {"kind": alert.kind, "severity": alert.severity, "subject": alert.subject}
    return labels | _place(alert.switch, alert.labels)


def _place(switch: str | None, labels: Labels) -> Labels:
    return ({"switch": switch} if switch else {}) | series_labels(labels)


def _provenance(module: ModuleStatus) -> Labels:
    return {
        "basis": module.basis or "",
        "provisional": _flag(module.provisional),
        "simulated": _flag(module.simulated),
        "test": module.test or "",
    }


def _pool(population: Population) -> Labels:
    return {
        "vendor": population.vendor,
        "part_number": population.part_number,
        "test": population.test or "",
        "simulated": _flag(population.simulated),
    }


def _flag(value: bool) -> str:
    return "true" if value else "false"
