"""Keeps a second daemon off the same state. The kernel frees the lock if its holder dies."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from monitord.base.errors import MonitordError

FILE_NAME = "daemon.lock"


@contextmanager
def daemon_lock(state: Path) -> Iterator[None]:
    state.mkdir(parents=True, exist_ok=True)
    with (state / FILE_NAME).open("a+") as file:
        for _ in range(10):  # `daemon_is_running` holds it for an instant
            if _try_lock(file.fileno(), fcntl.LOCK_EX):
                break
            time.sleep(0.03)
        else:
            file.seek(0)
            raise MonitordError(
                f"another monitord (process {file.read().strip() or 'unknown'}) is already "
                f"running on {state}. Stop it, or give this one another state folder."
            )
        file.truncate(0)
        os.write(file.fileno(), b"%d\n" % os.getpid())
        yield


def daemon_is_running(state: Path) -> bool:
    try:
        with (state / FILE_NAME).open() as file:
            return not _try_lock(file.fileno(), fcntl.LOCK_SH)
    except OSError:
        return False


def _try_lock(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
