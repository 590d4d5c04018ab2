"""Packed series give the answers that plain ones do, whichever of them a host sends."""

import json
import random
import time

import pytest

from monitord.base.clock import ManualClock
from monitord.base.units import DAY_S
from monitord.forwarding import inventory
from monitord.timeseries.connection import Connection
from monitord.timeseries.engine import Scope
from monitord.timeseries.influxql import InfluxQL
from monitord.timeseries.packing import packed_body, spread, whole_reports
from monitord.timeseries.promql import PromQL
from tests.fleet.hosts import as_the_first_release, at_60_c, give_part, hosts_of, write
from tests.forwarding.rig import HOUR_S, Host, clock_from, import_log, module, run_together
from tests.servers import Victoria

pytestmark = pytest.mark.slow

PACKED = ("monitord_module,", "monitord_inventory,")
FOR_EACH_MODULE = {"module_totals", "estimate", "damage", "placement", "seen"}


def eventful(standin, folder, start_s, sparing=""):
    """Modules move from each host to the next; one fails, and one goes dark. Gives the lines."""
    clock, standin.stored = ManualClock(start_s), []
    a, b, c = hosts = [
        Host(folder / name, standin.table(module_series=name not in sparing), clock)
        for name in "abc"
    ]
    for host in hosts:
        give_part(host, median_hours=4000)
        host.cages = {0: at_60_c(clock, f"MOVER-{host.name.upper()}")}
        host.cages |= {n: module(clock, f"{host.name}{n}", 20 + 9 * n, noise=0) for n in (1, 2, 3)}
    with a.running(), b.running(), c.running():
        run_together(hosts, 12)
        movers = [host.cages.pop(0) for host in hosts]
        a.cages[1].fail()
        b.cages[1].fail("dark")
        run_together(hosts, 2)
        b.cages[0], c.cages[0], a.cages[0] = movers
        run_together(hosts, 10)
    return standin.stored


def measurements(lines, host):
    return {x.partition(",")[0].removeprefix("monitord_") for x in lines if f"host={host}," in x}


def answer_of(server, cli):
    (config := server.folder / "fleet.toml").write_text(server.table())
    printed = cli("fleet", "-c", config, "--json").out
    # VictoriaMetrics blurs the twelfth digit of a plain series.
    answer = json.loads(printed, parse_float=lambda text: float(f"{float(text):.7g}"))
    return answer | {"time": None, "hosts": [each | {"origin": None} for each in answer["hosts"]]}


def test_fewer_series_change_no_answer_in_a_mixed_fleet(server, standin, tmp_path, cli):
    start_s, answers = int(time.time()) - 25 * HOUR_S, []
    with type(server)(tmp_path / "second") as second:
        for store, sparing in ((server, ""), (second, "a")):
            lines = eventful(standin, tmp_path / f"with-{sparing}", start_s, sparing)
            write(store, (as_the_first_release(x) if "host=c," in x else x for x in lines))
            answers.append(answer_of(store, cli))
    assert measurements(lines, "b") - measurements(lines, "a") == FOR_EACH_MODULE
    assert answers[0] == answers[1]
    ((part,), pulled) = answers[1]["populations"], [m["serial"] for m in answers[1]["to_pull"]]
    assert (answers[1]["moved_modules"], part["modules"], pulled) == (3, 12, ["a1", "b1"])
    assert len(answers[1]["modules"]) == 12 and len(answers[1]["warnings"]) == 1


def test_packed_series_hold_what_the_plain_ones_do(server, standin, tmp_path, cli):
    """Without its modules' packed series, or its inventory, `fleet` reads a host's plain ones."""
    lines = eventful(standin, tmp_path, int(time.time()) - 25 * HOUR_S)
    answers = []
    write(server, (x for x in lines if not x.startswith(PACKED)))
    for added in (None, *reversed(PACKED)):
        write(server, (x for x in lines if added and x.startswith(added)))
        answers.append(answer_of(server, cli))
    neither, listed, both = answers
    for name in ("device_hours", "equivalent_hours", "failures", "modules"):
        assert neither["populations"][0][name] == pytest.approx(both["populations"][0][name])
    assert neither["moved_modules"] == both["moved_modules"] == 3
    assert neither["orders"][0]["order"] == both["orders"][0]["order"]
    for name in ("populations", "orders", "to_pull", "moved_modules"):
        assert listed[name] == both[name]
    assert listed["modules"] == both["modules"][: len(listed["modules"])] != []
    assert [len(each["warnings"]) for each in answers] == [1, 1, 0]
    assert "only part of the last report from a, b and c" in listed["warnings"][0]


