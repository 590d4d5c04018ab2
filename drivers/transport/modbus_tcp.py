"""A Modbus TCP client that can only read (MODBUS Messaging on TCP/IP V1.0b, 3.1.3)."""

import socket
import struct
import threading
import time
from dataclasses import dataclass
from urllib.parse import urlsplit

from monitord.base.errors import BusError, DeviceError
from monitord.drivers.transport.modbus import ERROR_BIT, ReadFunction, refusal
from monitord.drivers.transport.serial_line import Timing

DEFAULT_PORT = 502
_HEADER = struct.Struct(">HHHB")  # transaction, protocol, length, unit
_NOT_MODBUS = "the reply is not Modbus TCP or not ours; for RTU frames over TCP, use socket://"


class TcpLine:
    """One connection, shared by the units behind it. Any fault drops it, and late replies too."""

    def __init__(self, url: str) -> None:
        parts = urlsplit(url)
        self.lock = threading.RLock()
        self._peer = (parts.hostname, parts.port or DEFAULT_PORT)
        self._socket: socket.socket | None = None
        self._transaction = 0

    def exchange(self, unit: int, request: bytes, timeout_s: float) -> bytes:
        with self.lock:
            if self._socket is not None:
                try:
                    return self._attempt(unit, request, timeout_s)
                except BusError:
                    pass  # controllers hang up on idle clients, which is no reason for a gap
            return self._attempt(unit, request, timeout_s)

    def close(self) -> None:
        with self.lock:
            if self._socket is not None:
                self._socket.close()
                self._socket = None

    def _attempt(self, unit: int, request: bytes, timeout_s: float) -> bytes:
        connection = self._socket = self._socket or self._connect(timeout_s)
        self._transaction = (self._transaction + 1) & 0xFFFF
        deadline = time.monotonic() + timeout_s
        try:
            connection.sendall(_HEADER.pack(self._transaction, 0, len(request) + 1, unit) + request)
            *labels, length, sender = _HEADER.unpack(_receive(connection, _HEADER.size, deadline))
            if labels != [self._transaction, 0] or sender != unit or not 3 <= length <= 254:
                self.close()
                raise DeviceError(_NOT_MODBUS)
            return _receive(connection, length - 1, deadline)
        except TimeoutError:
            self.close()
            raise DeviceError(
                f"no reply, or part of one, within {timeout_s:g} s; check the address,"
                " and for RTU frames over TCP, use socket://"
            ) from None
        except OSError as error:
            self.close()
            raise BusError("connection lost: closed at the far end") from error

    def _connect(self, timeout_s: float) -> socket.socket:
        try:
            return socket.create_connection(self._peer, timeout_s)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise BusError(f"cannot open: {cause}") from error


def _receive(connection: socket.socket, length: int, deadline: float) -> bytes:
    received = b""
    while len(received) < length:
        connection.settimeout(max(deadline - time.monotonic(), 1e-3))
        if not (chunk := connection.recv(length - len(received))):
            raise ConnectionResetError
        received += chunk
    return received


@dataclass(frozen=True)
class ModbusTcp:
    line: TcpLine
    unit: int
    timing: Timing

    def read(self, function: ReadFunction, first: int, count: int) -> list[int]:
        time.sleep(self.timing.pause_s)
        request = struct.pack(">BHH", function, first, count)
        reply = self.line.exchange(self.unit, request, self.timing.timeout_s)
        if reply[0] == function | ERROR_BIT:
            raise refusal(reply[1], first)
        if reply[:2] != bytes([function, 2 * count]) or len(reply) != 2 + 2 * count:
            self.line.close()
            raise DeviceError(_NOT_MODBUS)
        return list(struct.unpack(f">{count}H", reply[2:]))
