"""A module's whole record as one file, to carry it to another host.

Each page and event names the database that observed it. So a file can be imported again, or
brought back to where it came from, and nothing counts twice.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import msgspec
from msgspec import Struct, structs

from monitord.base.errors import InputError
from monitord.readings.layout import (
    Measured,
    layout_of,
)
from monitord.readings.sighting import Identity
from monitord.status.assessment import Assessment
from monitord.status.watch import Watch, stored_watch
from monitord.store import archive, journal
from monitord.store.database import Database
from monitord.store.derived import save_watch
from monitord.store.events import Event, add_event
from monitord.store.layouts import pack, unpack
from monitord.store.pages import Entry, delete_entry, read_entries, save_entry
from monitord.store.subjects import Key, add_subject, mark_revised, set_identity, subject_by_id
from monitord.stress import hourly
from monitord.stress.ledger import Page

FORMAT = "monitord-ledger"
VERSION = 2
CLOCK_SKEW_MS = 60_000  # two hosts' clocks may differ by this without their pages overlapping


class _Page(Struct, frozen=True):
    origin: str
    page: bytes  # as stored
    hours: bytes | None
    layout: tuple[Measured, ...] | None = None  # of the hours; version 1 gave none


class ModuleRecord(Struct, frozen=True, kw_only=True):
    vendor: str
    part_number: str
    serial: str
    apart: str
    simulated: bool
    identity: Identity
    pages: list[_Page]
    events: list[Event]
    watch: bytes  # failure criteria and drift, as stored


class _Heading(Struct, frozen=True):
    format: str
    version: int


class _File(_Heading, frozen=True):
    host: str
    sha256: str  # of `modules`, without its white space
    modules: msgspec.Raw


@dataclass
class Carried:
    pages_added: int = 0
    pages_known: int = 0
    pages_overlapping: int = 0  # their time is already accounted for by another host's


def module_record(assessment: Assessment) -> ModuleRecord:
    record, subject = assessment.record, assessment.subject
    ours = record.database.origin
    pages = []
    for entry in record.entries:
        hours = record.hour_block(entry.page.first_ms, entry.page.last_ms)
        page = msgspec.msgpack.encode(entry.page)
        packed = pack(hours) if hours else None
        pages.append(_Page(entry.origin or ours, page, packed, hours.layout.columns))
    return ModuleRecord(
        vendor=subject.key.vendor,
        part_number=subject.key.part_number,
        serial=subject.key.serial,
        apart=subject.key.apart,
        simulated=subject.simulated,
        identity=subject.identity,
        pages=pages,
        events=[
            structs.replace(event, subject=None, sequence=0, origin=event.origin or ours)
            for event in assessment.events
        ],
        watch=msgspec.msgpack.encode(assessment.watch),
    )


def encode_file(host: str, modules: Iterable[ModuleRecord]) -> bytes:
    body = msgspec.json.encode(list(modules))
    return (
        msgspec.json.encode(_File(FORMAT, VERSION, host, _digest(body), msgspec.Raw(body))) + b"\n"
    )


def is_ledger_file(path: Path) -> bool:
    if not path.is_file():  # a pipe can be read only once
        return False
    with path.open("rb") as file:
        start = file.read(200).replace(b"\0", b"")
    return (
        start.lstrip(b"\xef\xbb\xbf\xff\xfe \r\n\t").startswith(b"{") and FORMAT.encode() in start
    )


def read_file(path: Path) -> list[ModuleRecord]:
    data = path.read_bytes()
    try:
        # Redirecting a command's output in PowerShell writes UTF-16.
        text = data.decode("utf-16" if b"\0" in data[:4] else "utf-8-sig")
        version = msgspec.json.decode(text, type=_Heading).version
        if version > VERSION:
            raise InputError(
                f"{path} was written by a newer monitord (version {version}; this release reads "
                f"up to {VERSION}). Upgrade monitord."
            )
        file = msgspec.json.decode(text, type=_File)
        if _digest(bytes(file.modules)) != file.sha256:
            raise ValueError("its checksum is wrong")
        return msgspec.json.decode(file.modules, type=list[ModuleRecord])
    except (msgspec.DecodeError, ValueError) as error:
        raise InputError(
            f"{path}: this ledger file is damaged ({error}); export it again"
        ) from None


def _digest(body: bytes) -> str:
    return hashlib.sha256(msgspec.json.format(body, indent=-1)).hexdigest()


def carry_in(database: Database, module: ModuleRecord, now_ms: int, carried: Carried) -> None:
    key = Key(module.vendor, module.part_number, module.serial, module.apart)
    with database.writing():
        subject_id = add_subject(database, key, simulated=module.simulated)
        subject = subject_by_id(database, subject_id)
        if subject and subject.identity == Identity() != module.identity:
            set_identity(database, subject_id, module.identity)
        archive.compact(database, journal.shard_of(subject_id), now_ms)
        by_origin: dict[str, list[_Page]] = defaultdict(list)
        for each in module.pages:
            by_origin[each.origin].append(each)
        carried.pages_known += len(by_origin.pop(database.origin, []))
        added = carried.pages_added
        for origin, pages in by_origin.items():
            _replace_pages(database, subject_id, origin, pages, carried)
        for event in module.events:
            if event.origin != database.origin:
                add_event(database, structs.replace(event, subject=subject_id), once=True)
        if carried.pages_added > added:
            _adopt_watch(database, subject_id, msgspec.msgpack.decode(module.watch, type=Watch))
            mark_revised(database, subject_id)


def _replace_pages(
    database: Database, subject_id: int, origin: str, offered: list[_Page], carried: Carried
) -> None:
    """Take one host's pages in place of any older copy of them."""
    entries = read_entries(database, subject_id)
    earlier = [entry for entry in entries if entry.origin == origin]
    others = [entry.page for entry in entries if entry.origin != origin]
    pages = [(msgspec.msgpack.decode(each.page, type=Page), each) for each in offered]
    fitting = [each for each in pages if not any(_clash(each[0], other) for other in others)]
    carried.pages_overlapping += len(pages) - len(fitting)
    if _extent(page for page, _ in fitting) <= _extent(entry.page for entry in earlier):
        carried.pages_known += len(fitting)
        return
    for entry in earlier:
        delete_entry(database, subject_id, entry)
    for page, stored in fitting:
        page_id = save_entry(database, subject_id, Entry(page, origin=origin, sealed=True))
        if stored.hours:
            layout = layout_of(stored.layout) if stored.layout else None
            hours = unpack(stored.hours, layout, hourly.HEAD)
            archive.add_hours(database, subject_id, page_id, hours)
    carried.pages_added += len(fitting)


