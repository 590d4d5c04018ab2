"""A module's memory as a file: the optoe driver's, or a saved dump in the same layout."""

import errno
import os
from pathlib import Path

from monitord.base.errors import BusError, DeviceError
from monitord.drivers.transport.memory import EmptyCageError, Span

_FIRST_READ_BYTES = 4096  # all of a dump, unless it has banks
_LARGEST_IMAGE_BYTES = 128 * (4 * 256 + 1)
# optoe retries an empty cage until it times out.
_EMPTY = {errno.ENOENT, errno.ENXIO, errno.ENODEV, errno.EREMOTEIO, errno.EIO, errno.ETIMEDOUT}


class EepromFile:
    """Opened anew for each poll, so that a replaced file is noticed and no descriptor is held."""

    def __init__(self, path: Path) -> None:
        self.place = str(path)
        self.live = False
        self._classified = False
        self._descriptor = -1
        self._image = b""

    def open(self) -> None:
        try:
            descriptor = os.open(self.place, os.O_RDONLY | os.O_NONBLOCK)
        except OSError as error:
            raise self._explain(error) from None
        try:
            if not self._classified:
                self.live, self._classified = is_kernel_file(descriptor), True
            if self.live:
                self._descriptor = descriptor
                return
            # One read, so that a dump that is being rewritten cannot mix two modules.
            self._image = os.pread(descriptor, _FIRST_READ_BYTES, 0)
            if len(self._image) == _FIRST_READ_BYTES:
                self._image = os.pread(descriptor, _LARGEST_IMAGE_BYTES, 0)
        except OSError as error:
            os.close(descriptor)
            raise self._explain(error) from None
        os.close(descriptor)

    def read(self, span: Span) -> bytes:
        if not self.live:
            return self._image[span.flat]
        try:
            return os.pread(self._descriptor, span.length, span.flat.start)
        except OSError as error:
            if span.flat.start >= 256 and error.errno in _EMPTY | {errno.EINVAL}:
                return b""  # the rest of the poll tells a missing page from a missing module
            raise self._explain(error) from None

    def close(self) -> None:
        self._image = b""
        if self.live:
            os.close(self._descriptor)

    def _explain(self, error: OSError) -> DeviceError:
        if error.errno == errno.ENOENT and "*" in self.place:
            return DeviceError("no file matched this pattern; correct it, then reload or restart")
        if error.errno in _EMPTY:
            return EmptyCageError("no module answers")
        if isinstance(error, PermissionError):
            return DeviceError(
                "permission denied; give this user read access to the file "
                "(for a driver's file, with a udev rule)"
            )
        if error.errno in (errno.EISDIR, errno.ESPIPE):
            return DeviceError("not a regular file; give the path of an EEPROM file")
        if error.errno in (errno.EBUSY, errno.EAGAIN):
            return BusError(f"{self.place}: the bus behind this file is stuck ({error.strerror})")
        return DeviceError(str(error.strerror))


def is_kernel_file(descriptor: int) -> bool:
    """Whether reading reaches a device: sysfs, wherever it is mounted, has no blocks."""
    return os.fstatvfs(descriptor).f_blocks == 0
