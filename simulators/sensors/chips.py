"""Simulated sensors inside the host: an SHT on I²C, and the kernel's hwmon and IIO files."""

import errno
import os
import shutil
import threading
import time
from math import inf
from pathlib import Path

from monitord.simulators.sensors.device import Panel

# The measuring command, the time that it takes, and the humidity's offset and span.
_SHT = {"sht3x": (b"\x24\x00", 0.015, 0, 100), "sht4x": (b"\xfd", 0.0083, -6, 125)}


class Sht:
    def __init__(self, model: str, panel: Panel) -> None:
        self._command, self._duration_s, self._offset_pct, self._span_pct = _SHT[model]
        self._panel = panel
        self._ready_at = inf
        self._plugged = False

    def plug(self) -> None:
        self._plugged = True

    def unplug(self) -> None:
        self._plugged = False

    def write(self, data: bytes) -> None:
        self._acknowledge(not self._panel.faults.silent)
        if data != self._command:
            self._panel.commands.append(data)
        self._acknowledge(data == self._command)
        self._ready_at = time.monotonic() + self._duration_s

    def read(self, length: int) -> bytes:
        self._acknowledge(time.monotonic() >= self._ready_at)
        self._ready_at = inf
        temperature_c, humidity_pct, *_ = self._panel.values(open_code=130)
        shares = ((temperature_c + 45) / 175, (humidity_pct - self._offset_pct) / self._span_pct)
        reply = self._panel.faults.spoil(b"".join(map(_sht_word, shares)))
        return reply.ljust(length, b"\xff")[:length]  # an undriven bus reads as ones

    def _acknowledge(self, willing: bool) -> None:
        if not (self._plugged and willing):
            raise OSError(errno.ENXIO, os.strerror(errno.ENXIO))


def _sht_word(share: float) -> bytes:
    """Sixteen bits, then the remainder of their division by x⁸ + x⁵ + x⁴ + 1."""
    word = round(min(max(share, 0), 1) * 0xFFFF)
    remainder = (word ^ 0xFF00) << 8
    while remainder > 0xFF:
        remainder ^= 0x131 << remainder.bit_length() - 9
    return word.to_bytes(2) + bytes([remainder])


def replace_file(path: Path, content: bytes) -> None:
    """A reader finds the old content or the new, never a part."""
    draft = path.with_name(f".{path.name}")
    draft.write_bytes(content)
    draft.replace(path)


class KernelFolder:
    """The files of a hwmon or IIO chip, written again every `interval_s`."""

    def __init__(self, kind: str, folder: Path, panel: Panel, interval_s: float) -> None:
        self._kind = kind
        self._folder = folder
        self._panel = panel
        self._interval_s = interval_s
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None

    def plug(self) -> None:
        if self._thread is None:
            self._folder.mkdir()
            self._write()
            self._stopping.clear()
            self._thread = threading.Thread(target=self._run, name="simulated-chip", daemon=True)
            self._thread.start()

    def unplug(self) -> None:
        if self._thread is not None:
            self._stopping.set()
            self._thread.join()
            self._thread = None
            shutil.rmtree(self._folder)

    def _run(self) -> None:
        while not self._stopping.wait(self._interval_s):
            self._write()

    def _write(self) -> None:
        temperature, humidity, *_ = (round(1000 * value) for value in self._panel.values(-273))
        if self._kind == "hwmon":
            files = {"name": "sht4x", "temp1_input": temperature, "humidity1_input": humidity}
        else:
            files = {
                "name": "hdc100x",
                "in_temp_raw": round((temperature + 40_000) / 2.5),
                "in_temp_offset": "-16000.000000",
                "in_temp_scale": "2.500000000",
                "in_humidityrelative_input": humidity,
            }
        for name, value in files.items():
            if self._panel.has_humidity or "humidity" not in name:
                replace_file(self._folder / name, f"{value}\n".encode())
