"""Agents that others wrote, on loopback: snmpsim, Net-SNMP's snmpd and redis-server."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from monitord.base.clock import ManualClock
from monitord.base.errors import DeviceError
from monitord.drivers.catalog import Wiring, open_source
from monitord.drivers.switch_settings import SwitchDefaults, SwitchSettings, complete_switches
from tests.servers import START_S, free_port


def open_switch(clock=None, **keys):
    (entry,) = complete_switches([SwitchSettings(**{"name": "leaf"} | keys)], SwitchDefaults())
    return open_source(entry, Wiring([], clock or ManualClock()))


def free_udp_address():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return "{}:{}".format(*probe.getsockname())


def program(name, package):
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    return path or pytest.skip(f"{name} is absent: install Debian's {package}")


@contextmanager
def _running(command, folder, keys, **environment):
    """Gives the keys that reach it, once it answers to them."""
    with (folder / "log").open("wb") as log:
        process = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | environment)
    try:
        deadline_s = time.monotonic() + START_S
        while True:
            try:
                open_switch(**keys, timeout_s=1).poll()
                break
            except DeviceError:
                alive = process.poll() is None and time.monotonic() < deadline_s
                assert alive, (folder / "log").read_text()
                time.sleep(0.05)
        yield keys
    finally:
        process.kill()
        process.wait()


def snmpsim(folder, recordings, community):
    """Each recording answers to its file's name as the community."""
    address = free_udp_address()
    command = [sys.executable, "-m", "snmpsim.commands.responder", "--logging-method=null"]
    command += [f"--data-dir={recordings}", f"--cache-dir={folder}"]
    command += [f"--agent-udpv4-endpoint={address}"]
    keys = {"address": address, "community": community}
    return _running(command, folder, keys, SNMPSIM_ALLOW_ROOT="true")


def snmpd(folder, lines):
    address, config = free_udp_address(), folder / "agent.conf"
    head = [f"agentaddress udp:{address}", "rocommunity ready 127.0.0.1"]
    config.write_text("\n".join([*head, *lines, ""]))
    command = [program("snmpd", "snmpd"), "-f", "-C", "-Le", "-c", config, "-I", "-smux"]
    keys = {"address": address, "community": "ready"}
    return _running(command, folder, keys, SNMP_PERSISTENT_DIR=str(folder / "kept"), MIBS="")


def redis_server(folder):
    port = free_port()
    command = [program("redis-server", "redis-server"), "--bind", "127.0.0.1", "--port", str(port)]
    command += ["--unixsocket", folder / "redis.sock", "--save", "", "--dir", folder]
    return _running(command, folder, {"driver": "sonic", "address": f"127.0.0.1:{port}"})
