"""A `[[sensor]]` table of the configuration."""

import math
import re
from typing import Literal
from urllib.parse import urlsplit

from msgspec import Struct

from monitord.base.errors import suggestion
from monitord.drivers.sensors.catalog import DRIVERS, LINK_KEYS, Driver

Unit = Literal["C", "F", "K"]
WordOrder = Literal["low-first", "high-first"]

MODBUS_TCP = "modbus-tcp://"
COLUMNS = ("temperature", "humidity", "setpoint", "humidity_setpoint")
_COMMON_KEYS = ("name", "driver", "offset_c", "offset_pct", "humidity")
_LIMITS = {
    "offset_c": (-50, 50),
    "offset_pct": (-50, 50),
    "baud": (50, 4_000_000),
    "bus": (0, 2**20),
    "timeout_s": (0.01, 60),
    "pause_s": (0, 10),
    "max_age_s": (0.01, 86_400),
}
_ADDRESSES = {"modbus": (1, 255), "tcp": (0, 255), "text": (0, 255), "i2c": (0x08, 0x77)}


class Register(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """Where a Modbus device keeps a number."""

    register: int  # the address on the wire, counted from 0
    function: Literal[3, 4] = 3
    type: Literal["int16", "uint16", "int32", "uint32", "float32"] = "int16"
    word_order: WordOrder | None = None
    scale: float = 1.0
    unit: Unit | None = None
    invalid: tuple[float, ...] = ()  # unscaled values that mean "no reading"

    def __post_init__(self) -> None:
        _check_range("register", self.register, 0, 0x10000 - self.words)
        if self.words == 2 and self.word_order is None:
            raise ValueError(f'a {self.type} needs word_order = "low-first" or "high-first"')
        if not math.isfinite(self.scale) or self.scale == 0:
            raise ValueError(f"scale must be a number other than 0, not {self.scale}")

    @property
    def words(self) -> int:
        return 2 if self.type.endswith("32") else 1


class Flag(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """Set when the masked register is one of `values`, or without them, when it is not 0."""

    register: int
    function: Literal[3, 4] = 3
    mask: int = 0xFFFF
    values: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        _check_range("register", self.register, 0, 0xFFFF)
        _check_range("mask", self.mask, 1, 0xFFFF)


class RegisterMap(
    Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True
):
    temperature: Register | None = None
    humidity: Register | None = None
    setpoint: Register | None = None
    humidity_setpoint: Register | None = None
    running: Flag | None = None
    humidity_on: Flag | None = None  # while it is clear, there is no humidity setpoint
    fault: Flag | None = None  # while it is set, there is no reading

    def __post_init__(self) -> None:
        if any(entry and entry.unit for entry in (self.humidity, self.humidity_setpoint)):
            raise ValueError("a humidity register takes no unit; use scale to reach percent")


class SensorSettings(
    Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True
):
    """A key left as None takes the driver's default."""

    name: str
    driver: str
    device: str | None = None
    baud: int | None = None
    framing: str | None = None  # data bits, parity, stop bits: "8N1"
    bus: int | None = None
    address: int | None = None
    timeout_s: float | None = None
    pause_s: float | None = None  # silence on the line before each request
    max_age_s: float | None = None  # how long a printed line stays fresh
    offset_c: float = 0.0
    offset_pct: float = 0.0
    humidity: bool = True  # False: what the device gives as humidity is something else
    unit: Unit | None = None
    word_order: WordOrder | None = None
    columns: tuple[str, ...] | None = None
    registers: RegisterMap | None = None

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise ValueError("a sensor's name must not be empty")
        if self.driver not in DRIVERS:
            raise ValueError(f"unknown driver {self.driver!r}; {suggestion(self.driver, DRIVERS)}")
        driver = DRIVERS[self.driver]
        self._check_keys(driver)
        for key, (low, high) in _LIMITS.items():
            _check_range(key, getattr(self, key), low, high)
        if self.address is not None:
            link = "tcp" if (self.device or "").startswith(MODBUS_TCP) else driver.link
            _check_range("address", self.address, *_ADDRESSES[link])
        if self.framing is not None and not re.fullmatch("[78][NEO][12]", self.framing):
            raise ValueError(f'framing {self.framing!r} is not like "8N1", "8N2" or "7E1"')
        if driver.link == "modbus" and (self.framing or "8").startswith("7"):
            raise ValueError(f"Modbus RTU needs 8 data bits, so framing cannot be {self.framing!r}")
        if self.device is not None:
            _check_device(self.device, driver)
        if self.columns is not None:
            _check_columns(self.columns)
        if "registers" in driver.needs and self.registers and not self.registers.temperature:
            raise ValueError("registers needs a temperature, like temperature = { register = 0 }")

    def _check_keys(self, driver: Driver) -> None:
        own = (*LINK_KEYS[driver.link], *driver.keys, *driver.needs)
        for key in self.__struct_fields__:
            if key not in (*_COMMON_KEYS, *own) and getattr(self, key) is not None:
                raise ValueError(
                    f"driver {self.driver!r} takes no {key!r}; it takes {', '.join(own)}"
                )
        for key in (own[0], *driver.needs):
            if key == "baud" and (self.device or "").startswith("socket://"):
                continue
            if getattr(self, key) is None:
                raise ValueError(f"driver {self.driver!r} needs {key!r}")


def _check_range(key: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise ValueError(f"{key} must be from {low} to {high}, not {value}")


def _check_device(device: str, driver: Driver) -> None:
    if not device.strip() or not device.isprintable():
        raise ValueError(f"device {device!r} is not a path or a URL")
    if "://" not in device:
        return
    if driver.link == "sysfs":
        raise ValueError(f"device {device!r} must be a folder or a chip's name, not a URL")
    schemes = ["socket://", "rfc2217://", *([MODBUS_TCP] if driver.link == "modbus" else [])]
    if not device.startswith(tuple(schemes)):
        raise ValueError(f"device {device!r} must be a path or start with {' or '.join(schemes)}")
    try:
        url = urlsplit(device)
        complete = url.hostname and (url.port or device.startswith(MODBUS_TCP))
    except ValueError:
        complete = False
    if not complete:
        raise ValueError(f"device {device!r} needs a host and a port, like socket://host:10001")


def _check_columns(columns: tuple[str, ...]) -> None:
    for column in filter(None, columns):
        if column not in COLUMNS:
            raise ValueError(
                f'unknown column {column!r} ("" skips one); {suggestion(column, COLUMNS)}'
            )
        if columns.count(column) > 1:
            raise ValueError(f"columns holds {column!r} twice")
    if "temperature" not in columns:
        raise ValueError('columns must hold "temperature"')
