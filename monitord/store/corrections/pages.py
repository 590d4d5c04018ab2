"""Takes ledger pages out of the store with all that belongs to them, and puts them in."""

import msgspec
import numpy as np
from msgspec import Struct, structs

from monitord.readings import samples
from monitord.readings.layout import Block, Measured, join_blocks, layout_of
from monitord.store import archive
from monitord.store.database import Database
from monitord.store.layouts import pack, unpack
from monitord.store.pages import Addition, Entry, save_entry
from monitord.store.records import Record
from monitord.store.subjects import Subject
from monitord.stress import hourly, ledger
from monitord.stress.ledger import Page


class PackedSamples(Struct, frozen=True):
    """This is a stored format."""

    layout: tuple[Measured, ...]
    data: bytes

    @classmethod
    def of(cls, block: Block) -> "PackedSamples":
        return cls(block.layout.columns, pack(block))

    def block(self) -> Block:
        return unpack(self.data, layout_of(self.layout), samples.HEAD)


class PackedPage(Struct, frozen=True, omit_defaults=True):
    """This is a stored format."""

    origin: str
    page: bytes  # as stored
    hours: bytes | None
    layout: tuple[Measured, ...] | None = None  # of the hours; format 1 gave none
    samples: PackedSamples | None = None  # all of them, or none

    def decoded(self) -> Page:
        return msgspec.msgpack.decode(self.page, type=Page)

    def hour_block(self) -> Block | None:
        layout = layout_of(self.layout) if self.layout else None
        return unpack(self.hours, layout, hourly.HEAD) if self.hours else None


def stored_record(database: Database, subject: Subject) -> Record:
    """For one whose journal is empty, and whose pages are to be changed."""
    return Record(database, subject, None, as_stamped=True)


def all_samples(record: Record, entry: Entry) -> Block | None:
    """Those of a page, unless some have expired or are damaged."""
    block = None if entry.sealed else record.of_page("chunks", entry)
    return block if block and len(block) == entry.page.samples else None


def packed_page(record: Record, entry: Entry, *, raw: bool = False) -> PackedPage:
    """With `raw`, its samples too, which must have left the journal."""
    if record.recent and not entry.origin:
        hours = record.hour_block(entry.page.first_ms, entry.page.last_ms)
    else:
        hours = record.of_page("hours", entry)
    block = all_samples(record, entry) if raw else None
    return PackedPage(
        entry.origin or record.database.origin,
        msgspec.msgpack.encode(entry.page),
        pack(hours) if hours else None,
        hours.layout.columns,
        PackedSamples.of(block) if block else None,
    )


def save_sealed(database: Database, subject_id: int, entry: Entry, hours: Block | None) -> None:
    entry.sealed = True
    page_id = save_entry(database, subject_id, entry)
    if hours:
        archive.add_hours(database, subject_id, page_id, hours)


def save_rebuilt(
    database: Database, subject_id: int, block: Block, ended: Page | None, now_ms: int
) -> None:
    """A new page of these samples, which ends as another did."""
    page = ledger.extend(None, block.core())
    if ended and ended.ending:
        page = structs.replace(page, ending=ended.ending, ended_ms=ended.ended_ms)
    archive.store(database, subject_id, Addition(Entry(page), block), now_ms)


def in_time_order(blocks: list[Block]) -> Block:
    """Of samples with one time, the first given comes first."""
    block = join_blocks(blocks, samples.HEAD)
    return block[np.argsort(block.rows[:, samples.TIME_MS], kind="stable")]
