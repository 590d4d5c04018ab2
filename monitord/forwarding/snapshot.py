"""A host's estimates and running totals at one moment, as lines that lack only their time."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import msgspec

from monitord.base.units import parse_time_ms
from monitord.forwarding.inventory import InventoryEntry, inventory_lines
from monitord.forwarding.verdicts import verdict_series
from monitord.life.estimate import Life
from monitord.life.part import Part
from monitord.life.spares import next_year_failures
from monitord.runtime.monitor import POLLS_PER_REFRESH
from monitord.settings.configuration import Settings
from monitord.status.failure import PRIOR
from monitord.status.model import ModuleStatus, Totals
from monitord.status.service import assessments, is_at_risk, service_changes
from monitord.status.survey import Survey
from monitord.store.database import Database
from monitord.store.subjects import Key
from monitord.timeseries.lines import Fields, Speaker, Tags, body, series
from monitord.timeseries.module_layout import module_body
from monitord.timeseries.packing import is_packed, spread
from monitord.timeseries.schema import (
    CALLS_FOR_ACTION,
    FLAGS,
    LOT_FIELDS,
    NOT_RANKED,
    PART_FIELDS,
    SERVICE_FIELDS,
    FailureCode,
    label_tags,
    pack_rank,
    pack_state,
)

POLLS_PER_SNAPSHOT = 360
LONGEST_SNAPSHOT_S = 3600.0
WEEK_MS = 604_800_000

_SEEN = series("seen", {})


class Snapshot(NamedTuple):
    """To be sent in this order: readers find a host's other lines by the time of its first."""

    totals: list[str]
    modules: list[str]


@dataclass(frozen=True)
class Member:
    """All that a host says of one module."""

    key: Key
    date_code: str | None
    status: ModuleStatus
    totals: Totals
    model: Tags
    life: Life
    prior_stated_here: bool = False


def snapshot_period_s(settings: Settings) -> float:
    period_s = min(POLLS_PER_SNAPSHOT * settings.interval_s, LONGEST_SNAPSHOT_S)
    return max(period_s, POLLS_PER_REFRESH * settings.interval_s)


def take_snapshot(database: Database, settings: Settings, survey: Survey, time_ms: int) -> Snapshot:
    host = {
        "reported_s": time_ms // 1000,
        "every_s": snapshot_period_s(settings),
        "refused_lines": database.document("forwarding", "refused", int) or 0,
    }
    source = Speaker(settings.host, database.origin)
    members, store = _members(database, settings, survey), settings.influxdb
    return snapshot_of(source, members, host, settings.simulated, not store or store.module_series)


def snapshot_of(
    source: Speaker, members: Iterable[Member], host: Fields, simulated: bool, module_series: bool
) -> Snapshot:
    """A host with both real and simulated modules reports as one host of each kind."""
    sums: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    present: Counter[bool] = Counter()
    lives_left: dict[bool, list[float]] = defaultdict(list)
    ranks: dict[bool, list[float]] = defaultdict(list)
    inventories: dict[bool, list[InventoryEntry]] = defaultdict(list)
    modules: list[str] = []
    for member in members:
        key, status, fields, lot = member.key, member.status, _module_fields(member), _lot(member)
        present[status.simulated] += status.in_service
        if fields["life_left_hours"] != NOT_RANKED:
            lives_left[status.simulated].append(fields["life_left_hours"])
        modules += _module_lines(source, member, fields, module_series)
        if _is_judged(status):
            ranks[status.simulated].append(pack_rank(status.verdict.action, status.verdict.risk))
        part = source.tags(status.simulated)
        part |= {"vendor": key.vendor, "part_number": key.part_number}
        labelled = part | label_tags(status.labels)
        changes = service_changes(status, member.totals, round(host["reported_s"] or 0) * 1000)
        entry = InventoryEntry(labelled | member.model, key, lot["date_code"], changes, fields)
        inventories[status.simulated].append(entry)
        if key.part_number:  # blank ones are never pooled
            sums[series("model", part | member.model)]["modules"] += 1
            totals = sums[series("part_totals", labelled)]
            for name in PART_FIELDS:
                totals[name] += fields[name]
            for name in LOT_FIELDS if lot["date_code"] else ():
                sums[series("lot_totals", part | lot)][name] += fields[name]
    hosts = []
    for kind in present or [simulated]:
        own = {**host, "modules": present[kind]}
        own["life_left_hours"] = min(lives_left[kind], default=NOT_RANKED)
        own["rank"] = min(ranks[kind], default=NOT_RANKED)
        hosts.append(body(series("host", source.tags(kind)), own))
    pages = [line for entries in inventories.values() for line in inventory_lines(entries)]
    return Snapshot([*hosts, *(body(name, each) for name, each in sums.items()), *pages], modules)


def stamped(bodies: Iterable[str], time_ms: int) -> Iterator[str]:
    """The first release's `fleet` goes through all of `seen`, so that has one point a week."""
    week_ms = time_ms - time_ms % WEEK_MS
    for each in bodies:
        if is_packed(each):
            yield from spread(each, time_ms)
        else:
            yield f"{each} {week_ms if each.startswith(_SEEN) else time_ms}"


def retraction(line_body: str) -> str | None:
    """The same series with nothing in it. Some just end: an estimate of 0 would mislead."""
    name, _, fields = line_body.rpartition(" ")
    if name.startswith((series("estimate", {}), _SEEN)) or is_packed(line_body):
        return None
    names = [pair.partition("=")[0] for pair in fields.split(",")]
    return body(name, {n: NOT_RANKED if n in ("life_left_hours", "rank") else 0 for n in names})


