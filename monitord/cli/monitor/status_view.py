"""The status as text."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from monitord.base.text import (
    UNKNOWN,
    at_least,
    at_most,
    count,
    figure,
    lifetime,
    moment,
    mttf_text,
    percent,
    printable,
    rate_text,
)
from monitord.base.units import MS_PER_DAY
from monitord.reports.terminal import format_paragraph, format_table
from monitord.status.alerts import Alert
from monitord.status.model import ModuleStatus, Population, SensorStatus, Status
from monitord.status.views.explain import Section
from monitord.status.views.selection import (
    NEED_ATTENTION,
    Selection,
    labels_text,
    switch_of,
    tally,
    tally_by,
)
from monitord.status.views.wording import (
    ACTION_TITLES,
    has_failed,
    horizon_text,
    life_left_parts,
    risk_text,
    switch_state,
    tally_words,
)
from monitord.status.whereabouts import OLD_HISTORY_MS, latest_reading_ms
from monitord.status.words import SIMULATED

MOST_NAMED = 3
MOST_ALERTS = 10
MOST_ROWS = 200


def overview(
    status: Status, alerts: Sequence[Alert], selection: Selection, now_ms: int, *, whole: bool
) -> str:
    if not status.modules and selection:
        return "No module matches."
    most = None if whole else MOST_ROWS
    blocks = [
        heading(status),
        _age(status.modules, now_ms),
        action_list(status.modules, most),
        "\n".join(_alert_lines(_news(alerts, status, selection))),
        module_table(status.modules, most),
        _placeholders(status.modules),
    ]
    if status.switches:
        blocks.append(switch_table(status))
    if status.populations:
        blocks.append(population_table(status.populations))
    if status.sensors:
        blocks.append("\n".join(map(sensor_line, status.sensors)))
    blocks.append("\n".join(format_paragraph(note, "- ") for note in _notes(status)))
    return "\n\n".join(filter(None, blocks))


def heading(status: Status) -> str:
    daemon = "daemon running" if status.daemon_running else "daemon not running"
    simulated = ", SIMULATED data" if status.simulated else ""
    host = printable(f"{status.host}: {count(len(status.modules), 'module')}, {daemon}{simulated}")
    return f"{tally_words(tally(status.modules))}\n{host}" if status.modules else host


def _age(modules: Sequence[ModuleStatus], now_ms: int) -> str:
    latest_ms = latest_reading_ms(modules)
    if not latest_ms or now_ms - latest_ms <= OLD_HISTORY_MS:
        return ""
    return format_paragraph(
        f"The latest reading is of {moment(latest_ms)}, "
        f"{count((now_ms - latest_ms) // MS_PER_DAY, 'day')} ago. These verdicts are as of then."
    )


def _placeholders(modules: Sequence[ModuleStatus]) -> str:
    if not (assumed := sum(module.basis == "assumed" for module in modules)):
        return ""
    whose = "" if assumed == len(modules) else f" of {count(assumed, 'module')} with no part file"
    return format_paragraph(
        f"The life used and the rate{whose} come from an assumed model, which decides no verdict. "
        "The MTTF is only what the hours so far can prove."
    )


def action_list(modules: Sequence[ModuleStatus], most: int | None = None) -> str:
    """Each module that needs attention, with its one sentence."""
    needy = [module for module in modules if module.verdict.action in NEED_ATTENTION]
    lines = [action_line(module) for module in needy[:most]]
    return "\n".join([*lines, *_rest(len(needy) - len(lines))])


def action_line(module: ModuleStatus) -> str:
    place = f" in {module.port}" if module.port else ""
    words = f"{module.name or '(no serial)'}{place}: {module.verdict.reason}"
    return format_paragraph(words, f"{ACTION_TITLES[module.verdict.action]:<9}")


def _rest(number: int) -> list[str]:
    return [f"… and {number:,} more, which --all lists."] if number else []


def _news(alerts: Sequence[Alert], status: Status, selection: Selection) -> list[Alert]:
    """Without those that repeat a verdict, or that concern what was not asked for."""
    headlines = {module.id: module.verdict.headline for module in status.modules}
    switches = {None, *(each.name for each in status.switches)}
    return [
        alert
        for alert in alerts
        if not selection
        or (alert.module_id in headlines if alert.module_id else alert.switch in switches)
        if not (alert.kind == "life" and alert.action == "replace")
        if not alert.message.startswith(printable(headlines.get(alert.module_id or 0, "–")))
    ]


def _alert_lines(alerts: Sequence[Alert]) -> Iterator[str]:
    for alert in alerts[:MOST_ALERTS]:
        words = f"{alert.subject}: {alert.message} (since {moment(alert.since)})"
        yield format_paragraph(words, f"{alert.severity.upper():<9}")
    if len(alerts) > MOST_ALERTS:
        yield f"… and {count(len(alerts) - MOST_ALERTS, 'more alert')}."


def module_table(modules: Sequence[ModuleStatus], most: int | None = None) -> str:
    if not modules:
        return "No module has been seen yet."
    headers = ["Verdict", "Module", "Port", f"Risk in\n{horizon_text(modules[0].verdict)}"]
    headers += [
        "Life\nleft",
        "90 %\ninterval",
        "°C",
        "Life used\nby stress",
        "Rate\nFIT",
        "MTTF\nat least",
    ]
    rows = [_module_row(module) for module in modules[:most]]
    return "\n".join([format_table(headers, rows, left=3), *_rest(len(modules) - len(rows))])


def _module_row(module: ModuleStatus) -> list[str]:
    median, interval = life_left_parts(module.verdict)
    return [
        ACTION_TITLES[module.verdict.action],
        module.name or "(no serial)",
        module.port or ("removed" if module.removed else UNKNOWN),
        risk_text(module.verdict.risk),
        median,
        interval or UNKNOWN,
        UNKNOWN if module.temperature_c is None else f"{module.temperature_c:.1f}",
        "failed" if has_failed(module) else percent(module.consumed_life),
        UNKNOWN if has_failed(module) else rate_text(module.failure_rate_fit),
        mttf_text(module.mttf_lower_hours, at_least),
    ]


def switch_table(status: Status) -> str:
    counts = tally_by(status.modules, lambda module: switch_of(module.port))
    headers = ["Switch", "Platform", "State", "Modules", "Replace", "Inspect", "Watch", "Poll"]
    rows = (
        [
            each.name,
            each.platform or UNKNOWN,
            switch_state(each),
            f"{counts[each.name].total():,}",
            *(f"{counts[each.name][action]:,}" for action in NEED_ATTENTION),
            lifetime(each.poll_s / 3600, 2) if each.poll_s else UNKNOWN,
        ]
        for each in status.switches
    )
    return format_table(headers, rows, left=3)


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
            mttf_text(each.mttf_hours),
            mttf_text(each.mttf_lower_hours, at_least),
            mttf_text(each.mttf_upper_hours, at_most),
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
        values.append(f"as of {moment(sensor.last_seen)}")
    return printable(f"Sensor {sensor.name}: {', '.join(values)}")


def explanation(module: ModuleStatus, sections: Sequence[Section]) -> str:
    place = f"in port {module.port}" if module.port else "removed" if module.removed else ""
    title = ", ".join(filter(None, [f"{module.vendor} {module.part_number}".strip(), place]))
    title = ", ".join(filter(None, [title, labels_text(module.labels)]))
    verdict = module.verdict
    lines = [printable(f"{module.name}: {title}" if title else module.name), ""]
    lines += [format_paragraph(f"{verdict.headline}.")]
    lines += [*(format_paragraph(each, "  ") for each in verdict.evidence[1:]), ""]
    lines += (format_paragraph(text, f"{heading:<14}") for heading, text in sections)
    lines += ["", *(format_paragraph(warning, "- ") for warning in module.warnings)]
    return "\n".join(lines).rstrip()


def _population_name(population: Population) -> str:
    name = f"{population.vendor} {population.part_number}".strip() or "(no part number)"
    name += f" {population.serial}" if population.serial else ""
    return f"{name}, test {population.test}" if population.test else name


def _notes(status: Status) -> Iterator[str]:
    """Each warning once, with whom it concerns."""
    yield from status.warnings
    concerned: dict[str, list[str]] = defaultdict(list)
    for switch in status.switches:
        for trouble in filter(None, (switch.error, *switch.warnings)):
            concerned[trouble].append(f"switch {switch.name}")
    for port in status.ports:
        if port.error or port.empty:
            concerned[port.error or "Empty."].append(f"port {port.name}")
    measured = [module for module in status.modules if module.samples]
    for module in status.modules:
        if module.verdict.action == "unknown":
            concerned[module.verdict.reason].append(module.name)
        stale = [f"No reading since {moment(module.last_seen)}."] if module.stale else []
        for warning in (*stale, *module.warnings):
            if warning not in (SIMULATED, module.verdict.reason):
                concerned[warning].append(module.name)
    for population in status.populations:
        for warning in population.warnings:
            concerned[warning].append(_population_name(population))
    everyone = [module.name for module in measured], list(map(_population_name, status.populations))
    for warning, names in concerned.items():
        rest = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
        yield warning if names in everyone else f"{', '.join(names[:MOST_NAMED])}{rest}: {warning}"
