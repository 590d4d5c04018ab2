"""A module's whole record as one file, to carry it to another host or to bring it back."""

import hashlib
import re
import zlib
from collections.abc import Iterable
from pathlib import Path

import msgspec
import numpy as np
from msgspec import Struct, structs

from monitord.base.errors import InputError
from monitord.base.labels import check_labels
from monitord.readings.sighting import Identity
from monitord.status.assessment import Assessment
from monitord.status.following.watch import Watch
from monitord.status.labels import LABEL
from monitord.store.corrections.erasing import aliases_of
from monitord.store.corrections.pages import PackedPage, packed_page
from monitord.store.events import Event
from monitord.store.stays import PortStay, stays_of
from monitord.store.subjects import Key

FORMAT = "monitord-ledger"
VERSION = 2
DEEPEST = 32  # brackets within brackets; a sound file has about eight

_STRINGS = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NO_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


class ModuleRecord(Struct, frozen=True, kw_only=True, omit_defaults=True):
    vendor: str
    part_number: str
    serial: str
    apart: str
    simulated: bool
    identity: Identity
    pages: list[PackedPage]
    events: list[Event]
    watch: bytes  # failure criteria and drift, as stored
    aliases: list[Key] = []  # the names of the records that were merged into it
    # The database that forgot it. What that had observed becomes the importer's own.
    given_up_by: str | None = None
    stays: list[PortStay] = []  # only then, as ports mean nothing on another host

    @property
    def key(self) -> Key:
        return Key(self.vendor, self.part_number, self.serial, self.apart)


class _Labels(Struct):
    labels: dict[str, str]
    logged: bool


class _Heading(Struct, frozen=True):
    format: str
    version: int


class _File(_Heading, frozen=True):
    host: str
    sha256: str  # of `modules`, without its white space
    modules: msgspec.Raw


def module_record(assessment: Assessment, *, given_up: bool = False) -> ModuleRecord:
    """A record that is `given_up` has its raw samples too."""
    record, subject = assessment.record, assessment.subject
    database = record.database
    return ModuleRecord(
        vendor=subject.key.vendor,
        part_number=subject.key.part_number,
        serial=subject.key.serial,
        apart=subject.key.apart,
        simulated=subject.simulated,
        identity=subject.identity,
        pages=[packed_page(record, entry, raw=given_up) for entry in record.entries],
        events=[
            structs.replace(event, subject=None, sequence=0, origin=event.origin or database.origin)
            for event in assessment.events
        ],
        watch=msgspec.msgpack.encode(assessment.watch),
        aliases=list(aliases_of(database, subject.id)),
        given_up_by=database.origin if given_up else None,
        stays=stays_of(database, subject.id) if given_up else [],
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
    """Raises InputError for anything in it that could not be stored, or read again."""
    data = path.read_bytes()
    try:
        # Redirecting a command's output in PowerShell writes UTF-16.
        data = data.decode("utf-16" if b"\0" in data[:4] else "utf-8-sig").encode()
        if _depth(data) > DEEPEST:
            raise ValueError("it is nested too deeply")
        version = msgspec.json.decode(data, type=_Heading).version
        if version > VERSION:
            raise InputError(
                f"{path} was written by a newer monitord (version {version}; this release reads "
                f"up to {VERSION}). Upgrade monitord."
            )
        file = msgspec.json.decode(data, type=_File)
        if _digest(bytes(file.modules)) != file.sha256:
            raise ValueError("its checksum is wrong")
        modules = msgspec.json.decode(file.modules, type=list[ModuleRecord])
        for module in modules:
            _check(module)
    except (msgspec.DecodeError, ValueError, IndexError, RecursionError, zlib.error) as error:
        raise InputError(
            f"{path}: this ledger file is damaged ({error}); export it again"
        ) from None
    return modules


def _depth(text: bytes) -> int:
    brackets = np.frombuffer(_STRINGS.sub(b"", text).translate(None, _NO_BRACKETS), np.uint8)
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    return int(steps.cumsum(dtype=np.int32).max(initial=0))


def _check(module: ModuleRecord) -> None:
    msgspec.msgpack.decode(module.watch, type=Watch)
    for page in module.pages:
        page.decoded()
        page.hour_block()
        if page.samples:
            page.samples.block()
    for event in module.events:
        if event.kind == LABEL:
            check_labels(msgspec.convert(event.detail, _Labels).labels)


def _digest(body: bytes) -> str:
    return hashlib.sha256(msgspec.json.format(body, indent=-1)).hexdigest()
