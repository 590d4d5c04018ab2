"""The fleet's answer, for people."""

from collections.abc import Iterator

from monitord.base.text import (
    UNKNOWN,
    at_least,
    at_most,
    count,
    figure,
    moment,
    percent,
)
from monitord.fleet.model import Fleet, FleetPopulation
from monitord.fleet.orders import Spares, part_name
from monitord.fleet.report_lists import group_tables, hosts_table, others_table, urgent_table
from monitord.fleet.spares_report import (
    failure_plots,
    order_blocks,
    order_figure,
    order_sentence,
    rising_sentences,
    some,
)
from monitord.reports.form import Block, KeyFigure, Note, Report, ReportTable, Section
from monitord.reports.plots import interval_plot
from monitord.status.populations import CONSTANT_RATE

MOST_PLOTTED = 24


def fleet_report(fleet: Fleet) -> Report:
    parts, actions = fleet.populations, fleet.actions
    spares = Spares(
        time=fleet.time,
        horizon_hours=fleet.horizon_hours,
        confidence=fleet.confidence,
        spares_confidence=fleet.spares_confidence,
        populations=fleet.orders,
        warnings=[],
    )
    findings = [*rising_sentences(fleet.orders), *_findings(fleet)]
    urgent = [each for each in fleet.modules if each.verdict.action in actions]
    others = fleet.modules[len(urgent) :]
    hours = figure(sum(part.device_hours for part in parts))
    silent = sum(host.silent for host in fleet.hosts)
    return Report(
        title="Fleet: what to pull and what to order",
        subtitle=f"As of {moment(fleet.time)}",
        verdict=" ".join([_pull_sentence(actions), order_sentence(spares), *findings]),
        tone="bad" if actions["replace"] else "warning" if findings or fleet.to_pull else "neutral",
        key_figures=[
            KeyFigure(
                "To replace",
                f"{actions['replace']:,}",
                f"with {actions['inspect']:,} to inspect and {actions['watch']:,} to watch",
            ),
            order_figure(fleet.orders),
            KeyFigure(
                "Modules",
                f"{sum(part.modules for part in parts):,}",
                f"{sum(p.in_service for p in parts):,} in service, {fleet.moved_modules:,} moved",
            ),
            KeyFigure(
                "Failures", f"{sum(p.failures for p in parts):,}", f"in {hours} device hours"
            ),
            KeyFigure("Hosts", f"{len(fleet.hosts):,}", f"{silent:,} silent"),
        ],
        notes=list(_notes(fleet)),
        sections=[
            Section("What to pull", urgent_table(urgent, sum(actions.values())) if urgent else []),
            Section("What to order", [*order_blocks(spares), *failure_plots(spares)]),
            Section(f"By {fleet.by}", group_tables(fleet) if fleet.groups else []),
            Section("Reliability of each part", _reliability(fleet) if parts else []),
            Section("Predicted and observed", _outlook(fleet) if parts else []),
            Section("Failing more than their peers", _outliers(fleet) if fleet.outliers else []),
            Section("Other modules, by risk", others_table(others) if others else []),
            Section("Hosts", hosts_table(fleet)),
        ],
    )


def _pull_sentence(actions: dict[str, int]) -> str:
    replace, inspect = actions["replace"], actions["inspect"]
    if replace:
        return f"Replace {count(replace, 'module')}{f' and inspect {inspect:,}' * bool(inspect)}."
    return f"Inspect {count(inspect, 'module')}." if inspect else "No module needs to be pulled."


def _label(part: FleetPopulation) -> str:
    return part_name(part.vendor, part.part_number)


def _findings(fleet: Fleet) -> Iterator[str]:
    if fleet.outliers:
        names = [
            part_name(each.vendor, each.part_number)
            + (f" of {each.date_code}" if each.date_code else "")
            for each in fleet.outliers
        ]
        yield f"Failing more than their peers: {some(names, 'group')}."
    if silent := sum(host.silent and not host.retired for host in fleet.hosts):
        yield f"{count(silent, 'host')} fell silent."


def _notes(fleet: Fleet) -> Iterator[Note]:
    if fleet.simulated:
        yield Note("These modules are simulated.")
    yield from map(Note, fleet.warnings)
    if assumed := [_label(part) for part in fleet.populations if part.basis == "assumed"]:
        yield Note(
            f"The model for {some(assumed, 'part')} is an assumed placeholder. "
            "Predicted failures and life used rest on it, and the bounds on its activation energy."
        )
    for part in fleet.populations:
        yield from (Note(f"{_label(part)}: {w}") for w in part.warnings if w.startswith("Hosts "))
    if fleet.returned_modules:
        returned = count(fleet.returned_modules, "failure")
        yield Note(f"The totals include {returned} from the fleet's list of returns.", "neutral")
    yield Note("Units in life tests are left out of this report.", "neutral")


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
            figure(part.mttf_hours),
            at_least(part.mttf_lower_hours),
            at_most(part.mttf_upper_hours),
            at_most(part.failure_rate_upper_fit),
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
            at_least(part.mttf_lower_if_counted_hours),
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
        caption = (
            "Each of these may have been a failure. 'monitord fail' confirms one; "
            "'monitord exclude' clears it."
        )
        blocks.append(ReportTable(headers, doubts, caption))
    return blocks


def _outlook(fleet: Fleet) -> list[Block]:
    headers = ["Part", "Model", "Predicted", "Observed", "Factor"]
    rows = [
        [
            _label(part),
            part.basis or UNKNOWN,
            figure(part.expected_failures, 2),
            f"{part.failures:,}",
            f"{'! ' * off.contradicted}{figure(off.factor, 2)} "
            f"({at_least(off.factor_lower, 2)} to {at_most(off.factor_upper, 2)})",
        ]
        for part in fleet.populations
        if (off := part.calibration)
    ]
    caption = (
        "The factor is the true rate over the predicted one; ! marks where the field contradicts "
        "the model."
    )
    return [ReportTable(headers, rows, caption, left=2)]


def _outliers(fleet: Fleet) -> list[Block]:
    rows = [
        [
            part_name(each.vendor, each.part_number),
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
