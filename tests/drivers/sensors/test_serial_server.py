"""A chamber behind an RFC 2217 serial server, which is pyserial's own."""

import socket
import threading
from types import SimpleNamespace

import pytest
import serial
from serial.rfc2217 import PortManager

from monitord.simulators.sensors.device import Panel
from monitord.simulators.sensors.serve import responder
from tests.drivers.sensors.rig import chamber, sensor, settings, values


def serve_one_client(listener, port, device):
    with listener.accept()[0] as connection:
        manager = PortManager(port, SimpleNamespace(write=connection.sendall))
        while received := connection.recv(256):
            if request := b"".join(manager.filter(received)):
                connection.sendall(b"".join(manager.escape(device.answer(request))))


@pytest.mark.slow
def test_line_settings_and_frames_pass_through():
    device = responder("vaisala", Panel(chamber(), address=240))
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        serial.serial_for_url("loop://") as port,
    ):
        arguments = (listener, port, device)
        threading.Thread(target=serve_one_client, args=arguments, daemon=True).start()
        url = f"rfc2217://127.0.0.1:{listener.getsockname()[1]}"
        with sensor(settings("vaisala", device=url, timeout_s=5)) as opened:
            assert values(opened.read())[:2] == (-20.5, 54)
            assert (port.baudrate, port.stopbits) == (19200, 2)
