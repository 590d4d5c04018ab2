"""One poll of everything, outside the schedule: at the start, for `--once` and for `check`."""

import threading
from collections.abc import Callable, Sequence

from monitord.polling.devices import Bus

AT_ONCE = 16
PATIENCE_S = 2.0  # slow switches that hold every place delay the next by only so much
SWITCH_POLL_S = 120.0  # a large chassis is slow to list its modules


def extra_round_s(buses: Sequence[Bus]) -> float:
    """How much longer a round may take because of its switches."""
    switches = sum(bus.switch is not None for bus in buses)
    return SWITCH_POLL_S + switches * PATIENCE_S if switches else 0.0


def poll_in_turn(
    buses: Sequence[Bus], poll: Callable[[Bus], None], going_on: Callable[[], bool]
) -> None:
    """Poll each in a thread of its own, a few at a time. Returns when all have ended."""
    places = threading.Semaphore(AT_ONCE)

    def run(bus: Bus, has_place: bool) -> None:
        try:
            poll(bus)
        finally:
            if has_place:
                places.release()

    threads = []
    for bus in buses:
        has_place = places.acquire(timeout=PATIENCE_S)
        if going_on():
            threads.append(started(run, bus, has_place))
    wait(threads, going_on)


def started(work: Callable[..., object], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread


def wait(threads: Sequence[threading.Thread], waiting: Callable[[], bool]) -> None:
    for thread in threads:
        while thread.is_alive() and waiting():
            thread.join(0.05)
