"""`fleet` against both real servers, and against what the hosts' own databases say."""

import json
import signal
import subprocess
import sys
import time

import pytest
from scipy import stats

from monitord.base.clock import SystemClock
from monitord.base.units import DAY_S
from monitord.verdict.model import urgency
from tests.fleet.hosts import ADDED, PART, give_part, hosts_of
from tests.forwarding.rig import (
    HOSTILE,
    HOUR_S,
    Host,
    clock_from,
    import_log,
    module,
    run_together,
)


def assert_equals_direct_calculation(answer, hosts, cli):
    statuses = [cli("status", "-c", host.config, "--json").json for host in hosts]
    local = [each for status in statuses for each in status["populations"]]
    assert {p["part_number"] for p in answer["populations"]} == {p["part_number"] for p in local}
    for part in answer["populations"]:
        its = [each for each in local if each["part_number"] == part["part_number"]]
        for name in (*ADDED, "suspected_failures", "unexplained_removals"):
            assert part[name] == pytest.approx(sum(each[name] for each in its), abs=1e-8), name
        hours, failures = sum(each["equivalent_hours"] for each in its), part["failures"]
        lower = 2 * hours / stats.chi2.ppf(0.9, 2 * failures + 2)
        upper = 2 * hours / stats.chi2.ppf(0.1, 2 * failures) if failures else None
        assert (part["mttf_lower_hours"], part["mttf_upper_hours"]) == pytest.approx((lower, upper))
    modules = {m["serial"]: m for s in statuses for m in s["modules"] if not m["removed"]}
    assert {each["serial"] for each in answer["modules"]} == modules.keys()
    for each in answer["modules"]:
        own = modules[each["serial"]]
        assert (each["port"], each["basis"]) == (own["port"], own["basis"])
        for name in ("consumed_life", "remaining_hours", "failure_rate_fit"):
            assert each[name] == pytest.approx(own[name], rel=1e-9), name
        said, repeated = own["verdict"], each["verdict"]
        assert (repeated["action"], repeated["reason"]) == (said["action"], said["reason"])
        figures = [[each["risk"], *each["life_left_hours"].values()] for each in (repeated, said)]
        for ours, theirs in zip(*figures, strict=True):
            assert ours == (None if theirs is None else pytest.approx(theirs, rel=0.002))
    for status in statuses:
        order = [each["serial"] for each in answer["modules"] if each["host"] == status["host"]]
        assert order == [each["serial"] for each in status["modules"] if each["in_service"]]
    order = [urgency(m["verdict"]["action"], m["verdict"]["risk"]) for m in answer["modules"]]
    assert order == sorted(order)


def test_three_hosts_through_outages_and_restarts(server, fleet, tmp_path, cli):
    clock = clock_from(4)
    hosts = a, b, c = hosts_of(server, tmp_path, clock, "abc")
    for number, host in enumerate(hosts):
        host.cages = {
            n: module(clock, f"{host.name}{n}", 25 + 9 * n + number, ["LR-1", "SR-2"][n % 2])
            for n in range(4)
        }
        host.start()
    run_together(hosts, 12)
    server.stop()
    b.cages[0].fail()
    del a.cages[1]
    run_together(hosts, 12)
    b.stop()
    b.start()
    c.cages[2].fail("dark")
    run_together(hosts, 12)
    server.start()
    run_together(hosts, 12)
    c.stop()  # for good
    server.stop(kill=True)
    run_together([a, b], 24)
    server.start()
    cli("resend", "-c", c.config, "--to", "2000-01-01")  # the crash may have lost its last word
    run_together([a, b], 24)
    a.stop()
    b.stop()

    answer = fleet()
    assert_equals_direct_calculation(answer, hosts, cli)
    assert [(p["part_number"], p["failures"], p["in_service"]) for p in answer["populations"]] == [
        ("LR-1", 1, 5),
        ("SR-2", 0, 5),
    ]
    assert answer["modules"][0]["serial"] == "b0"
    assert [each["serial"] for each in fleet("--modules", 3)["modules"]] == [
        each["serial"] for each in answer["modules"][:3]
    ]
    for host in hosts:
        assert cli("resend", "-c", host.config).code == 0
    assert fleet() == answer
    assert len(server.points("monitord_reading", "temperature_c")) == 7 * 96 + 12 + 4 * 48


