"""Simulated devices that speak in lines of text."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from math import isnan, nan

from monitord.simulators.sensors.device import Panel


@dataclass
class TextDevice:
    panel: Panel
    reply_to: Callable[[Panel, str], str]

    def request_length(self, received: bytes) -> int:
        line = re.match(rb"[^\r]*\r\n?", received)
        return line.end() if line else 0

    def answer(self, request: bytes) -> bytes:
        return self.reply_to(self.panel, request.decode("latin-1").strip()).encode("latin-1")


def _command(panel: Panel, request: str, reply: str) -> str:
    """Whatever is not a known read counts as an attempt to change the device."""
    panel.commands.append(request.encode("latin-1"))
    return reply


def espec(panel: Panel, request: str) -> str:
    if panel.address is not None:
        address, _, request = request.partition(",")
        if address != str(panel.address):
            return ""
    temperature, humidity, setpoint, humidity_setpoint = panel.values(open_code=-999.9)
    mode = "RUN" if panel.in_program else "CONSTANT" if panel.running else "STANDBY"
    shown_humidity = f"{humidity:.0f}" if panel.has_humidity else ""
    replies = {
        "MON?": f"{temperature:.1f},{shown_humidity},{mode},0",
        "TEMP?": f"{temperature:.1f},{setpoint:.1f},190.0,-75.0",
        "HUMI?": f"{humidity:.0f},{humidity_setpoint:.0f},100,0",
        "MODE?": mode,
    }
    if not panel.has_humidity:
        replies["HUMI?"] = "NA:CONT NOT READY-1"
    return (replies.get(request) or _command(panel, request, "NA:CMD ERR")) + "\r\n"


def weiss_ascii(panel: Panel, request: str) -> str:
    if not request.startswith(f"${panel.address:02}"):
        return ""
    if request[3:] != "I":
        return _command(panel, request, "")
    temperature, humidity, setpoint, humidity_setpoint = panel.values(open_code=-999.9)
    numbers = [setpoint, temperature, humidity_setpoint, humidity, 90, 90, *[0] * 8]
    digits = f"0{panel.running:d}{panel.has_humidity:d}".ljust(32, "0")
    return "".join(f"{number:06.1f} " for number in numbers) + digits + "\r"


def weiss_simserv(panel: Panel, request: str) -> str:
    command, *arguments = request.split("\xb6")
    if command not in ("10012", "11002", "11004", "11018", "11023"):
        return _command(panel, request, "-5\r\n")
    temperature, humidity, setpoint, humidity_setpoint = panel.values(open_code=nan)
    replies = {
        "10012 1": "3" if panel.running else "1",
        "11018 1": "2" if panel.has_humidity else "1",
        "11002 1 1": f"{setpoint:.4f}",
        "11004 1 1": f"{temperature:.4f}",
        "11023 1 1": "°F" if panel.fahrenheit else "°C",
    }
    if panel.has_humidity:
        replies["11002 1 2"] = f"{humidity_setpoint:.4f}"
        replies["11004 1 2"] = f"{humidity:.4f}"
        replies["11023 1 2"] = "%rH"
    value = replies.get(" ".join([command, *arguments]))
    return {None: "-6", "nan": "-8"}.get(value, f"1\xb6{value}") + "\r\n"


def thermotron(panel: Panel, request: str) -> str:
    values = zip(("PVAR1?", "PVAR2?", "SETP1?", "SETP2?"), panel.values(999.9), strict=True)
    replies = {query: f"{value:.3f}" for query, value in values}
    replies["OPTN?"] = "50" if panel.has_humidity else "48"
    replies["SCOD?"] = "6" if panel.faults.open_sensor else "1" if panel.running else "2"
    return (replies.get(request) or _command(panel, request, "4")) + "\r"


def vaisala_polled(panel: Panel, request: str) -> str:
    if not request.startswith("SEND"):
        return _command(panel, request, "")
    if request != ("SEND" if panel.address is None else f"SEND {panel.address}"):
        return ""
    return vaisala_line(panel) + (">" if panel.address is None else "")


def deaf(panel: Panel, request: str) -> str:
    """A device that only prints."""
    return _command(panel, request, "")


def vaisala_line(panel: Panel) -> str:
    measured = panel.values(open_code=nan, no_humidity=nan)[:2]
    temperature, humidity = ("***.*" if isnan(value) else f"{value:5.1f}" for value in measured)
    return f"RH={humidity} %RH T={temperature} '{'F' if panel.fahrenheit else 'C'}\r\n"


def microcontroller_line(panel: Panel) -> str:
    temperature, humidity, *_ = panel.values(open_code=panel.shown(-127), no_humidity=nan)
    return f"T={temperature:.2f}{'F' if panel.fahrenheit else ''} RH={humidity:.1f}\r\n"
