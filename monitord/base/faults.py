"""What is wrong now. Each fault is logged once when it begins, and once when it is over."""

import logging
import threading

from monitord.base.text import printable

log = logging.getLogger("monitord")


class Faults:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._current: dict[str, str] = {}

    def begin(self, name: str, message: str) -> None:
        with self._lock:
            new = name not in self._current
            self._current[name] = message
        if new:
            log.warning("%s: %s", printable(name), printable(message))

    def end(self, name: str) -> None:
        if name in self._current:
            with self._lock:
                over = self._current.pop(name, None)
            if over is not None:
                log.info("%s: working again", printable(name))

    def current(self) -> dict[str, str]:
        with self._lock:
            return dict(self._current)
