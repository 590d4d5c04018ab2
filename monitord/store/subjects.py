"""The modules and sensors that have a history."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, NamedTuple

import msgspec

from monitord.base.errors import InputError, suggestion
from monitord.readings.names import folded, population_key
from monitord.readings.sighting import Identity, compact
from monitord.store.checksums import tables
from monitord.store.database import Database
from monitord.store.sqlite.errors import UNDECODABLE

Kind = Literal["module", "sensor"]
# No row is ever deleted, so an id never comes to mean another module. It takes one of these kinds.
ALIAS = "alias"  # another name of the module that it was merged into
EMPTIED = "emptied"  # its imports were taken back, but people have said something of it
GONE = "gone"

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

    @property
    def in_full(self) -> str:
        """For people to read."""
        kind = " ".join(filter(None, (self.vendor, self.part_number)))
        return f"{self.label} ({kind})" if kind else self.label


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
    return _select(database, "kind IN (?, ?)", kind or "module", kind or "sensor")


def subject_by_id(database: Database, subject_id: int) -> Subject | None:
    return next(iter(_select(database, "id = ?", subject_id)), None)


def subject_by_key(database: Database, key: Key) -> Subject | None:
    match = "vendor = ? AND part_number = ? AND serial = ? AND apart = ? AND kind = ?"
    return next(iter(_select(database, match, *key)), None)


def fitting(key: Key, others: Iterable[Key]) -> list[Key]:
    """Those that surely name the same module, or the best of them.

    Spelling makes no difference, and nor does a vendor or a part number that one leaves out.
    """
    ours, alike, same = population_key(*key[:2]), [], []
    for other in others:
        if other == key:
            return [other]
        if (folded(other.serial), other.apart) == (folded(key.serial), key.apart):
            theirs = population_key(*other[:2])
            if ours == theirs:
                same.append(other)
            elif all(a == b or not (a and b) for a, b in zip(ours, theirs, strict=True)):
                alike.append(other)
    return same or alike


def completed(key: Key, other: Key) -> Key:
    """With the other's vendor and part number, where it has none."""
    return key._replace(
        vendor=key.vendor or other.vendor, part_number=key.part_number or other.part_number
    )


def module_keys(database: Database) -> dict[Key, int]:
    """Every name of every module, with its id."""
    return _keys(database, "1")


def keys_sharing_a_serial(database: Database) -> dict[Key, int]:
    """Those of `module_keys` whose serial another name has too, however it is spelled."""
    spellings = defaultdict(list)
    for (serial,) in database.rows("SELECT serial FROM subjects"):
        spellings[folded(serial)].append(serial)
    shared = {serial for each in spellings.values() if len(each) > 1 for serial in each}
    listing = "serial IN (SELECT value FROM json_each(?))"
    return _keys(database, listing, msgspec.json.encode(shared).decode()) if shared else {}


def module_named(database: Database, key: Key) -> Subject | None:
    """The one module that this surely names, however it is spelled."""
    known = _keys(database, "serial = ? COLLATE NOCASE AND apart = ?", key.serial, key.apart)
    found = fitting(key, known)
    # Twins that could not be joined are equally good, but a partial name must not choose.
    twins = len({population_key(*each[:2]) for each in found}) == 1
    sure = twins or len({known[each] for each in found}) == 1
    return subject_by_id(database, known[found[0]]) if sure else None


def add_subject(database: Database, key: Key, *, simulated: bool = False) -> int:
    """The subject's id, whether it is new or not."""
    known = module_named(database, key) if key.kind == "module" else subject_by_key(database, key)
    if known is None:
        return _revived(database, key, simulated) or database.execute(
            "INSERT INTO subjects (vendor, part_number, serial, apart, kind, simulated)"
            " VALUES (?, ?, ?, ?, ?, ?)",
            *key,
            simulated,
        )
    if (fuller := completed(known.key, key)) != known.key:
        rename(database, known.id, fuller)
    if known.simulated < simulated:
        database.execute("UPDATE subjects SET simulated = 1 WHERE id = ?", known.id)
    return known.id


def polled_subject(database: Database, key: Key, identity: Identity, *, simulated: bool) -> Subject:
    """The module that a device has just named. Its spelling replaces that of a log."""
    subject = subject_by_id(database, add_subject(database, key, simulated=simulated))
    assert subject is not None
    if subject.identity == Identity() and key != subject.key and fitting(key, [subject.key]):
        rename(database, subject.id, completed(key, subject.key))
    set_identity(database, subject.id, identity)
    return subject


def _revived(database: Database, key: Key, simulated: bool) -> int | None:
    """A log that comes again, corrected, finds what people had said of its module."""
    if key.kind != "module":
        return None
    subject_id: int | None = database.value(
        "SELECT coalesce(merged_into, id) FROM subjects AS name WHERE serial = ? COLLATE NOCASE"
        " AND apart = ? AND ? = (SELECT kind FROM subjects WHERE id = coalesce(name.merged_into,"
        " name.id)) ORDER BY part_number = ? COLLATE NOCASE DESC",
        key.serial,
        key.apart,
        EMPTIED,
        key.part_number,
    )
    if subject_id and (emptied := subject_by_id(database, subject_id)):
        own = folded(emptied.key.serial) == folded(key.serial)
        rename(database, subject_id, key if own else emptied.key._replace(kind="module"))
        database.execute("UPDATE subjects SET simulated = ? WHERE id = ?", simulated, subject_id)
    return subject_id


