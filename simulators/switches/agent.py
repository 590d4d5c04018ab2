"""A simulated switch's SNMPv2c agent (RFC 3416), with the faults that real ones have."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator

from monitord.simulators.switches.ber import SEQUENCE, Oid, decode_oid, encode, split, wrap
from monitord.simulators.switches.mibs import Mib, build_mib
from monitord.simulators.switches.switch import SimulatedSwitch

GET, GET_NEXT, RESPONSE, GET_BULK = 0xA0, 0xA1, 0xA2, 0xA5
_TOO_BIG, _GENERAL_ERROR, _NOT_WRITABLE = 1, 5, 17
_NULL, _NO_SUCH_INSTANCE, _END_OF_VIEW = b"\x05\x00", b"\x81\x00", b"\x82\x00"


class SnmpAgent:
    def __init__(self, switch: SimulatedSwitch, community: str = "public") -> None:
        self.switch, self.community = switch, community
        self.requests: Counter[int] = Counter()  # by the tag of their PDU
        self.values_served = 0
        self.delay_s = 0.0
        self.most_values: int | None = None  # a larger reply is tooBig
        # Each spoils a walk that has come so many rows into a column.
        self.ends_after: int | None = None
        self.fails_after: int | None = None
        self.loops_after: int | None = None
        self._shape: object = None
        self._mib: Mib = {}
        self._order: list[Oid] = []

    def mib(self) -> Mib:
        """All that it shows now."""
        switch, fitted = self.switch, self.switch.fitted()
        shape = fitted, switch.index_shift, [(port, port.far) for port in switch.ports.values()]
        if shape != self._shape:
            self._shape, self._mib = shape, build_mib(switch, fitted)
            self._order = sorted(self._mib)
        return self._mib

    def answer(self, datagram: bytes) -> bytes | None:
        try:
            (_, version), (_, community), (kind, pdu) = split(split(datagram)[0][1])
            (_, request_id), _, (_, repetitions), (_, bindings) = split(pdu)
            names = [decode_oid(split(binding)[0][1]) for _, binding in split(bindings)]
        except (IndexError, ValueError):
            return None
        if self.switch.silent or version != b"\x01" or community != self.community.encode():
            return None
        self.requests[kind] += 1
        status, found = self._find(kind, names, int.from_bytes(repetitions))
        self.values_served += len(found)
        body = b"".join(wrap(SEQUENCE, encode(name) + value) for name, value in found)
        pdu = wrap(2, request_id) + encode(status) + encode(0) + wrap(SEQUENCE, body)
        return wrap(SEQUENCE, encode(1) + encode(community) + wrap(RESPONSE, pdu))

    def _find(
        self, kind: int, names: list[Oid], repetitions: int
    ) -> tuple[int, list[tuple[Oid, bytes]]]:
        self.mib()
        if kind == GET:
            found = [(name, self._value(name)) for name in names]
        elif kind in (GET_NEXT, GET_BULK):
            steps = repetitions if kind == GET_BULK else 1
            try:
                found = [each for name in names for each in self._after(name, steps)]
            except LookupError:
                return _GENERAL_ERROR, [(name, _NULL) for name in names]
        else:
            return _NOT_WRITABLE, [(name, _NULL) for name in names]
        return (_TOO_BIG, []) if len(found) > (self.most_values or len(found)) else (0, found)

    def _value(self, name: Oid) -> bytes:
        value = self._mib.get(name)
        if value is None:
            return _NO_SUCH_INSTANCE
        return encode(value() if callable(value) else value)

    def _after(self, name: Oid, steps: int) -> Iterator[tuple[Oid, bytes]]:
        order, at = self._order, bisect_right(self._order, name)
        faulty = self.ends_after or self.fails_after or self.loops_after
        for _ in range(steps):
            if faulty and at < len(order):
                first = bisect_right(order, order[at][:-1])
                if self.fails_after and at - first >= self.fails_after:
                    raise LookupError
                if self.ends_after and at - first >= self.ends_after:
                    at = len(order)
                elif self.loops_after and at - first >= self.loops_after:
                    at = first
            if at >= len(order):
                yield name, _END_OF_VIEW
                return
            name, at = order[at], at + 1
            yield name, self._value(name)
