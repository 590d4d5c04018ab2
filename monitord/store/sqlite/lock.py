"""Keeps a second daemon off the same state. The kernel frees the lock if its holder dies."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from monitord.base.errors import MonitordError

FILE_NAME = "daemon.lock"


class DaemonLock:
    def __init__(self, state: Path) -> None:
        self._path = state / FILE_NAME
        self._descriptor: int | None = None

    def renew(self) -> None:
        """Take it if it is not held: its file could not be made before, or has been deleted.

        Raises MonitordError if another daemon has it.
        """
        with suppress(OSError):
            if self._descriptor and os.path.samestat(os.fstat(self._descriptor), self._path.stat()):
                return
        self.release()
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
        for flags in (os.O_RDWR | os.O_CREAT, os.O_RDONLY):
            with suppress(OSError):
                self._descriptor = os.open(self._path, flags, 0o666)
                break
        if self._descriptor is not None:
            self._take(self._descriptor)

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        self._descriptor = None

    def _take(self, descriptor: int) -> None:
        for _ in range(10):  # `daemon_is_running` holds it for an instant
            if _try_lock(descriptor, fcntl.LOCK_EX):
                break
            time.sleep(0.03)
        else:
            process = os.read(descriptor, 20).decode(errors="replace").strip() or "unknown"
            self.release()
            raise MonitordError(
                f"another monitord (process {process}) is already "
                f"running on {self._path.parent}. Stop it, or give this one another state folder."
            )
        with suppress(OSError):
            os.ftruncate(descriptor, 0)
            os.write(descriptor, b"%d\n" % os.getpid())


@contextmanager
def daemon_lock(state: Path) -> Iterator[DaemonLock]:
    lock = DaemonLock(state)
    lock.renew()
    try:
        yield lock
    finally:
        lock.release()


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
