"""Each standard's memory, written from the module's side. Shares nothing with the decoders."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from monitord.simulators.transceivers.eeprom import CMIS, QSFP, SFP, XFP

# High alarm, low alarm, high warning, low warning.
_LIMITS_C = (80.0, -10.0, 75.0, -5.0)
_LIMITS_V = (3.63, 2.97, 3.465, 3.135)
_LIMITS_MW = (2.0, 0.05, 1.6, 0.1)
_LIMITS_OF_BIAS = (2.0, 0.25, 1.8, 0.4)  # times the bias of a new laser
_DATE = b"250314  "
_PAGE = 128
_BANK = 256 * _PAGE


@dataclass(frozen=True)
class Build:
    """What is fixed at the factory."""

    vendor: str
    part_number: str
    serial: str
    identifier: int
    lanes: int
    bias_ma: float
    external_calibration: bool
    long_reads: bool
    vdm: bool = False

    @property
    def bias_limits_ma(self) -> list[float]:
        return [self.bias_ma * factor for factor in _LIMITS_OF_BIAS]

    @property
    def limits(self) -> dict[str, Sequence[float]]:
        """Each monitor's high alarm, low alarm, high warning and low warning."""
        return {
            "temperature_c": _LIMITS_C,
            "vcc_v": _LIMITS_V,
            "bias_ma": self.bias_limits_ma,
            "tx_power_mw": _LIMITS_MW,
            "rx_power_mw": _LIMITS_MW,
        }

    @property
    def bias_doublings(self) -> int:
        """CMIS scales bias by 1, 2 or 4, so that a strong laser fits its register."""
        return 0 if self.bias_ma <= 65 else 1 if self.bias_ma <= 130 else 2


@dataclass(slots=True)
class Monitors:
    """What the module measures and signals at one moment."""

    temperature_c: float
    vcc_v: float
    bias_ma: list[float]
    tx_power_mw: list[float]
    rx_power_mw: list[float]
    laser_temperature_c: float
    tx_disabled: bool
    low_power: bool
    tx_fault: bool
    ready: bool
    tec_pct: float = 0.0
    laser_age_pct: float = 0.0
    esnr_db: Sequence[float] = ()
    pre_fec_ber: Sequence[float] = ()


def _put(memory: bytearray, at: int, values: Sequence[float], step: float) -> None:
    """Unsigned 16-bit registers, which saturate."""
    for value in values:
        count = round(value / step)
        memory[at], memory[at + 1] = divmod(0 if count < 0 else min(count, 0xFFFE), 256)
        at += 2


def _put_celsius(memory: bytearray, at: int, values: Sequence[float]) -> None:
    for value in values:
        count = max(-0x8000, min(round(value * 256), 0x7FFF))
        memory[at], memory[at + 1] = divmod(count % 0x10000, 256)
        at += 2


def _put_names(memory: bytearray, build: Build, *places: int) -> None:
    for name, at in zip((build.vendor, build.part_number, build.serial), places, strict=True):
        memory[at : at + 16] = name.encode("latin-1", "replace")[:16].ljust(16)
    memory[places[1] + 16] = ord("A")
    memory[places[2] + 16 : places[2] + 24] = _DATE


def _seal(memory: bytearray, first: int, check: int) -> None:
    memory[check] = sum(memory[first:check]) % 256


def _sfp(build: Build) -> bytearray:
    memory = bytearray(512)
    memory[0:4] = (build.identifier, 0x04, 0x07, 0x10)
    _put_names(memory, build, 20, 40, 68)
    _put(memory, 60, [850], 1)
    memory[92:95] = (0x58 if build.external_calibration else 0x68, 0xF0, 0x08)
    _put_sfp_values(memory, build, 256, list(build.limits.values()))
    if build.external_calibration:
        memory[324:328] = bytes.fromhex("40000000")  # Rx power = 2.0 x
        memory[332:348] = bytes.fromhex("0200 0000 0200 0000 0200 fd00 0200 0000")
    for first, check in ((0, 63), (64, 95), (256, 351)):
        _seal(memory, first, check)
    return memory


def _put_sfp_values(
    memory: bytearray, build: Build, at: int, values: Sequence[Sequence[float]]
) -> None:
    """Temperature, Vcc, bias, Tx and Rx power. Uncalibrated counts are half size, and 3 °C off."""
    slope, offset_c = (2, -3) if build.external_calibration else (1, 0)
    _put_celsius(memory, at, [(value - offset_c) / slope for value in values[0]])
    for index, step in enumerate((1e-4, 0.002, 1e-4, 1e-4), start=1):
        _put(memory, at + 2 * len(values[0]) * index, values[index], step * slope)


