"""Sensirion SHT3x and SHT4x on I²C. Formulas and CRC are those of their data sheets."""

import errno
import time
from collections.abc import Callable

from smbus2 import SMBus, i2c_msg

from monitord.base.errors import DeviceError
from monitord.drivers.sensors.settings import SensorSettings
from monitord.readings.sighting import SensorReading

_ATTEMPTS = 3
_FULL_SCALE = 65535
_NO_ANSWER = "nothing answers; check the wiring, the address and the kind of sensor"
_CAUSES = {
    errno.ENOENT: "no such bus; load the driver with 'modprobe i2c-dev'",
    errno.EACCES: "permission denied; add this user to the bus's group, usually i2c",
    errno.EBUSY: 'a kernel driver holds the sensor; use driver = "hwmon"',
    errno.EOPNOTSUPP: "this adapter cannot make plain I²C reads",
    errno.ENXIO: _NO_ANSWER,
    errno.EREMOTEIO: _NO_ANSWER,
}


def read_sht3x(address: int, settings: SensorSettings) -> SensorReading:
    # 24 00: one measurement, high repeatability, no clock stretching.
    t, rh = _measure(settings, address, lambda bus: bus.write_byte_data(address, 0x24, 0), 0.017)
    return SensorReading(temperature_c=175 * t - 45, humidity_pct=100 * rh)


def read_sht4x(address: int, settings: SensorSettings) -> SensorReading:
    # FD: one measurement, high precision, no heater.
    t, rh = _measure(settings, address, lambda bus: bus.write_byte(address, 0xFD), 0.01)
    return SensorReading(temperature_c=175 * t - 45, humidity_pct=125 * rh - 6)


def crc8(data: bytes) -> int:
    crc = 0xFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ 0x131) if crc & 0x80 else crc << 1
    return crc


def _measure(
    settings: SensorSettings, address: int, trigger: Callable[[SMBus], None], duration_s: float
) -> tuple[float, float]:
    """Temperature and humidity as shares of full scale.

    The trigger is an SMBus call because those refuse an address that a kernel driver holds. The
    read is not, because SMBus would send a command byte first.
    """
    for _ in range(_ATTEMPTS):
        answer = i2c_msg.read(address, 6)
        try:
            with SMBus(settings.bus) as bus:
                trigger(bus)
                time.sleep(duration_s)
                bus.i2c_rdwr(answer)
        except OSError as error:
            cause = _CAUSES.get(error.errno or 0, f"the bus failed ({error.strerror})")
            time.sleep(duration_s)  # a sensor that is measuring does not answer
            continue
        data = bytes(answer)
        if crc8(data[0:2]) == data[2] and crc8(data[3:5]) == data[5]:
            t, rh = int.from_bytes(data[0:2]), int.from_bytes(data[3:5])
            if t in (0, _FULL_SCALE):
                raise DeviceError("the temperature is off the sensor's scale")
            return t / _FULL_SCALE, rh / _FULL_SCALE
        cause = f"bad CRC in reply {data.hex(' ')}; shorten the cable or check the pull-ups"
    raise DeviceError(cause)
