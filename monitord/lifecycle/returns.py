"""Records a list of returns as failures."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from monitord.base.errors import InputError
from monitord.base.units import MS_PER_DAY, iso_time
from monitord.lifecycle.statements import Statements
from monitord.lifecycle.stating import update_tests
from monitord.readings.names import folded, folded_vendor
from monitord.settings.configuration import Setup
from monitord.status.failure import FAIL, standing
from monitord.store.corrections.imports import in_turns
from monitord.store.corrections.joining import join_twins
from monitord.store.database import Database
from monitord.store.enrolments import all_enrolments
from monitord.store.events import events_of
from monitord.store.subjects import Key, module_keys, subject_by_id
from monitord.tables.returns import Return, ReturnRow, ReturnsOutcome, outcome_of


def record_returns(
    setup: Setup, returns: Sequence[Return], default_cause: str, now_ms: int
) -> ReturnsOutcome:
    """A row that cannot be recorded is reported, and stops no other."""
    rows: list[ReturnRow] = []
    with Database(setup.state) as database:
        join_twins(database, now_ms)
        tests = {each.test for each in all_enrolments(database)}
        update_tests(database, tests, now_ms)
        desk = _Desk(database, setup, default_cause, now_ms)
        for _ in in_turns(database, desk.take(returns, rows)):
            pass
        update_tests(database, tests, now_ms)
    return outcome_of(rows)


class _Desk:
    def __init__(self, database: Database, setup: Setup, default_cause: str, now_ms: int) -> None:
        self._database, self._setup = database, setup
        self._default_cause, self._now_ms = default_cause, now_ms
        self._by_serial: dict[str, dict[Key, int]] = defaultdict(dict)
        for key, subject_id in module_keys(database).items():
            for name in {key.serial, key.label}:
                self._by_serial[folded(name)][key] = subject_id

    def take(self, returns: Sequence[Return], rows: list[ReturnRow]) -> Iterator[int]:
        """A module fails once, so of several rows for it the earliest holds."""
        for each in sorted(returns, key=lambda each: (each.time_ms is None, each.time_ms)):
            row = ReturnRow(row=each.row, serial=each.serial, result="unknown")
            try:
                if subject_id := self._module_of(each):
                    self._record(each, subject_id, row)
            except InputError as error:
                row.result, row.reason = "refused", str(error)
            rows.append(row)
            yield 1

    def _module_of(self, returned: Return) -> int | None:
        known = self._by_serial.get(folded(returned.serial), {})
        found = [
            key
            for key in known
            if folded(returned.part_number) in ("", folded(key.part_number)) or not key.part_number
        ]
        if known and not found:
            parts = ", ".join(sorted({key.part_number for key in known}))
            raise InputError(
                f"the module with this serial is a {parts}, not {returned.part_number}"
            )
        vendor = folded_vendor(returned.vendor)
        found = [key for key in found if vendor and folded_vendor(key.vendor) == vendor] or found
        if len(ids := {known[key] for key in found}) > 1:
            choices = ", ".join(key.in_full for key in found[:6])
            raise InputError(f"{len(ids)} modules have this serial: {choices}")
        return next(iter(ids), None)

    def _record(self, returned: Return, subject_id: int, row: ReturnRow) -> None:
        said = standing(events_of(self._database, subject_id))
        if failures := [each for each in said if each.kind == FAIL]:
            row.result, row.time = "already_recorded", iso_time(failures[-1].time_ms)
            if said[-1].kind != FAIL:
                row.reason = "its failure has since been excluded, and stays so"
            elif returned.time_ms and abs(returned.time_ms - failures[-1].time_ms) >= MS_PER_DAY:
                row.reason = f"it stays failed at {row.time}; 'fail --at' changes that"
            return
        if said:
            raise InputError(
                f"it was excluded ({said[-1].text}); 'monitord fail' records a failure regardless"
            )
        subject = subject_by_id(self._database, subject_id)
        assert subject is not None
        statements = Statements(self._database, self._setup, subject, self._now_ms)
        event = statements.fail_by_return(returned.time_ms, returned.cause or self._default_cause)
        row.result, row.time = "recorded", iso_time(event.time_ms)
