"""Listens, and serves the application from threads of its own."""

import errno
import ipaddress
import logging
import socket
import sys
import threading
from typing import Any

from flask import Flask
from waitress import create_server, wasyncore

from monitord.base.errors import MonitordError
from monitord.base.faults import log
from monitord.runtime.extension import Extension
from monitord.runtime.monitor import Monitor
from monitord.settings.web import HttpSettings
from monitord.web.access import read_access
from monitord.web.app import create_app

WORKERS = 2
MOST_CONNECTIONS = 200
PATIENCE_S = 30  # with a client that neither sends nor reads
# The rest of an answer waits for a slow client in a temporary file, so that no worker has to.
HELD_BYTES, SPOOLED_BYTES = 64_000, 256_000_000
SOCKET_BUFFER_BYTES = 64_000  # waitress reads this much for each send; the default is megabytes
LARGEST_REQUEST_BYTES = 32_768
SWITCH_INTERVAL_S = 0.0005

_REMEDIES = {
    errno.EADDRINUSE: "Stop the program that has this port, or choose another",
    errno.EACCES: "Choose a port above 1023",
}


def start(monitor: Monitor) -> Extension:
    access = read_access(monitor.setup)
    app = create_app(monitor, access)
    listener = _listen(monitor.setup.settings.http or HttpSettings())
    host, port = listener.getsockname()[:2]
    # After each transfer, a poll waits this long for a busy worker to hand back the interpreter.
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    server = _Server(app, listener)
    monitor.address = _url(host, port)
    log.info("dashboard at %s", monitor.address)
    if access.token is None and not ipaddress.ip_address(host).is_loopback:
        log.warning("anyone who can reach %s may read the dashboard; token_file limits that", host)
    return Extension(close=server.close)


def _listen(http: HttpSettings) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(*http.address(), type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address, family=family, dualstack_ipv6=address[0] == "::")
    except (OSError, ValueError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        remedy = _REMEDIES.get(getattr(error, "errno", 0), "Give an address of this host")
        raise MonitordError(
            f"cannot listen on {http.listen}: {cause}. {remedy} with 'listen' under [http]."
        ) from None
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SOCKET_BUFFER_BYTES)
    if hasattr(socket, "TCP_USER_TIMEOUT"):  # else a client that stops reading stays for ever
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, PATIENCE_S * 1000)
    return listener


def _url(host: str, port: int) -> str:
    if ipaddress.ip_address(host).is_unspecified:
        host = socket.gethostname()
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


class _Server:
    """Waitress, with a way to stop it from another thread."""

    def __init__(self, app: Flask, listener: socket.socket) -> None:
        logging.getLogger("waitress").setLevel(logging.ERROR)  # a queue of requests is no fault
        self._channels: dict[int, Any] = {}
        self._waitress = create_server(
            app,
            map=self._channels,
            sockets=[listener],
            ident="monitord",
            threads=WORKERS,
            connection_limit=MOST_CONNECTIONS,
            channel_timeout=PATIENCE_S,
            cleanup_interval=PATIENCE_S // 3,
            outbuf_overflow=HELD_BYTES,
            outbuf_high_watermark=SPOOLED_BYTES,
            max_request_header_size=LARGEST_REQUEST_BYTES,
            max_request_body_size=LARGEST_REQUEST_BYTES,
            log_socket_errors=False,
            asyncore_use_poll=True,  # select() fails once thousands of ports hold descriptors
        )
        self._closing = False
        self._hung_up, self._pulling = threading.Event(), threading.Lock()
        threading.Thread(target=self._run, name="http", daemon=True).start()

    def close(self) -> None:
        """The port is free on return. A worker that is still answering finishes on its own."""
        with self._pulling:  # a worker's pull may wake the loop first, which then shuts the trigger
            if not self._closing:
                self._waitress.trigger.pull_trigger(self._begin_closing)
        self._hung_up.wait(timeout=2)

    def _begin_closing(self) -> None:
        self._closing = True

    def _run(self) -> None:
        while not self._closing:
            wasyncore.loop(timeout=PATIENCE_S, map=self._channels, use_poll=True, count=1)
        for channel in list(self._waitress.active_channels.values()):
            channel.handle_close()
        wasyncore.dispatcher.close(self._waitress)
        self._hung_up.set()
        # Workers wake this loop through the trigger, so it must outlast them.
        self._waitress.task_dispatcher.shutdown(timeout=PATIENCE_S)
        with self._pulling:
            self._waitress.trigger.close()
