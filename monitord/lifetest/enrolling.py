"""What a polled test starts with: its chamber, its units, their baselines and its criteria."""

from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase

import numpy as np
from msgspec import structs

from monitord.base.errors import InputError, suggestion
from monitord.base.text import count
from monitord.base.units import MS_PER_HOUR
from monitord.life.criteria import BASELINE_HOURS, Baseline
from monitord.life.part import Part
from monitord.lifetest.evaluation.traces import learn
from monitord.lifetest.planning.plan import Plan, UseCondition
from monitord.lifetest.register import (
    ASSUMED,
)
from monitord.readings import samples
from monitord.status.assessment import Assessment
from monitord.status.words import no_history
from monitord.store.database import Database
from monitord.store.records import Record
from monitord.store.subjects import Subject, all_subjects, find_module, names
from monitord.stress import hourly


def find_chamber(database: Database, plan: Plan) -> int | None:
    sensors = {each.key.serial: each.id for each in all_subjects(database, "sensor")}
    if plan.chamber is None or plan.chamber in sensors:
        return sensors.get(plan.chamber or "")
    remedy = (
        suggestion(plan.chamber, sensors) if sensors else "add a [[sensor]], and run the daemon"
    )
    raise InputError(f"no sensor named {plan.chamber!r} has been read; {remedy}")


def find_units(database: Database, plan: Plan, sensors: dict[str, str | None]) -> list[Subject]:
    modules = all_subjects(database, "module")
    present = [each for each in modules if each.port]
    if not plan.units:
        found = [each for each in present if plan.chamber in (None, sensors.get(each.port or ""))]
        if not found:
            where = f"a port with sensor = {plan.chamber!r}" if plan.chamber else "any port"
            raise InputError(f"no module is in {where}; run the daemon, or list the plan's units")
        return found
    chosen = {}
    for pattern in plan.units:
        # A glob takes only what is plugged in, or it would take every module that ever was.
        found = [
            each
            for each in present
            if any(fnmatchcase(name, pattern) for name in (each.port or "", *names(each)))
        ]
        if not found and any(wildcard in pattern for wildcard in "*?["):
            raise InputError(f"units: no module or port now in use matches {pattern!r}")
        chosen.update({each.id: each for each in found or [find_module(database, pattern)]})
    return list(chosen.values())


def check_fit(unit: Assessment, plan: Plan, started_ms: int) -> None:
    name, verdict = unit.subject.key.label, unit.failure
    for each in unit.enrolments:
        if each.end_ms is None or each.end_ms > started_ms:
            raise InputError(f"{name} is in the test {each.test}; stop that, or list other units")
    if plan.powered and unit.history is None:
        raise InputError(
            f"{name} cannot be watched ({no_history(unit)}); list the units without it"
        )
    if verdict and verdict.status != "excluded" and verdict.time_ms < started_ms:
        raise InputError(
            f"{name} is on record as {verdict.status} ({verdict.cause}); "
            "list the units without it, or clear that with 'monitord exclude'"
        )
    if verdict and verdict.statement and verdict.time_ms < started_ms:
        raise InputError(
            f"{name} has an excluded failure that ended its hours; list the units without it"
        )


def with_part(plan: Plan, parts: Sequence[Part]) -> tuple[Plan, str]:
    """The plan with its blanks filled, so that no later edit of a part file changes the test."""
    part, use_from = parts[0], "stated in the plan"
    for key, left_open in (
        ("failure", not plan.failure),
        ("use", not (plan.use or plan.acceleration)),
    ):
        if left_open and any(getattr(each, key) != getattr(part, key) for each in parts):
            raise InputError(f"the units' part files differ in [{key}]; give the plan its own")
    if part.use and not plan.use and not plan.acceleration:
        use = UseCondition(**structs.asdict(part.use))
        plan = structs.replace(plan, use=use)
        use_from = f"{ASSUMED if part.basis == 'assumed' else 'taken from'} the part {part.name}"
    return structs.replace(plan, failure=plan.failure or part.failure), use_from


def storage_baselines(
    units: Sequence[Assessment], plan: Plan, started_ms: int
) -> dict[int, Baseline]:
    found = {unit.subject.id: _last_powered(unit.record, plan, started_ms) for unit in units}
    return {unit: baseline for unit, baseline in found.items() if baseline.sums}


def _last_powered(record: Record, plan: Plan, before_ms: int) -> Baseline:
    """A stored unit is read on the bench, so its baseline is its last reading there."""
    baseline, hours = Baseline(hours=0), record.hours(end_ms=before_ms)
    for hour_ms in hours[hours[:, hourly.ON_SAMPLES] > 0][-1:, hourly.START_MS]:
        span_ms = plan.baseline_hours * MS_PER_HOUR
        rows = samples.stack(list(record.samples(hour_ms - span_ms, before_ms)))
        rows = rows[rows[:, samples.ENABLED_LANES] != 0]
        if len(rows):
            learn(
                baseline,
                rows[rows[:, samples.TIME_MS] >= np.max(rows[:, samples.TIME_MS]) - span_ms],
            )
    baseline.hours = BASELINE_HOURS
    return baseline


def start_warnings(
    plan: Plan,
    units: Sequence[Subject],
    sensors: dict[str, str | None],
    baselines: dict[int, Baseline],
) -> Iterator[str]:
    if plan.samples and len(units) < plan.samples:
        yield f"The plan counts on {plan.samples} units, and the test has {len(units)}."
    apart = [unit for unit in units if sensors.get(unit.port or "") != plan.chamber]
    if plan.powered and plan.chamber and apart:
        yield (
            f"{count(len(apart), 'unit')} began in a port without sensor = {plan.chamber!r}, "
            "so the chamber's humidity is not credited to them."
        )
    unread = [unit for unit in units if unit.id not in baselines and unit.identity.lanes]
    if not plan.powered and unread:
        yield f"{count(len(unread), 'unit')} went into storage unread, without a baseline."
