"""Starts, amends and stops life tests. The daemon need not be told."""

import time
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase

import numpy as np
from msgspec import structs, to_builtins

from monitord.base.errors import InputError, suggestion
from monitord.base.text import count
from monitord.base.units import MS_PER_HOUR, iso_time
from monitord.drivers.ports import expand_ports
from monitord.life.criteria import BASELINE_HOURS, Baseline
from monitord.life.part import Part, first_match
from monitord.lifetest.evaluation.traces import learn
from monitord.lifetest.logbook import not_ahead
from monitord.lifetest.planning.plan import Plan, UseCondition
from monitord.lifetest.register import (
    AMEND,
    ASSUMED,
    TEST,
    LifeTest,
    add_entry,
    all_tests,
    find_test,
    find_tests,
)
from monitord.readings import samples
from monitord.settings.configuration import Setup
from monitord.status.assessment import Assessment
from monitord.status.words import no_history
from monitord.store.database import Database
from monitord.store.enrolments import Enrolment, all_enrolments, enrol
from monitord.store.health import Health
from monitord.store.lock import daemon_is_running
from monitord.store.records import Record, read_records
from monitord.store.subjects import Subject, all_subjects, find_module, names
from monitord.stress import hourly

LONGEST_COMMIT_WAIT_S = 60


def start_test(
    database: Database, setup: Setup, plan: Plan, now_ms: int, at_ms: int | None = None
) -> LifeTest:
    started_ms = not_ahead(at_ms, now_ms)
    with database.writing():
        _check_name_is_free(plan, all_tests(database))
        if not plan.polled:
            return _begin(database, LifeTest(plan=plan, started_ms=started_ms, units={}), now_ms)
        chamber = _chamber(database, plan)
        sensors = {
            port.name: port.sensor for port in expand_ports(setup.settings.port, setup.folder)
        }
        records = read_records(database, _units(database, plan, sensors))
        parts, enrolments = setup.parts(), all_enrolments(database)
        units = [Assessment(record, parts, setup.settings, enrolments) for record in records]
        for unit in units:
            _check_fit(unit, plan, started_ms)
            if plan.powered and unit.removed and at_ms is None:
                raise InputError(f"{unit.subject.key.label} is in no port; plug it in first")
        baselines = {} if plan.powered else _baselines(units, plan, started_ms)
        filled, use_from = _with_part(plan, [unit.part for unit in units])
        test = LifeTest(
            plan=filled,
            started_ms=started_ms,
            units={unit.subject.id: unit.subject.port or "" for unit in units},
            chamber=chamber,
            use_from=use_from,
            baselines=baselines,
            warnings=tuple(_warnings(plan, [unit.subject for unit in units], sensors, baselines)),
            apart=tuple(port for port, sensor in sensors.items() if sensor != plan.chamber),
        )
        return _begin(database, test, now_ms)


def start_tests(
    database: Database, setup: Setup, plans: Sequence[Plan], now_ms: int, at_ms: int | None = None
) -> list[LifeTest]:
    """All the legs of a qualification start, or none does."""
    with database.writing():
        return [start_test(database, setup, plan, now_ms, at_ms) for plan in plans]


def _begin(database: Database, test: LifeTest, now_ms: int) -> LifeTest:
    _store(database, test)
    add_entry(database, test.name, "start", test.started_ms, now_ms, "")
    return test


def _check_name_is_free(plan: Plan, tests: Sequence[LifeTest]) -> None:
    """A test and a qualification each name a report's files, so they cannot share a name."""
    taken = {test.name.lower() for test in tests}
    wholes = {each.name.lower() for test in tests if (each := test.plan.qualification)}
    whole = plan.whole or ""
    for name, others in ((plan.name, taken | wholes), (whole, taken | {plan.name.lower()})):
        if name.lower() in others:
            raise InputError(f"there is already a test named {name!r}; give another with --name")


def await_last_readings(database: Database, tests: Sequence[LifeTest]) -> bool:
    """A running daemon holds its latest polls in memory. Says whether all up to the stop are in."""
    stopped_ms = max((test.stopped_ms or 0 for test in tests if test.plan.polled), default=0)
    deadline_s = time.monotonic() + LONGEST_COMMIT_WAIT_S
    while stopped_ms and daemon_is_running(database.path.parent):
        health = database.document("health", "daemon", Health)
        if health and health.time_ms >= stopped_ms:
            break
        if time.monotonic() > deadline_s:
            return False
        time.sleep(0.1)
    return True


def stop_tests(
    database: Database, name: str | None, now_ms: int, at_ms: int | None = None, reason: str = ""
) -> list[LifeTest]:
    """One test, or the legs of a qualification that are still running."""
    with database.writing():
        tests = find_tests(database, name)
        chosen = [test for test in tests if test.stopped_ms is None] or tests
        return [stop_test(database, test.name, now_ms, at_ms, reason) for test in chosen]


