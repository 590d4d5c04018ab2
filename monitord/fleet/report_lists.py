"""The fleet report's lists of modules, groups and hosts."""

from collections.abc import Sequence

from msgspec import structs

from monitord.base.text import (
    UNKNOWN,
    at_least,
    figure,
    moment,
    percent,
)
from monitord.fleet.model import Fleet, FleetGroup, FleetModule, ListedModule
from monitord.fleet.orders import part_name
from monitord.fleet.spares_report import (
    ahead_cells,
    horizon_text,
)
from monitord.reports.form import Block, ReportTable
from monitord.status.views.wording import ACTION_TITLES, life_left_parts

MOST_HOSTS = 40


def _where(module: ListedModule) -> list[str]:
    name = part_name(module.vendor, module.part_number)
    return [module.serial or UNKNOWN, name, module.host, module.port or UNKNOWN]


def urgent_table(modules: Sequence[FleetModule], all_urgent: int) -> list[Block]:
    rows = [
        [
            ACTION_TITLES[each.verdict.action],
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


def others_table(modules: Sequence[FleetModule]) -> list[Block]:
    headers = [
        "Verdict",
        "Serial",
        "Part",
        "Host",
        "Port",
        "Life used",
        "Life left",
        "90 % interval",
    ]
    rows = []
    for each in modules:
        verdict = each.verdict
        if each.basis == "assumed" and verdict.risk is None:  # as from the first release
            verdict = structs.replace(verdict, placeholder=True)
        rows.append(
            [
                ACTION_TITLES[verdict.action] + ", moved" * (len(each.hosts) > 1),
                *_where(each),
                percent(each.consumed_life),
                *life_left_parts(verdict),
            ]
        )
    return [
        ReportTable(headers, rows, "None of these calls for action. Life left is the median.", 5)
    ]


def group_tables(fleet: Fleet) -> list[Block]:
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
            part_name(part.vendor, part.part_number),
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
        ReportTable(
            [*headers, "Failures\nahead", "90 %\ninterval", "Spares"], parts, caption, left=3
        ),
    ]


def hosts_table(fleet: Fleet) -> list[Block]:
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
