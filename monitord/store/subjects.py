"""The modules and sensors that have a history."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import msgspec

from monitord.base.errors import InputError, suggestion
from monitord.readings.sighting import Identity
from monitord.store.database import Database

Kind = Literal["module", "sensor"]

_identity_decoder = msgspec.json.Decoder(Identity)


class Key(NamedTuple):
    """What makes a module the same one, wherever it is plugged in."""

    vendor: str
    part_number: str
    serial: str  # a sensor's name
    apart: str = ""  # its port, where the serial is blank or another module has it too
    kind: Kind = "module"

    @property
    def label(self) -> str:
        return f"{self.serial}@{self.apart}" if self.apart else self.serial


@dataclass(frozen=True)
class Subject:
    id: int
    key: Key
    identity: Identity
    port: str | None
    simulated: bool
    dropped: int
    revision: int

    @property
    def passive(self) -> bool:
        return self.identity.standard == "passive"


def sensor_key(name: str) -> Key:
    return Key("", "", name, kind="sensor")


def all_subjects(database: Database, kind: Kind | None = None) -> list[Subject]:
    return _select(database, "kind = coalesce(?, kind)", kind)


def subject_by_id(database: Database, subject_id: int) -> Subject | None:
    return next(iter(_select(database, "id = ?", subject_id)), None)


def subject_by_key(database: Database, key: Key) -> Subject | None:
    match = "vendor = ? AND part_number = ? AND serial = ? AND apart = ? AND kind = ?"
    return next(iter(_select(database, match, *key)), None)


def add_subject(database: Database, key: Key, *, simulated: bool = False) -> int:
    """The subject's id, whether it is new or not."""
    known = subject_by_key(database, key) or _imported_in_part(database, key)
    if known and (known.key != key or known.simulated < simulated):
        database.execute(
            "UPDATE subjects SET vendor = ?, part_number = ?, simulated = ? WHERE id = ?",
            key.vendor,
            key.part_number,
            simulated or known.simulated,
            known.id,
        )
    if known:
        return known.id
    return database.execute(
        "INSERT INTO subjects (vendor, part_number, serial, apart, kind, simulated)"
        " VALUES (?, ?, ?, ?, ?, ?)",
        *key,
        simulated,
    )


def _imported_in_part(database: Database, key: Key) -> Subject | None:
    """The one module that a log named by this serial, but without its vendor or part number."""
    alike = "vendor IN ('', ?) AND part_number IN ('', ?) AND serial = ? AND apart = ? AND kind = ?"
    found = _select(database, f"{alike} AND identity = '{{}}'", *key)
    return found[0] if len(found) == 1 else None


def set_identity(database: Database, subject_id: int, identity: Identity) -> None:
    encoded = msgspec.json.encode(identity).decode()
    database.execute("UPDATE subjects SET identity = ? WHERE id = ?", encoded, subject_id)


def set_port(database: Database, subject_id: int, port: str | None) -> None:
    database.execute("UPDATE subjects SET port = ? WHERE id = ?", port, subject_id)


def count_dropped(database: Database, subject_id: int, readings: int) -> None:
    database.execute("UPDATE subjects SET dropped = dropped + ? WHERE id = ?", readings, subject_id)


def reread(database: Database, subjects: list[Subject]) -> list[Subject]:
    """The same subjects, sorted by id, as this transaction sees them: one may be revised."""
    query = "SELECT id, revision FROM subjects WHERE id BETWEEN ? AND ?"
    revisions = dict(database.rows(query, subjects[0].id, subjects[-1].id))
    return [
        each if each.revision == revisions[each.id] else subject_by_id(database, each.id) or each
        for each in subjects
    ]


def mark_revised(database: Database, subject_id: int) -> None:
    """Say that its past has changed, so whatever followed it in time order must start again."""
    database.execute("UPDATE subjects SET revision = revision + 1 WHERE id = ?", subject_id)


def names(subject: Subject) -> list[str]:
    """What a user can call a module, from the shortest to the one that is surely its own."""
    key = subject.key
    at_port = [f"{key.serial}@{subject.port}"] if subject.port else []
    with_part = f"{key.part_number}/{key.label}"
    return [key.label, *at_port, with_part, f"{key.vendor}/{with_part}"]


def find_module(database: Database, name: str) -> Subject:
    """The module that a user means by SERIAL, SERIAL@PORT or [VENDOR/]PART/SERIAL."""
    modules = all_subjects(database, "module")
    found = [each for each in modules if name in (each.key.serial, *names(each))] or [
        each for each in modules if name.upper() == each.key.serial.upper()
    ]
    if len(found) == 1:
        return found[0]
    if found:
        choices = ", ".join(repr(names(each)[-1]) for each in found[:6])
        raise InputError(f"{len(found)} modules answer to {name!r}. Name one in full: {choices}")
    labels = [each.key.label for each in modules]
    nearest = suggestion(name, labels)
    remedy = nearest if nearest.endswith("?") else "'monitord status' lists them"
    raise InputError(f"no module has the serial {name!r}; {remedy}")


def _select(database: Database, condition: str, *values: object) -> list[Subject]:
    rows = database.rows(
        "SELECT id, identity, port, simulated, dropped, revision, vendor, part_number, serial,"
        f" apart, kind FROM subjects WHERE {condition} ORDER BY id",
        *values,
    )
    return [
        Subject(number, Key(*key), _identity_decoder.decode(text), port, bool(fake), dropped, count)
        for number, text, port, fake, dropped, count, *key in rows
    ]
