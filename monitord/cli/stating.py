"""Shared by the commands that record a statement about one module."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from monitord.settings import find_settings
from monitord.status.statements import Statements
from monitord.store.database import Database


@contextmanager
def statements_about(serial: str, config: Path | None, state: Path | None) -> Iterator[Statements]:
    setup = find_settings(config, state)
    with Database(setup.state) as database:
        yield Statements(database, setup, serial, round(time.time() * 1000))
