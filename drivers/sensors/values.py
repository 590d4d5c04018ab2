"""Units, offsets and the limits of the possible, the same for every driver."""

from math import isnan, nan

from monitord.base.errors import DeviceError
from monitord.base.units import ZERO_CELSIUS_K
from monitord.drivers.sensors.settings import SensorSettings, Unit
from monitord.readings.sighting import SensorReading

# From liquid nitrogen to a burn-in oven. Open-sensor codes (-199.9, 850, 999.9) lie outside.
COLDEST_C, HOTTEST_C = -197.0, 500.0
HUMIDITY_SLACK_PCT = 10.0  # a good probe reads a little past either end


def celsius(value: float, unit: Unit | None) -> float:
    if unit == "F":
        return (value - 32) / 1.8
    return value - ZERO_CELSIUS_K if unit == "K" else value


def checked(reading: SensorReading, settings: SensorSettings) -> SensorReading:
    """Apply the offsets. An impossible temperature is an error; any other value becomes unknown."""
    if isnan(reading.temperature_c):
        raise DeviceError("the device has no temperature to give; its sensor may be open")
    if not COLDEST_C <= reading.temperature_c <= HOTTEST_C:
        raise DeviceError(
            f"impossible temperature {reading.temperature_c:g} °C;"
            " the sensor may be open, or the scale or unit wrong"
        )
    measured_pct = reading.humidity_pct if settings.humidity else nan
    humidity_pct = _humidity_pct(measured_pct, settings.offset_pct)
    return SensorReading(
        temperature_c=_tidy(reading.temperature_c + settings.offset_c),
        humidity_pct=humidity_pct,
        setpoint_c=_within(reading.setpoint_c, COLDEST_C, HOTTEST_C),
        setpoint_pct=nan if isnan(humidity_pct) else _within(reading.setpoint_pct, 0, 100),
        running=reading.running,
    )


def _humidity_pct(measured_pct: float, offset_pct: float) -> float:
    if not -HUMIDITY_SLACK_PCT <= measured_pct <= 100 + HUMIDITY_SLACK_PCT:
        return nan
    return _tidy(min(max(measured_pct + offset_pct, 0.0), 100.0))


def _within(value: float, low: float, high: float) -> float:
    return _tidy(value) if low <= value <= high else nan


def _tidy(value: float) -> float:
    """Drop the digits that only binary fractions put there: a float32's 85.30000305."""
    return round(value, 4)