def test_three_real_daemons(server, fleet, tmp_path, cli):
    hosts = hosts_of(server, tmp_path, SystemClock(), "abc", interval_s=0.1)
    daemons = {}

    def start(host):
        command = [sys.executable, "-m", "monitord", "run", "-c", host.config]
        daemons[host.name] = subprocess.Popen(command, stderr=subprocess.DEVNULL)

    def stop(host, how):
        daemons[host.name].send_signal(how)
        return daemons[host.name].wait(60)

    def wait_until(holds):
        deadline = time.monotonic() + 120
        while not all(map(holds, hosts)):
            assert time.monotonic() < deadline
            time.sleep(0.2)

    def forwarding_since(time_s):
        points = server.points("monitord_reading", "temperature_c")
        return {tags["host"] for tags, time_ms, _ in points if time_ms > time_s * 1000}

    def complains(host):
        return "cannot be reached" in str(cli("status", "-c", host.config, "--json").json)

    try:
        for host in hosts:
            for number in range(2):
                image = module(host.clock, f"{host.name}{number}", 30 + 20 * number).image()
                (host.folder / "cages" / f"{number}.bin").write_bytes(image)
            start(host)
        wait_until(lambda host: host.name in forwarding_since(0))
        server.stop()
        wait_until(complains)
        stop(hosts[0], signal.SIGKILL)
        assert stop(hosts[1], signal.SIGTERM) == 0
        cli("fail", "b1", "-c", hosts[1].config)
        server.start()
        back_s = time.time()
        start(hosts[0])
        start(hosts[1])
        wait_until(lambda host: host.name in forwarding_since(back_s))
        assert [stop(host, signal.SIGTERM) for host in hosts] == [0, 0, 0]
    finally:
        for daemon in daemons.values():
            daemon.kill()
            daemon.wait()
    answer = fleet()
    assert_equals_direct_calculation(answer, hosts, cli)
    assert answer["populations"][0]["failures"] == 1
    stored = sum(
        each["samples"]
        for host in hosts
        for each in cli("status", "-c", host.config, "--json").json["modules"]
    )
    assert len(server.points("monitord_reading", "temperature_c")) == stored


def test_hosts_that_disagree_are_flagged_until_they_agree(server, fleet, tmp_path, cli):
    clock = clock_from(0.25)
    hosts = hosts_of(server, tmp_path, clock, "abc")
    give_part(hosts[2], median_hours=2000, use_c=25)
    for host in hosts:
        host.cages = {0: module(clock, host.name)}
        with host.running():
            host.run(2)
    (part,) = fleet()["populations"]
    assert [model["hosts"] for model in part["disagreeing_models"]] == [["a", "b"], ["c"]]
    assert part["use_temperature_c"] is None
    assert "Hosts disagree about its model" in cli("fleet", "-c", hosts[0].config).out
    give_part(hosts[2])
    cli("resend", "-c", hosts[2].config)
    (part,) = fleet()["populations"]
    assert (part["disagreeing_models"], part["use_temperature_c"]) == ([], 40)


def test_simulated_modules_are_never_pooled_with_real_ones(server, fleet, tmp_path, cli):
    clock = clock_from(0.5)
    real, simulated = hosts_of(server, tmp_path, clock)
    simulated.configure(server.table(), "simulated = true")
    for host, polls in ((simulated, 3), (real, 6)):
        host.cages = {0: module(clock, "SAME")}
        with host.running():
            host.run(polls)
        assert fleet()["simulated"] == (host is simulated)
    for options, hours in (([], 5), (["--simulated"], 2)):
        answer = fleet(*options)
        (part,) = answer["populations"]
        assert (part["device_hours"], part["simulated"]) == (hours, bool(options))
        assert (len(answer["hosts"]), answer["moved_modules"]) == (1, 0)
    assert "Left out the simulated" in fleet()["warnings"][0]


@pytest.mark.parametrize("fit", [1_000_000, 10], ids=["harsh model", "far too kind"])
def test_spares_for_a_constant_rate(server, fleet, tmp_path, cli, fit):
    (host,) = hosts_of(server, tmp_path, clock_from(0), "a")
    constant = PART.partition("[use]")[0] + f'[random]\nmodel = "constant"\nfit = {fit}\n'
    (host.folder / "parts" / "lr.toml").write_text(constant)
    start = int(time.time()) - 1001 * HOUR_S
    times = range(start, start + 1001 * HOUR_S, 100 * HOUR_S)
    import_log(cli, host, [(at, "V", "LR-1", f"S{n}", 40) for n in range(22) for at in times])
    for serial in ("S0", "S1"):
        cli("fail", serial, "-c", host.config)
    cli("resend", "-c", host.config)
    (part,) = fleet("--spares-confidence", 0.99)["populations"]
    year_hours, by_model = 20 * 8760, 20 * 8760 * fit / 1e9
    assert part["model_next_year_failures"] == pytest.approx(by_model)
    # The Gamma of the failures in a year: its shape and rate.
    shape, rate = (1.4 + 2, (1.4 + 22) / by_model) if fit > 10 else (2, 22_000 / year_hours)
    assert part["next_year_failures"] == pytest.approx(shape / rate)
    at_bound = stats.chi2.ppf(0.9, 6) / 2 / 22_000 * year_hours
    assert (
        at_bound <= part["spares"] <= 2 * stats.nbinom.ppf(0.99, 3, 22_000 / (22_000 + year_hours))
    )


