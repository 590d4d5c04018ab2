"""Polls one cage, and makes sure that a reading belongs to the module that it is given for."""

from msgspec.structs import replace

from monitord.base.clock import Clock
from monitord.base.errors import BusError, DeviceError, UntrustedReadError
from monitord.drivers.transceivers.decoder import Decoder, ModuleChangedError
from monitord.drivers.transceivers.garbling import has_wrong_checksum, nearly_equal
from monitord.drivers.transceivers.standards import identify
from monitord.drivers.transport.memory import EmptyCageError, Read, Transport, read_if_there
from monitord.readings.sighting import Reading, Sighting

SETTLE_S = 2.0  # what the standards allow a module after insertion
_JUMP_C = 5.0
_COLDEST_C, _HOTTEST_C = -80.0, 127.9  # beyond any chamber; the register's own end


class Cage:
    """One cage, over any transport.

    A module that is there at the first poll is read at once. One that arrives later in a real
    cage counts as absent until SETTLE_S after it was first seen.
    """

    def __init__(self, transport: Transport, clock: Clock, read_flags: bool = False) -> None:
        self._transport = transport
        self._clock = clock
        self._read_flags = read_flags
        self._decoder: Decoder | None = None
        self._last: Reading | None = None
        self._seen_empty = False
        self._settled_at_s: float | None = None

    def poll(self) -> Sighting | None:
        """None means an empty cage. Raises DeviceError when there is no reading to trust."""
        transport = self._transport
        try:
            transport.open()
            try:
                return self._sight()
            finally:
                transport.close()
        except EmptyCageError:
            self._seen_empty, self._last = True, None
            return None
        except BusError:
            raise
        except DeviceError as error:
            raise type(error)(f"{transport.place}: {error}") from None

    def _sight(self) -> Sighting | None:
        # After an absence, the same label may hide other calibration constants.
        if self._decoder is not None and self._settled_at_s is None and not self._seen_empty:
            try:
                return self._confirmed(self._decoder)
            except ModuleChangedError:
                pass
        decoder = self._decoder = self._identify()
        self._seen_empty = False
        if self._settled_at_s is not None and self._clock.monotonic() < self._settled_at_s:
            return None
        self._settled_at_s = None
        try:
            return self._confirmed(decoder)
        except ModuleChangedError:
            raise UntrustedReadError("the module's memory changed or ended within a poll") from None

    def _identify(self) -> Decoder:
        read, live, old = self._transport.read, self._transport.live, self._decoder
        new = identify(read, self._read_flags)
        if live:
            again = identify(read, self._read_flags)
            if (again.identity, again.label_bytes) != (new.identity, new.label_bytes):
                raise UntrustedReadError("two reads of the module's identity disagree")
        if old is None or old.label_bytes != new.label_bytes:
            if old and not self._seen_empty and _flipped(old, new):
                return new  # it has not moved, so it must not be taken for absent while it settles
            self._last = None
            if live and (old is not None or self._seen_empty):
                self._settled_at_s = self._clock.monotonic() + SETTLE_S
            return new
        if len(new.identity.monitors) < len(old.identity.monitors):
            return old  # a module does not lose monitors: this read was a bad one
        return replace(new, identity=old.identity) if new.identity == old.identity else new

    def _confirmed(self, decoder: Decoder) -> Sighting:
        """Read once; and again, if that reading is an abrupt change."""
        transport = self._transport
        reading = read_once(decoder, transport.read)
        if reading is not None:
            temperature_c = reading.values["temperature_c"]
            if temperature_c < _COLDEST_C or temperature_c > _HOTTEST_C:
                raise UntrustedReadError(f"{temperature_c:.1f} °C cannot be right")
            if transport.live:
                abrupt = not _alike(reading, self._last)
                if abrupt and not _alike(reading, read_once(decoder, transport.read)):
                    raise UntrustedReadError("two reads in a row disagree")
                self._last = reading
        return Sighting(decoder.identity, reading)


def read_once(decoder: Decoder, read: Read) -> Reading | None:
    """One poll's reads. The label comes last, so that it vouches for all before it."""
    data = b""
    for span in decoder.spans:
        block = read(span)
        if len(block) != span.length or not (data or block.startswith(decoder.lead)):
            raise ModuleChangedError
        data += block
    if read(decoder.label) != decoder.label_bytes:
        raise ModuleChangedError
    for span in decoder.missing:
        if len(read_if_there(read, span)) == span.length:
            raise ModuleChangedError
    return decoder.parse(data)


def _flipped(old: Decoder, new: Decoder) -> bool:
    doubtful = has_wrong_checksum(old.identity) or has_wrong_checksum(new.identity)
    return doubtful and nearly_equal(old.label_bytes, new.label_bytes)


def _alike(reading: Reading, other: Reading | None) -> bool:
    # A latched fault flag is gone from a second read, so it is no ground for doubt.
    return (
        other is not None
        and not abs(reading.values["temperature_c"] - other.values["temperature_c"]) >= _JUMP_C
        and (reading.state, reading.enabled_lanes) == (other.state, other.enabled_lanes)
    )
