"""From an address to verdicts, with secrets kept, and each failure named."""

import subprocess
import sys
import threading
import time
import tomllib

import pytest

from monitord.base.clock import SystemClock
from monitord.base.errors import InputError
from monitord.daemon.service import Service
from monitord.polling import rounds
from monitord.settings.configuration import load_settings
from monitord.simulators.switches.ber import oid
from tests.drivers.switches.servers import free_udp_address


def settings(tmp_path, text):
    (tmp_path / "m.toml").write_text(text)
    return load_settings(tmp_path / "m.toml").settings


@pytest.mark.slow
def test_two_commands_lead_to_verdicts_and_keep_the_secret(cli, watch, tmp_path):
    watch.switch(name="leaf1.example.org").ports[2].module.rise_c = 60
    watch.server.agents["leaf1.example.org"].community = "c0mmunity"
    (tmp_path / "secret").write_text("c0mmunity\n")
    addresses = watch.tables["switch"][0]["address"], free_udp_address()
    access = "--community-file", tmp_path / "secret", "--timeout", "0.5s"
    found = cli("discover", "--snmp", *addresses, *access)
    assert "leaf1: Arista, 3 modules" in found.err and "no answer" in found.err
    assert [each["name"] for each in tomllib.loads(found.out)["switch"]] == ["leaf1"]
    watch.config.write_text(found.out)
    where = "-c", watch.config, "--state", tmp_path / "state"
    ran = cli("run", *where, "--once")
    assert ran.code == 0 and "verdicts of 3 modules" in ran.err
    status = cli("status", *where, "--json")
    assert {each["port"] for each in status.json["modules"]} == {
        f"leaf1:Ethernet{n}" for n in (1, 2, 3)
    }
    stored = b"".join(path.read_bytes() for path in (tmp_path / "state").glob("*.*"))
    assert b"Ethernet1" in stored and b"c0mmunity" not in stored
    assert "c0mmunity" not in found.out + found.err + ran.err + status.out


def test_discover_fails_when_nothing_answers(cli):
    found = cli("discover", "--snmp", free_udp_address(), "--timeout", "0.05s")
    assert (found.code, found.out) == (1, "") and "no answer" in found.err
    assert cli("discover", "--snmp").code == cli("discover", "--user", "u").code == 2


def test_check_names_each_cause(cli, watch):
    watch.switch(name="good", serials=["A", ""])
    watch.switch(name="silent", timeout_s=0.05).silent = True
    watch.switch(name="bare", serials="")
    watch.switch(name="odd", serials="B")
    watch.server.agents["odd"].mib()[oid("1.3.6.1.2.1.1.2.0")] = oid("1.3.6.1.4.1.99999.1")
    checked = cli("check", "-c", watch.save())
    assert checked.code == 1
    for line in (
        "ok       switch good: Arista, 2 modules",
        "warning  switch good: Ethernet2: the switch gives no serial",
        "failed   switch silent: no answer",
        "warning  switch bare: no optics",
        "warning  switch odd: unknown vendor",
    ):
        assert line in checked.out


def test_defaults_are_shared_and_a_switch_may_differ(tmp_path):
    a, b, c = settings(
        tmp_path,
        """
        switch = [
            { address = "192.0.2.7:1161", labels = { row = "2" } },
            { name = "b", address = "b", community = "own", interval_s = 60 },
            { name = "c", address = "/run/redis.sock", driver = "sonic" },
        ]
        [switch_defaults]
        user = "watcher"
        auth_password_file = "auth"
        labels = { site = "fra1", row = "1" }
        """,
    ).switch
    assert (a.name, a.driver, a.user, a.interval_s) == ("192.0.2.7-1161", "snmp", "watcher", 300)
    assert a.labels == {"site": "fra1", "row": "2"}
    assert (b.user, b.auth_password_file, b.interval_s, c.user) == (None, None, 60, None)
    assert "own" not in repr(b)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('switch = [{address = "a", driver = "snmpp"}]', "did you mean 'snmp'"),
        ('switch = [{address = "a", comunity = "x"}]', "did you mean 'community'"),
        ('switch = [{address = "a"}, {address = "a"}]', "2 switches are named 'a'"),
        ('switch = [{address = "a:99999"}]', "write the address as"),
        ('switch = [{address = "redis://:hunter2@a", driver = "sonic"}]', "write the address as"),
        ('switch = [{address = "a", name = "a:b"}]', "no colon"),
        ('switch = [{address = "a", community = "hunter2", user = "u"}]', "not both"),
        ('switch = [{address = "a", auth_password = "hunter2"}]', "needs 'user'"),
        ('switch = [{address = "a", driver = "sonic", community = "hunter2"}]', "does not belong"),
        ('port = [{driver = "snmp"}]', r"\[\[switch]]"),
    ],
)
def test_a_wrong_table_is_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as error:
        settings(tmp_path, text)
    assert "hunter2" not in str(error.value)


