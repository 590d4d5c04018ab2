"""Carries simulated devices' bytes, on a pty or a loopback socket. It sleeps until spoken to."""

import os
import selectors
import socket
import threading
import tty
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from time import monotonic

from monitord.simulators.sensors.device import Responder

_FRAME_GAP_S = 1.0  # an unfinished request is forgotten after this


class Wire:
    """With a `link`, a pty that it points to, as /dev/serial/by-id does. Without, a socket."""

    def __init__(self, link: Path | None) -> None:
        self.link = link
        self.port = 0
        self.devices: list[Responder] = []
        self.requests: deque[bytes] = deque(maxlen=1000)
        self.unasked: Callable[[], bytes] | None = None  # printed every `interval_s`
        self.interval_s = 1.0
        self._plugged: ExitStack | None = None
        self._stopping = threading.Event()

    def plug(self) -> None:
        if self._plugged is not None:
            return
        with ExitStack() as stack:
            selector = stack.enter_context(selectors.DefaultSelector())
            if self.link:
                self._open_pty(self.link, stack, selector)
            else:
                self._listen(stack, selector)
            alarm, bell = map(stack.enter_context, socket.socketpair())
            selector.register(alarm, selectors.EVENT_READ)
            self._stopping.clear()
            thread = threading.Thread(
                target=self._run, args=(selector,), name="simulated-wire", daemon=True
            )
            thread.start()
            stack.callback(thread.join)
            stack.callback(bell.send, b"!")
            stack.callback(self._stopping.set)
            self._plugged = stack.pop_all()

    def unplug(self) -> None:
        if self._plugged is not None:
            self._plugged.close()
            self._plugged = None

    def _open_pty(self, link: Path, stack: ExitStack, selector: selectors.BaseSelector) -> None:
        master, slave = os.openpty()
        stack.callback(os.close, master)
        stack.callback(os.close, slave)  # held open, or the master would be ready for ever
        tty.setraw(slave)
        os.set_blocking(master, False)
        link.symlink_to(os.ttyname(slave))
        stack.callback(link.unlink, missing_ok=True)
        selector.register(master, selectors.EVENT_READ, _Peer(master))

    def _listen(self, stack: ExitStack, selector: selectors.BaseSelector) -> None:
        listener = stack.enter_context(socket.create_server(("127.0.0.1", self.port)))
        self.port = listener.getsockname()[1]
        selector.register(listener, selectors.EVENT_READ, listener)
        stack.callback(_hang_up, selector)

    def _run(self, selector: selectors.BaseSelector) -> None:
        print_at = monotonic()
        while not self._stopping.is_set():
            for key, _ in selector.select(print_at - monotonic() if self.unasked else None):
                if isinstance(key.data, socket.socket):
                    _accept(key.data, selector)
                elif key.data and not self._hear(key.data) and not self.link:
                    selector.unregister(key.fd)
                    os.close(key.fd)
            if self.unasked and monotonic() >= print_at:
                print_at = monotonic() + self.interval_s
                for peer in _peers(selector):
                    peer.send(self.devices[0].panel.faults.spoil(self.unasked()))

    def _hear(self, peer: "_Peer") -> bool:
        """Answer what has come. False if the peer has gone."""
        if not peer.receive():
            return False
        while length := self.devices[0].request_length(peer.received):
            request, peer.received = peer.received[:length], peer.received[length:]
            self.requests.append(request)
            if any(device.panel.faults.echo for device in self.devices):
                peer.send(request)
            for device in self.devices:
                faults = device.panel.faults
                if (reply := faults.spoil(device.answer(request))) and faults.delay_s:
                    self._stopping.wait(faults.delay_s)
                peer.send(reply)
        return True


class _Peer:
    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self.received = b""
        self._heard_at = 0.0

    def receive(self) -> bool:
        try:
            chunk = os.read(self.descriptor, 4096)
        except OSError:
            return False
        stale = monotonic() - self._heard_at > _FRAME_GAP_S
        self.received = chunk if stale else self.received[-4096:] + chunk
        self._heard_at = monotonic()
        return bool(chunk)

    def send(self, data: bytes) -> None:
        if data:
            with suppress(OSError):  # as on a real wire, what nobody reads is lost
                os.write(self.descriptor, data)


def _accept(listener: socket.socket, selector: selectors.BaseSelector) -> None:
    connection, _ = listener.accept()
    connection.setblocking(False)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    peer = _Peer(connection.detach())
    selector.register(peer.descriptor, selectors.EVENT_READ, peer)


def _hang_up(selector: selectors.BaseSelector) -> None:
    for peer in _peers(selector):
        os.close(peer.descriptor)


def _peers(selector: selectors.BaseSelector) -> list[_Peer]:
    return [key.data for key in selector.get_map().values() if isinstance(key.data, _Peer)]
