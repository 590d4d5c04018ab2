"""The lists of modules: all that need hands, and the most urgent in full."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from msgspec import UNSET, UnsetType, structs

from monitord.base.units import iso_time
from monitord.fleet.journeys import Journey, find_journeys
from monitord.fleet.model import FleetModule, FleetPopulation, ListedModule
from monitord.fleet.roster import Roster
from monitord.fleet.sightings import add_details, find_sightings
from monitord.fleet.verdicts import Judged
from monitord.life.estimate import Quantiles
from monitord.status.model import MechanismDamage, ModuleStatus
from monitord.status.views.selection import NEED_WORK
from monitord.status.views.work_order import write_hosts_work_order
from monitord.status.words import ASSUMED_PART
from monitord.timeseries.engine import Engine
from monitord.timeseries.lines import original_text
from monitord.timeseries.schema import FailureCode

_REMAINING = tuple(f"remaining_{name}_hours" for name in Quantiles.__struct_fields__)
_ESTIMATE = ("temperature_c", "acceleration_factor", "random_rate_fit", "failure_rate_fit")


def worst_journeys(
    engine: Engine, roster: Roster, known: Sequence[Journey], worst: Sequence[Judged]
) -> list[tuple[Judged, Journey]]:
    """With the details that `describe` needs. `known` are the journeys that are loaded already."""
    journeys = {journey.current.place: journey for journey in known}
    others, _ = find_journeys(engine, roster, {each.place for each in worst} - set(journeys), {})
    journeys = {journey.current.place: journey for journey in others} | journeys
    found = [(each, journeys[each.place]) for each in worst if each.place in journeys]
    current = [journey.current for _, journey in found]
    add_details(engine, current, "estimate", (*_ESTIMATE, *_REMAINING))
    earlier = [journey.current for each, journey in found if "action" not in each.tags]
    add_details(engine, earlier, "placement", ["present"])
    return found


def to_pull(
    engine: Engine, roster: Roster, judged: Sequence[Judged], with_last_seen: bool
) -> list[ListedModule]:
    urgent = [each for each in judged if each.verdict.action in NEED_WORK]
    views = find_sightings(engine, roster, [each.place for each in urgent if with_last_seen])
    seen = {view.place: iso_time(view["last_seen_s"] * 1000) for view in views}
    return [_listed(each, seen.get(each.place, UNSET)) for each in urgent]


def write_work_order(path: Path, modules: Sequence[ListedModule]) -> None:
    """In the form of `status --csv`."""
    rows = []
    for each in modules:
        told: dict[str, Any] = structs.asdict(each) | {"last_seen": each.last_seen or None}
        rows.append((told.pop("host"), ModuleStatus(id=0, name=each.serial, **told)))
    with path.open("w", encoding="utf-8", newline="") as file:
        write_hosts_work_order(file, rows)


def _listed(judged: Judged, last_seen: str | UnsetType) -> ListedModule:
    return ListedModule(
        vendor=judged.text("vendor"),
        part_number=judged.text("part_number"),
        serial=judged.text("serial"),
        host=judged.text("host"),
        port=judged.text("port") or None,
        labels=judged.labels,
        verdict=judged.verdict,
        last_seen=last_seen,
    )


def describe(
    judged: Judged, journey: Journey, population: FleetPopulation | None, silent: bool
) -> FleetModule:
    current, life = journey.current, journey.life
    estimate = next((row.values for row in current.detail("estimate")), {})
    ports = (original_text(row.tags["port"]) for row in current.detail("placement"))
    module = FleetModule(
        **structs.asdict(_listed(judged, iso_time(current["last_seen_s"] * 1000))),
        hosts=[original_text(each.totals.tags["host"]) for each in journey.sightings],
        date_code=current.totals.tags.get("date_code"),
        outcome=journey.outcome.name.lower() if journey.outcome != FailureCode.NONE else None,
        device_hours=sum(each["device_hours"] for each in journey.sightings),
        temperature_c=estimate.get("temperature_c"),
        consumed_life=max(journey.damage.values(), default=0.0),
        mechanisms=tuple(
            MechanismDamage(original_text(name), damage)
            for name, damage in sorted(journey.damage.items())
        ),
        failure_rate_fit=life.failure_rate_fit() if life else estimate.get("failure_rate_fit"),
        remaining_hours=journey.remaining_hours or Quantiles(*map(estimate.get, _REMAINING)),
        life_left_hours=journey.life_left_hours,
        acceleration_factor=estimate.get("acceleration_factor"),
    )
    module.port = next(ports, module.port)
    if population:
        own = (m.basis for m in population.disagreeing_models if module.host in m.hosts)
        module.basis = next(own, population.basis)
        for name in ("mttf_hours", "mttf_lower_hours", "mttf_upper_hours"):
            hours = getattr(population, name)  # the fleet's, at this module's own stress
            setattr(module, name, hours and hours / (module.acceleration_factor or 1))
    module.warnings = tuple(_warnings(module, journey, silent))
    return module


def _warnings(module: FleetModule, journey: Journey, silent: bool) -> Iterator[str]:
    if module.basis == "assumed":
        yield ASSUMED_PART
    if silent:
        yield "Its host is silent, so this is as of that host's last report."
    if journey.life:
        yield (
            f"{module.host} does not know all its past, so its own estimate is too kind, and "
            "this one is worked out again from all its hosts. "
            "'monitord export --ledger' and 'import' carry the record there."
        )
