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
    max_age_s: float = 30.0


DRIVERS = {
    "watlow-f4": Driver("watlow.read_f4", "modbus", address=1, pause_s=0.03),
    "watlow-f4t": Driver("watlow.read_f4t", "modbus", ("word_order",), address=1, pause_s=0.03),
    "espec": Driver("espec.read", "text", ("address",), timeout_s=3, pause_s=0.2),
    "weiss-ascii": Driver("weiss.read_ascii", "text", ("address", "columns"), address=1),
    "weiss-simserv": Driver("weiss.read_simserv", "text", ("unit",)),
    "binder-mb1": Driver("binder.read_mb1", "modbus", address=1),
    "binder-mb2": Driver("binder.read_mb2", "modbus", address=1),
    "thermotron": Driver("thermotron.read", "text", needs=("baud", "unit"), pause_s=0.1),
    "vaisala": Driver("vaisala.read_modbus", "modbus", baud=19200, framing="8N2", address=240),
    "vaisala-ascii": Driver(
        "vaisala.read_polled", "text", ("address", "unit"), baud=4800, framing="7E1", timeout_s=2
    ),
    "vaisala-run": Driver(
        "vaisala.read_stream", "stream", ("unit",), baud=4800, framing="7E1", timeout_s=5
    ),
    "xy-md02": Driver("xy_md02.read", "modbus", address=1, pause_s=0.05),
    "modbus": Driver("register_map.read", "modbus", needs=("registers",), address=1),
    "sht3x": Driver("sht.read_sht3x", "i2c", address=0x44),
    "sht4x": Driver("sht.read_sht4x", "i2c", address=0x44),
    "hwmon": Driver("kernel.read_hwmon", "sysfs"),
    "iio": Driver("kernel.read_iio", "sysfs"),
    "lines": Driver("lines.read", "stream", ("columns", "unit"), timeout_s=5),
}
