"""Versatile Diagnostics Monitoring (VDM) of a CMIS module, on the banked pages 20h to 2Fh.

Only current values are read. Statistics need a freeze, which is a write, and which would take
their interval away from the switch's own software.
"""

import struct
from collections.abc import Callable, Iterator, Sequence
from math import isnan, nan
from typing import Any, NamedTuple

from monitord.drivers.transceivers import fields
from monitord.drivers.transceivers.fields import NO_VALUE
from monitord.drivers.transport.memory import HALF, Read, Span, read_if_there
from monitord.readings.quantities import QUANTITIES
from monitord.readings.sighting import Thresholds

_DESCRIPTORS, _SAMPLES, _THRESHOLDS, _CONTROL = 0x20, 0x24, 0x28, 0x2F
_WHOLE_MODULE = 15
_LONGEST_GAP = 8  # bytes that are quicker to read than to skip
_LEAST_LASER_C = 10  # nearer to 0, it may be a deviation from the cooler's target


def _f16(word: int) -> float:
    """Five bits of a power of ten, and eleven of mantissa. It is not IEEE half precision."""
    return float(f"{word & 0x7FF}e{(word >> 11) - 24}")


_TYPES: dict[int, tuple[str, Callable[[int], float]]] = {
    1: ("laser_age_pct", float),
    2: ("tec_current_pct", fields.tec_current_pct),
    4: ("laser_temperature_c", fields.celsius),
    5: ("esnr_db", lambda word: word / 256),  # 5 and 15 are of the optical input
    15: ("pre_fec_ber", _f16),
}


class _Observable(NamedTuple):
    kind: int
    bank: int  # its place among the banks
    group: int
    offset: int
    resource: int  # a lane or data path within the bank, from 0
    threshold_set: int


class Vdm:
    """What the descriptors offer, but for the quantities that are `known` by other means."""

    def __init__(
        self,
        read: Read,
        banks: Sequence[int | None],
        slots: Sequence[int],
        page0: bytes,
        known: Sequence[str],
        burst: int,
    ) -> None:
        self._read, self._banks, self._page0, self._burst = read, banks, page0, burst
        self._lanes = len(banks) * len(slots)
        self.spans: list[Span] = []
        self.thresholds: dict[str, Thresholds] = {}
        # For each sample: its type, its place in the bytes of `spans`, and the lanes that it is of.
        self._samples: list[tuple[int, int, list[int]]] = []
        offered = [each for each in self._offered() if _TYPES[each.kind][0] not in known]
        firsts: dict[int, _Observable] = {}
        for each in offered:
            if lanes := _lanes_of(each, offered, slots):
                self._samples.append((each.kind, self._place(each), lanes))
                firsts.setdefault(each.kind, each)
        self.monitors = [_TYPES[kind][0] for kind in sorted(firsts)]
        for each in firsts.values():
            self._read_thresholds(each)

    def parse(self, data: bytes) -> dict[str, Any]:
        """A quantity of the whole module takes its worst lane."""
        found = {name: [nan] * self._lanes for name in self.monitors}
        for kind, at, lanes in self._samples:
            name, convert = _TYPES[kind]
            word = data[at] << 8 | data[at + 1]
            if word != NO_VALUE and _is_believable(name, value := convert(word)):
                for lane in lanes:
                    found[name][lane] = value
        return {
            name: tuple(values)
            if QUANTITIES[name].scope == "lane"
            else max((each for each in values if not isnan(each)), key=abs, default=nan)
            for name, values in found.items()
        }

    def _offered(self) -> Iterator[_Observable]:
        for index, bank in enumerate(self._banks):
            control = read_if_there(self._read, Span(HALF, 1, _CONTROL, bank=bank))
            for group in range((control[0] & 3) + 1 if control else 0):
                page = self._page(_DESCRIPTORS + group, bank)
                if not page or not self._page(_SAMPLES + group, bank):
                    continue
                for at in range(0, HALF, 2):
                    if page[at + 1] in _TYPES:
                        limits, resource = divmod(page[at], 16)
                        yield _Observable(page[at + 1], index, group, HALF + at, resource, limits)

    def _page(self, page: int, bank: int | None) -> bytes:
        """Empty if it is out of reach. A page that a module lacks may read as page 00h."""
        block = read_if_there(self._read, Span(HALF, HALF, page, bank=bank, burst=self._burst))
        return block if len(block) == HALF and not block.startswith(self._page0[HALF:]) else b""

    def _place(self, each: _Observable) -> int:
        """Makes `spans` reach this sample, which lies after all the earlier ones."""
        page, bank, start = _SAMPLES + each.group, self._banks[each.bank], each.offset
        last = self.spans[-1] if self.spans else None
        same_page = last is not None and (last.page, last.bank) == (page, bank)
        if last and same_page and start - last.offset - last.length <= _LONGEST_GAP:
            start = self.spans.pop().offset
        self.spans.append(Span(start, each.offset + 2 - start, page, bank=bank, burst=self._burst))
        return sum(span.length for span in self.spans) - 2

    def _read_thresholds(self, each: _Observable) -> None:
        name, convert = _TYPES[each.kind]
        if page := self._page(_THRESHOLDS + each.group, self._banks[each.bank]):
            words = struct.unpack_from(">4H", page, 8 * each.threshold_set)
            if name == "esnr_db" and words[1] and not words[0] and not words[2]:
                words = NO_VALUE, words[1], NO_VALUE, words[3]  # a signal cannot be too good
            limits = fields.in_order([convert(word) for word in words])
            if limits and _is_believable(name, limits.high_warning):
                self.thresholds[name] = limits


def _lanes_of(each: _Observable, offered: Sequence[_Observable], slots: Sequence[int]) -> list[int]:
    first = each.bank * len(slots)
    if each.resource == _WHOLE_MODULE:
        return [first + lane for lane in range(len(slots))]
    if _TYPES[each.kind][0] == "pre_fec_ber":
        # It is of a data path, which may be numbered by its first host lane, and not media lane.
        paths = sorted({o.resource for o in offered if (o.kind, o.bank) == (each.kind, each.bank)})
        if len(paths) <= len(slots) and not set(paths) <= set(slots):
            return [first + paths.index(each.resource) * len(slots) // len(paths)]
    return [first + slots.index(each.resource)] if each.resource in slots else []


def _is_believable(name: str, value: float) -> bool:
    if name == "laser_temperature_c":
        return abs(value) >= _LEAST_LASER_C
    if name == "esnr_db":
        return value > 0  # with no signal, there is no estimate
    return QUANTITIES[name].low <= value <= QUANTITIES[name].high
