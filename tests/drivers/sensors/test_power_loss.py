"""A serial server that loses power says no goodbye: its old connection only falls silent."""

import socket
import threading
import time
from contextlib import contextmanager, suppress

import pytest

from monitord.base.errors import DeviceError
from monitord.simulators.sensors.device import Panel
from monitord.simulators.sensors.serve import responder
from tests.drivers.sensors.rig import chamber, sensor, settings


@contextmanager
def server(step):
    """Gives its URL and its connections. `step` serves a connection while that is in the list."""
    known, kept = [], []

    def serve(connection):
        with suppress(OSError):
            while connection in known:
                step(connection, known)

    def accept():
        with suppress(OSError):
            while True:
                kept.append(listener.accept()[0])
                known.append(kept[-1])
                threading.Thread(target=serve, args=kept[-1:], daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield f"socket://127.0.0.1:{listener.getsockname()[1]}", known
        known.clear()
        listener.shutdown(socket.SHUT_RDWR)
    for connection in kept:
        connection.close()


def print_line(connection, _known):
    connection.sendall(b"T=-20.5\n")
    time.sleep(0.05)


def answer(connection, known):
    request = connection.recv(256)
    if not request:
        raise ConnectionResetError
    if connection in known:
        connection.sendall(responder("vaisala", Panel(chamber(), address=240)).answer(request))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("driver", "step", "keys"), [("lines", print_line, {"max_age_s": 0.5}), ("vaisala", answer, {})]
)
def test_a_connection_that_falls_silent_is_made_anew(driver, step, keys):
    with (
        server(step) as (url, known),
        sensor(settings(driver, device=url, timeout_s=0.3, **keys)) as opened,
    ):
        for _ in range(3):
            known.clear()
            deadline, temperature_c = time.monotonic() + 30, None
            while not (known and temperature_c) and time.monotonic() < deadline:
                with suppress(DeviceError):
                    temperature_c = None
                    temperature_c = opened.read().temperature_c
                time.sleep(0.05)
            assert known and temperature_c == -20.5
