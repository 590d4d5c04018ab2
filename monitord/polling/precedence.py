"""Lets polls go before work that can wait.

A poll gives up Python's interpreter lock at every system call, and a busy thread then keeps it for
a whole time slice. Thousands of quick reads would take many times as long as they do alone.
"""

import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")

CPU_TIMES = 3  # a poll has precedence for so many times the CPU time of its bus's last one
LONGEST_S = 0.5


class Precedence:
    """It is measured in CPU time, so a poll that mostly waits, or hangs, holds up little."""

    def __init__(self) -> None:
        self._cpu_s: dict[str, float] = {}
        self._under_way: dict[str, tuple[threading.Event, float]] = {}

    @contextmanager
    def polling(self, bus: str) -> Iterator[None]:
        done, started_cpu_s = threading.Event(), time.thread_time()
        allowed_s = min(CPU_TIMES * self._cpu_s.get(bus, 0), LONGEST_S)
        self._under_way[bus] = done, time.monotonic() + allowed_s
        try:
            yield
        finally:
            self._cpu_s[bus] = time.thread_time() - started_cpu_s
            self._under_way.pop(bus, None)
            done.set()

    def give_way(self) -> None:
        """Wait for the polls that are under way and still have precedence."""
        for done, until_s in self._under_way.copy().values():
            if (left_s := until_s - time.monotonic()) > 0:
                done.wait(left_s)

    def giving_way(self, items: Iterable[Item]) -> Iterator[Item]:
        """For a long loop: gives way before each item."""
        for item in items:
            if self._under_way:
                self.give_way()
            yield item
