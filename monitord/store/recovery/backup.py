"""A checked copy of the database, which appears whole or not at all."""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from monitord.base.errors import InputError, MonitordError
from monitord.base.text import count
from monitord.store.backlog import newest_sequence
from monitord.store.database import FILE_NAME, DamagedError, Database
from monitord.store.records import read_records
from monitord.store.recovery.inspection import require_sound
from monitord.store.subjects import all_subjects


def back_up(database: Database, target: Path, *, replace: bool) -> Path:
    target = checked_target(database.path, target, replace=replace)
    with staged(target) as folder:
        database.copy_to(folder / FILE_NAME)
        try:
            with Database(folder) as copy:
                require_sound(copy)
                more = _more_in(target, copy) if target.exists() else None
        except DamagedError as error:
            cause = str(error).replace(str(folder / FILE_NAME), str(database.path))
            raise DamagedError(f"no backup was made: {cause}") from None
        if more:
            raise MonitordError(
                f"{target} is left as it is, because it holds more than {database.path}: {more}. "
                "If history was lost, restore that backup. If not, move it away and try again."
            )
    return target


def checked_target(source: Path, target: Path, *, replace: bool) -> Path:
    if target.is_dir():
        target /= FILE_NAME
    if not target.parent.is_dir():
        raise InputError(f"there is no folder {target.parent}; make it first")
    if target.exists() and target.samefile(source):
        raise InputError(f"{target} is the database itself; name another file")
    if target.exists() and not replace:
        raise InputError(f"{target} exists; name another file, or give --force to replace it")
    if Path(f"{target}-wal").exists():
        raise InputError(f"{target} is a database in use; name another file")
    return target


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """A state folder, whose database takes the target's place if all goes well."""
    with TemporaryDirectory(prefix=".monitord-", dir=target.parent) as folder:
        yield Path(folder)
        os.replace(Path(folder, FILE_NAME), target)
    descriptor = os.open(target.parent, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _more_in(backup: Path, copy: Database) -> str | None:
    """What would be lost if the copy replaced an earlier backup."""
    folder = copy.path.with_name("earlier")
    folder.mkdir()
    (folder / FILE_NAME).symlink_to(backup.absolute())
    ours = _samples(copy)
    try:
        with Database(folder, read_only=True) as earlier:
            earlier.folder.quiet = True
            theirs, same = _samples(earlier), earlier.origin == copy.origin
            later = same and newest_sequence(earlier) > newest_sequence(copy)
            events = [each.value("SELECT count(*) FROM events") for each in (earlier, copy)]
    except MonitordError:  # it may still be repaired, or read by a later release
        larger = backup.stat().st_size > copy.used_bytes() * (2 if ours else 1)
        return "it cannot be read, but it is far larger" if larger else None
    if theirs.total() > ours.total():
        return f"{count(theirs.total(), 'sample')} against {ours.total():,}"
    if not same and (lacking := theirs - ours):
        return f"it is of another history, with more samples of {min(lacking)}"
    if same and events[0] > events[1]:
        return f"{count(events[0], 'event')} against {events[1]:,}"
    return "it is a later state of the same history" if later else None


def _samples(database: Database) -> Counter[str]:
    """By the ledger, which never expires."""
    found: Counter[str] = Counter()
    with database.reading():
        for record in read_records(database, all_subjects(database)):
            found[record.subject.key.label] += sum(page.samples for page in record.pages())
    return found
