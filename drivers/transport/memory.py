"""How decoders name a module's memory, and what every route to it offers."""

import time
from collections.abc import Callable, Container, Iterable
from typing import Protocol, TypeVar

from monitord.base.errors import DeviceError, UntrustedReadError

A0H = 0x50
A2H = 0x51
HALF = 128  # bytes in the lower memory, and in each upper page
# A module may refuse all transfers for tens of milliseconds after a page select.
BUSY_WAITS_S = (0.001, 0.003, 0.008, 0.008, 0.02, 0.04)

Result = TypeVar("Result")


class Span:
    """A run of bytes within one half of a module's memory.

    `page` is None where nothing needs selecting, and `bank` where the module has no banks.
    `burst` is the longest transfer that the module allows, and `home` the page to leave it on.
    """

    __slots__ = ("address", "bank", "burst", "flat", "home", "length", "offset", "page")

    def __init__(
        self,
        offset: int,
        length: int,
        page: int | None = None,
        *,
        bank: int | None = None,
        address: int = A0H,
        burst: int = HALF,
        home: int = 0,
    ) -> None:
        self.offset, self.length = offset, length
        self.page, self.bank, self.home = page, bank, home
        self.address, self.burst = address, burst
        start = 256 * (address - A0H) + HALF * (256 * (bank or 0) + (page or 0)) + offset
        self.flat = slice(start, start + length)  # its place in the optoe driver's layout


Read = Callable[[Span], bytes]


class EmptyCageError(DeviceError):
    """No module answers."""


class PageError(UntrustedReadError):
    """The module did not switch to the page that was asked for."""


class Transport(Protocol):
    """One route to one cage. A poll is `open`, some reads, and `close`."""

    place: str  # the caller puts it before each message; only a BusError names its own

    @property
    def live(self) -> bool:
        """False for a saved image, which cannot change between `open` and `close`."""

    def open(self) -> None:
        """Raises DeviceError, and then needs no `close`."""

    def read(self, span: Span) -> bytes:
        """Gives fewer bytes, or none, where the module or the route lacks them."""

    def close(self) -> None: ...


def retried(
    attempt: Callable[[], Result], codes: Container[int], waits_s: Iterable[float]
) -> Result:
    """A busy module looks like an empty cage, so ask again after each wait. Raises OSError."""
    for wait_s in waits_s:
        try:
            return attempt()
        except OSError as error:
            if error.errno not in codes:
                raise
        time.sleep(wait_s)
    return attempt()


def read_if_there(read: Read, span: Span) -> bytes:
    """Reads from a page that a poll can do without."""
    try:
        return read(span)
    except PageError:
        return b""


def read_image(image: bytes) -> Read:
    """Reads from a dump in the optoe driver's layout."""
    return lambda span: image[span.flat]
