"""What `fleet` says to pull and to order, and returns recorded from one place."""

import csv
import time

import pytest

from monitord.base.units import DAY_S, iso_time
from tests.fleet.hosts import as_the_first_release, at_60_c, give_part, hosts_of, write
from tests.forwarding.rig import Host, clock_from, import_log, module, run_together


def troubled_sites(table, tmp_path):
    """Two sites. In the first, one module has failed, one is dark and one has been pulled."""
    clock = clock_from(1)
    a, b = hosts = [
        Host(tmp_path / name, table, clock, settings=f'labels = {{ site = "{site}" }}')
        for name, site in (("a", "fra 1"), ("b", "ams,2"))
    ]
    for host in hosts:
        give_part(host, median_hours=1e5)
        host.cages = {n: module(clock, f"{host.name}{n}", 30 + 10 * n) for n in range(4)}
    with a.running(), b.running():
        run_together(hosts, 12)
        a.cages[0].fail()
        a.cages[1].fail("dark")
        del a.cages[3]
        run_together(hosts, 12)
    return hosts


def test_the_list_to_pull_the_order_and_the_groups(server, fleet, tmp_path, cli):
    a, _ = troubled_sites(server.table(), tmp_path)
    answer = fleet(
        "--by", "site", "--stock", "lr-1=2", "--horizon", "30d", "--csv", tmp_path / "w.csv"
    )
    status = cli("status", "-c", a.config, "--json", "--csv", tmp_path / "own.csv").json
    pulled = [(each["serial"], each["verdict"]["action"]) for each in answer["to_pull"]]
    assert pulled == [("a0", "replace"), ("a1", "inspect")]
    for listed, own in zip(answer["modules"], status["modules"][:2], strict=False):
        assert listed["verdict"]["evidence"] == own["verdict"]["evidence"]
    assert "a3" not in [each["serial"] for each in answer["modules"]]
    ours, theirs = ((tmp_path / name).read_text().splitlines() for name in ("w.csv", "own.csv"))
    assert list(csv.DictReader(ours)) == list(csv.DictReader(theirs))
    (order,) = answer["orders"]
    assert (order["to_replace"], order["order"]) == (1, order["spares"] + 1 - 2)
    assert order["spares"] == answer["populations"][0]["spares"]
    groups = [
        (group["value"], group["actions"]["replace"], part["in_service"], part["failures"])
        for group in answer["groups"]
        for part in group["populations"]
    ]
    assert groups == [("ams,2", 0, 4, 0), ("fra 1", 1, 2, 1)]

    a.configure(server.table(), 'labels = { site = "ams,2" }')
    cli("resend", "-c", a.config, "--to", "2000-01-01")
    regrouped = fleet("--by", "site", "--horizon", "30d")
    (group,) = regrouped["groups"]
    assert group["populations"] == regrouped["populations"] == answer["populations"]
    assert len(regrouped["to_pull"]) == 2
    assert "No module has the label 'row'." in fleet("--by", "row")["warnings"]
    said = " ".join(cli("fleet", "-c", a.config, "--by", "site").out.split())
    assert said.startswith("Replace 1 module and inspect 1. Order ")
    assert "life tests are left out" in said and "b reporting" in said


def worn_log(cli, host, vendor="V"):
    """30 modules for 200 days. Eight fail in the last 50, and one left long ago."""
    start_s, ends = int(time.time()) - 200 * DAY_S, [20, *range(150, 190, 5), *[200] * 21]
    rows = [
        (start_s + day * DAY_S, vendor, "SR-9", f"{host.name}{n}", 40)
        for n, end in enumerate(ends)
        for day in range(0, end + 1, 5)
    ]
    import_log(cli, host, rows)
    cli("fail", *(f"{host.name}{n}" for n in range(1, 9)), "-c", host.config)
    cli("resend", "-c", host.config, "--to", "2000-01-01")


def test_one_host_s_fleet_orders_what_its_own_history_does(victoria, tmp_path, cli):
    (host,) = hosts_of(victoria, tmp_path, clock_from(0), "a")
    worn_log(cli, host)
    victoria.flush()
    pooled = cli("fleet", "-c", host.config, "--horizon", "90d", "--modules", 99, "--json").json
    ((order,), (own,)) = (
        pooled["orders"],
        cli("spares", "-c", host.config, "--json").json["populations"],
    )
    assert (order["trend"], order["in_service"]) == ("rising", 21)
    assert order == own
    assert "a0" not in [each["serial"] for each in pooled["modules"]]


