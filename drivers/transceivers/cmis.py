"""QSFP-DD, OSFP and their kin: OIF CMIS, Common Management Interface Specification."""

import struct
from collections.abc import Callable
from math import nan

from msgspec.structs import replace

from monitord.drivers.readings import Identity, Reading, State, Thresholds
from monitord.drivers.transceivers import fields
from monitord.drivers.transceivers.decoder import Decoder, no_reading
from monitord.drivers.transceivers.fields import NO_VALUE, celsius, scaled, scaled_lanes
from monitord.drivers.transport.memory import HALF, PageError, Read, Span
from monitord.errors import UntrustedReadError

_SHORT_BURST = 8  # the longest read, unless 01h:251 allows a whole page
# Bytes 8 to 11 and 11h:134 to 153 are latched flags, which reading clears.
_STATUS = Span(0, 4)
_APPLICATION = Span(85, 4)  # the media type, and the first application
_THRESHOLDS = {
    "temperature_c": 128,
    "vcc_v": 136,
    "tx_power_mw": 176,
    "bias_ma": 184,
    "rx_power_mw": 192,
}
_LASER_THRESHOLDS = {20: 152, 22: 160}  # by the place of the Aux2 and Aux3 monitors

_FLAT = 0x80  # byte 2
_POWERING_UP, _READY, _POWERING_DOWN, _FAULT = 2, 3, 4, 5  # byte 3
_COPPER_MEDIA = (3, 5)  # byte 85
_COPPER_TECHNOLOGIES = (*range(0x0A, 0x10), *range(0x12, 0x15))  # byte 212; 0x10, 0x11 are lasers


def identify(read: Read, _identifier: bytes, read_flags: bool) -> Decoder:
    status = read(_STATUS).ljust(_STATUS.length, b"\0")
    home = None if status[2] & _FLAT else 0
    page0 = fields.read_identity(read, Span(HALF, 96, home, burst=_SHORT_BURST))
    application = read(_APPLICATION).ljust(_APPLICATION.length, b"\0")
    page1 = b"" if home is None else _read_page(read, 1, page0, _SHORT_BURST)
    burst = HALF if page1 and page1[251] & 3 == 2 else _SHORT_BURST
    identity = _identity(page0, page1, media_type=application[0])
    decoder = Decoder(
        identity=identity,
        spans=(_STATUS,),
        parse=no_reading,
        lead=status[:3],
        label=Span(HALF, 62, home, burst=burst),
        label_bytes=page0[128:190],
    )
    if home is None:
        return decoder
    slots = [] if identity.copper else _lane_slots(application, page0, page1)
    advertised = _banks(page1) if slots else []
    # Only the first banks may be within reach: some routes stop at bank 0, or before page 11h.
    banks = [bank for bank in advertised if len(read(Span(200, 2, 0x11, bank=bank))) == 2]
    missing = tuple(Span(200, 2, 0x11, bank=bank) for bank in advertised if bank not in banks)
    page2 = _read_page(read, 2, page0, burst) if page1 else b""
    identity = _with_monitors(identity, page1, page2, len(slots), len(banks))
    if missing or not page1:
        lacking = "page 01h" if not page1 else "page 11h" + (" of a bank" if banks else "")
        warning = f"{lacking} is out of reach, so some monitors cannot be read"
        identity = replace(identity, warnings=(*identity.warnings, warning))
    spans = [_STATUS, Span(14, 10 if _laser_offset(page1) else 4, burst=burst)]
    for bank in banks:
        spans += _lane_spans(bank, slots, burst, read_flags)
    parse = _parser(identity, page0, page1, slots, len(banks), read_flags)
    missing = missing if page1 else (Span(159, 2, 1),) * (not read(Span(159, 2, 1)))
    return replace(decoder, identity=identity, spans=tuple(spans), parse=parse, missing=missing)


def _read_page(read: Read, page: int, page0: bytes, burst: int) -> bytes:
    memory = fields.read_page(read, page, burst)
    if memory.startswith(page0):
        raise PageError(f"the module did not switch to page {page:02X}h")
    return memory


def _identity(page0: bytes, page1: bytes, media_type: int) -> Identity:
    copper = media_type in _COPPER_MEDIA or page0[212] in _COPPER_TECHNOLOGIES
    rated = any(page1[146:148])
    return Identity(
        standard="CMIS",
        vendor=fields.text(page0[129:145]),
        part_number=fields.text(page0[148:164]),
        revision=fields.text(page0[164:166]),
        serial=fields.text(page0[166:182]),
        date_code=fields.date_code(page0[182:190]),
        wavelength_nm=None if copper else fields.wavelength_nm(page1[138:140], 20),
        max_temperature_c=float(int.from_bytes(page1[146:147], signed=True)) if rated else None,
        copper=copper,
        warnings=tuple(fields.checksum_warnings("page 00h", page0, (128, 222))),
    )


def _lane_slots(application: bytes, page0: bytes, page1: bytes) -> list[int]:
    """A bank's media lanes: the first application's, from each lane that it may start at."""
    width = 0 if application[1] == 0xFF else application[3] & 0x0F
    starts = (page1[176] if page1 else 0) or 1
    used = {start + lane for start in range(8) if starts >> start & 1 for lane in range(width)}
    return [slot for slot in range(8) if slot in used and not page0[210] >> slot & 1]


def _banks(page1: bytes) -> list[int | None]:
    if not page1:
        return []
    count = {1: 2, 2: 4}.get(page1[142] & 3)
    return list(range(count)) if count else [None]


