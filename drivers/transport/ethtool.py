"""The module in a network card, through the card's driver: by netlink, else the older ioctl."""

import array
import errno
import os
import socket
import struct
from fcntl import ioctl
from functools import partial
from pathlib import Path

from monitord.base.errors import BusError, DeviceError
from monitord.drivers.transport import netlink
from monitord.drivers.transport.memory import BUSY_WAITS_S, EmptyCageError, Span, retried
from monitord.drivers.transport.sysfs import SYSFS

# linux/ethtool_netlink.h
_MODULE_EEPROM_GET = 31
_HEADER, _OFFSET, _LENGTH, _PAGE, _BANK, _I2C_ADDRESS, _DATA = range(1, 8)
_DEVICE_NAME = 2
# linux/sockios.h, linux/ethtool.h
_SIOCETHTOOL, _GET_MODULE_INFO, _GET_MODULE_EEPROM = 0x8946, 0x42, 0x43
_IFREQ_BYTES = 40

_NO_NETLINK = (errno.ENOENT, errno.EOPNOTSUPP, errno.EAFNOSUPPORT, errno.EPROTONOSUPPORT)
_EMPTY = (errno.ENODEV, errno.EIO, errno.ENXIO, errno.EREMOTEIO)
_REFUSED = (errno.EINVAL, errno.EOPNOTSUPP)
# These drivers ask the card whether a module is in, so that their EIO is only a failed read.
_EMPTY_BY_DRIVER = {"i40e": (errno.EINVAL,), "bnxt_en": _REFUSED}
_IGNORES_BANKS = "mlx5_core"  # it gives the first bank's bytes for every bank


class NoCageError(DeviceError):
    """The interface is of a kind that has no pluggable module."""


class EthtoolCage:
    """The driver selects pages itself. Only netlink reaches the lane pages of CMIS."""

    live = True

    def __init__(self, interface: str, sysfs: Path = SYSFS) -> None:
        self.place = interface
        self._name = os.fsencode(interface)
        self._listing = sysfs / "class/net" / interface
        self._socket: socket.socket
        self._family: int | None = None
        self._has_netlink = True
        self._has_answered = False
        self._paging = False  # whether this poll has had the driver select a page

    def open(self) -> None:
        self._paging = False
        try:
            self._socket = self._connect()
        except OSError as error:
            raise self._explain(error) from None

    def read(self, span: Span) -> bytes:
        if span.bank and self._driver() == _IGNORES_BANKS:
            return b""
        upper = span.flat.start >= 256
        self._paging |= bool(span.page)
        waits_s = BUSY_WAITS_S if self._paging and not upper else ()
        try:
            data = retried(partial(self._read, span), _EMPTY, waits_s)
        except OSError as error:
            if upper and error.errno in (*_REFUSED, *_EMPTY):
                return b""  # the rest of the poll tells a missing page from a missing module
            raise self._explain(error) from None
        self._has_answered = True
        return data

    def close(self) -> None:
        self._socket.close()

    def _connect(self) -> socket.socket:
        try:
            return netlink.connect()
        except OSError as error:
            if error.errno not in _NO_NETLINK:
                raise
        self._has_netlink = False
        return socket.socket(socket.AF_INET, socket.SOCK_DGRAM)  # any socket carries the ioctl

    def _read(self, span: Span) -> bytes:
        if not self._has_netlink:
            return self._read_by_ioctl(span)
        try:
            return self._read_by_netlink(span)
        except OSError as error:
            if error.errno not in _NO_NETLINK or span.flat.start >= 256:
                raise
        data = self._read_by_ioctl(span)
        try:
            return self._read_by_netlink(span)  # bnxt refuses an empty cage as an old kernel does
        except OSError as error:
            self._has_netlink = error.errno not in _NO_NETLINK  # a kernel before 5.13
        return data

    def _read_by_netlink(self, span: Span) -> bytes:
        if self._family is None:
            self._family = netlink.find_family(self._socket, "ethtool")
        request = {
            _HEADER | netlink.NESTED: netlink.attribute(_DEVICE_NAME, self._name + b"\0"),
            _OFFSET: struct.pack("=I", span.offset),
            _LENGTH: struct.pack("=I", span.length),
            _PAGE: bytes([span.page or 0]),
            _BANK: bytes([span.bank or 0]),
            _I2C_ADDRESS: bytes([span.address]),
        }
        asked = b"".join(netlink.attribute(*item) for item in request.items())
        if data := netlink.ask(self._socket, self._family, _MODULE_EEPROM_GET, asked, _DATA):
            return data
        raise OSError(errno.EIO, os.strerror(errno.EIO))  # mlx5 in Linux 6.1 keeps it to itself

    def _read_by_ioctl(self, span: Span) -> bytes:
        """The ioctl's image has the optoe layout, up to page 03h at most."""
        information = self._ioctl(struct.pack("=I40x", _GET_MODULE_INFO))
        if span.flat.stop > struct.unpack_from("=I", information, 8)[0]:
            return b""
        header = struct.pack("=4I", _GET_MODULE_EEPROM, 0, span.flat.start, span.length)
        return self._ioctl(header + bytes(span.length))[len(header) :]

    def _ioctl(self, command: bytes) -> bytes:
        buffer = array.array("B", command)
        request = struct.pack("16sP", self._name, buffer.buffer_info()[0])
        ioctl(self._socket.fileno(), _SIOCETHTOOL, request.ljust(_IFREQ_BYTES, b"\0"))
        return buffer.tobytes()

    def _driver(self) -> str:
        return os.path.basename(os.path.realpath(self._listing / "device/driver"))

    def _explain(self, error: OSError) -> DeviceError:
        if isinstance(error, PermissionError):
            return DeviceError("permission denied; run as root, or with CAP_NET_ADMIN")
        if error.errno in (errno.ENODEV, errno.ERANGE) and not os.path.exists(self._listing):
            return DeviceError("no such network interface; 'monitord discover' lists them")
        # A driver that has read a module here does not lack the means to, whatever it now says.
        usual = (*_EMPTY, *_REFUSED) if self._has_answered else _EMPTY
        if error.errno in _EMPTY_BY_DRIVER.get(self._driver(), usual):
            return EmptyCageError("no module answers")
        if error.errno == errno.EOPNOTSUPP:
            return NoCageError("this interface's driver cannot read modules, or it has no cage")
        if error.errno == errno.ENETDOWN:
            return DeviceError("the driver reads modules only while the interface is up")
        if error.errno in (errno.ETIMEDOUT, errno.EBUSY):
            return BusError(f"{self.place}: the card does not answer ({error.strerror})")
        return DeviceError(f"the driver could not read the module ({error.strerror})")
