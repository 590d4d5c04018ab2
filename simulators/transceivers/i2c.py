"""I²C adapters that unmodified smbus2 talks to, by standing in for the kernel's i2c-dev."""

import ctypes
import errno
import os
import threading
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, NamedTuple, Protocol, Self

from smbus2 import smbus2

from monitord.simulators.transceivers.eeprom import Eeprom, bus_error

# linux/i2c-dev.h and linux/i2c.h
_SLAVE, _FUNCS, _SLAVE_FORCE, _RDWR, _SMBUS = 0x0703, 0x0705, 0x0706, 0x0707, 0x0720
_QUICK, _BYTE, _BYTE_DATA, _WORD_DATA, _I2C_BLOCK = 0, 1, 2, 3, 8
PLAIN_I2C, SMBUS_ONLY, SMBUS_WORDS_ONLY = 0x0EFF0009, 0x0EFF0008, 0x007F0000
_FUNCTION_I2C, _FUNCTION_I2C_BLOCK = 0x00000001, 0x04000000


class Device(Protocol):
    """A chip. Either method may raise OSError, as a NACK or a bus fault."""

    def write(self, data: bytes) -> None: ...

    def read(self, length: int) -> bytes: ...


class Transaction(NamedTuple):
    address: int
    written: bytes  # for a read, the register pointer
    read_length: int


class Mux:
    """A PCA954x. With `enable_bit` it opens one numbered channel; without, one for each bit."""

    def __init__(self, enable_bit: int = 0) -> None:
        self.control = 0
        self.modules: dict[int, Eeprom] = {}  # by channel
        self._enable_bit = enable_bit

    def write(self, data: bytes) -> None:
        self.control = data[-1] if data else self.control

    def read(self, length: int) -> bytes:
        return bytes([self.control]) * length

    def connected(self) -> list[Eeprom]:
        if self._enable_bit:
            channel = self.control - self._enable_bit
            return [self.modules[channel]] if channel in self.modules else []
        return [module for channel, module in self.modules.items() if self.control >> channel & 1]


@dataclass
class Adapter:
    """One bus: what is on it, the faults to switch on, and what it has carried."""

    module: Eeprom | None = None
    devices: dict[int, Device] = field(default_factory=dict)
    functions: int = PLAIN_I2C
    longest_read: int = 8192
    nack_errno: int = errno.ENXIO
    error: int | None = None  # every transfer fails with this errno
    denied: bool = False
    held: set[int] = field(default_factory=set)  # addresses that a kernel driver owns
    before_transfer: Callable[[Transaction], None] | None = None  # to swap a module in mid-read
    log: deque[Transaction] = field(default_factory=lambda: deque(maxlen=2000))
    reads: int = 0
    writes: int = 0
    _hung: bool = False
    _released: threading.Event = field(default_factory=threading.Event)

    def hang(self) -> None:
        """Transfers block until `release`, and then time out."""
        self._released.clear()
        self._hung = True

    def release(self) -> None:
        self._hung = False
        self._released.set()

    def transfer(self, address: int, written: bytes | None, read_length: int) -> bytes:
        """A write, a read, or both with a repeated start."""
        transaction = Transaction(address, written or b"", read_length)
        if self.before_transfer:
            self.before_transfer(transaction)
        if self._hung:
            self._released.wait()
            raise bus_error(errno.ETIMEDOUT)
        if self.error:
            raise bus_error(self.error)
        if read_length > self.longest_read:
            raise bus_error(errno.EOPNOTSUPP)
        self.log.append(transaction)
        self.reads += read_length > 0
        self.writes += read_length == 0
        if device := self.devices.get(address):
            if written is not None:
                device.write(written)
            return device.read(read_length) if read_length else b""
        return self._ask_modules(address, written, read_length)

    def _ask_modules(self, address: int, written: bytes | None, read_length: int) -> bytes:
        modules = [self.module] if self.module else []
        for device in self.devices.values():
            modules += device.connected() if isinstance(device, Mux) else []
        modules = [module for module in modules if module.answers(address)]
        if not modules:
            raise bus_error(self.nack_errno)
        wire = (1 << 8 * read_length) - 1
        for module in modules:
            module.write(written or b"", address)
            if read_length:
                wire &= int.from_bytes(module.read(read_length, address))  # open drain: 0 wins
        return wire.to_bytes(read_length)


