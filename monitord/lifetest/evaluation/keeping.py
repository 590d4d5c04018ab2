"""Evaluates a test and stores the result, for the status, the dashboard and the alerts."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import msgspec

from monitord.base.units import iso_time, parse_time_ms
from monitord.lifetest.evaluation.evaluate import Evaluation
from monitord.lifetest.evaluation.following import CHECKPOINT
from monitord.lifetest.evaluation.outcomes import UnitOutcome
from monitord.lifetest.register import LOG, find_test
from monitord.status.failure import EXCLUDE, FAIL, TESTED, UNDO, Tested, tests_of
from monitord.status.life_tests import PROGRESS, TestProgress
from monitord.store.database import Database, StoreError
from monitord.store.events import Event, add_event, events_of, newest_event

FRESH_MS = 15_000


@contextmanager
def evaluating(database: Database, name: str | None, now_ms: int) -> Iterator[Evaluation]:
    """A test's evaluation, for as long as the block lasts. It is then stored."""
    with database.reading():
        said = _latest_statement(database)
        evaluation = Evaluation(database, find_test(database, name), now_ms)
        progress, checkpoint = evaluation.progress, evaluation.following.checkpoint()
        yield evaluation
    # A reader who may not write, or would have to wait, leaves it to the next.
    with suppress(StoreError), database.writing(patient=False):
        if said != _latest_statement(database):
            return  # whoever made it stores what follows from it
        database.put_document(PROGRESS, progress.name, progress)
        if checkpoint:
            database.put_document(CHECKPOINT, progress.name, checkpoint)
        for unit in evaluation.outcomes.units:
            _record_finding(database, evaluation, unit)


def update(database: Database, name: str | None, now_ms: int) -> TestProgress:
    with evaluating(database, name, now_ms) as evaluation:
        return evaluation.progress


def current(database: Database, stored: TestProgress, now_ms: int) -> TestProgress:
    """For someone who is watching. The daemon alone works it out only every few minutes."""
    stale = stored.running and stored.polled and now_ms - parse_time_ms(stored.time) > FRESH_MS
    return update(database, stored.name, now_ms) if stale else stored


def _latest_statement(database: Database) -> int:
    return newest_event(database, FAIL, EXCLUDE, UNDO, LOG)


def _record_finding(database: Database, evaluation: Evaluation, unit: UnitOutcome) -> None:
    """Each change is an event, so the unit's own status agrees, and its past stays on record."""
    test, found = evaluation.test, unit.finding()
    tested = Tested(test=test.name, start_ms=test.started_ms, end_ms=test.stopped_ms, found=found)
    earlier = tests_of(events_of(database, unit.subject.id)).get(test.name)
    if tested == earlier:
        return
    if found and (not earlier or found != earlier.found):
        news = f"{found.status} at {iso_time(found.time_ms // 1000 * 1000)}: {found.cause}"
    elif earlier and earlier.found and not found:
        news = f"no longer {earlier.found.status}"
    else:
        news = "stopped" if test.stopped_ms else "started"
    event = Event(
        kind=TESTED,
        time_ms=evaluation.end_ms,
        recorded_ms=evaluation.now_ms,
        text=f"life test {test.name}: {news}",
        detail=msgspec.to_builtins(tested),
        subject=unit.subject.id,
    )
    add_event(database, event)
