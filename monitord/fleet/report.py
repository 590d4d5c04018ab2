"""The fleet's answer, for people."""

from collections.abc import Iterator, Sequence

from monitord.base.text import (
    FARTHEST_YEARS,
    UNKNOWN,
    at_least,
    at_most,
    count,
    figure,
    life_left,
    moment,
    percent,
)
from monitord.fleet.model import Fleet, FleetGroup, FleetModule, FleetPopulation, ListedModule
from monitord.fleet.orders import part_name
from monitord.fleet.spares import Spares
from monitord.fleet.spares_report import (
    ahead_cells,
    failure_plots,
    horizon_text,
    order_blocks,
    order_figure,
    order_sentence,
    rising_sentences,
    some,
)
from monitord.reports.form import Block, KeyFigure, Note, Report, ReportTable, Section
from monitord.reports.plots import interval_plot
from monitord.status.populations import CONSTANT_RATE

MOST_PLOTTED, MOST_HOSTS = 24, 40
PLACEHOLDER_YEARS = 10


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
            Section("What to pull", _urgent(urgent, sum(actions.values())) if urgent else []),
            Section("What to order", [*order_blocks(spares), *failure_plots(spares)]),
            Section(f"By {fleet.by}", _groups(fleet) if fleet.groups else []),
            Section("Reliability of each part", _reliability(fleet) if parts else []),
            Section("Predicted and observed", _outlook(fleet) if parts else []),
            Section("Failing more than their peers", _outliers(fleet) if fleet.outliers else []),
            Section("Other modules, by risk", _others(others) if others else []),
            Section("Hosts", _hosts(fleet)),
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
            f"The model of {some(assumed, 'part')} is assumed, and is no fact about the product. "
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
        caption = "Death can look like either. 'monitord fail' confirms one; 'exclude' clears it."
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


def _where(module: ListedModule) -> list[str]:
    name = part_name(module.vendor, module.part_number)
    return [module.serial or UNKNOWN, name, module.host, module.port or UNKNOWN]


def _urgent(modules: Sequence[FleetModule], all_urgent: int) -> list[Block]:
    rows = [
        [
            each.verdict.action.capitalize(),
            *_where(each),
            each.verdict.reason + " It has moved between hosts." * (len(each.hosts) > 1),
        ]
        for each in modules
    ]
    caption = "These are the hosts' own verdicts. 'monitord status SERIAL' on the host says more."
    if any(len(each.hosts) > 1 for each in modules):
        caption += " A module that has moved is judged again here, with its whole past."
    if all_urgent > len(modules):
        caption += (
            f" These are the first {len(modules):,} of {all_urgent:,}: --modules lists more, and "
            "--csv writes all to replace or inspect."
        )
    return [ReportTable(["Action", "Serial", "Part", "Host", "Port", "Why"], rows, caption, left=6)]


def _others(modules: Sequence[FleetModule]) -> list[Block]:
    headers = ["Verdict", "Serial", "Part", "Host", "Port", "Life used", "Life left", "5 to 95 %"]
    rows = []
    for each in modules:
        verdict, left = each.verdict, each.verdict.life_left_hours
        assumed = verdict.placeholder or (each.basis == "assumed" and verdict.risk is None)
        years = PLACEHOLDER_YEARS if assumed else FARTHEST_YEARS
        rows.append(
            [
                ("OK" if verdict.action == "ok" else "Unknown") + ", moved" * (len(each.hosts) > 1),
                *_where(each),
                percent(each.consumed_life),
                *life_left(left.p05, left.p50, left.p95, years),
            ]
        )
    return [
        ReportTable(headers, rows, "None of these calls for action. Life left is the median.", 5)
    ]


def _groups(fleet: Fleet) -> list[Block]:
    def value(group: FleetGroup) -> str:
        return group.value or "(no label)"

    label = str(fleet.by)
    totals = [
        [
            value(group),
            f"{sum(part.in_service for part in group.populations):,}",
            *(f"{modules:,}" for modules in group.actions.values()),
            f"{sum(part.failures for part in group.populations):,}",
        ]
        for group in fleet.groups
    ]
    parts = [
        [
            value(group),
            _label(part),
            order.trend if part.failures else UNKNOWN,
            f"{part.in_service:,}",
            figure(part.device_hours),
            f"{part.failures:,}",
            at_least(part.mttf_lower_hours),
            *ahead_cells(order),
            f"{order.spares:,}",
        ]
        for group in fleet.groups
        for part, order in zip(group.populations, group.orders, strict=True)
    ]
    headers = [
        label,
        "Part",
        "Rate",
        "In\nservice",
        "Device\nhours",
        "Failures",
        "MTTF at\nleast, h",
    ]
    caption = (
        f"These spares are for the next {horizon_text(fleet.horizon_hours)}, if each {label} keeps "
        "its own. One shared stock needs fewer than their sum."
    )
    return [
        ReportTable([label, "In service", "Replace", "Inspect", "Watch", "Failures"], totals),
        ReportTable([*headers, "Failures\nahead", "5 to\n95 %", "Spares"], parts, caption, left=3),
    ]


def _hosts(fleet: Fleet) -> list[Block]:
    """Those that have just fallen silent come first, and the retired last."""
    hosts = sorted(fleet.hosts, key=lambda each: (each.retired, not each.silent, each.host))
    rows = [
        [
            host.host,
            ("retired" if host.retired else "silent" if host.silent else "reporting")
            + ", earlier release" * (not host.sends_verdicts),
            moment(host.last_report),
            f"{host.modules:,}",
        ]
        for host in hosts[:MOST_HOSTS]
    ]
    caption = (
        "A silent host's hours and failures still count. "
        "A retired host's modules are out of service."
    ) * any(host.silent for host in hosts)
    if len(hosts) > MOST_HOSTS:
        caption += f" These are {MOST_HOSTS} of {len(hosts):,} hosts; --json lists all."
    return [ReportTable(["Host", "State", "Last report", "Modules"], rows, caption.strip(), left=3)]
