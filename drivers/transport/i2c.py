"""A cage on /dev/i2c-N, perhaps behind a PCA954x mux that no kernel driver owns."""

import errno
import fcntl
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from smbus2 import I2cFunc, SMBus, i2c_msg

from monitord.base.errors import BusError, DeviceError
from monitord.drivers.transport.i2c_tree import I2cTree
from monitord.drivers.transport.memory import (
    A0H,
    A2H,
    BUSY_WAITS_S,
    HALF,
    EmptyCageError,
    PageError,
    Result,
    Span,
    retried,
)

# The byte that opens each channel (NXP PCA954x data sheets).
MUX_CHANNELS = {
    "pca9540": (0x04, 0x05),
    "pca9542": (0x04, 0x05),
    "pca9543": (0x01, 0x02),
    "pca9544": (0x04, 0x05, 0x06, 0x07),
    "pca9545": (0x01, 0x02, 0x04, 0x08),
    "pca9546": (0x01, 0x02, 0x04, 0x08),
    "pca9547": tuple(0x08 + channel for channel in range(8)),
    "pca9548": tuple(1 << channel for channel in range(8)),
}

_BANK_SELECT, _PAGE_SELECT = 126, 127
_UNKNOWN_PAGE = -1
_SMBUS_BLOCK = 32
_NO_ANSWER = (errno.ENXIO, errno.EREMOTEIO, errno.EIO)
_TIMES_OUT_UNANSWERED = "CP2112"  # its driver has one errno for no answer and for a stuck bus
_RETRY_WAITS_S = (0.001, 0.003, 0.008)  # together, they outlast the 10 ms hold-off of CMIS
_LOCK_WAIT_S = 2.0


@dataclass(frozen=True)
class MuxChannel:
    address: int
    chip: str
    channel: int


