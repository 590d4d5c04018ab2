"""The most urgent modules, in full."""

from collections.abc import Iterator, Sequence

from msgspec import structs

from monitord.base.units import iso_time
from monitord.fleet.journeys import Journey, find_journeys
from monitord.fleet.model import FleetModule, FleetPopulation, ListedModule
from monitord.fleet.roster import Roster
from monitord.fleet.sightings import add_details
from monitord.fleet.verdicts import Judged
from monitord.life.estimate import Quantiles
from monitord.status.model import MechanismDamage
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


def listed(judged: Judged) -> ListedModule:
    return ListedModule(
        vendor=judged.text("vendor"),
        part_number=judged.text("part_number"),
        serial=judged.text("serial"),
        host=judged.text("host"),
        port=judged.text("port") or None,
        labels=judged.labels,
        verdict=judged.verdict,
    )


def describe(
    judged: Judged, journey: Journey, population: FleetPopulation | None, silent: bool
) -> FleetModule:
    current, life = journey.current, journey.life
    estimate = next((row.values for row in current.detail("estimate")), {})
    ports = (original_text(row.tags["port"]) for row in current.detail("placement"))
    module = FleetModule(
        **structs.asdict(listed(judged)),
        hosts=[original_text(each.totals.tags["host"]) for each in journey.sightings],
        date_code=current.totals.tags.get("date_code"),
        last_seen=iso_time(current["last_seen_s"] * 1000),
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
    if "life_left" in judged.tags and module.verdict.life_left_hours.p50 is None:
        module.verdict = structs.replace(module.verdict, life_left_hours=module.remaining_hours)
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