def _laser_offset(page1: bytes) -> int | None:
    """Which auxiliary monitor, if any, is the laser's temperature."""
    if page1 and page1[159] & 0x08 and not page1[145] & 0x02:
        return 20
    if page1 and page1[159] & 0x10 and not page1[145] & 0x04:
        return 22
    return None


def _bias_multiplier(page1: bytes) -> float:
    return (1, 2, 4, nan)[page1[160] >> 3 & 3] if page1 else nan


def _with_monitors(
    identity: Identity, page1: bytes, page2: bytes, lanes_per_bank: int, banks: int
) -> Identity:
    module, lanes = (page1[159], page1[160] if banks else 0) if page1 else (0x03, 0)
    present = {
        "temperature_c": module & 0x01,
        "vcc_v": module & 0x02,
        "laser_temperature_c": _laser_offset(page1),
        "bias_ma": lanes & 0x01 and _bias_multiplier(page1) > 0,
        "tx_power_mw": lanes & 0x02,
        "rx_power_mw": lanes & 0x04,
    }
    monitors = tuple(name for name in present if present[name])
    warnings = list(identity.warnings)
    for name, page, first in (("page 01h", page1, 130), ("page 02h", page2, 128)):
        warnings += fields.checksum_warnings(name, page, (first, 255)) if page else []
    return replace(
        identity,
        ddm=True,
        calibration="internal",
        lanes=lanes_per_bank * max(banks, 1),
        monitors=monitors,
        thresholds=_thresholds(page1, page2, monitors),
        warnings=tuple(warnings),
    )


def _thresholds(page1: bytes, page2: bytes, monitors: tuple[str, ...]) -> dict[str, Thresholds]:
    def convert(monitor: str, word: int) -> float:
        return fields.convert(monitor, word) * (multiplier if monitor == "bias_ma" else 1)

    multiplier, offsets = _bias_multiplier(page1), dict(_THRESHOLDS)
    if laser := _laser_offset(page1):
        offsets["laser_temperature_c"] = _LASER_THRESHOLDS[laser]
    return fields.thresholds(page2, offsets, monitors, convert)


def _lane_spans(bank: int | None, slots: list[int], burst: int, read_flags: bool) -> list[Span]:
    """Tx disable; Tx fault if asked for; then Tx power, bias and Rx power up to the last lane."""
    return [
        Span(130, 1, 0x10, bank=bank),
        *([Span(135, 1, 0x11, bank=bank)] if read_flags else []),
        Span(154, 34 + 2 * slots[-1], 0x11, bank=bank, burst=burst),
    ]


def _parser(
    identity: Identity, page0: bytes, page1: bytes, slots: list[int], banks: int, read_flags: bool
) -> Callable[[bytes], Reading]:
    monitors, lanes, laser = identity.monitors, len(slots), _laser_offset(page1)
    head = struct.Struct(">3xB5H" if laser else ">3xB2H")
    words = ["H" if slot in slots else "2x" for slot in range(8)]
    layout = struct.Struct(">" + "".join(words * 2 + words[: max(slots, default=0) + 1]))
    controls = 2 if read_flags else 1
    starts = [head.size + bank * (controls + layout.size) for bank in range(banks)]
    masks = fields.lane_masks(slots)
    per_v, per_ma, tx_per_mw, rx_per_mw = (
        fields.counts_per_unit(name, monitors) for name in ("vcc_v", *fields.LANE_MONITORS)
    )
    per_ma /= _bias_multiplier(page1)
    has_temperature = "temperature_c" in monitors
    unknown = () if banks else (nan,) * lanes
    unswitched = (
        page0[154 : 154 + layout.size] if any(page0[154 : 154 + layout.size]) else b"\1" * 49
    )

    def parse(data: bytes) -> Reading:
        status, temperature, vcc, *aux = head.unpack_from(data)
        module_state = status >> 1 & 7
        if vcc in (0, NO_VALUE) and (has_temperature or per_v > 0):
            fields.require_values(temperature, vcc)
        if module_state in (_POWERING_UP, _POWERING_DOWN):
            raise fields.not_ready()
        bias_ma = tx_power_mw = rx_power_mw = unknown
        enabled, faults = (0 if banks else (1 << lanes) - 1), 0
        for bank, start in enumerate(starts):
            values = layout.unpack_from(data, start + controls)
            if data.startswith(unswitched, start + controls):
                raise PageError("the module did not switch to page 11h")
            if values[-1] == NO_VALUE and min(values) == NO_VALUE and "bias_ma" in monitors:
                raise UntrustedReadError("the lane monitors read all 0xFF")
            tx_power_mw += scaled_lanes(values[:lanes], tx_per_mw)
            bias_ma += scaled_lanes(values[lanes:-lanes], per_ma)
            rx_power_mw += scaled_lanes(values[-lanes:], rx_per_mw)
            enabled |= masks[data[start] ^ 0xFF] << bank * lanes
            faults |= masks[data[start + 1]] if read_flags else 0
        ready = module_state == _READY
        state = fields.laser_state(enabled, bias_ma) if lanes or identity.copper else State.ON
        return Reading(
            temperature_c=celsius(temperature) if has_temperature else nan,
            vcc_v=scaled(vcc, per_v),
            laser_temperature_c=celsius(aux[(laser - 18) // 2]) if laser else nan,
            bias_ma=bias_ma,
            tx_power_mw=tx_power_mw,
            rx_power_mw=rx_power_mw,
            state=state if ready else State.IDLE,
            enabled_lanes=enabled if ready or module_state == _FAULT else 0,
            tx_fault=module_state == _FAULT or bool(faults),
        )

    return parse
