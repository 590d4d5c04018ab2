"""A module's memory as a file: the optoe driver's, or a saved dump in the same layout."""

import errno
import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from monitord.base.errors import BusError, DeviceError
from monitord.drivers.transport.i2c_tree import I2cTree
from monitord.drivers.transport.memory import BUSY_WAITS_S, EmptyCageError, Span, retried

_FIRST_READ_BYTES = 4096  # all of a dump, unless it has banks
_LARGEST_IMAGE_BYTES = 128 * (4 * 256 + 1)
_NO_ANSWER = {errno.ENXIO, errno.EREMOTEIO, errno.EIO}
_EMPTY = {errno.ENOENT, errno.ENODEV, *_NO_ANSWER}
# These adapters have another errno than ENXIO for a chip that does not answer.
_WITHOUT_ENXIO = ("CP2112", "bcm2835", "Synopsys DesignWare", "OMAP")


@dataclass
class AdapterRecord:
    """What the files on one physical adapter have shown of it."""

    answers: int = 0
    gives_enxio: bool = False


@dataclass(frozen=True)
class KernelChip:
    """The chip behind a driver's file."""

    client: str
    tree: I2cTree
    adapter: AdapterRecord

    def times_out_when_empty(self) -> bool:
        """at24 retries every error until it times out. So does optoe, but it passes ENXIO on."""
        if not self.tree.chip_name(self.client).startswith("optoe"):
            return True
        return self.tree.adapter_name().startswith(_WITHOUT_ENXIO)


class EepromFile:
    """Opened anew for each poll, so that a replaced file is noticed and no descriptor is held."""

    def __init__(self, path: Path, chip: KernelChip | None = None) -> None:
        self.place = str(path)
        self.live = False
        self._classified = False
        self._descriptor = -1
        self._image = b""
        self._chip = chip
        self._adapter = chip.adapter if chip else AdapterRecord()
        self._answers_at_timeout: int | None = None
        self._paging = False  # whether this poll has had the driver select a page

    def open(self) -> None:
        self._paging = False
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
        upper = span.flat.start >= 256
        self._paging |= bool(span.page)
        attempt = partial(os.pread, self._descriptor, span.length, span.flat.start)
        try:
            data = retried(attempt, _NO_ANSWER, BUSY_WAITS_S if self._paging and not upper else ())
        except OSError as error:
            if upper and error.errno in _EMPTY | {errno.EINVAL, errno.ETIMEDOUT}:
                return b""  # the rest of the poll tells a missing page from a missing module
            raise self._explain(error) from None
        self._adapter.answers += 1
        self._answers_at_timeout = None
        return data

    def close(self) -> None:
        self._image = b""
        if self.live:
            os.close(self._descriptor)

    def _explain(self, error: OSError) -> DeviceError:
        if error.errno == errno.ENOENT and "*" in self.place:
            return DeviceError("no file matched this pattern; correct it, then reload or restart")
        self._adapter.gives_enxio |= error.errno == errno.ENXIO
        if error.errno in _EMPTY or (error.errno == errno.ETIMEDOUT and self._timed_out_empty()):
            return EmptyCageError("no module answers")
        if error.errno == errno.ETIMEDOUT and not self._adapter.gives_enxio:
            # No BusError, which would keep the other cages from showing that the bus works.
            return DeviceError(
                "the read timed out, so the bus may be stuck; "
                "if its other cages answer, this one counts as empty from the next poll"
            )
        if isinstance(error, PermissionError):
            return DeviceError(
                "permission denied; give this user read access to the file "
                "(for a driver's file, with a udev rule)"
            )
        if error.errno in (errno.EISDIR, errno.ESPIPE):
            return DeviceError("not a regular file; give the path of an EEPROM file")
        if error.errno in (errno.EBUSY, errno.EAGAIN, errno.ETIMEDOUT):
            return BusError(f"{self.place}: the bus behind this file is stuck ({error.strerror})")
        return DeviceError(str(error.strerror))

    def _timed_out_empty(self) -> bool:
        if self._chip is None or self._chip.times_out_when_empty():
            return True
        before, self._answers_at_timeout = self._answers_at_timeout, self._adapter.answers
        return not self._adapter.gives_enxio and before not in (None, self._adapter.answers)


def is_kernel_file(descriptor: int) -> bool:
    """Whether reading reaches a device: sysfs, wherever it is mounted, has no blocks."""
    return os.fstatvfs(descriptor).f_blocks == 0