def rename(database: Database, subject_id: int, key: Key) -> None:
    """Nothing changes if another subject has exactly that name."""
    database.execute(
        "UPDATE OR IGNORE subjects SET vendor = ?, part_number = ?, serial = ?, apart = ?, kind = ?"
        " WHERE id = ?",
        *key,
        subject_id,
    )


def _keys(database: Database, condition: str, *values: object) -> dict[Key, int]:
    rows = database.rows(
        "SELECT coalesce(merged_into, id), vendor, part_number, serial, apart FROM subjects AS name"
        f" WHERE {condition} AND (kind = 'module' OR"
        " (SELECT kind FROM subjects WHERE id = name.merged_into) = 'module') ORDER BY kind",
        *values,
    )
    return {Key(*key): number for number, *key in rows}


def set_identity(database: Database, subject_id: int, identity: Identity) -> None:
    encoded = msgspec.json.encode(identity).decode()
    database.execute("UPDATE subjects SET identity = ? WHERE id = ?", encoded, subject_id)


def set_port(database: Database, subject_id: int, port: str | None) -> None:
    database.execute("UPDATE subjects SET port = ? WHERE id = ?", port, subject_id)


def count_dropped(database: Database, subject_id: int, readings: int) -> None:
    database.execute("UPDATE subjects SET dropped = dropped + ? WHERE id = ?", readings, subject_id)


def reread(database: Database, subjects: list[Subject]) -> list[Subject]:
    """The same subjects, sorted by id, as this transaction sees them: revised, or gone."""
    query = "SELECT id, revision FROM subjects WHERE id BETWEEN ? AND ? AND kind = ?"
    revisions = dict(database.rows(query, subjects[0].id, subjects[-1].id, subjects[0].key.kind))
    return [
        each if each.revision == revisions[each.id] else subject_by_id(database, each.id) or each
        for each in subjects
        if each.id in revisions
    ]


def mark_revised(database: Database, subject_id: int) -> None:
    """Say that its past has changed, so whatever followed it in time order must start again."""
    database.execute("UPDATE subjects SET revision = revision + 1 WHERE id = ?", subject_id)


def names(subject: Subject) -> list[str]:
    """What a user can call a module, from the shortest to the one that is surely its own."""
    label, *longer = _spelled_out(subject.key)
    return [label, *([f"{subject.key.serial}@{subject.port}"] if subject.port else []), *longer]


def _spelled_out(key: Key) -> list[str]:
    with_part = f"{key.part_number}/{key.label}"
    return [key.label, with_part, f"{key.vendor}/{with_part}"]


def find_module(database: Database, name: str) -> Subject:
    """The module that a user means by SERIAL, SERIAL@PORT or [VENDOR/]PART/SERIAL."""
    # Each of a module's names holds its serial. SQLite knows the letter case of ASCII alone.
    within = "(instr(?, upper(trim(serial))) OR serial GLOB '*[^ -~]*' OR serial = '')"
    keys = _keys(database, within, name.upper().encode(errors="replace").decode())
    modules = filter(None, (subject_by_id(database, each) for each in set(keys.values())))
    with suppress(InputError):  # the whole search can suggest another name
        return _answering([name], modules, keys)[0]
    return find_modules(database, [name])[0]


def find_modules(database: Database, wanted: Iterable[str]) -> list[Subject]:
    """Also by another letter case, and by the name of a record that was merged into it."""
    return _answering(wanted, all_subjects(database, "module"), module_keys(database))


def _answering(
    wanted: Iterable[str], among: Iterable[Subject], keys: dict[Key, int]
) -> list[Subject]:
    modules = {each.id: each for each in among}
    exactly: dict[str, set[int]] = defaultdict(set)
    loosely: dict[str, set[int]] = defaultdict(set)
    for each in modules.values():
        for name in (each.key.serial, *names(each)):
            exactly[name].add(each.id)
    for key, subject_id in keys.items():
        for name in (key.serial, *_spelled_out(key)):
            loosely[name.strip().upper()].add(subject_id)
    found = []
    for name in wanted:
        ids = sorted(exactly.get(name) or loosely.get(name.strip().upper(), set()) & modules.keys())
        if len(ids) > 1:
            choices = ", ".join(repr(names(modules[each])[-1]) for each in ids[:6])
            raise InputError(f"{len(ids)} modules answer to {name!r}. Name one in full: {choices}")
        if not ids:
            nearest = suggestion(name, [each.key.label for each in modules.values()])
            remedy = nearest if nearest.endswith("?") else "'monitord status' lists them"
            raise InputError(f"no module has the serial {name!r}; {remedy}")
        found.append(modules[ids[0]])
    return found


def _select(database: Database, condition: str, *values: object) -> list[Subject]:
    rows = database.rows(
        f"SELECT id, identity, {tables()['subjects'].sound('subjects')}, port, simulated, dropped,"
        " revision, vendor, part_number, serial, apart, kind"
        f" FROM subjects WHERE {condition} ORDER BY id",
        *values,
    )
    found = []
    for number, text, sound, port, fake, dropped, count, *key in rows:
        # A damaged one is kept, since its whole history hangs on it.
        try:
            identity = compact(_identity_decoder.decode(text))
        except UNDECODABLE:
            identity, sound = Identity(), False
        if sound == 0:
            database.folder.note_damage("subjects", number)
        found.append(Subject(number, Key(*key), identity, port, bool(fake), dropped, count))
    return found
