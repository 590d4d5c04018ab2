"""Weiss and Vötsch chambers, by the ASCII-2 protocol or by SimServ."""

from enum import IntEnum
from math import nan

from monitord.base.errors import DeviceError
from monitord.drivers.sensors.dialogue import NUMBER, Dialogue
from monitord.drivers.sensors.settings import SensorSettings, Unit
from monitord.drivers.sensors.values import celsius
from monitord.readings.sighting import SensorReading

ASCII_COLUMNS = ("setpoint", "temperature", "humidity_setpoint", "humidity")
_ASCII_REPLY = r"((?:[-+0-9][0-9]{3}\.[0-9]+ +)+)([01]{2,})"  # numbers, then digital channels

_SEPARATOR = "\xb6"
_TEMPERATURE, _HUMIDITY = 1, 2
_RUNNING_BIT = 2
_UNITS: dict[str, Unit] = {"C": "C", "F": "F", "K": "K"}


class Query(IntEnum):
    """The only SimServ commands that can be sent. Writes lie between them: 11001 sets a value."""

    STATUS = 10012
    SETPOINT = 11002
    ACTUAL = 11004
    UNIT = 11023


def read_ascii(dialogue: Dialogue, settings: SensorSettings) -> SensorReading:
    reply = dialogue.ask(f"${dialogue.address:02}I\r", _ASCII_REPLY)
    numbers, digits = map(float, reply[1].split()), reply[2]
    values = dict(zip(settings.columns or ASCII_COLUMNS, numbers, strict=False))
    if "temperature" not in values:
        raise DeviceError(f"the reply has only {len(reply[1].split())} numbers; check columns")
    return SensorReading(
        temperature_c=values["temperature"],
        humidity_pct=values.get("humidity") or nan,  # 0: a chamber without humidity
        setpoint_c=values.get("setpoint", nan),
        setpoint_pct=nan if digits[2:3] == "0" else values.get("humidity_setpoint", nan),
        running=digits[1] == "1",
    )


def read_simserv(dialogue: Dialogue, settings: SensorSettings) -> SensorReading:
    def number(query: Query, channel: int) -> float:
        return float(_ask(dialogue, query, channel, NUMBER) or nan)

    unit = settings.unit or _unit(dialogue)
    humid = settings.humidity and "%" in (_ask(dialogue, Query.UNIT, _HUMIDITY, ".*") or "")
    status = _ask(dialogue, Query.STATUS, None, "[0-9]{1,5}")
    return SensorReading(
        temperature_c=celsius(number(Query.ACTUAL, _TEMPERATURE), unit),
        humidity_pct=number(Query.ACTUAL, _HUMIDITY) if humid else nan,
        setpoint_c=celsius(number(Query.SETPOINT, _TEMPERATURE), unit),
        setpoint_pct=number(Query.SETPOINT, _HUMIDITY) if humid else nan,
        running=None if status is None else bool(int(status) & _RUNNING_BIT),
    )


def _unit(dialogue: Dialogue) -> Unit:
    # The degree sign's bytes depend on the controller's code page.
    letter = _ask(dialogue, Query.UNIT, _TEMPERATURE, "[^ -~]{0,2}[CFK]")
    if letter is None:
        raise DeviceError('the chamber does not give its unit; set unit = "C" or "F"')
    return _UNITS[letter[-1]]


def _ask(dialogue: Dialogue, query: Query, channel: int | None, pattern: str) -> str | None:
    """The value, or None if the chamber answers with a negative status."""
    fields = [query.value, 1] if channel is None else [query.value, 1, channel]
    request = _SEPARATOR.join(map(str, fields)) + "\r"
    return dialogue.ask(request, rf"1{_SEPARATOR}({pattern})|-[0-9]+(?:{_SEPARATOR}.*)?")[1]
