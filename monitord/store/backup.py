"""A checked copy of the database, which appears whole or not at all."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

from monitord.base.errors import InputError
from monitord.store.database import FILE_NAME, DamagedError, Database


def back_up(database: Database, target: Path, *, replace: bool) -> Path:
    if target.is_dir():
        target /= FILE_NAME
    if not target.parent.is_dir():
        raise InputError(f"there is no folder {target.parent}; make it first")
    if target.exists() and target.samefile(database.path):
        raise InputError(f"{target} is the database itself; name another file")
    if target.exists() and not replace:
        raise InputError(f"{target} exists; name another file, or give --force to replace it")
    if Path(f"{target}-wal").exists():
        raise InputError(f"{target} is a database in use; name another file")
    with TemporaryDirectory(prefix=".monitord-", dir=target.parent) as folder:
        database.copy_to(Path(folder, FILE_NAME))
        try:
            with Database(Path(folder)) as copy:
                copy.verify()
        except DamagedError:
            raise DamagedError(f"{database.path} is damaged, so no backup was made") from None
        os.replace(copy.path, target)
    descriptor = os.open(target.parent, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
    return target
