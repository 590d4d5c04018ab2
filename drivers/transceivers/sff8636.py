"""QSFP modules: SFF-8636, Management Interface for 4-lane Modules, and the older SFF-8436."""

import struct
from collections.abc import Callable
from math import nan

from msgspec.structs import replace

from monitord.drivers.transceivers import fields
from monitord.drivers.transceivers.decoder import Decoder, ModuleChangedError, no_reading
from monitord.drivers.transceivers.fields import NO_VALUE, celsius, scaled, scaled_lanes
from monitord.drivers.transport.memory import Read, Span
from monitord.readings.sighting import Identity, Reading, Thresholds

# Bytes 3 to 21 are latched flags, which reading clears.
_STATUS, _STATUS_AND_FLAGS = Span(0, 3), Span(0, 5)
_MONITORS = Span(22, 36)
_CONTROLS = Span(86, 8)
_ABSENT_LANES = Span(113, 1)
_THRESHOLDS = {
    "temperature_c": 128,
    "vcc_v": 144,
    "rx_power_mw": 176,
    "bias_ma": 184,
    "tx_power_mw": 192,
}

_REVISION_2_8 = 8  # byte 1; older modules have no way to advertise temperature and Vcc
_POSSIBLE_C, _POSSIBLE_VCC = (-60, 125), (20_000, 45_000)  # Vcc counts 100 µV
_FLAT, _NOT_READY = 0x04, 0x01  # byte 2
_LOW_POWER = 0x03  # byte 93: software overrides the pin, and asks for low power
_FIXED_CABLE = 0x23  # byte 130
_FIRST_COPPER_TECHNOLOGY = 0xA  # byte 147
_HAS_TEMPERATURE, _HAS_VCC, _HAS_TX_POWER = 0x20, 0x10, 0x04  # byte 220


def identify(read: Read, identifier: bytes, read_flags: bool) -> Decoder:
    status = read(_STATUS).ljust(_STATUS.length, b"\0")
    paged = not status[2] & _FLAT
    label = Span(128, 96, 0 if paged else None)
    page0 = fields.read_identity(read, label)
    identity = _identity(page0)
    fields.require_identity_page(page0, identity)
    decoder = Decoder(
        identity=identity,
        spans=(Span(0, 1),),
        parse=no_reading,
        lead=identifier,
        label=label,
        label_bytes=page0[128:],
    )
    if identity.copper:
        return decoder
    live = read(_MONITORS)
    if not any(live[0:2] + live[4:6]):
        return replace(decoder, spans=(_STATUS, Span(22, 6)), parse=_watch_for_monitors)
    absent = int.from_bytes(read(_ABSENT_LANES))
    slots = [slot for slot in range(4) if not absent >> slot & 1] or [0, 1, 2, 3]
    # Some active optical cables measure nothing on their lanes, and read 0 there.
    mute = page0[130] == _FIXED_CABLE and not page0[220] & _HAS_TX_POWER and not any(live[12:])
    monitors = _monitors(page0[220], status[1], live, mute)
    identity = replace(
        identity,
        ddm=True,
        calibration="internal",
        lanes=len(slots),
        monitors=monitors,
        thresholds=_thresholds(read, page0, monitors) if paged else {},
    )
    spans = (_STATUS_AND_FLAGS if read_flags else _STATUS, _MONITORS, _CONTROLS)
    parse = _parser(monitors, slots, read_flags)
    return replace(decoder, identity=identity, spans=spans, parse=parse)


def _identity(page0: bytes) -> Identity:
    copper = page0[147] >> 4 >= _FIRST_COPPER_TECHNOLOGY
    return Identity(
        standard="SFF-8636",
        vendor=fields.text(page0[148:164]),
        part_number=fields.text(page0[168:184]),
        revision=fields.text(page0[184:186]),
        serial=fields.text(page0[196:212]),
        date_code=fields.date_code(page0[212:220]),
        wavelength_nm=None if copper else fields.wavelength_nm(page0[186:188], 20),
        max_temperature_c=None if page0[190] == 0xFF else float(page0[190] or 70),
        copper=copper,
        warnings=tuple(fields.checksum_warnings("page 00h", page0, (128, 191), (192, 223))),
    )


def _monitors(advertised: int, revision: int, live: bytes, mute_lanes: bool) -> tuple[str, ...]:
    """Modules of any revision may measure temperature and Vcc without saying so."""
    temperature, vcc = struct.unpack_from(">H2xH", live.ljust(6, b"\0"))
    if revision < _REVISION_2_8:
        advertised |= _HAS_TEMPERATURE | _HAS_VCC
    if temperature and _POSSIBLE_C[0] <= celsius(temperature) <= _POSSIBLE_C[1]:
        advertised |= _HAS_TEMPERATURE
    if _POSSIBLE_VCC[0] <= vcc <= _POSSIBLE_VCC[1]:
        advertised |= _HAS_VCC
    present = {
        "temperature_c": advertised & _HAS_TEMPERATURE,
        "vcc_v": advertised & _HAS_VCC,
        "bias_ma": not mute_lanes,
        "tx_power_mw": advertised & _HAS_TX_POWER,
        "rx_power_mw": not mute_lanes,
    }
    return tuple(name for name in present if present[name])


def _thresholds(read: Read, page0: bytes, monitors: tuple[str, ...]) -> dict[str, Thresholds]:
    page3 = fields.read_page(read, 3)
    return {} if page3.startswith(page0) else fields.thresholds(page3, _THRESHOLDS, monitors)


def _watch_for_monitors(data: bytes) -> None:
    """0 °C and 0 V mean no diagnostics, unless the module was only starting up."""
    if any(data[3:5] + data[7:9]):
        raise ModuleChangedError


def _parser(
    monitors: tuple[str, ...], slots: list[int], read_flags: bool
) -> Callable[[bytes], Reading]:
    lane_words = "".join("H" if slot in slots else "2x" for slot in range(4))
    layout = struct.Struct(f">2xB{'2x' if read_flags else ''}H2xH6x{lane_words * 3}B6xB")
    rx, bias, tx = (slice(3 + len(slots) * n, 3 + len(slots) * (n + 1)) for n in range(3))
    masks = fields.lane_masks(slots)
    has_temperature, mute_lanes = "temperature_c" in monitors, "bias_ma" not in monitors
    per_v = fields.counts_per_unit("vcc_v", monitors)
    tx_per_mw = fields.counts_per_unit("tx_power_mw", monitors)
    unknown_bias = (nan,) * len(slots)

    def parse(data: bytes) -> Reading:
        values = layout.unpack(data)
        status, temperature, vcc = values[:3]
        if vcc in (0, NO_VALUE):
            fields.require_values(temperature, vcc)
        if status & _NOT_READY:
            raise fields.not_ready()
        if mute_lanes and any(values[3:-2]):
            raise ModuleChangedError
        disabled, power = values[-2:]
        enabled = 0 if power & _LOW_POWER == _LOW_POWER else masks[disabled ^ 0xFF]
        bias_ma = scaled_lanes(values[bias], fields.COUNTS_PER_MA)
        return Reading(
            values={
                "temperature_c": celsius(temperature) if has_temperature else nan,
                "vcc_v": scaled(vcc, per_v),
                "bias_ma": bias_ma,
                "tx_power_mw": scaled_lanes(values[tx], tx_per_mw),
                "rx_power_mw": scaled_lanes(values[rx], fields.COUNTS_PER_MW),
            },
            state=fields.laser_state(enabled, unknown_bias if mute_lanes else bias_ma),
            enabled_lanes=enabled,
            tx_fault=read_flags and bool(masks[data[4]]),
        )

    return parse
