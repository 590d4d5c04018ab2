"""Thermotron 8800 and 8200 controllers. Values come in the panel's unit, which is configured."""

from math import nan

from monitord.base.errors import BusError, DeviceError
from monitord.drivers.sensors.dialogue import Dialogue
from monitord.drivers.sensors.settings import SensorSettings
from monitord.drivers.sensors.values import celsius
from monitord.readings.sighting import SensorReading

_VALUE = r"([-+]?[0-9]*\.[0-9]+)|[-+]?[0-9]+"  # a bare integer may be an error code
_HUMIDITY_OPTION = 2
_RUNNING = 1


def read(dialogue: Dialogue, settings: SensorSettings) -> SensorReading:
    def value(subject: str) -> float:
        return float(dialogue.ask(f"{subject}?\r", _VALUE)[1] or nan)

    temperature_c = celsius(value("PVAR1"), settings.unit)
    setpoint_c = celsius(value("SETP1"), settings.unit)
    options = _code(dialogue, "OPTN") if settings.humidity else 0
    humid = options is None or options & _HUMIDITY_OPTION
    return SensorReading(
        temperature_c=temperature_c,
        humidity_pct=(value("PVAR2") or nan) if humid else nan,  # 0: no such channel
        setpoint_c=setpoint_c,
        setpoint_pct=value("SETP2") if humid else nan,
        running=None if (stop_code := _code(dialogue, "SCOD")) is None else stop_code == _RUNNING,
    )


def _code(dialogue: Dialogue, subject: str) -> int | None:
    """The answer to a query that not every controller is known to have."""
    try:
        return int(dialogue.ask(f"{subject}?\r", "[0-9]{1,5}")[0])
    except BusError:
        raise
    except DeviceError:
        return None
