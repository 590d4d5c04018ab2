"""SFP modules: SFF-8472, Management Interface for SFP+. Identity at A0h, diagnostics at A2h."""

import struct
from collections.abc import Callable
from functools import partial
from math import isfinite, nan

from msgspec.structs import replace

from monitord.base.errors import DeviceError
from monitord.drivers.transceivers import fields
from monitord.drivers.transceivers.decoder import Decoder, no_reading
from monitord.drivers.transceivers.fields import (
    COUNTS_PER_MA,
    COUNTS_PER_MW,
    COUNTS_PER_V,
    NO_VALUE,
    celsius,
    scaled,
)
from monitord.drivers.transport.memory import A2H, Read, Span
from monitord.readings.sighting import Identity, Reading, State

_LABEL = Span(0, 96)
_CONSTANTS = Span(0, 96, address=A2H)
_LIVE = Span(96, 16, address=A2H)
_LIVE_VALUES = struct.Struct(">6H2xBx")
_MONITORS = ("temperature_c", "vcc_v", *fields.LANE_MONITORS)
_THRESHOLDS = dict(zip((*_MONITORS, "laser_temperature_c"), range(0, 48, 8), strict=True))
_SLOPES = {"bias_ma": 76, "tx_power_mw": 80, "temperature_c": 84, "vcc_v": 88}

_DWDM_SFP = 0x0B
_OPTICAL_CONNECTORS, _PIGTAIL, _RJ45 = (0x01, 0x07), 0x21, 0x22  # byte 2
_BASE_T = 0x08  # byte 6
_PASSIVE_CABLE, _ACTIVE_CABLE = 0x04, 0x08  # byte 8
_COOLED, _TUNABLE = 0x04, 0x40  # bytes 64 and 65
_HAS_DDM, _EXTERNAL, _ADDRESS_CHANGE = 0x40, 0x10, 0x04  # byte 92
_HAS_TX_FAULT = 0x20  # byte 93
_TX_DISABLED, _TX_FAULT, _NOT_READY = 0xC0, 0x04, 0x01  # A2h byte 110


def identify(read: Read, identifier: bytes, _read_flags: bool) -> Decoder:
    a0 = fields.read_identity(read, _LABEL)
    identity = _identity(a0)
    decoder = Decoder(
        identity=identity,
        spans=(Span(0, 1),),
        parse=no_reading,
        lead=identifier,
        label=_LABEL,
        label_bytes=a0,
    )
    if not identity.ddm:
        return decoder
    a2 = read(_CONSTANTS)
    # Some routes answer for A2h with the bytes of A0h.
    if a2 == a0 or len(a2) < _CONSTANTS.length or len(read(_LIVE)) < _LIVE.length:
        warnings = (*identity.warnings, "the diagnostics at A2h are advertised, but missing")
        missing = () if a2 == a0 else (_LIVE,)
        return replace(decoder, identity=replace(identity, warnings=warnings), missing=missing)
    external = partial(_calibrated, a2) if a0[92] & _EXTERNAL else None
    identity = _with_monitors(identity, a0, a2, external or fields.convert)
    parse = _parser(identity, external, _TX_FAULT if a0[93] & _HAS_TX_FAULT else 0)
    return replace(decoder, identity=identity, spans=(_LIVE,), parse=parse, lead=b"")


def _identity(a0: bytes) -> Identity:
    warnings = fields.checksum_warnings("A0h", a0, (0, 63), (64, 95))
    if warnings and a0[0] == _DWDM_SFP:
        raise DeviceError("this DWDM-SFP does not follow SFF-8472: its checksums do not hold")
    ddm = bool(a0[92] & _HAS_DDM)
    # Active optical cables call themselves pigtails too, but they have diagnostics.
    optical_cable = a0[8] & _ACTIVE_CABLE and ddm
    cable = bool(a0[8] & _PASSIVE_CABLE or (a0[2] == _PIGTAIL and not optical_cable))
    base_t = a0[2] == _RJ45 or bool(a0[6] & _BASE_T and a0[2] not in _OPTICAL_CONNECTORS)
    if ddm and a0[92] & _ADDRESS_CHANGE:
        warnings.append("its diagnostics need an address change, which would reach the whole bus")
    ddm = ddm and not cable and not a0[92] & _ADDRESS_CHANGE
    copper = cable or base_t
    return Identity(
        standard="SFF-8472",
        vendor=fields.text(a0[20:36]),
        part_number=fields.text(a0[40:56]),
        revision=fields.text(a0[56:60]),
        serial=fields.text(a0[68:84]),
        date_code=fields.date_code(a0[84:92]),
        wavelength_nm=None if copper else fields.wavelength_nm(a0[60:62], 1),
        copper=copper,
        ddm=ddm,
        calibration=("external" if a0[92] & _EXTERNAL else "internal") if ddm else None,
        lanes=int(ddm and not copper),
        warnings=tuple(warnings),
    )


