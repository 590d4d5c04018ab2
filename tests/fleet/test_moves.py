"""Modules that move between hosts, and hosts that die or change."""

import time

import pytest
from scipy import stats

from monitord.base.units import DAY_S
from monitord.forwarding import outbox
from tests.fleet.hosts import ADDED, at_60_c, hosts_of
from tests.forwarding.rig import HOUR_S, clock_from, module, run_together


def move(a, b):
    """100 h on one host, then 200 h on the other."""
    a.cages = {0: at_60_c(a.clock, "MOVER"), 1: at_60_c(a.clock, "STAYER")}
    with a.running():
        a.run(101, report_every=50)
        b.cages[2] = a.cages.pop(0)
        a.run(150, report_every=50)
    with b.running():
        b.run(201, report_every=50)


def carry(cli, serial, giver, taker):
    file = giver.folder / "ledger.json"
    file.write_text(cli("export", serial, "--ledger", "-c", giver.config).out)
    for _ in range(2):
        assert cli("import", file, "-c", taker.config).code == 0
    assert cli("resend", "-c", taker.config).code == 0


def test_a_moved_module_is_one_module_with_or_without_its_ledger(server, fleet, tmp_path, cli):
    a, b = hosts_of(server, tmp_path, clock_from(19))
    move(a, b)
    life = stats.lognorm(0.5, scale=1000)
    for carried in (False, True):
        answer = fleet("--modules", 1)
        ((part,), (mover,)) = answer["populations"], answer["modules"]
        hours = mover["device_hours"]
        assert hours == pytest.approx(300, abs=1)  # the last sample holds until the removal
        assert (part["modules"], part["in_service"], part["unexplained_removals"]) == (2, 2, 0)
        assert part["device_hours"] == hours + 250
        assert (mover["serial"], mover["host"], mover["port"]) == ("MOVER", "b", "cage2")
        assert (mover["hosts"], answer["moved_modules"]) == (["a", "b"], 1)
        assert mover["consumed_life"] == pytest.approx(hours / 1000)
        median_hours = life.isf(life.sf(hours) / 2) - hours
        assert mover["life_left_hours"] == pytest.approx(median_hours, rel=0.002)
        expected = -life.logsf(hours) - life.logsf(250) + (hours + 250) * 1e-6
        assert part["expected_failures"] == pytest.approx(expected)
        assert any("export --ledger" in each for each in mover["warnings"]) != carried
        carry(cli, "MOVER", a, b)
    carry(cli, "MOVER", b, a)  # and back
    (again,) = fleet()["populations"]
    names = (*ADDED, "in_service", "unexplained_removals", "model_next_year_failures")
    assert [again[name] for name in names] == pytest.approx([part[name] for name in names])


def test_a_module_from_a_dead_host_aged_in_between(server, fleet, tmp_path, cli):
    a, b = hosts_of(server, tmp_path, clock := clock_from(50))
    a.cages = b.cages = {0: at_60_c(clock, "MOVER")}
    for host in (a, b):
        with host.running():
            host.run(51, report_every=50)
        clock.advance(1000 * HOUR_S)
    for _ in range(2):
        answer = fleet()
        assert answer["modules"][0]["consumed_life"] == pytest.approx((50 + 1001 + 50) / 1000)
        (part,) = answer["populations"]
        assert (part["modules"], part["in_service"], part["device_hours"]) == (1, 1, 100)
        carry(cli, "MOVER", a, b)


def test_a_moved_module_fails_once_and_its_last_host_can_exclude_that(server, fleet, tmp_path, cli):
    a, b = hosts_of(server, tmp_path, clock_from(19))
    move(a, b)
    for host in (a, b):
        cli("fail", "MOVER", "-c", host.config)
        cli("resend", "-c", host.config, "--to", "2000-01-01")
    (part,) = fleet()["populations"]
    assert (part["modules"], part["failures"], part["in_service"]) == (2, 1, 1)
    assert part["device_hours"] == pytest.approx(100 + 250, abs=1)  # none after its failure
    cli("exclude", "MOVER", "--cause", "a dirty connector", "-c", b.config)
    cli("resend", "-c", b.config, "--to", "2000-01-01")
    (part,) = fleet()["populations"]
    assert (part["modules"], part["failures"], part["in_service"]) == (2, 0, 2)


