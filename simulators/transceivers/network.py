"""Network cards with cages, by standing in for the kernel's ethtool netlink family and ioctl."""

import ctypes
import errno
import socket
import struct
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Self

from monitord.drivers.transport import ethtool, netlink
from monitord.simulators.transceivers.eeprom import SFP, Eeprom, bus_error

_FAMILY = 0x17  # the kernel picks this number at boot


@dataclass
class Card:
    module: Eeprom | None = None
    paged_reads: bool = True  # False: the driver offers only the ioctl's image
    error: int | None = None  # every request fails with this errno
    empty_errno: int = errno.EIO  # for an empty cage; 0 is a paged read that gives no bytes

    def present(self) -> Eeprom:
        if self.error or self.module is None:
            raise bus_error(self.error or self.empty_errno or errno.EIO)
        return self.module

    def image_bytes(self) -> int:
        return min(len(self.present().memory), 640)

    def read(self, address: int, bank: int, page: int, offset: int, length: int) -> bytes:
        if not (self.module or self.error or self.empty_errno):
            return b""
        module = self.present()
        if not module.answers(address):
            raise bus_error(errno.EIO)
        if page:
            module.write(bytes([126, bank, page] if bank else [127, page]))
        module.write(bytes([offset]), address)
        data = module.read(length, address)
        if page:
            module.write(bytes([126, 0, 0] if bank else [127, 0]))
        return data

    def read_image(self, start: int, length: int) -> bytes:
        if start + length > self.image_bytes():
            raise bus_error(errno.EINVAL)
        if self.present().standard == SFP:
            return self.read(0x50 + start // 256, 0, 0, start % 256, length)
        page = max(start // 128 - 1, 0)
        return self.read(0x50, 0, page, start - 128 * page, length)


class SimulatedEthtool:
    """Inside `with`, the ethtool route reaches the interfaces in `cards` and no others."""

    def __init__(self, cards: dict[str, Card], *, has_netlink: bool = True) -> None:
        self.cards = cards
        self._has_netlink = has_netlink
        self._installed = ExitStack()

    def __enter__(self) -> Self:
        for module, name, stand_in in (
            (netlink, "connect", lambda: _Connection(self)),
            (ethtool, "ioctl", self._ioctl),
        ):
            self._installed.callback(setattr, module, name, getattr(module, name))
            setattr(module, name, stand_in)
        return self

    def __exit__(self, *_exception: object) -> None:
        self._installed.close()

    def answer(self, request: bytes) -> bytes:
        """The kernel's reply to one netlink message."""
        length, family, _flags, sequence, _port, command = struct.unpack_from("=IHHIIB", request)
        try:
            body = bytes([command, 1, 0, 0]) + self._serve(family, command, request[20:length])
        except OSError as error:
            family, body = 2, struct.pack("=i", -(error.errno or 0)) + request
        return struct.pack("=IHHII", 16 + len(body), family, 0, sequence, 0) + body

    def _serve(self, family: int, command: int, payload: bytes) -> bytes:
        asked = _unpack(payload)
        if (family, command) == (0x10, 3):
            if asked[2] != b"ethtool\0" or not self._has_netlink:
                raise bus_error(errno.ENOENT)
            return _pack(2, asked[2]) + _pack(1, struct.pack("=H", _FAMILY))
        if (family, command) != (_FAMILY, 31):
            raise bus_error(errno.EOPNOTSUPP)
        card = self._card(_unpack(asked[0x8001])[2])
        offset, length = struct.unpack("=II", asked[2] + asked[3])
        page, bank, address = asked[4] + asked[5] + asked[6]
        if not length or offset // 128 != (offset + length - 1) // 128 or (page and offset < 128):
            raise bus_error(errno.EINVAL)
        if card.paged_reads:
            data = card.read(address, bank, page, offset, length)
        else:
            data = card.read_image(256 * (address - 0x50) + 128 * page + offset, length)
        return _pack(0x8001, asked[0x8001]) + _pack(7, data)

    def _ioctl(self, _descriptor: int, request: int, interface_request: bytes) -> None:
        if request != 0x8946 or len(interface_request) != 40:
            raise bus_error(errno.ENOTTY)
        name, pointer = struct.unpack_from("16sP", interface_request)
        card, words = self._card(name), (ctypes.c_uint32 * 4).from_address(pointer)
        if words[0] == 0x42:
            words[1], words[2] = 2 if card.present().standard == SFP else 3, card.image_bytes()
        elif words[0] == 0x43:
            ctypes.memmove(pointer + 16, card.read_image(words[2], words[3]), words[3])
        else:
            raise bus_error(errno.EOPNOTSUPP)

    def _card(self, name: bytes) -> Card:
        if card := self.cards.get(name.rstrip(b"\0").decode()):
            return card
        raise bus_error(errno.ENODEV)


class _Connection(socket.socket):
    """Never bound or connected. Like the kernel, it has the reply ready when `send` returns."""

    def __init__(self, kernel: SimulatedEthtool) -> None:
        super().__init__(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._kernel = kernel
        self._reply = b""

    def send(self, request: bytes) -> int:  # type: ignore[override]
        self._reply = self._kernel.answer(request)
        return len(request)

    def recv(self, size: int) -> bytes:  # type: ignore[override]
        return self._reply[:size]


def _pack(kind: int, value: bytes) -> bytes:
    return (struct.pack("=HH", 4 + len(value), kind) + value).ljust((len(value) + 7) & ~3, b"\0")


def _unpack(payload: bytes) -> dict[int, bytes]:
    attributes = {}
    while payload:
        size, kind = struct.unpack_from("=HH", payload)
        attributes[kind], payload = payload[4:size], payload[(size + 3) & ~3 :]
    return attributes
