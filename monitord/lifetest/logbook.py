"""What people log during a test: mechanical stress, inspections and notes."""

from collections.abc import Sequence

from monitord.base.errors import InputError
from monitord.base.units import MS_PER_HOUR, iso_time
from monitord.lifetest.register import (
    INSPECTION,
    LifeTest,
    add_entry,
    entries,
)
from monitord.status.failure import CLOCK_SLACK_MS, inspected_failures
from monitord.store.database import Database
from monitord.store.enrolments import Enrolment
from monitord.store.records import EVER
from monitord.store.subjects import find_module

SAME_INSPECTION_MS = 4 * MS_PER_HOUR


def log(
    database: Database,
    test: LifeTest,
    what: str,
    now_ms: int,
    *,
    at_ms: int | None = None,
    times: int = 1,
    units: Sequence[str] = (),
    text: str = "",
) -> None:
    """With no `units`, it was done to all that were still on test."""
    time_ms = not_ahead(at_ms, now_ms)
    if time_ms < test.started_ms:
        raise InputError(f"{test.name} started later, at {iso_time(test.started_ms)}")
    subjects = [find_module(database, name) for name in units]
    for name, subject in zip(units, subjects, strict=True):
        if subject.id not in test.units:
            raise InputError(f"{name} is not a unit of {test.name}")
    ids = [subject.id for subject in subjects]
    add_entry(database, test.name, what, time_ms, now_ms, text, count=times, units=ids)


def inspection_interval(
    database: Database, enrolment: Enrolment, now_ms: int, at_ms: int | None
) -> tuple[int, int]:
    """The test's previous inspection or its start, and this inspection.

    What is recorded within a few hours is one inspection, as units are looked at one by one.
    """
    logged = (
        each for each in entries(database, enrolment.test) if each.detail["what"] == INSPECTION
    )
    failures = (e for e in inspected_failures(database) if e.detail["inspection"] == enrolment.test)
    times = {each.time_ms for each in logged} | {each.detail["between_ms"][1] for each in failures}
    found_ms = min(at_ms or now_ms, enrolment.end_ms or EVER)
    if at_ms is None:
        found_ms = min(
            (ms for ms in times if 0 <= found_ms - ms < SAME_INSPECTION_MS), default=found_ms
        )
    return max((ms for ms in times if ms < found_ms), default=enrolment.start_ms), found_ms


def not_ahead(at_ms: int | None, now_ms: int) -> int:
    if at_ms is not None and at_ms > now_ms + CLOCK_SLACK_MS:
        raise InputError(
            f"{iso_time(at_ms)} is in the future. Times are UTC unless they carry an offset."
        )
    return now_ms if at_ms is None else at_ms
