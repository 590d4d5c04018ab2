"""QSFP-DD, OSFP and their kin: OIF CMIS, Common Management Interface Specification."""

import struct
from collections.abc import Callable
from math import nan

from msgspec.structs import replace

from monitord.drivers.transceivers import fields
from monitord.drivers.transceivers.cmis_lanes import Lanes, bias_multiplier, lane_slots
from monitord.drivers.transceivers.cmis_vdm import Vdm
from monitord.drivers.transceivers.decoder import Decoder, no_reading
from monitord.drivers.transceivers.fields import NO_VALUE, celsius, scaled
from monitord.drivers.transport.memory import HALF, PageError, Read, Span, read_if_there
from monitord.readings.sighting import Identity, Reading, State, Thresholds

_SHORT_BURST = 8  # the longest read, unless 01h:251 allows a whole page
# Bytes 8 to 11 and 11h:134 to 153 are latched flags, which reading clears.
_STATUS = Span(0, 4)
_APPLICATION = Span(85, 4)  # the media type, and the first application
_ON_PAGE_01H = Span(254, 2, 1)
_THRESHOLDS = {
    "temperature_c": 128,
    "vcc_v": 136,
    "tx_power_mw": 176,
    "bias_ma": 184,
    "rx_power_mw": 192,
}
_AUX_THRESHOLDS = {18: 144, 20: 152, 22: 160}  # by the place of the monitor
_AUX_UNITS = {"laser_temperature_c": celsius, "tec_current_pct": fields.tec_current_pct}
_HAS_VDM = 0x40  # 01h:142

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
    fields.require_identity_page(page0, identity)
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
    slots = [] if identity.copper else lane_slots(application, page0, page1)
    lanes = Lanes(read, slots, page0, page1, read_flags)
    page2 = _read_page(read, 2, page0, burst) if page1 else b""
    aux = _aux_offsets(page1)
    vdm_banks = lanes.banks if page1 and page1[142] & _HAS_VDM else []
    vdm = Vdm(read, vdm_banks, slots, page0, list(aux), burst)
    identity = _with_monitors(identity, page1, page2, lanes, vdm)
    monitors = Span(14, max(aux.values(), default=16) - 12, burst=burst)
    return replace(
        decoder,
        identity=identity,
        spans=(_STATUS, monitors, *lanes.spans(burst), *vdm.spans),
        parse=_parser(identity, aux, lanes, vdm),
        missing=lanes.missing if page1 or read_if_there(read, _ON_PAGE_01H) else (_ON_PAGE_01H,),
    )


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


def _aux_offsets(page1: bytes) -> dict[str, int]:
    """Where the auxiliary monitors give the laser's temperature and its cooler's current."""
    laser, tec = _AUX_UNITS
    found: dict[str, int] = {}
    for aux, meanings in enumerate(((None, tec), (laser, tec), (laser, None))):
        if page1 and page1[159] >> 2 + aux & 1 and (name := meanings[page1[145] >> aux & 1]):
            found.setdefault(name, 18 + 2 * aux)
    return found


def _with_monitors(
    identity: Identity, page1: bytes, page2: bytes, lanes: Lanes, vdm: Vdm
) -> Identity:
    advertised = page1[159] if page1 else 0x03
    present = {
        "temperature_c": advertised & 0x01,
        "vcc_v": advertised & 0x02,
        **_aux_offsets(page1),
    }
    monitors = (*(name for name in present if present[name]), *lanes.monitors)
    warnings = list(identity.warnings)
    for name, page, first in (("page 01h", page1, 130), ("page 02h", page2, 128)):
        warnings += fields.checksum_warnings(name, page, (first, 255)) if page else []
    if not page1:
        warnings.append("page 01h is missing, so only temperature and Vcc can be read")
    elif lanes.missing:
        where = f" from bank {len(lanes.banks)} on" if lanes.banks else ""
        warnings.append(f"page 11h is missing{where}, so its lanes cannot be read")
    return replace(
        identity,
        ddm=True,
        calibration="internal",
        lanes=lanes.count,
        monitors=(*monitors, *vdm.monitors),
        thresholds=_thresholds(page1, page2, monitors) | vdm.thresholds,
        warnings=tuple(warnings),
    )


def _thresholds(page1: bytes, page2: bytes, monitors: tuple[str, ...]) -> dict[str, Thresholds]:
    def convert(monitor: str, word: int) -> float:
        if monitor == "tec_current_pct":
            return fields.tec_current_pct(word)
        return fields.convert(monitor, word) * (multiplier if monitor == "bias_ma" else 1)

    multiplier, offsets = bias_multiplier(page1), dict(_THRESHOLDS)
    offsets |= {name: _AUX_THRESHOLDS[at] for name, at in _aux_offsets(page1).items()}
    return fields.thresholds(page2, offsets, monitors, convert)


def _parser(
    identity: Identity, aux: dict[str, int], lanes: Lanes, vdm: Vdm
) -> Callable[[bytes], Reading]:
    head = struct.Struct(f">3xB{max(aux.values(), default=16) // 2 - 6}H")
    vdm_size = sum(span.length for span in vdm.spans)
    has_temperature = "temperature_c" in identity.monitors
    per_v = fields.counts_per_unit("vcc_v", identity.monitors)
    # Without a list of applications the lanes are unknown, and the module's state must do.
    lanes_unknown = not lanes.count and not identity.copper

    def parse(data: bytes) -> Reading:
        status, temperature, vcc, *aux_words = head.unpack_from(data)
        module_state = status >> 1 & 7
        if vcc in (0, NO_VALUE) and (has_temperature or per_v > 0):
            fields.require_values(temperature, vcc)
        if module_state in (_POWERING_UP, _POWERING_DOWN):
            raise fields.not_ready()
        vdm_at = len(data) - vdm_size
        tx_power_mw, bias_ma, rx_power_mw, enabled, faults = lanes.parse(data[head.size : vdm_at])
        state = State.ON if lanes_unknown else fields.laser_state(enabled, bias_ma)
        return Reading(
            values={
                "temperature_c": celsius(temperature) if has_temperature else nan,
                "vcc_v": scaled(vcc, per_v),
                "laser_temperature_c": nan,
                **{name: _AUX_UNITS[name](aux_words[at // 2 - 9]) for name, at in aux.items()},
                "bias_ma": bias_ma,
                "tx_power_mw": tx_power_mw,
                "rx_power_mw": rx_power_mw,
                **(vdm.parse(data[vdm_at:]) if vdm_size and module_state == _READY else {}),
            },
            state=state if module_state == _READY else State.IDLE,
            enabled_lanes=enabled if module_state in (_READY, _FAULT) else 0,
            tx_fault=module_state == _FAULT or bool(faults),
        )

    return parse