def test_a_bad_month_is_named(server, fleet, tmp_path, cli):
    clock = clock_from(0.5)
    hosts = hosts_of(server, tmp_path, clock, "abcd")
    for host in hosts:
        host.cages = {n: module(clock, f"{host.name}{n}", noise=0) for n in range(4)}
        host.date_code = b"240607" if host.name == "a" else b"250102"
        host.start()
    run_together(hosts, 6)
    for number in range(4):
        cli("fail", f"a{number}", "-c", hosts[0].config)
    for host in hosts:
        host.stop()
    (outlier,) = fleet()["outliers"]
    assert (outlier["part_number"], outlier["date_code"], outlier["failures"]) == (
        "LR-1",
        "2024-06",
        4,
    )
    assert outlier["p_value"] == pytest.approx(2 * 0.25**4)


def test_hostile_text_stays_text_in_queries_and_reports(server, fleet, tmp_path, cli):
    a, b = hosts_of(server, tmp_path, clock_from(0))
    serials = [*HOSTILE, "') OR ('1'='1", '"}) or vector(1) #', "$x$ {{7*7}}", "a", "\x1b[2J"]
    for host, days_ago in ((a, 3), (b, 2)):  # each module moves, so each is looked up by name
        times = [int(time.time()) - days_ago * DAY_S + n * HOUR_S for n in range(3)]
        import_log(cli, host, [(at, *HOSTILE[:2], s, 40) for s in serials for at in times])
        cli("resend", "-c", host.config)
    answer = fleet()
    assert sorted(each["serial"] for each in answer["modules"]) == sorted(serials)
    assert answer["moved_modules"] == len(serials)
    assert [(p["vendor"], p["part_number"]) for p in answer["populations"]] == [HOSTILE[:2]]
    said = cli("fleet", "-c", a.config, "--report", page := tmp_path / "fleet.html")
    assert "line\\nbreak</td>" in said.out and "\x1b" not in said.out
    html = page.read_text()
    assert "<b>" not in html and "break</td>" not in html
    assert "&lt;b&gt;" in html and "$x$ {{7*7}}" in html


def test_a_cluster_is_written_and_read_at_its_two_addresses(victoria, standin, tmp_path, cli):
    standin.pass_to(
        victoria, {"/insert/7/influx": "/influx", "/select/7/prometheus": "/prometheus"}
    )
    url = f"{standin.url}/insert/7/influx"
    host = Host(tmp_path / "a", standin.table(url=url), clock_from(0.25))
    host.cages = {0: module(host.clock, "S")}
    with host.running():
        host.run(6)
    victoria.flush()
    refusal = cli("fleet", "-c", host.config)
    assert refusal.code == 1 and "query_url" in refusal.err
    host.configure(standin.table(url=url, query_url=f"{standin.url}/select/7/prometheus"))
    assert cli("fleet", "-c", host.config, "--json").json["populations"][0]["device_hours"] == 5
    partial = {"status": "success", "isPartial": True, "data": {"result": []}}
    standin.answer = lambda request: (200, json.dumps(partial), {})
    assert "a storage node is down" in cli("fleet", "-c", host.config).err


def test_a_host_that_comes_back_during_the_questions_counts_once(victoria, standin, tmp_path, cli):
    a, b = hosts_of(victoria, tmp_path, clock := clock_from(3))
    a.cages, b.cages = {0: module(clock, "A")}, {0: module(clock, "B")}
    with a.running():
        a.run(6)
    clock.advance(time.time() - 3 * HOUR_S - clock.time())
    with b.running():
        b.run(2)
    victoria.flush()
    standin.pass_to(victoria, {"/": "/"})
    passing = standin.answer

    def come_back(request):
        answer = passing(request)
        if b"reported_s" in request.body:
            standin.answer = passing
            with a.running():
                a.poll()
            victoria.flush()
        return answer

    standin.answer = come_back
    (config := tmp_path / "fleet.toml").write_text(standin.table())
    answer = cli("fleet", "-c", config, "--json").json
    assert (answer["populations"][0]["device_hours"], len(answer["hosts"])) == (5 + 1, 2)


def test_an_empty_or_absent_store_is_explained(server, tmp_path, cli):
    (config := tmp_path / "fleet.toml").write_text(server.table())
    said = cli("fleet", "-c", config)
    assert said.code == 1 and ("holds no report" in said.err or "database not found" in said.err)
    server.stop(kill=True)
    said = cli("fleet", "-c", config)
    assert said.code == 1 and "cannot be reached" in said.err
    config.write_text("")
    assert cli("fleet", "-c", config).code == 2