def stop_test(
    database: Database, name: str | None, now_ms: int, at_ms: int | None = None, reason: str = ""
) -> LifeTest:
    """To stop a test again corrects the time at which it stopped."""
    with database.writing():
        test, stopped_ms = find_test(database, name), not_ahead(at_ms, now_ms)
        if test.stopped_ms is not None and (at_ms is None or not reason.strip()):
            raise InputError(
                f"{test.name} stopped at {iso_time(test.stopped_ms)}; "
                "to correct that, give both --at and --reason"
            )
        if stopped_ms <= test.started_ms - (not test.plan.polled):
            raise InputError(
                f"{test.name} started at {iso_time(test.started_ms)}, and cannot stop earlier"
            )
        for each in all_enrolments(database):
            if each.subject in test.units and test.started_ms < each.start_ms < stopped_ms:
                raise InputError(
                    f"its units have been in {each.test} since {iso_time(each.start_ms)}"
                )
        test = structs.replace(test, stopped_ms=stopped_ms)
        _store(database, test)
        add_entry(database, test.name, "stop", stopped_ms, now_ms, reason)
    return test


def amend_tests(
    database: Database, setup: Setup, plans: Sequence[Plan], now_ms: int, reason: str
) -> dict[str, list[str]]:
    """What changed in each test. A leg that a qualification did not have before is started."""
    with database.writing():
        tests, whole = all_tests(database), plans[0].qualification
        begun = whole is not None and any(test.is_leg_of(whole.name) for test in tests)
        changes = {}
        for plan in plans:
            if begun and all(test.name != plan.name for test in tests):
                start_test(database, setup, plan, now_ms)
                add_entry(database, plan.name, AMEND, now_ms, now_ms, f"{reason} (a new leg)")
                changes[plan.name] = ["It is a new leg, and has started."]
            elif changed := amend_test(database, setup, plan, now_ms, reason):
                changes[plan.name] = changed
        if not changes:
            raise InputError(f"{whole.name if whole else plans[0].name} already has this plan")
    return changes


def amend_test(database: Database, setup: Setup, plan: Plan, now_ms: int, reason: str) -> list[str]:
    """Judge a test anew, from its start, by another plan. Returns what changed, which is logged."""
    with database.writing():
        test = find_test(database, plan.name)
        if test.plan.whole not in (None, plan.whole):
            raise InputError(f"{test.name} is a leg of {test.plan.whole}, and cannot leave it")
        for key in ("polled", "powered", *["chamber", "units"] * plan.polled):
            if getattr(plan, key) != getattr(test.plan, key):
                raise InputError(f"{key!r} cannot change once a test has started")
        numbers = (each.key.part_number for each in all_subjects(database) if each.id in test.units)
        parts, use_from = setup.parts(), test.use_from
        if plan.polled:
            plan, use_from = _with_part(plan, [first_match(parts, n) or parts[-1] for n in numbers])
        before, after = (dict(_flat(to_builtins(each))) for each in (test.plan, plan))
        changes = [
            f"{key}: {before.get(key, 'unset')} → {after.get(key, 'unset')}"
            for key in before | after
            if before.get(key) != after.get(key)
        ]
        if not changes:
            return []
        _store(database, structs.replace(test, plan=plan, use_from=use_from))
        add_entry(database, test.name, AMEND, now_ms, now_ms, f"{reason} ({'; '.join(changes)})")
    return changes


def _flat(value: object, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, dict | list | tuple):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _flat(item, f"{key}.{name}" if key else str(name))
    elif value is not None:
        yield key, f"{value:.12g}" if isinstance(value, float) else str(value)


def _store(database: Database, test: LifeTest) -> None:
    database.put_document(TEST, test.name, test)
    for subject in [*test.units, *filter(None, [test.chamber])]:
        stored = not test.plan.powered and subject in test.units
        enrol(database, Enrolment(test.name, subject, test.started_ms, test.stopped_ms, stored))


def _chamber(database: Database, plan: Plan) -> int | None:
    sensors = {each.key.serial: each.id for each in all_subjects(database, "sensor")}
    if plan.chamber is None or plan.chamber in sensors:
        return sensors.get(plan.chamber or "")
    remedy = (
        suggestion(plan.chamber, sensors) if sensors else "add a [[sensor]], and run the daemon"
    )
    raise InputError(f"no sensor named {plan.chamber!r} has been read; {remedy}")


def _units(database: Database, plan: Plan, sensors: dict[str, str | None]) -> list[Subject]:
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


def _check_fit(unit: Assessment, plan: Plan, started_ms: int) -> None:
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


def _with_part(plan: Plan, parts: Sequence[Part]) -> tuple[Plan, str]:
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


def _baselines(units: Sequence[Assessment], plan: Plan, started_ms: int) -> dict[int, Baseline]:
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


def _warnings(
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