def _with_monitors(identity: Identity, a0: bytes, a2: bytes, convert: fields.Convert) -> Identity:
    candidates = _MONITORS if identity.lanes else _MONITORS[:2]
    monitors = [name for name in candidates if _responds(convert, name)]
    warnings = fields.checksum_warnings("A2h", a2, (0, 95))
    if erased := [name for name in candidates if name not in monitors]:
        warnings.append(f"no usable calibration constants for {', '.join(erased)}")
    # No bit advertises laser temperature, and a tunable module may keep its wavelength there.
    if a0[64] & _COOLED and not a0[65] & _TUNABLE and not a0[92] & _EXTERNAL:
        monitors += fields.thresholds(a2, _THRESHOLDS, ["laser_temperature_c"])
    return replace(
        identity,
        monitors=tuple(monitors),
        thresholds=fields.thresholds(a2, _THRESHOLDS, monitors, convert),
        warnings=(*identity.warnings, *warnings),
    )


def _responds(convert: fields.Convert, monitor: str) -> bool:
    """Erased constants give no value, or the same one for every count."""
    values = {convert(monitor, word) for word in (0x0100, 0x1000, 0x4000, 0x7FFF)}
    return len(values) > 1 and all(map(isfinite, values))


def _calibrated(a2: bytes, monitor: str, word: int) -> float:
    """SFF-8472 section 9.3: a quartic for Rx power; an unsigned slope and signed offset else."""
    if monitor == "rx_power_mw":
        r4, r3, r2, r1, r0 = struct.unpack_from(">5f", a2, 56)
        counts: float = (((r4 * word + r3) * word + r2) * word + r1) * word + r0
    else:
        slope, offset = struct.unpack_from(">Hh", a2, _SLOPES[monitor])
        if slope in (0, NO_VALUE):
            return nan
        if monitor == "temperature_c":
            return float(slope / 256 * fields.signed(word) + offset) / fields.COUNTS_PER_C
        counts = slope / 256 * word + offset
    return max(counts, 0.0) / fields.counts_per_unit(monitor) if isfinite(counts) else nan


def _parser(
    identity: Identity, external: fields.Convert | None, fault_bit: int
) -> Callable[[bytes], Reading]:
    monitors, has_laser = identity.monitors, bool(identity.lanes)
    has_laser_temperature = "laser_temperature_c" in monitors

    def parse(data: bytes) -> Reading:
        temperature, vcc, bias, tx_power, rx_power, laser, status = _LIVE_VALUES.unpack(data)
        if vcc in (0, NO_VALUE):
            fields.require_values(temperature, vcc)
        if status & _NOT_READY:
            raise fields.not_ready()
        if external:
            words = zip(_MONITORS, (temperature, vcc, bias, tx_power, rx_power), strict=True)
            temperature_c, vcc_v, bias_ma, tx_power_mw, rx_power_mw = [
                external(name, word) if word != NO_VALUE and name in monitors else nan
                for name, word in words
            ]
        else:
            temperature_c, vcc_v = celsius(temperature), scaled(vcc, COUNTS_PER_V)
            bias_ma = scaled(bias, COUNTS_PER_MA)
            tx_power_mw = scaled(tx_power, COUNTS_PER_MW)
            rx_power_mw = scaled(rx_power, COUNTS_PER_MW)
        if not has_laser:
            return Reading(
                values={"temperature_c": temperature_c, "vcc_v": vcc_v}, state=State.IDLE
            )
        enabled, fault = not status & _TX_DISABLED, bool(status & fault_bit)
        return Reading(
            values={
                "temperature_c": temperature_c,
                "vcc_v": vcc_v,
                "laser_temperature_c": celsius(laser) if has_laser_temperature else nan,
                "bias_ma": (bias_ma,),
                "tx_power_mw": (tx_power_mw,),
                "rx_power_mw": (rx_power_mw,),
            },
            state=State.ON if enabled and not fault and bias and bias_ma != 0 else State.IDLE,
            enabled_lanes=int(enabled),
            tx_fault=fault,
        )

    return parse
