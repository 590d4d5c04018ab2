"""Modbus RTU: minimalmodbus builds and checks the frames, and a shared line carries them."""

from functools import partial

import minimalmodbus
import serial

from monitord.base.errors import DeviceError
from monitord.drivers.transport.modbus import ERROR_BIT, ReadFunction, refusal
from monitord.drivers.transport.serial_line import SerialLine, Timing

_ERROR_REPLY_BYTES = 5


class ModbusRtu:
    def __init__(self, line: SerialLine, address: int, timing: Timing) -> None:
        self._line = line
        self._timing = timing
        self._instrument = _Instrument(line, address, timing)

    def read(self, function: ReadFunction, first: int, count: int) -> list[int]:
        try:
            return list(self._instrument.read_registers(first, count, function))
        except minimalmodbus.SlaveReportedException:
            raise refusal(self._instrument.reply[2], first) from None
        except minimalmodbus.ModbusException as error:
            self._line.distrust(self._timing)
            cause = "bad CRC in" if "checksum" in str(error).lower() else "unexpected"
            raise DeviceError(
                f"{cause} reply {self._instrument.reply[:16].hex(' ')};"
                " check the wiring, termination, baud rate and framing"
            ) from error


class _Instrument(minimalmodbus.Instrument):  # type: ignore[misc]
    """The library's own I/O has no lock, takes late replies, and waits out every refusal."""

    def __init__(self, line: SerialLine, address: int, timing: Timing) -> None:
        super().__init__(_NoPort(), address)
        self._line = line
        self._timing = timing
        self.reply = b""

    def _communicate(self, request: bytes, number_of_bytes_to_read: int) -> bytes:
        framer = partial(_find_reply, request, number_of_bytes_to_read)
        self.reply = self._line.exchange(request, framer, self._timing)
        return self.reply


class _NoPort(serial.SerialBase):  # type: ignore[misc]
    """Instrument insists on an open port, which `_Instrument` never uses."""

    def __init__(self) -> None:
        super().__init__()
        self.is_open = True

    def open(self) -> None: ...


def _find_reply(request: bytes, length: int, received: bytes) -> bytes | None:
    if request.startswith(received):
        return None  # so far, this may be an RS-485 adapter's echo
    reply = received.removeprefix(request)
    if len(reply) > 1 and reply[1] & ERROR_BIT:
        length = _ERROR_REPLY_BYTES
    return reply[:length] if len(reply) >= length else None
