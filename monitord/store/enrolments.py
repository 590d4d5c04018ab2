"""The time that modules and sensors spend in life tests.

Samples from that time never expire, and the time counts toward the test's population alone.
"""

from typing import NamedTuple

from monitord.store.database import Database
from monitord.store.subjects import Key


class Enrolment(NamedTuple):
    test: str
    subject: int
    start_ms: int
    end_ms: int | None = None
    silence_is_off: bool = False  # an unpowered module looks like an empty cage

    def covers(self, time_ms: float) -> bool:
        return self.start_ms <= time_ms and (self.end_ms is None or time_ms <= self.end_ms)


def enrol(database: Database, enrolment: Enrolment) -> None:
    """Add an enrolment, or replace the subject's in the same test."""
    database.execute("INSERT OR REPLACE INTO enrolments VALUES (?, ?, ?, ?, ?)", *enrolment)


def all_enrolments(database: Database) -> list[Enrolment]:
    return list(database.sound_rows("enrolments", "*", Enrolment, "1 ORDER BY start_ms"))


def off_when_silent(database: Database, now_ms: int) -> set[Key]:
    """The units of the storage tests that are running."""
    query = (
        "SELECT vendor, part_number, serial, apart FROM subjects JOIN enrolments"
        " ON subject = id WHERE silence_is_off AND coalesce(end_ms > ?, 1)"
    )
    return {Key(*row) for row in database.rows(query, now_ms)}
