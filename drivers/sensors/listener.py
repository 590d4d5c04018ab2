"""Keeps the newest lines of a device that prints unasked, with the time that each came."""

import re
import threading
from collections import deque
from collections.abc import Callable

from monitord.base.clock import Clock
from monitord.base.errors import DeviceError
from monitord.drivers.transport.serial_line import SerialLine
from monitord.readings.sighting import SensorReading

MAX_LINE_BYTES = 1024
_WAIT_S = 0.25
_MOST_PATIENCE = 8
_NUMBER_BYTES = frozenset(b"0123456789.-")


class LineSplitter:
    """Finished lines only. It drops the first, since listening may have begun half way."""

    def __init__(self) -> None:
        self._partial = b""
        self._spoilt = True
        self._paused = False

    def feed(self, chunk: bytes) -> list[bytes]:
        """An empty chunk means that the device paused."""
        if self._paused and chunk and self._partial:
            # No device pauses inside a number: this is a new line, after one that broke off.
            self._spoilt |= {self._partial[-1], chunk[0]} <= _NUMBER_BYTES
        self._paused = not chunk
        *finished, self._partial = re.split(rb"[\r\n]", self._partial + chunk)
        if finished and self._spoilt:
            finished, self._spoilt = finished[1:], False
        if len(self._partial) > MAX_LINE_BYTES:
            self._partial, self._spoilt = b"", True
        return [line for line in finished if 0 < len(line) <= MAX_LINE_BYTES]


class Listener:
    def __init__(
        self, device: str, baud: int, framing: str, clock: Clock, timeout_s: float, max_age_s: float
    ) -> None:
        self.lock = threading.Condition()
        self._line = SerialLine(device, baud, framing, wait_s=_WAIT_S)
        self._clock = clock
        self._timeout_s = timeout_s
        self._max_age_s = max_age_s
        self._lines: deque[tuple[float, str]] = deque(maxlen=32)
        self._thread: threading.Thread | None = None
        self._stopping = threading.Event()
        self._ended: DeviceError | None = None

    def newest(self, parse: Callable[[str], SensorReading | None], hint: str) -> SensorReading:
        """The newest fresh line that `parse` takes, waiting for one if need be.

        `hint` is the remedy for lines that it does not take.
        """
        with self.lock:
            if self._thread is None:
                self._start()
            self.lock.wait_for(lambda: self._ended or self._find(parse), self._timeout_s)
            if reading := self._find(parse):
                return reading
            if self._ended:
                raise self._ended
            if fresh := self._fresh():
                raise DeviceError(f"no temperature in the line {fresh[0][:60]!a}; {hint}")
            raise DeviceError(
                f"no complete line within {self._timeout_s:g} s; check the wiring and baud rate,"
                " or raise timeout_s and max_age_s for a device that prints seldom"
            )

    def close(self) -> None:
        with self.lock:
            thread = self._thread
            self._stopping.set()
        if thread:
            thread.join()

    def _fresh(self) -> list[str]:
        oldest = self._clock.monotonic() - self._max_age_s
        return [text for arrived, text in reversed(self._lines) if arrived >= oldest]

    def _find(self, parse: Callable[[str], SensorReading | None]) -> SensorReading | None:
        return next(filter(None, map(parse, self._fresh())), None)

    def _start(self) -> None:
        self._ended = None
        self._stopping.clear()
        self._thread = threading.Thread(target=self._listen, name="sensor-lines", daemon=True)
        self._thread.start()

    def _listen(self) -> None:
        splitter = LineSplitter()
        ended = DeviceError("stopped listening")
        silence_s, patience = max(self._max_age_s, self._timeout_s), 1
        try:
            while not self._stopping.is_set():
                if lines := splitter.feed(self._line.receive()):
                    with self.lock:
                        now = self._clock.monotonic()
                        self._lines.extend((now, line.decode("latin-1")) for line in lines)
                        self.lock.notify_all()
                elif self._line.hang_up_if_silent(patience * silence_s):
                    # Each connection costs its first line, which may be a slow device's only one.
                    splitter, patience = LineSplitter(), min(2 * patience, _MOST_PATIENCE)
        except DeviceError as error:
            ended = error
        finally:
            self._line.close()
            with self.lock:
                self._lines.clear()
                self._thread, self._ended = None, ended
                self.lock.notify_all()