def test_the_unit_hands_over_secrets_unless_their_names_clash(cli, watch, tmp_path):
    files = "community", "a/same", "b/same"
    watch.tables["switch"] = [
        {"name": f"s{n}", "address": "127.0.0.1", "community_file": file}
        for n, file in enumerate(files)
    ]
    unit = cli("systemd", "-c", watch.save()).out.splitlines()
    assert [line for line in unit if line.startswith("LoadCredential")] == [
        f"LoadCredential=community:{tmp_path}/community"
    ]


@pytest.mark.slow
def test_without_the_snmp_library_only_snmp_is_refused(watch):
    hidden = "import sys; sys.modules['gufo'] = None; from monitord.cli.main import main; main()"

    def check():
        command = sys.executable, "-c", hidden, "check", "-c", watch.save()
        return subprocess.run(command, capture_output=True, text=True)

    watch.switch("sonic")
    assert check().returncode == 0
    watch.switch(name="other")
    refused = check()
    assert refused.returncode == 2 and "64-bit" in refused.stderr


def test_switches_are_spread_over_their_own_intervals(watch):
    for number in range(4):
        watch.switch(name=f"s{number}", serials="", interval_s=400 if number else 40)
    service = Service(load_settings(watch.save()), watch.clock)
    jobs = [(job.period_s, job.phase_s) for job in service._jobs() if job.name.startswith("bus")]
    service.stop(lambda: True, lambda: False)
    assert jobs == [(40, 5), (400, 150), (400, 250), (400, 350)]


@pytest.mark.slow
def test_a_silent_and_a_slow_switch_delay_no_other(watch):
    watch.switch(name="silent", serials="A", interval_s=0.2, timeout_s=30).silent = True
    watch.switch(name="slow", serials="B", interval_s=0.2, timeout_s=30)
    watch.server.agents["slow"].delay_s = 20
    watch.switch(name="good", serials="C", interval_s=0.2)
    service = Service(load_settings(watch.save()), SystemClock())
    service.scheduler.start()
    buses, deadline_s = service.monitor.poller.buses, time.monotonic() + 15
    while buses[2].polls < 5 and time.monotonic() < deadline_s:
        time.sleep(0.05)
    polls = [bus.polls for bus in buses]
    service.stop(lambda: True, lambda: False)
    assert polls[:2] == [0, 0] and polls[2] >= 5


def test_a_first_round_polls_only_a_few_switches_at_once(monkeypatch):
    monkeypatch.setattr(rounds, "PATIENCE_S", 60)
    busy, most, lock = set(), [], threading.Lock()

    def poll(bus):
        with lock:
            busy.add(bus)
            most.append(len(busy))
        time.sleep(0.02)
        busy.discard(bus)

    rounds.poll_in_turn(range(100), poll, lambda: True)
    assert len(most) == 100 and max(most) <= rounds.AT_ONCE


def test_a_slow_poll_stamps_its_readings_with_their_own_time(watch):
    watch.switch(serials="A")
    agent, started_s = watch.server.agents["leaf"], watch.clock.time() + 300
    answer = agent.answer
    agent.answer = lambda datagram: watch.clock.advance(10) or answer(datagram)
    watch.poll()
    stamp_s = watch.monitor.poller.cages[0].place.stay.stream.last.time_ms / 1000
    # The readings come after the inventory, and before the neighbours.
    assert started_s + 100 < stamp_s < watch.clock.time() - 30


@pytest.mark.slow
def test_simulate_serves_switches_to_another_process(cli, tmp_path):
    command = sys.executable, "-m", "monitord", "simulate", "snmp", "sonic", "--for", "60s"
    with (tmp_path / "m.toml").open("w") as file:
        process = subprocess.Popen(command, stdout=file, stderr=subprocess.PIPE, text=True)
    with process:
        try:
            assert "8 modules" in process.stderr.readline()
            checked = cli("check", "-c", tmp_path / "m.toml")
        finally:
            process.terminate()
    assert checked.code == 0
    assert "snmp: Arista, 4 modules" in checked.out and "sonic: SONiC, 4 modules" in checked.out
