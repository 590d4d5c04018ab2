"""Whatever is done to two hosts' records, in any order, their totals equal a plain account."""

import random
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import pairwise

import pytest

from tests.forwarding.rig import HOUR_S, Host, clock_from, module
from tests.lifecycle.desk import Desk

MODULES = ("M1", "M2", "M3")
VENDORS = ("ACME", "Acme Corp.", "acme inc")
STEPS = 36
STINT_HOURS = 40
PAUSE_HOURS = 10  # between two stints, so that no sample holds from one into the next
HOLD_HOURS = 5


def hours_of(samples):
    return sum(b - a for a, b in pairwise(sorted(samples)) if b - a <= HOLD_HOURS)


@dataclass
class Account:
    """What one host should hold. A sample is an hour, and a record is named by its serial."""

    # Each is whose it is, its serial, its samples, and what else a ledger file held.
    imports: list = field(default_factory=list)
    polled: dict = field(default_factory=lambda: defaultdict(int))
    merged: set = field(default_factory=set)
    failed: set = field(default_factory=set)

    def record(self, serial):
        return serial[:2] if serial[:2] in self.merged else serial

    def samples(self, record, origin):
        found = (e[2] for e in self.imports if (e[0], self.record(e[1])) == (origin, record))
        return set().union(*found)

    def own_hours(self, record):
        return hours_of(self.samples(record, "own")) + self.polled[record]

    def records(self):
        imported = {self.record(each[1]) for each in self.imports if each[2] or each[3]["polled"]}
        return imported | {name for name, hours in self.polled.items() if hours}

    def carried(self, record):
        return [e[3] for e in self.imports if e[:2] == ("carried", record)]

    def hours(self, record):
        polled = max((each["polled"] for each in self.carried(record)), default=0)
        return self.own_hours(record) + hours_of(self.samples(record, "carried")) + polled

    def has_failed(self, record):
        return record in self.failed or any(each["failed"] for each in self.carried(record))


class World:
    def __init__(self, seed, cli, server, folder):
        self.random, self.clock = random.Random(seed), clock_from(100)
        self.start_s = self.clock.time()
        table = server.table(readings=False)
        self.hosts = {name: Host(folder / name, table, self.clock) for name in "ab"}
        self.desks = {
            n: Desk(cli, h.folder, round(self.start_s * 1000)) for n, h in self.hosts.items()
        }
        self.accounts = {name: Account() for name in self.hosts}
        self.homes = {serial: self.random.choice("ab") for serial in MODULES}
        self.stints = {serial: [] for serial in MODULES}  # each is a host and its logged hours
        self.dead, self.done = set(), []
        for serial in MODULES:
            self.serve(serial)

    def hour(self):
        return round((self.clock.time() - self.start_s) / HOUR_S)

    def serve(self, serial):
        """It spends some time at its host, where only a log will tell of it."""
        self.stints[serial].append(
            (self.homes[serial], range(self.hour(), self.hour() + STINT_HOURS))
        )
        self.clock.advance((STINT_HOURS + PAUSE_HOURS) * HOUR_S)

    def step(self):
        acts = [*[self.log] * 4, self.undo, self.merge, self.move, self.move, self.poll, self.fail]
        act, serial = self.random.choice(acts), self.random.choice(MODULES)
        self.done.append((act.__name__, serial, self.homes[serial]))
        act(serial, self.homes[serial])

    def log(self, serial, _):
        name, stint = self.random.choice(self.stints[serial])
        start = self.random.randrange(STINT_HOURS - 12)
        hours = stint[start : start + self.random.randrange(12, STINT_HOURS)]
        typed = self.random.choice([serial, serial, f"{serial}-{name}"])
        vendor, port = self.random.choice(VENDORS), self.random.choice(["p1", "p2"])
        self.desks[name].log(hours, serial=typed, vendor=vendor, port=port)
        self.accounts[name].imports.append(("own", typed, set(hours), None))

    def undo(self, _, name):
        imports = self.accounts[name].imports
        assert self.desks[name]("import", "--undo").code == (0 if imports else 2)
        del imports[-1:]

    def merge(self, serial, name):
        account = self.accounts[name]
        if {serial, f"{serial}-{name}"} <= account.records() and serial not in self.dead:
            assert self.desks[name].json("merge", f"{serial}-{name}", serial)["changed"]
            account.merged.add(serial)

    def move(self, serial, name):
        """With its ledger file or without. A file replaces an older copy only if it holds more."""
        other = self.homes[serial] = "b" if name == "a" else "a"
        giver, taker = self.accounts[name], self.accounts[other]
        samples = giver.samples(serial, "own")
        grown = samples >= taker.samples(serial, "carried") and giver.own_hours(serial)
        if grown and self.random.random() < 0.7:
            self.desks[other].json("import", self.desks[name].ledger(serial))
            rest = {"polled": giver.polled[serial], "failed": serial in giver.failed}
            taker.imports.append(("carried", serial, samples, rest))
        if serial not in self.dead:
            self.serve(serial)

    def poll(self, serial, name):
        """The daemon watches it for some hours and is restarted meanwhile. Then it is pulled."""
        if serial in self.dead:
            return
        host = self.hosts[name]
        host.cages[0] = module(self.clock, serial)
        host.run(4)
        host.stop()
        host.start()
        host.run(4)
        del host.cages[0]
        host.run(PAUSE_HOURS)
        self.accounts[name].polled[serial] += 8

    def fail(self, serial, name):
        if (
            serial in self.accounts[name].records()
            and serial not in self.dead
            and len(self.dead) < 2
        ):
            self.desks[name].json("fail", serial, "--at", self.desks[name].at(self.hour()))
            self.accounts[name].failed.add(serial)
            self.dead.add(serial)

    def check_host(self, name):
        account, status = self.accounts[name], self.desks[name].json("status")
        records = account.records()
        found = {m["serial"]: m["observed_hours"] for m in status["modules"] if m["samples"]}
        assert found == pytest.approx({each: account.hours(each) for each in records}), self.done
        truth = sum(map(account.hours, records)), sum(map(account.has_failed, records))
        assert totals(status) == pytest.approx(truth), self.done

    def check_fleet(self, fleet):
        for host in self.hosts.values():
            host.stop()
            assert self.desks[host.name].cli("resend", "-c", host.config).code == 0
            host.start()
        held = [(each, record) for each in self.accounts.values() for record in each.records()]
        hours = sum(account.own_hours(record) for account, record in held)
        failures = sum(record in account.failed for account, record in held)
        assert totals(fleet()) == pytest.approx((hours, failures)), self.done


def totals(answer):
    # ONE
    return [
        sum(each[name] for each in answer["populations"]) for name in ("device_hours", "failures")
    ]


@pytest.mark.parametrize("seed", range(2))
def test_totals_equal_the_truth(seed, cli, victoria, tmp_path):
    world = World(seed, cli, victoria, tmp_path)

    def fleet():
        victoria.flush()
        return cli("fleet", "-c", world.hosts["a"].config, "--json").json

    with ExitStack() as daemons:
        for host in world.hosts.values():
            daemons.enter_context(host.running())
        for step in range(1, STEPS + 1):
            world.step()
            for name in world.hosts if step % 3 == 0 else ():
                world.check_host(name)
            if step % (STEPS // 2) == 0:
                world.check_fleet(fleet)
