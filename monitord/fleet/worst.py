"""The modules with the least life left."""

import math
from collections.abc import Iterator, Sequence

from monitord.base.units import iso_time
from monitord.fleet.journeys import Journey, find_journeys
from monitord.fleet.model import FleetModule, FleetPopulation
from monitord.fleet.roster import VALUES_PER_QUERY, Roster, batches
from monitord.fleet.sightings import Place, add_details
from monitord.life.estimate import Quantiles
from monitord.status.model import MechanismDamage
from monitord.status.words import ASSUMED_PART
from monitord.timeseries.engine import Engine
from monitord.timeseries.lines import original_text
from monitord.timeseries.schema import MODULE_TAGS, NOT_RANKED, FailureCode

_REMAINING = tuple(f"remaining_{name}_hours" for name in Quantiles.__struct_fields__)
_ESTIMATE = ("temperature_c", "acceleration_factor", "random_rate_fit", "failure_rate_fit")


def worst_journeys(
    engine: Engine, roster: Roster, moved: Sequence[Journey], limit: int
) -> list[Journey]:
    """The engine ranks what single hosts say. Moved modules are ranked here, by whole damage."""
    stale = sum(
        each["life_left_hours"] != NOT_RANKED
        for journey in moved
        for each in journey.sightings
        if each is not journey.current
    )
    known = {journey.current.name for journey in moved}
    places = [each for each in _ranked(engine, roster, limit + stale) if each[0] not in known]
    others, _ = find_journeys(engine, roster, places[:limit])
    ranked = [each for each in (*moved, *others) if each.current["life_left_hours"] != NOT_RANKED]
    said_hours = sorted(each.current["life_left_hours"] for each in ranked)
    longest_hours = said_hours[limit - 1] if len(said_hours) > limit else math.inf
    candidates = [each for each in ranked if each.may_end_within(longest_hours)]
    candidates.sort(key=lambda journey: (journey.life_left_hours, journey.current.name))
    current = [journey.current for journey in candidates[:limit]]
    add_details(engine, current, "estimate", (*_ESTIMATE, *_REMAINING))
    add_details(engine, current, "placement", ["present"])
    return candidates[:limit]


def _ranked(engine: Engine, roster: Roster, count: int) -> list[Place]:
    """Each host gives its worst module's life, so the worst modules are on the worst hosts."""
    field, by = "life_left_hours", ("origin", *MODULE_TAGS)
    rows = []
    for scope in roster.active:
        origins = [row.tags["origin"] for row in engine.lowest("host", field, by[:1], count, scope)]
        for batch in batches(origins, VALUES_PER_QUERY):
            rows += engine.lowest(
                "module_totals", field, by, count, scope.narrowed("origin", batch)
            )
    ranked = sorted((row.values[field], row.named(MODULE_TAGS), row.tags["origin"]) for row in rows)
    return [(name, origin) for _, name, origin in ranked]


def describe(journey: Journey, population: FleetPopulation | None, silent: bool) -> FleetModule:
    current, life = journey.current, journey.life
    vendor, part_number, serial, _ = map(original_text, current.name)
    estimate = next((row.values for row in current.detail("estimate")), {})
    ports = (original_text(row.tags["port"]) for row in current.detail("placement"))
    module = FleetModule(
        vendor=vendor,
        part_number=part_number,
        serial=serial,
        host=original_text(current.totals.tags["host"]),
        port=next(ports, None),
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
            f"{module.host} does not know all its past, so its own estimate is too kind. "
            "'monitord export --ledger' and 'import' carry the record there."
        )
