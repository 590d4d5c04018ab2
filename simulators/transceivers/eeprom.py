"""A module's memory as the bus sees it: a pointer, pages, banks, latched flags, and faults."""

import errno
import os
from collections import defaultdict

SFP, QSFP, CMIS, XFP = "SFF-8472", "SFF-8636", "CMIS", "INF-8077i"

_STANDARDS = {2: SFP, 3: SFP, 0x0B: SFP, 6: XFP, 0x0C: QSFP, 0x0D: QSFP, 0x11: QSFP}
_LATCHED = {SFP: range(0), QSFP: range(3, 22), CMIS: range(8, 12), XFP: range(80, 88)}
_LATCHED_ON_PAGE_11H = range(134, 154)
_BANK_BYTES = 256 * 128


def bus_error(code: int) -> OSError:
    return OSError(code, os.strerror(code))


class Eeprom:
    """Serves a fixed dump, in the optoe driver's flat layout, as a module.

    Faults to switch on:
      nacks         refuse this many transfers
      fill          every byte reads as this, such as 0xFF or 0x00
      page_stuck    page selects are ignored
      page_lies     page selects read back as written, but the page stays
      hold_off      refuse this many transfers after each page select

    What it saw:
      latched_reads, stray_writes, longest_read
    """

    def __init__(self, dump: bytes) -> None:
        self.memory = bytearray(dump)
        self.standard = _STANDARDS.get(dump[0], CMIS)
        self.nacks = 0
        self.fill: int | None = None
        self.page_stuck = False
        self.page_lies = False
        self.hold_off = 0
        self.latched_reads = 0
        self.stray_writes: list[tuple[int, int, bytes]] = []  # address, offset, data
        self.longest_read = 0
        self.bank = 0
        self.page = self._resting_page = int(self.standard == XFP and len(dump) > 256)
        self._page_register = self.page
        self._pointers: dict[int, int] = defaultdict(int)

    def image(self) -> bytes:
        """All of its memory now, in the flat layout. Clears no flag."""
        self.refresh()
        return bytes(self.memory)

    def refresh(self) -> None:
        """Bring the monitors up to date. A dump's never change."""

    def answers(self, address: int) -> bool:
        has_a2h = self.standard == SFP and len(self.memory) > 256
        return address == 0x50 or (address == 0x51 and has_a2h)

    def write(self, data: bytes, address: int = 0x50) -> None:
        self._acknowledge()
        if not data:
            return
        offset, values = data[0], data[1:]
        self._pointers[address] = offset
        selects = {(127, 1), (126, 2)} if self.standard == CMIS else {(127, 1)}
        if self._paged() and (offset, len(values)) in selects:
            self._select(values[0] if offset == 126 else self.bank, values[-1])
        elif values:
            self.stray_writes.append((address, offset, values))

    def read(self, length: int, address: int = 0x50) -> bytes:
        offset = self._pointers[address]
        self._pointers[address] = (offset + length) % 256
        self.longest_read = max(self.longest_read, length)
        if self.fill is not None:
            return bytes([self.fill]) * length
        self.before_read(address, offset, length)
        lower = min(length, max(128 - offset, 0))
        data = self._fetch(address, offset, lower) if lower else b""
        return data + self._fetch(address, offset + lower, length - lower)

    def before_read(self, address: int, offset: int, length: int) -> None:
        """Where a living module updates what is about to be read."""

    def _acknowledge(self) -> None:
        if self.nacks > 0:
            self.nacks -= 1
            raise bus_error(errno.ENXIO)

    def _paged(self) -> bool:
        flat_bit = {QSFP: 0x04, CMIS: 0x80}.get(self.standard, 0)
        return self.standard != SFP and not self.memory[2] & flat_bit

    def _select(self, bank: int, page: int) -> None:
        self.nacks += self.hold_off
        if self.page_stuck:
            return
        start = 128 + 128 * page + (_BANK_BYTES * bank if page >= 0x10 else 0)
        exists = start < len(self.memory) and (page > 0 or self.standard != XFP)
        short_xfp = self.standard == XFP and len(self.memory) <= 256
        self._page_register = page if exists else int(short_xfp) or self._resting_page
        if not self.page_lies:
            self.bank, self.page = bank, page if exists else self._resting_page

    def _fetch(self, address: int, offset: int, length: int) -> bytes:
        """Bytes from one half of the memory. Latched flags among them are cleared."""
        if offset < 128:
            base, latched = 256 * (address - 0x50), _LATCHED[self.standard]
        else:
            bank = self.bank if self.page >= 0x10 else 0
            base = 256 * (address - 0x50) + 128 * self.page + _BANK_BYTES * bank
            latched = _LATCHED_ON_PAGE_11H if self.page == 0x11 else range(0)
        data = self.memory[base + offset : base + offset + length].ljust(length, b"\0")
        if offset < 128 <= offset + length and self._paged():
            data[-1] = self._page_register
            if self.standard == CMIS and length > 1:
                data[-2] = self.bank
        for flag in range(max(offset, latched.start), min(offset + length, latched.stop)):
            self.latched_reads += 1
            self.memory[base + flag] = 0
        return bytes(data)