@dataclass
class _Handle:
    adapter: Adapter
    address: int = 0


class SimulatedI2C:
    """Inside `with`, smbus2 reaches these buses and no others: the rest look absent."""

    def __init__(self) -> None:
        self._adapters: dict[str, Adapter] = {}
        self._handles: dict[int, _Handle] = {}
        self._installed = ExitStack()

    def __enter__(self) -> Self:
        stand_in = SimpleNamespace(open=self._open, close=self._close, O_RDWR=os.O_RDWR)
        for name, value in (("os", stand_in), ("ioctl", self._ioctl)):
            self._installed.callback(setattr, smbus2, name, getattr(smbus2, name))
            setattr(smbus2, name, value)
        return self

    def __exit__(self, *_exception: object) -> None:
        for adapter in self._adapters.values():
            adapter.release()
        self._installed.close()

    def adapter(self, bus: int) -> Adapter:
        """A bus, which exists from its first mention."""
        return self._adapters.setdefault(f"/dev/i2c-{bus}", Adapter())

    def plug(self, bus: int, module: Eeprom) -> None:
        self.adapter(bus).module = module

    def unplug(self, bus: int) -> None:
        self.adapter(bus).module = None

    def attach(self, bus: int, address: int, device: Device) -> None:
        self.adapter(bus).devices[address] = device

    def _open(self, path: str, _flags: int) -> int:
        adapter = self._adapters.get(path)
        if adapter is None or adapter.denied:
            code = errno.EACCES if adapter else errno.ENOENT
            raise OSError(code, os.strerror(code), path)
        # A real descriptor of its own, so that callers can lock it and leaks show.
        descriptor = os.memfd_create("simulated-i2c")
        self._handles[descriptor] = _Handle(adapter)
        return descriptor

    def _close(self, descriptor: int) -> None:
        self._handles.pop(descriptor, None)
        os.close(descriptor)

    def _ioctl(self, descriptor: int, request: int, argument: Any) -> int:
        handle = self._handles.get(descriptor)
        if handle is None:
            raise bus_error(errno.EBADF)
        if request == _FUNCS:
            argument.value = handle.adapter.functions
        elif request in (_SLAVE, _SLAVE_FORCE):
            if request == _SLAVE and argument in handle.adapter.held:
                raise bus_error(errno.EBUSY)
            handle.address = argument
        elif request == _SMBUS:
            _smbus(handle.adapter, handle.address, argument)
        elif request == _RDWR:
            _combined(handle.adapter, argument.msgs[: argument.nmsgs])
        else:
            raise bus_error(errno.ENOTTY)
        return 0


def _smbus(adapter: Adapter, address: int, call: Any) -> None:
    kind, data, command = call.size, call.data.contents, bytes([call.command])
    lengths = {_QUICK: 0, _BYTE: 1, _BYTE_DATA: 1, _WORD_DATA: 2}
    if adapter.functions & _FUNCTION_I2C_BLOCK:
        lengths[_I2C_BLOCK] = data.block[0]
    if kind not in lengths:
        raise bus_error(errno.EOPNOTSUPP)
    length, start = lengths[kind], int(kind == _I2C_BLOCK)  # a block starts with its length
    if kind == _QUICK:
        adapter.transfer(address, b"", 0)
    elif call.read_write:
        answer = adapter.transfer(address, None if kind == _BYTE else command, length)
        if kind == _WORD_DATA:
            data.word = int.from_bytes(answer, "little")
        else:
            data.block[start : start + length] = answer
    elif kind == _WORD_DATA:
        adapter.transfer(address, command + data.word.to_bytes(2, "little"), 0)
    else:
        values = b"" if kind == _BYTE else bytes(data.block[start : start + length])
        adapter.transfer(address, command + values, 0)


def _combined(adapter: Adapter, messages: list[Any]) -> None:
    if not adapter.functions & _FUNCTION_I2C:
        raise bus_error(errno.EOPNOTSUPP)
    written = None
    for index, message in enumerate(messages):
        if message.flags & 1:
            answer = adapter.transfer(message.addr, written, message.len)
            ctypes.memmove(message.buf, answer, min(len(answer), message.len))
            written = None
            continue
        written = ctypes.string_at(message.buf, message.len)
        following = messages[index + 1 : index + 2]
        if not any(other.flags & 1 and other.addr == message.addr for other in following):
            adapter.transfer(message.addr, written, 0)
            written = None