def _extent(pages: Iterable[Page]) -> int:
    return sum(page.samples + bool(page.ending) for page in pages)


def _clash(one: Page, other: Page) -> bool:
    """Whether both must have observed the same time: they share more than their gaps allow."""
    shared_ms = min(one.last_ms, other.last_ms) - max(one.first_ms, other.first_ms)
    spans_ms = [page.last_ms - page.first_ms for page in (one, other)]
    gaps_ms = sum(spans_ms) - one.observed_ms - other.observed_ms
    same = one.samples == other.samples and shared_ms == spans_ms[0] == spans_ms[1]
    return same or shared_ms > gaps_ms + min(CLOCK_SKEW_MS, min(spans_ms) / 2)


def _adopt_watch(database: Database, subject_id: int, theirs: Watch) -> None:
    """Keep what the criteria found there, and the baseline from when the module was newer.

    Drift is worked out again from the hours, in their true order.
    """
    ours = stored_watch(database, subject_id)
    episodes = {
        (each.criterion, each.start_ms): each
        for watch in filter(None, (ours, theirs))
        for each in watch.scan.found(watch.criteria)
    }
    first = min(read_entries(database, subject_id), key=lambda entry: entry.page.first_ms)
    older = theirs if first.origin or ours is None else ours
    scan = structs.replace(older.scan, runs={}, episodes=list(episodes.values()))
    adopted = Watch(criteria=theirs.criteria, revision=-1, scan=scan)
    save_watch(database, subject_id, msgspec.msgpack.encode(adopted))
