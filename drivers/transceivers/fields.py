"""Encodings that all four standards share."""

import struct
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from math import isfinite, nan

from monitord.base.errors import UntrustedReadError
from monitord.drivers.transport.memory import HALF, PageError, Read, Span, read_if_there
from monitord.readings.sighting import Identity, State, Thresholds

COUNTS_PER_C = 256
COUNTS_PER_V = 10_000
COUNTS_PER_MA = 500
COUNTS_PER_MW = 10_000
NO_VALUE = 0xFFFF  # what an undriven bus or erased memory reads

LANE_MONITORS = ("bias_ma", "tx_power_mw", "rx_power_mw")
_PAGED_IDENTIFIERS = (0x06, 0x0C, 0x0D, 0x11, 0x18, 0x19, 0x1B, *range(0x1E, 0x26))
_COUNTS_PER_UNIT = {"c": COUNTS_PER_C, "v": COUNTS_PER_V, "ma": COUNTS_PER_MA, "mw": COUNTS_PER_MW}

Convert = Callable[[str, int], float]  # a quantity and a raw word, to that quantity's unit


def signed(word: int) -> int:
    return word - 0x10000 if word & 0x8000 else word


def celsius(word: int) -> float:
    if word < 0x8000:
        return word / COUNTS_PER_C
    return nan if word == NO_VALUE else (word - 0x10000) / COUNTS_PER_C


def tec_current_pct(word: int) -> float:
    """In CMIS, a share of the cooler's greatest current."""
    return nan if word == NO_VALUE else signed(word) * 100 / 0x7FFF


def scaled(word: int, counts_per_unit: float) -> float:
    """A monitor in its unit. One that the module lacks has NaN counts per unit."""
    return nan if word == NO_VALUE else word / counts_per_unit


def scaled_lanes(words: Sequence[int], counts_per_unit: float) -> tuple[float, ...]:
    return tuple([nan if word == NO_VALUE else word / counts_per_unit for word in words])


def counts_per_unit(monitor: str, monitors: Iterable[str] | None = None) -> float:
    """The standard scale of a quantity, or NaN if it is not among `monitors`."""
    if monitors is not None and monitor not in monitors:
        return nan
    return _COUNTS_PER_UNIT[monitor.rpartition("_")[2]]


def convert(monitor: str, word: int) -> float:
    return (signed(word) if monitor.endswith("_c") else word) / counts_per_unit(monitor)


def require_values(*words: int) -> None:
    """Refuse monitors that are all 0x0000 or all 0xFFFF: a module that answers is not at 0 V."""
    if not any(words):
        raise UntrustedReadError("the monitors read all 0x00")
    if min(words) == NO_VALUE:
        raise UntrustedReadError("the monitors read all 0xFF")


def not_ready() -> UntrustedReadError:
    return UntrustedReadError("the module says that its data is not ready")


def laser_state(enabled_lanes: int, bias_ma: Sequence[float]) -> State:
    """On if an enabled lane draws current. Where bias is unknown, the status bits decide."""
    for lane, current_ma in enumerate(bias_ma):
        if current_ma != 0 and enabled_lanes >> lane & 1:
            return State.ON
    return State.IDLE


def lane_masks(slots: Sequence[int]) -> bytes:
    """A table from a register's lane bits to the same bits for just the lanes in `slots`."""
    return bytes(
        sum((register >> slot & 1) << lane for lane, slot in enumerate(slots))
        for register in range(256)
    )


def read_identity(read: Read, span: Span) -> bytes:
    """The block that names a module, padded in front so that the standard's offsets index it."""
    block = read(span)
    if len(block) < span.length:
        raise UntrustedReadError(
            f"the memory ends before byte {span.offset + span.length}, within the module's identity"
        )
    if len(set(block[1:])) == 1:
        raise UntrustedReadError(f"the module's identity reads all 0x{block[1]:02X}")
    return bytes(span.offset) + block


def require_identity_page(page: bytes, identity: Identity) -> None:
    """Refuse some other page in its place, which would pass for a new module.

    The true page starts with an identifier, or else has a vendor and its checksums right.
    """
    if page[HALF] not in _PAGED_IDENTIFIERS and (identity.warnings or not identity.vendor):
        raise PageError("the upper memory is not the module's identity page")


def read_page(read: Read, page: int, burst: int = HALF) -> bytes:
    """An upper page, indexed by the standard's offsets. Empty if it is absent or blank."""
    block = read_if_there(read, Span(HALF, HALF, page, burst=burst))
    return bytes(HALF) + block if len(block) == HALF and len(set(block)) > 1 else b""


def text(field: bytes) -> str:
    """Space-padded ASCII by the standards; NUL-padded or erased in real modules."""
    stripped = field.strip(b" \x00\xff").replace(b"\x00", b" ")
    return stripped.decode("ascii", errors="backslashreplace")


def date_code(field: bytes) -> str | None:
    if not field[:6].isdigit():
        return None
    try:
        return date(2000 + int(field[0:2]), int(field[2:4]), int(field[4:6])).isoformat()
    except ValueError:
        return None


def wavelength_nm(field: bytes, counts_per_nm: int) -> float | None:
    """None for what is no wavelength of fibre optics: cables keep other data here."""
    wavelength = int.from_bytes(field) / counts_per_nm
    return wavelength if 600 <= wavelength <= 1700 else None


def checksum_warnings(name: str, memory: bytes, *blocks: tuple[int, int]) -> list[str]:
    """Each block is its first byte and the byte that holds the low eight bits of its sum."""
    return [
        f"wrong checksum at {name} byte {check}: 0x{memory[check]:02X}, not 0x{total:02X}"
        for first, check in blocks
        if (total := sum(memory[first:check]) & 0xFF) != memory[check]
    ]


def thresholds(
    memory: bytes, offsets: Mapping[str, int], monitors: Iterable[str], to_unit: Convert = convert
) -> dict[str, Thresholds]:
    """The limits of each monitor, where they are in order: junk and blanks are not."""
    found = {}
    for monitor in monitors:
        if monitor in offsets and len(memory) >= offsets[monitor] + 8:
            words = struct.unpack_from(">4H", memory, offsets[monitor])
            if limits := in_order([to_unit(monitor, word) for word in words]):
                found[monitor] = limits
    return found


def in_order(limits: Sequence[float]) -> Thresholds | None:
    high_alarm, low_alarm, high_warning, low_warning = limits
    rising = low_alarm <= low_warning < high_warning <= high_alarm
    return Thresholds(*limits) if rising and all(map(isfinite, limits)) else None
