"""The media lanes of a CMIS module: which there are, and their banked pages 10h and 11h."""

import struct
from itertools import takewhile
from math import nan

from monitord.base.errors import UntrustedReadError
from monitord.drivers.transceivers import fields
from monitord.drivers.transceivers.fields import NO_VALUE, scaled_lanes
from monitord.drivers.transport.memory import PageError, Read, Span, read_if_there

Values = tuple[float, ...]

_TX_DISABLE = 130  # on page 10h
_TX_FAULT, _MONITORS = 135, 154  # on page 11h; the fault is latched
_END_OF_APPLICATIONS = 0xFF


def lane_slots(application: bytes, page0: bytes, page1: bytes) -> list[int]:
    """A bank's media lanes: the first application's, from each lane that it may start at."""
    width = 0 if application[1] == _END_OF_APPLICATIONS else application[3] & 0x0F
    starts = (page1[176] if page1 else 0) or 1
    used = {start + lane for start in range(8) if starts >> start & 1 for lane in range(width)}
    return [slot for slot in range(8) if slot in used and not page0[210] >> slot & 1]


def bias_multiplier(page1: bytes) -> float:
    return (1, 2, 4, nan)[page1[160] >> 3 & 3] if page1 else nan


def _advertised_banks(page1: bytes) -> list[int | None]:
    count = {1: 2, 2: 4}.get(page1[142] & 3)
    return list(range(count)) if count else [None]


def _last_monitor(bank: int | None) -> Span:
    return Span(200, 2, 0x11, bank=bank)


def _in_reach(read: Read, bank: int | None) -> bool:
    return len(read_if_there(read, _last_monitor(bank))) == 2


class Lanes:
    """The same `slots` in each bank within reach: some routes stop at bank 0, or before 11h."""

    def __init__(
        self, read: Read, slots: list[int], page0: bytes, page1: bytes, read_flags: bool
    ) -> None:
        advertised = _advertised_banks(page1) if slots and page1 else []
        self.banks = list(takewhile(lambda bank: _in_reach(read, bank), advertised))
        self.missing = tuple(map(_last_monitor, advertised[len(self.banks) :][:1]))
        self.count = len(slots) * max(len(self.banks), 1)
        present = page1[160] if self.banks else 0
        if not bias_multiplier(page1) > 0:
            present &= ~1
        self.monitors = [
            name for bit, name in enumerate(fields.LANE_MONITORS) if present >> bit & 1
        ]
        self._per_ma, self._tx_per_mw, self._rx_per_mw = (
            fields.counts_per_unit(name, self.monitors) for name in fields.LANE_MONITORS
        )
        self._per_ma /= bias_multiplier(page1)
        words = ["H" if slot in slots else "2x" for slot in range(8)]
        self._words = struct.Struct(">" + "".join(words * 2 + words[: max(slots, default=0) + 1]))
        self._per_bank = len(slots)
        self._masks = fields.lane_masks(slots)
        self._read_flags = read_flags
        self._page0_instead = page0[_MONITORS : _MONITORS + self._words.size]

    def spans(self, burst: int) -> list[Span]:
        spans = []
        for bank in self.banks:
            spans.append(Span(_TX_DISABLE, 1, 0x10, bank=bank))
            if self._read_flags:
                spans.append(Span(_TX_FAULT, 1, 0x11, bank=bank))
            spans.append(Span(_MONITORS, self._words.size, 0x11, bank=bank, burst=burst))
        return spans

    def parse(self, data: bytes) -> tuple[Values, Values, Values, int, int]:
        """Tx power, bias, Rx power, and the bits of the enabled and of the faulty lanes."""
        if not self.banks:
            unknown = (nan,) * self.count
            return unknown, unknown, unknown, (1 << self.count) - 1, 0
        tx_power_mw: Values = ()
        bias_ma: Values = ()
        rx_power_mw: Values = ()
        enabled = faults = 0
        lanes, controls = self._per_bank, 1 + self._read_flags
        size = controls + self._words.size
        for start in range(0, len(data), size):
            words = self._unpack(data[start + controls : start + size])
            enabled |= self._masks[data[start] ^ 0xFF] << len(bias_ma)
            faults |= self._masks[data[start + 1]] << len(bias_ma) if self._read_flags else 0
            tx_power_mw += scaled_lanes(words[:lanes], self._tx_per_mw)
            bias_ma += scaled_lanes(words[lanes:-lanes], self._per_ma)
            rx_power_mw += scaled_lanes(words[-lanes:], self._rx_per_mw)
        return tx_power_mw, bias_ma, rx_power_mw, enabled, faults

    def _unpack(self, block: bytes) -> tuple[int, ...]:
        if block == self._page0_instead and any(block):
            raise PageError("the module did not switch to page 11h")
        words = self._words.unpack(block)
        if words[-1] == NO_VALUE and min(words) == NO_VALUE and self.monitors:
            raise UntrustedReadError("the lane monitors read all 0xFF")
        return words
