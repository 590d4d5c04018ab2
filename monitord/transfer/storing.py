"""Stores an import that has been read and checked, so that it can be taken back."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from monitord.base.text import count, listed
from monitord.settings.configuration import Setup
from monitord.status.lookalikes import suggest_merges
from monitord.status.survey import store_estimates, survey
from monitord.store.corrections.imports import begin_import, in_turns
from monitord.store.corrections.joining import join_twins
from monitord.store.database import Database
from monitord.store.events import Event, add_event
from monitord.store.merging import ImportTerms, Merged, merge
from monitord.store.staging import Staging
from monitord.store.stays import shared_ports
from monitord.transfer.carrying import Carried, carry_in
from monitord.transfer.ledger_file import ModuleRecord
from monitord.transfer.placing import keep_namesakes_apart, store_placings


@dataclass
class ImportOutcome:
    modules: int
    samples_added: int
    samples_known: int
    samples_skipped: int
    ledger_pages_added: int
    samples_replaced: int = 0
    warnings: list[str] = field(default_factory=list)


def store_import(
    setup: Setup,
    sources: Sequence[str],
    staging: Staging,
    records: Sequence[ModuleRecord],
    now_ms: int,
    *,
    replace: bool,
    progress: Callable[[float], None],
) -> ImportOutcome:
    carried, simulated = Carried(), setup.settings.simulated
    sources = [each.encode(errors="replace").decode() for each in sources]  # any file's name
    warnings = list(naming_warnings(staging))
    with Database(setup.state, create=True) as database:
        if setup.file:
            setup.remember(database)
        join_twins(database, now_ms)
        number = begin_import(database, sources, now_ms)
        for record in records:
            carry_in(database, record, number, now_ms, carried)
        merged = merge(database, staging, ImportTerms(number, now_ms, simulated, replace), progress)
        for _ in in_turns(database, store_placings(database, staging, number, now_ms, simulated)):
            pass
        warnings += _storing_warnings(merged, carried, shared_ports(database, number))
        # This also tells a running daemon that its estimates are out of date.
        text = f"imported {listed(sources)}"
        add_event(database, Event(kind="import", time_ms=now_ms, recorded_ms=now_ms, text=text))
        result = survey(database, setup, now_ms)
        store_estimates(database, result)
    touched = merged.modules | carried.modules
    return ImportOutcome(
        modules=len(touched),
        samples_added=merged.added - merged.replaced + carried.samples_added,
        samples_known=merged.known,
        samples_skipped=merged.covered,
        ledger_pages_added=carried.pages_added,
        samples_replaced=merged.replaced,
        warnings=warnings + suggest_merges(result.status.modules, result.subjects, touched),
    )


def naming_warnings(staging: Staging) -> Iterator[str]:
    """This also parts the modules that share a serial."""
    if by_port := [key.apart for key in staging.modules() if not key.serial]:
        yield (
            f"Rows with no serial are followed by their port: {listed(by_port)}. A swap there goes "
            "unnoticed, so a new module would take on the old one's history. Add a serial column "
            "if you can."
        )
    if namesakes := keep_namesakes_apart(staging):
        yield (
            "One serial is in two ports at once, at different temperatures. These are kept apart "
            f"by their port: {listed([key.label for key in namesakes])}."
        )


def _storing_warnings(merged: Merged, carried: Carried, shared: list[str]) -> Iterator[str]:
    if merged.covered:
        yield f"Skipped {count(merged.covered, 'row')} in time that is already in the ledger."
    if merged.conflicting:
        yield (
            f"Kept the first values for {count(merged.conflicting, 'row')} with a repeated "
            "time but another temperature. If those are other modules, add a serial column. "
            "If they correct an earlier import, give --replace."
        )
    if carried.pages_overlapping:
        pages = count(carried.pages_overlapping, "ledger page")
        yield f"Skipped {pages} for time that is already in the ledger."
    if carried.pages_withdrawn:
        pages = count(carried.pages_withdrawn, "ledger page")
        yield f"Skipped {pages} that came from this history, which has since taken them back."
    yield from carried.warnings
    if shared:
        yield (
            f"Several modules are in one port at once: {listed(shared)}. If those are ports of "
            "different switches, add a switch column, or swaps in them may go unnoticed."
        )