class I2cCage:
    """Writes nothing but page, bank and mux selects, and leaves each at rest afterwards.

    `open_muxes` is shared by the cages of a bus: the muxes that may have a channel open.
    """

    live = True

    def __init__(self, tree: I2cTree, mux: MuxChannel | None, open_muxes: set[int]) -> None:
        self._node = f"/dev/i2c-{tree.bus}"
        self.place = self._node + (f" mux {mux.address:#x} channel {mux.channel}" if mux else "")
        self._tree = tree
        self._mux = mux
        self._open_muxes = open_muxes
        self._bus = SMBus()
        self._long_reads = True
        self._selected: tuple[int | None, int] | None = None  # bank and page, where known
        self._home = 0
        self._no_answer: tuple[int, ...] = _NO_ANSWER
        self._paging = False  # whether this poll has selected a page
        self._slow = False  # whether the module then refused a transfer

    def open(self) -> None:
        self._selected, self._paging, self._slow = None, False, False
        try:
            self._open_node()
            self._lock()
            self._select_channel()
        except DeviceError:
            self._bus.close()
            raise

    def read(self, span: Span) -> bytes:
        try:
            if span.page is not None:
                self._home = span.home
                self._select_page(span.bank, span.page)
            return self._read(span.address, span.offset, span.length, span.burst)
        except EmptyCageError:
            if span.address == A0H:
                raise
            return b""  # an SFP without diagnostics has no second address

    def close(self) -> None:
        try:
            with suppress(DeviceError):  # the next poll looks at the page before it reads
                self._restore_page()
            with suppress(DeviceError):  # it stays in `open_muxes`, to be closed before any read
                self._close_muxes()
        finally:
            self._bus.close()

    def _open_node(self) -> None:
        try:
            self._bus.open(self._tree.bus)
        except FileNotFoundError:
            raise BusError(
                f"{self._node}: no such bus; load the driver with 'modprobe i2c-dev', "
                "and see 'monitord discover' for the buses of this host"
            ) from None
        except PermissionError:
            raise BusError(
                f"{self._node}: permission denied; add this user to the group that owns it "
                "(usually i2c)"
            ) from None
        except OSError as error:
            raise BusError(f"{self._node}: cannot open the bus ({error.strerror})") from None

    def _lock(self) -> None:
        """Keep another monitord, such as `check`, from switching a page or mux under this poll."""
        deadline = time.monotonic() + _LOCK_WAIT_S
        while self._bus.fd is not None:
            try:
                fcntl.lockf(self._bus.fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                if time.monotonic() > deadline:
                    raise BusError(f"{self._node}: another program keeps the bus locked") from None
                time.sleep(0.002)
            except OSError:
                return  # this node has no locks
            else:
                return

    def _select_channel(self) -> None:
        self._close_muxes()
        if mux := self._mux:
            self._open_muxes.add(mux.address)
            if not self._write_mux(mux.address, MUX_CHANNELS[mux.chip][mux.channel]):
                raise DeviceError(
                    f"no mux answers at {mux.address:#x}; check its address and power"
                )

    def _close_muxes(self) -> None:
        """Two open channels would mix two modules' bytes, with no error."""
        for address in sorted(self._open_muxes):
            if self._write_mux(address, 0):
                self._open_muxes.discard(address)

    def _write_mux(self, address: int, control: int) -> bool:
        try:
            self._transfer(address, partial(self._bus.write_byte, address, control))
        except EmptyCageError:
            return False
        return True

    def _select_page(self, bank: int | None, page: int) -> None:
        if bank is None and self._selected and self._selected[0]:
            bank = 0
        if self._selected == (bank, page) or (bank is None and self._selected == (0, page)):
            return
        wanted = bytes([page] if bank is None else [bank, page])
        register = HALF - len(wanted)
        # A module is nearly always found on its home page, and then needs no write.
        if self._selected is not None or self._read(A0H, register, len(wanted)) != wanted:
            self._selected = (bank, _UNKNOWN_PAGE)
            self._write_select(bank, page)
            if self._read(A0H, register, len(wanted)) != wanted:
                raise PageError(f"the module did not switch to page {page:02X}h")
        self._selected = (bank, page)

    def _restore_page(self) -> None:
        """Other software takes the home page for granted."""
        if self._selected not in (None, (None, self._home), (0, self._home)):
            self._write_select(0 if self._selected and self._selected[0] else None, self._home)
            if self._slow:  # or whoever reads next would find the cage empty
                self._read(A0H, _PAGE_SELECT, 1)

    def _write_select(self, bank: int | None, page: int) -> None:
        bus = self._bus
        if bank is None:
            self._transfer(A0H, partial(bus.write_byte_data, A0H, _PAGE_SELECT, page))
        else:  # both in one transfer; SMBus sends a word's low byte first
            self._transfer(A0H, partial(bus.write_word_data, A0H, _BANK_SELECT, bank | page << 8))
        self._paging = True

    def _read(self, address: int, offset: int, length: int, burst: int = HALF) -> bytes:
        data = b""
        while len(data) < length:
            start = offset + len(data)
            # A transfer ends on an even offset, so that no 16-bit value is torn.
            size = min(length - len(data), min(burst, self._longest_read()) - start % 2)
            data += self._transfer(address, partial(self._read_once, address, start, size))
        return data

    def _longest_read(self) -> int:
        if self._long_reads and self._bus.funcs & I2cFunc.I2C:
            return HALF
        return _SMBUS_BLOCK if self._bus.funcs & I2cFunc.SMBUS_READ_I2C_BLOCK else 2

    def _read_once(self, address: int, offset: int, length: int) -> bytes:
        # Each poll starts with a short read. Unlike I2C_RDWR, the SMBus calls that serve it
        # refuse an address that a kernel driver holds.
        bus = self._bus
        if length == 1:
            return bytes([bus.read_byte_data(address, offset)])
        if length <= _SMBUS_BLOCK and bus.funcs & I2cFunc.SMBUS_READ_I2C_BLOCK:
            return bytes(bus.read_i2c_block_data(address, offset, length))
        if length == 2:
            return bus.read_word_data(address, offset).to_bytes(2, "little")
        answer = i2c_msg.read(address, length)
        try:
            bus.i2c_rdwr(i2c_msg.write(address, [offset]), answer)
        except OSError as error:
            if error.errno != errno.EOPNOTSUPP:
                raise
            self._long_reads = False  # the adapter limits the length: the caller reads in pieces
            return b""
        return bytes(answer)

    def _transfer(self, address: int, attempt: Callable[[], Result]) -> Result:
        try:
            return attempt()
        except OSError as error:
            if error.errno == errno.ETIMEDOUT:
                vague = self._tree.adapter_name().startswith(_TIMES_OUT_UNANSWERED)
                self._no_answer = (*_NO_ANSWER, errno.ETIMEDOUT) if vague else _NO_ANSWER
            if error.errno not in (codes := (*self._no_answer, errno.EAGAIN)):
                raise self._explain(error, address) from None
        self._slow = self._paging
        first_s, *waits_s = BUSY_WAITS_S if self._paging else _RETRY_WAITS_S
        time.sleep(first_s)
        try:
            return retried(attempt, codes, waits_s)
        except OSError as error:
            raise self._explain(error, address) from None

    def _mux_is_silent(self, asked: int) -> bool:
        """Where a timeout may mean either, a mux that answers shows that the bus works."""
        mux = self._mux.address if self._mux else self._tree.mux_address()
        if mux is None or asked not in (A0H, A2H):
            return False
        try:
            self._bus.read_byte(mux, force=True)  # a read leaves the driver's channel as it is
        except OSError:
            return True
        return False

    def _explain(self, error: OSError, address: int) -> DeviceError:
        if error.errno in self._no_answer and not (
            error.errno == errno.ETIMEDOUT and self._mux_is_silent(address)
        ):
            return EmptyCageError("no module answers")
        if error.errno == errno.EBUSY and self._bus.address != address:
            remedy = (
                self._tree.held_remedy(address)
                if address in (A0H, A2H)
                else "give the bus number of the mux's channel, and no mux keys"
            )
            return DeviceError(f"a kernel driver holds address {address:#x}; {remedy}")
        if error.errno == errno.EOPNOTSUPP:
            return BusError(f"{self._node}: this adapter cannot make the transfers a module needs")
        self._selected = None  # no use in waiting for the bus again, to restore the page
        return BusError(
            f"{self._node}: the bus is stuck ({error.strerror}); "
            "reseat its modules or reset its mux"
        )
