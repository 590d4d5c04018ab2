"""A test's stored read-points. Files are only ever added, so each correction stays on record."""

from collections.abc import Sequence
from dataclasses import dataclass

from msgspec import Struct

from monitord.base.errors import InputError
from monitord.store.database import Database
from monitord.store.subjects import all_subjects

READ_POINTS = "test-read-points"
STATUS = "status"  # in place of a parameter: what a person says of the unit at that read-point


class BenchReading(Struct, frozen=True, array_like=True):
    """This is a stored format: add fields with defaults, and change none."""

    serial: str
    hours: float
    parameter: str  # a parameter's key, or STATUS
    value: float | str  # a status is ok, failed, excluded or waived
    cause: str = ""

    @property
    def place(self) -> tuple[str, float, str]:
        return self.serial, self.hours, self.parameter


class Delivery(Struct, frozen=True, kw_only=True):
    """What one file added or corrected. This is a stored format."""

    recorded_ms: int
    file: str = ""
    sha256: str = ""
    reason: str = ""
    readings: tuple[BenchReading, ...] = ()
    undoes: bool = False  # it takes back the latest delivery that still stands


@dataclass(frozen=True)
class Correction:
    delivery: Delivery
    was: BenchReading
    now: BenchReading | None  # None: it was withdrawn


class BenchRecord:
    """The readings that stand, and how they came to."""

    def __init__(self, deliveries: Sequence[Delivery]) -> None:
        self.deliveries = deliveries
        self.corrections: list[Correction] = []
        self.in_force: list[Delivery] = []
        self.standing: dict[tuple[str, float, str], BenchReading] = {}
        for delivery in deliveries:
            self.in_force = self.in_force[:-1] if delivery.undoes else [*self.in_force, delivery]
            before = self.standing
            self.standing = {m.place: m for each in self.in_force for m in each.readings}
            self.corrections += [
                Correction(delivery, was, self.standing.get(place))
                for place, was in before.items()
                if self.standing.get(place) != was
            ]

    @property
    def serials(self) -> list[str]:
        return list(dict.fromkeys(serial for serial, _, _ in self.standing))

    def recorded_ms(self, serial: str, hours: float) -> int:
        """When a unit's read-point was last added to or corrected."""
        return max(
            delivery.recorded_ms
            for delivery in self.in_force
            if any((each.serial, each.hours) == (serial, hours) for each in delivery.readings)
        )


def bench_record(database: Database, test: str) -> BenchRecord:
    return BenchRecord(database.document(READ_POINTS, test, list[Delivery]) or [])


def refuse_unpolled(database: Database, serials: Sequence[str]) -> None:
    """A unit that only a bench has read has no record as a module. Say what to do instead."""
    wanted = {serial.casefold() for serial in serials}
    wanted -= {each.key.serial.casefold() for each in all_subjects(database, "module")}
    for test, deliveries in database.documents(READ_POINTS, list[Delivery]).items():
        for serial in (s for s in BenchRecord(deliveries).serials if s.casefold() in wanted):
            raise InputError(
                f"{serial} is known only from the read-points of {test}. Give 'monitord test "
                "measure' a row of serial, hours, status (failed or excluded) and cause."
            )


def add_delivery(database: Database, test: str, delivery: Delivery) -> None:
    with database.writing():
        earlier = bench_record(database, test).deliveries
        database.put_document(READ_POINTS, test, [*earlier, delivery])