def _update_sfp(memory: bytearray, build: Build, now: Monitors) -> None:
    values = ([now.temperature_c], [now.vcc_v], now.bias_ma, now.tx_power_mw, now.rx_power_mw)
    _put_sfp_values(memory, build, 352, values)
    memory[366] = (now.tx_disabled or now.low_power) << 7 | now.tx_fault << 2 | (not now.ready)


def _qsfp(build: Build) -> bytearray:
    memory = bytearray(5 * _PAGE)
    memory[0] = memory[128] = build.identifier
    memory[113] = 0x0F << build.lanes & 0x0F
    memory[130], memory[195] = 0x0C, 0x18
    # Before QSFP28, SFF-8436 had no bits to advertise temperature and Vcc.
    memory[1], memory[220] = (8, 0x3C) if build.identifier == 0x11 else (0, 0x0C)
    _put_names(memory, build, 148, 168, 196)
    _put(memory, 186, [850], 0.05)
    page3 = 3 * _PAGE
    _put_celsius(memory, page3 + 128, _LIMITS_C)
    _put(memory, page3 + 144, _LIMITS_V, 1e-4)
    _put(memory, page3 + 176, _LIMITS_MW, 1e-4)
    _put(memory, page3 + 184, build.bias_limits_ma, 0.002)
    _put(memory, page3 + 192, _LIMITS_MW, 1e-4)
    _seal(memory, 128, 191)
    _seal(memory, 192, 223)
    return memory


def _update_qsfp(memory: bytearray, _build: Build, now: Monitors) -> None:
    memory[2] = not now.ready
    memory[4] |= 0x0F * now.tx_fault
    _put_celsius(memory, 22, [now.temperature_c])
    _put(memory, 26, [now.vcc_v], 1e-4)
    _put(memory, 34, now.rx_power_mw, 1e-4)
    _put(memory, 42, now.bias_ma, 0.002)
    _put(memory, 50, now.tx_power_mw, 1e-4)
    memory[86], memory[93] = 0x0F * now.tx_disabled, 0x03 * now.low_power


