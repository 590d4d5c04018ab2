"""Binder chambers with the MB1 or MB2 controller."""

from functools import partial

from monitord.drivers.sensors.register_map import Registers, read_map
from monitord.drivers.sensors.settings import Flag, Register, RegisterMap, SensorSettings
from monitord.drivers.transport.modbus import Modbus
from monitord.readings.sighting import SensorReading

_real = partial(Register, type="float32", word_order="low-first")

MB1 = RegisterMap(
    temperature=_real(register=0x11A9),
    humidity=_real(register=0x11CD, invalid=(0,)),  # 0: a chamber without humidity
    setpoint=_real(register=0x1077),
    humidity_setpoint=_real(register=0x1079),
    running=Flag(register=0x1A22, mask=0x1C00),  # program, manual or basic mode
)
MB2 = RegisterMap(
    temperature=_real(register=0x1004),
    humidity=_real(register=0x100A, invalid=(0,)),
    setpoint=_real(register=0x10B2),
    humidity_setpoint=_real(register=0x10B4),
    running=Flag(register=0x1292, mask=0b10, values=(0,)),  # the bit means idle
    humidity_on=Flag(register=0x1292, mask=0b01, values=(0,)),  # the bit means off
)


def read_mb1(modbus: Modbus, settings: SensorSettings) -> SensorReading:
    return read_map(Registers(modbus), MB1, settings)


def read_mb2(modbus: Modbus, settings: SensorSettings) -> SensorReading:
    return read_map(Registers(modbus), MB2, settings)
