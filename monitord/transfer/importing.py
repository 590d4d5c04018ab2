"""An import from start to end. Every file is read and checked before anything is stored."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from monitord.base.errors import InputError
from monitord.settings.configuration import Setup
from monitord.store.database import FILE_NAME, Database
from monitord.store.staging import Staging
from monitord.store.subjects import Key, module_keys
from monitord.tables.kinds import iter_history
from monitord.tables.options import TableOptions
from monitord.transfer import ledger_file
from monitord.transfer.history_tables import Sorter
from monitord.transfer.naming import Namer
from monitord.transfer.preview import ColumnRead, ImportPreview, columns_read, survey_staging
from monitord.transfer.screening import Screen
from monitord.transfer.storing import ImportOutcome, naming_warnings, store_import

Progress = Callable[[str], AbstractContextManager[Callable[[float], None]]]


class Import:
    def __init__(
        self, setup: Setup, defaults: Key, screen: Screen, progress: Progress, now_ms: int
    ) -> None:
        """`defaults` names the module of rows that do not."""
        setup.parts()  # a wrong part file must stop the import before it changes anything
        self.screen = screen
        self.namer = Namer(_known_modules(setup.state), defaults)
        self._setup, self._progress = setup, progress
        self._records: list[ledger_file.ModuleRecord] = []
        self._columns: list[ColumnRead] = []
        self._now_ms = None if setup.settings.simulated else now_ms

    def read(self, path: Path, options: TableOptions) -> Iterator[str]:
        """Take in one file. Yields what the user should be told about it."""
        if ledger_file.is_ledger_file(path):
            self._records += ledger_file.read_file(path)
            return
        before, sorter = self.screen.measured, Sorter(self.namer, self.screen, self._now_ms)
        with self._progress(f"Reading {path}") as report:
            for block in iter_history(path, options):
                yield from block.notes
                sorter.add(block)
                report(block.progress)
            sorter.flush()
        self._columns += columns_read(block)
        if self.screen.measured == before:
            raise InputError(f"{path}: no row has a temperature")

    def preview(self, staging: Staging) -> ImportPreview:
        findings = self.screen.release(staging)
        warnings = [*findings.warnings(), *findings.conflicts(), *naming_warnings(staging)]
        return ImportPreview(
            self._columns,
            *survey_staging(staging),
            samples=staging.rows,
            samples_skipped=findings.skipped,
            ledger_records=len(self._records),
            warnings=warnings,
        )

    def store(
        self, staging: Staging, sources: Sequence[str], now_ms: int, *, replace: bool = False
    ) -> ImportOutcome:
        """`staging` is empty, and takes the rows that pass the screen."""
        findings = self.screen.release(staging)
        with self._progress("Storing") as report:
            outcome = store_import(
                self._setup,
                sources,
                staging,
                self._records,
                now_ms,
                replace=replace,
                progress=report,
            )
        outcome.samples_skipped += findings.skipped
        outcome.warnings[:0] = findings.warnings()
        return outcome


def _known_modules(state: Path) -> dict[Key, int]:
    if not (state / FILE_NAME).exists():
        return {}
    with Database(state) as database:
        return module_keys(database)