def test_earlier_life_stated_on_the_new_host_is_not_added_twice(server, fleet, tmp_path, cli):
    a, b = hosts_of(server, tmp_path, clock_from(19))
    move(a, b)
    assert cli("prior", "MOVER", "--served", "400h", "-c", b.config).code == 0
    cli("resend", "-c", b.config, "--to", "2000-01-01")
    assert fleet()["modules"][0]["consumed_life"] == pytest.approx(0.6)


def test_one_serial_on_two_hosts_at_once_is_two_modules(server, fleet, tmp_path):
    clock = clock_from(1)
    a, b = hosts_of(server, tmp_path, clock)
    for host in (a, b):
        host.cages = {0: module(clock, "0000"), 1: module(clock, "")}
    with a.running(), b.running():
        run_together([a, b], 24)
    answer = fleet()
    assert (answer["populations"][0]["modules"], len(answer["modules"])) == (4, 4)
    assert answer["moved_modules"] == 0
    assert "separate modules: 0000." in answer["warnings"][0]


def test_dead_hosts_keep_their_hours_and_failures(server, fleet, tmp_path, cli):
    clock = clock_from(400)
    hosts = hosts_of(server, tmp_path, clock, ["old", "quiet", "live"])
    for host, days_ago in zip(hosts, (400, 5, 0.5), strict=True):
        clock.advance(time.time() - days_ago * DAY_S - clock.time())
        host.cages = {n: module(clock, f"{host.name}{n}") for n in range(2)}
        with host.running():
            host.run(11)
            cli("fail", f"{host.name}0", "-c", host.config)
    answer = fleet()
    (part,) = answer["populations"]
    assert [part[n] for n in ("modules", "device_hours", "failures", "in_service")] == [6, 60, 3, 2]
    states = [(host["host"], host["silent"], host["retired"]) for host in answer["hosts"]]
    assert states == [("old", True, True), ("quiet", True, False), ("live", False, False)]
    assert {each["host"] for each in answer["modules"]} == {"quiet", "live"}
    assert fleet("--retire-after", "2y")["populations"][0]["in_service"] == 3


def test_a_renamed_host_counts_once_and_a_reinstalled_one_adds(
    server, fleet, tmp_path, monkeypatch
):
    monkeypatch.setattr(outbox, "SHARE_OF_MAX_SIZE", 0)  # only the last report outlives an outage
    clock = clock_from(1)
    (host,) = hosts_of(server, tmp_path, clock, "a")
    host.cages = {0: module(clock, "S")}
    with host.running():
        host.run(6)
    server.stop()
    host.name = "b"
    host.configure(server.table())
    with host.running():
        host.run(6, report_every=2)
        server.start()
    answer = fleet()
    assert [each["host"] for each in answer["hosts"]] == ["b"]
    assert (answer["populations"][0]["device_hours"], answer["moved_modules"]) == (11, 0)
    (host.folder / "state").rename(host.folder / "lost")
    with host.running():
        host.run(6)
    (part,) = fleet()["populations"]
    assert (part["modules"], part["in_service"], part["device_hours"]) == (1, 1, 16)


def test_totals_go_on_rising_after_the_clock_is_set_back(server, fleet, tmp_path):
    (host,) = hosts_of(server, tmp_path, clock := clock_from(0.5), "a")
    host.cages = {0: module(clock, "S")}
    with host.running():
        host.run(6)
        clock.set_time(clock.time() - 20 * HOUR_S)
        host.run(6)
    assert fleet()["populations"][0]["device_hours"] == pytest.approx(10.5, abs=0.5)