def _cmis(build: Build) -> bytearray:
    banks, width = -(-build.lanes // 8), min(build.lanes, 8)
    memory = bytearray((banks - 1) * _BANK + (0x31 if build.vdm else 0x13) * _PAGE)
    memory[0] = memory[128] = build.identifier
    memory[1] = 0x53
    memory[85:91] = (2, 0x11, 0x1C, 0x80 | width, 0x01, 0xFF)
    _put_names(memory, build, 129, 148, 166)
    memory[203], memory[210], memory[212] = 0x0C, 0xFF << width & 0xFF, 0x06
    page1, page2 = _PAGE, 2 * _PAGE
    _put(memory, page1 + 138, [1311], 0.05)
    memory[page1 + 142] = banks.bit_length() - 1
    memory[page1 + 145], memory[page1 + 146] = 0x80, 70  # cooled; Aux2 is laser temperature
    memory[page1 + 155], memory[page1 + 157] = 0x02, 0x01
    memory[page1 + 159], memory[page1 + 160] = 0x0B, 0x07 | build.bias_doublings << 3
    memory[page1 + 176], memory[page1 + 251] = 0x01, 2 if build.long_reads else 0
    _put_celsius(memory, page2 + 128, _LIMITS_C)
    _put(memory, page2 + 136, _LIMITS_V, 1e-4)
    _put_celsius(memory, page2 + 152, _LIMITS_C)
    _put(memory, page2 + 176, _LIMITS_MW, 1e-4)
    _put(memory, page2 + 184, build.bias_limits_ma, 0.002 * 2**build.bias_doublings)
    _put(memory, page2 + 192, _LIMITS_MW, 1e-4)
    if build.vdm:
        _program_vdm(memory, banks, width)
    for first, check in ((128, 222), (page1 + 130, page1 + 255), (page2 + 128, page2 + 255)):
        _seal(memory, first, check)
    return memory


def _program_vdm(memory: bytearray, banks: int, width: int) -> None:
    """Aux1 is the cooler. Group 1 has age and eSNR, and group 2 the average and current BER."""
    memory[_PAGE + 142] |= 0x40
    memory[_PAGE + 145] |= 0x01
    memory[_PAGE + 159] |= 0x04
    _put_shares(memory, 2 * _PAGE + 144, (95, -95, 85, -85))
    for bank in range(0, banks * _BANK, _BANK):
        memory[bank + 0x30 * _PAGE] = 1
        for page, kinds in ((0x20, (1, 5)), (0x21, (13, 15))):
            for limits, kind in enumerate(kinds):
                for lane in range(width):
                    at = bank + (page + 1) * _PAGE + 16 * limits + 2 * lane
                    memory[at], memory[at + 1] = 16 * limits + lane, kind
        _put(memory, bank + 0x29 * _PAGE, (100, 0, 90, 0), 1)
        _put(memory, bank + 0x29 * _PAGE + 8, (60, 14, 50, 16), 1 / 256)
        _put_ratios(memory, bank + 0x2A * _PAGE + 8, (2.4e-4, 0, 1e-4, 0))


def _put_shares(memory: bytearray, at: int, percents: Sequence[float]) -> None:
    _put_celsius(memory, at, [each * 327.67 / 256 for each in percents])


def _put_ratios(memory: bytearray, at: int, ratios: Sequence[float]) -> None:
    """The smallest power of ten, from -24 up, that leaves a mantissa of 11 bits."""
    for index, ratio in enumerate(ratios):
        power = next(each for each in range(32) if round(ratio * 10.0 ** (24 - each)) < 2048)
        _put(memory, at + 2 * index, [2048 * power + round(ratio * 10.0 ** (24 - power))], 1)


def _update_cmis(memory: bytearray, build: Build, now: Monitors) -> None:
    memory[3] = (2 if not now.ready else 1 if now.low_power else 3) << 1 | 1
    _put_celsius(memory, 14, [now.temperature_c])
    _put(memory, 16, [now.vcc_v], 1e-4)
    _put_celsius(memory, 20, [now.laser_temperature_c])
    for first in range(0, build.lanes, 8):
        page11, lanes = first // 8 * _BANK + 0x11 * _PAGE, slice(first, first + 8)
        memory[page11 - _PAGE + 130] = 0xFF * now.tx_disabled
        memory[page11 + 135] |= 0xFF * now.tx_fault
        _put(memory, page11 + 154, now.tx_power_mw[lanes], 1e-4)
        _put(memory, page11 + 170, now.bias_ma[lanes], 0.002 * 2**build.bias_doublings)
        _put(memory, page11 + 186, now.rx_power_mw[lanes], 1e-4)
        if build.vdm:
            page24 = first // 8 * _BANK + 0x25 * _PAGE
            _put_shares(memory, 18, [now.tec_pct])
            _put(memory, page24, [now.laser_age_pct] * min(build.lanes, 8), 1)
            _put(memory, page24 + 16, now.esnr_db[lanes], 1 / 256)
            _put_ratios(memory, page24 + _PAGE + 16, now.pre_fec_ber[lanes])


def _xfp(build: Build) -> bytearray:
    memory = bytearray(2 * _PAGE)
    memory[0] = memory[128] = build.identifier
    _put_celsius(memory, 2, _LIMITS_C)
    _put(memory, 18, build.bias_limits_ma, 0.002)
    _put(memory, 26, _LIMITS_MW * 2 + _LIMITS_V, 1e-4)
    _put_celsius(memory, 50, _LIMITS_C)
    _put_names(memory, build, 148, 168, 196)
    _put(memory, 186, [1310], 0.05)
    memory[130], memory[190], memory[220], memory[222] = 0x07, 70, 0x08, 0x74
    _seal(memory, 128, 191)
    _seal(memory, 192, 223)
    return memory + memory[128:]  # table 01h, also in its place in page order


def _update_xfp(memory: bytearray, _build: Build, now: Monitors) -> None:
    _put_celsius(memory, 96, [now.temperature_c])
    _put(memory, 100, now.bias_ma, 0.002)
    _put(memory, 102, [*now.tx_power_mw, *now.rx_power_mw, now.vcc_v], 1e-4)
    _put_celsius(memory, 108, [now.laser_temperature_c])
    memory[110] = now.tx_disabled << 7 | now.low_power << 4 | (not now.ready)
    memory[111] = now.tx_fault << 6
    memory[84] |= now.tx_fault << 6


@dataclass(frozen=True)
class MemoryMap:
    identifier: int
    lanes: tuple[int, ...]  # the usual count first
    temperature_at: tuple[int, int]  # bus address and offset
    program: Callable[[Build], bytearray]
    update: Callable[[bytearray, Build, Monitors], None]


MAPS = {
    SFP: MemoryMap(0x03, (1,), (0x51, 96), _sfp, _update_sfp),
    QSFP: MemoryMap(0x11, (4, 1, 2, 3), (0x50, 22), _qsfp, _update_qsfp),
    CMIS: MemoryMap(0x18, (8, 1, 2, 4, 16, 32), (0x50, 14), _cmis, _update_cmis),
    XFP: MemoryMap(0x06, (1,), (0x50, 96), _xfp, _update_xfp),
}
