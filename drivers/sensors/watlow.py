"""Watlow F4 and F4T controllers. The unit and decimals are panel settings, so each poll asks."""

from functools import partial

from msgspec.structs import replace

from monitord.base.errors import DeviceError
from monitord.drivers.sensors.register_map import Registers, read_map
from monitord.drivers.sensors.settings import (
    MODBUS_TCP,
    Flag,
    Register,
    RegisterMap,
    SensorSettings,
    Unit,
)
from monitord.drivers.transport.modbus import Modbus, NoSuchRegisterError
from monitord.readings.sighting import SensorReading

F4_UNITS: dict[int, Unit] = {0: "F", 1: "C"}
F4T_UNITS: dict[int, Unit] = {15: "C", 30: "F"}
F4T_LOOP_ON = (10, 54)  # auto, manual
F4_IN_PROFILE = (2, 3)  # running, holding
F4_TEMPERATURE_INPUT, F4_HUMIDITY_INPUT = 0, 1


def read_f4(modbus: Modbus, settings: SensorSettings) -> SensorReading:
    registers = Registers(modbus)
    unit = _unit(registers, 901, F4_UNITS)
    registers.prefetch(602, 618)
    registers.prefetch(100, 105)
    if registers.optional(608) not in (F4_TEMPERATURE_INPUT, None):
        raise DeviceError("input 1 is not set to measure temperature (register 608)")
    in_profile = registers.optional(200) in F4_IN_PROFILE
    setpoint, humidity_setpoint = (4122, 4123) if in_profile else (300, 319)
    registers.prefetch(setpoint, humidity_setpoint)

    scale = _f4_scale(registers, 606)
    loop_on = _f4_loop_on(registers, setpoint, low_limit=602)
    layout = RegisterMap(
        temperature=Register(register=100, scale=scale),
        setpoint=None if loop_on is False else Register(register=setpoint, scale=scale),
        fault=Flag(register=101),
    )
    if registers.optional(618) in (F4_HUMIDITY_INPUT, None) and registers.optional(616) is not None:
        layout = _with_f4_humidity(layout, registers, humidity_setpoint)
    reading = read_map(registers, layout, settings, unit)
    return replace(reading, running=in_profile or loop_on) if reading.running is None else reading


def _with_f4_humidity(layout: RegisterMap, registers: Registers, setpoint: int) -> RegisterMap:
    scale = _f4_scale(registers, 616)
    if not registers.optional(105):
        layout = replace(layout, humidity=Register(register=104, scale=scale))
    if _f4_loop_on(registers, setpoint, low_limit=612) is not False:
        layout = replace(layout, humidity_setpoint=Register(register=setpoint, scale=scale))
    return layout


def _f4_scale(registers: Registers, number: int) -> float:
    [decimals] = registers.words(number)
    if decimals > 3:
        raise DeviceError(f"register {number} gives {decimals} decimals; is this an F4?")
    return 10.0**-decimals


def _f4_loop_on(registers: Registers, setpoint: int, low_limit: int) -> bool | None:
    """A setpoint below its low limit switches the loop off."""
    try:
        target, lowest = (registers.number(Register(register=n)) for n in (setpoint, low_limit))
    except NoSuchRegisterError:
        return None
    return target >= lowest


def read_f4t(modbus: Modbus, settings: SensorSettings) -> SensorReading:
    """Data map 1. The serial port and the Ethernet port each have a unit of their own."""
    registers = Registers(modbus)
    over_ethernet = (settings.device or "").startswith(MODBUS_TCP)
    unit = _unit(registers, 6730 if over_ethernet else 14080, F4T_UNITS)
    real = partial(Register, type="float32", word_order=settings.word_order or "low-first")
    layout = RegisterMap(
        temperature=real(register=2820),
        humidity=real(register=2980, invalid=(0,)),  # 0: no second loop is fitted
        setpoint=real(register=2810),
        humidity_setpoint=real(register=2970),
        running=Flag(register=2814, values=F4T_LOOP_ON),
        humidity_on=Flag(register=2974, values=F4T_LOOP_ON),
    )
    return read_map(registers, layout, settings, unit)


def _unit(registers: Registers, number: int, units: dict[int, Unit]) -> Unit:
    [code] = registers.words(number)
    if code not in units:
        raise DeviceError(f"register {number} gives the unknown unit {code}; check the driver")
    return units[code]
