"""The fleet's answer, for people."""

from collections.abc import Iterator, Sequence

from monitord.base.text import UNKNOWN, count, figure, lifetime, percent
from monitord.base.units import HOURS_PER_YEAR, MS_PER_HOUR, parse_time_ms
from monitord.fleet.model import Fleet, FleetModule, FleetPopulation
from monitord.fleet.parts import some
from monitord.reports.form import Block, KeyFigure, Note, Report, ReportTable, Section
from monitord.reports.plots import interval_plot
from monitord.status.populations import CONSTANT_RATE

MOST_PLOTTED, MOST_HOSTS = 24, 20


def fleet_report(fleet: Fleet) -> Report:
    parts, silent = fleet.populations, sum(host.silent for host in fleet.hosts)
    failures, expected = (
        sum(p.failures for p in parts),
        sum(p.expected_failures or 0 for p in parts),
    )
    ahead = figure(sum(part.next_year_failures for part in parts), 2)
    hours = figure(sum(part.device_hours for part in parts))
    findings = list(_findings(fleet))
    return Report(
        title="Fleet reliability",
        subtitle=f"{'Simulated modules, as' if fleet.simulated else 'As'} of {fleet.time}",
        verdict=f"{count(failures, 'failure')} in {hours} device hours. "
        + (" ".join(findings) or "No part or date code fails significantly more than its peers."),
        tone="warning" if findings else "neutral",
        key_figures=[
            KeyFigure("Hosts", f"{len(fleet.hosts):,}", f"{silent:,} silent"),
            KeyFigure(
                "Modules",
                f"{sum(part.modules for part in parts):,}",
                f"{sum(p.in_service for p in parts):,} in service, {fleet.moved_modules:,} moved",
            ),
            KeyFigure("Failures", f"{failures:,}", f"{figure(expected, 2)} predicted"),
            KeyFigure("Next year", ahead, "failures expected"),
            KeyFigure(
                "Spares",
                f"{sum(part.spares for part in parts):,}",
                f"each part at {percent(fleet.spares_confidence)}",
            ),
        ],
        notes=list(_notes(fleet)),
        sections=[
            Section("Reliability of each part", _reliability(fleet) if parts else []),
            Section("Predicted, observed and ahead", _outlook(fleet) if parts else []),
            Section("Failing more than their peers", _outliers(fleet) if fleet.outliers else []),
            Section("Least life left", _modules(fleet.modules) if fleet.modules else []),
            Section("Silent hosts", _silent_hosts(fleet) if silent else []),
        ],
    )


def _name(vendor: str, part_number: str) -> str:
    return f"{vendor} {part_number}".strip()


def _label(part: FleetPopulation) -> str:
    return _name(part.vendor, part.part_number)


def _findings(fleet: Fleet) -> Iterator[str]:
    if fleet.outliers:
        names = [
            _name(each.vendor, each.part_number)
            + (f" of {each.date_code}" if each.date_code else "")
            for each in fleet.outliers
        ]
        yield f"Failing more than their peers: {some(names, 'group')}."
    if due := sum(module.life_left_hours < HOURS_PER_YEAR for module in fleet.modules):
        least = "At least " if due == len(fleet.modules) > 1 else ""
        state = "has failed or has" if due == 1 else "have failed or have"
        yield f"{least}{count(due, 'module')} {state} under a year left."
    if silent := sum(host.silent and not host.retired for host in fleet.hosts):
        yield f"{count(silent, 'host')} fell silent."


def _notes(fleet: Fleet) -> Iterator[Note]:
    if fleet.simulated:
        yield Note("These modules are simulated.")
    yield from map(Note, fleet.warnings)
    if assumed := [_label(part) for part in fleet.populations if part.basis == "assumed"]:
        yield Note(
            f"The model is assumed for {some(assumed, 'part')}: a placeholder, and no fact about "
            "the product. Predictions and lives rest on it, and bounds on its activation energy."
        )
    for part in fleet.populations:
        yield from (Note(f"{_label(part)}: {w}") for w in part.warnings if w.startswith("Hosts "))


