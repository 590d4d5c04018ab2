"""Reads any Modbus device through a register map. The named Modbus drivers supply their own."""

import struct
from contextlib import suppress
from math import nan

from msgspec import structs

from monitord.base.errors import DeviceError
from monitord.drivers.sensors.settings import Flag, Register, RegisterMap, SensorSettings, Unit
from monitord.drivers.sensors.values import celsius
from monitord.drivers.transport.modbus import Modbus, NoSuchRegisterError, ReadFunction
from monitord.readings.sighting import SensorReading

_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}
# Controllers mark an open sensor with the ends of an integer's range.
_RAILS = {
    "int16": (-(2**15), 2**15 - 1),
    "uint16": (2**15 - 1, 2**15, 2**16 - 1),
    "int32": (-(2**31), 2**31 - 1),
    "uint32": (2**32 - 1,),
}
_TINY = 1e-10  # no measurement is this small, but a float with its words swapped often is


class Registers:
    """A device's registers during one poll. Each is asked for once."""

    def __init__(self, modbus: Modbus) -> None:
        self._modbus = modbus
        self._known: dict[tuple[int, int], int] = {}

    def prefetch(self, first: int, last: int, function: ReadFunction = 3) -> None:
        """Save transactions by reading a block, if the device allows it."""
        with suppress(NoSuchRegisterError):
            self.words(first, last - first + 1, function)

    def words(self, first: int, count: int = 1, function: ReadFunction = 3) -> list[int]:
        keys = [(function, number) for number in range(first, first + count)]
        if not all(key in self._known for key in keys):
            self._known.update(zip(keys, self._modbus.read(function, first, count), strict=True))
        return [self._known[key] for key in keys]

    def optional(self, number: int) -> int | None:
        """A register that some models lack."""
        try:
            return self.words(number)[0]
        except NoSuchRegisterError:
            return None

    def number(self, entry: Register) -> float:
        """The scaled value, or NaN for a code that means "no reading"."""
        words = self.words(entry.register, entry.words, entry.function)
        ordered = words[::-1] if entry.word_order == "low-first" else words
        [raw] = struct.unpack(_FORMATS[entry.type], struct.pack(f">{len(words)}H", *ordered))
        if 0 < abs(raw) < _TINY:
            raise DeviceError(f"register {entry.register} reads {raw:.2g}; check word_order")
        as_typed = float(f"{raw:.7g}") if entry.type == "float32" else raw
        if raw in _RAILS.get(entry.type, ()) or as_typed in entry.invalid:
            return nan
        return float(raw * entry.scale)

    def is_set(self, flag: Flag) -> bool:
        masked = self.words(flag.register, 1, flag.function)[0] & flag.mask
        return masked in flag.values if flag.values else masked != 0


def read(modbus: Modbus, settings: SensorSettings) -> SensorReading:
    return read_map(Registers(modbus), RegisterMap(), settings)


def read_map(
    registers: Registers, built_in: RegisterMap, settings: SensorSettings, unit: Unit = "C"
) -> SensorReading:
    """Read a driver's map, in which the configuration's `registers` replace entries.

    A model may lack a built-in register, which leaves its value unknown. The temperature and
    whatever the configuration names must be there.
    """
    configured = settings.registers or RegisterMap()
    given = {key: entry for key, entry in structs.asdict(configured).items() if entry}
    entries = structs.asdict(built_in) | given

    def value(key: str) -> float | None:
        entry = entries[key]
        if entry is None or (key.startswith("humidity") and not settings.humidity):
            return None
        try:
            if isinstance(entry, Flag):
                return registers.is_set(entry)
            number = registers.number(entry)
        except NoSuchRegisterError:
            if key == "temperature" or key in given:
                raise
            return None
        return number if key.startswith("humidity") else celsius(number, entry.unit or unit)

    def measured(key: str) -> float:
        return nan if (number := value(key)) is None else number

    temperature_c = measured("temperature")
    if value("fault"):
        raise DeviceError(
            f"the device reports a sensor fault in register {entries['fault'].register};"
            " its sensor may be open"
        )
    return SensorReading(
        temperature_c=temperature_c,
        humidity_pct=measured("humidity"),
        setpoint_c=measured("setpoint"),
        setpoint_pct=nan if value("humidity_on") is False else measured("humidity_setpoint"),
        running=None if (running := value("running")) is None else bool(running),
    )
