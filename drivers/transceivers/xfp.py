"""XFP modules: INF-8077i, 10 Gigabit Small Form Factor Pluggable Module."""

import struct
from collections.abc import Callable
from math import nan

from monitord.drivers.transceivers import fields
from monitord.drivers.transceivers.decoder import Decoder
from monitord.drivers.transceivers.fields import COUNTS_PER_MA, COUNTS_PER_MW, celsius, scaled
from monitord.drivers.transport.memory import Read, Span
from monitord.readings.sighting import Identity, Reading, State

# Bytes 80 to 87 are latched flags, which reading clears.
_LIMITS = Span(0, 58)
_LIVE = Span(96, 16)
_LIVE_VALUES = struct.Struct(">xH2x5H2B")
_THRESHOLDS = {"temperature_c": 2, "bias_ma": 18, "tx_power_mw": 26, "rx_power_mw": 34}
_AUX_THRESHOLDS = (42, 50)
_AUX_TYPES = {4: "laser_temperature_c", 7: "vcc_v"}  # byte 222

_TOLD_DARK, _NOT_READY = 0xD8, 0x01  # byte 110: Tx disable and power-down, by pin or software
_TX_FAULT = 0x40  # byte 111


def identify(read: Read, identifier: bytes, _read_flags: bool) -> Decoder:
    # The identity is in table 01h. A short dump has it at byte 128, since it is the default.
    paged = read(Span(128, 1, 1, home=1)) == identifier
    label = Span(128, 96, 1 if paged else None, home=1)
    table = fields.read_identity(read, label)
    kinds = (table[222] >> 4, table[222] & 0x0F)
    aux = {_AUX_TYPES[kind]: index for index, kind in enumerate(kinds) if kind in _AUX_TYPES}
    offsets = _THRESHOLDS | {name: _AUX_THRESHOLDS[index] for name, index in aux.items()}
    identity = Identity(
        standard="INF-8077i",
        vendor=fields.text(table[148:164]),
        part_number=fields.text(table[168:184]),
        revision=fields.text(table[184:186]),
        serial=fields.text(table[196:212]),
        date_code=fields.date_code(table[212:220]),
        wavelength_nm=fields.wavelength_nm(table[186:188], 20),
        max_temperature_c=None if table[190] in (0, 0xFF) else float(table[190]),
        ddm=True,
        calibration="internal",
        lanes=1,
        monitors=tuple(offsets),
        thresholds=fields.thresholds(read(_LIMITS), offsets, offsets),
        warnings=tuple(fields.checksum_warnings("table 01h", table, (128, 191), (192, 223))),
    )
    fields.require_identity_page(table, identity)
    return Decoder(
        identity=identity,
        spans=(Span(0, 1), _LIVE),
        parse=_parser(aux.get("vcc_v"), aux.get("laser_temperature_c")),
        lead=identifier,
        label=label,
        label_bytes=table[128:],
    )


def _parser(vcc_aux: int | None, laser_aux: int | None) -> Callable[[bytes], Reading]:
    def parse(data: bytes) -> Reading:
        temperature, bias, tx_power, rx_power, *aux, control, status = _LIVE_VALUES.unpack(data)
        fields.require_values(temperature, bias, tx_power, rx_power, *aux)
        if control & _NOT_READY:
            raise fields.not_ready()
        enabled, fault = not control & _TOLD_DARK, bool(status & _TX_FAULT)
        return Reading(
            values={
                "temperature_c": celsius(temperature),
                "vcc_v": nan if vcc_aux is None else scaled(aux[vcc_aux], fields.COUNTS_PER_V),
                "laser_temperature_c": nan if laser_aux is None else celsius(aux[laser_aux]),
                "bias_ma": (scaled(bias, COUNTS_PER_MA),),
                "tx_power_mw": (scaled(tx_power, COUNTS_PER_MW),),
                "rx_power_mw": (scaled(rx_power, COUNTS_PER_MW),),
            },
            state=State.ON if enabled and not fault and bias else State.IDLE,
            enabled_lanes=int(enabled),
            tx_fault=fault,
        )

    return parse