def _reliability(fleet: Fleet) -> list[Block]:
    parts, level = fleet.populations, percent(fleet.confidence)
    headers = ["Part", "Modules", "Device\nhours", "Use\n°C", "Hours\nat use", "Failures"]
    headers += ["MTTF\nh", "Lower\nh", "Upper\nh", "At most\nFIT"]
    rows = [
        [
            _label(part),
            f"{part.modules:,}",
            *map(figure, [part.device_hours, part.use_temperature_c, part.equivalent_hours]),
            f"{part.failures:,}",
            *map(figure, [part.mttf_hours, part.mttf_lower_hours, part.mttf_upper_hours]),
            figure(part.failure_rate_upper_fit),
        ]
        for part in parts
    ]
    blocks: list[Block] = [ReportTable(headers, rows, f"Each bound is at {level}. {CONSTANT_RATE}")]
    bounds = [(_label(p), p.mttf_hours, p.mttf_lower_hours, p.mttf_upper_hours) for p in parts]
    if bounds := [each for each in bounds if each[2]][:MOST_PLOTTED]:
        caption = "MTTF and its bounds. With no failure there is only a lower bound."
        blocks.append(interval_plot(caption, bounds, "Hours at the use condition", log=True))
    doubts = [
        [
            _label(part),
            f"{part.suspected_failures:,}",
            f"{part.unexplained_removals:,}",
            figure(part.mttf_lower_if_counted_hours),
        ]
        for part in parts
        if part.suspected_failures or part.unexplained_removals
    ]
    if doubts:
        headers = [
            "Part",
            "Suspected\nfailures",
            "Unexplained\nremovals",
            "Lower bound\nif counted, h",
        ]
        caption = "Death can look like either. 'monitord fail' confirms one; 'exclude' clears it."
        blocks.append(ReportTable(headers, doubts, caption))
    return blocks


def _outlook(fleet: Fleet) -> list[Block]:
    headers = ["Part", "Model", "Predicted", "Observed", "Factor", "In\nservice"]
    headers += ["Next year:\nby model", "times\nfactor", "as so\nfar", "Spares"]
    rows = [
        [
            _label(part),
            part.basis or UNKNOWN,
            figure(part.expected_failures, 2),
            f"{part.failures:,}",
            f"{'! ' * off.contradicted}{figure(off.factor, 2)} "
            f"({figure(off.factor_lower, 2)}–{figure(off.factor_upper, 2)})",
            f"{part.in_service:,}",
            figure(part.model_next_year_failures, 2),
            figure(part.calibrated_next_year_failures, 2),
            figure(part.observed_next_year_failures, 2),
            f"{part.spares:,}",
        ]
        for part in fleet.populations
        if (off := part.calibration)
    ]
    caption = (
        "The factor is the true rate over the predicted one; ! marks where the field contradicts "
        f"the model. The spares last a year with {percent(fleet.spares_confidence)} confidence, "
        "by either of the last two forecasts, allowing for the doubt in its rate."
    )
    return [ReportTable(headers, rows, caption, left=2)]


def _outliers(fleet: Fleet) -> list[Block]:
    rows = [
        [
            _name(each.vendor, each.part_number),
            each.date_code or "all",
            f"{each.failures:,}",
            figure(each.failures_at_peer_rate, 2),
            figure(each.p_value, 2) if each.p_value >= 1e-4 else "<0.0001",
        ]
        for each in fleet.outliers
    ]
    caption = (
        "A part's peers are the other parts; a date code's are the same part's other months. "
        "p allows for the number of comparisons. Age and site can be the cause, too."
    )
    return [
        ReportTable(["Part", "Date code", "Failures", "At the peers' rate", "p"], rows, caption, 2)
    ]


def _modules(modules: Sequence[FleetModule]) -> list[Block]:
    headers = ["Serial", "Part", "Host", "Port", "Note", "Life used", "Life left", "5–95 %"]
    rows = []
    for module in modules:
        left, failed = module.remaining_hours, module.outcome == "failed"
        by_drift = not failed and module.life_left_hours < (left.p50 or float("inf")) * 0.999
        notes = {module.outcome: True, "drift": by_drift, "moved": len(module.hosts) > 1}
        rows.append(
            [
                module.serial or UNKNOWN,
                _name(module.vendor, module.part_number),
                module.host,
                module.port or UNKNOWN,
                ", ".join(note for note, holds in notes.items() if note and holds),
                percent(module.consumed_life),
                UNKNOWN if failed else lifetime(module.life_left_hours, 2),
                UNKNOWN
                if failed or by_drift
                else f"{lifetime(left.p05, 2)}–{lifetime(left.p95, 2)}",
            ]
        )
    caption = (
        "Life left is the median, by stress or by drift, whichever ends first. "
        "'monitord status SERIAL' on its host says more."
    )
    return [ReportTable(headers, rows, caption, left=5)]


def _silent_hosts(fleet: Fleet) -> list[Block]:
    silent = sorted((h for h in fleet.hosts if h.silent), key=lambda h: h.last_report, reverse=True)
    now_ms = parse_time_ms(fleet.time)
    rows = [
        [
            host.host,
            host.last_report,
            "retired" if host.retired else "silent",
            figure((now_ms - parse_time_ms(host.last_report)) / MS_PER_HOUR / 24, 2),
            f"{host.modules:,}",
        ]
        for host in silent[:MOST_HOSTS]
    ]
    caption = "Their hours and failures still count. A retired host's modules are out of service."
    if len(silent) > MOST_HOSTS:
        caption += f" These are the latest {MOST_HOSTS} of {len(silent):,}; --json lists all."
    return [ReportTable(["Host", "Last report", "State", "Days", "Modules"], rows, caption, left=3)]
