"""A module's links and errors in plain words."""

from collections.abc import Iterator

from monitord.base.text import count, moment
from monitord.status.model import LinkStatus, ModuleStatus


def links_in_words(module: ModuleStatus) -> Iterator[str]:
    for link in module.links:
        by = "LLDP" if link.source == "lldp" else "the configuration"
        if link.far_id is None:
            yield f"By {by} it faces {link.far_port}, where no module gives readings."
            continue
        shut = ", which is shut" if link.far_shut else ""
        yield f"By {by} it faces {link.far_module or 'a module'} in {link.far_port}{shut}."
        yield from _losses(link)
    if module.recent_link_errors is not None:
        errors = count(module.recent_link_errors, "receive error")
        yield f"Its port has counted {errors} in its last day of readings."


def _losses(link: LinkStatus) -> Iterator[str]:
    def listed(levels: list[float | None]) -> str:
        return ", ".join("unknown" if each is None else f"{each:.1f} dB" for each in levels)

    now, first = [e.loss_db for e in link.lanes], [e.baseline_loss_db for e in link.lanes]
    if any(each is not None for each in now):
        low, high = link.lanes[0].lane, link.lanes[-1].lane
        lanes = f"lane {low}" if low == high else f"lanes {low} to {high}"
        yield f"The loss from there to {lanes} is {listed(now)}."
    if any(each is not None for each in first):
        yield f"At {moment(link.since)} the loss was {listed(first)}."
