"""Ports in logs, being in service, labels, and `forget`."""

import io
from pathlib import Path

import pytest

from tests.lifecycle.desk import Desk


def places(desk):
    return {name: (m["port"], m["in_service"]) for name, m in desk.modules().items()}


@pytest.mark.slow
@pytest.mark.parametrize("order", [[(0, 1, 2)], [(0,), (1,), (2,)], [(2,), (1,), (0,)]])
def test_a_new_serial_ends_a_stay_and_time_on_the_shelf_ages_nothing(desk, order):
    runs = [
        (range(101), {"serial": "A", "port": "p1"}),
        (range(101, 201), {"serial": "B", "port": "p1"}),
        (range(500, 601), {"serial": "A", "port": "p1"}),
    ]
    for together in order:
        assert desk.logs(*(runs[n] for n in together))["warnings"] == []
    assert places(desk) == {"A": ("p1", True), "B": (None, False)}
    a, b = (desk.modules()[name] for name in "AB")
    assert (a["observed_hours"], a["unobserved_hours"]) == (200, 1)
    assert (b["removed"], b["last_port"], b["verdict"]["action"]) == (True, "p1", "none")
    assert b["out_of_service_because"] == "its port was taken by A on 2024-01-21"


@pytest.mark.slow
def test_ports_of_one_name_on_two_switches_end_no_stay(desk):
    both = (range(101), {"serial": "A", "port": "e1"}), (range(101), {"serial": "B", "port": "e1"})
    assert "add a switch column" in desk.logs(*both)["warnings"][0]
    desk.log(range(101, 201), serial="B", port="e1")
    assert places(desk) == {"A": ("e1", True), "B": ("e1", True)}
    desk.log(range(200), serial="C", port="e1", switch="leaf2")
    assert places(desk)["C"] == ("leaf2:e1", True)


def test_a_log_with_no_serials_is_followed_by_port(desk):
    for hours in (range(11), range(11, 21)):
        outcome = desk.logs((hours, {"port": "p1"}), (hours, {"port": "p2"}))
        assert "followed by their port: p1 and p2" in outcome["warnings"][0]
    assert desk.hours() == {"@p1": 20, "@p2": 20}


def test_one_serial_in_two_ports_is_a_breakout_or_two_modules(desk):
    for hours in (range(11), range(11, 21)):
        desk.logs(
            *((hours, {"serial": "ONE", "port": port}) for port in ("e1/1", "e1/2")),
            (hours, {"serial": "TWO", "port": "e2"}),
            (hours, {"serial": "TWO", "port": "e3", "temperature_c": 50}),
        )
    found = {m["port"]: (m["observed_hours"], m["temperature_c"]) for m in desk.modules().values()}
    assert found == {"e1/1": (20, 40), "e2": (20, 40), "e3": (20, 50)}


def test_a_log_that_ended_long_ago_is_out_of_service(desk):
    ends = {"A": 2000, "B": 2000 - 720, "C": 2000 - 721}
    desk.logs(*((range(end + 1), {"serial": name}) for name, end in ends.items()))
    assert places(desk) == {"A": (None, True), "B": (None, True), "C": (None, False)}
    status = desk.json("status")
    assert status["populations"][0]["device_hours"] == sum(ends.values())
    assert any("out_of_service_days" in each for each in status["warnings"])


@pytest.mark.slow
def test_the_daemon_keeps_imported_ports_and_takes_over_its_own(make_rack, cli):
    rack = make_rack(interval_s=3600)
    desk = Desk(cli, rack.folder, round(rack.clock.time() * 1000))
    desk.logs(*((range(-50, 0), {"serial": s, "port": p}) for s, p in (("A", "far"), ("B", "c0"))))
    rack.insert(0, "NEW")
    rack.poll(3)
    rack.stop()
    assert places(desk) == {"A": ("far", True), "B": (None, False), "NEW": ("c0", True)}
    assert not desk.modules()["A"]["stale"]


@pytest.mark.slow
def test_retirement_lasts_until_it_is_taken_back_or_the_module_returns(rack, cli):
    desk, module = Desk(cli, rack.folder), rack.insert(0, "A")
    rack.poll(5)
    assert [desk.json("retire", "A")["modules"][0]["changed"] for _ in range(2)] == [True, False]
    rack.stop()
    rack.poll(5)
    assert (rack.module("A").in_service, rack.module("A").verdict.action) == (False, "none")
    assert desk("retire", "A", "--undo").out == "A: the retirement is taken back.\n"
    assert rack.module("A").in_service
    rack.plug(0, None)
    rack.poll(5)
    assert rack.population().unexplained_removals == 1
    desk("retire", "A")
    assert rack.population().unexplained_removals == 0
    rack.plug(1, module)
    rack.poll(3)
    assert rack.module("A").in_service