def test_hosts_of_the_first_release_pool_beside_new_ones(server, standin, fleet, tmp_path, cli):
    (new,) = hosts_of(server, tmp_path, clock_from(0), "n")
    (old,) = hosts_of(standin, tmp_path, clock_from(0), "o")
    worn_log(cli, new, "Finisar Corp.")
    worn_log(cli, old, "FINISAR")
    (alone,) = fleet()["orders"]
    troubled_sites(standin.table(), tmp_path)
    write(server, map(as_the_first_release, standin.stored))
    answer = fleet()
    both = next(each for each in answer["orders"] if each["part_number"] == "SR-9")
    assert both["failures_by_month"] == [2 * each for each in alone["failures_by_month"]]
    assert (both["in_service"], both["trend"]) == (42, "rising")
    pulled = [(m["serial"], m["port"], m["verdict"]["action"]) for m in answer["to_pull"]]
    assert ("a0", "cage0", "replace") in pulled and pulled[-1] == ("a1", "cage1", "inspect")
    assert "An earlier release runs on a, b and o." in answer["warnings"][0]


def test_a_moved_module_is_judged_by_its_whole_past(victoria, tmp_path, cli):
    a, b = hosts_of(victoria, tmp_path, clock := clock_from(19))
    for host in (a, b):
        give_part(host, median_hours=4500)
    a.cages = b.cages = {0: at_60_c(clock, "MOVER")}
    import_log(
        cli,
        a,
        [(int(clock.time()) - n * DAY_S, "Acme Inc.", "LR-1", "MOVER", 60) for n in range(1, 150)],
    )
    cli("resend", "-c", a.config, "--to", "2000-01-01")
    with b.running():
        b.run(30)
    victoria.flush()
    assert cli("status", "-c", b.config, "--json").json["modules"][0]["verdict"]["action"] == "ok"
    (mover,) = cli("fleet", "-c", b.config, "--json").json["modules"]
    assert (mover["host"], mover["verdict"]["action"]) == ("b", "replace")
    assert "on earlier hosts" in mover["verdict"]["reason"]


def test_returns_from_one_place_count_once(server, fleet, tmp_path, cli):
    gone, live = hosts_of(server, tmp_path, clock := clock_from(100), ["gone", "live"])
    start_s = clock.time()
    for host in (gone, live):
        give_part(host, median_hours=1e5)
        host.cages = {n: module(clock, f"{host.name.upper()}{n}") for n in range(2)}
        with host.running():
            host.run(11)
        clock.advance(time.time() - DAY_S / 2 - clock.time())
    (listed := tmp_path / "returns.csv").write_text(
        f"serial,time\ngone0,{iso_time((start_s + 5 * 3600) * 1000)}\nLIVE0,\nLIVE0,\nNOBODY,\n"
        "GONE1,2001-01-01T00:00:00Z\n"
    )

    def record(*options):
        server.flush()
        said = cli("fail", "--from", listed, "-c", tmp_path / "fleet.toml", "--json", *options).json
        return [said[key] for key in ("recorded", "already_recorded", "unknown", "refused")]

    def totals():
        answer = fleet()
        (part,), pulled = answer["populations"], [each["serial"] for each in answer["to_pull"]]
        assert sum(answer["orders"][0]["failures_by_month"]) == part["failures"]
        return part["modules"], part["failures"], part["in_service"], part["device_hours"], pulled

    assert record() == [2, 1, ["NOBODY"], ["GONE1"]]
    assert totals() == (4, 2, 1, pytest.approx(34, abs=0.001), ["LIVE0"])
    assert record("--fleet") == [0, 3, ["NOBODY"], ["GONE1"]]
    cli("fail", "LIVE0", "-c", live.config)
    cli("resend", "-c", live.config, "--to", "2000-01-01")
    assert totals() == (4, 2, 1, pytest.approx(34, abs=0.001), ["LIVE0"])
    record("--undo")
    assert totals() == (4, 1, 1, pytest.approx(40, abs=0.001), ["LIVE0"])
