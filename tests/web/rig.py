"""A real daemon's monitor and web server on loopback, polled by hand on a manual clock."""

import json
import re
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPMessage
from urllib.parse import urlsplit

import tomli_w

from monitord.alerts import service as alerts
from monitord.base.clock import ManualClock
from monitord.daemon import life_tests
from monitord.runtime.monitor import Monitor
from monitord.settings.configuration import load_settings
from monitord.simulators.transceivers.i2c import SimulatedI2C
from monitord.simulators.transceivers.module import SimulatedModule
from monitord.web import server

FIRST_BUS = 9001
# Markup, both quotes, a backslash and a newline, within an EEPROM field's 16 bytes.
VENDOR, PART, SERIAL = "<img src=x>\"'", "</table>{{7*7}}", 'a"\\n\n<b>&amp;'


@dataclass
class Answer:
    status: int
    headers: HTTPMessage
    body: bytes

    @property
    def text(self):
        return self.body.decode()

    @property
    def json(self):
        return json.loads(self.body)


def ask(address, path, method="GET", **headers):
    connection = HTTPConnection(urlsplit(address).netloc, timeout=60)
    try:
        connection.request(method, path, None, {k.replace("_", "-"): v for k, v in headers.items()})
        answer = connection.getresponse()
        return Answer(answer.status, answer.headers, answer.read())
    finally:
        connection.close()


def listed(site, query=""):
    return re.findall(r'<td class="name"><a[^>]*>(.*?)</a>', site.get(f"/?{query}").text)


class Site:
    def __init__(self, monitor, stack):
        self.monitor, self.clock = monitor, monitor.clock
        self.jobs = []
        for part in (life_tests, alerts, server):
            extension = part.start(monitor)
            stack.callback(extension.close)
            self.jobs += extension.jobs
        self.stop_serving = extension.close
        self.address = monitor.address

    def get(self, path, **headers):
        return ask(self.address, path, **headers)

    def poll(self, times=1):
        for _ in range(times):
            self.clock.advance(self.monitor.setup.settings.interval_s)
            self.monitor.step()

    def settle(self, polls=1):
        """Poll, then estimate and judge alerts, as the schedule would."""
        for _ in range(polls):
            self.poll()
            self.monitor.commit()
            self.monitor.refresh()
            for job in self.jobs:
                job.run()

    def page_of(self, serial):
        return next(
            f"modules/{m.id}" for m in self.monitor.latest.status.modules if m.serial == serial
        )


@contextmanager
def serving(setup, clock):
    with ExitStack() as stack:
        yield Site(stack.enter_context(Monitor(setup, clock)), stack)


@contextmanager
def small_site(folder, *modules, http=(), **settings):
    """`modules` are the simulator's options for each. Nothing has been polled yet."""
    clock = ManualClock()
    with SimulatedI2C() as i2c:
        made = [
            SimulatedModule(
                **{"standard": "SFF-8472", "serial": f"S{number}", **options}, clock=clock
            )
            for number, options in enumerate(modules or [{}], 1)
        ]
        ports = []
        for number, module in enumerate(made):
            i2c.plug(FIRST_BUS + number, module)
            ports.append({"name": f"cage{number + 1}", "driver": "i2c", "bus": FIRST_BUS + number})
        table = {"state": "state", "http": {"listen": "127.0.0.1:0", **dict(http)}, "port": ports}
        (folder / "monitord.toml").write_text(tomli_w.dumps(table | settings))
        with serving(load_settings(folder / "monitord.toml"), clock) as site:
            site.modules, site.i2c = made, i2c
            yield site
