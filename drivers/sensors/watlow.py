"""Watlow F4 and F4T controllers. The unit and decimals are panel settings, so each poll asks."""

from msgspec.structs import replace

from monitord.drivers.readings import SensorReading
from monitord.drivers.sensors.register_map import Registers, read_map
from monitord.drivers.sensors.settings import Flag, Register, RegisterMap, SensorSettings, Unit
from monitord.drivers.transport.modbus import Modbus, NoSuchRegisterError
from monitord.errors import DeviceError

F4_UNITS: dict[int, Unit] = {0: "F", 1: "C"}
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


def _unit(registers: Registers, number: int, units: dict[int, Unit]) -> Unit:
    [code] = registers.words(number)
    if code not in units:
        raise DeviceError(f"register {number} gives the unknown unit {code}; check the driver")
    return units[code]
