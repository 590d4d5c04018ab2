"""Hosts that run the daemon's own loop on a manual clock, and forward what they see."""

import time
from contextlib import contextmanager

from monitord.base.clock import ManualClock
from monitord.base.units import DAY_S
from monitord.forwarding import forwarder
from monitord.runtime.monitor import Monitor
from monitord.settings.configuration import load_settings
from monitord.simulators.transceivers.module import SimulatedModule
from monitord.store.backlog import backlog
from monitord.store.database import Database

HOUR_S = 3600
HOSTILE = ("<b>\"x\",'y'", "a\\, b=c%s|.*\\", "line\nbreak</td>")


def clock_from(days_ago):
    return ManualClock(int(time.time() - days_ago * DAY_S))


def module(clock, serial, air_c=40.0, part_number="LR-1", **more):
    return SimulatedModule(
        "SFF-8472",
        clock=clock,
        vendor="ACME",
        part_number=part_number,
        serial=serial,
        air_c=lambda: air_c,
        lag_s=0,
        **more,
    )


class Host:
    def __init__(self, folder, store_table, clock, interval_s=HOUR_S, settings=""):
        (folder / "cages").mkdir(parents=True)
        (folder / "parts").mkdir()
        self.folder, self.name, self.clock = folder, folder.name, clock
        self.config, self.interval_s = folder / "monitord.toml", interval_s
        self.cages = {}  # by number
        self.date_code = b"250314"
        self.monitor = None
        self.configure(store_table, settings)

    def configure(self, store_table, settings=""):
        ports = "".join(
            f'[[port]]\nname = "cage{n}"\ndriver = "file"\npath = "cages/{n}.bin"\n'
            for n in range(4)
        )
        self.config.write_text(
            f'state = "state"\nhost = "{self.name}"\ninterval_s = {self.interval_s}\n'
            f'parts = ["parts/*.toml"]\n{settings}\n{store_table}\n{ports}'
        )

    def start(self):
        self._show()
        self.monitor = Monitor(load_settings(self.config), self.clock)
        self._extension = forwarder.start(self.monitor)

    def stop(self):
        self.monitor.commit(last=True)
        self.monitor.refresh()
        self._extension.close()
        self.monitor.close()
        self.monitor = None

    @contextmanager
    def running(self):
        self.start()
        try:
            yield self
        finally:
            self.stop()

    def poll(self):
        self._show()
        self.monitor.step()

    def report(self):
        self.monitor.commit()
        self.monitor.refresh()
        self.forward()

    def forward(self):
        self._extension.jobs[0].run()

    def run(self, polls, report_every=6):
        run_together([self], polls, report_every)

    def backlog(self):
        with Database(self.folder / "state") as database:
            return backlog(database)

    @property
    def faults(self):
        return self.monitor.faults.current()

    def _show(self):
        for number in range(4):
            path = self.folder / "cages" / f"{number}.bin"
            if number not in self.cages:
                path.unlink(missing_ok=True)
                continue
            image = bytearray(self.cages[number].image())
            image[84:90] = self.date_code
            image[95] = sum(image[64:95]) % 256
            path.write_bytes(image)


def run_together(hosts, polls, report_every=6):
    for done in range(1, polls + 1):
        hosts[0].clock.advance(hosts[0].interval_s)
        for host in hosts:
            host.poll()
            if done % report_every == 0:
                host.report()


def import_log(cli, host, rows, *options):
    """Rows of time in seconds, vendor, part number, serial and temperature."""
    path = host.folder / "log.csv"
    quoted = (",".join('"' + str(cell).replace('"', '""') + '"' for cell in row) for row in rows)
    path.write_text("\n".join(["time,vendor,part_number,serial,temperature_c", *quoted]))
    return cli("import", path, "-c", host.config, "--json", *options).json
