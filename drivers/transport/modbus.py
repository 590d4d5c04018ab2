"""What Modbus RTU and Modbus TCP have in common. Neither has any way to write."""

from typing import Literal, Protocol

from monitord.base.errors import DeviceError

ReadFunction = Literal[3, 4]  # holding registers, input registers
ERROR_BIT = 0x80

# MODBUS Application Protocol Specification V1.1b3, section 7.
_EXCEPTIONS = {
    1: "it does not support that function",
    2: "it has no such register; check the driver and the register map",
    3: "it does not accept the request",
    4: "it has failed, or is not ready",
    6: "it is busy",
    10: "the gateway has no path to it",
    11: "it does not answer the gateway; check the address",
}


class NoSuchRegisterError(DeviceError):
    """The device is there, and will never give these registers."""


class Modbus(Protocol):
    def read(self, function: ReadFunction, first: int, count: int) -> list[int]:
        """Unsigned 16-bit registers. Raises DeviceError."""


def refusal(code: int, first: int) -> DeviceError:
    cause = _EXCEPTIONS.get(code, "see its manual")
    kind = NoSuchRegisterError if code in (2, 3) else DeviceError
    return kind(f"the device refused to read register {first} (Modbus exception {code}): {cause}")
