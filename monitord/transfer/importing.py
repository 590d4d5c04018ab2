"""An import from start to end. Every file is read and checked before anything is stored."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path

from monitord.base.errors import InputError
from monitord.base.text import count
from monitord.settings.configuration import Setup
from monitord.status.survey import store_estimates, survey
from monitord.store.database import FILE_NAME, Database
from monitord.store.merging import Merged, merge
from monitord.store.staging import Staging
from monitord.store.subjects import Key, module_keys
from monitord.tables.kinds import iter_history
from monitord.tables.options import TableOptions
from monitord.transfer import ledger_file
from monitord.transfer.history_tables import Sorter
from monitord.transfer.naming import Namer
from monitord.transfer.preview import ColumnRead, ImportPreview, columns_read, survey_staging
from monitord.transfer.screening import Screen

Progress = Callable[[str], AbstractContextManager[Callable[[float], None]]]


@dataclass
class ImportOutcome:
    modules: int
    samples_added: int
    samples_known: int
    samples_skipped: int
    ledger_pages_added: int
    warnings: list[str] = field(default_factory=list)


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
        return ImportPreview(
            self._columns,
            *survey_staging(staging),
            samples=staging.rows,
            samples_skipped=findings.skipped,
            ledger_records=len(self._records),
            warnings=list(findings.warnings()),
        )

    def store(self, staging: Staging, now_ms: int) -> ImportOutcome:
        """`staging` is empty, and takes the rows that pass the screen."""
        findings = self.screen.release(staging)
        setup, carried = self._setup, ledger_file.Carried()
        with Database(setup.state, create=True) as database:
            if setup.file:
                setup.remember(database)
            for record in self._records:
                ledger_file.carry_in(database, record, now_ms, carried)
            with self._progress("Storing") as report:
                simulated = setup.settings.simulated
                merged = merge(database, staging, now_ms, simulated=simulated, progress=report)
            store_estimates(database, survey(database, setup, now_ms))
        return ImportOutcome(
            modules=len(merged.modules) + len(self._records),
            samples_added=merged.added,
            samples_known=merged.known,
            samples_skipped=merged.covered + findings.skipped,
            ledger_pages_added=carried.pages_added,
            warnings=[*findings.warnings(), *self._warnings(merged, carried)],
        )

    def _warnings(self, merged: Merged, carried: ledger_file.Carried) -> Iterator[str]:
        if merged.covered:
            yield f"Skipped {count(merged.covered, 'row')} in time that is already in the ledger."
        if merged.conflicting:
            yield (
                f"Kept the first values for {count(merged.conflicting, 'row')} with a repeated "
                "time but another temperature. If those are other modules, add a serial column."
            )
        if carried.pages_overlapping:
            pages = count(carried.pages_overlapping, "ledger page")
            yield f"Skipped {pages} for time that is already in the ledger."


def _known_modules(state: Path) -> dict[Key, int]:
    if not (state / FILE_NAME).exists():
        return {}
    with Database(state) as database:
        return module_keys(database)
