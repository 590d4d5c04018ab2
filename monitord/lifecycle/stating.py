"""Shared by the commands that record a statement about a module."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from monitord.base.clock import wall_ms
from monitord.base.errors import InputError
from monitord.lifecycle.statements import Statements
from monitord.lifetest.bench.record import refuse_unpolled
from monitord.lifetest.evaluation.keeping import update
from monitord.lifetest.register import all_tests
from monitord.settings.configuration import find_settings
from monitord.store.corrections.joining import join_twins
from monitord.store.database import Database


@contextmanager
def statements_about_each(
    serials: Sequence[str], config: Path | None, state: Path | None
) -> Iterator[list[Statements]]:
    """All that is stated within is stored, or none of it."""
    setup, now_ms = find_settings(config, state), wall_ms()
    with Database(setup.state) as database:
        join_twins(database, now_ms)
        refuse_unpolled(database, serials)
        modules = [Statements(database, setup, serial, now_ms) for serial in serials]
        if len({each.subject.id for each in modules}) < len(modules):
            raise InputError("a module is named twice")
        tests = {enrolment.test for each in modules for enrolment in each.enrolments}
        if update_tests(database, tests, now_ms):  # so that what they have found can be confirmed
            modules = [Statements(database, setup, serial, now_ms) for serial in serials]
        with database.writing():
            yield modules
        update_tests(database, tests, now_ms)


def update_tests(database: Database, names: set[str], now_ms: int) -> bool:
    """Bring these life tests up to date. Says whether there were any."""
    if not names:
        return False
    for name in names & {test.name for test in all_tests(database)}:
        update(database, name, now_ms)
    return True
