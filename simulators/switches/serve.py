"""Serves simulated switches on loopback, where the real drivers poll them."""

import selectors
import socket
import threading
from contextlib import ExitStack, suppress
from socketserver import ThreadingTCPServer
from typing import Any, Self

from monitord.simulators.switches.agent import SnmpAgent
from monitord.simulators.switches.sonic import RedisSession
from monitord.simulators.switches.switch import SimulatedSwitch

_LOOPBACK = ("127.0.0.1", 0)


class SwitchServer:
    """One thread answers for any number of switches, for as long as the `with` block lasts."""

    def __init__(self) -> None:
        self.agents: dict[str, SnmpAgent] = {}  # by the switch's name
        self._selector = selectors.DefaultSelector()
        self._open = ExitStack()
        self._closing = False
        self._thread = threading.Thread(target=self._serve, name="switches", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing = True
        self._thread.join()
        self._selector.close()
        self._open.close()

    def add(self, switch: SimulatedSwitch) -> dict[str, Any]:
        """Start to answer for it. Gives the keys of the `[[switch]]` table that reaches it."""
        if switch.platform == "sonic":
            session = type("Session", (RedisSession,), {"switch": switch})
            server = self._open.enter_context(ThreadingTCPServer(_LOOPBACK, session))
            server.daemon_threads, listener = True, server.socket
            self._selector.register(listener, selectors.EVENT_READ, server.handle_request)
            keys: dict[str, Any] = {"driver": "sonic"}
        else:
            agent = self.agents[switch.name] = SnmpAgent(switch)
            listener = self._open.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            listener.bind(_LOOPBACK)
            self._selector.register(listener, selectors.EVENT_READ, lambda: _reply(listener, agent))
            keys = {"driver": "snmp", "community": agent.community}
        return {"name": switch.name, "address": "{}:{}".format(*listener.getsockname()), **keys}

    def _serve(self) -> None:
        while not self._closing:
            for key, _ in self._selector.select(0.05):
                key.data()


def _reply(listener: socket.socket, agent: SnmpAgent) -> None:
    datagram, sender = listener.recvfrom(65_535)
    if (answer := agent.answer(datagram)) is None:
        return

    def send() -> None:
        with suppress(OSError):  # a late answer may find the socket closed
            listener.sendto(answer, sender)

    if agent.delay_s:
        timer = threading.Timer(agent.delay_s, send)
        timer.daemon = True
        timer.start()
    else:
        send()