def model_tags(part: Part) -> Tags:
    """The fingerprint is the same for the same numbers, whatever the name or the release."""
    numbers = msgspec.to_builtins(part) | {"name": "", "match": (), "basis": "assumed"}
    numbers.pop("source", None)
    for newer in ("temperature_c", "activation_ev"):  # keys that the first release did not have
        if part.random and numbers["random"].get(newer) is None:
            numbers["random"].pop(newer, None)
    return {
        "model": part.name,
        "basis": part.basis,
        "fingerprint": hashlib.sha256(msgspec.json.encode(numbers, order="sorted")).hexdigest()[:8],
        "use_temperature_c": f"{part.use.temperature_c:g}" if part.use else "",
        "use_activation_ev": f"{part.use.activation_ev:g}" if part.use else "",
    }


def _members(database: Database, settings: Settings, survey: Survey) -> Iterator[Member]:
    """The modules that have a history."""
    statuses = {module.id: module for module in survey.status.modules if module.samples}
    models = {id(part): part for part in survey.parts.values()}
    tags = {number: model_tags(part) for number, part in models.items()}
    for assessment in assessments(database, settings, survey):
        subject = assessment.subject
        priors = [event for event in assessment.events if event.kind == PRIOR]
        if assessment.life:
            yield Member(
                key=subject.key,
                date_code=subject.identity.date_code,
                status=statuses[subject.id],
                totals=survey.totals[subject.id],
                model=tags[id(survey.parts[subject.id])],
                life=assessment.life,
                prior_stated_here=bool(priors) and priors[-1].origin is None,
            )


def _lot(member: Member) -> Tags:
    """The month: a single day's modules are too few to compare."""
    return {"date_code": (member.date_code or "")[:7]}


def _is_judged(status: ModuleStatus) -> bool:
    return status.verdict.action != "none" and not status.test


def _outcome(status: ModuleStatus) -> FailureCode:
    return FailureCode[status.failure.status.upper()] if status.failure else FailureCode.NONE


def _module_fields(member: Member) -> dict[str, float]:
    status, totals = member.status, member.totals
    in_service = is_at_risk(status)
    ranked = in_service or (status.in_service and not status.test and status.port is not None)
    left_hours = status.verdict.life_left_hours.p50
    return {
        "modules": not status.test or totals.device_hours >= 1 or totals.failures > 0,
        "device_hours": totals.device_hours,
        "equivalent_hours": totals.equivalent_hours,
        "failures": totals.failures,
        "suspected_failures": totals.suspected_failures,
        "doubtful_hours": totals.doubtful_hours,
        "unexplained_removals": totals.unexplained_removals,
        "expected_failures": totals.expected_failures,
        "in_service": in_service,
        "failure_rate_fit": (status.failure_rate_fit or 0) if in_service else 0,
        "next_year_failures": next_year_failures(member.life) if in_service else 0,
        "life_left_hours": left_hours if ranked and left_hours is not None else NOT_RANKED,
        "first_seen_s": parse_time_ms(status.first_seen) / 1000 if status.first_seen else 0,
        "last_seen_s": parse_time_ms(status.last_seen) / 1000 if status.last_seen else 0,
    }


def _module_lines(
    source: Speaker, member: Member, fields: dict[str, float], module_series: bool
) -> Iterator[str]:
    status = member.status
    tags = source.subject_tags(member.key, status.simulated)
    left_out = {*FLAGS, *(() if fields["in_service"] else SERVICE_FIELDS)} - {"failures"}
    if not fields["suspected_failures"]:
        left_out.add("doubtful_hours")
    totals = {name: value for name, value in fields.items() if name not in left_out}
    totals["state"] = pack_state(fields, _outcome(status))
    if status.failure and fields["failures"]:
        totals["failed_s"] = parse_time_ms(status.failure.time) / 1000
    described, estimate = tags | _lot(member) | label_tags(status.labels), _estimate(status)
    damage = list(_damage(member))
    words, verdict = verdict_series(status) if _is_judged(status) else ({}, {})
    if words.get("action") in CALLS_FOR_ACTION:
        yield body(series("verdict", tags | label_tags(status.labels) | words), verdict)
        words, verdict = {}, {}
    yield module_body(described | words, verdict, totals, estimate, damage)
    if not module_series:
        return
    yield body(series("module_totals", described), totals)
    yield body(series("seen", tags), {"week": 1})
    if status.port is not None:
        yield body(series("placement", tags | {"port": status.port}), {"present": 1})
    yield body(series("estimate", tags), estimate)
    yield from (body(series("damage", tags | law), each) for law, each in damage)


def _damage(member: Member) -> Iterator[tuple[Tags, Fields]]:
    for each in member.life.ageing:
        mechanism = each.mechanism
        law = {"distribution": mechanism.distribution, "scale": f"{mechanism.scale:.12g}"}
        stated = each.prior[0] if member.prior_stated_here else 0.0
        damage = {
            "own": max(member.totals.damage.get(mechanism.name, 0.0) - stated, 0.0),
            "whole": each.damage[0],
            "per_hour": each.damage_per_hour[0] if member.status.in_service else None,
        }
        yield law | {"mechanism": mechanism.name}, damage


def _estimate(module: ModuleStatus) -> Fields:
    return {
        "temperature_c": module.temperature_c,
        "acceleration_factor": module.acceleration_factor,
        "consumed_life": module.consumed_life,
        "random_rate_fit": module.random_rate_fit,
        "failure_rate_fit": module.failure_rate_fit,
        "remaining_p05_hours": module.remaining_hours.p05,
        "remaining_p50_hours": module.remaining_hours.p50,
        "remaining_p95_hours": module.remaining_hours.p95,
        "mttf_hours": module.mttf_hours,
        "mttf_lower_hours": module.mttf_lower_hours,
        "mttf_upper_hours": module.mttf_upper_hours,
    }
