"""Vaisala HMP probes and HMT transmitters: by Modbus, by the SEND command, or in RUN mode."""

from functools import partial
from math import isnan, nan

from monitord.base.errors import DeviceError
from monitord.drivers.sensors.dialogue import Dialogue
from monitord.drivers.sensors.lines import labelled_values
from monitord.drivers.sensors.listener import Listener
from monitord.drivers.sensors.register_map import Registers, read_map
from monitord.drivers.sensors.settings import Register, RegisterMap, SensorSettings
from monitord.drivers.sensors.values import celsius
from monitord.drivers.transport.modbus import Modbus
from monitord.readings.sighting import SensorReading

HMP = RegisterMap(
    humidity=Register(register=0, type="float32", word_order="low-first"),
    temperature=Register(register=2, type="float32", word_order="low-first"),
)
_NO_ERRORS = 0x0200


def read_modbus(modbus: Modbus, settings: SensorSettings) -> SensorReading:
    registers = Registers(modbus)
    registers.prefetch(0, 3)
    reading = read_map(registers, HMP, settings)
    # A probe that withholds only its humidity has shown which half is at fault.
    if not isnan(reading.humidity_pct) and registers.optional(_NO_ERRORS) == 0:
        raise DeviceError("the probe reports a sensor fault; registers 0x0203 and 0x0204 say which")
    return reading


def read_polled(dialogue: Dialogue, settings: SensorSettings) -> SensorReading:
    query = "SEND\r" if dialogue.address is None else f"SEND {dialogue.address}\r"
    line = dialogue.ask(query)[0]
    if reading := parse_line(line, settings):
        return reading
    raise dialogue.garbled(query, line)


def read_stream(listener: Listener, settings: SensorSettings) -> SensorReading:
    hint = "check the baud rate and framing, and that the probe's FORM prints T="
    return listener.newest(partial(parse_line, settings=settings), hint)


def parse_line(line: str, settings: SensorSettings) -> SensorReading | None:
    values = labelled_values(line)
    if "t" not in values:
        return None
    temperature, printed_unit = values["t"]
    if not (printed_unit or settings.unit or isnan(temperature)):
        raise DeviceError(f'the line {line[:60]!a} has no unit; set unit = "C" or "F"')
    return SensorReading(
        temperature_c=celsius(temperature, printed_unit or settings.unit),
        humidity_pct=values.get("rh", (nan, None))[0],
    )
