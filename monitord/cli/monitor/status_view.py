"""The status as text."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from monitord.base.text import UNKNOWN, count, figure, lifetime, percent, printable, rate_text
from monitord.reports.terminal import format_paragraph, format_table
from monitord.status.alerts import Alert
from monitord.status.explain import Section
from monitord.status.model import ModuleStatus, Population, SensorStatus, Status
from monitord.status.words import SIMULATED

MOST_NAMED = 3
MOST_ALERTS = 10


def overview(status: Status, alerts: Sequence[Alert] = ()) -> str:
    blocks = [heading(status), "\n".join(_alert_lines(alerts)), module_table(status.modules)]
    if status.populations:
        blocks.append(population_table(status.populations))
    if status.sensors:
        blocks.append("\n".join(map(sensor_line, status.sensors)))
    blocks.append("\n".join(format_paragraph(note, "- ") for note in _notes(status)))
    return "\n\n".join(filter(None, blocks))


def heading(status: Status) -> str:
    daemon = "daemon running" if status.daemon_running else "daemon not running"
    simulated = ", SIMULATED data" if status.simulated else ""
    return printable(f"{status.host}: {count(len(status.modules), 'module')}, {daemon}{simulated}")


def _alert_lines(alerts: Sequence[Alert]) -> Iterator[str]:
    for alert in alerts[:MOST_ALERTS]:
        words = f"{alert.subject}: {alert.message} (since {alert.since[:16]}Z)"
        yield format_paragraph(words, f"{alert.severity.upper():<9}")
    if len(alerts) > MOST_ALERTS:
        yield f"… and {count(len(alerts) - MOST_ALERTS, 'more alert')}."


def module_table(modules: Sequence[ModuleStatus]) -> str:
    if not modules:
        return "No module has been seen yet."
    headers = ["Module", "Port", "Why", "°C", "Life\nused", "Life\nleft", "90 %\ninterval"]
    headers += ["Rate\nFIT", "MTTF\nat least", "Basis"]
    rows = (
        [
            module.name or "(no serial)",
            module.port or ("removed" if module.removed else UNKNOWN),
            module.why,
            UNKNOWN if module.temperature_c is None else f"{module.temperature_c:.1f}",
            percent(module.consumed_life),
            *_life_left(module),
            rate_text(module.failure_rate_fit),
            _hours(module.mttf_lower_hours),
            module.basis or UNKNOWN,
        ]
        for module in modules
    )
    return format_table(headers, rows, left=3)


def _life_left(module: ModuleStatus) -> list[str]:
    left = module.soonest
    if module.suspected:
        return ["in doubt", UNKNOWN]
    if left.p50 is None:
        return [UNKNOWN, UNKNOWN]
    if not left.p50:
        return ["none", UNKNOWN]
    return [lifetime(left.p50), f"{lifetime(left.p05, 2)} – {lifetime(left.p95, 2)}"]


def population_table(populations: Sequence[Population]) -> str:
    bound = f"{percent(populations[0].confidence)}"
    headers = ["Population", "Modules", "Device\nhours", "Hours\nat use", "Failures", "Predicted"]
    headers += ["MTTF", f"Lower\n{bound}", f"Upper\n{bound}"]
    rows = (
        [
            _population_name(each),
            f"{each.modules:,}",
            figure(each.device_hours),
            figure(each.equivalent_hours),
            f"{each.failures:,}",
            figure(each.expected_failures, 2),
            *map(_hours, (each.mttf_hours, each.mttf_lower_hours, each.mttf_upper_hours)),
        ]
        for each in populations
    )
    return format_table(headers, rows)


def sensor_line(sensor: SensorStatus) -> str:
    if sensor.error or sensor.temperature_c is None:
        return printable(f"Sensor {sensor.name}: {sensor.error or 'no reading yet'}")
    values = [f"{sensor.temperature_c:.1f} °C"]
    if sensor.humidity_pct is not None:
        values.append(f"{sensor.humidity_pct:.1f} % humidity")
    if sensor.setpoint_c is not None:
        values.append(f"set to {sensor.setpoint_c:.1f} °C")
    if sensor.running is not None:
        values.append("running" if sensor.running else "stopped")
    if sensor.stale:
        values.append(f"as of {sensor.last_seen}")
    return printable(f"Sensor {sensor.name}: {', '.join(values)}")


def explanation(module: ModuleStatus, sections: Sequence[Section]) -> str:
    place = f"in port {module.port}" if module.port else "removed" if module.removed else ""
    title = ", ".join(filter(None, [f"{module.vendor} {module.part_number}".strip(), place]))
    lines = [printable(f"{module.name}: {title}" if title else module.name), ""]
    lines += (format_paragraph(text, f"{heading:<14}") for heading, text in sections)
    lines += ["", *(format_paragraph(warning, "- ") for warning in module.warnings)]
    return "\n".join(lines).rstrip()


def _hours(hours: float | None) -> str:
    return UNKNOWN if hours is None else f"{figure(hours)} h"


def _population_name(population: Population) -> str:
    name = f"{population.vendor} {population.part_number}".strip() or "(no part number)"
    name += f" {population.serial}" if population.serial else ""
    return f"{name}, test {population.test}" if population.test else name


def _notes(status: Status) -> Iterator[str]:
    """Each warning once, with whom it concerns."""
    yield from status.warnings
    concerned: dict[str, list[str]] = defaultdict(list)
    for port in status.ports:
        if port.error or port.empty:
            concerned[port.error or "Empty."].append(f"port {port.name}")
    measured = [module for module in status.modules if module.samples]
    for module in status.modules:
        stale = [f"No reading since {(module.last_seen or '')[:16]}Z."] if module.stale else []
        for warning in (*stale, *module.warnings):
            if warning != SIMULATED and warning.lower() != f"{module.why}.":
                concerned[warning].append(module.name)
    for population in status.populations:
        for warning in population.warnings:
            concerned[warning].append(_population_name(population))
    everyone = [module.name for module in measured], list(map(_population_name, status.populations))
    for warning, names in concerned.items():
        rest = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
        yield warning if names in everyone else f"{', '.join(names[:MOST_NAMED])}{rest}: {warning}"
