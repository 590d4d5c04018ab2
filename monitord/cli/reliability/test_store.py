"""The history that the commands of `monitord test` work on."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from monitord.base.clock import wall_ms
from monitord.lifetest.evaluation.keeping import update
from monitord.lifetest.register import LifeTest
from monitord.settings.configuration import Setup, find_settings
from monitord.status.life_tests import TestProgress
from monitord.store.database import Database


@contextmanager
def opened(
    config: Path | None, state: Path | None, *, create: bool = False
) -> Iterator[tuple[Setup, Database]]:
    setup = find_settings(config, state)
    with Database(setup.state, create=create) as database:
        yield setup, database


def updated(database: Database, tests: Sequence[LifeTest]) -> list[TestProgress]:
    return [update(database, test.name, wall_ms()) for test in tests]
