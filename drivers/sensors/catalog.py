"""Every sensor driver, with its device's factory settings. A new driver is a file and a row."""

from typing import Literal

from msgspec import Struct

Link = Literal["modbus", "text", "stream", "i2c", "sysfs"]

_SERIAL_KEYS = ("device", "baud", "framing", "timeout_s")
LINK_KEYS: dict[Link, tuple[str, ...]] = {
    "modbus": (*_SERIAL_KEYS, "pause_s", "address", "registers"),
    "text": (*_SERIAL_KEYS, "pause_s"),
    "stream": (*_SERIAL_KEYS, "max_age_s"),
    "i2c": ("bus", "address"),
    "sysfs": ("device",),
}


class Driver(Struct, frozen=True):
    # "module.function" in this package. It takes the link and the settings, and gives a reading.
    reader: str
    link: Link
    keys: tuple[str, ...] = ()  # beyond those of its link
    needs: tuple[str, ...] = ()  # keys that have no safe default
    baud: int = 9600
    framing: str = "8N1"
    address: int | None = None
    timeout_s: float = 1.0
    pause_s: float = 0.02


DRIVERS = {
    "watlow-f4": Driver("watlow.read_f4", "modbus", address=1, pause_s=0.03),
    "modbus": Driver("register_map.read", "modbus", needs=("registers",), address=1),
}
