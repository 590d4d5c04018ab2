"""ESPEC P300 and SCP-220 controllers. Only commands that end in "?" leave a chamber as it is."""

import re
from math import nan

from monitord.base.errors import DeviceError
from monitord.drivers.sensors.dialogue import NUMBER, Dialogue
from monitord.drivers.sensors.settings import SensorSettings
from monitord.readings.sighting import SensorReading

_MONITOR = rf"({NUMBER}),(?:({NUMBER})?,)?(OFF|STANDBY|CONSTANT|(?:RMT )?RUN[A-Z ]*),[0-9]+"
_LOOP = rf"{NUMBER},({NUMBER}|OFF),{NUMBER},{NUMBER}"  # measured, setpoint, two limits


def read(dialogue: Dialogue, settings: SensorSettings) -> SensorReading:
    reply = _ask(dialogue, "MON", _MONITOR)
    if reply["refusal"]:
        raise DeviceError(f"the chamber refused MON? with {reply['refusal']!a}")
    temperature, humidity, mode = reply.group(1, 2, 3)
    return SensorReading(
        temperature_c=float(temperature),
        humidity_pct=float(humidity or nan),
        setpoint_c=_setpoint(dialogue, "TEMP"),
        setpoint_pct=_setpoint(dialogue, "HUMI") if humidity and settings.humidity else nan,
        running=mode not in ("OFF", "STANDBY"),
    )


def _setpoint(dialogue: Dialogue, loop: str) -> float:
    setpoint = _ask(dialogue, loop, _LOOP)[1]
    return nan if setpoint in (None, "OFF") else float(setpoint)


def _ask(dialogue: Dialogue, subject: str, pattern: str) -> re.Match[str]:
    prefix = "" if dialogue.address is None else f"{dialogue.address},"
    spaced = pattern.replace(",", " *, *")
    return dialogue.ask(f"{prefix}{subject}?\r\n", rf"{spaced}|(?P<refusal>NA:.*)")
