"""Questions and answers in lines of text. With no checksum, a reply must fit its pattern whole."""

import re
from dataclasses import dataclass
from functools import partial

from monitord.base.errors import DeviceError
from monitord.drivers.transport.serial_line import SerialLine, Timing

NUMBER = r"[-+]?[0-9]+(?:\.[0-9]+)?"


@dataclass(frozen=True)
class Dialogue:
    line: SerialLine
    address: int | None
    timing: Timing

    def ask(self, query: str, pattern: str = ".*") -> re.Match[str]:
        """`query` includes its line ending. Latin-1 makes each character one byte."""
        request = query.encode("latin-1")
        reply = self.line.exchange(request, partial(_find_line, request), self.timing)
        if match := re.fullmatch(pattern, reply.decode("latin-1")):
            return match
        raise self.garbled(query, reply.decode("latin-1"))

    def garbled(self, query: str, reply: str) -> DeviceError:
        self.line.distrust(self.timing)
        return DeviceError(
            f"unexpected reply {reply[:60]!a} to {query.strip()!a};"
            " check the driver, wiring, baud rate and framing"
        )


def _find_line(request: bytes, received: bytes) -> bytes | None:
    """The first finished line that is not blank, a prompt, or the request's echo."""
    *finished, _ = re.split(rb"[\r\n]", received)
    lines = (line.lstrip(b">").strip() for line in finished)
    return next((line for line in lines if line and line != request.strip()), None)
