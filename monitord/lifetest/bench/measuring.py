"""Adds a file of read-points to a test or to the legs of a qualification, or takes one back."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from monitord.base.errors import InputError, suggestion
from monitord.base.text import count
from monitord.lifetest.bench.doubts import check_rows
from monitord.lifetest.bench.record import (
    STATUS,
    BenchReading,
    Delivery,
    add_delivery,
    bench_record,
)
from monitord.lifetest.bench.table import BenchRow, BenchTable
from monitord.lifetest.register import MEASURE, LifeTest, add_entry, all_tests, unit_names
from monitord.store.database import Database
from monitord.tables.measures import squeeze
from monitord.tables.options import TableOptions
from monitord.tables.reader import rereadable
from monitord.tables.table import quote


@dataclass(frozen=True)
class Taken:
    """What a file changed in one test, in readings."""

    test: str
    added: int = 0
    corrected: int = 0
    unchanged: int = 0
    withdrawn: int = 0

    @property
    def in_words(self) -> str:
        done = {"added": self.added, "corrected": self.corrected, "withdrew": self.withdrawn}
        parts = [f"{verb} {count(number, 'reading')}" for verb, number in done.items() if number]
        parts += [f"found {self.unchanged:,} already on record"] * bool(self.unchanged)
        return " and ".join(parts)


class _Leg:
    """One test's share of a file."""

    def __init__(self, database: Database, test: LifeTest) -> None:
        self.test, self.record = test, bench_record(database, test.name)
        known = unit_names(database, test) or self.record.serials
        self.serials = {serial.casefold(): serial for serial in known}
        self.readings: dict[tuple[str, float, str], BenchReading] = {}
        self.rows: list[BenchRow] = []

    def holds(self, serial: str) -> bool:
        globs = () if self.test.plan.polled else self.test.plan.units
        folded = serial.casefold()
        return folded in self.serials or any(fnmatchcase(folded, g.casefold()) for g in globs)

    def take(self, row: BenchRow, source: BenchTable, reason: str) -> None:
        plan, new, refuse = self.test.plan, row.reading, source.table.refuse
        if (plan.polled or plan.units) and not self.holds(new.serial):
            remedy = suggestion(new.serial, self.serials.values() or plan.units)
            cause = f"{quote(new.serial)} is not a unit of {plan.name}; {remedy}"
            raise refuse(row.row, source.serial_column, cause)
        if plan.polled and new.value == "excluded":
            raise refuse(row.row, STATUS, "a polled unit is excluded with 'monitord exclude'")
        if new.parameter not in (STATUS, *(each.key for each in plan.parameter)):
            return  # it is another leg's parameter
        self.rows.append(row)
        serial = self.serials.setdefault(new.serial.casefold(), new.serial)
        new = BenchReading(serial, new.hours, new.parameter, new.value, new.cause)
        said = f"{serial} at {new.hours:g} h has {new.parameter} {_shown(new)}"
        if (twin := self.readings.setdefault(new.place, new)) != new:
            cause = f"{said} here, and {_shown(twin)} in an earlier row; keep one of them"
            raise refuse(row.row, source.serial_column, cause)
        if (old := self.record.standing.get(new.place, new)) != new and not reason.strip():
            cause = f"{said} here, and {_shown(old)} on record; to correct that, give --reason"
            raise refuse(row.row, source.serial_column, cause)


def measure(
    database: Database,
    tests: Sequence[LifeTest],
    path: Path,
    options: TableOptions,
    now_ms: int,
    reason: str = "",
) -> tuple[list[Taken], list[str]]:
    """All of the file is stored, or none of it. Also returns the reader's notes."""
    parameters = [each for test in tests for each in test.plan.parameter]
    if not parameters:
        raise InputError(
            f"the plan of {tests[0].name} has no [[parameter]]; add each with its limits, "
            "then run 'monitord test amend'"
        )
    with rereadable(path) as copy:
        source = BenchTable(copy, parameters, options)
        sha256 = hashlib.sha256(copy.read_bytes()).hexdigest()
    with database.writing():
        legs, taken, notes = [_Leg(database, test) for test in tests], [], source.notes
        whole = tests[0].plan.qualification
        others = [test for test in all_tests(database) if whole and test.is_leg_of(whole.name)]
        skipped = 0
        for row in source.rows:
            if leg := _leg_of(row, legs, others, source):
                leg.take(row, source, reason)
            skipped += leg is None
        notes += [f"{path}: skipped {count(skipped, 'reading')} of other legs"] * bool(skipped)
        for leg in (leg for leg in legs if leg.readings):
            notes += check_rows(source, leg.rows, leg.test.plan)
            name, old = leg.test.name, leg.record.standing
            news = tuple(each for place, each in leg.readings.items() if old.get(place) != each)
            corrected = sum(each.place in old for each in news)
            taken.append(
                Taken(name, len(news) - corrected, corrected, len(leg.readings) - len(news))
            )
            if news:
                delivery = Delivery(
                    recorded_ms=now_ms, file=path.name, sha256=sha256, reason=reason, readings=news
                )
                _store(database, delivery, taken[-1], path.name)
    return taken, notes


def undo_measure(
    database: Database, tests: Sequence[LifeTest], now_ms: int, reason: str
) -> list[Taken]:
    """Take back the latest file, from each of these tests that it went to."""
    with database.writing():
        latest = {
            test.name: delivery
            for test in tests
            for delivery in bench_record(database, test.name).in_force[-1:]
        }
        if not latest:
            raise InputError("there is no file of read-points to take back")
        last, taken = max(latest.values(), key=lambda each: each.recorded_ms), []
        for name, delivery in latest.items():
            if (delivery.recorded_ms, delivery.sha256) == (last.recorded_ms, last.sha256):
                taken.append(Taken(name, withdrawn=len(delivery.readings)))
                undoing = Delivery(recorded_ms=now_ms, reason=reason, undoes=True)
                _store(database, undoing, taken[-1], delivery.file)
    return taken


def _store(database: Database, delivery: Delivery, taken: Taken, file: str) -> None:
    add_delivery(database, taken.test, delivery)
    text = f"{file}: {taken.in_words}" + f" ({delivery.reason})" * bool(delivery.reason)
    add_entry(database, taken.test, MEASURE, delivery.recorded_ms, delivery.recorded_ms, text)


def _leg_of(
    row: BenchRow, legs: Sequence[_Leg], others: Sequence[LifeTest], source: BenchTable
) -> _Leg | None:
    """None if the row is of a leg that the command left out."""
    serial = row.reading.serial
    if row.leg and (others or len(legs) > 1):
        named = [leg for leg in legs if _is_called(leg.test, row.leg)]
        if not named and not any(_is_called(test, row.leg) for test in others):
            remedy = suggestion(row.leg, [leg.test.plan.leg for leg in legs])
            raise source.table.refuse(row.row, "leg", f"no leg is named {quote(row.leg)}; {remedy}")
        return named[0] if named else None
    holders = legs if len(legs) == 1 else [leg for leg in legs if leg.holds(serial)]
    if len(holders) != 1:
        cause = f"the leg of {quote(serial)} is not known; give it in a column 'leg', or use --test"
        raise source.table.refuse(row.row, source.serial_column, cause)
    return holders[0]


def _is_called(test: LifeTest, name: str) -> bool:
    return squeeze(name) in (squeeze(test.name), squeeze(test.plan.leg))


def _shown(reading: BenchReading) -> str:
    value = reading.value if isinstance(reading.value, str) else f"{reading.value:.12g}"
    return f"{value} ({reading.cause})" if reading.cause else value
