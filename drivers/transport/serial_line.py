"""A serial port or serial server that several devices share. It opens on use, and reopens."""

import errno
import os
import termios
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import serial

from monitord.base.errors import BusError, DeviceError

MAX_REPLY_BYTES = 4096
_SILENT_BITS = 3.5 * 11  # between frames: Modbus over Serial Line V1.02, 2.5.1.1
_SILENT_TIMEOUTS = 4  # with not a byte from any device on the line
_PORT_ERRORS = (OSError, termios.error)  # an unplugged adapter raises either
_HELD = "another program holds the port; stop it, or use another port"
_OPEN_CAUSES = {
    errno.ENOENT: "no such device; plug it in, or correct the path",
    errno.EACCES: "permission denied; add this user to the port's group, usually dialout",
    errno.EAGAIN: _HELD,
    errno.EBUSY: _HELD,
    errno.ENOTTY: "not a serial port; correct the path",
    errno.EINVAL: "the port does not support this baud rate or framing",
}

# Finds the whole reply in the bytes that have come so far, or gives None.
Framer = Callable[[bytes], bytes | None]


@dataclass(frozen=True)
class Timing:
    timeout_s: float
    pause_s: float


class SerialLine:
    def __init__(self, device: str, baud: int, framing: str, *, wait_s: float = 0.02) -> None:
        """`wait_s` is the longest that one `receive` blocks."""
        self.device = device
        self.lock = threading.RLock()
        self._baud = baud
        self._framing = framing
        self._wait_s = wait_s
        self._port: serial.Serial | None = None
        self._quiet_since = 0.0
        self._late_until: float | None = None  # set while an old reply may still arrive
        self._silent_s = 0.0  # spent waiting in vain since the last byte

    def exchange(self, request: bytes, framer: Framer, timing: Timing) -> bytes:
        """Send a request and return its reply."""
        with self.lock:
            if self._port is not None:
                # Serial servers hang up on idle clients, which is no reason for a gap.
                with suppress(BusError):
                    return self._attempt(request, framer, timing)
            return self._attempt(request, framer, timing)

    def distrust(self, timing: Timing) -> None:
        """Note that a reply was missing or wrong, so that the right one may be yet to come."""
        self._late_until = time.monotonic() + timing.timeout_s

    def receive(self) -> bytes:
        """The bytes that are waiting, or else the first to come within `wait_s`."""
        with self._opened() as port:
            received = bytes(port.read(port.in_waiting or 1))
        self._silent_s = 0.0 if received else self._silent_s + self._wait_s
        return received

    def hang_up_if_silent(self, longest_s: float) -> bool:
        """A server that loses power never ends its connection, so only a new one can reach it."""
        silent = "://" in self.device and self._silent_s >= longest_s
        if silent:
            self.close()
        return silent

    def close(self) -> None:
        with self.lock:
            port, self._port, self._silent_s = self._port, None, 0.0
            if port is not None:
                with suppress(*_PORT_ERRORS):
                    port.close()

    def _attempt(self, request: bytes, framer: Framer, timing: Timing) -> bytes:
        """Replies do not name their request, so a late one would pass for the next, checksum and
        all. After any fault, therefore: wait, ask once and throw away all that comes, ask again,
        and believe that reply only if no other follows it.
        """
        if self._late_until is None:
            return self._ask(request, framer, timing)
        _sleep_until(self._late_until)
        self._send(request, timing)
        if not self._drain(timing.timeout_s, timing).removeprefix(request):
            raise self._unanswered(b"", timing)
        reply = self._ask(request, framer, timing)
        if self._drain(timing.timeout_s / 2, timing).strip(b"\0\r\n> "):
            self.distrust(timing)
            raise DeviceError("replies come after their timeout; raise timeout_s")
        self._late_until = None
        return reply

    def _ask(self, request: bytes, framer: Framer, timing: Timing) -> bytes:
        self._send(request, timing)
        received = b""
        deadline = time.monotonic() + timing.timeout_s
        while time.monotonic() < deadline and len(received) < MAX_REPLY_BYTES:
            received += self.receive()
            if (reply := framer(received)) is not None:
                self._quiet_since = time.monotonic()
                return reply
        raise self._unanswered(received.removeprefix(request), timing)

    def _send(self, request: bytes, timing: Timing) -> None:
        pause_s = max(timing.pause_s, _SILENT_BITS / self._baud)
        _sleep_until(self._quiet_since + pause_s)
        with self._opened() as port:
            port.reset_input_buffer()
            port.write(request)

    def _drain(self, quiet_s: float, timing: Timing) -> bytes:
        """All that comes until the line has been quiet for `quiet_s`."""
        received = b""
        started = time.monotonic()
        while time.monotonic() < max(started, self._quiet_since) + quiet_s:
            if chunk := self.receive():
                received += chunk
                self._quiet_since = time.monotonic()
            if self._quiet_since > started + 3 * timing.timeout_s:
                raise DeviceError(
                    "the line never falls quiet; look for noise, a second master,"
                    " or a device that prints unasked"
                )
        return received

    def _unanswered(self, received: bytes, timing: Timing) -> DeviceError:
        self.distrust(timing)
        self.hang_up_if_silent(_SILENT_TIMEOUTS * timing.timeout_s)
        if received.strip(b"\r\n"):
            return DeviceError(
                f"incomplete reply {received[:40]!r}; check the wiring, baud rate and framing"
            )
        wire = "" if self.device.startswith("socket://") else f" at {self._baud} {self._framing}"
        return DeviceError(
            f"no reply within {timing.timeout_s:g} s{wire};"
            " check the power, wiring, address and baud rate"
        )

    @contextmanager
    def _opened(self) -> Iterator[serial.Serial]:
        if self._port is None:
            self._port = self._open()
        try:
            yield self._port
        except _PORT_ERRORS as error:
            self.close()  # at once, or the adapter comes back under another name
            self._late_until = time.monotonic()
            raise BusError(
                "connection lost: unplugged, closed at the far end, or read by another program"
            ) from error

    def _open(self) -> serial.Serial:
        bits, parity, stop_bits = tuple(self._framing)
        try:
            return serial.serial_for_url(
                self.device,
                baudrate=self._baud,
                bytesize=int(bits),
                parity=parity,
                stopbits=int(stop_bits),
                timeout=self._wait_s,
                write_timeout=None if self.device.startswith("rfc2217://") else 2.0,
                exclusive=True,
            )
        except (*_PORT_ERRORS, ValueError) as error:
            raise BusError(_why_not_open(error)) from error


def _why_not_open(error: BaseException) -> str:
    """pyserial wraps the system's error in text of its own; name the original."""
    origin = error.__context__ or error
    code = origin.args[0] if origin.args else None
    if code in _OPEN_CAUSES:
        return _OPEN_CAUSES[code]
    cause = os.strerror(code) if isinstance(code, int) and code > 0 else str(origin)
    return f"cannot open: {cause}"


def _sleep_until(moment: float) -> None:
    if (remaining_s := moment - time.monotonic()) > 0:
        time.sleep(remaining_s)
