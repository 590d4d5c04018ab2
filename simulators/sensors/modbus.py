"""The server's side of Modbus RTU and Modbus TCP."""

import struct
from collections.abc import Callable
from dataclasses import dataclass

from monitord.simulators.sensors.device import Panel

Table = Callable[[Panel], dict[int, int]]


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def with_crc(frame: bytes) -> bytes:
    crc = 0xFFFF
    for byte in frame:
        crc = crc >> 8 ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return frame + crc.to_bytes(2, "little")


def floats(values: dict[int, float]) -> dict[int, int]:
    """Each value as a float32 in two registers, low word first."""
    return {
        first + index: word
        for first, value in values.items()
        for index, word in enumerate(struct.unpack("<HH", struct.pack("<f", value)))
    }


@dataclass
class ModbusDevice:
    panel: Panel
    table: Table
    function: int = 3
    tcp: bool = False

    def request_length(self, received: bytes) -> int:
        if len(received) < 8:
            return 0
        if self.tcp:
            length = 6 + int.from_bytes(received[4:6])
        else:
            length = 9 + received[6] if received[1] in (15, 16) else 8
        return length if len(received) >= length else 0

    def answer(self, request: bytes) -> bytes:
        body = request[6:] if self.tcp else request[:-2]
        intact = len(body) > 1 and (self.tcp or with_crc(body) == request)
        if not intact or body[0] != self.panel.address:
            return b""
        reply = body[:1] + self._serve(body[1:])
        return request[:4] + len(reply).to_bytes(2) + reply if self.tcp else with_crc(reply)

    def _serve(self, request: bytes) -> bytes:
        function = request[0]
        if function not in (3, 4):
            self.panel.commands.append(request)
        if function != self.function:
            return bytes([function | 0x80, 1])
        first, count = int.from_bytes(request[1:3]), int.from_bytes(request[3:])
        if not 1 <= count <= 125:
            return bytes([function | 0x80, 3])
        table = self.table(self.panel)
        try:
            words = [table[number] & 0xFFFF for number in range(first, first + count)]
        except KeyError:
            return bytes([function | 0x80, 2])
        return struct.pack(f">BB{count}H", function, 2 * count, *words)
