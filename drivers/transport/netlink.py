"""Requests to one generic netlink family (linux/netlink.h, linux/genetlink.h)."""

import errno
import os
import socket
import struct

_NETLINK_GENERIC = 16
_HEADER = struct.Struct("=IHHII")  # length, type, flags, sequence, port
_COMMAND = struct.Struct("=BBxx")  # command, version
_ATTRIBUTE = struct.Struct("=HH")  # length, type
_REQUEST, _ERROR = 0x1, 0x2
_CONTROLLER, _GET_FAMILY, _FAMILY_ID, _FAMILY_NAME = 0x10, 3, 1, 2
NESTED = 0x8000


def attribute(kind: int, payload: bytes) -> bytes:
    return (
        _ATTRIBUTE.pack(_ATTRIBUTE.size + len(payload), kind) + payload + bytes(-len(payload) % 4)
    )


def connect() -> socket.socket:
    return socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, _NETLINK_GENERIC)


def find_family(connection: socket.socket, name: str) -> int:
    """The number that this kernel gave a family. Raises OSError, with ENOENT if it has none."""
    asked = attribute(_FAMILY_NAME, name.encode() + b"\0")
    return int(struct.unpack("=H", ask(connection, _CONTROLLER, _GET_FAMILY, asked, _FAMILY_ID))[0])


def ask(connection: socket.socket, family: int, command: int, asked: bytes, wanted: int) -> bytes:
    """Send one request, and give the attribute `wanted` of its reply. Raises OSError."""
    body = _COMMAND.pack(command, 1) + asked
    connection.send(_HEADER.pack(_HEADER.size + len(body), family, _REQUEST, 0, 0) + body)
    reply = connection.recv(16384)
    length, kind = _HEADER.unpack_from(reply)[:2]
    if kind == _ERROR:
        code = -struct.unpack_from("=i", reply, _HEADER.size)[0]
        raise OSError(code, os.strerror(code))
    at = _HEADER.size + _COMMAND.size
    while at + _ATTRIBUTE.size <= min(length, len(reply)):
        size, kind = _ATTRIBUTE.unpack_from(reply, at)
        if kind == wanted:
            return reply[at + _ATTRIBUTE.size : at + size]
        at += max(size + -size % 4, _ATTRIBUTE.size)
    raise OSError(errno.EPROTO, os.strerror(errno.EPROTO))