@pytest.mark.slow
def test_a_module_outranks_its_port_and_that_its_host(make_rack, cli):
    rack = make_rack(
        top='labels = { site = "fra1", role = "any" }', port='labels = { role = "up" }\n'
    )
    desk = Desk(cli, rack.folder)
    rack.insert(0, "A")
    rack.poll(2)
    assert rack.module("A").labels == {"site": "fra1", "role": "up"}
    assert desk("label", "A", "role=spine", "lot=7").out == "A: set lot=7; set role=spine.\n"
    assert desk("label", "A", "lot=").out == "A: took off lot=7.\n"
    assert desk("label", "A", "lot=").out == "A: nothing changed.\n"
    rack.stop()
    rack.config.unlink()
    assert desk.modules()["A"]["labels"] == {"site": "fra1", "role": "spine"}
    for wrong in (["A"], ["a=b"], ["A", "serial=1"], ["A", "my label=1"], ["A", "B", "a=b"]):
        assert desk("label", *wrong).code == 2
    assert "a" not in desk.modules()["A"]["labels"]


@pytest.mark.slow
def test_the_latest_rows_label_a_module_unless_a_person_has(desk):
    desk.log(range(100, 200), "--label", "owner=lab", serial="A", site="new", role="leaf")
    desk("label", "A", "role=spine")
    desk.log(range(100), serial="A", site="old", role="old")
    numbered = [([hour], {"serial": "A", "row": hour, "role": "leaf"}) for hour in range(200, 210)]
    desk.logs(*numbered)
    assert desk.modules()["A"]["labels"] == {"owner": "lab", "role": "spine", "site": "new"}


def test_labels_and_retirement_travel_in_a_ledger_file(desk, cli, tmp_path):
    desk.log(range(10), serial="A", site="fra1", port="p1")
    desk("label", "A", "lot=7")
    desk("retire", "A")
    taker = Desk(cli, tmp_path / "taker")
    taker("import", desk.ledger("A"))
    module = taker.modules()["A"]
    assert (module["labels"], module["in_service"]) == ({"lot": "7", "site": "fra1"}, False)


@pytest.mark.parametrize(("answer", "code"), [("", 2), ("n\n", 1), ("\n", 1), ("y\n", 0)])
def test_forget_asks_first(desk, monkeypatch, answer, code):
    desk.log(range(101), serial="A")
    monkeypatch.setattr("sys.stdin", io.StringIO(answer))
    outcome = desk("forget", "A")
    assert "101 samples over 100 observed hours? [y/N]" in outcome.err
    assert (outcome.code, desk.hours()) == (code, {"A": 100} if code else {})


@pytest.mark.slow
@pytest.mark.parametrize("elsewhere", [False, True])
def test_the_file_brings_a_forgotten_module_back_whole(desk, cli, tmp_path, elsewhere):
    desk.log(range(1001), serial="A", port="p1", site="fra1")
    desk.log(range(1001, 1100), serial="A-")
    desk("merge", "A-", "A")
    desk("fail", "A")
    before, readings = desk.modules()["A"] | {"id": 0}, desk("export").out
    file = Path(desk.json("forget", "A", "--yes")["ledger_file"])
    assert (desk.json("status")["populations"], desk("status", "A-").code) == ([], 2)
    taker = Desk(cli, tmp_path / "taker") if elsewhere else desk
    for added in (3, 0):
        assert taker.json("import", file)["ledger_pages_added"] == added
        assert (taker.modules()["A"] | {"id": 0}, taker("export", "A-").out) == (before, readings)
    for _ in range(2):
        taker("import", "--undo")
    assert taker.modules() == {}


def test_nothing_is_forgotten_if_its_file_cannot_be_written(desk):
    taken = desk.write((range(11), {"serial": "A"}))
    desk("import", taken)
    for file in (taken, desk.folder / "absent" / "a.json"):
        assert desk("forget", "A", "--yes", "--to", file).code == 2
    assert (desk.hours(), taken.read_text()[:4]) == ({"A": 10}, "time")


@pytest.mark.slow
def test_forget_beside_the_daemon(make_rack, cli):
    rack = make_rack(interval_s=3600)
    desk = Desk(cli, rack.folder)
    rack.insert(0, "A")
    rack.poll(5)
    rack.stop()
    rack.poll(6)
    file = desk.json("forget", "A", "--yes")["ledger_file"]
    rack.poll(6)
    module = rack.module("A")
    assert (module.observed_hours, module.port, module.standard) == (5, "c0", "SFF-8472")
    desk("import", file)
    rack.poll(4)
    assert (rack.module("A").observed_hours, rack.module("A").unobserved_hours) == (20, 0)


@pytest.mark.parametrize("bracket", ["[]", '{"a":}'])
def test_a_deeply_nested_ledger_file_is_refused(desk, bracket):
    nested = bracket[:-1] * 200_000 + "0" + bracket[-1] * 200_000
    heading = '"format":"monitord-ledger","version":1,"host":"a","sha256":""'
    (file := desk.folder / "deep.json").write_text(f'{{{heading},"modules":{nested}}}')
    refused = desk("import", file)
    assert (refused.code, "nested too deeply" in refused.err) == (2, True)
