"""Starts, amends and stops life tests. The daemon need not be told."""

import time
from collections.abc import Iterator, Sequence

from msgspec import structs, to_builtins

from monitord.base.errors import InputError
from monitord.base.units import iso_time
from monitord.drivers.ports import expand_ports
from monitord.life.part import first_match
from monitord.lifetest.enrolling import (
    check_fit,
    find_chamber,
    find_units,
    start_warnings,
    storage_baselines,
    with_part,
)
from monitord.lifetest.logbook import not_ahead
from monitord.lifetest.planning.plan import Plan
from monitord.lifetest.register import (
    AMEND,
    TEST,
    LifeTest,
    add_entry,
    all_tests,
    find_test,
    find_tests,
)
from monitord.settings.configuration import Setup
from monitord.status.assessment import Assessment
from monitord.store.database import Database
from monitord.store.enrolments import Enrolment, all_enrolments, enrol
from monitord.store.health import Health
from monitord.store.records import read_records
from monitord.store.sqlite.lock import daemon_is_running
from monitord.store.subjects import all_subjects

LONGEST_COMMIT_WAIT_S = 60


def start_test(
    database: Database, setup: Setup, plan: Plan, now_ms: int, at_ms: int | None = None
) -> LifeTest:
    started_ms = not_ahead(at_ms, now_ms)
    with database.writing():
        _check_name_is_free(plan, all_tests(database))
        if not plan.polled:
            return _begin(database, LifeTest(plan=plan, started_ms=started_ms, units={}), now_ms)
        chamber = find_chamber(database, plan)
        sensors = {
            port.name: port.sensor for port in expand_ports(setup.settings.port, setup.folder)
        }
        records = read_records(database, find_units(database, plan, sensors))
        parts, enrolments = setup.parts(), all_enrolments(database)
        units = [Assessment(record, parts, setup.settings, enrolments) for record in records]
        for unit in units:
            check_fit(unit, plan, started_ms)
            if plan.powered and unit.removed and at_ms is None:
                raise InputError(f"{unit.subject.key.label} is in no port; plug it in first")
        baselines = {} if plan.powered else storage_baselines(units, plan, started_ms)
        filled, use_from = with_part(plan, [unit.part for unit in units])
        test = LifeTest(
            plan=filled,
            started_ms=started_ms,
            units={unit.subject.id: unit.subject.port or "" for unit in units},
            chamber=chamber,
            use_from=use_from,
            baselines=baselines,
            warnings=tuple(
                start_warnings(plan, [unit.subject for unit in units], sensors, baselines)
            ),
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
            plan, use_from = with_part(plan, [first_match(parts, n) or parts[-1] for n in numbers])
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
