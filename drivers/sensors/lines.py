"""Microcontrollers that print readings as CSV, as key=value pairs or as JSON."""

import json
import re
from collections.abc import Mapping, Sequence
from functools import partial
from math import nan

from monitord.drivers.sensors.dialogue import NUMBER
from monitord.drivers.sensors.listener import Listener
from monitord.drivers.sensors.settings import SensorSettings, Unit
from monitord.drivers.sensors.values import celsius
from monitord.readings.sighting import SensorReading

Value = tuple[float, Unit | None]

# Labels in lower case without underscores, the least ambiguous first: "t" may also be the time.
_TEMPERATURES: dict[str, Unit | None] = {
    "temperaturec": "C",
    "tempc": "C",
    "temperaturef": "F",
    "tempf": "F",
    "temperature": None,
    "temp": None,
    "t": None,
}
_HUMIDITIES = ("humiditypct", "humidity", "rh", "hum", "h")
_UNITS: dict[str, Unit] = {"c": "C", "f": "F", "k": "K"}
_DS18B20_ABSENT_C = -127.0

_VALUE = rf"{NUMBER}|[-+]?(?:nan|inf)|ovf|null|\*[*.]*"
_PAIR = re.compile(
    rf"""(?<![\w.])(?P<label>[a-z]\w*) \s*[=:]\s* (?P<value>{_VALUE})
    (?: \s*(?:['*]|deg(?:rees)?)?\s?(?P<unit>celsius|fahrenheit|kelvin|[cfk]) | \s*%\s?(?:rh)? )?
    (?= $ | [\s;|] | ,(?![0-9]) )  # the whole number: 23,4 is not 23""",
    re.IGNORECASE | re.VERBOSE,
)


def read(listener: Listener, settings: SensorSettings) -> SensorReading:
    hint = "check the baud rate, and print T=23.4 or JSON, or name every CSV field in columns"
    return listener.newest(partial(parse_line, settings=settings), hint)


def parse_line(line: str, settings: SensorSettings) -> SensorReading | None:
    """None for a banner or a damaged line. A reading that says "no value" has NaN."""
    if settings.columns:
        values = _csv_values(line, settings.columns)
    else:
        values = _json_values(line) if line.lstrip().startswith("{") else labelled_values(line)
    label = next((label for label in _TEMPERATURES if label in values), None)
    if label is None:
        return None
    temperature, printed_unit = values[label]
    unit = printed_unit or _TEMPERATURES[label] or settings.unit
    temperature_c = celsius(temperature, unit)
    setpoint, setpoint_unit = values.get("setpoint", (nan, None))
    return SensorReading(
        temperature_c=nan if abs(temperature_c - _DS18B20_ABSENT_C) < 1e-3 else temperature_c,
        humidity_pct=next((values[label][0] for label in _HUMIDITIES if label in values), nan),
        setpoint_c=celsius(setpoint, setpoint_unit or unit),
        setpoint_pct=values.get("humiditysetpoint", (nan, None))[0],
    )


def labelled_values(line: str) -> Mapping[str, Value]:
    """The pairs of a line like `T= 23.4 'C RH=41 %`, or none if it shows signs of damage."""
    text = re.sub("\xc2?[\xb0\xba]", "'", line).replace("\t", " ")  # UTF-8 or Latin-1 degrees
    if not (text.isascii() and text.isprintable()):
        return {}
    pairs = list(_PAIR.finditer(text))
    values = {
        _key(pair["label"]): (_number(pair["value"]), _UNITS.get((pair["unit"] or "")[:1].lower()))
        for pair in pairs
    }
    return values if len(values) == len(pairs) else {}


def _csv_values(line: str, columns: Sequence[str]) -> Mapping[str, Value]:
    separator = next((mark for mark in ";\t," if mark in line), None)
    fields = [field.strip() for field in line.split(separator)]
    if len(fields) != len(columns):
        return {}
    named = {_key(column): field for column, field in zip(columns, fields, strict=True) if column}
    if not all(re.fullmatch(f"{_VALUE}|", field, re.IGNORECASE) for field in named.values()):
        return {}
    return {key: (_number(field), None) for key, field in named.items()}


def _json_values(line: str) -> Mapping[str, Value]:
    try:
        # Arduino's print() writes a bare nan.
        fields = json.loads(re.sub(r":\s*-?(nan|inf|ovf)\b", ":null", line), parse_int=float)
    except (ValueError, RecursionError):
        return {}
    unit = _UNITS.get(str(fields.get("unit"))[-1:].lower())
    return {
        _key(label): (value if isinstance(value, float) else _number(str(value)), unit)
        for label, value in fields.items()
    }


def _key(label: str) -> str:
    return label.lower().replace("_", "")


def _number(text: str) -> float:
    return float(text) if re.fullmatch(NUMBER, text) else nan