@pytest.mark.parametrize("kind", PACKED)
def test_a_report_that_is_still_arriving_gives_way_to_the_last(
    server, standin, tmp_path, cli, kind
):
    a, b = hosts_of(standin, tmp_path, clock := clock_from(0.75))
    a.cages, b.cages = {0: at_60_c(clock, "MOVER")}, {1: module(clock, "S", part_number="SR")}
    with a.running():
        a.run(6)
    b.cages[0] = a.cages[0]
    with b.running():
        b.run(6)
        earlier = len(standin.stored)
        b.run(3, report_every=3)
    lines = standin.stored
    late = [x for x in lines[earlier:] if x.startswith(kind) and "MOVER" in x][-1]
    write(server, (x for x in lines if x != late))
    answer = answer_of(server, cli)
    parts = {part["part_number"]: part["modules"] for part in answer["populations"]}
    assert (parts, answer["moved_modules"], answer["warnings"]) == ({"LR-1": 1, "SR": 1}, 1, [])
    assert len(answer["modules"]) == 2


def test_a_large_host_s_inventory_has_pages(server, fleet, tmp_path, cli, monkeypatch):
    monkeypatch.setattr(inventory, "SERIAL_BYTES_PER_PAGE", 1000)
    a, b = hosts_of(server, tmp_path, clock := clock_from(10))
    serials = [*(f"S{n}" for n in range(130)), *(f"{'é' * 30}{n}" for n in range(10))]
    for host, its, hours in ((a, serials, (0, 1)), (b, serials[99::10], (50, 51))):
        host.configure(server.table(module_series=False))
        import_log(
            cli, host, [(clock.time() + h * HOUR_S, "V", "P", s, 40) for s in its for h in hours]
        )
        cli("resend", "-c", host.config, "--to", "2000-01-01")
    answer = fleet()
    (part,) = answer["populations"]
    assert (part["modules"], part["device_hours"], answer["moved_modules"]) == (140, 145, 5)
    pages = {
        t["serials"]
        for t, _, _ in server.points("monitord_inventory", "packed")
        if t["host"] == "a"
    }
    assert len(pages) == 4 and max(map(len, pages)) <= 1000


def test_many_hosts_are_read_in_one_query(server, fleet, tmp_path, monkeypatch):
    hosts = hosts_of(server, tmp_path, clock := clock_from(0.25), "abc")
    for host in hosts:
        host.cages = {0: module(clock, host.name)}
        host.start()
    run_together(hosts, 3)
    for host in hosts:
        host.stop()
    by_name = fleet()
    monkeypatch.setattr("monitord.fleet.packed.MOST_HOSTS_NAMED", 1)
    assert fleet() == by_name and len(by_name["modules"]) == 3


def test_reports_within_one_second_stay_apart(server, fleet, tmp_path, cli):
    (host,) = hosts_of(server, tmp_path, clock := clock_from(0.25), "a")
    host.cages = {n: module(clock, f"S{n}") for n in range(3)}
    with host.running():
        host.run(3)
        for serial in ("S0", "S1"):
            cli("fail", serial, "-c", host.config)
            clock.advance(0.005)
            host.report()
    answer = fleet()
    assert (answer["populations"][0]["failures"], answer["warnings"]) == (2, [])


@pytest.mark.parametrize(("interval", "said"), [("0s", "both copies"), ("30s", "one point")])
def test_other_deduplication_keeps_the_totals_and_is_named(tmp_path, cli, interval, said):
    with Victoria(tmp_path / "vm", f"-dedup.minScrapeInterval={interval}") as server:
        (host,) = hosts_of(server, tmp_path, clock := clock_from(0.25), "a")
        import_log(cli, host, [(clock.time() + h * HOUR_S, "V", "P", "S", 40) for h in range(3)])
        for _ in range(2):
            cli("resend", "-c", host.config)
        server.flush()
        answer = answer_of(server, cli)
    assert answer["populations"][0]["device_hours"] == 2 and said in answer["warnings"][-1]
    assert ("only part of the last report" in str(answer["warnings"])) == (interval == "30s")


def test_numbers_of_any_size_keep_twelve_digits_side_by_side(server):
    chance, time_s = random.Random(1), int(time.time() - DAY_S)
    numbers = [0, 1, -1, 1e-300, 1e300, 1_798_140_000.25, 999_999_999_999.9]
    numbers += [chance.uniform(-1, 1) * 10 ** chance.randint(-20, 11) for _ in range(500)]
    body = packed_body("module", {"serial": "S"}, [*numbers, None, float("nan"), float("inf")])
    write(server, spread(body, time_s * 1000 + 999))
    with Connection(server.url) as connection:
        engine = PromQL(connection)
        if not isinstance(server, Victoria):
            engine = InfluxQL(connection, {"db": server.bucket})
        (stored,) = engine.points("module", "packed", Scope(time_s, time_s))
    (packed,) = whole_reports(stored, time_s)
    assert packed.numbers() == [*(float(f"{each:.12g}") for each in numbers), None, None, None]
