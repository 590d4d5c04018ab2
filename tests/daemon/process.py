"""`monitord run` as a process of its own, with a socket that stands where systemd's would."""

import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from tempfile import TemporaryDirectory

import pytest

from monitord.base.clock import ManualClock
from monitord.readings import samples
from monitord.simulators.transceivers.module import SimulatedModule
from monitord.store.database import Database
from monitord.store.records import read_record
from monitord.store.subjects import all_subjects

PATIENCE_S = 60
INTERVAL_S = 0.2
FILE_PORTS = '[[port]]\ndriver = "file"\npath = "cages/*.bin"\n'


def until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.05)
    return result


class Site:
    """A folder with a configuration and one module, A1, in a file."""

    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack
        self.config, self.state = folder / "monitord.toml", folder / "state"
        (folder / "cages").mkdir(parents=True)
        self.plug("A1")
        self.configure()

    def plug(self, serial, air_c=25):
        module = SimulatedModule(
            "SFF-8472", clock=ManualClock(), serial=serial, air_c=lambda: air_c, noise=0
        )
        (self.folder / "new").write_bytes(module.image())
        (self.folder / "new").replace(self.folder / "cages" / f"{serial}.bin")

    def configure(self, more="", interval_s=INTERVAL_S, ports=FILE_PORTS):
        self.config.write_text(f'state = "state"\ninterval_s = {interval_s}\n{more}\n{ports}')

    def launch(self, *options, program=("-m", "monitord"), **environment):
        arguments = [*program, "run", "-c", self.config, *options]
        return self._stack.enter_context(Process(arguments, environment))

    def start(self, *options, **more):
        daemon = self.launch(*options, **more)
        daemon.wait_for(lambda: "READY=1" in daemon.notices)
        return daemon

    def times_s(self, serial="A1"):
        """Of its stored samples."""
        with Database(self.state) as database, database.reading():
            found = [each for each in all_subjects(database) if each.key.serial == serial]
            blocks = list(read_record(database, found[0]).samples()) if found else []
        rows = samples.stack(blocks).tolist() if blocks else []
        measured = (row for row in rows if row[samples.TEMPERATURE_C] > -100)
        return [row[samples.TIME_MS] / 1000 for row in measured]

    def wait_for_polls(self, more=3, serial="A1"):
        wanted = len(self.times_s(serial)) + more
        until(lambda: len(self.times_s(serial)) >= wanted)


class Process:
    def __init__(self, arguments, environment):
        self.notices, self.lines = [], []
        self._folder = TemporaryDirectory()  # a socket's path must be short
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind(f"{self._folder.name}/notify")
        own = ("MONITORD_WEBHOOK", "MONITORD_HTTP", "MONITORD_INFLUX", "WATCHDOG_", "JOURNAL_")
        inherited = {name: text for name, text in os.environ.items() if not name.startswith(own)}
        ours = {"NOTIFY_SOCKET": self._socket.getsockname(), "no_proxy": "*"}
        self.popen = subprocess.Popen(
            [sys.executable, *arguments],
            env=inherited | ours | environment,
            stderr=subprocess.PIPE,
            text=True,
        )
        self._readers = [threading.Thread(target=read) for read in (self._log, self._listen)]
        for reader in self._readers:
            reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.popen.kill()
        self.wait()
        self.popen.stderr.close()
        self._socket.close()
        self._folder.cleanup()

    @property
    def log(self):
        return "".join(self.lines)

    def wait_for(self, condition):
        until(lambda: condition() or self.popen.poll() is not None)
        assert condition(), self.log

    def wait_for_log(self, text, times=1):
        self.wait_for(lambda: self.log.count(text) >= times)

    def signal(self, number):
        self.popen.send_signal(number)

    def wait(self, timeout_s=PATIENCE_S):
        code = self.popen.wait(timeout_s)
        self._socket.shutdown(socket.SHUT_RD)
        for reader in self._readers:
            reader.join()
        return code

    def stop(self):
        """Five seconds is the daemon's promise."""
        self.popen.terminate()
        assert self.wait(5) == 0, self.log

    def _log(self):
        for line in self.popen.stderr:
            self.lines.append(line)

    def _listen(self):
        while message := self._socket.recv(4096):
            self.notices += message.decode().split("\n")


@pytest.fixture
def site(tmp_path):
    with ExitStack() as stack:
        yield Site(tmp_path / "site", stack)
