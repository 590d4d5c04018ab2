"""The XY-MD02 probe: an SHT20 on RS-485."""

from monitord.drivers.sensors.register_map import Registers, read_map
from monitord.drivers.sensors.settings import Register, RegisterMap, SensorSettings
from monitord.drivers.transport.modbus import Modbus
from monitord.readings.sighting import SensorReading

XY_MD02 = RegisterMap(
    temperature=Register(register=1, function=4, scale=0.1),
    humidity=Register(register=2, function=4, scale=0.1),
)


def read(modbus: Modbus, settings: SensorSettings) -> SensorReading:
    registers = Registers(modbus)
    registers.prefetch(1, 2, function=4)
    return read_map(registers, XY_MD02, settings)
